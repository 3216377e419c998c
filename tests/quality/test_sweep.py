import numpy as np
import pytest

import fofmpi
from fofmpi.cli.sweep import describe
from fofmpi.cosmology import Cosmology

from support import launch
from support.plain_scores import plain_placements

pytestmark = pytest.mark.filterwarnings("ignore::fofmpi.FofmpiWarning")

TABLES = ("overall", "true_mass", "estimated_mass", "richness", "multiplicity")


@pytest.fixture(scope="module")
def swept(small_mock):
    return fofmpi.sweep(small_mock, sample=4)


def assert_cell(swept, mock, i, j, scope=None, **options):
    found = fofmpi.find_groups(mock, b_perp=swept["b_perp"][i], b_par=swept["b_par"][j], **options)
    separate = fofmpi.evaluate(found, mock, **scope or {}).datasets
    paths = [path for path in separate if path.startswith(tuple(f"{table}/" for table in TABLES))]
    assert len(paths) > 100
    for path in paths:
        np.testing.assert_array_equal(
            swept.datasets[path].values[i, j], separate[path].values, path
        )


@pytest.mark.parametrize(("i", "j"), [(0, 0), (0, 15), (15, 0), (15, 15), (7, 6), (8, 6), (12, 11)])
def test_a_cell_equals_a_separate_find_and_evaluate(swept, small_mock, i, j):
    assert swept["true_mass"]["completeness"].shape == (16, 16, 3)
    assert_cell(swept, small_mock, i, j, sample=4)


def test_so_it_does_with_no_flags_other_limits_and_a_percolated_group(small_mock):
    scope = {
        "edge_margin": 0,
        "velocity_margin": 0,
        "flagged": "none",
        "min_members": 1,
        "min_partner": 2,
    }
    swept = fofmpi.sweep(
        small_mock, sample=4, distance="hubble", b_perp=[0.1, 0.7], b_par=[1, 9], **scope
    )
    for i, j in np.ndindex(2, 2):
        assert_cell(swept, small_mock, i, j, scope, sample=4, distance="hubble")


def test_misplaced_galaxies_are_counted_as_by_a_plain_implementation(small_mock):
    limits = {"sample": 4, "z_max": 0.04}
    swept = fofmpi.sweep(
        small_mock, b_perp=[0.03, 0.1], b_par=[1, 3], edge_margin=0, velocity_margin=0, **limits
    )
    found = fofmpi.find_groups(small_mock, b_perp=0.1, b_par=3, **limits).galaxies["group_id"].data
    mock = fofmpi.read(small_mock).galaxies[found >= 0]
    columns = (mock[name].tolist() for name in ("true_group", "stellar_mass", "split"))
    expected = plain_placements(found[found >= 0], *columns)
    assert {key: swept["overall"][key][1, 1] for key in expected} == pytest.approx(expected)


def test_the_summary_names_the_cell_with_the_fewest_misplaced(swept):
    least, misplaced = swept.summary["least_misplaced"], swept["overall"]["misplaced"]
    i, j = (list(swept[name]).index(least[name]) for name in ("b_perp", "b_par"))
    assert misplaced[i, j] == misplaced.min() == least["misplaced"] < misplaced[0, 0]
    assert f"misplaced share is {misplaced.min():.4f}" in describe(swept.summary)
    assert swept["scan_overall"]["misplaced"].shape == (16,)


def test_a_pair_exactly_at_a_grid_length_links_in_that_cell():
    table = {
        "ra": [100, 100.25, 100.5],
        "dec": [0, 0, 0],
        "z": [0.05] * 3,
        "mstar": [3e9, 2e9, 1e9],
        "halo": [1] * 3,
    }
    exact = Cosmology().distance(0.05) * np.radians(0.25)
    swept = fofmpi.sweep(table, density=1, b_perp=[exact * (1 - 1e-12), exact], b_par=[1])
    assert list(swept["overall"]["primary_groups"][:, 0]) == [0, 1]


@pytest.mark.mpi
def test_files_are_bit_identical_on_any_number_of_ranks(small_mock, tmp_path):
    grid = "--b-perp-range", 0.015, 0.3, 4, "--b-par", 0.3, 6, "--edge-margin", 1
    files = []
    for ranks in (1, 2, 5):
        launch.summary(
            "sweep",
            small_mock,
            "--sample",
            4,
            *grid,
            "-o",
            "s.h5",
            "--overwrite",
            ranks=ranks,
            cwd=tmp_path,
        )
        files.append((tmp_path / "s.h5").read_bytes())
    assert files[0] == files[1] == files[2]


def test_recommendations_obey_their_rules_and_can_be_changed(swept):
    overall, chosen = swept["overall"], swept.summary["recommended"]
    kept = overall["primary_groups"] >= overall["primary_groups"].max() / 4
    assert chosen["environment"]["reliability"] >= 0.9
    least = np.min(overall["mass_inaccuracy"][kept & (overall["reliability"] >= 0.9)])
    assert (
        chosen["environment"]["mass_inaccuracy"]
        < least + 2 * chosen["environment"]["mass_inaccuracy_error"]
    )
    assert chosen["followup"]["completeness"] >= 0.95
    for row in chosen.values():
        assert row["primary_groups"] >= overall["primary_groups"].max() / 4
        assert row["b_perp_low"] <= row["b_perp"] <= row["b_perp_high"]
    stricter = fofmpi.recommend(swept, min_reliability=0.95).summary["recommended"]["environment"]
    assert stricter["reliability"] >= 0.95 > chosen["environment"]["reliability"]


def test_a_best_cell_on_the_edge_draws_a_warning_and_find_applies_one(small_mock, tmp_path):
    with pytest.warns(fofmpi.FofmpiWarning, match="grid's edge"):
        swept = fofmpi.sweep(
            small_mock, tmp_path / "sweep.h5", sample=4, b_perp=[0.03, 0.04], b_par=[1, 2]
        )
    found = fofmpi.find_groups(small_mock, sample=4, tuned=tmp_path / "sweep.h5", goal="followup")
    assert found.meta["b_perp"] == swept.summary["recommended"]["followup"]["b_perp"] == 0.04
    with pytest.raises(fofmpi.InputError, match="is a fofmpi mock file, not a sweep"):
        fofmpi.find_groups(small_mock, tuned=small_mock)


def test_a_grid_past_the_limit_is_refused(small_mock):
    with pytest.raises(fofmpi.InputError, match="from 1 to 64"):
        fofmpi.sweep(small_mock, b_perp_range=(0.01, 1, 65))
