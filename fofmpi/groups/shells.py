"""Choose the radial shells and declination strips that the strip search works through."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from fofmpi.groups.positions import Positions
from fofmpi.kernels import shells as kernel

# These five set only the speed.
SHELL_THICKNESS = 20  # line-of-sight lengths
SHELL_GROWTH = 0.06, 0.4  # the least and the most that a shell is thick, over its distance
STRIP_HEIGHT = 8  # link angles
STRIP_GALAXIES = 256  # at least, on average
LONG_OCTAVES = 1.5  # how far above its neighbours' a length must be to be set aside

_STEP = 2 * np.pi / 2**32
_FLOAT32_MARGIN = 1e-6


@dataclass(frozen=True)
class ShellPlan:
    shells: np.ndarray
    bins: np.ndarray  # where each distance bin goes, as the kernel's `Bin`
    aside: np.ndarray  # marks galaxies that are in no shell; empty if there are none
    places: int  # in all shells, at most
    dec_min: int
    ra_shift: int


def plan_shells(positions: Positions, set_aside_long: bool) -> ShellPlan:
    """Plan overlapping shells such that any two friends share one.

    A few very long lengths would widen the search for all, so they can be left to the tree.
    """
    counts, dec_min, dec_max, ra_shift = kernel.survey_extent(positions)
    bins = np.flatnonzero(counts)
    counts = counts[bins]
    near, far = _bin_edge(bins) * (1 - _FLOAT32_MARGIN), _bin_edge(bins + 1) * (1 + _FLOAT32_MARGIN)
    perp, par, aside = _longest_lengths(positions, bins, counts, set_aside_long)

    firsts = _first_bins(near, par)
    own_shell = np.searchsorted(firsts, np.arange(len(bins)), "right") - 1
    half_par = par * (0.5 + _FLOAT32_MARGIN)
    nearest_friend = np.searchsorted(np.maximum.accumulate(far + half_par), near - half_par)
    first_shell = own_shell[nearest_friend]

    shells = np.zeros(len(firsts), kernel.SHELL_DTYPE)
    for number, shell in enumerate(shells):
        inside = (first_shell <= number) & (number <= own_shell)
        angle = _widest_angle(perp[inside].max(), near[firsts[number]])
        even_height = (dec_max - dec_min) * STRIP_GALAXIES / counts[inside].sum()
        strips_per_step = int(2**32 / max(STRIP_HEIGHT * angle / _STEP, even_height))
        shell["strips"] = ((dec_max - dec_min) * strips_per_step >> 32) + 1
        shell["strips_per_step"], shell["angle"] = strips_per_step, angle
        shell["deepest"], shell["longest_par"] = far[inside].max(), par[inside].max()
    shells["first_strip"] = np.cumsum(shells["strips"]) - shells["strips"]
    table, own = np.zeros((kernel.BINS, 4), np.uint32), shells[own_shell]
    table[bins] = np.transpose([own["first_strip"], own["strips_per_step"], first_shell, own_shell])
    places = int(counts @ (own_shell - first_shell + 1))
    return ShellPlan(shells, table, aside, places, dec_min, ra_shift)


def _bin_edge(bins: np.ndarray) -> np.ndarray:
    return (bins.astype(np.uint32) << kernel.BIN_SHIFT).view(np.float32).astype(np.float64)


def _widest_angle(link_perp: float, distance: float) -> float:
    """The chord's angle is the wider of the two forms; the steps cover rounding to whole ones."""
    angle = np.pi if link_perp >= 2 * distance else 2 * np.arcsin(link_perp / distance / 2)
    return angle * (1 + _FLOAT32_MARGIN) + 4 * _STEP


def _first_bins(near: np.ndarray, par: np.ndarray) -> np.ndarray:
    """Near the observer the link angle changes fast, so shells are thinner there."""
    least, most = SHELL_GROWTH
    thickness = np.maximum(np.clip(most * near, 2 * par, SHELL_THICKNESS * par), least * near)
    following = np.searchsorted(near, near + thickness, "right")
    firsts = [0]
    while following[firsts[-1]] < len(near):
        firsts.append(following[firsts[-1]])
    return np.array(firsts)


def _longest_lengths(
    positions: Positions, bins: np.ndarray, counts: np.ndarray, set_aside_long: bool
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    nobody = np.empty(0, np.uint8)
    if not positions.own_lengths:
        longest = np.tile([positions.link_perp[0], positions.link_par[0]], (len(bins), 1))
        return *np.minimum(longest, 1e15).T, nobody  # type: ignore[return-value]
    ceiling = np.full((kernel.BINS, 2), np.inf)
    if set_aside_long:
        typical = _running_mean(kernel.sum_log_lengths(positions)[bins], counts)
        ceiling[bins] = 2 ** (typical - 127 + LONG_OCTAVES)
    aside = np.zeros(len(positions), np.uint8)
    perp, par = np.minimum(kernel.set_aside_long(positions, ceiling, aside)[bins], 1e15).T
    return perp, par, aside if aside.any() else nobody


def _running_mean(sums: np.ndarray, counts: np.ndarray, either_side: int = 32) -> np.ndarray:
    """Average each bin with enough neighbours that a lone galaxy cannot set its own norm."""
    before = np.concatenate([[0], np.cumsum(counts)])
    total = np.concatenate([np.zeros((1, 2)), np.cumsum(sums, axis=0)])
    low = np.maximum(np.searchsorted(before, before[:-1] - either_side, "right") - 1, 0)
    high = np.minimum(np.searchsorted(before, before[1:] + either_side), len(counts))
    return (total[high] - total[low]) / (before[high] - before[low])[:, None]
