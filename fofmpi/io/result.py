"""What a command returns, and how our files are read back."""

from __future__ import annotations

import os
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from fofmpi.errors import InputError
from fofmpi.io.columns import Column

# A kind of file moves on only when an older release would misread it.
FORMAT_VERSION, CALIBRATION_VERSION = 1, 2
NEWEST_VERSION = max(FORMAT_VERSION, CALIBRATION_VERSION)


@dataclass(frozen=True)
class Dataset:
    values: np.ndarray
    column: Column


class Result(Mapping[str, Any]):
    """Astropy tables with units, by name: `result["groups"]` or `result.groups`.

    `meta` holds the file's attributes, and `summary` what the command prints with --json.
    """

    def __init__(
        self,
        meta: dict[str, Any],
        datasets: dict[str, Dataset] | None = None,
        path: str | None = None,
    ) -> None:
        """With no datasets, they are read from `path` when first asked for."""
        self.meta, self.path = meta, path
        self.summary: dict[str, Any] = {}
        self._datasets = datasets
        self._tables: dict[str, Any] = {}

    @property
    def datasets(self) -> dict[str, Dataset]:
        """Plain arrays, by their path in the file."""
        if self._datasets is None:
            stored = read(self.path or "")
            if repr(stored.meta) != repr(self.meta):
                raise InputError(f"{self.path}: has been replaced since this result was made.")
            self._datasets = stored.datasets
        return self._datasets

    def __iter__(self) -> Iterator[str]:
        return iter(dict.fromkeys(path.partition("/")[0] for path in self.datasets))

    def __len__(self) -> int:
        return sum(1 for _ in self)

    def __getitem__(self, name: str) -> Any:
        if name not in self._tables:
            self._tables[name] = self._build(name)
        return self._tables[name]

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name not in list(self):
            raise AttributeError(name)
        return self[name]

    def plain_columns(self, table: str) -> dict[str, Dataset] | None:
        """None once the table has been handed out, since its holder may have changed it."""
        found = {path.partition("/"): it for path, it in self.datasets.items()}
        columns = {name: it for (of, _, name), it in found.items() if of == table}
        return None if table in self._tables else columns

    def __repr__(self) -> str:
        return f"<{self.meta.get('format')} result: {self.path or 'in memory'}>"

    def _build(self, name: str) -> Any:
        from astropy import table

        def column(path: str) -> table.Column:
            stored = self.datasets[path]
            return table.Column(
                np.atleast_1d(stored.values),
                name=path.rpartition("/")[2],
                unit=table_unit(stored.column.unit),
                description=stored.column.description,
                copy=False,
            )

        if name in self.datasets:
            return column(name)
        paths = [path for path in self.datasets if path.startswith(f"{name}/")]
        if not paths:
            raise KeyError(name)
        if len({np.atleast_1d(self.datasets[path].values).shape[0] for path in paths}) > 1:
            return {path.rpartition("/")[2]: column(path) for path in paths}  # as a mask's are
        return table.Table([column(path) for path in paths], meta=self.meta, copy=False)


def input_paths(inputs: Any) -> list[str]:
    """The files that `inputs` names: none, if it is a table in memory."""
    if isinstance(inputs, Result):
        return [inputs.path] if inputs.path else []
    listed = inputs if isinstance(inputs, list | tuple) else [inputs]
    return [os.fspath(path) for path in listed if isinstance(path, str | os.PathLike)]


def table_unit(unit: str) -> Any:
    from astropy import units

    return units.Unit(unit, parse_strict="silent") if unit else None


def open_for_reading(path: str) -> h5py.File:
    """Cluster file systems often have no locks, and a finished file needs none."""
    try:
        return h5py.File(path, "r", locking=False)
    except OSError as error:
        if "locking" not in str(error):
            raise
        return h5py.File(path, "r")  # this process has it open already, with locks


def read_record(file: h5py.File) -> dict[str, Any]:
    record = {
        name: value.tolist() if isinstance(value, np.ndarray | np.generic) else value
        for name, value in file.attrs.items()
    }
    if record.get("format_version", 0) > NEWEST_VERSION:
        raise InputError(
            f"{file.filename}: has format version {record['format_version']}, and this fofmpi "
            f"reads up to {NEWEST_VERSION}. Install fofmpi {record.get('fofmpi_version')} or later."
        )
    return record


def read(path: str | os.PathLike[str]) -> Result:
    """Open any file that fofmpi wrote, as astropy tables with units."""
    return _read(os.fspath(path), ())


def _read(path: str, only: Collection[str]) -> Result:
    datasets: dict[str, Dataset] = {}

    def collect(items: Iterable[Any]) -> None:
        for item in items:
            if isinstance(item, h5py.Group):
                collect(item.values())
            else:
                column = Column(item.attrs.get("unit", ""), item.attrs.get("description", ""))
                datasets[item.name[1:]] = Dataset(item[()], column)

    with open_ours(path) as file:
        collect(file[name] for name in file if name in only or not only)
        return Result(read_record(file), datasets, path)


def read_as(given: Any, kind: str, *others: str, only: Collection[str] = ()) -> Result:
    """A result, or the path of one, that must be of a kind such as "sweep". `only` names the
    tables that are needed, if not all are."""
    result = given if isinstance(given, Result) else _read(os.fspath(given), only)
    if result.meta["format"] not in [f"fofmpi {it}" for it in (kind, *others)]:
        raise InputError(
            f"{result.path or 'The input'}: is a {result.meta['format']} file, not a {kind}."
        )
    return result


def open_ours(path: str) -> h5py.File:
    if not Path(path).is_file():
        raise InputError(f"{path}: there is no such file.")
    try:
        file = open_for_reading(path)
    except OSError as error:
        raise InputError(f"{path}: is not an HDF5 file, or is cut short: {error}") from None
    if "fofmpi_version" not in file.attrs:
        file.close()
        raise InputError(f"{path}: was not written by fofmpi.")
    return file
