import numpy as np
import pandas as pd
import pytest
from astropy.cosmology import FlatLambdaCDM
from scipy.interpolate import CubicSpline

import fofmpi

from support import brute, example, launch
from support.toy_box import OPTIONS, SIZE, box_rows, toy_box

COSMOLOGY, C = FlatLambdaCDM(73, 0.25), 299792.458
DEEP = {"footprint": "full", "flux_limit": 30, "z_max": 0.075}


def positions(galaxies):
    z = np.linspace(0, 0.5, 501)
    distance = CubicSpline(z, COSMOLOGY.comoving_distance(z).value)(galaxies["z_cos"])
    return brute.vectors(galaxies["ra"], galaxies["dec"]) * distance[:, None]


def velocities(galaxies):
    ratio = ((1 + galaxies["z"].data) / (1 + galaxies["z_cos"].data)) ** 2
    return C * (ratio - 1) / (ratio + 1)


@pytest.fixture(scope="module")
def mock():
    return fofmpi.make_mock(toy_box(), **OPTIONS, **DEEP).galaxies


@pytest.fixture(scope="module")
def whole_copies(mock):
    """The images, in box order, of each of the 124 cubes around the observer's own."""
    cube = np.round(positions(mock) / SIZE).astype(int)
    found = pd.DataFrame(cube).groupby([0, 1, 2]).indices
    inner = [mock[rows] for place, rows in found.items() if 0 < np.abs(place).max() <= 2]
    return [images[np.argsort(box_rows(images))] for images in inner]


def recovered_turn(images):
    """The signed permutation that takes the box's offsets to the copy's, modulo the box."""
    box = np.column_stack([toy_box()[axis] for axis in "xyz"])
    seen, original = (np.exp(2j * np.pi * it / SIZE) for it in (positions(images), box))
    return np.round(np.abs(seen.T @ original.conj()) / len(box)) - np.round(
        np.abs(seen.T @ original) / len(box)
    )


def test_copies_leave_no_gap_and_no_overlap(whole_copies):
    assert len(whole_copies) == 124
    for images in whole_copies:
        np.testing.assert_array_equal(box_rows(images), np.arange(1500))


def test_a_copy_keeps_separations_and_its_velocities_turn_with_it(whole_copies):
    box = toy_box()
    position, velocity = (
        np.column_stack([box[prefix + axis] for axis in "xyz"]) for prefix in ("", "v")
    )
    turns = [recovered_turn(images) for images in whole_copies]
    for images, turn in zip(whole_copies, turns, strict=True):
        np.testing.assert_array_equal(turn @ turn.T, np.eye(3))
        seen = positions(images)
        shift = seen - position @ turn.T
        np.testing.assert_allclose((shift - shift[0] + SIZE / 2) % SIZE, SIZE / 2, atol=1e-6)
        along = np.sum(velocity @ turn.T * seen, axis=1) / np.linalg.norm(seen, axis=1)
        np.testing.assert_allclose(velocities(images), along, atol=1e-6)
    assert len({turn.tobytes() for turn in np.int8(turns)}) > 38
    assert 0.3 < np.mean(np.linalg.det(turns) < 0) < 0.7


def test_a_true_group_is_the_galaxies_within_r200_even_across_the_box_edge(whole_copies):
    host, place = np.divmod(np.arange(1500), 5)
    expected = brute.lowest_rows(np.where(place < 4, host, -1 - host))
    for images in whole_copies[:10]:
        np.testing.assert_array_equal(brute.lowest_rows(images["true_group"]), expected)
        np.testing.assert_array_equal(
            images["true_mass"], np.where(place < 4, toy_box()["m200"][5 * host], np.nan)
        )
    labels = np.concatenate([images["true_group"] for images in whole_copies])
    assert len(set(labels)) == 124 * 600


def test_a_group_is_flagged_split_exactly_when_it_is_torn_apart(whole_copies):
    splits = []
    for images in whole_copies:
        torn = np.ptp(positions(images).reshape(300, 5, 3)[:, :4], axis=1).max(axis=1) > SIZE / 2
        np.testing.assert_array_equal(
            images["split"].reshape(300, 5), np.outer(torn, [1, 1, 1, 1, 0])
        )
        splits.append(torn)
    assert np.mean(splits) > 0.005
    assert np.mean(splits, axis=0)[0] < 0.2


def test_no_period_shows_along_the_line_of_sight():
    images = fofmpi.make_mock(
        toy_box(), **OPTIONS, footprint="cap:0,0,6", flux_limit=30, z_max=0.4
    ).galaxies
    depth = positions(images)[:, 0]
    for row in np.argsort(np.bincount(box_rows(images)))[-3:]:
        phases = np.exp(2j * np.pi * depth[box_rows(images) == row] / SIZE)
        assert abs(phases.mean()) < 3 / np.sqrt(len(phases)) < 0.4


@pytest.mark.parametrize(
    ("footprint", "inside"),
    [
        ("rect:350,20,-30,5", lambda ra, dec: ((ra > 350) | (ra < 20)) & (dec > -30) & (dec < 5)),
        ("rect:10,300,20,90", lambda ra, dec: (ra > 10) & (ra < 300) & (dec > 20)),
        ("cap:0,-90,100", lambda ra, dec: dec < 10),
        ("cap:45,90,3", lambda ra, dec: dec > 87),
    ],
)
def test_a_smaller_survey_is_a_plain_cut_of_a_larger_one(mock, footprint, inside):
    limits = {"footprint": footprint, "flux_limit": 16, "z_min": 0.01, "z_max": 0.06}
    smaller = fofmpi.make_mock(toy_box(), **OPTIONS, **limits).galaxies
    kept = (
        inside(mock["ra"], mock["dec"])
        & (mock["app_mag"] <= 16)
        & (np.abs(mock["z"] - 0.035) < 0.025)
    )
    assert len(smaller) > 10
    np.testing.assert_array_equal(np.sort(smaller["z"]), np.sort(mock["z"][kept]))


def test_apparent_magnitudes_follow_the_cosmological_redshift(mock):
    some = mock[::300]
    np.testing.assert_allclose(
        some["app_mag"] - some["abs_mag"], COSMOLOGY.distmod(some["z_cos"].data).value
    )


def test_redshift_errors_have_the_asked_size_and_move_nothing_else():
    limits = {"footprint": "cap:0,0,30", "flux_limit": 17, "z_min": 0}
    exact, noisy = (
        fofmpi.make_mock(toy_box(), **OPTIONS, **limits, redshift_error=e).galaxies for e in (0, 30)
    )
    _, first, second = np.intersect1d(exact["ra"], noisy["ra"], return_indices=True)
    assert np.std(velocities(exact[first]) - velocities(noisy[second])) == pytest.approx(
        30, rel=0.02
    )


def test_the_table_of_samples_is_the_papers_and_agrees_with_find(tmp_path):
    mock = fofmpi.make_mock(toy_box(), tmp_path / "mock.h5", **OPTIONS, area=1500)
    table = pd.DataFrame(mock.summary["samples"])
    assert list(table["z_max"].round(4)) == [0.0423, 0.0528, 0.0658, 0.0819, 0.1016, 0.1258]
    for row in table.iloc[[1, 5]].itertuples():
        found = fofmpi.find_groups(tmp_path / "mock.h5", sample=row.sample)
        assert (found.meta["h0"], found.meta["n_galaxies"]) == (73, row.n_galaxies)
        assert found.meta["density"] == pytest.approx(row.density)
        sample = mock.galaxies[found.galaxies["group_id"] >= 0].to_pandas()
        groups = sample.groupby("true_group")["split"].agg(["size", "max"]).query("size >= 3")
        assert (len(groups), groups["max"].mean()) == pytest.approx(
            (row.n_true_groups, row.split_fraction)
        )
    in_h_units = fofmpi.find_groups(mock, sample=6, h0=100)
    np.testing.assert_array_equal(in_h_units.galaxies["group_id"], found.galaxies["group_id"])
    by_limit = fofmpi.find_groups(mock, mag_limit=-21)
    np.testing.assert_array_equal(by_limit.galaxies["group_id"], found.galaxies["group_id"])


def test_a_sample_of_a_real_survey_comes_from_apparent_magnitudes(data):
    found = fofmpi.find_groups(data / "gama_g09.dat", mag_limit=-20.5, flux_limit=19.65)
    table, cosmology = pd.read_csv(data / "gama_g09.dat", sep=" "), FlatLambdaCDM(70, 0.3)
    assert cosmology.distmod(found.meta["z_max"]).value == pytest.approx(19.65 + 20.5)
    bright = table["Rpetro"] - cosmology.distmod(table["Z"].to_numpy()).value <= -20.5
    expected = bright & table["Z"].between(0.01, found.meta["z_max"])
    np.testing.assert_array_equal(found.galaxies["group_id"] >= 0, expected)


@pytest.mark.mpi
@pytest.mark.parametrize("own_box", [False, True])
def test_one_seed_gives_one_file_on_any_number_of_ranks(tmp_path, own_box):
    flags = [
        "--box-size",
        40,
        "--area",
        800,
        "--redshift-error",
        30,
        "--seed",
        5,
        "--fibre-collision",
        55,
    ]
    if own_box:
        box = {
            name: column[np.random.default_rng(0).permutation(1500)]
            for name, column in toy_box().items()
        }
        del box["abs_mag"]
        flags = [example.save(tmp_path / "box.h5", box)]
        flags += [
            word
            for name, value in OPTIONS.items()
            for word in ("--" + name.replace("_", "-"), value)
        ]
    runs = []
    for ranks in (1, 2, 5):
        summary = launch.summary(
            "mock", *flags, "-o", "mock.h5", "--overwrite", ranks=ranks, cwd=tmp_path
        )
        runs.append((summary["samples"], (tmp_path / "mock.h5").read_bytes()))
    assert runs[0] == runs[1] == runs[2]


def test_a_saved_box_gives_the_same_mock_and_another_seed_does_not(tmp_path):
    fofmpi.make_box(tmp_path / "box.h5", box_size=40, seed=3)
    fofmpi.make_mock(tmp_path / "box.h5", tmp_path / "saved.h5", seed=3, area=300)
    fofmpi.make_mock(None, tmp_path / "direct.h5", box_size=40, seed=3, area=300)
    fofmpi.make_mock(tmp_path / "box.h5", tmp_path / "other.h5", seed=4, area=300)
    assert launch.differing(tmp_path / "saved.h5", tmp_path / "direct.h5") == []
    assert launch.differing(tmp_path / "saved.h5", tmp_path / "other.h5")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (
            {"footprint": "full", "flux_limit": 45},
            "A cone of .* galaxies needs about .* GB of memory",
        ),
        ({"footprint": "cap:0,0"}, "cap:RA,DEC,RADIUS"),
        ({"footprint": "rect:0,10,5,-5"}, "DEC1 must be below DEC2"),
        ({"flux_limit": 0}, "No galaxy"),
    ],
)
def test_an_impossible_survey_is_refused(options, message):
    with pytest.raises(fofmpi.InputError, match=message):
        fofmpi.make_mock(toy_box(), **OPTIONS, **options)
