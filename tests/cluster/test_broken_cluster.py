"""A fault strikes half-way through a catalogue. The job ends, nothing partial has a final name,
and once the cluster is repaired the campaign goes on by itself. The two MPIs take turns.
"""

import shutil

import pytest

from support import cluster, launch
from support.campaign import Campaign, assert_finished, differing, leftovers, outputs
from support.gate import Gate

DONE, HELD = "box1/seed0", "box1/seed1"
REQUEUED = "PENDING", 1


@pytest.fixture
def gate():
    return Gate("seed1")


@pytest.fixture
def campaign(mpi, gate, shared, serial_study):
    """One that waits at the gate in its second realisation. No other job can start."""
    shutil.copytree(serial_study / DONE, shared / mpi / DONE)
    campaign = Campaign(shared, mpi, gate.env)
    campaign.wait_until(lambda: len(gate.hosts()) == 3 or campaign.outcome()[0] == "FAILED")
    assert campaign.outcome() == ("RUNNING", 0), campaign.logs()
    assert gate.hosts() == sorted(cluster.hosts_running(campaign.folder)) == list(cluster.HOSTS)
    assert campaign.status()["realisations"][HELD]["state"] == "running", campaign.logs()
    assert any(it.endswith(".partial") for it in leftovers(campaign.folder))
    cluster.allow_jobs(False)
    return campaign


def assert_stopped(campaign, serial_study, outcome, out_of_reach=()):
    """Return what status says of the realisation that was struck."""
    campaign.wait_until(lambda: campaign.outcome()[0] not in ("RUNNING", "COMPLETING"))
    assert campaign.outcome() == outcome, campaign.logs()
    campaign.wait_until(lambda: cluster.hosts_running(campaign.folder) <= set(out_of_reach))

    first = {it for it in outputs(serial_study) if it.startswith(DONE)}
    second = {f"{HELD}/{stem}.h5" for stem in ("box", "mock", "sample4-sweep")}
    assert outputs(campaign.folder) == first | second
    assert differing(campaign.folder, serial_study) == {}

    # A lock whose holder has died counts until its heartbeat is missed.
    campaign.wait_until(lambda: not campaign.status()["running"])
    status = campaign.status()
    struck = status["realisations"][HELD]
    assert (status["done"], struck["stage"], status["report"]) == (1, "sample4-groups", None)
    # It may wait, if the first rank could tidy up and the job is to run again.
    assert struck["state"] in ("failed", "waiting"), campaign.logs()
    return struck


def assert_resumes(campaign, serial_study):
    cluster.repair()
    assert_finished(campaign, serial_study)
    # A job that failed for good is made up for by the merge.
    assert campaign.outcome() in (("COMPLETED", 1), ("FAILED", 0)), campaign.logs()


@pytest.mark.parametrize("mpi", ["mpich"])
def test_the_host_with_the_batch_script_and_the_locks_dies(campaign, gate, serial_study):
    cluster.kill("node1")
    gate.open()
    assert "killed" in assert_stopped(campaign, serial_study, REQUEUED)["cause"]
    assert_resumes(campaign, serial_study)


@pytest.mark.parametrize("mpi", ["openmpi"])
def test_a_host_loses_its_link_and_comes_back(campaign, gate, serial_study):
    cluster.cut("node3")
    gate.open()
    assert_stopped(campaign, serial_study, REQUEUED, out_of_reach=["node3"])
    assert_resumes(campaign, serial_study)


@pytest.mark.parametrize("mpi", ["mpich"])
def test_the_limit_ends_a_job_whose_ranks_cannot_reach_each_other(campaign, gate, serial_study):
    cluster.cut_between_hosts()
    gate.open()
    # The limit is brought forward, since a short one could come too soon on a busy machine.
    cluster.run("scontrol", "update", f"JobId={campaign.job}", "EndTime=now+1")
    assert_stopped(campaign, serial_study, REQUEUED)
    assert "DUE TO TIME LIMIT" in campaign.logs()
    assert_resumes(campaign, serial_study)


@pytest.mark.parametrize("mpi", ["openmpi"])
def test_the_disk_fills_under_a_campaign(campaign, gate, serial_study):
    cluster.fill_disk()
    gate.open()
    struck = assert_stopped(campaign, serial_study, ("FAILED", 0))
    assert struck["state"] == "failed", (leftovers(campaign.folder), campaign.logs())
    assert_resumes(campaign, serial_study)
    # The job's log is on the full disk too, so status is the only place to learn why.
    assert names_a_full_disk(struck["cause"].replace(str(campaign.folder), ""))


def names_a_full_disk(message):
    return any(it in message.lower() for it in ("quota", "no space", "full"))


@pytest.mark.parametrize("way", ["mpi", "direct"])
@pytest.mark.parametrize("mpi", cluster.LIBRARIES)
def test_a_disk_that_fills_is_named_and_the_older_output_survives(mock, shared, mpi, way):
    output, gate = shared / "out.h5", Gate(shared.name)
    output.write_bytes(b"an older output")
    command = "find", mock, "--sample", 4, "-o", output, "--overwrite"
    process = cluster.start("-m", "fofmpi", *command, mpi=mpi, env=gate.env | {"FOFMPI_IO": way})
    cluster.wait_until(lambda: len(gate.hosts()) == 4 or process.poll() is not None)
    assert process.poll() is None, process.communicate()
    cluster.fill_disk()
    gate.open()
    done = launch.finish(process)
    errors = [it for it in done.stderr.splitlines() if it.startswith("error:")]
    assert (done.returncode, len(errors)) == (1, 1), done.stderr
    assert "out.h5: cannot be written" in errors[0]
    assert names_a_full_disk(errors[0].replace(str(shared), "")), errors
    assert output.read_bytes() == b"an older output"
    # Open MPI leaves ranks inside a failed write, and the abort that frees them leaves the locks.
    left = [it.name for it in shared.iterdir() if it != output]
    assert all(it.endswith(".lock") and (mpi, way) == ("openmpi", "mpi") for it in left), left
    if left:
        cluster.free_disk()
        cluster.summary(*command, mpi=mpi)
        assert list(shared.iterdir()) == [output]
