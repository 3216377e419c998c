"""Join the pieces of groups that cross ranks, by union-find over the shared galaxies alone."""

from __future__ import annotations

import numpy as np

from fofmpi.kernels import strips
from fofmpi.parallel.domains import SharedGalaxies
from fofmpi.parallel.exchange import as_bytes, piece_bytes
from fofmpi.parallel.world import World

ROW, LABEL, FIRST_HOLDER, LAST_HOLDER = range(4)


class Merger:
    """Reduces in log P rounds. Each round joins two blocks of ranks, and passes on only the
    galaxies that a rank outside both also holds, so no rank sees the whole boundary."""

    def __init__(self, world: World) -> None:
        self.world = world
        self.most_entries = 0  # the largest union-find that this rank has solved

    def merge(self, shared: SharedGalaxies, labels: np.ndarray) -> np.ndarray:
        """Turn the shared galaxies' lowest rows on this rank into their lowest rows anywhere."""
        return self._reduce(np.column_stack([shared.row, labels, shared.holders]), 1)

    def _reduce(self, entries: np.ndarray, span: int) -> np.ndarray:
        """Ranks that no longer lead a block go through the rounds with no entries."""
        rank, size = self.world.rank, self.world.size
        if span >= size:
            return entries[:, LABEL]
        leader = rank - span if rank % (2 * span) == span else None
        follower = rank + span if rank % (2 * span) == 0 and rank + span < size else None
        arrived = self._pass(entries, leader, follower)
        if leader is not None:
            entries = entries[:0]
        joined = np.concatenate([entries, arrived])
        self.most_entries = max(self.most_entries, len(joined))

        nodes, ends = np.unique(joined[:, [ROW, LABEL]].T, return_inverse=True)
        rows, labels = ends.reshape(2, -1)
        forest = np.arange(len(nodes), dtype=np.int32)
        strips.unite_pairs(forest, rows, labels)
        strips.flatten(forest)
        roots = forest[rows]
        joined[:, LABEL] = nodes[roots]

        still_open = (joined[:, FIRST_HOLDER] < rank) | (joined[:, LAST_HOLDER] >= rank + 2 * span)
        nodes[roots[still_open]] = self._reduce(joined[still_open], 2 * span)
        final = nodes[roots]
        answer = self._pass(final[len(entries) :], follower, leader)
        return final[: len(entries)] if leader is None else answer

    def _pass(self, values: np.ndarray, target: int | None, source: int | None) -> np.ndarray:
        """Send to `target`, or receive from `source`, or neither."""
        comm, step = self.world.comm, piece_bytes()
        outgoing = as_bytes(np.ascontiguousarray(values))
        self.world.check()
        if target is not None:
            comm.send(len(values), target)
        count = 0 if source is None else comm.recv(source=source)
        arrived = np.empty((count, *values.shape[1:]), np.int64)
        self.world.check()
        if target is not None:
            self.world.bytes_sent += len(outgoing)
            for start in range(0, len(outgoing), step):
                comm.Send(outgoing[start : start + step], target)
        for start in range(0, arrived.nbytes, step):
            comm.Recv(as_bytes(arrived)[start : start + step], source)
        return arrived
