import numpy as np
import pytest
from astropy.cosmology import FlatLambdaCDM
from scipy.integrate import quad

import fofmpi

from support import brute, example, launch

pytestmark = pytest.mark.filterwarnings("ignore::fofmpi.FofmpiWarning")

COSMOLOGY = FlatLambdaCDM(70, 0.3)
FIELD = {
    "footprint": "rect:100,130,0,30",
    "b_perp": 0.1,
    "b_par": 1,
    "max_link_perp": 1e3,
    "max_link_par": 1e3,
}


def thinning_survey(count=40_000, seed=0):
    """n falls as exp(-d / 100 Mpc). Returns the table, and the true n at each galaxy."""
    rng = np.random.default_rng(seed)
    distance, z = rng.gamma(3, 100, count), np.linspace(0, 1, 5001)
    table = {
        "ra": rng.uniform(100, 130, count),
        "dec": np.degrees(np.arcsin(rng.uniform(0, 0.5, count))),
    }
    table["z"] = np.interp(distance, COSMOLOGY.comoving_distance(z).value, z)
    return table, count / (np.radians(30) * 0.5) / 2e6 * np.exp(-distance / 100)


def densities(table, **options):
    return fofmpi.find_groups(table, **FIELD | options).galaxies["link_par"].data ** -3


def test_n_of_z_from_the_galaxies_from_randoms_and_from_a_table(tmp_path):
    table, true = thinning_survey()
    middle = (table["z"] > 0.02) & (table["z"] < 0.13)
    example.save(tmp_path / "randoms.h5", thinning_survey(200_000, seed=1)[0])
    np.savetxt(
        tmp_path / "nz.txt", np.c_[table["z"], true][np.argsort(table["z"])], header="z density"
    )
    for options in (
        {"flux_limited": True},
        {"randoms": tmp_path / "randoms.h5"},
        {"density_table": tmp_path / "nz.txt"},
    ):
        np.testing.assert_allclose(densities(table, **options)[middle], true[middle], rtol=0.08)
    with pytest.raises(fofmpi.InputError, match=r"n\(z\) is nan"):
        densities(table | {"z": 2 * table["z"]}, density_table=tmp_path / "nz.txt")


@pytest.mark.parametrize("unit", ["h3 Mpc-3", "h^3/Mpc^3", "(h/Mpc)^3", "h**3 Mpc**-3", "kpc-3"])
def test_a_density_table_is_read_in_its_own_unit(tmp_path, unit):
    table, path = thinning_survey(500)[0], tmp_path / "nz.csv"
    path.write_text(f"z,density [{unit}]\n0,0.01\n1,0.01\n")
    expected = 0.01 * (1e9 if unit == "kpc-3" else 0.7**3)
    np.testing.assert_allclose(densities(table, density_table=path, h0=70), expected)
    path.write_text("z,density [deg-2]\n0,0.01\n1,0.01\n")
    with pytest.raises(fofmpi.InputError, match=r"deg-2.*such as Mpc-3"):
        densities(table, density_table=path)


def test_a_density_table_may_have_blank_rows_but_no_half_rows(tmp_path):
    table, path = thinning_survey(500)[0], tmp_path / "nz.csv"
    path.write_text("z,density\n0,0.01\n,\n1,0.01\n,\n")
    np.testing.assert_allclose(densities(table, density_table=path), 0.01)
    for text, cause in [
        ("z,density\n0,0.01\n0.5,\n1,0.01\n", "line 3: the density is nan"),
        ("z,count\n0,0.01\n1,0.01\n", 'needs one column for "density"'),
    ]:
        path.write_text(text)
        with pytest.raises(fofmpi.InputError, match=cause):
            densities(table, density_table=path)


def test_n_of_z_from_a_schechter_function_with_a_k_correction():
    table = {"ra": [110, 120], "dec": [5, 9], "z": np.array([0.05, 0.2]), "rmag": [15, 17]}
    found = densities(table, schechter=(0.005, -21.2, -1.1), flux_limit=18, k_polynomial=(0, 1.5))
    faintest = 10 ** (0.4 * (-21.2 - 18 + COSMOLOGY.distmod(table["z"]).value + 1.5 * table["z"]))
    expected = [0.005 * quad(lambda x: x**-1.1 * np.exp(-x), it, np.inf)[0] for it in faintest]
    np.testing.assert_allclose(found, expected, rtol=1e-3)


def test_absolute_magnitudes_take_a_column_of_k_corrections():
    table = {
        "ra": [110, 110],
        "dec": [5, 5],
        "z": [0.1, 0.1],
        "rmag": [15, 16],
        "kcorr": [0.1, 0.4],
    }
    (group,) = fofmpi.find_groups(table, density=1, k_correction="kcorr").groups
    assert group["mag_gap"] == pytest.approx(0.7)


def test_completeness_from_a_column_or_from_targets_lengthens_the_links(tmp_path):
    targets, _ = thinning_survey()
    chance = np.where(targets["ra"] < 115, 0.5, 1.0)
    observed = np.random.default_rng(2).random(40_000) < chance
    table = {name: column[observed] for name, column in (targets | {"c": chance}).items()}
    np.testing.assert_allclose(densities(table, completeness="c", density=0.01), 0.01 * table["c"])
    found = densities(
        table, targets=example.save(tmp_path / "t.h5", targets), target_radius=1, density=0.01
    )
    assert [found[table["ra"] < 113].mean(), found[table["ra"] > 117].mean()] == pytest.approx(
        [0.005, 0.01], rel=0.03
    )
    with pytest.raises(fofmpi.InputError, match="above 0 and up to 1"):
        densities(table | {"c": 100 * table["c"]}, completeness="c")


def test_groups_are_those_of_all_pairs_at_the_capped_lengths():
    table, _ = thinning_survey(2000)
    found = fofmpi.find_groups(table, flux_limited=True, b_perp=0.3, b_par=3).galaxies
    assert (found["link_perp"].max(), found["link_par"].max()) == pytest.approx(
        (1.71 / 0.7, 30.73 / 0.7)
    )
    distance = COSMOLOGY.comoving_distance(table["z"]).value
    expected = brute.link(
        table["ra"], table["dec"], distance, found["link_perp"].data, found["link_par"].data
    )
    np.testing.assert_array_equal(found["group_id"], expected)


@pytest.mark.mpi
def test_a_flux_limited_sweep_equals_find_on_other_ranks(small_mock, tmp_path):
    flags = small_mock, "--flux-limited", "--z-min", 0.01
    launch.summary(
        "sweep", *flags, "--b-perp", 0.07, 0.4, "--b-par", 1, 5, "-o", tmp_path / "s.h5", ranks=3
    )
    for ranks in (None, 3):
        launch.summary(
            "find",
            *flags,
            "--b-perp",
            0.4,
            "--b-par",
            1,
            "-o",
            tmp_path / f"{ranks}.h5",
            ranks=ranks,
        )
    assert launch.differing(tmp_path / "3.h5", tmp_path / "None.h5") == []
    separate, swept = (
        fofmpi.evaluate(tmp_path / "3.h5")["overall"],
        fofmpi.read(tmp_path / "s.h5")["overall"],
    )
    for key in separate.colnames:
        np.testing.assert_array_equal(swept[key][1, 0], separate[key][0], key)
