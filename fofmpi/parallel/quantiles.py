"""Exact quantiles of values spread over ranks, for many sets at once, with their jackknives."""

from __future__ import annotations

import numpy as np

from fofmpi.parallel.sorting import share_by_key
from fofmpi.parallel.world import World

# A set, a value and a region pack into one integer, which sorts far faster than three columns.
_VALUE_BITS, _REGION_BITS = 46, 5
_STEP = 2.0**-40  # so values lie within ±32
_MIDDLE = 1 << _VALUE_BITS - 1


def jackknife_quantiles(
    sets: np.ndarray,
    regions: np.ndarray,
    values: np.ndarray,
    shape: tuple[int, int],
    fractions: list[float],
    world: World,
) -> np.ndarray:
    """Return [set, region left out, fraction], interpolated as numpy does. `shape` counts the sets
    and regions. One more region, the last, stands for leaving none out. An empty set gives NaN."""
    part = quantile_part(sets, regions, values, shape, fractions, world)
    return quantiles_of_sum(world.sum(part), fractions)


def quantile_part(
    sets: np.ndarray,
    regions: np.ndarray,
    values: np.ndarray,
    shape: tuple[int, int],
    fractions: list[float],
    world: World,
) -> np.ndarray:
    """This rank's part of `jackknife_quantiles`, for a caller that has more to sum over ranks.

    The last axis holds a count, and then the values on either side of each quantile.
    """
    steps = np.clip(np.rint(values / _STEP), -_MIDDLE, _MIDDLE - 1).astype(np.int64) + _MIDDLE
    keys = (sets << _VALUE_BITS | steps) << _REGION_BITS | regions
    keys = np.sort(share_by_key(keys, world))
    region = (keys & (1 << _REGION_BITS) - 1).astype(np.uint8)
    width = shape[1] + 1
    counts = np.bincount(
        (keys >> _VALUE_BITS + _REGION_BITS) * width + region, minlength=shape[0] * width
    )
    counts = counts.reshape(shape[0], width)

    here = counts.sum(axis=1, keepdims=True) - counts
    before, after = _held_elsewhere(here, world)
    position = ((before + here + after)[..., None] - 1) * np.array(fractions)
    wanted = np.stack([np.floor(position), np.ceil(position)], axis=-1).astype(np.int64)
    wanted -= before[..., None, None]
    is_here = (wanted >= 0) & (wanted < here[..., None, None])
    wanted += (np.cumsum(here, axis=0) - here)[..., None, None]

    found = np.zeros(wanted.shape, np.int64)
    by_region = np.split(np.argsort(region, kind="stable"), np.cumsum(counts.sum(axis=0))[:-1])
    for left_out, skipped in enumerate(by_region):
        among_others = wanted[:, left_out][is_here[:, left_out]]
        index = among_others + np.searchsorted(
            skipped - np.arange(len(skipped)), among_others, "right"
        )
        found[:, left_out][is_here[:, left_out]] = keys[index] >> _REGION_BITS & 2 * _MIDDLE - 1
    return np.concatenate([here[..., None], found.reshape(*here.shape, -1)], axis=-1)


def quantiles_of_sum(summed: np.ndarray, fractions: list[float]) -> np.ndarray:
    total = summed[..., :1]
    position = (total - 1) * np.array(fractions)
    low, high = ((summed[..., start::2] - _MIDDLE) * _STEP for start in (1, 2))
    return np.where(total > 0, low + (high - low) * (position % 1), np.nan)


def _held_elsewhere(here: np.ndarray, world: World) -> np.ndarray:
    """The counts on lower and on higher ranks, of the sets that are here.

    Sets rise through the ranks, so a rank can share only its first and its last.
    """
    held = np.flatnonzero(here[:, -1])
    ends = held[[0, -1]] if len(held) > 1 else held
    elsewhere = np.zeros((2, *here.shape), np.int64)
    for rank, (sets, counts) in enumerate(world.gather((ends.tolist(), here[ends].tolist()))):
        if sets and rank != world.rank:
            elsewhere[int(rank > world.rank), sets] += counts
    return elsewhere
