"""A fault strikes half-way through a catalogue. The job ends, nothing partial has a final name,
and once the cluster is repaired the campaign goes on by itself.

Each fault meets two campaigns at once, one under each MPI, since most of the time is Slurm's.
"""

import shutil

import pytest

from support import cluster, launch
from support.campaign import Campaign, assert_finished, differing, leftovers, outputs
from support.gate import Gate

DONE, HELD = "box1/seed0", "box1/seed1"


@pytest.fixture
def held(shared, serial_study):
    """Campaigns that wait in their second realisation, by their gates. No other job can start."""
    gates = {mpi: Gate("seed1") for mpi in cluster.LIBRARIES}
    for mpi in gates:
        shutil.copytree(serial_study / DONE, shared / mpi / DONE)
    held = {Campaign(shared, mpi, gate.env): gate for mpi, gate in gates.items()}
    for campaign, gate in held.items():
        campaign.wait_until(lambda gate=gate: gate.hosts() == list(cluster.HOSTS))
        assert cluster.hosts_running(campaign.folder) == set(cluster.HOSTS)
        assert campaign.outcome() == ("RUNNING", 0), campaign.logs()
        assert states(campaign) == ["done", "running"], campaign.logs()
        assert any(it.endswith(".partial") for it in leftovers(campaign.folder))
    cluster.allow_jobs(False)
    return held


def states(campaign):
    return [it["state"] for it in campaign.status()["realisations"].values()]


def go_on(held):
    for gate in held.values():
        gate.open()


def assert_stopped(campaign, serial_study, outcome, out_of_reach=()):
    """Return what status says of the realisation that was struck."""
    campaign.wait_until(lambda: campaign.outcome()[0] not in ("RUNNING", "COMPLETING"))
    assert campaign.outcome() == outcome, campaign.logs()
    campaign.wait_until(lambda: cluster.hosts_running(campaign.folder) <= set(out_of_reach))

    first = {it for it in outputs(serial_study) if it.startswith(DONE)}
    stems = "box", "mock", "sample4-sweep"
    assert outputs(campaign.folder) == first | {f"{HELD}/{stem}.h5" for stem in stems}
    assert differing(campaign.folder, serial_study) == {}

    # A lock whose holder has died counts until its heartbeat is missed.
    campaign.wait_until(lambda: states(campaign) != ["done", "running"])
    status = campaign.status()
    struck = status["realisations"][HELD]
    assert (status["done"], struck["stage"], status["report"]) == (1, "sample4-groups", None)
    # It waits if the first rank could tidy up before it was ended.
    tidy = not [it for it in leftovers(campaign.folder) if it.startswith(HELD)]
    assert struck["state"] == ("waiting" if tidy else "failed"), campaign.logs()
    return struck


def assert_resumed(held, serial_study):
    cluster.repair()
    for campaign in held:
        assert_finished(campaign, serial_study)


def test_the_host_with_the_batch_script_and_the_locks_dies(held, serial_study):
    cluster.kill("node1")
    go_on(held)
    for campaign in held:
        assert "killed" in assert_stopped(campaign, serial_study, ("PENDING", 1))["cause"]
    assert_resumed(held, serial_study)


def test_a_host_loses_its_link_and_comes_back(held, serial_study):
    cluster.cut("node3")
    go_on(held)
    for campaign in held:
        assert_stopped(campaign, serial_study, ("PENDING", 1), out_of_reach=["node3"])
    assert_resumed(held, serial_study)


def test_the_limit_ends_a_job_whose_ranks_cannot_reach_each_other(held, serial_study):
    cluster.cut_between_hosts()
    go_on(held)
    for campaign in held:
        # The limit is brought forward, since a short one could come too soon on a busy machine.
        cluster.run("scontrol", "update", f"JobId={campaign.job}", "EndTime=now+1")
    for campaign in held:
        assert_stopped(campaign, serial_study, ("PENDING", 1))
    assert_resumed(held, serial_study)


def test_the_disk_fills_under_a_campaign(held, serial_study):
    cluster.fill_disk()
    go_on(held)
    causes = [assert_stopped(campaign, serial_study, ("FAILED", 0))["cause"] for campaign in held]
    assert_resumed(held, serial_study)
    assert all(map(names_a_full_disk, causes)), causes


def names_a_full_disk(message):
    return any(it in message.lower() for it in ("quota", "no space", "full"))


@pytest.mark.parametrize("way", ["mpi", "direct"])
@pytest.mark.parametrize("mpi", cluster.LIBRARIES)
def test_a_disk_that_fills_is_named_and_the_older_output_survives(mock, shared, mpi, way):
    output, gate = shared / "out.h5", Gate(shared.name)
    output.write_bytes(b"an older output")
    command = "-m", "fofmpi", "find", mock, "--sample", 4, "-o", output, "--overwrite"
    process = cluster.start(*command, mpi=mpi, env=gate.env | {"FOFMPI_IO": way})
    cluster.wait_until(lambda: len(gate.hosts()) == 4 or process.poll() is not None)
    assert process.poll() is None, process.communicate()
    cluster.fill_disk()
    gate.open()
    done = launch.finish(process)
    errors = [it for it in done.stderr.splitlines() if it.startswith("error:")]
    assert (done.returncode, len(errors)) == (1, 1), done.stderr
    assert "out.h5: cannot be written" in errors[0]
    assert names_a_full_disk(errors[0].replace(str(shared), "")), errors
    assert (list(shared.iterdir()), output.read_bytes()) == ([output], b"an older output")
