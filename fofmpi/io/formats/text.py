"""Delimited and whitespace text, with any header that text_layout knows, and ECSV."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fofmpi.errors import InputError
from fofmpi.io import spellings
from fofmpi.io.exported import exported_cosmology
from fofmpi.io.formats.text_file import LONGEST_LINE, TextFile, line_too_long
from fofmpi.io.formats.text_layout import Layout, find_layout
from fofmpi.io.source import FormatOptions, Request, Source
from fofmpi.io.units import tidy_unit
from fofmpi.kernels.text import tidy
from fofmpi.parallel import exchange
from fofmpi.parallel.exchange import Columns

_NULLS = sorted({f(word) for word in spellings.MISSING for f in (str.lower, str.upper, str.title)})


def open_text(file: TextFile, lines: list[str], options: FormatOptions) -> TextSource:
    layout = find_layout(file.path, lines, options)
    units, cosmology = (
        _ecsv_header(file.path, lines) if lines[0].startswith("# %ECSV") else ({}, {})
    )
    layout = replace(layout, units=layout.units | units)
    start = file.offset_after(lines[: layout.header_lines])
    # Pieces do not depend on the rank count, so neither does any message about one.
    size = max(file.size() - start, 1)
    piece_bytes = 4 * exchange.piece_bytes()
    pieces = -(-size // piece_bytes)
    rows = size / pieces * len(lines) / sum(map(len, lines))
    return TextSource(
        file.path,
        layout.units,
        pieces,
        rows,
        cosmology=cosmology,
        file=file,
        layout=layout,
        start=start,
        piece_bytes=piece_bytes,
    )


def _ecsv_header(path: str, lines: list[str]) -> tuple[dict[str, str], dict[str, Any]]:
    from astropy.table import meta

    numbers = [n for n, line in enumerate(lines[1:], 2) if line.startswith("# ")]
    header = [lines[n - 1][2:].rstrip("\r\n") for n in numbers]
    try:
        parsed = meta.get_header_from_yaml(header)
        units = {column["name"]: tidy_unit(column.get("unit")) for column in parsed["datatype"]}
        return units, exported_cosmology(path, parsed.get("meta"))
    except (meta.YamlParseError, KeyError, TypeError) as error:
        cause = error.__cause__ or error  # astropy's own error is blank
        mark = getattr(cause, "problem_mark", None)
        place = f", line {numbers[min(mark.line, len(numbers) - 1)]}" if mark else ""
        problem = getattr(cause, "problem", None) or repr(cause)
        raise InputError(f"{path}{place}: its ECSV header cannot be read: {problem}") from None


@dataclass(kw_only=True)
class TextSource(Source):
    file: TextFile
    layout: Layout
    start: int
    piece_bytes: int
    is_text = True

    def read(self, requests: Mapping[str, Request], start: int, stop: int) -> Columns:
        parts = [
            self._parse(data, requests, piece)
            for piece, data in enumerate(self._pieces(start, stop), start)
        ]
        return {key: np.concatenate([part.pop(key) for part in parts]) for key in requests}

    def place(self, row: int) -> str:
        for piece, data in enumerate(self._pieces(0, self.parts)):
            _, lines = self._tidy(data, piece)
            if row < len(lines):
                return self._line(piece, lines[row])
            row -= len(lines)
        return self.name

    def _pieces(self, first: int, stop: int) -> Iterator[bytes]:
        return self.file.pieces(self.start, self.piece_bytes, first, stop)

    def _line(self, piece: int, line: int) -> str:
        end = self.file.as_utf8(self.file.newline)
        before = sum(data.count(end) for data in self._pieces(0, piece))
        return f"{self.name}, line {self.layout.header_lines + before + line + 1}"

    def _parse(self, data: bytes, requests: Mapping[str, Request], piece: int) -> Columns:
        """Try Arrow on the bytes as they are, then tidied, and last read each value as text."""
        import pyarrow as pa

        from fofmpi.io import strings

        exact = {request.column for request in requests.values() if request.kind.is_exact}
        wanted = {request.column for request in requests.values()}
        table = None
        # Arrow would take a comment for a row, an open quote for a field, and padding for text.
        marks = [b"#", b'"', *([b" "] if exact else [])]
        if self.layout.delimiter != " " and not any(mark in data for mark in marks):
            table = self._arrow_table(data, wanted, exact)
        if table is None:
            tidied, _ = self._tidy(data, piece)
            table = self._arrow_table(tidied, wanted, exact)
            table = self._arrow_table(tidied, wanted, wanted) if table is None else table
        if table is None:
            raise InputError(f"{self._line(piece, 0)} or later: the quotes make no sense as CSV.")
        columns = {}
        for key, request in requests.items():
            values, unit = table[request.column], self.units[request.column]
            try:
                if values.type == pa.float64():
                    columns[key] = strings.doubles(values)
                else:
                    columns[key] = strings.convert(values, request.kind, unit, self.layout.decimal)
            except strings.BadValue as bad:
                place = self._line(piece, self._tidy(data, piece)[1][bad.index])
                raise InputError(f'{place}: column "{request.column}" {bad.cause}') from None
        return columns

    def _arrow_table(self, data: bytes | np.ndarray, wanted: set[str], as_text: set[str]) -> Any:
        import pyarrow as pa
        from pyarrow import csv

        types = {name: pa.binary() if name in as_text else pa.float64() for name in wanted}
        if len(data) == 0:
            data = b"\n"
        try:
            return csv.read_csv(
                pa.BufferReader(pa.py_buffer(data)),
                csv.ReadOptions(use_threads=False, column_names=list(self.units)),
                csv.ParseOptions(
                    delimiter=self.layout.delimiter, newlines_in_values=isinstance(data, np.ndarray)
                ),
                csv.ConvertOptions(
                    column_types=types,
                    include_columns=list(types),
                    null_values=_NULLS,
                    decimal_point=self.layout.decimal,
                ),
            )
        except pa.ArrowInvalid:
            return None

    def _tidy(self, data: bytes, piece: int) -> tuple[np.ndarray, np.ndarray]:
        tidied, lines, fault = tidy(data, ord(self.layout.delimiter), len(self.units), LONGEST_LINE)
        if fault is None:
            return tidied, lines
        kind, line, found = fault
        place = self._line(piece, line)
        if kind == "length":
            raise line_too_long(place)
        if kind == "quote":
            raise InputError(
                f"{place}: a quote is never closed. "
                f"(Only files under {self.piece_bytes:,} bytes may have line breaks in quotes.)"
            )
        raise InputError(
            f"{place}: has {found} fields, but the table has {len(self.units)} columns. "
            "Mend the line, or start it with # to skip it. The file may also be cut short."
        )
