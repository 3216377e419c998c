"""How much of a halo a survey sees."""

from __future__ import annotations

import numpy as np

from fofmpi import sky
from fofmpi.constants import HALO_DISPERSION, LIGHT_SPEED
from fofmpi.haloes.profiles import UNIT_MASS, member_places
from fofmpi.haloes.setting import Setting
from fofmpi.parallel.exchange import Columns
from fofmpi.survey.footprint import Footprint
from fofmpi.survey.outline import Outline

LEAST_INSIDE = 0.25  # a halo is not made more than four times as rich for what lies beyond edges
_PLACES = member_places(48)
_BATCH, _CHANGE = 1 << 11, 0.15


class Coverage:
    """For the galaxies in these columns, each as the centre of a halo."""

    def __init__(self, columns: Columns, setting: Setting) -> None:
        self._columns, self._setting = columns, setting
        # Looking at a mask is slow, so what it showed is kept until a halo's size has changed.
        is_mask = setting.footprint is not None and setting.footprint.has_small_holes
        self._angle, self._on_sky = np.zeros((2, len(columns["z"]) * is_mask), np.float32)

    def share_seen(self, rows: np.ndarray, size: np.ndarray) -> np.ndarray:
        """Of the satellites of haloes of these sizes, centred on these rows."""
        columns, setting = self._columns, self._setting
        z = columns["z"].take(rows)
        radius, speed = setting.tables.scales_at(z)
        inside = np.ones(len(rows))
        sigma = HALO_DISPERSION * size * speed * (1 + z) / LIGHT_SPEED
        for limit in setting.z_range:
            cut = np.flatnonzero(np.abs(z - limit) < 3 * sigma)
            # The logistic curve is within 0.01 of a Gaussian's integral.
            inside[cut] -= 1 / (1 + np.exp(1.702 * np.abs(z[cut] - limit) / sigma[cut]))
        if (footprint := setting.footprint) is not None:
            angle = size * radius / setting.universe.cosmology.distance(z)
            near = columns["edge_distance"].take(rows) < np.degrees(angle)
            cut = np.flatnonzero(near | footprint.has_small_holes)
            inside[cut] *= self._share_on_sky(rows[cut], angle[cut], footprint)
        seen = np.maximum(inside, LEAST_INSIDE)
        return seen * columns["completeness"][rows] if "completeness" in columns else seen

    def _share_on_sky(
        self, rows: np.ndarray, angle: np.ndarray, footprint: Footprint
    ) -> np.ndarray:
        if isinstance(footprint, Outline):  # which knows only how far its edge is
            edge = np.radians(self._columns["edge_distance"][rows])
            return (angle[:, None] * _PLACES[0] < edge[:, None]).mean(axis=1)
        if not footprint.has_small_holes:
            return self._look(rows, angle, footprint)
        changed = np.abs(self._angle[rows] - angle) > _CHANGE * angle
        self._angle[rows[changed]] = angle[changed]
        self._on_sky[rows[changed]] = self._look(rows[changed], angle[changed], footprint)
        return self._on_sky[rows]

    def _look(self, rows: np.ndarray, angle: np.ndarray, footprint: Footprint) -> np.ndarray:
        shares = np.empty(len(rows))
        for start in range(0, len(rows), _BATCH):
            part = slice(start, start + _BATCH)
            ra, dec = (self._columns[name][rows[part]] for name in ("ra", "dec"))
            shares[part] = _on_the_sky(ra, dec, angle[part], footprint)
        return shares


def reaches_z_limit(z: np.ndarray, mass: np.ndarray, setting: Setting) -> np.ndarray:
    """Whether a limit is within twice the dispersion of the halo that each galaxy is in."""
    low, high = setting.z_range
    speed = np.minimum(z - low, high - z) * (LIGHT_SPEED / 2 / HALO_DISPERSION) / (1 + z)
    speed /= setting.tables.scales_at(z)[1]
    return speed * speed * speed * UNIT_MASS < mass


def _on_the_sky(
    ra: np.ndarray, dec: np.ndarray, angle: np.ndarray, footprint: Footprint
) -> np.ndarray:
    """The footprint is looked at all over the halo, since its nearest edge may be a small hole."""
    centre, east, north = (
        sky.unit_vectors(*it)[..., None] for it in ((ra, dec), (ra + 90, 0 * dec), (ra, dec + 90))
    )
    points = centre + angle[:, None] * (east * _PLACES[0] + north * _PLACES[1])
    points /= np.sqrt(points[0] ** 2 + points[1] ** 2 + points[2] ** 2)
    return footprint.contains(points.reshape(3, -1)).reshape(-1, _PLACES.shape[1]).mean(axis=1)
