"""A fault strikes half-way through a catalogue. The job ends, nothing partial has a final name,
and once the cluster is repaired the campaign goes on by itself.

Each fault meets two campaigns at once, one under each MPI, since most of the time is Slurm's.
"""

import pytest

from support import cluster, launch
from support.campaign import Campaign, assert_finished, differing, leftovers, outputs
from support.gate import Gate

HELD = "box1/seed1"


@pytest.fixture
def reference(serial, study):
    return serial("run", study)


@pytest.fixture
def held(shared, reference):
    """Campaigns that wait in their second realisation, by their gates. No other job can start."""
    gates = {mpi: Gate("seed1") for mpi in cluster.LIBRARIES}
    held = {Campaign(shared, mpi, gate.env): gate for mpi, gate in gates.items()}
    for campaign, gate in held.items():
        campaign.wait_until(lambda gate=gate: gate.hosts() == list(cluster.HOSTS))
        assert cluster.hosts_running(campaign.folder) == set(cluster.HOSTS)
        assert states(campaign) == ["done", "running"], campaign.logs()
        assert any(it.endswith(".partial") for it in leftovers(campaign.folder))
    cluster.allow_jobs(False)
    return held


def states(campaign):
    return [it["state"] for it in campaign.status()["realisations"].values()]


def go_on(held):
    for gate in held.values():
        gate.open()


def assert_stopped(campaign, reference, outcome, out_of_reach=()):
    """Return the cause that status gives."""
    campaign.wait_until(lambda: campaign.outcome()[0] not in ("RUNNING", "COMPLETING"))
    assert campaign.outcome() == outcome, campaign.logs()
    campaign.wait_until(lambda: cluster.hosts_running(campaign.folder) <= set(out_of_reach))

    first = {it for it in outputs(reference) if "/seed0/" in it}
    stems = "box", "mock", "sample4-sweep", "sample4-calibration"
    assert outputs(campaign.folder) == first | {f"{HELD}/{stem}.h5" for stem in stems}
    assert differing(campaign.folder, reference) == {}

    # A lock whose holder has died counts until its heartbeat is missed.
    campaign.wait_until(lambda: states(campaign) != ["done", "running"])
    status = campaign.status()
    assert (status["done"], status["failed"], status["report"]) == (1, 1, None), status
    assert status["realisations"][HELD]["stage"] == "sample4-groups"
    return status["realisations"][HELD]["cause"]


def assert_resumed(held, reference):
    cluster.repair()
    for campaign in held:
        assert_finished(campaign, reference)


def test_the_host_with_the_batch_script_and_the_locks_dies(held, reference):
    cluster.kill("node1")
    go_on(held)
    for campaign in held:
        assert "killed" in assert_stopped(campaign, reference, ("PENDING", 1))
    assert_resumed(held, reference)


def test_a_host_loses_its_link_and_comes_back(held, reference):
    cluster.cut("node3")
    go_on(held)
    for campaign in held:
        assert_stopped(campaign, reference, ("PENDING", 1), out_of_reach=["node3"])
    assert_resumed(held, reference)


def test_the_limit_ends_a_job_whose_ranks_cannot_reach_each_other(held, reference):
    cluster.cut_between_hosts()
    go_on(held)
    for campaign in held:
        # The limit is brought forward, since a short one could come too soon on a busy machine.
        cluster.run("scontrol", "update", f"JobId={campaign.job}", "EndTime=now+1")
    for campaign in held:
        assert_stopped(campaign, reference, ("PENDING", 1))
    assert_resumed(held, reference)


def test_the_disk_fills_under_a_campaign(held, reference):
    cluster.fill_disk()
    go_on(held)
    causes = [assert_stopped(campaign, reference, ("FAILED", 0)) for campaign in held]
    assert_resumed(held, reference)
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
