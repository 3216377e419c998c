import numpy as np
import pytest
from astropy import units
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

import fofmpi

from support import brute, example, launch
from support.geometry import random_case

seeds = st.integers(0, 2**32)


@settings(max_examples=600)
@given(seeds)
def test_equals_all_pairs(seed):
    case = random_case(seed)
    np.testing.assert_array_equal(fofmpi.link(**case), brute.link(**case))


@settings(max_examples=40)
@given(seeds, st.booleans())
def test_equals_all_pairs_with_many_strips_and_crowds(seed, own_lengths):
    case = random_case(seed, 2000, own_lengths)
    np.testing.assert_array_equal(fofmpi.link(**case), brute.link(**case))


def test_the_random_cases_are_neither_all_singles_nor_one_group():
    counts = [len(set(brute.link(**random_case(seed, 200)))) for seed in range(40)]
    assert np.mean([5 < count < 195 for count in counts]) > 0.6


@settings(max_examples=300)
@given(st.floats(-90, 90), st.floats(-9, 0.4), st.floats(0, 360), st.sampled_from([-1, 1]))
def test_a_pair_a_hair_from_the_limit_falls_on_the_right_side(dec, log_angle, bearing, side):
    angle = 10**log_angle
    turn = Rotation.from_euler("yz", [90 - dec, 359.9999], degrees=True)
    ra, dec = brute.turned([0, bearing], [90, 90 - np.degrees(angle)], turn)
    limit = 101 * brute.angles(ra, dec)[0, 1] * (1 + side * (1e-11 + 1e-14 / angle))
    assert fofmpi.link(ra, dec, [100, 102], limit, 3).tolist() == [0, int(side < 0)]


def test_a_pair_exactly_at_either_length_is_linked():
    assert fofmpi.link([5, 5], [9, 9], [100, 107], 0.5, 7).tolist() == [0, 0]
    assert fofmpi.link([5, 5], [9, 9], [100, np.nextafter(107, 108)], 0.5, 7).tolist() == [0, 1]
    for degrees in 2.0 ** np.arange(-20, 8):
        exact = 80 * np.radians(degrees)
        assert fofmpi.link([0, degrees], [0, 0], [80, 80], exact, 1).tolist() == [0, 0]
        assert fofmpi.link([0, degrees], [0, 0], [80, 80], exact * (1 - 1e-13), 1).tolist() == [
            0,
            1,
        ]


def test_groups_survive_turning_the_sky_onto_a_pole_and_across_ra_zero():
    sky = example.clustered(50_000)
    lengths = sky["distance"], example.LINK_PERP, example.LINK_PAR
    expected = fofmpi.link(sky["ra"], sky["dec"], *lengths)
    for euler in ([180, 0], [180, -65], [200, 115]):
        ra, dec = brute.turned(
            sky["ra"], sky["dec"], Rotation.from_euler("zy", euler, degrees=True)
        )
        np.testing.assert_array_equal(fofmpi.link(ra, dec, *lengths), expected)
        np.testing.assert_array_equal(fofmpi.link(ra - 360 * (ra > 180), dec, *lengths), expected)


def test_ra_360_is_ra_0_and_a_pole_has_one_position():
    labels = fofmpi.link([0, 360, 10, 250], [3, 3, 90, 90], [9.0] * 4, 0, 0)
    assert labels.tolist() == [0, 0, 2, 2]


def test_a_galaxy_next_to_the_observer_links_across_the_sky():
    assert fofmpi.link([0, 180, 90], [0, 0, 0], [0.01, 0.2, 3], 0.5, 7).tolist() == [0, 0, 2]


@pytest.mark.parametrize("size", [0, 0.3, 4])
def test_half_a_million_in_a_clump_need_no_list_of_pairs(size):
    offsets = size * np.random.default_rng(0).uniform(-1, 1, (3, 500_000))
    labels = fofmpi.link(offsets[0] * 0.3, offsets[1] * 0.3, 100 + 7 * offsets[2], 0.5, 7)
    assert not labels.any()


def test_two_heaps_just_out_of_reach_stay_apart():
    second = np.arange(400_000) % 2
    limit = 100 * np.radians(0.25) * (1 - 1e-12)
    labels = fofmpi.link(0.25 * second, 0.0 * second, 100.0 + 0 * second, limit, 7)
    np.testing.assert_array_equal(labels, second)


def test_any_kind_of_array_is_taken_and_left_unchanged():
    sky = example.clustered(1500)
    single = [sky[name].astype(np.float32) for name in ("ra", "dec", "distance")]
    expected = brute.link(*(column.astype(float) for column in single), 0.6, 7)
    ra, dec, distance = (
        single[0].astype(">f4"),
        np.repeat(single[1], 2)[::2],
        np.ma.array(single[2]),
    )
    ra.flags.writeable = False
    np.testing.assert_array_equal(fofmpi.link(ra, dec, distance, 0.6, 7), expected)
    np.testing.assert_array_equal([ra, dec, distance], single)


def test_units_are_obeyed():
    labels = fofmpi.link(
        [0, 0.004, 0.1] * units.rad,
        [0, 0, 0] * units.deg,
        [1e5] * 3 * units.kpc,
        500 * units.kpc,
        1,
    )
    assert labels.tolist() == [0, 0, 2]


def test_no_galaxies_give_no_labels():
    labels = fofmpi.link([], [], [], 1, 1)
    assert (labels.shape, labels.dtype) == ((0,), np.int64)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"dec": [0, 91]}, r"dec\[1\] is 91"),
        ({"distance": [np.nan, 1]}, r"distance\[0\] is nan"),
        ({"distance": np.ma.array([1.0, 2], mask=[0, 1])}, r"distance\[1\] is nan"),
        ({"link_par": -1}, "link_par is -1"),
        ({"link_perp": [1, 2, 3]}, "link_perp has 3 values, but ra has 2"),
        ({"ra": ["a", "b"]}, "real numbers"),
        ({"ra": [1, 2] * units.kg}, "cannot be turned into deg"),
    ],
)
def test_bad_arguments_are_named(change, message):
    good = {"ra": [0, 1], "dec": [0, 1], "distance": [1, 2], "link_perp": 1, "link_par": 1}
    with pytest.raises(fofmpi.InputError, match=message):
        fofmpi.link(**good | change)


def test_serial_calls_need_no_mpi():
    script = """
import sys, fofmpi
fofmpi.link([1, 2], [1, 2], [1, 2], 1, 1)
fofmpi.find_groups({"ra": [91, 92], "dec": [1, 2], "z": [0.1, 0.2]}, density=1)
print("mpi4py" in sys.modules)"""
    assert launch.finish(launch.start("-c", script)).stdout == "False\n"


def wrong_seeds(comm, first, stop):
    wrong = []
    for seed in range(first, stop):
        case = random_case(seed)
        count = len(case["ra"])
        cuts = [
            0,
            *np.sort(np.random.default_rng(seed).integers(count + 1, size=comm.size - 1)),
            count,
        ]
        mine = slice(cuts[comm.rank], cuts[comm.rank + 1])
        own = {name: value[mine] if np.ndim(value) else value for name, value in case.items()}
        labels = comm.gather(fofmpi.link(**own, comm=comm))
        if comm.rank == 0 and not np.array_equal(np.concatenate(labels), brute.link(**case)):
            wrong.append(seed)
    return wrong


@pytest.mark.mpi
@pytest.mark.parametrize(("ranks", "first", "stop"), [(2, 0, 200), (3, 200, 280), (7, 280, 310)])
def test_equals_all_pairs_on_many_ranks(ranks, first, stop):
    assert launch.on_ranks(ranks, wrong_seeds, first, stop) == []


def chain_labels(comm):
    """A spiral from pole to pole that enters each rank many times, with every step at the limit."""
    turns = np.random.default_rng(0).permutation(np.linspace(-1, 1, 40_000))
    spiral = 3600 * turns % 360, 89 * turns, np.full(len(turns), 100.0)
    ladder = np.full(len(turns), 7.0), np.zeros(len(turns)), 200.0 + 2 * np.arange(len(turns))
    equator = np.arange(1440) / 4, np.zeros(1440), np.full(1440, 50.0)
    found = []
    for columns, link_perp in [(spiral, 0.4), (ladder, 0.1), (equator, 50 * np.radians(0.25))]:
        own = [np.array_split(column, comm.size)[comm.rank] for column in columns]
        found.append(comm.allreduce(int(fofmpi.link(*own, link_perp, 2, comm).sum())))
    return found


@pytest.mark.mpi
def test_chains_through_many_ranks_are_one_group_even_in_tiny_pieces():
    assert launch.on_ranks(5, chain_labels, env={"FOFMPI_PIECE_BYTES": "20000"}) == [0, 0, 0]


def errors_by_rank(comm):
    try:
        fofmpi.link([0], [95 if comm.rank == 1 else 0], [1], 1, 1, comm)
    except fofmpi.InputError as error:
        return comm.gather(str(error)[:12])


@pytest.mark.mpi
def test_bad_input_on_one_rank_is_raised_on_all():
    assert launch.on_ranks(3, errors_by_rank) == ["dec[0] is 95"] * 3
