"""A periodic cubic grid, cut into slabs, and its Fourier transform.

Transforms go a plane at a time, so their rounding does not depend on how planes are shared out.
"""

from __future__ import annotations

import numpy as np

from fofmpi.parallel.exchange import Route
from fofmpi.parallel.world import World


class Slabs:
    """A field is held as [x, y, z] for this rank's x, and its modes as [ky, kx, kz] for its ky."""

    def __init__(self, cells: int, box_size: float, world: World) -> None:
        self.cells, self.cell_size, self.world = cells, box_size / cells, world
        self.planes = np.arange(*world.share(cells))
        self._ends = cells * np.arange(1, world.size + 1) // world.size
        self._transpose = Route(world, np.tile(self.owner(np.arange(cells)), len(self.planes)))
        self._downwards = Route(world, self.owner((self.planes[:1] - 1) % cells))
        wave = 2 * np.pi * np.fft.fftfreq(cells, self.cell_size)
        self.k = (
            wave[None, :, None],
            wave[self.planes, None, None],
            np.abs(wave[None, None, : cells // 2 + 1]),
        )

    def owner(self, plane: np.ndarray) -> np.ndarray:
        return np.searchsorted(self._ends, plane, "right")

    def to_modes(self, field: np.ndarray) -> np.ndarray:
        half = np.empty((*field.shape[:2], self.cells // 2 + 1), complex)
        for plane, values in zip(half, field, strict=True):
            plane[:] = np.fft.rfft2(values)
        modes = self._swap_axes(half)
        for plane in modes:
            plane[:] = np.fft.fft(plane, axis=0)
        return modes

    def to_field(self, modes: np.ndarray) -> np.ndarray:
        half = np.empty(modes.shape, complex)
        for plane, values in zip(half, modes, strict=True):
            plane[:] = np.fft.ifft(values, axis=0)
        field = np.empty((len(self.planes), self.cells, self.cells))
        for plane, values in zip(field, self._swap_axes(half), strict=True):
            plane[:] = np.fft.irfft2(values, plane.shape)
        return field

    def with_next_plane(self, field: np.ndarray) -> np.ndarray:
        """Append the plane that follows this rank's last, for interpolation."""
        return np.concatenate([field, self._downwards.send(field[:1])])

    def _swap_axes(self, values: np.ndarray) -> np.ndarray:
        depth = values.shape[2]
        arrived = self._transpose.send(values.reshape(-1, depth))
        return arrived.reshape(self.cells, len(self.planes), depth).swapaxes(0, 1).copy()
