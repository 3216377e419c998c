"""Formats that cannot be read in parts: VOTable, IPAC, CDS, .npz and compressed FITS."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from fofmpi.errors import InputError
from fofmpi.io.formats.memory import MemorySource, open_memory
from fofmpi.io.formats.text_file import open_bytes
from fofmpi.io.source import Request, Source
from fofmpi.parallel.exchange import Columns


@dataclass(kw_only=True)
class WholeSource(Source):
    """One rank reads the file, and its rows are shared out afterwards."""

    format: str
    keywords: dict[str, Any]

    def read(self, requests: Mapping[str, Request], start: int, stop: int) -> Columns:
        table = _load(self.name, self.format, self.keywords)
        return table.read(requests, 0, table.parts)


def open_whole(path: str, format: str, **keywords: Any) -> WholeSource:
    table = _load(path, format, keywords)
    return WholeSource(
        path,
        table.units,
        1,
        table.parts,
        cosmology=table.cosmology,
        format=format,
        keywords=keywords,
    )


def _load(path: str, format: str, keywords: dict[str, Any]) -> MemorySource:
    if format == "npz":
        return open_memory(_load_arrays(path), path)
    if format == "npy":
        with open_bytes(path) as file:
            return open_memory(np.lib.format.read_array(file, allow_pickle=False), path)
    from astropy.table import Table

    with warnings.catch_warnings(), open_bytes(path) as file:
        warnings.simplefilter("ignore")  # these are about the standards' fine print
        if format.startswith("ascii"):
            lines = file.read().decode("utf-8-sig", errors="replace").splitlines()
            return open_memory(Table.read(lines, format=format, guess=False), path)
        if format == "votable":
            _refuse_links(path, file.read())
            file.seek(0)
        return open_memory(Table.read(file, format=format, **keywords), path)


def _refuse_links(path: str, xml: bytes) -> None:
    """astropy would fetch a linked stream, and reading a table must not touch the network."""
    import re

    if re.search(rb"<(\w+:)?STREAM\b[^>]*\bhref\s*=", xml.replace(b"\0", b"")):
        raise InputError(f"{path}: its data are only a link. Save a VOTable that holds them.")


def _load_arrays(path: str) -> Any:
    with np.load(path, allow_pickle=False) as archive:
        arrays = {}
        for name in archive.files:
            try:
                arrays[name] = archive[name]
            except ValueError:  # a pickle, which is never opened
                continue
    tables = {name: array for name, array in arrays.items() if getattr(array, "ndim", 0) > 0}
    if not tables:
        raise InputError(f"{path}: is a zip file with no arrays. Unpack it, or save it as CSV.")
    only = next(iter(tables.values()))
    return only if len(tables) == 1 and (only.dtype.names or only.ndim == 2) else tables
