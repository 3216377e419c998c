import shutil
import socket
import tempfile
from pathlib import Path

import pytest

pytest.register_assert_rewrite("support.campaign")

from support import campaign, cluster, launch  # noqa: E402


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
def serial(tmp_path_factory):
    """Run a command with no MPI, once, and return its output."""
    outputs = {}

    def output_of(*command):
        if command not in outputs:
            path = tmp_path_factory.mktemp("serial") / "output"
            launch.summary(*command, "-o", path, env=cluster.environment())
            outputs[command] = path
        return outputs[command]

    return output_of


@pytest.fixture(scope="session")
def study():
    path = cluster.SHARED / "study.toml"
    path.write_text(campaign.STUDY)
    return path
