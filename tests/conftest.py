import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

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
