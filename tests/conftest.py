import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

import fofmpi

from support import example

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data():
    """The folder of public catalogues with known answers. See docs/architecture.md."""
    default = Path(__file__).parents[2] / "shared" / "data"
    folder = Path(os.environ.get("FOFMPI_TEST_DATA", default))
    if not folder.is_dir():
        stop = pytest.fail if os.environ.get("CI") == "true" else pytest.skip
        stop(f"the public catalogues are not in {folder}")
    return folder


@pytest.fixture(scope="session")
def _survey():
    columns = example.clustered(3000)
    return {name: columns[name] for name in ("ra", "dec", "z", "logmstar")}


@pytest.fixture
def survey(_survey):
    """A small clustered survey, which a test may change."""
    return {name: column.copy() for name, column in _survey.items()}


@pytest.fixture(scope="session")
def small_mock(tmp_path_factory):
    """The path of a mock whose sample 4 has some 20,000 galaxies."""
    path = tmp_path_factory.mktemp("mock") / "mock.h5"
    fofmpi.make_mock(None, path, box_size=70, faintest=-18, area=1000, z_max=0.1)
    return path
