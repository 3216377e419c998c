"""Galaxies too near a neighbour for a fibre of their own, which are given its redshift."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from fofmpi import sky

WIDEST = 180.0  # arcseconds within which copies are looked for
_FEWEST_COPIES, _LEAST_SHARE = 30, 0.1
_SAME_GALAXY = 2.0  # arcseconds; nearer pairs are rows listed twice


@dataclass(frozen=True)
class Fibres:
    angle: float = 0.0  # arcseconds
    copied: float | None = None  # the share that copy; if None, all that collide are lost


def measure_copies(ra: np.ndarray, dec: np.ndarray, z: np.ndarray) -> Fibres:
    """Copies show as a step, with angle, in the share of pairs that have exactly one redshift."""
    from scipy.spatial import KDTree

    points = sky.unit_vectors(ra, dec).T
    tree = KDTree(points, balanced_tree=False)
    chord, nearest = tree.query(points, [2], distance_upper_bound=np.radians(WIDEST / 3600))
    angle = np.degrees(chord[:, 0]) * 3600
    paired = np.flatnonzero((angle > _SAME_GALAXY) & (angle < WIDEST))
    paired = paired[np.argsort(angle[paired], kind="stable")]
    same = z[paired] == z[nearest[paired, 0]]
    if same.sum() < 2 * _FEWEST_COPIES:  # a pair is counted from both its ends
        return Fibres()
    last = int(np.argmax(np.cumsum(same - same.mean())))
    within, beyond = same[: last + 1].mean(), same[last + 1 :].mean() if ~same[-1] else 1.0
    # Redshifts with few digits coincide by chance, at any angle.
    if within < max(4 * beyond, _LEAST_SHARE) or same[: last + 1].sum() < 2 * _FEWEST_COPIES:
        return Fibres()
    return Fibres(float(np.rint(angle[paired[last]])), round(float(within - beyond), 3))
