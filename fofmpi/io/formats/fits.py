"""FITS binary tables, read a few rows at a time."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from fofmpi.errors import InputError
from fofmpi.io.exported import exported_cosmology
from fofmpi.io.formats.whole import open_whole
from fofmpi.io.source import FormatOptions, Source, component, vector_names
from fofmpi.io.units import tidy_unit
from fofmpi.parallel.exchange import piece_bytes


def open_fits(path: str, options: FormatOptions, compressed: bool) -> Source:
    from astropy.io import fits

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # astropy only warns of a short file; we refuse it below
        with fits.open(path) as file:
            tables = {
                number: hdu
                for number, hdu in enumerate(file)
                if isinstance(hdu, fits.BinTableHDU | fits.TableHDU)
            }
            number = _choose_table(path, tables, options.table_name)
            hdu = tables[number]
            if compressed or isinstance(hdu, fits.TableHDU):
                return open_whole(path, "fits", hdu=number)
            rows, offset, columns = (
                hdu.header["NAXIS2"],
                file.fileinfo(number)["datLoc"],
                hdu.columns,
            )
            row_type = columns.dtype.newbyteorder(">")
            # Other people's headers may hold malformed cards, which fail only when read.
            ours = "fofmpi_version" in hdu.header
            cosmology = exported_cosmology(path, hdu.header) if ours else {}
    if row_type.itemsize != hdu.header["NAXIS1"]:
        return open_whole(path, "fits", hdu=number)
    if (size := Path(path).stat().st_size) < offset + rows * row_type.itemsize:
        raise InputError(
            f"{path}: is cut short: {size:,} bytes cannot hold its {rows:,} rows. Copy it again."
        )
    fields = {
        name: place
        for column in columns
        for name, place in vector_names(column.name, row_type[column.name].shape).items()
    }
    codings = {
        it.name: Coding(str(it.format), it.bscale or 1, it.bzero or 0, it.null) for it in columns
    }
    units = {name: tidy_unit(columns[field].unit) for name, (field, _) in fields.items()}
    return FitsSource(
        path,
        units,
        rows,
        cosmology=cosmology,
        offset=offset,
        row_type=row_type,
        fields=fields,
        codings=codings,
    )


def _choose_table(path: str, tables: dict[int, Any], wanted: str | None) -> int:
    matches = [
        n
        for n, hdu in tables.items()
        if wanted is None or wanted.upper() in (str(n), hdu.name.upper())
    ]
    if len(matches) == 1:
        return matches[0]
    if not tables:
        raise InputError(f"{path}: holds no table. It may be an image, or be cut short.")
    listed = ", ".join(f"{number} ({hdu.name or 'no name'})" for number, hdu in tables.items())
    raise InputError(f"{path}: its tables are {listed}. Choose one with --table-name.")


@dataclass(frozen=True)
class Coding:
    """How FITS stores a column's values: its TFORM, TSCAL, TZERO and TNULL."""

    form: str
    scale: float
    zero: float
    null: int | None

    def decode(self, raw: np.ndarray) -> np.ndarray:
        if raw.dtype.kind == "S":
            return np.strings.rstrip(raw)
        if self.form.endswith("L"):
            return raw == ord("T")
        if raw.dtype.kind == "i" and self.scale == 1 and self.zero == 2 ** (8 * raw.itemsize - 1):
            values = raw.astype(f"u{raw.itemsize}") ^ int(self.zero)
        elif (self.scale, self.zero) != (1, 0):
            values = raw.astype(np.float64) * self.scale + self.zero
        else:
            values = raw
        has_null = isinstance(self.null, int) and raw.dtype.kind in "iu"
        return np.ma.array(values, mask=raw == self.null) if has_null else values


@dataclass(kw_only=True)
class FitsSource(Source):
    offset: int
    row_type: np.dtype
    fields: dict[str, tuple[str, int | None]]
    codings: dict[str, Coding]

    def read_stored(self, names: set[str], start: int, stop: int) -> Mapping[str, Any]:
        places = {name: self.fields[name] for name in names}
        for field, _ in places.values():
            if self.codings[field].form.lstrip("0123456789")[0] in "PQX":
                raise InputError(f'{self.name}: column "{field}" holds bits or arrays, not values.')
        raw = {
            name: np.empty(stop - start, self.row_type[field].base.newbyteorder("="))
            for name, (field, _) in places.items()
        }
        step = max(piece_bytes() // self.row_type.itemsize, 1)
        with Path(self.name).open("rb") as file:
            file.seek(self.offset + start * self.row_type.itemsize)
            for done in range(0, stop - start, step):
                count = min(step, stop - start - done)
                rows = np.frombuffer(
                    file.read(count * self.row_type.itemsize), self.row_type, count
                )
                for name, (field, place) in places.items():
                    raw[name][done : done + count] = component(rows[field], place)
        return {name: self.codings[places[name][0]].decode(raw[name]) for name in names}
