"""Tell a file's format from its bytes, never from its name."""

from __future__ import annotations

from pathlib import Path

import h5py

from fofmpi.errors import InputError
from fofmpi.io.formats.fits import open_fits
from fofmpi.io.formats.hdf5 import open_hdf5
from fofmpi.io.formats.npy import open_npy
from fofmpi.io.formats.text import open_text
from fofmpi.io.formats.text_file import TextFile, is_gzip, open_bytes
from fofmpi.io.formats.whole import open_whole
from fofmpi.io.reading import reading
from fofmpi.io.source import FormatOptions, Source

_HDF5 = b"\x89HDF\r\n\x1a\n"


def open_file(path: str, options: FormatOptions) -> Source:
    with reading(path) as size:
        if not Path(path).is_file():
            raise InputError(f"{path}: is a folder or a pipe. Name the table files themselves.")
        source = _open_by_magic(path, options)
    source.file_size = size
    return source


def _open_by_magic(path: str, options: FormatOptions) -> Source:
    with open_bytes(path) as file:
        magic = file.read(16)
    compressed = is_gzip(path)
    if magic.startswith(b"SIMPLE  ="):
        return open_fits(path, options, compressed)
    if magic.startswith(b"\x93NUMPY"):
        return open_whole(path, "npy") if compressed else open_npy(path)
    if compressed and magic.startswith((_HDF5, b"PAR1", b"PK\x03\x04")):
        raise InputError(f"{path}: this format cannot be read while gzipped. Run gunzip on it.")
    if magic.startswith(b"PK\x03\x04"):
        return open_whole(path, "npz")
    if magic.startswith(b"PAR1"):
        from fofmpi.io.formats.parquet import open_parquet

        return open_parquet(path)
    if magic.startswith(_HDF5) or _has_user_block(path):
        return open_hdf5(path, options)
    return _open_text_like(path, options)


def _has_user_block(path: str) -> bool:
    try:
        return bool(h5py.is_hdf5(path))
    except OSError:
        return False


def _open_text_like(path: str, options: FormatOptions) -> Source:
    file, lines = TextFile.inspect(path, options.encoding)
    head = "".join(lines[:400])
    if head.lstrip().startswith("<") and "VOTABLE" in head:
        chosen = {} if options.table_name is None else {"table_id": options.table_name}
        return open_whole(path, "votable", use_names_over_ids=True, **chosen)
    if "\nByte-by-byte Description" in head:
        return open_whole(path, "ascii.cds")
    body = [line for line in lines[:400] if line.strip() and line[0] not in "\\#"]
    if body and body[0].startswith("|") and not body[-1].startswith("|"):
        return open_whole(path, "ascii.ipac")
    return open_text(file, lines, options)
