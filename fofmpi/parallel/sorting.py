"""Cut a range of keys into runs of equal count, and sort rows across the ranks."""

from __future__ import annotations

import numpy as np

from fofmpi.parallel.exchange import Route
from fofmpi.parallel.world import World

SAMPLE_A_RANK = 1 << 16
_WAYS = 16


def sample_rows(count: int, world: World) -> np.ndarray:
    """Rows to balance by. They set only who does the work, never a result."""
    fraction = SAMPLE_A_RANK * world.size / max(world.sum(count), 1)
    if fraction >= 1:
        return np.arange(count)
    return np.sort(
        np.random.default_rng(world.rank).integers(count or 1, size=int(count * fraction))
    )


def equal_cuts(keys: np.ndarray, world: World) -> np.ndarray:
    """Return the first key of every rank but the first. Keys are from 0 to 2⁶².

    Each round looks four bits deeper, which is two HEALPix orders, and stops when counts are even.
    """
    keys = np.sort(keys)
    total = world.sum(len(keys))
    wanted = total * np.arange(1, world.size) / world.size
    cuts = np.zeros(world.size - 1, np.int64)
    ranks = np.arange(world.size - 1)
    for shift in reversed(range(0, world.max(int(keys.max(initial=0))).bit_length(), 4)):
        trials = np.minimum(np.arange(_WAYS + 1), 2**62 >> shift) << shift
        below = world.sum(np.searchsorted(keys, cuts[:, None] + trials))
        step = (below[:, 1:-1] <= wanted[:, None]).sum(axis=1)
        cuts += trials[step]
        if np.all(wanted - below[ranks, step] <= total / world.size / 512):
            break
    return cuts


class Sorter:
    """Sorts rows by a key across the ranks. Equal keys keep their order, on one rank."""

    def __init__(self, keys: np.ndarray, world: World) -> None:
        cuts = equal_cuts(keys[sample_rows(len(keys), world)], world)
        self._route = Route(world, np.searchsorted(cuts, keys, "right"))
        arrived = self._route.send(keys)
        in_order = np.all(arrived[1:] >= arrived[:-1])
        self._order = None if in_order else np.argsort(arrived, kind="stable")

    def send(self, column: np.ndarray) -> np.ndarray:
        arrived = self._route.send(column)
        return arrived if self._order is None else arrived.take(self._order, axis=0)

    def send_back(self, answers: np.ndarray) -> np.ndarray:
        if self._order is not None:
            unsorted = np.empty_like(answers)
            unsorted[self._order] = answers
            answers = unsorted
        return self._route.send_back(answers)
