"""A sweep lists no pairs in a crowded place, and scores it as it would any other."""

import numpy as np
import pytest
from astropy.table import Table

import fofmpi
from fofmpi.quality import links

from support import launch

pytestmark = pytest.mark.filterwarnings("ignore::fofmpi.FofmpiWarning")

CLUMP, FIELD = 300_000, 500
GRID = "--b-perp", 0.001, 0.3, "--b-par", 0.01, 6


def write_clump(path, degrees, depth):
    """Its pairs would take far longer than a launch is allowed."""
    offsets = np.random.default_rng(1).uniform(-1, 1, (4, CLUMP + FIELD))
    in_clump = np.arange(CLUMP + FIELD) >= FIELD
    width = np.where(in_clump, degrees, 5)
    columns = {
        "ra": 150 + width * offsets[0],
        "dec": width * offsets[1],
        "z": 0.06 + np.where(in_clump, depth, 0.02) * offsets[2],
        "mstar": 10 ** (10 + offsets[3]),
        "halo": np.arange(CLUMP + FIELD) // 50,
    }
    Table(columns).write(path)
    return path


@pytest.mark.parametrize(
    ("degrees", "depth", "ranks"),
    [
        pytest.param(0, 0, None, id="at one place"),
        pytest.param(1e-4, 1e-6, None, id="within the shortest lengths"),
        pytest.param(0.15, 0.003, 2, id="within the longest", marks=pytest.mark.mpi),
    ],
)
def test_a_huge_clump_is_swept_as_find_and_evaluate_score_it(tmp_path, degrees, depth, ranks):
    table, output = write_clump(tmp_path / "clump.fits", degrees, depth), tmp_path / "sweep.h5"
    launch.summary("sweep", table, "--density", 0.0025, *GRID, "-o", output, ranks=ranks)
    swept = fofmpi.read(output)
    found = fofmpi.find_groups(table, density=0.0025, b_perp=0.001, b_par=6)
    separate = fofmpi.evaluate(found, table)
    for key in ("s_score", "misplaced", "completeness", "extracted_groups"):
        np.testing.assert_array_equal(swept["overall"][key][0, 1], separate.summary[key], key)


@pytest.mark.parametrize(
    "options", [{"sample": 4}, {"flux_limited": True, "z_min": 0.01, "distance": "hubble"}]
)
def test_the_scores_do_not_depend_on_which_places_count_as_crowded(
    small_mock, tmp_path, monkeypatch, options
):
    grid = {"b_perp": [0.02, 0.07, 0.3], "b_par": [0.3, 1, 6], "z_max": 0.05}
    monkeypatch.setattr(links, "CROWDED_A_CELL", 0)
    for crowded in (0, 12, 10**9):
        monkeypatch.setattr(links, "CROWDED", crowded)
        fofmpi.sweep(small_mock, tmp_path / f"{crowded}.h5", velocity_margin=0, **grid, **options)
        assert launch.differing(tmp_path / f"{crowded}.h5", tmp_path / "0.h5") == []
