"""The kernels and the exchange between ranks, against the plain implementation."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fofmpi
from fofmpi.constants import LIGHT_SPEED
from fofmpi.parallel.sorting import falling_order

from support import brute, launch, plain_haloes
from support.finding import find
from support.membership import centrals

Z_RANGE = 0.0, 0.3
SETTINGS = {"method": "halo", "footprint": "full", "z_min": Z_RANGE[0], "z_max": Z_RANGE[1]}


def clumps(seed, ra, dec, z=0.05, count=300, width=2.0, cluster=0):
    """Groups around a direction, and perhaps one cluster right on it."""
    rng = np.random.default_rng(seed)
    group = np.where(np.arange(count) < cluster, 0, rng.integers(1, count // 3, count))
    middle = brute.vectors(np.array([ra]), np.array([dec]))
    centres = (
        middle
        + np.radians(width) * rng.normal(size=(count, 3)) * np.arange(count).clip(0, 1)[:, None]
    )
    spread = np.where(group == 0, 0.25, 0.08)[:, None] / 4300 / z * rng.exponential(size=(count, 1))
    x, y, up = (centres[group] + spread * rng.normal(size=(count, 3))).T
    speeds = np.where(group == 0, 600, 150) * rng.normal(size=count)
    depth = z + np.where(group == 0, 0, rng.uniform(0, 0.02, count)[group])
    return {
        "ra": np.degrees(np.arctan2(y, x)),
        "dec": np.degrees(np.arctan2(up, np.hypot(x, y))),
        "z": depth + speeds / LIGHT_SPEED,
        "logmstar": rng.normal(10.3, 0.4, count).round(3),
    }


def assert_is_plain(galaxies, table, volume, errors=0.0):
    weight = 10 ** table["logmstar"]
    central, mass, member, satellite = plain_haloes.find(
        table["ra"], table["dec"], table["z"], weight, volume, Z_RANGE, errors
    )
    assert np.count_nonzero(central != np.arange(len(central))) > 20
    np.testing.assert_array_equal(galaxies["group_id"], brute.lowest_rows(central))
    np.testing.assert_array_equal(galaxies["is_central"], central == np.arange(len(central)))
    np.testing.assert_allclose(galaxies["halo_mass"], mass, rtol=1e-4)
    np.testing.assert_allclose(galaxies["p_member"], member, atol=1e-4)
    np.testing.assert_allclose(galaxies["p_satellite"], satellite, atol=1e-4)


@pytest.mark.parametrize("seed", range(9))
def test_it_equals_the_plain_method_on_random_geometry(seed):
    """The first few lie across RA = 0, and on the poles."""
    rng, awkward = np.random.default_rng(seed), [(0, 0), (359.9, 60), (0, 90), (180, -89.9)]
    ra, dec = awkward[seed] if seed < len(awkward) else rng.uniform([0, -90], [360, 90])
    z, volume = rng.uniform(0.03, 0.2), 10 ** rng.uniform(4.5, 5.5)
    table = clumps(seed, ra, dec, z, width=0.05 / z, cluster=40)
    assert_is_plain(find(table, volume=volume, **SETTINGS).galaxies, table, volume)


def test_each_galaxy_may_have_its_own_velocity_error():
    table, errors = clumps(1, 0, 0), np.random.default_rng(1).exponential(150, 300)
    table["error"] = errors * (1 + table["z"]) / LIGHT_SPEED
    found = find(table, volume=1e5, z_error="error", **SETTINGS)
    assert_is_plain(found.galaxies, table, 1e5, errors)
    found = find(table, volume=1e5, velocity_error=200, **SETTINGS)
    assert_is_plain(found.galaxies, table, 1e5, 200.0)


def test_a_clump_is_one_group_and_costs_no_list_of_pairs():
    """All pairs of these would take 80 GB."""
    rng = np.random.default_rng(0)
    table = {"ra": np.full(100_000, 10.0), "dec": np.zeros(100_000), "z": np.full(100_000, 0.1)}
    table["logmstar"] = rng.normal(10, 0.3, 100_000)
    table["ra"][::2] += rng.normal(0, 1e-3, 50_000)
    assert find(table, volume=1e7, **SETTINGS).summary["n_groups_with_singles"] == 1


@given(st.lists(st.floats(allow_nan=False) | st.sampled_from([1.0, np.nextafter(1, 2), -0.0, 0.0])))
def test_the_order_of_rank_is_a_stable_sort(values):
    order, ordered = falling_order(np.array(values, float))
    np.testing.assert_array_equal(order, np.argsort(-np.array(values, float), kind="stable"))
    np.testing.assert_array_equal(ordered, np.array(values)[order])


def run_each(comm, cases, folder):
    for name, (table, options) in cases.items():
        function = fofmpi.calibrate if name == "calibration" else find
        if "calibration" in options:
            options["calibration"] = f"{folder}/calibration-1.h5"
        function(table, output=f"{folder}/{name}-{comm.size}.h5", comm=comm, **options)


@pytest.mark.mpi
def test_ranks_do_not_show(tmp_path):
    table = clumps(5, 0, 0, count=700, cluster=450)
    np.savez(cluster := tmp_path / "cluster.npz", **table)
    np.savez(few := tmp_path / "few.npz", **{name: it[:3] for name, it in table.items()})
    losses = {"fibre_collision": 100, "photo_z_error": 0.01, "redshift_error": 30}
    mock = tmp_path / "mock.h5"
    fofmpi.make_mock(None, mock, box_size=70, faintest=-18, area=300, z_max=0.1, **losses)
    photometric = {"photo_z": "photo_z", "photo_z_error": "photo_z_error"}
    cases = {
        "cluster": (cluster, SETTINGS | {"volume": 3e6}),
        "few": (few, SETTINGS | {"volume": 3e6}),
        "shells": (mock, {"method": "halo", "velocity_error": 30, **photometric}),
        "friends": (mock, {"sample": 4, **photometric}),
        "calibration": (mock, {"method": "halo"}),
        "learnt": (mock, {"calibration": True}),
    }
    # Where ranks outnumber the cores each exchange is slow, so those runs take fewer cases.
    chosen = {
        1: cases,
        2: cases,
        3: ("cluster", "shells", "learnt"),
        7: ("cluster", "few", "shells"),
    }
    for ranks, names in chosen.items():
        launch.on_ranks(ranks, run_each, {name: cases[name] for name in names}, tmp_path)
        for name in names:
            assert (
                launch.differing(tmp_path / f"{name}-1.h5", tmp_path / f"{name}-{ranks}.h5") == []
            )

    # The cluster lies where four of HEALPix's faces meet, and is most of every rank's share.
    galaxies = fofmpi.read(tmp_path / "cluster-7.h5").galaxies
    assert_is_plain(galaxies, table, 3e6)
    assert np.bincount(centrals(galaxies["group_id"].data, table["logmstar"])).max() > 4 * 700 / 7
