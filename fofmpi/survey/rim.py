"""Distances to an edge that is known only as points along it."""

from __future__ import annotations

import numpy as np

from fofmpi import sky
from fofmpi.kernels import rim as kernel


class Rim:
    """The edge is that of a union of discs, which may have no size.

    All directions in one cell, the size of a pixel of `order`, are measured to the disc nearest its
    centre. That saves a search for each galaxy, and overstates a distance by about a cell at most.
    """

    def __init__(self, centres: np.ndarray, radii: np.ndarray, order: int) -> None:
        self._discs, self._size = (
            np.column_stack([*centres, radii]),
            max(sky.pixel_size(order), 1e-6),
        )
        self._search = sky.Neighbours(centres) if len(radii) else None
        self._table = np.full((1, 2), -1, np.int64)  # of (cell, disc)
        self._filled = 0

    def distance(self, ra: np.ndarray, dec: np.ndarray) -> np.ndarray:
        """In degrees, and never negative."""
        if self._search is None:
            return np.full(len(ra), 180.0)
        if 3 * (self._filled + len(ra)) > 2 * len(self._table):
            self._grow(2 * (self._filled + len(ra)))
        slots, new = kernel.look_up(kernel.cells(ra, dec, self._size), self._table)
        if len(new):
            centres = sky.unit_vectors(*kernel.cell_centres(self._table[new, 0], self._size))
            self._table[new, 1] = self._search.nearest(centres)[0]
            self._filled += len(new)
        return kernel.distances(ra, dec, slots, self._table, self._discs)

    def _grow(self, least: int) -> None:
        known = self._table[self._table[:, 0] >= 0]
        self._table = np.full((1 << least.bit_length(), 2), -1, np.int64)
        self._table[kernel.look_up(known[:, 0].copy(), self._table)[0], 1] = known[:, 1]
