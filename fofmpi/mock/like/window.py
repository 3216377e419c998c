"""The sky that a mock covers, and a galaxy's chance of being observed there."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fofmpi import sky
from fofmpi.constants import FULL_SKY
from fofmpi.parallel.exchange import hashed
from fofmpi.survey.footprint import Cap, Footprint

_PATCH_ORDER = 7  # half a degree: beyond the survey, completeness is drawn in patches of this size


@dataclass(frozen=True)
class Completeness:
    """A survey's completeness, as that of its nearest galaxy."""

    surveyed: Footprint
    vectors: np.ndarray
    values: np.ndarray

    @cached_property
    def _neighbours(self) -> sky.Neighbours:
        return sky.Neighbours(self.vectors)

    def at(self, vectors: np.ndarray) -> np.ndarray:
        patch = hashed(sky.pixels(*sky.angles(vectors), _PATCH_ORDER))
        like = (patch % np.uint64(len(self.values))).astype(np.intp)
        inside = self.surveyed.contains(vectors)
        like[inside] = self._neighbours.nearest(vectors[:, inside])[0]
        return self.values[like]


@dataclass(frozen=True)
class Window:
    footprint: Footprint
    completeness: Completeness | None = None
    part: Cap | None = None  # the only part that is used, of a survey too large to fit whole

    @property
    def bounds(self) -> Footprint:
        return self.part or self.footprint

    def weights(self, vectors: np.ndarray) -> np.ndarray:
        weights = self.footprint.weights(vectors)
        return weights * self.part.contains(vectors) if self.part else weights

    @cached_property
    def mean_completeness(self) -> float:
        """Galaxies are found where the completeness is high, hence the harmonic mean."""
        return 1.0 if self.completeness is None else 1 / np.mean(1 / self.completeness.values)

    @cached_property
    def around(self) -> tuple[np.ndarray, float]:
        """The axis of a cap that holds it, and the cosine of the cap's radius."""
        points = self.bounds.samples()
        centre = points.mean(axis=1) + 1e-9
        centre /= np.linalg.norm(centre)
        farthest = np.arccos(np.clip(sky.dot(points, centre).min(), -1, 1))
        return centre, float(np.cos(min(1.01 * farthest + np.radians(0.3), np.pi)))

    def widened(self, area: float, most_area: float) -> Window:
        """A cap of this many deg² about the survey, or up to `most_area` if it then holds it."""
        centre, cosine = self.around
        ra, dec = (round(float(it[0]), 1) for it in sky.angles(centre[:, None]))
        around = FULL_SKY * (1 - cosine) / 2
        area = max(area, around) if around <= most_area else area
        if area >= FULL_SKY:
            return replace(self, footprint=Footprint())
        return replace(self, footprint=Cap(ra, dec, round(Cap.of_area(area, ra, dec).radius, 3)))
