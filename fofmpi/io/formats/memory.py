"""Tables that are in memory already: astropy's, pandas', Arrow's, numpy's, or dicts of arrays."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from fofmpi.errors import InputError
from fofmpi.io.exported import exported_cosmology
from fofmpi.io.source import Source, component, vector_names
from fofmpi.io.units import tidy_unit


@dataclass(kw_only=True)
class MemorySource(Source):
    columns: dict[str, Any]

    def read_stored(self, names: set[str], start: int, stop: int) -> Mapping[str, Any]:
        return {
            name: getattr(self.columns[name], "iloc", self.columns[name])[start:stop]
            for name in names
        }


def open_memory(table: Any, name: str = "the table") -> MemorySource:
    if isinstance(table, np.ndarray) and table.ndim == 2:
        table = {str(number + 1): column for number, column in enumerate(table.T)}
    columns = {}
    for key in _column_names(table, name):
        values = table[key]
        if hasattr(values, "null_count") and hasattr(values, "type"):
            from fofmpi.io.formats.parquet import from_arrow

            values = from_arrow(values)
        if not hasattr(values, "shape"):
            values = _from_list(values)
        if not values.shape:
            raise InputError(f'{name}: "{key}" is one value, not a column.')
        for part, (_, place) in vector_names(str(key), values.shape[1:]).items():
            columns[part] = component(values, place)
    lengths = {key: len(values) for key, values in columns.items()}
    if len(set(lengths.values())) != 1:
        raise InputError(f"{name}: needs columns of one length, but has {lengths or 'none'}.")
    units = {key: tidy_unit(getattr(values, "unit", None)) for key, values in columns.items()}
    meta = getattr(table, "meta", None)
    # A record that has been through FITS has lost its lists, and its "format" is in capitals.
    is_ours = isinstance(meta, Mapping) and {"fofmpi_version", "format"} <= meta.keys()
    record = dict(meta or {}) if is_ours else {}
    rows, cosmology = max(lengths.values()), exported_cosmology(name, meta)
    return MemorySource(name, units, rows, record=record, cosmology=cosmology, columns=columns)


def _from_list(values: Any) -> np.ndarray:
    """numpy would round a list of very large ids to floats."""
    array = np.asarray(values)
    rounded = (
        array.dtype.kind == "f"
        and array.size
        and all(type(v) is int for v in array.shape and values)
    )
    return np.asarray(values, object) if rounded else array


def _column_names(table: Any, name: str) -> list[Any]:
    if isinstance(table, np.ndarray) and table.dtype.names:
        return list(table.dtype.names)
    if hasattr(table, "column_names"):
        return list(table.column_names)
    if hasattr(table, "keys"):
        return list(table.keys())
    raise InputError(f"{name}: is a {type(table).__name__}, which has no named columns.")
