"""Every call between ranks costs a round trip over the network, so their number has a limit.

All calls count alike: roll calls, reductions, exchanges, and those of MPI-IO.
"""

import warnings
from pathlib import Path
from unittest import mock

import numpy as np
import pytest

import fofmpi
from fofmpi.parallel import merge, sorting, world
from fofmpi.parallel.exchange import Route
from fofmpi.quality import pieces

from support import launch

pytestmark = [pytest.mark.mpi, pytest.mark.filterwarnings("ignore::fofmpi.FofmpiWarning")]

RANKS = 4
SAMPLE = {"sample": 4, "z_max": 0.04}
UNFLAGGED = SAMPLE | {"edge_margin": 0, "velocity_margin": 0, "flagged": "none"}
# At the longest lengths one group covers the sky, and with no flags it must be weighed.
PERCOLATING = UNFLAGGED | {"b_perp": [0.05, 0.3, 0.8], "b_par": [1, 9]}
# True groups stay whole, so these two leave at least two ranks with no galaxy of their own.
SPARSE = {
    "ra": np.arange(6) / 10 + 100,
    "dec": np.zeros(6),
    "z": np.full(6, 0.05),
    "mstar": np.array([3e9, 2e9, 1e9, 6e9, 5e9, 4e9]),
    "halo": np.array([1, 2, 1, 2, 1, 2]),
}
SPARSE_GRID = {"density": 1, "b_perp": [0.1, 0.4, 1], "b_par": [1, 2]}


def runs(table, comm=None):
    """By name, each a function of the output."""
    sparse = {key: it[slice(*world.World(comm).share(6))] for key, it in SPARSE.items()}

    def sweep(table, **options):
        return lambda output: fofmpi.sweep(table, output, comm=comm, **options)

    return {
        "sweep": sweep(table, **SAMPLE),
        "find": lambda output: fofmpi.find_groups(table, output, comm=comm, **SAMPLE),
        "short column": sweep(table, **UNFLAGGED, b_perp=[0.05, 0.1], b_par=[6]),
        "long column": sweep(table, **UNFLAGGED, b_perp_range=(0.05, 0.1, 32), b_par=[6]),
        "percolating": sweep(table, **PERCOLATING),
        "sparse": sweep(sparse, **SPARSE_GRID),
    }


def as_on_many_ranks(runs, folder):
    """Nothing fits in a roll call, merges go in pairs, and groups are weighed a cell at a time."""
    with (
        mock.patch.object(world, "NOTE_WORDS", 2),
        mock.patch.object(sorting, "FEW_RANKS", 1),
        mock.patch.object(merge, "FEW_ENTRIES", 1),
        mock.patch.object(pieces, "MOST_MEMBERS", 1),
    ):
        for name in ("find", "percolating"):
            runs[name](Path(folder, f"many {name}.h5"))


def errors_on_all_ranks(comm):
    """The last rank fails while the others enter each kind of collective."""
    small, large = np.arange(3), np.arange(5000)
    collectives = [
        lambda it: it.sum(small),
        lambda it: it.max(large),
        lambda it: it.gather(small),
        lambda it: it.on_root(lambda: large),
        lambda it: Route(it, small, cargo={"small": small}),
    ]
    errors = []
    for collective in collectives:
        try:
            with world.enter(comm) as entered:
                if entered.rank == RANKS - 1:
                    raise fofmpi.InputError("injected")
                collective(entered)
                errors.append("went on")
        except fofmpi.InputError as error:
            errors.append(str(error))
    return comm.allgather(errors)


def count_calls(comm, table, folder):
    from support.trips import counting  # which starts MPI

    warnings.simplefilter("ignore", fofmpi.FofmpiWarning)
    found = {}
    with counting(comm) as counted:
        for name, run in runs(table, counted).items():
            counted.calls.clear()
            run(Path(folder, f"{name}.h5"))
            found[name] = max(comm.allgather(counted.calls), key=lambda calls: calls.total())
        as_on_many_ranks(runs(table, counted), folder)
    return found | {"errors": errors_on_all_ranks(comm)}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("trips")


@pytest.fixture(scope="module")
def calls(small_mock, folder):
    """One launch serves every test, and writes as it would between hosts."""
    return launch.on_ranks(RANKS, count_calls, small_mock, folder, env={"FOFMPI_IO": "mpi"})


def test_a_sweep_makes_at_most_500_calls(calls):
    assert 17 < sum(calls["sweep"].values()) <= 500


def test_find_makes_at_most_80_calls(calls):
    assert calls["find"]["Write_all"] > 0
    assert sum(calls["find"].values()) <= 80


def test_more_cells_in_a_column_take_no_more_calls(calls):
    assert calls["long column"] == calls["short column"]


@pytest.mark.parametrize("name", ["sweep", "find", "percolating", "sparse"])
@pytest.mark.usefixtures("calls")
def test_the_results_are_those_of_a_serial_run(small_mock, folder, tmp_path, name):
    runs(small_mock)[name](tmp_path / "serial.h5")
    paths = list(folder.glob(f"*{name}.h5"))
    assert len(paths) == 1 + (name in ("find", "percolating"))
    for path in paths:
        assert launch.differing(path, tmp_path / "serial.h5") == []


def test_an_error_reaches_ranks_that_are_in_any_collective(calls):
    assert calls["errors"] == [["injected"] * 5] * RANKS
