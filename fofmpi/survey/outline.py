"""Estimate a survey's outline from its galaxies.

A disc a few galaxy spacings wide is rolled over the empty sky. The footprint is all that the disc
cannot reach, so gaps between galaxies are inside it, and bays and large holes are not.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fofmpi import sky
from fofmpi.constants import FULL_SKY
from fofmpi.parallel.exchange import hashed
from fofmpi.parallel.world import World

MOST_GALAXIES = 1 << 16  # a larger sample is thinned, so the cost is bounded
DISC_RADIUS = 6.0  # mean spacings
# The outermost galaxies lie this far inside the true edge, on average, in uniform random samples.
EDGE_PADDING = 0.25
_WIDEST_DISC = 40.0  # degrees


@dataclass(frozen=True)
class Outline:
    area: float  # deg²
    discs: np.ndarray  # unit vectors to the centres of empty discs all along the edge
    radii: np.ndarray  # degrees
    spacing: float  # degrees between the galaxies that it was made from


def estimate_outline(
    ra: np.ndarray, dec: np.ndarray, kept: np.ndarray, first_row: int, world: World
) -> Outline | None:
    """None if the galaxies span no area. The thinning goes by row, so ranks do not affect it."""
    starts = world.block_starts(len(ra))
    stride = -(-world.sum(np.count_nonzero(kept)) // MOST_GALAXIES)
    runs = np.arange(first_row // stride, -(-starts[world.rank + 1] // stride))
    rows = runs * stride + (hashed(runs) % stride).astype(np.int64) - first_row
    rows = rows[(rows >= 0) & (rows < len(ra))]
    rows = rows[kept[rows]]
    parts = world.gather_on_root(np.array([ra[rows], dec[rows]]))
    return world.on_root(lambda: _roll_disc(*np.concatenate(parts, axis=1)))


def _roll_disc(ra: np.ndarray, dec: np.ndarray) -> Outline | None:
    deepest, first = np.unique(sky.pixels(ra, dec, 22), return_index=True)
    if len(deepest) < 3:
        return None
    galaxies = sky.Neighbours(sky.unit_vectors(ra[first], dec[first]))
    spacing = np.sqrt(_occupied_area(deepest, 22) / len(deepest))
    radius = min(DISC_RADIUS * spacing, _WIDEST_DISC)
    order = max(int(np.ceil(np.log2(sky.pixel_size(0) / (radius / 4)))), 0)

    _, rim, excess = _trace(lambda points: galaxies.nearest(points)[1] - radius, order)
    discs, radii = rim[:, excess >= 0], radius + excess[excess >= 0]
    if len(radii) == 0:
        return Outline(FULL_SKY, discs, radii, spacing)
    empty, padding = sky.Neighbours(discs), EDGE_PADDING * min(spacing, radius / DISC_RADIUS)

    def beyond_edge(points: np.ndarray) -> np.ndarray:
        disc, angle = empty.nearest(points)
        beyond = radii[disc] - angle
        # Sky that is far from every disc is deep inside or far outside, as the galaxies tell.
        unsure = angle > 0.5 * radius
        gap = galaxies.nearest(points[:, unsure])[1]
        beyond[unsure] = np.where(gap > radius, gap, beyond[unsure])
        return beyond - padding

    inner, _, beyond = _trace(beyond_edge, order)
    covered = np.clip(0.5 - beyond / sky.pixel_size(order), 0, 1).sum()
    area = min(inner + covered * sky.pixel_area(order), FULL_SKY)
    return Outline(area, discs, radii - padding, spacing) if area > 0 else None


def _occupied_area(sorted_pixels: np.ndarray, deepest: int) -> float:
    """A first guess: the pixels with galaxies, at the finest order with 16 or more in each."""
    counts = [
        1 + np.count_nonzero(np.diff(sorted_pixels >> 2 * (deepest - order)))
        for order in range(deepest + 1)
    ]
    most = max(len(sorted_pixels) / 16, min(len(sorted_pixels) - 1, 4))
    order = max(int(np.searchsorted(counts, most, "right")) - 1, 0)
    return counts[order] * sky.pixel_area(order)


def _trace(
    beyond_edge: Callable[[np.ndarray], np.ndarray], deepest: int
) -> tuple[float, np.ndarray, np.ndarray]:
    """Split only the pixels that an edge may cross, given the signed distance beyond it.

    Return the area that is surely inside, and the deepest such pixels' vectors and distances.
    """
    pixels, inner = np.arange(12), 0.0
    for order in range(deepest + 1):
        if order:
            pixels = sky.child_pixels(pixels)
        points = sky.pixel_vectors(pixels, order)
        beyond, reach = beyond_edge(points), sky.CORNER * sky.pixel_size(order)
        inner += np.count_nonzero(beyond < -reach) * sky.pixel_area(order)
        crossed = np.abs(beyond) <= reach
        pixels = pixels[crossed]
    return inner, points[:, crossed], beyond[crossed]
