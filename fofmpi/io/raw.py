"""Write bytes into a file that other ranks are writing too.

These are plain system calls rather than MPI-IO, so that every failure is reported with its cause,
and so that a serial run takes the same path with no MPI library.
"""

from __future__ import annotations

import ctypes
import errno
import fcntl
import os
from contextlib import suppress
from pathlib import Path

import numpy as np

from fofmpi.parallel.exchange import piece_bytes

_BLOCK = 1 << 16  # a multiple of any page or sector


def reserve_space(path: Path) -> None:
    """Find a full disk or quota now. os.posix_fallocate would crawl where it has to emulate."""
    if fallocate := getattr(ctypes.CDLL(None, use_errno=True), "fallocate64", None):
        with path.open("r+b") as file:
            size = ctypes.c_int64(path.stat().st_size)
            failed = fallocate(file.fileno(), 0, ctypes.c_int64(0), size)
        if failed and (code := ctypes.get_errno()) in (errno.ENOSPC, errno.EDQUOT):
            raise OSError(code, os.strerror(code))


def write_at(path: Path, data: np.ndarray, offset: int) -> None:
    if len(data) == 0:
        return
    with path.open("r+b", buffering=0) as file:
        # On NFS, a lock keeps two nodes from writing back each other's part of a shared page.
        with suppress(OSError):
            fcntl.lockf(file, fcntl.LOCK_EX, len(data), offset)
        start, stop = -offset % _BLOCK, len(data) - (offset + len(data)) % _BLOCK
        if stop - start >= piece_bytes() and _write_direct(path, data[start:stop], offset + start):
            _write(file.fileno(), data[:start], offset)
            _write(file.fileno(), data[stop:], offset + stop)
        else:
            _write(file.fileno(), data, offset)


def _write(descriptor: int, data: np.ndarray, offset: int) -> None:
    done = 0
    while done < len(data):
        done += os.pwrite(descriptor, data[done : done + piece_bytes()].data, offset + done)


def _write_direct(path: Path, data: np.ndarray, offset: int) -> bool:
    """Bypass the page cache, where ranks of one node queue for the file. False if not possible."""
    if not hasattr(os, "O_DIRECT") or os.environ.get("FOFMPI_DIRECT_IO") == "0":
        return False
    step = max(piece_bytes() // _BLOCK, 1) * _BLOCK
    room = np.empty(step + _BLOCK, np.uint8)
    aligned = room[-room.ctypes.data % _BLOCK :]
    try:
        descriptor = os.open(path, os.O_WRONLY | os.O_DIRECT)
        try:
            for done in range(0, len(data), step):
                piece = data[done : done + step]
                aligned[: len(piece)] = piece
                _write(descriptor, aligned[: len(piece)], offset + done)
        finally:
            os.close(descriptor)
    except OSError as error:
        if error.errno != errno.EINVAL:
            raise
        return False
    return True
