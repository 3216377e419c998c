"""Parquet, from which only the wanted columns and row groups are decoded."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from fofmpi.io import strings
from fofmpi.io.exported import exported_cosmology
from fofmpi.io.source import Kind, Source
from fofmpi.io.units import tidy_unit


def open_parquet(path: str) -> ParquetSource:
    with pq.ParquetFile(path) as file:
        schema, rows = file.schema_arrow, file.metadata.num_rows
    units = {field.name: tidy_unit((field.metadata or {}).get(b"unit")) for field in schema}
    cosmology = {}
    if text := (schema.metadata or {}).get(b"table_meta_yaml"):
        from astropy.table import meta

        header = meta.get_header_from_yaml(text.decode().splitlines())
        cosmology = exported_cosmology(path, header.get("meta"))
        for column in header["datatype"]:
            if column["name"] in units and "unit" in column:
                units[column["name"]] = tidy_unit(column["unit"])
    return ParquetSource(path, units, rows, cosmology=cosmology)


@dataclass
class ParquetSource(Source):
    def read_stored(self, names: set[str], start: int, stop: int) -> Mapping[str, Any]:
        with pq.ParquetFile(self.name) as file:
            sizes = [file.metadata.row_group(k).num_rows for k in range(file.num_row_groups)]
            ends = np.cumsum([0, *sizes])
            groups = np.flatnonzero((ends[1:] > start) & (ends[:-1] < stop)).tolist()
            row, batches = int(ends[groups[0]]), []
            for batch in file.iter_batches(
                row_groups=groups, columns=list(names), use_threads=False
            ):
                if row + len(batch) > start:
                    batches.append(batch[max(start - row, 0) : stop - row])
                row += len(batch)
                if row >= stop:
                    break
        table = pa.Table.from_batches(batches)
        return {name: from_arrow(table[name]) for name in names}


def from_arrow(values: Any) -> np.ndarray:
    kind = values.type
    if pa.types.is_dictionary(kind):
        return from_arrow(values.cast(kind.value_type))
    if pa.types.is_floating(kind):
        return strings.doubles(values.cast(pa.float64()))
    if pa.types.is_integer(kind) or pa.types.is_boolean(kind):
        filled = values.fill_null(pa.scalar(0).cast(kind))
        return np.ma.array(np.asarray(filled), mask=np.asarray(values.is_null()))
    try:
        return strings.convert(values.cast(pa.large_string()), Kind.ID, "")
    except (pa.ArrowException, strings.BadValue):
        return np.zeros(len(values), "V1")  # refused, with the column's name, if it is asked for
