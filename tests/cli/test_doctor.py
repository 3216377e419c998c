import pytest

from support import launch


@pytest.mark.mpi
def test_a_sound_installation_passes_and_leaves_nothing(tmp_path):
    summary = launch.summary("doctor", "--folder", tmp_path, ranks=3)
    assert (summary["ranks"], summary["problems"], list(tmp_path.iterdir())) == (3, [], [])


def test_faults_come_with_their_mending(tmp_path):
    done = launch.fofmpi(
        "doctor", "--folder", tmp_path / "absent", env={"MPI4PY_LIBMPI": "/nonexistent"}
    )
    assert done.returncode == 1
    assert "pip install mpich" in done.stdout
    assert "Choose a folder" in done.stdout
