"""Footprints of any shape: ranges of HEALPix pixels, and mangle polygons."""

from __future__ import annotations

import tempfile
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from fofmpi import sky
from fofmpi.constants import SQUARE_DEGREES_PER_STERADIAN
from fofmpi.errors import InputError
from fofmpi.survey.footprint import Footprint
from fofmpi.survey.rim import Rim

_FIRST_ORDER = 7
_MOST_PIXELS = 600_000  # in the raster that traces the edge, which smaller holes are not part of


class Mask(Footprint):
    """Its weights, from 0 to 1, are the fraction of the sky observed. The area counts them."""

    def weights(self, vectors: np.ndarray) -> np.ndarray:
        raise NotImplementedError

    def contains(self, vectors: np.ndarray) -> np.ndarray:
        return self.weights(vectors) > 0

    def edge_distance(self, ra: np.ndarray, dec: np.ndarray) -> np.ndarray:
        return self._rim.distance(ra, dec)

    def record(self) -> dict[str, Any]:
        return {"footprint": "mask"}

    def _sure_directions(self) -> np.ndarray:
        return np.empty((3, 0))

    @cached_property
    def _raster(self) -> tuple[np.ndarray, int]:
        """The pixels whose centres are inside, at the finest order that keeps them few."""
        order, candidates = _FIRST_ORDER, np.arange(sky.pixel_count(_FIRST_ORDER))
        sure = sky.angles(self._sure_directions())
        while True:
            inside = candidates[self.contains(sky.pixel_vectors(candidates, order))]
            near = np.union1d(inside, sky.pixels(*sure, order))
            if 4 * len(near) > _MOST_PIXELS or order == 20 or len(near) == 0:
                return inside, order
            candidates, order = (
                sky.child_pixels(np.union1d(near, sky.neighbour_pixels(near, order))),
                order + 1,
            )

    @cached_property
    def _rim(self) -> Rim:
        inside, order = self._raster
        if len(inside) == 0:
            raise InputError("The mask is too small or too sparse for its edge to be traced.")
        beside = sky.neighbour_pixels(inside, order)[::2]  # those that share a side
        side, pixel = np.nonzero(~np.isin(beside, inside))
        points = sky.pixel_vectors(inside[pixel], order) + sky.pixel_vectors(
            beside[side, pixel], order
        )
        return Rim(points / np.sqrt(sky.dot(points, points)), np.zeros(len(pixel)), order)


class PixelMask(Mask):
    """Rising ranges of the deepest nested pixels, in the frame that `rotation` leads to."""

    def __init__(
        self, start: np.ndarray, stop: np.ndarray, weight: np.ndarray, rotation: np.ndarray
    ) -> None:
        self._start, self._stop, self._weight, self._rotation = start, stop, weight, rotation

    @classmethod
    def of_pixels(
        cls, pixels: np.ndarray, weight: np.ndarray, order: int, rotation: np.ndarray
    ) -> PixelMask:
        """`pixels` must rise. Runs of equal weight become one range."""
        first = np.flatnonzero(np.r_[True, (np.diff(pixels) != 1) | (np.diff(weight) != 0)])
        shift = 2 * (sky.DEEPEST_ORDER - order)
        return cls(
            pixels[first] << shift,
            (pixels[np.r_[first[1:] - 1, -1]] + 1) << shift,
            weight[first],
            rotation,
        )

    @property
    def area(self) -> float:
        return float(
            np.sum((self._stop - self._start) * self._weight) * sky.pixel_area(sky.DEEPEST_ORDER)
        )

    def weights(self, vectors: np.ndarray) -> np.ndarray:
        turned = np.array([sky.dot(vectors, row) for row in self._rotation])
        pixels = sky.pixels(*sky.angles(turned), sky.DEEPEST_ORDER)
        run = np.searchsorted(self._start, pixels, "right") - 1
        return np.where((run >= 0) & (pixels < self._stop[run]), self._weight[run], 0)

    def may_touch(self, vectors: np.ndarray, radii: np.ndarray) -> np.ndarray:
        return self._coarse.nearest(vectors)[1] <= radii + sky.CORNER * sky.pixel_size(_FIRST_ORDER)

    def arrays(self) -> dict[str, np.ndarray]:
        return {
            "start": self._start,
            "stop": self._stop,
            "weight": self._weight,
            "rotation": self._rotation,
        }

    def _sure_directions(self) -> np.ndarray:
        some = self._start[:: 1 + len(self._start) // 10_000]
        return self._rotation.T @ sky.pixel_vectors(some, sky.DEEPEST_ORDER)

    @cached_property
    def _coarse(self) -> sky.Neighbours:
        """Every coarse pixel that any range touches."""
        pixels, shift = (
            np.arange(sky.pixel_count(_FIRST_ORDER)),
            2 * (sky.DEEPEST_ORDER - _FIRST_ORDER),
        )
        touched = np.searchsorted(self._start, (pixels + 1) << shift) > np.searchsorted(
            self._stop, pixels << shift, "right"
        )
        return sky.Neighbours(self._rotation.T @ sky.pixel_vectors(pixels[touched], _FIRST_ORDER))


class MangleMask(Mask):
    def __init__(self, polygons: np.ndarray) -> None:
        """`polygons` holds the bytes of a polygon file."""
        import pymangle

        self._text = polygons
        with tempfile.NamedTemporaryFile(suffix=".ply") as file:
            file.write(polygons.tobytes())
            file.flush()
            self._polygons = pymangle.Mangle(file.name)

    @cached_property
    def area(self) -> float:
        """The file's own areas, unless they are missing or count overlapping polygons twice."""
        inside, order = self._raster
        sampled = float(
            self.weights(sky.pixel_vectors(inside, order)).sum() * sky.pixel_area(order)
        )
        stated = float(np.sum(self._polygons.get_areas() * self._polygons.get_weights()))
        for candidate in (stated, stated * SQUARE_DEGREES_PER_STERADIAN):
            if abs(candidate - sampled) < 0.003 * sampled:
                return candidate
        return sampled

    def weights(self, vectors: np.ndarray) -> np.ndarray:
        if vectors.shape[1] == 0:
            return np.empty(0)
        return np.asarray(self._polygons.weight(*sky.angles(vectors)), float)

    def may_touch(self, vectors: np.ndarray, radii: np.ndarray) -> np.ndarray:
        return np.ones(len(radii), bool)

    def arrays(self) -> dict[str, np.ndarray]:
        return {"polygons": self._text}


def mask_from(arrays: Mapping[str, np.ndarray]) -> Mask:
    return MangleMask(**arrays) if "polygons" in arrays else PixelMask(**arrays)
