"""The bytes of a text file, whatever its compression, encoding and line ends."""

from __future__ import annotations

import codecs
import gzip
import io
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

from fofmpi.errors import InputError

LONGEST_LINE = 1 << 20
HEAD_BYTES = 4 * LONGEST_LINE

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
    (codecs.BOM_UTF8, "utf-8"),
]


def is_gzip(path: str) -> bool:
    with Path(path).open("rb") as file:
        return file.read(2) == b"\x1f\x8b"


def open_bytes(path: str) -> BinaryIO:
    return gzip.open(path) if is_gzip(path) else Path(path).open("rb")  # type: ignore[return-value]


@dataclass(frozen=True)
class TextFile:
    path: str
    encoding: str
    start: int  # the byte after any byte-order mark
    newline: bytes

    @classmethod
    def inspect(cls, path: str, encoding: str | None) -> tuple[TextFile, list[str]]:
        """Return the file, and its first whole lines with their ends."""
        with open_bytes(path) as file:
            head = file.read(HEAD_BYTES)
        mark, marked = next((pair for pair in _MARKS if head.startswith(pair[0])), (b"", None))
        encoding = marked or _wide_encoding(head) or _named_encoding(encoding)
        try:
            text = codecs.getincrementaldecoder(encoding)("surrogateescape").decode(
                head[len(mark) :]
            )
        except UnicodeError as error:
            raise InputError(f"{path}: is not valid {encoding} text: {error}") from None
        if "\0" in text:
            raise InputError(
                f"{path}: holds binary data, in no format that fofmpi reads. "
                "Save the table as text, FITS, HDF5, Parquet, VOTable, .npy or .npz."
            )
        lines = list(io.StringIO(text, newline=""))
        if max(map(len, lines), default=0) >= LONGEST_LINE:
            raise line_too_long(path)
        newline = "\r" if "\r" in text and "\n" not in text else "\n"
        whole = lines[:-1] if len(head) == HEAD_BYTES else lines
        return cls(path, encoding, len(mark), newline.encode(encoding)), whole

    def size(self) -> int:
        with open_bytes(self.path) as file:
            return file.seek(0, io.SEEK_END)

    def offset_after(self, lines: list[str]) -> int:
        return self.start + len("".join(lines).encode(self.encoding, "surrogateescape"))

    def pieces(self, start: int, piece_bytes: int, first: int, stop: int) -> Iterator[bytes]:
        """Yield whole lines as UTF-8. A piece ends at the first line end past its even share.

        The file is only read forwards, because a step back makes gzip start again.
        """
        with open_bytes(self.path) as file:
            file.seek(start + first * piece_bytes)
            if first:
                self._rest_of_line(file)
            for piece in range(first, stop):
                share = start + (piece + 1) * piece_bytes - file.tell()
                yield (
                    b"" if share < 0 else self.as_utf8(file.read(share) + self._rest_of_line(file))
                )

    def _rest_of_line(self, file: BinaryIO) -> bytes:
        line = bytearray()
        while character := file.read(len(self.newline)):
            line += character
            if character == self.newline:
                break
            if len(line) > LONGEST_LINE * len(self.newline):
                raise line_too_long(f"{self.path}, near byte {file.tell():,}")
        return bytes(line)

    def as_utf8(self, data: bytes) -> bytes:
        if self.encoding == "utf-8":
            return data
        try:
            return data.decode(self.encoding).encode()
        except UnicodeError as error:
            raise InputError(f"{self.path}: is not valid {self.encoding} text: {error}") from None


def line_too_long(place: str) -> InputError:
    return InputError(f"{place}: has a line longer than the limit of {LONGEST_LINE:,} characters.")


def _wide_encoding(head: bytes) -> str | None:
    """Without a mark, UTF-16 shows in every other byte of ASCII being zero."""
    even, odd = head[0:400:2], head[1:400:2]
    if odd.count(0) > 0.8 * len(odd) and 0 not in even:
        return "utf-16-le"
    return "utf-16-be" if even.count(0) > 0.8 * len(even) and 0 not in odd else None


def _named_encoding(name: str | None) -> str:
    try:
        if "a\n".encode(name or "utf-8").endswith(b"a\n"):
            return codecs.lookup(name or "utf-8").name.removesuffix("-sig")
    except LookupError:
        raise InputError(f'--encoding "{name}" is not known. Try cp1252 or latin-1.') from None
    raise InputError(f'--encoding "{name}" does not fit the file. UTF-16 needs no option.')
