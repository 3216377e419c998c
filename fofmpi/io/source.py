"""What every kind of input table offers."""

from __future__ import annotations

import enum
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from fofmpi.errors import InputError
from fofmpi.io.arrays import as_doubles, unmasked
from fofmpi.options import Options, option
from fofmpi.parallel.exchange import Columns

MOST_COLUMNS = 10_000
WIDEST_VECTOR = 8  # a column of short vectors is offered as name_0, name_1 ...


@dataclass(frozen=True, kw_only=True)
class FormatOptions(Options):
    """File layout (found from the file unless given)"""

    table_name: str | None = option(
        None, str, "which table of a file: a FITS extension or an HDF5 path", metavar="NAME"
    )
    delimiter: str | None = option(
        None, str, "what separates fields of text", choices=(",", ";", "|", "tab", "space")
    )
    decimal: str | None = option(None, str, "the decimal mark in text", choices=(".", ","))
    encoding: str | None = option(None, str, "text encoding, such as cp1252", metavar="NAME")


class Kind(enum.Enum):
    NUMBER = enum.auto()  # float64, with NaN where missing
    RA = enum.auto()  # the same, but text may be sexagesimal
    DEC = enum.auto()
    ID = enum.auto()  # exactly as stored; in a text file, whole numbers or else text
    ANY = enum.auto()  # the same, but a text file's other numbers become floats

    @property
    def is_exact(self) -> bool:
        return self in (Kind.ID, Kind.ANY)


@dataclass(frozen=True)
class Request:
    column: str
    kind: Kind = Kind.NUMBER


@dataclass
class Source:
    """One table, described but not read. It holds no open file, so ranks can share it."""

    name: str
    units: dict[str, str]  # of every column, in order; "" where the file gives none
    parts: int  # rows, or else the pieces in which it can be read
    rows_per_part: float = 1.0
    record: dict[str, Any] = field(default_factory=dict)  # what a file of ours says of itself
    cosmology: dict[str, Any] = field(default_factory=dict)  # and what an export of ours keeps
    file_size: int | None = None  # when it was opened; None for a table in memory
    is_text = False

    def read(self, requests: Mapping[str, Request], start: int, stop: int) -> Columns:
        stored = self.read_stored({request.column for request in requests.values()}, start, stop)
        return {key: self._convert(stored[it.column], it, start) for key, it in requests.items()}

    def read_stored(self, names: set[str], start: int, stop: int) -> Mapping[str, Any]:
        """The columns as the format's library gives them."""
        raise NotImplementedError

    def is_readable(self, column: str) -> bool:
        return True

    def place(self, row: int) -> str:
        return f"{self.name}, row {row} (counting from 0)"

    def _convert(self, stored: Any, request: Request, first_row: int) -> np.ndarray:
        data, mask = unmasked(stored)
        where = f'{self.name}: column "{request.column}"'
        if data.ndim != 1 or data.dtype.kind not in "biufSUOT":
            raise InputError(f"{where} holds {data.dtype} of shape {data.shape}, not plain values.")
        if data.dtype.kind in "biuf":
            if not request.kind.is_exact or (data.dtype.kind == "f" and mask is not None):
                return as_doubles(data, mask)
            if mask is None:
                return np.array(data, data.dtype.newbyteorder("="))
        from fofmpi.io import strings

        try:
            text = strings.from_numpy(data, mask)
            return strings.convert(text, request.kind, self.units[request.column])
        except strings.BadValue as bad:
            place = self.place(first_row + bad.index)
            raise InputError(f'{place}: column "{request.column}" {bad.cause}') from None


def vector_names(name: str, shape: tuple[int, ...]) -> dict[str, tuple[str, int | None]]:
    """The columns that a field offers, each with the field's name and its place in the vector."""
    if len(shape) == 1 and 1 <= shape[0] <= WIDEST_VECTOR:
        return {name if shape == (1,) else f"{name}_{k}": (name, k) for k in range(shape[0])}
    return {name: (name, None)}


def component(values: Any, place: int | None) -> Any:
    return values if place is None else values[:, place]
