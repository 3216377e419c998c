"""Distances to an edge that is known only as points along it."""

from __future__ import annotations

import numpy as np

from fofmpi import sky
from fofmpi.kernels import sphere


class Rim:
    """The edge is that of a union of discs, which may have no size.

    All directions in one pixel are measured to the disc nearest its centre. That saves a search
    for each galaxy, and overstates a distance by less than a pixel.
    """

    def __init__(self, centres: np.ndarray, radii: np.ndarray, order: int) -> None:
        self._centres, self._radii, self._order = np.ascontiguousarray(centres.T), radii, order
        self._search = sky.Neighbours(centres) if len(radii) else None
        self._table = np.full((1, 2), -1, np.int64)  # of (pixel, disc)
        self._filled = 0

    def distance(self, ra: np.ndarray, dec: np.ndarray) -> np.ndarray:
        """In degrees, and never negative."""
        if self._search is None:
            return np.full(len(ra), 180.0)
        if 2 * (self._filled + len(ra)) > len(self._table):
            self._grow(4 * (self._filled + len(ra)))
        slots = sphere.look_up(sky.pixels(ra, dec, self._order), self._table)
        discs = self._table.reshape(-1).take(2 * slots + 1)
        if len(new := np.unique(slots[discs < 0])):
            self._table[new, 1] = self._search.nearest(
                sky.pixel_vectors(self._table[new, 0], self._order)
            )[0]
            self._filled += len(new)
            discs = self._table[slots, 1]
        angles = sphere.angles_between(sky.unit_vectors(ra, dec), self._centres, discs)
        return np.maximum(angles - self._radii.take(discs), 0)

    def _grow(self, least: int) -> None:
        known = self._table[self._table[:, 0] >= 0]
        self._table = np.full((1 << least.bit_length(), 2), -1, np.int64)
        self._table[sphere.look_up(known[:, 0].copy(), self._table), 1] = known[:, 1]
