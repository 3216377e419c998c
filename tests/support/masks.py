"""Open a mask by itself, and points and areas to hold it against."""

import healpy
import numpy as np

from fofmpi.io.source import FormatOptions
from fofmpi.parallel.world import World
from fofmpi.progress import Progress
from fofmpi.survey.mask_files import read_mask
from fofmpi.survey.mask_formats.options import MaskOptions

from support import brute


def open_mask(path, **options):
    return read_mask(str(path), MaskOptions(**options), FormatOptions(), World(), Progress())


def cap_area(radius):
    return 360 * np.degrees(1 - np.cos(np.radians(radius)))


def scattered(count, ra=(0, 360), dec=(-90, 90), seed=0):
    rng = np.random.default_rng(seed)
    ra = rng.uniform(*ra, count)
    dec = np.degrees(np.arcsin(rng.uniform(*np.sin(np.radians(dec)), count)))
    return ra, dec, np.ascontiguousarray(brute.vectors(ra, dec).T)


def cap(ra, dec, radius):
    return [
        *brute.vectors([ra], [dec])[0],
        np.copysign(2 * np.sin(np.radians(radius) / 2) ** 2, radius),
    ]


def rectangle(west, east, south, north):
    return [
        cap(0, 90, 90 - south),
        cap(0, -90, 90 + north),
        cap(west + 90, 0, 90),
        cap(east + 90, 0, -90),
    ]


def ply(polygons, weights=None, area=0.0):
    lines = [f"{len(polygons)} polygons"]
    for k, caps in enumerate(polygons):
        weight = 1 if weights is None else weights[k]
        lines.append(f"polygon {k} ( {len(caps)} caps, {weight} weight, 0 pixel, {area} str):")
        lines += [" " + " ".join(f"{value:.17g}" for value in it) for it in caps]
    return "\n".join(lines) + "\n"


def half_weighted(folder, below, weight):
    """A map of the whole sky that has this weight south of a declination."""
    dec = healpy.pix2ang(256, np.arange(12 * 256**2), lonlat=True)[1]
    healpy.write_map(path := folder / "half.fits", np.where(dec < below, weight, 1.0), dtype="f4")
    return path


def stripes(folder, below, ra, dec):
    """A map without every other 0.15° south of a declination. Also mark the directions in it."""
    rings = healpy.pix2ang(512, np.arange(12 * 512**2), lonlat=True)[1]
    seen = (rings // 0.15 % 2 == 0) | (rings > below)
    healpy.write_map(path := folder / "stripes.fits", 1.0 * seen, dtype="f4")
    return path, seen[healpy.ang2pix(512, ra.data, dec.data, lonlat=True)]
