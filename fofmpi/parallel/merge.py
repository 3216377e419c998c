"""Join the pieces of groups that cross ranks, by union-find over the shared galaxies alone."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from fofmpi.kernels import strips
from fofmpi.parallel.domains import SharedGalaxies
from fofmpi.parallel.exchange import Route
from fofmpi.parallel.world import World

ROW, LABEL, FIRST_HOLDER, LAST_HOLDER = range(4)
FEW_ENTRIES = 1 << 17  # so many in one union-find take under 30 MB
_LAYER_SHIFT = 48  # above any row


class Merger:
    """Reduces in at most log₂ P rounds. Each round joins blocks of ranks, as many as a leader can
    hold at little cost and at least two. It passes on only the galaxies that a rank outside them
    also holds, so no rank sees the whole of a large boundary."""

    def __init__(self, shared: SharedGalaxies, world: World) -> None:
        self.world, self._shared = world, shared
        self.most_entries = 0  # the largest union-find that this rank has solved

    def merge(self, labels: np.ndarray) -> np.ndarray:
        """Turn the shared galaxies' lowest rows on this rank into their lowest rows anywhere."""
        return self.merge_layers([(slice(None), labels)])[0]

    def merge_layers(
        self, layers: Sequence[tuple[np.ndarray | slice, np.ndarray]]
    ) -> list[np.ndarray]:
        """Do several merges at once, each of the chosen shared galaxies and their labels.

        A label comes back with its layer in the high bits, so that no two layers share one.
        """
        rows, holders = self._shared.row, self._shared.holders
        entries = np.concatenate(
            [np.column_stack([rows[chosen], labels, holders[chosen]]) for chosen, labels in layers]
        )
        counts = [len(labels) for _, labels in layers]
        entries[:, : LABEL + 1] |= np.repeat(np.arange(len(layers)) << _LAYER_SHIFT, counts)[
            :, None
        ]
        # Layers have different leaders, so a block may have a rank for each at no cost in memory.
        ways = max(_ways(self._shared.most), len(layers))
        return np.split(self._reduce(entries, ways), np.cumsum(counts)[:-1])

    def _reduce(self, entries: np.ndarray, span: int) -> np.ndarray:
        """Join the entries within blocks of `span` ranks, and then in larger blocks."""
        if self.world.size == 1:
            return entries[:, LABEL].copy()
        first = self.world.rank // span * span
        stop = min(first + span, self.world.size)
        leaders = first + (entries[:, ROW] >> _LAYER_SHIFT) % (stop - first)
        cargo = {"all": entries}
        route = Route(self.world, leaders, cargo=cargo)
        joined = cargo["all"]
        self.most_entries = max(self.most_entries, len(joined))

        nodes, ends = np.unique(joined[:, [ROW, LABEL]].T, return_inverse=True)
        rows, labels = ends.reshape(2, -1)
        forest = np.arange(len(nodes), dtype=np.int32)
        strips.unite_pairs(forest, rows, labels)
        strips.flatten(forest)
        roots = forest[rows]

        if span < self.world.size:
            joined[:, LABEL] = nodes[roots]
            still_open = (joined[:, FIRST_HOLDER] < first) | (joined[:, LAST_HOLDER] >= stop)
            wider = span * _ways(route.busiest)
            nodes[roots[still_open]] = self._reduce(joined[still_open], wider)
        return route.send_back(nodes[roots])


def _ways(most: int) -> int:
    """How many blocks to join, if each has at most so many entries. It is a power of two."""
    return 1 << max((FEW_ENTRIES // max(most, 1)).bit_length() - 1, 1)
