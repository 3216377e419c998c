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
        descriptor, done = file.fileno(), 0
        if not _is_on_local_disk(descriptor):
            # On NFS, a lock keeps two nodes from writing back each other's part of a shared page.
            with suppress(OSError):
                fcntl.lockf(file, fcntl.LOCK_EX, len(data), offset)
        elif 4 * len(data) >= piece_bytes():
            done = _write_mapped(descriptor, data, offset)
        while done < len(data):
            done += os.pwrite(descriptor, data[done : done + piece_bytes()].data, offset + done)


def flush_to_server(path: Path) -> None:
    """A network file system may lose, or refuse, what a node still holds in its cache."""
    with path.open("r+b", buffering=0) as file:
        if not _is_on_local_disk(file.fileno()):
            os.fsync(file.fileno())


def _is_on_local_disk(descriptor: int) -> bool:
    device = os.fstat(descriptor).st_dev
    return Path(f"/sys/dev/block/{os.major(device)}:{os.minor(device)}").exists()


def _write_mapped(descriptor: int, data: np.ndarray, offset: int) -> int:
    """Copy into the file's pages, since ranks that call pwrite queue for the file's one lock.

    Return how many bytes are done. After any failure pwrite goes on, and reports the cause.
    """
    window, done = -(-piece_bytes() // mmap.PAGESIZE) * mmap.PAGESIZE, 0
    with suppress(OSError, ValueError):
        while done < len(data):
            skipped = (offset + done) % mmap.PAGESIZE
            piece = data[done : done + window - (offset + done) % window]
            start = offset + done - skipped
            with mmap.mmap(descriptor, skipped + len(piece), offset=start) as pages:
                with suppress(OSError):
                    pages.madvise(_MADV_HUGEPAGE)
                # This fails with an error where touching the pages would end the process.
                pages.madvise(_MADV_POPULATE_WRITE)
                pages[skipped:] = piece.data
            done += len(piece)
    return done
