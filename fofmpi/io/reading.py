"""Report a file that is damaged, or that changes while it is read, as bad input."""

from __future__ import annotations

import os
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager

from fofmpi.errors import InputError

# What the formats' libraries raise. h5py turns HDF5's own errors into any of the last four.
_DAMAGE = (
    EOFError,
    zlib.error,
    zipfile.BadZipFile,
    OSError,
    ValueError,
    KeyError,
    RuntimeError,
)


@contextmanager
def reading(path: str, known_size: int | None = None) -> Iterator[int]:
    """Yield the file's size, which a later reading of it can give as `known_size`.

    HDF5 reads zeros past the end of a file that has shrunk, and text simply ends, so the lack of
    an error proves nothing.
    """
    try:
        size, modified = _state(path)
        before = size if known_size is None else known_size, modified
        _require_unchanged(path, before)
        try:
            yield size
        except Exception:
            _require_unchanged(path, before)
            raise
        _require_unchanged(path, before)
    except InputError:
        raise
    except (FileNotFoundError, PermissionError) as error:
        raise InputError(f"{path}: {error.strerror}.") from None
    except _DAMAGE as error:
        cause = " ".join(str(error).split())[:300]
        raise InputError(
            f"{path}: cannot be read, and may be damaged or cut short: {cause}"
        ) from None


def _state(path: str) -> tuple[int, int]:
    """Opening the file makes NFS drop the size and time that it has cached."""
    descriptor = os.open(path, os.O_RDONLY | os.O_NONBLOCK)
    try:
        status = os.fstat(descriptor)
    finally:
        os.close(descriptor)
    return status.st_size, status.st_mtime_ns


def _require_unchanged(path: str, before: tuple[int, int]) -> None:
    if _state(path) != before:
        raise InputError(
            f"{path}: was changed or cut short while it was being read. "
            "Run again once nothing writes to it."
        )
