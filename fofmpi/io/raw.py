"""Write bytes, by plain system calls, into a file that other ranks are writing too."""

from __future__ import annotations

import ctypes
import errno
import fcntl
import mmap
import os
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

import numpy as np

from fofmpi.parallel.exchange import Piece, piece_bytes

_MADV_HUGEPAGE, _MADV_POPULATE_WRITE = 14, 23  # Linux's numbers


class DirectWriter:
    """One rank's hold on the file. It never waits for another rank, and needs no MPI library."""

    def __init__(self, path: Path, create: bool = False, locks_ranges: bool = False) -> None:
        """On NFS, `locks_ranges` keeps two hosts from writing back each other's part of a page."""
        self._descriptor = os.open(path, os.O_RDWR | (os.O_CREAT | os.O_EXCL) * create, 0o666)
        self._is_local, self._locks_ranges = _is_on_local_disk(self._descriptor), locks_ranges

    def extend(self, size: int) -> None:
        """Find a full disk or quota now. os.posix_fallocate would crawl where it has to emulate."""
        os.ftruncate(self._descriptor, size)
        if fallocate := getattr(ctypes.CDLL(None, use_errno=True), "fallocate64", None):
            failed = fallocate(self._descriptor, 0, ctypes.c_int64(0), ctypes.c_int64(size))
            if failed and (code := ctypes.get_errno()) in (errno.ENOSPC, errno.EDQUOT):
                raise OSError(code, os.strerror(code))

    def write(self, pieces: Iterable[Piece]) -> None:
        for offset, data in pieces:
            locks = self._locks_ranges and len(data) > 0
            if locks:
                fcntl.lockf(self._descriptor, fcntl.LOCK_EX, len(data), offset)
            try:
                self._write_at(offset, data)
            finally:
                if locks:
                    fcntl.lockf(self._descriptor, fcntl.LOCK_UN, len(data), offset)

    def catch_up(self) -> None:
        """No rank waits for this one."""

    def finish(self) -> None:
        flush_to_server(self._descriptor)

    def close(self) -> None:
        with suppress(OSError):  # a file that is to be kept was flushed before
            os.close(self._descriptor)

    def _write_at(self, offset: int, data: np.ndarray) -> None:
        done, window = 0, piece_bytes()
        shares = self._is_local and not self._locks_ranges and 16 * len(data) >= window
        write = _write_without_queueing if shares else os.pwrite
        while done < len(data):
            piece = data[done : done + window - (offset + done) % window]
            done += write(self._descriptor, piece.data, offset + done)


def flush_to_server(descriptor: int) -> None:
    """A network file system may lose, or refuse, what a node still holds in its cache."""
    if not _is_on_local_disk(descriptor):
        os.fsync(descriptor)


def why_no_locks(path: Path) -> str | None:
    """The system's reason for refusing to lock part of this file, if it does."""
    with path.open("r+b") as file:
        try:
            fcntl.lockf(file, fcntl.LOCK_EX | fcntl.LOCK_NB, 1)
        except OSError as error:
            return error.strerror
    return None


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
