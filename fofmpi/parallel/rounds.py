"""Sort a table across the ranks in rounds, so that it is never in memory whole."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from fofmpi.parallel.exchange import piece_bytes
from fofmpi.parallel.sorting import cuts_of_keys
from fofmpi.parallel.world import World

MOST_ROUNDS = 64
_CELLS_A_ROUND = 8  # of equal width, from which rounds of nearly equal count are put together


def rounds_for(galaxies: int) -> int:
    """For so many on the busiest rank. A round then makes a few pieces' worth of groups."""
    return min(8 * galaxies // piece_bytes() + 1, MOST_ROUNDS)


class Rounds:
    """Each rank is to get a run of the keys, and each round brings it the next part of its run.

    A rank's keys come as a few lists, each of rising whole numbers from 0 to below `limit`.
    """

    def __init__(self, lists: Sequence[np.ndarray], limit: int, count: int, world: World) -> None:
        self._lists, self._count, self._world = lists, count, world
        cuts = cuts_of_keys(np.concatenate(lists), world) if world.size > 1 else ()
        ends = np.minimum([0, *cuts, limit], limit)
        cells = _CELLS_A_ROUND * count if count > 1 else 1
        self._edges = ends[:-1, None] + np.diff(ends)[:, None] * np.arange(cells + 1) // cells
        if count > 1:
            below = world.sum(sum(np.searchsorted(keys, self._edges) for keys in lists))
            below -= below[:, :1]
            wanted = below[:, -1:] * np.arange(count) // count
            firsts = [np.searchsorted(*it) for it in zip(below, wanted, strict=True)]
            chosen = np.column_stack([firsts, np.full(world.size, cells)])
            self._edges = np.take_along_axis(self._edges, chosen, axis=1)

    def arriving(self, *kinds: Sequence[np.ndarray]) -> list[int]:
        """How many of each kind this rank will get in all. A kind is some of the keys, in lists."""
        ends = self._edges[:, [0, -1]]
        counts = [sum(np.diff(np.searchsorted(keys, ends)) for keys in kind) for kind in kinds]
        return self._world.sum(counts)[:, self._world.rank, 0].tolist()

    def __len__(self) -> int:
        return self._count

    def __iter__(self) -> Iterator[tuple[list[np.ndarray], np.ndarray]]:
        """For each round, the places in each list that go, and the rank to which each goes."""
        ranks = np.arange(self._world.size, dtype=np.int32)
        for number in range(self._count):
            places, owners = [], []
            for keys in self._lists:
                starts, stops = np.searchsorted(keys, self._edges[:, number : number + 2]).T
                counts = stops - starts
                places.append(np.arange(counts.sum()) + np.repeat(stops - counts.cumsum(), counts))
                owners.append(np.repeat(ranks, counts))
            yield places, np.concatenate(owners)
