"""Across hosts, under either MPI, every dataset is that of a serial run."""

from functools import cache

import pytest

from support import cluster, launch
from support.campaign import Campaign, assert_finished

either_mpi = pytest.mark.parametrize("mpi", cluster.LIBRARIES)


@pytest.fixture
def commands(mock):
    return {
        "find": ("find", mock, "--sample", 4),
        "halo": ("find", mock, "--sample", 4, "--method", "halo"),
        "mock": ("mock", "--box-size", 60, "--faintest", -19, "--area", 1500, "--z-max", 0.09),
        "sweep": ("sweep", mock, "--sample", 4, "--b-perp", 0.05, 0.1, "--b-par", 1, 2),
    }


@pytest.fixture(scope="module")
def serial(tmp_path_factory):
    """Run a command with no MPI, once, and return its output."""

    @cache
    def output_of(*command):
        path = tmp_path_factory.mktemp("serial") / "out.h5"
        launch.summary(*command, "-o", path, env=cluster.environment())
        return path

    return output_of


@either_mpi
@pytest.mark.parametrize("name", ["find", "halo", "mock", "sweep"])
def test_a_command_across_hosts(commands, serial, shared, name, mpi):
    summary = cluster.summary(*commands[name], "-o", shared / "out.h5", mpi=mpi)
    assert launch.differing(shared / "out.h5", serial(*commands[name])) == []
    assert list(shared.iterdir()) == [shared / "out.h5"]
    # A sweep's file has no columns of galaxies, so the first rank writes it alone.
    assert (summary["ranks"], summary["written_by"]) == (4, "direct" if name == "sweep" else "mpi")


@either_mpi
def test_ranks_that_write_directly_and_talk_over_the_links(commands, serial, shared, mpi):
    before = cluster.bytes_between_hosts()
    summary = cluster.summary(
        *commands["find"], "-o", shared / "out.h5", mpi=mpi, env={"FOFMPI_IO": "direct"}
    )
    # Most of 20,000 galaxies move to another host, each with at least a position and a row.
    assert cluster.bytes_between_hosts() - before > 300_000
    assert launch.differing(shared / "out.h5", serial(*commands["find"])) == []
    assert summary["written_by"] == "direct"


def test_a_submitted_campaign(serial_study, shared):
    """Open MPI's first rank starts late, and Slurm must hold the others until it is ready."""
    slow = cluster.STATE / "slow_start.so"
    cluster.run("cc", "-shared", "-fPIC", cluster.SCRIPTS / "slow_start.c", "-o", slow)
    for campaign in (
        Campaign(shared, "mpich"),
        Campaign(shared, "openmpi", {"LD_PRELOAD": str(slow)}),
    ):
        assert_finished(campaign, serial_study)
        assert campaign.outcome() == ("COMPLETED", 0)
