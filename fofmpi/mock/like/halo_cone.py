"""The haloes that could put a galaxy in a survey, as its observer sees them.

Haloes are placed once and filled many times. Each is taken whole, and each of its images is filled
anew, so no group is split and none is repeated.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from fofmpi.constants import GRAVITY, LIGHT_SPEED
from fofmpi.mock.like.boxes import Boxes, HaloBox, Population, parent_density
from fofmpi.mock.like.portrait import Portrait
from fofmpi.mock.like.window import Window
from fofmpi.mock.occupation import log_central_luminosity
from fofmpi.mock.tiling import tile
from fofmpi.parallel.exchange import Columns
from fofmpi.parallel.world import World
from fofmpi.streams import Streams

_WIDEST_SCATTER, _BRIGHTEST_SATELLITE = 0.4, 0.3  # dex above a central's median luminosity
_FASTEST = 5000.0  # km/s
_OUTERMOST, _QUICKEST = 3.0, 3.5  # of a satellite, in r200 and v200
_RICH = 0.25  # dex above the faintest; a dimmer halo has next to no satellite to cross an edge
_BATCH = 1 << 16


def halo_cone(boxes: Boxes, portrait: Portrait, window: Window, seed: int, world: World) -> Columns:
    """This rank's block of the images, in an order that no rank sets."""
    population = boxes.population
    views = [_View(box, population, portrait, window, seed) for box in boxes.boxes]
    batches = [(view, *batch) for view in views for batch in view.batches()]
    ends = np.cumsum([rows.stop - rows.start for *_, rows in batches])
    owner = (ends - 1) * world.size // ends[-1]
    mine = [it for it, rank in zip(batches, owner, strict=True) if rank == world.rank]
    parts = [view.images(copy, rows) for view, copy, rows in [(views[0], 0, slice(0, 0)), *mine]]
    cone = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}

    universe, today, z = population.universe, cone["m200"], cone["z"]
    z_max = portrait.z_range[1]
    cone["true_mass"] = cone["m200"] = population.mass_at(today, z, "200c", z_max)
    if universe.definition != "200c":
        cone["true_mass"] = population.mass_at(today, z, universe.definition, z_max)
    cone["true_radius"] = universe.radius(cone["true_mass"], z)
    overdensity = universe.overdensity(z) / universe.overdensity(z, "200c")
    cone["r200"] = cone["true_radius"] * np.cbrt(cone["m200"] / cone["true_mass"] * overdensity)
    cone["v200"] = np.sqrt(GRAVITY * cone["m200"] * (1 + universe.epoch(z)) / cone["r200"])
    cone["log_density"] = np.log(parent_density(portrait, z))
    return cone


class _View:
    """A box's copies, with its haloes sorted so that a far copy needs only the first few."""

    def __init__(
        self, box: HaloBox, population: Population, portrait: Portrait, window: Window, seed: int
    ) -> None:
        self._box, self._portrait, self._window = box, portrait, window
        cosmology, streams = portrait.cosmology, Streams(box.haloes["key"]).split(seed)
        haloes = box.haloes | {"key": streams.keys, "deviate": streams.normal("central")}
        haloes["log_mass"] = population.filling_mass(haloes["m200"])
        haloes["median_light"] = log_central_luminosity(haloes["log_mass"])
        lift = np.maximum(_WIDEST_SCATTER * haloes["deviate"], _BRIGHTEST_SATELLITE)
        order = np.argsort(-(haloes["median_light"] + lift), kind="stable")
        self._haloes = {name: column[order] for name, column in haloes.items()}
        self._brightest = self._haloes["median_light"] + lift[order]
        self._critical_density = cosmology.critical_density

        self._distances = cosmology.distance(portrait.depth.z)
        self._faintest = population.faintest(parent_density(portrait, portrait.depth.z))
        deepest = portrait.z_range[1] + (1 + portrait.z_range[1]) * _FASTEST / LIGHT_SPEED
        depth = min(float(cosmology.distance(deepest)), box.distances[1])
        self._copies, self._nearest = tile(box.size, depth, window.bounds, seed)

    def batches(self) -> Iterator[tuple[int, slice]]:
        beyond = np.minimum.accumulate(self._faintest[::-1])[::-1]
        nearest = np.maximum(self._nearest, self._box.distances[0])
        needed = np.searchsorted(-self._brightest, -np.interp(nearest, self._distances, beyond))
        for copy, count in enumerate(np.maximum(needed, 1)):
            for start in range(0, count, _BATCH):
                yield copy, slice(start, min(start + _BATCH, count))

    def images(self, number: int, rows: slice) -> Columns:
        copy, size, cosmology = self._copies[number], self._box.size, self._portrait.cosmology
        shifted = self._haloes["position"][rows] + copy["shift"]
        shifted -= size * (shifted >= size) + size / 2
        position = copy["centre"] + copy["sign"] * shifted[:, copy["axis"]]
        distance = np.sqrt(np.einsum("ij,ij->i", position, position))
        faintest = np.interp(distance, self._distances, self._faintest)
        near, far = self._box.distances
        far = min(far, self._distances[-1] + 2 * _FASTEST / cosmology.h0)
        used = (distance >= near) & (distance < far) & (self._brightest[rows] >= faintest)
        used = np.flatnonzero(used)
        position, distance, faintest = position[used], distance[used], faintest[used]
        used += rows.start

        m200, z = self._haloes["m200"][used], cosmology.redshift(distance)
        velocity = copy["sign"] * self._haloes["velocity"][used][:, copy["axis"]]
        vectors = (position / distance[:, None]).T
        seen = z + (1 + z) * np.einsum("ij,ji->i", velocity, vectors) / LIGHT_SPEED
        r200 = np.cbrt(m200 / (4 / 3 * np.pi * 200 * self._critical_density))
        spread = _QUICKEST * np.sqrt(GRAVITY * m200 / r200) + 4 * self._portrait.redshift_error
        low, high = self._portrait.z_range
        kept = np.abs(seen - (low + high) / 2) < (high - low) / 2 + (1 + z) * spread / LIGHT_SPEED
        outside = kept.copy()
        outside[kept] = self._window.weights(vectors[:, kept]) == 0
        kept &= ~outside
        outside &= self._haloes["median_light"][used] > faintest + _RICH
        angle = np.degrees(np.arctan(_OUTERMOST * r200[outside] / distance[outside]))
        kept[outside] = self._window.bounds.may_touch(vectors[:, outside], angle)

        names = ("m200", "log_mass", "median_light", "deviate")
        images = {name: self._haloes[name][used[kept]] for name in names}
        images["key"] = Streams(self._haloes["key"][used[kept]]).split(copy["key"]).keys
        return images | {"position": position[kept], "velocity": velocity[kept], "z": z[kept]}
