"""How many galaxies a survey sees at each redshift, and how bright they are."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from fofmpi.cosmology import Cosmology

DENSEST = 0.3  # (h/Mpc)³; the occupation says nothing of haloes that are commoner
_STEPS, _SHELLS = 400, 12
# n(z) follows the counts only over this share of the median redshift, so as not to copy structure.
_SMOOTHING = 0.3
_ENVELOPE = 0.98
_FEWEST_COMPARED = 10


def redshift_steps(z_range: tuple[float, float]) -> np.ndarray:
    return np.geomspace(max(z_range[0], z_range[1] / 300), z_range[1], _STEPS)


@dataclass(frozen=True)
class LuminosityFunction:
    mags: np.ndarray  # rising
    log_count: np.ndarray  # of galaxies that are as bright, in any one volume

    @classmethod
    def of(cls, mags: np.ndarray, limits: np.ndarray) -> LuminosityFunction:
        """By the C⁻ method of Lynden-Bell (1971), which the survey's structure does not bend."""
        mags, before = np.sort(np.minimum(mags, limits)), np.arange(1, len(mags))
        compared = before - np.searchsorted(np.sort(limits), mags[1:])
        # At the faint end a handful of galaxies would each double the count.
        compared = np.maximum(compared, np.minimum(before, _FEWEST_COMPARED))
        return cls(mags, np.r_[0, np.cumsum(np.log1p(1 / compared))])

    def at(self, mags: np.ndarray) -> np.ndarray:
        return np.interp(mags, self.mags, self.log_count)


@dataclass(frozen=True)
class Depth:
    """A galaxy's standing is the share of those seen at its redshift that are brighter."""

    z: np.ndarray
    log_density: np.ndarray  # of observed galaxies, in Mpc⁻³
    limit: np.ndarray  # the faintest magnitude seen
    function: LuminosityFunction | None

    def density(self, z: np.ndarray) -> np.ndarray:
        return np.exp(np.interp(z, self.z, self.log_density))

    def standing(self, mags: np.ndarray, z: np.ndarray) -> np.ndarray:
        assert self.function is not None
        faintest = self.function.at(np.interp(z, self.z, self.limit))
        return np.exp(np.minimum(self.function.at(mags) - faintest, 0))

    def magnitudes(self, standing: np.ndarray, z: np.ndarray) -> np.ndarray:
        assert self.function is not None
        limit = np.interp(z, self.z, self.limit)
        wanted = self.function.at(limit) + np.log(standing)
        return np.minimum(np.interp(wanted, self.function.log_count, self.function.mags), limit)


def complete_depth(mags: np.ndarray | None, z_range: tuple[float, float], density: float) -> Depth:
    steps, function = redshift_steps(z_range), None
    if mags is not None:
        mags = mags[~np.isnan(mags)]
        function = LuminosityFunction.of(mags, np.full(len(mags), np.inf))
    return Depth(steps, np.full(_STEPS, np.log(density)), np.full(_STEPS, 99.0), function)


def apparent_limit(apparent: np.ndarray, z: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """The faint envelope of M + DM. It holds the k-correction, which a catalogue may not state."""
    order = np.flatnonzero(~np.isnan(apparent))
    shells = np.array_split(order[np.argsort(z[order])], np.clip(len(order) // 200, 1, _SHELLS))
    ends = [np.quantile(apparent[it], _ENVELOPE) for it in shells]
    return np.interp(steps, [np.median(z[it]) for it in shells], ends)


def fading_depth(
    mags: np.ndarray | None,
    z: np.ndarray,
    limit: np.ndarray,
    steps: np.ndarray,
    steradians: float,
    cosmology: Cosmology,
) -> Depth:
    """`limit` is given at the `steps`, and the galaxies are those of so many steradians."""
    edges = np.r_[0, (steps[1:] + steps[:-1]) / 2, np.inf]
    counts = np.histogram(z, edges)[0]
    edges[0], edges[-1] = steps[0], steps[-1]
    volumes = cosmology.shell_volume(edges[:-1], edges[1:]) * steradians
    kernels = [np.abs(steps[:, None] - steps) / (_SMOOTHING * np.median(z))] * 2
    if mags is None:
        density, function = np.ones(_STEPS), None
        kernels = [np.abs(np.log(steps[:, None] / steps)) / _SMOOTHING] * 3 + kernels
    else:
        known = ~np.isnan(mags)
        function = LuminosityFunction.of(mags[known], np.interp(z[known], steps, limit))
        density = np.exp(function.at(limit))
    # Each pass mends what is left of the trend, such as that from evolution.
    for gaps in kernels:
        window = np.exp(-np.minimum(gaps**2 / 2, 300))
        density = density * (window * counts).sum(axis=1) / (window * density * volumes).sum(axis=1)
    log_density = np.log(np.clip(density, 1e-15, DENSEST * cosmology.h**3))
    return Depth(steps, log_density, limit, function)
