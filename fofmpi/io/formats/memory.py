"""Tables that are in memory already: astropy's, pandas', Arrow's, numpy's, or dicts of arrays."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from fofmpi.errors import InputError
from fofmpi.io.exported import exported_record
from fofmpi.io.frames import described_frame, frame_name
from fofmpi.io.result import Result
from fofmpi.io.source import Source, component, vector_names, why_not_plain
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
    if isinstance(table, np.ndarray) and table.ndim == 2 and not table.dtype.names:
        table = {str(number + 1): column for number, column in enumerate(table.T)}
    source = MemorySource(name, {}, 0, columns={})
    for key, values in _named_columns(table, name):
        about = table.schema.field(key).metadata if hasattr(table, "column_names") else None
        _add(source, key, values, tidy_unit((about or {}).get(b"unit")))
    lengths = {key: len(values) for key, values in source.columns.items()}
    if len(set(lengths.values())) != 1:
        raise InputError(f"{name}: needs columns of one length, but has {lengths or 'none'}.")
    meta = getattr(table, "meta", None)
    # A record that has been through FITS has lost its lists, and its "format" is in capitals.
    if isinstance(meta, Mapping) and {"fofmpi_version", "format"} <= meta.keys():
        source.record = dict(meta)
    source.parts, source.exported = max(lengths.values()), exported_record(name, meta)
    return source


def open_result(result: Result) -> MemorySource:
    """Its galaxies, if possible without astropy, which is slow to import."""
    if not (columns := result.plain_columns("galaxies")):
        return open_memory(result["galaxies"])
    source = open_memory({name: it.values for name, it in columns.items()})
    source.units |= {name: tidy_unit(it.column.unit) for name, it in columns.items()}
    source.record = dict(result.meta)
    source.exported = exported_record(source.name, result.meta)
    return source


def _add(source: MemorySource, key: str, values: Any, unit: str = "") -> None:
    """Offer the plain columns that one of the table's is made of."""
    if hasattr(values, "null_count") and hasattr(values, "type"):
        _add_arrow(source, key, values, unit)
    elif hasattr(values, "representation_component_names"):  # an astropy SkyCoord
        frame = frame_name(getattr(values, "name", ""), getattr(values, "equinox", None))
        for part in values.representation_component_names:
            source.frames[f"{key}.{part}"] = frame
            _add(source, f"{key}.{part}", getattr(values, part))
    elif members := getattr(getattr(values, "dtype", None), "names", None):
        for member in members:
            _add(source, f"{key}.{member}", values[member])
    else:
        _add_array(source, key, values if hasattr(values, "shape") else _from_list(values), unit)


def _add_array(source: MemorySource, key: str, values: Any, unit: str) -> None:
    if not values.shape:
        raise InputError(f'{source.name}: "{key}" is one value, not a column.')
    dtype, is_series = getattr(values, "dtype", None), hasattr(values, "iloc")
    for part, (_, place) in vector_names(key, values.shape[1:]).items():
        source.columns[part] = column = component(values, place)
        source.units[part] = unit or tidy_unit(None if is_series else getattr(values, "unit", None))
        if isinstance(dtype, np.dtype) and (reason := why_not_plain(dtype, column.shape[1:])):
            source.unreadable[part] = reason
    if isinstance(values, np.ndarray):
        frame = described_frame(getattr(values, "description", None))
        source.frames |= {key: frame} if frame else {}


def _add_arrow(source: MemorySource, key: str, values: Any, unit: str) -> None:
    import pyarrow as pa

    from fofmpi.io.formats import arrow

    for part, leaf in arrow.leaves(pa.field(key, values.type), values).items():
        reason = leaf.unreadable
        try:
            column = np.zeros(len(values)) if reason else leaf.values(values)
        except InputError as error:  # which matters only if the column is asked for
            column, reason = np.zeros(len(values)), str(error).partition(f'"{key}" ')[2]
        _add(source, part, column, unit)
        if reason:
            source.unreadable[part] = reason


def _from_list(values: Any) -> np.ndarray:
    """numpy would round a list of very large ids to floats."""
    array = np.asarray(values)
    rounded = (
        array.dtype.kind == "f"
        and array.size
        and all(type(v) is int for v in array.shape and values)
    )
    return np.asarray(values, object) if rounded else array


def _named_columns(table: Any, name: str) -> Iterator[tuple[str, Any]]:
    if isinstance(table, np.ndarray) and table.dtype.names:
        keys = list(table.dtype.names)
    elif hasattr(table, "column_names"):
        keys = list(table.column_names)
    elif hasattr(table, "keys"):
        keys = list(table.keys())
    else:
        raise InputError(f"{name}: is a {type(table).__name__}, which has no named columns.")
    yield from ((str(key), table[key]) for key in keys)
    if hasattr(table, "set_index"):  # a pandas index that has a name is a column too
        for level in table.index.names:
            if level is not None and level not in keys:
                yield str(level), table.index.get_level_values(level).to_series()
