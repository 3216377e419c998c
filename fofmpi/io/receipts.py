"""Check that what a rank wrote is what the file system holds."""

from __future__ import annotations

import os
from pathlib import Path

import numpy as np

from fofmpi.parallel.exchange import Piece

_BYTES_A_RECEIPT = 1 << 22


class Receipts:
    def __init__(self) -> None:
        self._parts: list[tuple[int, int, int]] = []  # offset, length and checksum

    def note(self, piece: Piece) -> Piece:
        offset, data = piece
        for start in range(0, len(data), _BYTES_A_RECEIPT):
            part = data[start : start + _BYTES_A_RECEIPT]
            self._parts.append((offset + start, len(part), _checksum(part)))
        return piece

    def match(self, path: Path) -> bool:
        """Every rank must have flushed its writes."""
        if not self._parts:
            return True
        with path.open("rb") as file:
            if hasattr(os, "posix_fadvise"):  # this host's cache may differ from the server
                os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
            for offset, length, checksum in self._parts:
                file.seek(offset)
                data = np.frombuffer(file.read(length), np.uint8)
                if len(data) < length or _checksum(data) != checksum:
                    return False
        return True


def _checksum(data: np.ndarray) -> int:
    """The sum cannot wrap, so bytes that were lost, and read as zeros, always change it."""
    whole = len(data) - len(data) % 4
    return int(data[:whole].view(np.uint32).sum(dtype=np.uint64)) + int(data[whole:].sum())
