import shutil
import socket
import tempfile
from pathlib import Path

import pytest

from support import campaign, cluster, launch
from support.gate import Gate


@pytest.fixture(scope="session", autouse=True)
def _inside_the_cluster():
    """These tests change links and cancel jobs, which must never be a real machine's."""
    if socket.gethostname() != "head" or not cluster.SHARED.is_mount():
        pytest.exit("Start these tests with make test-cluster, or tests/cluster/cluster.sh.", 2)


@pytest.fixture(autouse=True)
def _healthy_afterwards():
    yield
    cluster.run("scancel", "--user=root")
    cluster.repair()
    cluster.wait_until(
        lambda: cluster.run("sinfo", "--noheader", "--format=%t") == "idle",
        lambda: cluster.run("sinfo", "--list-reasons"),
    )


@pytest.fixture
def shared():
    """A new folder on the shared disk. tmp_path is the head's alone."""
    return Path(tempfile.mkdtemp(dir=cluster.SHARED))


@pytest.fixture(scope="session")
def mock(small_mock):
    return Path(shutil.copy(small_mock, cluster.SHARED))


@pytest.fixture(scope="session")
def study():
    path = cluster.SHARED / "study.toml"
    path.write_text(campaign.STUDY)
    return path


@pytest.fixture(scope="session")
def serial_study(study, tmp_path_factory):
    """The folder of that study, done with no MPI and off the shared disk."""
    folder, gate = tmp_path_factory.mktemp("serial"), Gate("nowhere")  # for its blank report
    launch.summary("run", study, "-o", folder, env=gate.env)
    return folder
