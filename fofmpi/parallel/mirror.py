"""Keep ghosts in step with the galaxies that they are copies of."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from fofmpi.parallel.domains import Domain
from fofmpi.parallel.exchange import Route


class Mirror:
    """Index i stands for the domain's galaxy order[i]. Every method is collective."""

    def __init__(self, domain: Domain, order: np.ndarray) -> None:
        shared, self._count = domain.shared, len(order)
        is_shared = np.zeros(len(order), bool)
        is_shared[shared.index] = True
        found = np.flatnonzero(is_shared.take(order))
        index = found[np.argsort(order[found])]  # of each shared galaxy, since those rise by row
        self._route = Route(domain.world, shared.owner[shared.is_ghost])
        self.ghosts = index[shared.is_ghost]
        # One for each ghost of it elsewhere, so a galaxy may be listed several times.
        asked = self._route.send(shared.row[shared.is_ghost])
        self.originals = index[np.searchsorted(shared.row, asked)]

    def from_owners(self, values: np.ndarray) -> np.ndarray:
        """From a value for each of `originals` to one for each of `ghosts`."""
        return self._route.send_back(values)

    def refresh(self, values: np.ndarray) -> np.ndarray:
        """Give the ghosts their owners' values, in place."""
        values[self.ghosts] = self.from_owners(values[self.originals])
        return values

    def add_up(
        self, indices: np.ndarray, columns: Sequence[np.ndarray]
    ) -> tuple[np.ndarray, np.ndarray]:
        """Sum whole numbers by galaxy, over all ranks. Return the galaxies here that any rank
        named, and a row of sums for each column."""
        named = np.zeros(self._count, bool)
        named[indices] = True
        named[self.originals[self._route.send(named[self.ghosts])]] = True
        galaxies = np.flatnonzero(self.refresh(named))
        # Galaxies that nobody named share one last place, which stays 0.
        places = np.full(self._count, len(galaxies), np.int32)
        places[galaxies] = np.arange(len(galaxies), dtype=np.int32)
        at, ghosts, originals = (places.take(it) for it in (indices, self.ghosts, self.originals))
        sums = np.zeros((len(columns), len(galaxies) + 1), np.int64)
        for total, column in zip(sums, columns, strict=True):
            np.add.at(total, at, column)
        np.add.at(sums.T, originals, self._route.send(sums.T[ghosts]))
        sums.T[ghosts] = self.from_owners(sums.T[originals])
        return galaxies, sums[:, :-1]
