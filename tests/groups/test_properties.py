import itertools

import numpy as np
import pytest
from astropy import constants, units
from astropy.cosmology import FlatLambdaCDM
from fofmpi.kernels.sky_tree import SkyTree
from scipy.spatial.transform import Rotation

import fofmpi
from fofmpi import sky

from support import brute

pytestmark = pytest.mark.filterwarnings("ignore::fofmpi.FofmpiWarning")

COSMOLOGY = FlatLambdaCDM(70, 0.3)
C = constants.c.to_value("km/s")
G = constants.G.to_value(units.Mpc * (units.km / units.s) ** 2 / units.Msun)
ONE_GROUP = {"link_perp": 1e4, "link_par": 1e4, "density": 1}


def plain_properties(ra, dec, z, centre):
    ratio = ((1 + z) / (1 + z[centre])) ** 2
    velocity = C * (ratio - 1) / (ratio + 1)
    count = len(z)
    separation = brute.angles(ra, dec) * COSMOLOGY.angular_diameter_distance(z[centre]).value
    harmonic = 1 / np.mean(1 / separation[np.triu_indices(count, 1)])
    weights = np.arange(1, count) * np.arange(count - 1, 0, -1)
    mean = brute.vectors(ra, dec).sum(axis=0)
    return {
        "ra": np.degrees(np.arctan2(mean[1], mean[0])) % 360,
        "dec": np.degrees(np.arctan2(mean[2], np.hypot(*mean[:2]))),
        "z": z.mean(),
        "sigma_v": velocity.std(ddof=1),
        "sigma_gapper": np.sqrt(np.pi) / count / (count - 1) * weights @ np.diff(np.sort(velocity)),
        "r_harmonic": harmonic,
        "r_rms": np.sqrt(np.mean(separation[centre] ** 2)),
        "r_max": separation[centre].max(),
        "mass_virial": 3 * np.pi / G * harmonic * velocity.var(ddof=1),
    }


def test_every_column_equals_its_formula(survey):
    survey["abs_mag"] = np.random.default_rng(1).normal(-20, 1, 3000)
    found = fofmpi.find_groups(survey, preset="theory")
    assert found.groups["n_members"].max() > 30
    for group in found.groups:
        rows = np.flatnonzero(found.galaxies["group_id"] == group["group_id"])
        centre = np.argmax(survey["logmstar"][rows])
        expected = plain_properties(*(survey[name][rows] for name in ("ra", "dec", "z")), centre)
        expected |= {"group_id": rows[0], "n_members": len(rows), "centre_row": rows[centre]}
        expected["stellar_mass"] = np.sum(10 ** survey["logmstar"][rows])
        expected["luminosity"] = np.sum(10 ** (0.4 * (4.65 - survey["abs_mag"][rows])))
        assert {name: group[name] for name in expected} == pytest.approx(expected, rel=1e-8)


def plain_iterative_centre(ra, dec, weight):
    left, unit = list(range(len(ra))), brute.vectors(ra, dec)
    while len(left) > 2:
        centre = np.average(unit[left], axis=0, weights=weight[left])
        left.pop(np.argmax(np.linalg.norm(unit[left] - centre, axis=1)))
    return left[np.argmax(weight[left])]


def test_groups_of_every_size_are_measured_alike_side_by_side_or_alone():
    rng = np.random.default_rng(5)
    sizes = [*range(2, 42), *[2] * 20, *[7] * 9, *[32] * 8, 255, 256, 257, 300]
    group = rng.permutation(np.repeat(np.arange(len(sizes)), sizes))
    ra, dec, z, mag = rng.normal([0, 0, 0.05, -20], [0.05, 0.05, 1e-3, 1], (len(group), 4)).T
    ra, z, mag = ra + 4 * group, z.round(4), mag.round(1)  # many ties
    found = fofmpi.find_groups(
        {"ra": ra, "dec": dec, "z": z, "abs_mag": mag}, link_perp=2, link_par=100, density=1
    )
    assert sorted(found.groups["n_members"]) == sorted(sizes)
    for measured in found.groups:
        rows = np.flatnonzero(group == group[measured["group_id"]])
        ranks = np.argsort(np.argsort(mag[rows], kind="stable")) + 1
        np.testing.assert_array_equal(found.galaxies["rank"][rows], ranks)
        centre = plain_iterative_centre(ra[rows], dec[rows], 10 ** (-0.4 * mag[rows]))
        chords = 2 * np.sin(brute.angles(ra[rows], dec[rows])[centre] / 2)
        radii = np.quantile(chords, [0.5, 0.68, 1]) * measured["distance"]
        expected = plain_properties(ra[rows], dec[rows], z[rows], np.argmin(ranks))
        expected |= dict(zip(("r50", "r68", "r100"), radii, strict=True))
        expected |= {"iterative_row": rows[centre], "brightest_row": rows[np.argmin(ranks)]}
        expected |= {"z_median": np.median(z[rows]), "mag_gap": np.ptp(np.sort(mag[rows])[:2])}
        assert {name: measured[name] for name in expected} == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize("radius", [1 / 3600, 1, 4.4, 9, 170])
@pytest.mark.parametrize("euler", [[0, 0], [90, 0]])
def test_groups_of_any_width_on_a_pole_or_across_ra_zero(radius, euler):
    rng = np.random.default_rng(2)
    turn = Rotation.from_euler("yz", euler, degrees=True)
    ra, dec = brute.turned(rng.uniform(0, 360, 203), 90 - radius * rng.random(203), turn)
    z = rng.normal(0.05, 0.002, 203)
    (group,) = fofmpi.find_groups({"ra": ra, "dec": dec, "z": z}, **ONE_GROUP).groups
    unit = brute.vectors(ra, dec)
    centre = np.argmin(np.linalg.norm(unit - unit.mean(axis=0), axis=1))
    expected = plain_properties(ra, dec, z, centre) | {"centre_row": centre}
    assert {name: group[name] for name in expected} == pytest.approx(expected, rel=1e-8)


def trio(**columns):
    table = {"ra": [100, 100.1, 100.3], "dec": [0, 0, 0], "z": [0.05, 0.051, 0.052]} | columns
    (group,) = fofmpi.find_groups(table, **ONE_GROUP).groups
    return group


def test_the_centre_is_the_most_massive_else_the_brightest_and_ties_go_to_the_lowest_row():
    assert trio(mstar=[1e9, 1e9, 2e9], abs_mag=[-22, -20, -20])["centre_row"] == 2
    assert trio(abs_mag=[-20, -22, -22])["centre_row"] == 1
    assert trio(app_mag=[15, 17, 14])["centre_row"] == 2
    assert trio()["centre_row"] == 1


def test_a_missing_mass_or_magnitude_ranks_last_and_adds_nothing():
    group = trio(logmstar=[np.nan, -99, 9], abs_mag=[-99, 4.65 - 25, np.nan])
    assert (group["n_members"], group["centre_row"]) == (3, 2)
    assert (group["stellar_mass"], group["luminosity"]) == pytest.approx((1e9, 1e10))
    assert np.isnan(trio(logmstar=[np.nan] * 3)["stellar_mass"])


def test_coincident_pairs_are_left_out_and_flagged():
    group = trio(ra=[100, 100, 100.3], mstar=[3e9, 2e9, 1e9])
    apart = np.radians(0.3) * COSMOLOGY.angular_diameter_distance(0.05).value
    assert (group["flags"], group["r_harmonic"]) == (1, pytest.approx(apart))
    group = trio(ra=[100] * 3)
    assert group["flags"] == 1
    assert np.isnan([group["r_harmonic"], group["mass_virial"]]).all()


def test_singles_can_be_listed(survey):
    found = fofmpi.find_groups(survey, min_members=1)
    np.testing.assert_array_equal(found.groups["group_id"], np.unique(found.galaxies["group_id"]))
    assert np.isnan(found.groups["sigma_v"][found.groups["n_members"] == 1]).all()


def test_past_20000_members_the_radius_is_estimated_and_flagged():
    rng = np.random.default_rng(3)
    ra, dec = rng.standard_normal((2, 20_001)) * rng.random(20_001) ** 2
    table = {"ra": 100 + ra, "dec": dec, "z": np.full(20_001, 0.05)}
    (estimated,) = fofmpi.find_groups(table, **ONE_GROUP).groups
    (exact,) = fofmpi.find_groups({k: v[1:] for k, v in table.items()}, **ONE_GROUP).groups
    assert (estimated["flags"], exact["flags"]) == (2, 0)
    assert estimated["r_harmonic"] == pytest.approx(exact["r_harmonic"], rel=0.01)


@pytest.mark.parametrize(
    ("shape", "size"), list(itertools.product(["cusp", "line", "heaps", "twins"], [0.01, 60]))
)
def test_the_estimate_holds_for_awkward_shapes(shape, size):
    rng = np.random.default_rng(4)
    ra, dec = size * rng.uniform(-1, 1, (2, 2000)) * [[3], [1]]
    if shape == "cusp":
        ra, dec = np.array([ra, dec]) * rng.random(2000) ** 4
    elif shape == "line":
        dec = 0 * dec
    elif shape == "heaps":
        ra, dec = ra[rng.zipf(2, 2000) % 9], dec[rng.zipf(2, 2000) % 9]
    else:
        ra[1], dec[1] = ra[0] + size * 1e-7, dec[0]
    theta = brute.angles(ra, dec)[np.triu_indices(2000, 1)]
    total, coincident = SkyTree(sky.unit_vectors(ra, dec)).pair_sum()
    assert coincident == np.sum(theta == 0)
    assert total == pytest.approx(np.sum(1 / theta[theta > 0]), rel=0.01)


def test_each_galaxy_has_its_rank_radius_and_velocity(survey):
    survey["logmstar"], survey["z"][0] = survey["logmstar"].round(1), np.nan
    found = fofmpi.find_groups(survey, preset="huchra82", min_members=4)
    assert (found.galaxies["rank"][0], found.groups["n_members"].min()) == (-1, 4)
    for _, members in found.galaxies.to_pandas()[1:].groupby("group_id"):
        mass = survey["logmstar"][members.index]
        centre, z = np.argmax(mass), members["z"].to_numpy()
        np.testing.assert_array_equal(
            members["rank"], np.argsort(np.argsort(-mass, kind="stable")) + 1
        )
        np.testing.assert_array_equal(members["is_central"], members["rank"] == 1)
        if len(members) > 3:
            radius = (
                brute.angles(members["ra"], members["dec"])[centre]
                * COSMOLOGY.angular_diameter_distance(z[centre]).value
            )
            np.testing.assert_allclose(members["r_projected"], radius, rtol=1e-6)
            velocity = C * np.tanh(np.log((1 + z) / (1 + z[centre])))
            np.testing.assert_allclose(members["v_offset"], velocity - velocity.mean(), atol=1e-3)


def test_redshift_errors_are_taken_out_of_the_dispersion():
    table = {
        "ra": [100] * 3,
        "dec": [0, 0.1, 0.2],
        "z": [0.05, 0.051, 0.052],
        "dz": [1e-4, np.nan, 7e-4],
    }
    raw, corrected = (
        fofmpi.find_groups(table, **ONE_GROUP, z_error=it).groups[0] for it in (None, "dz")
    )
    assert corrected["sigma_error"] == pytest.approx(C * 5e-4 / 1.051)
    assert np.hypot(corrected["sigma_corrected"], corrected["sigma_error"]) == pytest.approx(
        raw["sigma_corrected"]
    )


def test_a_small_group_may_span_the_sky():
    table = {"ra": np.array([0, 90, 200.0]), "dec": np.array([0, 60, -10.0]), "z": np.full(3, 0.05)}
    group = trio(**table, mstar=[3e9, 2e9, 1e9])
    expected = plain_properties(*table.values(), 0)
    assert {name: group[name] for name in expected} == pytest.approx(expected, rel=1e-8)
