"""An output folder that is not the same one on every host is refused before any work."""

import pytest

from support import cluster


@pytest.mark.parametrize(("command", "mpi"), [("find", "mpich"), ("run", "openmpi")])
@pytest.mark.parametrize("made_on", [cluster.HOSTS, cluster.HOSTS[:1]], ids=["each", "first"])
def test_a_folder_that_other_hosts_do_not_share(mock, study, shared, made_on, command, mpi):
    folder = cluster.PRIVATE / shared.name
    for host in made_on:
        cluster.on_host(host, "mkdir", folder)
    given = {"find": (mock, "--sample", 4, "-o", folder / "out.h5"), "run": (study, "-o", folder)}
    done = cluster.fofmpi(command, *given[command], mpi=mpi)
    assert (done.returncode, done.stderr.count("error:")) == (2, 1), done.stderr
    assert all(str(it) in done.stderr for it in (folder, "node2", "node3")), done.stderr
    assert [cluster.on_host(host, "ls", "-A", folder) for host in made_on] == [""] * len(made_on)
