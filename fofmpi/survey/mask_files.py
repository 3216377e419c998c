"""Read a HEALPix map, a MOC, a mangle polygon file or a random catalogue as a mask."""

from __future__ import annotations

import re
import warnings
from typing import Any

import numpy as np

from fofmpi import sky
from fofmpi.errors import InputError
from fofmpi.io.formats.text_file import open_bytes
from fofmpi.io.names import USUAL_NAMES
from fofmpi.io.reading import reading
from fofmpi.io.source import FormatOptions, Kind, Request
from fofmpi.io.table import InputTable
from fofmpi.parallel.exchange import Columns
from fofmpi.parallel.world import World
from fofmpi.progress import Progress
from fofmpi.survey.checks import Checker
from fofmpi.survey.columns import as_angle
from fofmpi.survey.masks import MangleMask, Mask, PixelMask, mask_from
from fofmpi.survey.outline import outline_pixels

_FRAMES = {
    "C": "icrs",
    "Q": "icrs",
    "EQ": "icrs",
    "IC": "icrs",
    "G": "galactic",
    "E": "barycentricmeanecliptic",
}


def read_mask(path: str, world: World, progress: Progress) -> Mask:
    arrays = world.on_root(lambda: _mask_arrays(path, progress))
    if arrays is None:
        randoms = read_directions(path, world, progress)
        if (raster := outline_pixels(randoms["ra"], randoms["dec"], world)) is None:
            raise InputError(f"{path}: its random points span no area.")
        return PixelMask.of_pixels(raster[0], np.ones(len(raster[0])), raster[1], np.eye(3))
    return mask_from(arrays)


def read_directions(path: str, world: World, progress: Progress) -> Columns:
    """The `ra` and `dec` of a table with usual names, less its blank rows."""
    table = InputTable(path, FormatOptions(), world)
    kinds = {"ra": Kind.RA, "dec": Kind.DEC}
    chosen = {role: table.require_unaided(USUAL_NAMES[role], role) for role in kinds}
    columns = table.read(
        {role: Request(chosen[role], kinds[role]) for role in kinds}, dict.fromkeys(kinds, as_angle)
    )
    Checker(table, chosen, progress).angles(columns["ra"], columns["dec"])
    known = ~np.isnan(columns["ra"] + columns["dec"])
    return {role: column[known] for role, column in columns.items()}


def _mask_arrays(path: str, progress: Progress) -> Columns | None:
    """None for a table of random points."""
    with reading(path), warnings.catch_warnings(), open_bytes(path) as file:
        warnings.filterwarnings("ignore", module="astropy")
        head = file.read(4096)
        if re.match(rb"\s*(\d+ polygons|polygon\s+\d+\s*\()", head):
            return _checked(path, MangleMask(np.frombuffer(head + file.read(), np.uint8)))
        is_fits = head.startswith(b"SIMPLE")
        if not is_fits and re.match(rb'\s*(\{\s*"\d+"\s*:|\d+/[\d\s])', head):
            return _read_moc(path, "json" if head.lstrip().startswith(b"{") else "ascii")
        if not is_fits:
            return None
        from astropy.io import fits

        with fits.open(path) as hdus:
            header = hdus[min(1, len(hdus) - 1)].header
            if str(header.get("ORDERING")).strip() in ("NUNIQ", "RANGE") or "MOCVERS" in header:
                return _read_moc(path, "fits")
            return (
                _read_map(path, hdus[1], progress)
                if "NSIDE" in header or "PIXTYPE" in header
                else None
            )


def _read_moc(path: str, format: str) -> Columns:
    from mocpy import MOC

    start, stop = MOC.load(path, format).to_depth29_ranges.astype(np.int64).reshape(-1, 2).T.copy()
    return _checked(path, PixelMask(start, stop, np.ones(len(start)), np.eye(3)))


def _read_map(path: str, hdu: Any, progress: Progress) -> Columns:
    header = hdu.header
    ordering, nside = str(header.get("ORDERING", "")).strip().upper(), int(header["NSIDE"])
    if ordering not in ("RING", "NEST", "NESTED") or nside & (nside - 1):
        raise InputError(
            f"{path}: needs ORDERING = RING or NESTED, and an NSIDE that is a power of 2."
        )
    order, first = nside.bit_length() - 1, np.ravel(hdu.data.field(0))
    if (
        str(header.get("INDXSCHM", "")).strip() == "EXPLICIT"
        or str(header.get("OBJECT", "")).strip() == "PARTIAL"
    ):
        pixels, values = (
            first.astype(np.int64),
            np.ravel(hdu.data.field(1)) if len(hdu.columns) > 1 else np.ones(len(first)),
        )
    elif len(first) == sky.pixel_count(order):
        pixels = np.flatnonzero(first > 0)
        values = first[pixels]
    else:
        raise InputError(
            f"{path}: has {len(first):,} values, which is no full map at NSIDE {nside}."
        )
    pixels, values = pixels[values > 0], values[values > 0].astype(float)
    if len(values) == 0 or values.max() > 1 + 1e-6:
        raise InputError(
            f"{path}: a mask's values must be from 0 to 1, and not all 0. Its highest is "
            f"{values.max(initial=0):g}."
        )
    pixels = sky.ring_to_nested(pixels, order) if ordering == "RING" else pixels
    system = str(header.get("COORDSYS", "")).strip().upper()
    if not system:
        progress.warn(f"{path}: has no COORDSYS, so it is taken as equatorial.")
    if (frame := _FRAMES.get(system[:2], _FRAMES.get(system[:1] or "C"))) is None:
        raise InputError(f'{path}: COORDSYS is "{system}". It must be C, G or E.')
    rising = np.argsort(pixels)
    return PixelMask.of_pixels(
        pixels[rising], np.minimum(values[rising], 1), order, sky.rotation_to(frame)
    ).arrays()


def _checked(path: str, mask: Mask) -> Columns:
    if mask.area <= 0:
        raise InputError(f"{path}: covers no sky, or too little to find.")
    return mask.arrays()
