import pytest

import fofmpi

from support.finding import find


@pytest.fixture(scope="package")
def mocks():
    """One to learn on, and one of another box to judge on."""
    options = {"faintest": -18.5, "z_max": 0.13, "area": 4000}
    return [fofmpi.make_mock(seed=seed, **options) for seed in (0, 1)]


@pytest.fixture(scope="package")
def unseen(mocks):
    return mocks[1]


@pytest.fixture(scope="package")
def found(unseen):
    return find(unseen, sample=4, method="halo")
