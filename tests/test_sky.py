import healpy
import numpy as np
import pytest

from fofmpi import sky

from support import brute

RNG = np.random.default_rng(0)
RA, DEC = RNG.uniform(-360, 720, 20_000), np.degrees(np.arcsin(RNG.uniform(-1, 1, 20_000)))


@pytest.mark.parametrize("order", [0, 1, 6, 13, 22])
def test_pixels_and_centres_are_healpys(order):
    pixels = healpy.ang2pix(2**order, RA, DEC, nest=True, lonlat=True)
    np.testing.assert_array_equal(sky.pixels(RA, DEC, order), pixels)
    centres = healpy.pix2vec(2**order, pixels, nest=True)
    np.testing.assert_allclose(sky.pixel_vectors(pixels, order), centres, atol=1e-13)
    assert np.degrees(healpy.max_pixrad(2**order)) < sky.CORNER * sky.pixel_size(order)


def test_unit_vectors_are_good_to_the_last_places():
    np.testing.assert_allclose(sky.unit_vectors(RA, DEC).T, brute.vectors(RA, DEC), atol=2e-15)


def test_angles_undo_unit_vectors():
    ra, dec = sky.angles(7 * brute.vectors(RA, DEC).T)
    np.testing.assert_allclose([ra, dec], [RA % 360, DEC], rtol=0, atol=3e-13)


def test_nearest_neighbours_equal_brute_force():
    vectors = sky.unit_vectors(RA[:1500], DEC[:1500])
    index, angle = sky.Neighbours(vectors[:, :1000]).nearest(vectors[:, 1000:])
    between = np.degrees(brute.angles(RA[:1500], DEC[:1500]))[1000:, :1000]
    np.testing.assert_array_equal(index, between.argmin(axis=1))
    np.testing.assert_allclose(angle, between.min(axis=1))
