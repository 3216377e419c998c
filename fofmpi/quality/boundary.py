"""Name the groups that cross ranks, in each cell of a sweep."""

from __future__ import annotations

import numpy as np

from fofmpi.kernels.strips import roots_of
from fofmpi.parallel.domains import Domain
from fofmpi.parallel.grouping import Grouping
from fofmpi.parallel.merge import Merger
from fofmpi.quality.matching import Matcher

_NEVER = np.iinfo(np.uint16).max


class Boundary:
    """The ghost zone suits the grid's longest lengths, so in most cells most ghosts link to
    nothing. A shared galaxy enters the merge only from the step at which a ghost of it links."""

    def __init__(self, domain: Domain, order: np.ndarray) -> None:
        """`order` lists the domain's galaxies as nodes, with the ghosts last."""
        self._shared, self._merger = domain.shared, Merger(domain.world)
        self._copies = Grouping(domain.shared.row, domain.world)
        self._own_count, self._rows = len(order) - domain.ghost_count, domain.rows[order]
        node = np.empty(len(order), np.int64)
        node[order] = np.arange(len(order))
        self._nodes = node[domain.shared.index]
        self._first_step = np.empty(0, np.uint16)

    def start_column(self, forest: np.ndarray) -> None:
        linked_from = np.full(len(self._rows), _NEVER, np.uint16)
        for end in ("one", "other"):
            to_ghosts = forest[np.flatnonzero(forest[end] >= self._own_count)]
            np.minimum.at(linked_from, to_ghosts[end], to_ghosts["perp"])
        self._first_step = self._copies.reduce(np.minimum, linked_from[self._nodes])

    def join(self, matcher: Matcher, step: int) -> tuple[np.ndarray, np.ndarray]:
        """Unite the pieces here that meet on other ranks. Return own roots and their labels."""
        linked = np.flatnonzero(self._first_step <= step)
        roots = roots_of(matcher.parents, self._nodes[linked])
        labels = self._merger.merge(self._shared.take(linked), self._rows[roots])
        labels, group = np.unique(labels, return_inverse=True)
        one_root = np.empty(len(labels), np.int64)
        one_root[group] = roots
        matcher.unite(roots.astype(np.int32), one_root[group].astype(np.int32))
        roots = roots_of(matcher.parents, one_root)
        order = np.argsort(roots)[: np.count_nonzero(roots < self._own_count)]
        return roots[order], labels[order]
