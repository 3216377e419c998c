import healpy
import numpy as np
from fofmpi.kernels.ghosts import Domains
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from support import brute
from support.geometry import AWKWARD_PLACES


@settings(max_examples=300)
@given(st.sampled_from(AWKWARD_PLACES), st.floats(-7, 0.4), st.integers(0, 2**32))
def test_a_ghost_reaches_every_rank_that_its_disc_only_grazes(place, log_angle, seed):
    """Each point on the disc's rim gets a rank that holds its one deepest pixel and no more."""
    rng, angle = np.random.default_rng(seed), 10**log_angle
    ra, dec = np.array(place)[:, None] + np.degrees(angle) * rng.standard_normal((2, 1))
    dec = np.clip(dec, -90, 90)
    turn = Rotation.from_euler("yz", [90 - dec[0], ra[0]], degrees=True)
    rim = brute.turned(rng.uniform(0, 360, 50), np.full(50, 90 - np.degrees(angle)), turn)
    pixels = np.unique(healpy.ang2pix(2**29, *rim, nest=True, lonlat=True))
    cuts = np.column_stack([pixels, pixels + 1]).ravel()
    chord = np.array([2 * np.sin(angle / 2)])
    owner, ghosts = Domains(cuts).place(ra, dec, np.ones(1), chord, False, 0)
    assert set(range(1, len(cuts), 2)) <= {*owner, *ghosts[:, 1]}


def test_one_nearby_galaxy_widens_only_its_own_zone():
    rng = np.random.default_rng(0)
    ra, dec = rng.uniform(0, 360, 50_000), np.degrees(np.arcsin(rng.uniform(-1, 1, 50_000)))
    distance = np.r_[0.1, np.full(49_999, 500.0)]
    cuts = np.arange(1, 12) * 4**29
    owner, ghosts = Domains(cuts).place(ra, dec, distance, np.array([0.5]), False, 7)
    np.testing.assert_array_equal(owner, healpy.ang2pix(1, ra, dec, nest=True, lonlat=True))
    assert np.sum(ghosts[:, 0] == 0) == 11
    assert len(ghosts) < 500
