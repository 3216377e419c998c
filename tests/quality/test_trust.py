"""What lets a calibration be trusted on a survey that is not its mock."""

import copy
import functools
import gc
import shutil
import weakref

import h5py
import numpy as np
import pytest

import fofmpi
from fofmpi.study.ensemble import combine_sweeps

from support import launch
from support.finding import find, warned

pytestmark = pytest.mark.filterwarnings("ignore::fofmpi.FofmpiWarning")

SMALL = {"box_size": 70, "faintest": -19, "area": 600, "z_max": 0.1}
DEEP = {"box_size": 100, "faintest": -17, "footprint": "rect:129,141,-2,3", "z_max": 0.4}


@functools.cache
def made(seed):
    return fofmpi.make_mock(seed=seed, **SMALL)


def small(seed, **record):
    """A copy, which a test may change."""
    return type(made(seed))(made(seed).meta | record, copy.deepcopy(made(seed).datasets))


def judged(calibration, mock):
    """Each unsplit group's half-width, and whether its interval holds the truth."""
    found = find(mock, calibration=calibration, sample=4)
    matches = fofmpi.evaluate(found, mock, edge_margin=0, velocity_margin=0).groups
    kept = ~matches["flagged"].data & (matches["parent_mass"].data > 0)
    low, high = (found.groups[it].data[kept] for it in ("mass_low", "mass_high"))
    true = matches["parent_mass"].data[kept]
    return np.log10(high / low) / 2, (low <= true) & (true <= high)


@pytest.fixture(scope="module")
def boxes():
    """Of the default size, which holds few clusters."""
    return [fofmpi.make_mock(seed=seed, faintest=-19.5, z_max=0.09) for seed in (0, 1)]


@pytest.fixture(scope="module")
def mock():
    return small(0)


@pytest.fixture(scope="module")
def deep():
    return [fofmpi.make_mock(seed=seed, flux_limit=19.3, **DEEP) for seed in (0, 1)]


@pytest.fixture(scope="module")
def deep_calibration(deep):
    return fofmpi.calibrate(deep[0], flux_limited=True)


@pytest.mark.parametrize(
    "model", [{}, {"light": "stellar_mass"}, {"light": "none"}, {"method": "halo"}], ids=str
)
def test_the_narrowest_intervals_hold_on_another_box(boxes, model):
    widths, covered = judged(fofmpi.calibrate(boxes[0], sample=4, **model), boxes[1])
    assert widths.min() > 0.08
    assert covered[np.argsort(widths)[:50]].mean() >= 0.55
    assert 0.65 <= covered.mean() <= 0.71


@pytest.mark.parametrize(("light", "offset"), [("luminosity", -0.24), ("stellar_mass", 0.3)])
def test_the_zero_point_of_light_does_not_matter(mock, light, offset):
    calibration, galaxies = fofmpi.calibrate(mock, sample=4, light=light), small(1).galaxies
    limits = {"z_min": 0.01, "z_max": 0.08, "calibration": calibration}
    before = find(galaxies, mag_limit=-20, **limits)
    galaxies["abs_mag"] += 0.6
    galaxies["stellar_mass"] *= 10**0.3
    after = find(galaxies, mag_limit=-19.4, **limits)
    assert after.meta["light_offset"] - before.meta["light_offset"] == pytest.approx(offset)
    for name in ("mass", "mass_low", "mass_high", "p_fragment"):
        np.testing.assert_allclose(after.groups[name], before.groups[name], rtol=1e-5)


def test_the_offset_is_that_of_the_galaxy_at_the_stored_density(mock):
    calibration, other = fofmpi.calibrate(mock, sample=4), small(1)
    found, stored = find(other, sample=4, calibration=calibration), calibration["zero_point"]
    mags = np.sort(other.galaxies["abs_mag"].data[found.galaxies["group_id"] >= 0])
    brighter = round(stored["density"][0] * found.meta["volume"] * 0.73**3)
    level = -0.4 * (mags[brighter - 1] - 5 * np.log10(0.73))
    assert found.meta["light_offset"] == pytest.approx(level - stored["level"][0])


def test_nor_does_it_in_a_flux_limited_sample_or_a_part_of_one(deep, deep_calibration):
    galaxies = deep[1].galaxies.copy()
    options = {"flux_limited": True, "calibration": deep_calibration}
    before = find(galaxies, **options)
    galaxies["abs_mag"] -= 0.6
    after = find(galaxies, **options)
    np.testing.assert_allclose(after.groups["mass"], before.groups["mass"], rtol=1e-5)
    for cut in ({"z_max": 0.15}, {"z_min": 0.2}):
        part = find(galaxies, **cut, **options)
        assert part.meta["light_offset"] == pytest.approx(0.24, abs=0.06)


def test_without_light_it_needs_no_ranking():
    calibration = fofmpi.calibrate(small(0, light="none"), sample=4)
    assert calibration.meta["light"] == "none"
    galaxies = small(1).galaxies
    galaxies = galaxies[galaxies["abs_mag"] < -20]
    lone = {"ra": [185.0] * 2, "dec": [30.0] * 2, "z": [0.0101] * 2}  # two that coincide
    for name, values in lone.items():
        galaxies[name][:2] = values
    options = {"z_min": 0.01, "z_max": 0.08, "calibration": calibration}
    ranked, bare = find(galaxies, **options), find(galaxies, mass="none", mag="none", **options)
    for name in ("mass", "mass_low", "mass_high"):
        # The central's redshift still turns angles into Mpc.
        moved = np.abs(np.log10(bare.groups[name].data / ranked.groups[name].data))
        assert moved.mean() < 0.002 and moved.max() < 0.05
    assert np.isnan(bare.groups["r_harmonic"][0]) and bare.groups["out_of_range"][0]


def test_mass_doubt_is_added_in_quadrature(mock):
    plain, wider = (
        find(mock, sample=4, calibration=fofmpi.calibrate(mock, sample=4, mass_doubt=it)).groups
        for it in (0, 0.2)
    )
    np.testing.assert_array_equal(wider["mass"], plain["mass"])
    for end in ("mass_low", "mass_high"):
        own, both = (np.log10(it[end].data / it["mass"].data) for it in (plain, wider))
        np.testing.assert_allclose(both**2, own**2 + 0.04)


def test_intervals_hold_the_differences_between_mocks():
    def heavier(seed, dex):
        mock = small(seed)
        mock.galaxies["true_mass"][:] *= 10**dex
        return mock

    models = [heavier(seed, dex) for seed, dex in enumerate((-0.4, -0.15, 0.15, 0.4))]
    # These lie as far from the mean of those four as a fifth of their kind would.
    unseen = [heavier(seed, dex) for seed, dex in enumerate((-0.5, 0, 0.5), 4)]
    one, pooled = (
        np.mean([judged(calibration, it)[1].mean() for it in unseen])
        for calibration in (fofmpi.calibrate(it, sample=4) for it in (models[1], models))
    )
    assert one < 0.55 and 0.62 < pooled < 0.8


def test_an_iterator_is_read_one_mock_at_a_time_and_each_has_its_own_zero_point():
    def mocks(fainter):
        for seed in range(2):
            mock = small(seed)
            mock.galaxies["stellar_mass"][:] /= 10 ** (fainter * seed)
            alive = weakref.ref(mock)
            yield mock
            del mock
            gc.collect()
            assert alive() is None

    options = {"sample": 4, "light": "stellar_mass"}
    listed = fofmpi.calibrate([small(0), small(1)], **options)
    lazy = fofmpi.calibrate(mocks(0.3), **options)
    assert lazy.meta["n_mocks"] == 2
    moved = np.subtract(lazy.meta["light_offsets"], listed.meta["light_offsets"])
    np.testing.assert_allclose(moved, [0, -0.3], atol=1e-6)
    np.testing.assert_allclose(lazy["weights"]["mass"], listed["weights"]["mass"], atol=1e-4)


def test_mocks_that_cannot_be_pooled_are_refused(mock, small_mock):
    sparse = fofmpi.make_mock(seed=1, **SMALL | {"flux_limit": 16})
    for mocks, message in [
        ([mock, small(1, mass_definition="200m")], "Mock 2: its true masses are M200m"),
        ([mock, sparse], "Mock 2: its sample is .* times as dense"),
        ([small_mock, small_mock], "is named twice"),
        (iter([]), "gave no mocks"),
        (iter([mock.galaxies]), "is not a mock"),
    ]:
        with pytest.raises(fofmpi.InputError, match=message):
            fofmpi.calibrate(mocks, flux_limited=True)
    with pytest.raises(fofmpi.InputError, match="is also an input"):
        fofmpi.calibrate(iter([small_mock]), small_mock, overwrite=True, sample=4)


def test_the_parts_of_a_table_are_still_one_survey(mock, tmp_path):
    columns = {name: it.data for name, it in mock.galaxies.columns.items()}
    for part, rows in enumerate((slice(9000), slice(9000, None))):
        np.savez(tmp_path / f"{part}.npz", **{name: it[rows] for name, it in columns.items()})
    options = {"mag_limit": -20, "z_max": 0.08, "area": 600, "mass_definition": "200m"}
    parts = fofmpi.calibrate([tmp_path / "0.npz", tmp_path / "1.npz"], **options)
    whole = fofmpi.calibrate(columns, **options)
    assert (parts.meta["n_mocks"], parts.meta["calibrated_mass_definition"]) == (1, "200m")
    np.testing.assert_array_equal(parts["weights"]["mass"], whole["weights"]["mass"])


@pytest.mark.parametrize("method", ["fof", "halo"])
def test_the_mass_definition_and_the_warnings_reach_the_catalogue(method, tmp_path):
    record = {"mass_definition": "200m", "warnings": ["It is a toy."]}
    mocks, path = [small(seed, **record) for seed in range(2)], tmp_path / "c.h5"
    learnt = fofmpi.calibrate(mocks, path, sample=4, method=method, mass_definition="200m")
    found = find(mocks[0], sample=4, calibration=path, mass_definition="200m")
    assert found.meta["calibrated_mass_definition"] == "200m"
    assert "--mass-definition" not in warned(learnt) + warned(found)
    assert {f"{path}: {it}" for it in learnt.meta["warnings"]} < set(found.meta["warnings"])
    assert warned(found).count("It is a toy.") == 1
    other = find(mocks[0], sample=4, calibration=path, mass_definition="200c")
    assert "gives M200m, so mass is not the M200c" in warned(other)


def test_a_simulation_of_another_definition_gives_200c():
    box = fofmpi.make_box(box_size=70, faintest=-19).galaxies
    table = {name: box[name].quantity for name in box.colnames if box[name].unit}
    table |= {name: box[name].data for name in ("host_id", "is_central")}
    mock = fofmpi.make_mock(table, box_size=70, area=600, z_max=0.1, mass_definition="200m")
    assert fofmpi.calibrate(mock, sample=4).meta["calibrated_mass_definition"] == "200c"


def test_a_somewhat_sparser_or_unlike_sample_is_warned_of(mock):
    calibration, galaxies = fofmpi.calibrate(mock, sample=4), mock.galaxies.copy()
    options = {"sample": 4, "calibration": calibration}
    assert "as dense" not in warned(find(galaxies, **options))
    assert "times as dense" in warned(find(galaxies[np.arange(len(galaxies)) % 3 > 0], **options))
    unlike = fofmpi.calibrate(mock, sample=4, light="stellar_mass")
    galaxies["stellar_mass"][::2] *= 1e4
    assert "unlike any that it saw" in warned(find(galaxies, sample=4, calibration=unlike))


def test_flux_limited_samples_are_compared_where_both_have_galaxies(
    deep, deep_calibration, tmp_path
):
    z, meta = deep[0].galaxies["z"].data, deep_calibration.meta
    steradians = np.radians(12) * (np.sin(np.radians(3)) + np.sin(np.radians(2)))
    below = (z[:, None] <= meta["nz_redshifts"]).sum(axis=0)
    np.testing.assert_allclose(meta["nz_counts"], below / steradians, atol=1.01 / steradians)

    grid = {"b_perp": [0.05, 0.07], "b_par": [1.1], "flux_limited": True, "edge_margin": 0}
    sweeps = [fofmpi.sweep(it, tmp_path / f"{k}.h5", **grid).path for k, it in enumerate(deep)]
    ensemble = combine_sweeps(sweeps, "environment")
    brighter = {"flux_limited": True, "flux_limit": 18}
    for learnt in ({"calibration": deep_calibration}, {"tuned": sweeps[0]}, {"tuned": ensemble}):
        for cut in ({"z_max": 0.15}, {"z_min": 0.25}):
            assert "as dense" not in warned(find(deep[0], flux_limited=True, **cut, **learnt))
        if "tuned" in learnt:
            assert "times as dense from z" in warned(find(deep[1], **brighter, **learnt))
    with pytest.raises(fofmpi.InputError, match="times as dense from z"):
        find(deep[1], calibration=deep_calibration, **brighter)

    with h5py.File(old := shutil.copyfile(sweeps[0], tmp_path / "old.h5"), "r+") as file:
        for name in ("nz_redshifts", "nz_counts", "nz_steradians"):
            del file.attrs[name]
    assert warned(find(deep[1], flux_limited=True, z_max=0.15, tuned=old)) == ""
    assert "flux limit of 19.3, not 18" in warned(find(deep[1], z_max=0.15, tuned=old, **brighter))
    assert "times as dense" in warned(find(deep[1], tuned=old, **brighter))


CASES = {"fof": {"flux_limited": True, "z_min": 0.05}, "halo": {"method": "halo", "sample": 4}}


def pool_and_find(comm, folder):
    mocks = [fofmpi.make_mock(seed=seed, comm=comm, **SMALL) for seed in range(2)]
    for name, options in CASES.items():
        stem = f"{folder}/{name}{comm.size}"
        fofmpi.calibrate(mocks, f"{stem}.h5", comm=comm, **options)
        find(
            mocks[1],
            output=f"{stem}-groups.h5",
            calibration=f"{stem}.h5",
            comm=comm,
            **options,
        )


@pytest.mark.mpi
def test_ranks_do_not_show_with_several_mocks(tmp_path):
    for ranks in (1, 2):
        launch.on_ranks(ranks, pool_and_find, tmp_path)
    for name in ("fof{}.h5", "halo{}.h5", "fof{}-groups.h5", "halo{}-groups.h5"):
        assert launch.differing(tmp_path / name.format(1), tmp_path / name.format(2)) == []
