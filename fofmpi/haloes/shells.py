"""The volumes within which groups are ranked."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from fofmpi.parallel.world import World

# Between the centres of shells. Across a step of 0.15, the survey's depth changes by 0.35 mag.
LEAST_LOG_STEP, FEWEST_GALAXIES = 0.15, 500
LEAST_VOLUME = 2e5  # (Mpc/h)³; in less, walls and voids move masses by more than depth does
MOST_WEIGHT = 1000  # that a faint group is given for those like it which are too far to be seen
_BINS = 1000


@dataclass(frozen=True)
class Shells:
    """Shell s runs from edges[s] to edges[s + 2], so each overlaps half of the next.

    A complete sample is one shell. A galaxy's place is k + t when it is a part t of the way from
    edges[k] to edges[k + 1].
    """

    edges: np.ndarray  # Mpc
    volume: float  # of the whole survey
    flux_limited: bool = False

    @classmethod
    def whole(cls, near: float, far: float, volume: float) -> Shells:
        return cls(np.array([near, np.cbrt((near**3 + far**3) / 2), far]), volume)

    @classmethod
    def through(
        cls, distance: np.ndarray, near: float, far: float, volume: float, h: float, world: World
    ) -> Shells:
        """For a flux-limited sample, whose galaxies here are at `distance`."""
        steps = np.geomspace(max(near, far * 1e-4), far, _BINS + 1)
        counts = np.histogram(np.log(np.maximum(distance, steps[0])), np.log(steps))[0]
        below = np.cumsum([0, *world.sum(counts)])
        stride = int(np.ceil(LEAST_LOG_STEP / np.log(steps[1] / steps[0])))
        within = volume * h**3 * (steps**3 - near**3) / (far**3 - near**3)

        def after(step: int) -> int:
            return max(
                step + stride,
                int(np.searchsorted(below, below[step] + FEWEST_GALAXIES)),
                int(np.searchsorted(within, within[step] + LEAST_VOLUME)),
            )

        centres, step = [], after(0)
        while step < _BINS - stride // 2 and below[-1] - below[step] >= FEWEST_GALAXIES / 2:
            centres.append(step)
            step = after(step)
        middle = np.clip(np.searchsorted(below, below[-1] / 2), 1, _BINS - 1)
        return cls(np.array([near, *steps[centres or [middle]], far]), volume, True)

    def __len__(self) -> int:
        return len(self.edges) - 2

    @property
    def volumes(self) -> np.ndarray:
        if not self.flux_limited:
            return np.array([self.volume])
        return self._within(self.edges[2:]) - self._within(self.edges[:-2])

    @property
    def unit_volumes(self) -> np.ndarray:
        """A group that could be seen throughout this volume of a shell counts once."""
        if not self.flux_limited:
            return self.volumes
        return self._within(self.edges[1:-1]) - self._within(self.edges[:-2])

    def places(self, distance: np.ndarray) -> np.ndarray:
        """Empty for a complete sample."""
        if not self.flux_limited:
            return np.empty(0, np.float32)
        place = np.interp(distance, self.edges, np.arange(len(self.edges)))
        return np.minimum(place, len(self) + 0.999).astype(np.float32)

    def weights(self, places: np.ndarray, fading: np.ndarray) -> np.ndarray:
        """1/Vmax in the shells on either side, for galaxies that fade out at these distances."""
        shell = np.clip(places[:, None] // 1 + [-1, 0], 0, len(self) - 1).astype(np.int32)
        farthest = np.minimum(fading[:, None], self.edges[shell + 2])
        visible = self._within(farthest) - self._within(self.edges[shell])
        unit = self.unit_volumes[shell]
        return (unit / np.maximum(visible, unit / MOST_WEIGHT)).astype(np.float32)

    def sums(self, places: np.ndarray, values: np.ndarray, world: World) -> np.ndarray:
        """Add up whole numbers over each shell."""
        if not self.flux_limited:
            return world.sum([values.sum()])
        gaps = np.zeros(len(self) + 1, np.int64)
        np.add.at(gaps, places.astype(np.int32), values)
        gaps = world.sum(gaps)
        return gaps[:-1] + gaps[1:]

    def spread(self, values: np.ndarray, places: np.ndarray) -> np.ndarray:
        """From a value for each shell to one for each place or, in a complete sample, for all."""
        if not self.flux_limited:
            return values.astype(np.float32)
        return np.interp(places, np.arange(len(self)) + 1, values).astype(np.float32)

    def _within(self, distance: np.ndarray) -> np.ndarray:
        return self.volume * distance**3 / (self.edges[-1] ** 3 - self.edges[0] ** 3)
