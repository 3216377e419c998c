"""HDF5 tables: a dataset a column, one compound dataset, or a pandas frame."""

from __future__ import annotations

import pickletools
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import h5py
import numpy as np

from fofmpi.errors import InputError
from fofmpi.io.names import is_usual_name
from fofmpi.io.result import open_for_reading, read_record
from fofmpi.io.source import FormatOptions, Source, component, vector_names
from fofmpi.io.units import tidy_unit
from fofmpi.parallel.exchange import piece_bytes


@dataclass(frozen=True)
class Place:
    dataset: str
    rows: int
    field: str | None = None
    component: int | None = None
    unit: str = ""
    pickled: bool = False


def open_hdf5(path: str, options: FormatOptions) -> Hdf5Source:
    with open_for_reading(path) as file:
        tables: dict[str, dict[str, Place]] = {}
        _find_tables(file, tables, set())
        record = read_record(file) if "fofmpi_version" in file.attrs else {}
    places = tables[_choose_table(path, tables, options.table_name)]
    rows = Counter(place.rows for place in places.values()).most_common(1)[0][0]
    units = {name: place.unit for name, place in places.items()}
    return Hdf5Source(path, units, rows, record=record, places=places)


def _choose_table(path: str, tables: dict[str, dict[str, Place]], wanted: str | None) -> str:
    if wanted is not None:
        matches = [name for name in tables if name == "/" + wanted.strip("/")]
    elif "/galaxies" in tables or len(tables) == 1:
        matches = ["/galaxies"] if "/galaxies" in tables else list(tables)
    else:
        matches = [name for name, places in tables.items() if sum(map(is_usual_name, places)) > 2]
    if len(matches) == 1:
        return matches[0]
    if not tables:
        raise InputError(f"{path}: holds no table: no compound dataset, and no group of columns.")
    raise InputError(f"{path}: its tables are {', '.join(tables)}. Choose one with --table-name.")


def _find_tables(group: h5py.Group, tables: dict[str, dict[str, Place]], seen: set[Any]) -> None:
    if group.id in seen:  # links can form a loop
        return
    seen.add(group.id)
    if "pandas_type" in group.attrs:
        if places := _pandas_places(group):
            tables[group.name] = places
        return
    columns: dict[str, Place] = {}
    for name, item in group.items():
        if isinstance(item, h5py.Group):
            _find_tables(item, tables, seen)
        elif (
            not isinstance(item, h5py.Dataset) or not item.shape or "__table_column_meta__" in name
        ):
            continue
        elif item.dtype.names:
            tables[item.name] = _compound_places(item)
        else:
            unit = next(
                (item.attrs[key] for key in ("unit", "units", "Units") if key in item.attrs), ""
            )
            for column, (_, place) in vector_names(name, item.shape[1:]).items():
                columns[column] = Place(item.name, len(item), None, place, tidy_unit(unit))
    if columns:
        tables[group.name] = columns


def _compound_places(dataset: h5py.Dataset) -> dict[str, Place]:
    units = {}
    if (header := dataset.file.get(f"{dataset.name}.__table_column_meta__")) is not None:
        from astropy.table import meta

        columns = meta.get_header_from_yaml(line.decode() for line in header)["datatype"]
        units = {column["name"]: tidy_unit(column.get("unit")) for column in columns}
    return {
        column: Place(dataset.name, len(dataset), name, place, units.get(name, ""))
        for name in dataset.dtype.names
        for column, (_, place) in vector_names(name, dataset.dtype[name].shape).items()
    }


def _pandas_places(group: h5py.Group) -> dict[str, Place]:
    """pandas keeps columns of one type in a block. Blocks of objects are pickles, left unread."""
    places = {}
    if (table := group.get("table")) is not None:
        for block in table.dtype.names:
            shaped = bool(table.dtype[block].shape)
            names = _strings_in_pickle(table.attrs[f"{block}_kind"]) if shaped else [block]
            for k, name in enumerate(names):
                places[name] = Place(table.name, len(table), block, k if shaped else None)
        places.pop("index", None)
    for number in range(int(group.attrs.get("nblocks", 0))):
        values, rows = group[f"block{number}_values"], len(group["axis1"])
        for k, name in enumerate(group[f"block{number}_items"][:].astype("S")):
            place = k if values.ndim == 2 else None
            places[name.decode()] = Place(
                values.name, rows, None, place, pickled=values.dtype.hasobject
            )
    return places


def _strings_in_pickle(data: bytes) -> list[str]:
    """List the opcodes, which runs none of them."""
    return [text for _, text, _ in pickletools.genops(bytes(data)) if isinstance(text, str)]


@dataclass
class Hdf5Source(Source):
    places: dict[str, Place] = field(default_factory=dict)

    def is_readable(self, column: str) -> bool:
        return not self.places[column].pickled

    def read_stored(self, names: set[str], start: int, stop: int) -> Mapping[str, Any]:
        by_dataset: dict[str, dict[str, Place]] = {}
        for name in sorted(names):
            place = self.places[name]
            if place.pickled:
                raise InputError(
                    f'{self.name}: column "{name}" is a pickle, which is not safe to open. '
                    "Save the frame with to_parquet or to_csv."
                )
            if place.rows != self.parts:
                raise InputError(
                    f'{self.name}: column "{name}" has {place.rows:,} rows, '
                    f"but the others have {self.parts:,}."
                )
            by_dataset.setdefault(place.dataset, {})[name] = place
        columns: dict[str, np.ndarray] = {}
        with open_for_reading(self.name) as file:
            for path, places in by_dataset.items():
                columns |= _read_dataset(file[path], places, start, stop)
        return columns


def _read_dataset(dataset: h5py.Dataset, places: dict[str, Place], start: int, stop: int) -> dict:
    if all(place.field is None and place.component is None for place in places.values()):
        return dict.fromkeys(places, dataset[start:stop])
    step = max(piece_bytes() // (dataset.nbytes // len(dataset)), 1)
    columns: dict[str, np.ndarray] = {}
    for first in range(start, stop, step):
        rows = dataset[first : min(first + step, stop)]
        for name, place in places.items():
            values = component(rows[place.field] if place.field else rows, place.component)
            if name not in columns:
                columns[name] = np.empty((stop - start, *values.shape[1:]), values.dtype)
            columns[name][first - start : first - start + len(values)] = values
    return columns
