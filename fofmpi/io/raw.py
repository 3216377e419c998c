"""Write bytes into a file that other ranks are writing too.

These are plain system calls rather than MPI-IO, so that every failure is reported with its cause,
and so that a serial run takes the same path with no MPI library.
"""

from __future__ import annotations

import ctypes
import errno
import fcntl
import mmap
import os
from contextlib import suppress
from pathlib import Path

import numpy as np

from fofmpi.parallel.exchange import piece_bytes

_MADV_HUGEPAGE, _MADV_POPULATE_WRITE = 14, 23  # Linux's numbers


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
        descriptor, done, window = file.fileno(), 0, piece_bytes()
        if not (is_local := _is_on_local_disk(descriptor)):
            # On NFS, a lock keeps two nodes from writing back each other's part of a shared page.
            with suppress(OSError):
                fcntl.lockf(file, fcntl.LOCK_EX, len(data), offset)
        write = _write_without_queueing if is_local and 4 * len(data) >= window else os.pwrite
        while done < len(data):
            piece = data[done : done + window - (offset + done) % window]
            done += write(descriptor, piece.data, offset + done)


def flush_to_server(path: Path) -> None:
    """A network file system may lose, or refuse, what a node still holds in its cache."""
    with path.open("r+b", buffering=0) as file:
        if not _is_on_local_disk(file.fileno()):
            os.fsync(file.fileno())


def _is_on_local_disk(descriptor: int) -> bool:
    device = os.fstat(descriptor).st_dev
    return Path(f"/sys/dev/block/{os.major(device)}:{os.minor(device)}").exists()


def _write_without_queueing(descriptor: int, piece: memoryview, offset: int) -> int:
    """pwrite is the fastest way, but serves one rank at a time. The others map the file's pages."""
    try:
        fcntl.lockf(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB, 1)
    except OSError:
        with suppress(OSError, ValueError):  # pwrite will then report the cause
            return _write_mapped(descriptor, piece, offset)
        return os.pwrite(descriptor, piece, offset)
    try:
        return os.pwrite(descriptor, piece, offset)
    finally:
        fcntl.lockf(descriptor, fcntl.LOCK_UN, 1)


def _write_mapped(descriptor: int, piece: memoryview, offset: int) -> int:
    skipped = offset % mmap.PAGESIZE
    with mmap.mmap(descriptor, skipped + len(piece), offset=offset - skipped) as pages:
        with suppress(OSError):
            pages.madvise(_MADV_HUGEPAGE)
        # This fails with an error where touching the pages would end the process.
        pages.madvise(_MADV_POPULATE_WRITE)
        pages[skipped:] = piece
    return len(piece)
