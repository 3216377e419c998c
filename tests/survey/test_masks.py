import healpy
import numpy as np
import pytest
from astropy import units
from astropy.coordinates import SkyCoord
from mocpy import MOC
from scipy.spatial import KDTree

import fofmpi

from support import brute, example
from support.toy_box import OPTIONS, toy_box

pytestmark = pytest.mark.filterwarnings("ignore::fofmpi.FofmpiWarning")

RA, DEC, RADIUS = 5.0, 30.0, 12.0
AREA = 360 * np.degrees(1 - np.cos(np.radians(RADIUS)))
CENTRE = SkyCoord(RA, DEC, unit="deg")


def scattered(count, seed=0):
    rng = np.random.default_rng(seed)
    ra, dec = rng.uniform(-15, 25, count), np.degrees(np.arcsin(rng.uniform(0.25, 0.72, count)))
    return ra, dec, RADIUS - CENTRE.separation(SkyCoord(ra, dec, unit="deg")).deg


def healpix_map(path, nest=False, frame="C", partial=False, value=1.0):
    centre = CENTRE.galactic if frame == "G" else CENTRE
    values = np.full(12 * 256**2, healpy.UNSEEN if partial else 0.0)
    values[healpy.query_disc(256, centre.cartesian.xyz.value, np.radians(RADIUS), nest=nest)] = (
        value
    )
    healpy.write_map(path, values, nest=nest, coord=frame, partial=partial, dtype=np.float32)


def mangle(path, area):
    cap = [*brute.vectors([RA], [DEC])[0], 1 - np.cos(np.radians(RADIUS))]
    header = f"1 polygons\npolygon 0 ( 1 caps, 1 weight, 0 pixel, {area} str):\n"
    path.write_text(header + " ".join(f"{value:.16g}" for value in cap) + "\n")


def randoms(path):
    ra, dec, depth = scattered(300_000, seed=1)
    example.save(path, {"RA": ra[depth > 0], "DEC": dec[depth > 0]})


MASKS = {
    "ring": healpix_map,
    "nested": lambda path: healpix_map(path, nest=True),
    "galactic": lambda path: healpix_map(path, frame="G"),
    "partial": lambda path: healpix_map(path, partial=True),
    "moc": lambda path: MOC.from_cone(
        lon=RA * units.deg, lat=DEC * units.deg, radius=RADIUS * units.deg, max_depth=12
    ).save(str(path), "fits"),
    "mangle": lambda path: mangle(path, AREA * np.radians(1) ** 2),
    "mangle without areas": lambda path: mangle(path, 0),
    "randoms": randoms,
}


@pytest.mark.parametrize("kind", [*MASKS, "cap"])
def test_every_kind_of_mask_gives_the_area_the_cut_and_the_edge(tmp_path, kind):
    options = {"footprint": f"cap:{RA},{DEC},{RADIUS}"}
    if kind in MASKS:
        MASKS[kind](tmp_path / "mask")
        options = {"mask": tmp_path / "mask"}
    ra, dec, depth = scattered(5000)
    found = fofmpi.find_groups(
        {"ra": ra, "dec": dec, "z": np.linspace(0.05, 0.06, 5000)}, **options, edge_margin=2
    )
    assert found.meta["area"] == pytest.approx(AREA, rel=0.005)
    galaxies, clear = found.galaxies, np.abs(depth) > 0.25
    np.testing.assert_array_equal(galaxies["group_id"][clear] >= 0, depth[clear] > 0)
    np.testing.assert_allclose(
        galaxies["edge_distance"][depth > 0.25], depth[depth > 0.25], atol=0.25
    )
    np.testing.assert_array_equal(galaxies["near_edge"], galaxies["edge_distance"] < 2)
    least = galaxies.to_pandas().groupby("group_id")["edge_distance"].min()
    np.testing.assert_array_equal(
        found.groups["edge_distance"], least[found.groups["group_id"].data]
    )


def test_with_no_mask_the_estimated_outline_gives_the_edge():
    ra, dec, depth = scattered(60_000)
    table = {"ra": ra[depth > 0], "dec": dec[depth > 0], "z": np.full(np.sum(depth > 0), 0.05)}
    found = fofmpi.find_groups(table, density=1).galaxies
    np.testing.assert_allclose(found["edge_distance"], depth[depth > 0], atol=0.5)


def test_a_rectangles_edge_is_the_nearest_point_of_its_outline(survey):
    found = fofmpi.find_groups(survey, footprint="rect:110,250,5,45").galaxies
    along = np.linspace(0, 1, 20_000)
    ra = np.r_[110 + 140 * along, 110 + 140 * along, 110 + 0 * along, 250 + 0 * along]
    dec = np.r_[5 + 0 * along, 45 + 0 * along, 5 + 40 * along, 5 + 40 * along]
    inside = found[found["group_id"] >= 0]
    chord = KDTree(brute.vectors(ra, dec)).query(brute.vectors(inside["ra"], inside["dec"]))[0]
    np.testing.assert_allclose(
        inside["edge_distance"], np.degrees(2 * np.arcsin(chord / 2)), atol=0.005
    )


def test_a_mock_takes_a_fractional_mask_and_carries_it_along(tmp_path):
    healpix_map(tmp_path / "half.fits", frame="G", value=0.5)
    whole = fofmpi.make_mock(toy_box(), **OPTIONS, footprint=f"cap:{RA},{DEC},{RADIUS}")
    lossy = fofmpi.make_mock(
        toy_box(),
        **OPTIONS,
        footprint=f"cap:{RA},{DEC},{RADIUS}",
        completeness_map=tmp_path / "half.fits",
    )
    masked = fofmpi.make_mock(
        toy_box(), tmp_path / "mock.h5", **OPTIONS, mask=tmp_path / "half.fits"
    )
    for mock in (lossy, masked):
        assert len(mock.galaxies) / len(whole.galaxies) == pytest.approx(0.5, rel=0.02)
    (tmp_path / "half.fits").unlink()
    assert fofmpi.find_groups(tmp_path / "mock.h5", sample=6).meta["area"] == pytest.approx(
        AREA / 2, rel=0.005
    )


def test_fibres_never_collide_and_none_is_lost_without_cause():
    whole, served = (
        fofmpi.make_mock(toy_box(), **OPTIONS, area=300, fibre_collision=it).galaxies
        for it in (0, 55)
    )
    tree, limit = KDTree(brute.vectors(served["ra"], served["dec"])), np.radians(55 / 3600)
    assert len(served) < 0.99 * len(whole)
    assert not tree.query_pairs(limit)
    assert tree.query(brute.vectors(whole["ra"], whole["dec"]))[0].max() <= limit


def test_a_map_of_counts_is_no_mask(survey, tmp_path):
    healpix_map(tmp_path / "counts.fits", value=7)
    with pytest.raises(fofmpi.InputError, match="from 0 to 1"):
        fofmpi.find_groups(survey, mask=tmp_path / "counts.fits")
