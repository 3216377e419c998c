import h5py
import numpy as np
import pandas as pd
import pytest
from astropy import units
from astropy.cosmology import LambdaCDM, Planck18
from astropy.table import QTable, Table

import fofmpi

from support import brute, example, launch

LENGTHS = {"link_perp": 0.8, "link_par": 9}


def labels(table, **options):
    return fofmpi.find_groups(table, **LENGTHS, **options).galaxies["group_id"].data


def test_an_astropy_cosmology_sets_the_distances(survey):
    distance = Planck18.comoving_distance(survey["z"]).value
    expected = brute.link(survey["ra"], survey["dec"], distance, **LENGTHS)
    np.testing.assert_array_equal(labels(survey, cosmology=Planck18), expected)
    with pytest.raises(fofmpi.InputError, match="must be flat"):
        labels(survey, cosmology=LambdaCDM(70, 0.3, 0.6))


def test_tables_in_memory_of_any_make_agree_and_are_unchanged(survey):
    survey["logmstar"][5] = -99
    before = {name: column.copy() for name, column in survey.items()}
    in_radians = QTable(survey)
    in_radians["ra"] = (survey["ra"] * units.deg).to(units.rad)
    expected = labels(survey)
    for table in (
        pd.DataFrame(survey, index=np.arange(3000)[::-1]),
        Table(survey).as_array(),
        in_radians,
    ):
        np.testing.assert_array_equal(labels(table), expected)
    np.testing.assert_equal(survey, before)


def test_the_file_has_the_layout_of_the_contract(survey, tmp_path):
    survey["name"] = [f"gäl {row % 9}" for row in range(3000)]
    result = fofmpi.find_groups(survey, tmp_path / "groups.h5", density=0.008, preset="eke04")
    with h5py.File(tmp_path / "groups.h5") as file:
        assert (file.attrs["format"], file.attrs["format_version"]) == ("fofmpi groups", 1)
        assert (file.attrs["b_perp"], file.attrs["link_par"]) == pytest.approx((0.13, 1.43 * 5))
        assert {"fofmpi_version", "command", "inputs", "cosmology", "density"} <= set(file.attrs)
        assert np.all(np.diff(file["groups/group_id"]) > 0)
        for table in file.values():
            assert all(set(column.attrs) == {"unit", "description"} for column in table.values())
    for tables in (result, fofmpi.read(tmp_path / "groups.h5")):
        assert tables["groups"]["mass_virial"].unit == units.Msun
        assert list(tables["galaxies"]["id"]) == survey["name"]
        np.testing.assert_array_equal(tables["galaxies"]["ra"], survey["ra"])
    assert [path.name for path in tmp_path.iterdir()] == ["groups.h5"]


def test_unusable_rows_are_left_out_counted_and_placed(survey):
    survey["z"][[7, 20, 21, 22, 23]] = np.nan, -99, 0, np.inf, 99
    survey["dec"][[30, 31]] = np.nan, -99
    survey["ra"] = np.ma.array(survey["ra"], mask=np.arange(3000) == 40)
    with pytest.warns(fofmpi.FofmpiWarning, match="8 of 3,000 rows .* row 7"):
        found = labels(survey)
    kept = np.delete(np.arange(3000), [7, 20, 21, 22, 23, 30, 31, 40])
    np.testing.assert_array_equal(
        found[kept], kept[labels({k: v[kept] for k, v in survey.items()})]
    )
    assert np.sum(found == -1) == 8


def test_selection_keeps_rows_on_its_limits_and_sets_the_volume(survey):
    survey["abs_mag"] = np.linspace(-22, -18, 3000)
    low, high = np.sort(survey["z"])[[300, 2700]]
    found = fofmpi.find_groups(survey, z_min=low, z_max=high, mag_limit=-19, area=5000, h0=100)
    inside = (survey["z"] >= low) & (survey["z"] <= high) & (survey["abs_mag"] <= -19)
    np.testing.assert_array_equal(found.galaxies["group_id"] >= 0, inside)
    volume = np.ptp(LambdaCDM(100, 0.3, 0.7).comoving_volume([low, high]).value) * 5000 / 41252.96
    assert found.meta["density"] == pytest.approx(inside.sum() / volume, rel=1e-6)


def test_one_group_across_the_survey_draws_a_warning(survey):
    with pytest.warns(fofmpi.FofmpiWarning, match="percolation"):
        found = fofmpi.find_groups(survey, b_perp=5, b_par=10)
    assert list(found.groups["n_members"]) == [3000]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"b_prep": 0.1}, 'Did you mean "b_perp"'),
        ({"b_perp": 0.1}, "go together"),
        ({"b_perp": 0.1, "b_par": 1, "preset": "theory"}, "conflict"),
        ({"density": 1, "area": 2}, "conflict"),
        ({"preset": "eke"}, 'Did you mean "eke04"'),
        ({"density": float("nan")}, "finite"),
        ({"h0": 0.7}, "at least 10"),
        ({"z_min": 0.2, "z_max": 0.1}, "must be below"),
        ({"z_min": 5}, "keeps none"),
        ({"mag_limit": -19}, "absolute magnitude"),
    ],
)
def test_bad_options_are_named(survey, options, message):
    with pytest.raises(fofmpi.InputError, match=message):
        fofmpi.find_groups(survey, **options)


@pytest.mark.mpi
def test_datasets_are_bit_identical_on_any_number_of_ranks(tmp_path):
    columns = example.clustered(80_000)
    columns["z"][::97] = np.nan
    columns["distance"], columns["id"] = 0 * columns["z"], columns["halo"].astype("S")
    columns["z"][5] = 1e-5
    table = example.save(tmp_path / "in.h5", columns)
    for ranks in (1, 2, 3, 7, 16):
        output = tmp_path / f"{ranks}.h5"
        summary = launch.summary("find", table, "-o", output, "--preset", "huchra82", ranks=ranks)
        assert summary["ranks"] == ranks
        assert summary["balance"]["most_over_mean"] < 1.02
        assert launch.differing(output, tmp_path / "1.h5") == []


@pytest.mark.mpi
@pytest.mark.parametrize(
    ("ra", "expected"), [([100, 200], [0, 1]), ([100, 100], [0, 0]), ([100], [0])]
)
def test_more_ranks_than_galaxies(tmp_path, ra, expected):
    table = example.save(tmp_path / "in.h5", {"ra": ra, "dec": [1] * len(ra), "z": [0.1] * len(ra)})
    launch.summary("find", table, "-o", tmp_path / "out.h5", "--density", 0.01, ranks=4)
    found = fofmpi.read(tmp_path / "out.h5")
    assert list(found.galaxies["group_id"]) == expected
    assert len(found.groups) == len(expected) - len(set(expected))


@pytest.mark.mpi
def test_one_rich_cluster_is_shared_evenly(tmp_path):
    rng = np.random.default_rng(0)
    ra, dec = rng.standard_normal((2, 30_000)) * np.where(rng.random(30_000) < 0.9, 0.003, 10)
    table = example.save(
        tmp_path / "in.h5", {"ra": 50 + ra, "dec": dec, "z": rng.normal(0.3, 0.002, 30_000)}
    )
    for ranks in (None, 5):
        summary = launch.summary(
            "find", table, "-o", tmp_path / f"{ranks}.h5", "--density", 0.01, ranks=ranks
        )
    assert summary["balance"]["most_over_mean"] < 1.02
    assert summary["largest_n_members"] > 20_000
    assert launch.differing(tmp_path / "5.h5", tmp_path / "None.h5") == []


def blocks_in_memory(comm):
    whole = example.clustered(3000)
    own = {name: np.array_split(column, comm.size)[comm.rank] for name, column in whole.items()}
    blocks = comm.allgather(labels(own, comm=comm))
    with pytest.raises(fofmpi.InputError, match="each passes its own rows"):
        labels(whole, comm=comm)
    return np.array_equal(np.concatenate(blocks), labels(whole))


@pytest.mark.mpi
def test_with_comm_a_table_in_memory_is_each_ranks_own_rows():
    assert launch.on_ranks(3, blocks_in_memory)
