"""Split the sky into runs of nested HEALPix pixels, each with a zone of ghosts around it."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fofmpi import sky
from fofmpi.kernels.ghosts import Domains
from fofmpi.parallel.exchange import Route
from fofmpi.parallel.sorting import equal_cuts, sample_rows
from fofmpi.parallel.world import World


@dataclass(frozen=True)
class SharedGalaxies:
    """The galaxies here that another rank holds too."""

    index: np.ndarray
    row: np.ndarray
    is_ghost: np.ndarray
    owner: np.ndarray
    holders: np.ndarray  # the lowest and the highest rank that holds each

    def take(self, chosen: np.ndarray) -> SharedGalaxies:
        return SharedGalaxies(*(column.take(chosen, axis=0) for column in vars(self).values()))


class Domain:
    """One rank's galaxies, its own and its ghosts, in the order of their input rows."""

    def __init__(
        self,
        ra: np.ndarray,
        dec: np.ndarray,
        distance: np.ndarray,
        link_perp: np.ndarray,
        link_par: np.ndarray,
        world: World,
        anchors: np.ndarray | None = None,
    ) -> None:
        """Take this rank's block of rows. Those with a distance of NaN go nowhere.

        A pair's length is at most the longer of its two, so the galaxy with that length always
        reaches the other's rank. With `anchors`, a galaxy belongs to the rank that holds that
        deepest pixel, and is a ghost at its own position if that lies elsewhere.
        """
        self.world = world
        self._first_row = int(world.block_starts(len(ra))[world.rank])
        self._block_size = len(ra)
        if world.size == 1:
            owner, ghosts = -np.isnan(distance).view(np.int8), np.empty((0, 2), np.int32)
        else:
            sample = sample_rows(len(ra), world)
            sample = sample[~np.isnan(distance[sample])]
            cuts = equal_cuts(sky.pixels(ra[sample], dec[sample], sky.DEEPEST_ORDER), world)
            longest_par = world.max(np.fmax.reduce(link_par, initial=0.0))
            own_lengths = len(link_perp) == len(ra)
            owner, ghosts = Domains(cuts).place(
                ra, dec, distance, link_perp, own_lengths, longest_par
            )
        self._sky_owner = None
        if anchors is not None and world.size > 1:
            self._sky_owner = owner
            owner, ghosts = _rehomed(owner, ghosts, np.searchsorted(cuts, anchors, "right"))
        self.route = Route(world, owner, ghosts)
        self.shared = self._tell_holders(owner, ghosts)

    @cached_property
    def rows(self) -> np.ndarray:
        """The input row of each galaxy here. The first use is collective."""
        return self.route.send(np.arange(self._first_row, self._first_row + self._block_size))

    @property
    def ghost_count(self) -> int:
        return int(self.shared.is_ghost.sum())

    def visitors(self) -> np.ndarray:
        """Mark the galaxies that lie in another rank's part of the sky. This is collective."""
        if self._sky_owner is None:
            return self.ghosts()
        return self.route.send(self._sky_owner) != self.world.rank

    def ghosts(self) -> np.ndarray:
        is_ghost = np.zeros(self.route.received, bool)
        is_ghost[self.shared.index[self.shared.is_ghost]] = True
        return is_ghost

    def _tell_holders(self, owner: np.ndarray, ghosts: np.ndarray) -> SharedGalaxies:
        galaxies, which = np.unique(ghosts[:, 0], return_inverse=True)
        holders = np.repeat(owner[galaxies, None].astype(np.int32), 2, axis=1)
        np.minimum.at(holders[:, 0], which, ghosts[:, 1])
        np.maximum.at(holders[:, 1], which, ghosts[:, 1])
        copies = np.column_stack([which, ghosts[:, 1]]).astype(np.int32)
        route = Route(self.world, owner[galaxies], copies)
        row = route.send(galaxies.astype(np.int64) + self._first_row)
        home = route.send(owner[galaxies])
        index = np.searchsorted(self.rows, row) if self.world.size > 1 else row
        return SharedGalaxies(index, row, home != self.world.rank, home, route.send(holders))


def _rehomed(
    owner: np.ndarray, ghosts: np.ndarray, home: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    moved = np.flatnonzero(owner != home)
    copies = np.concatenate([ghosts, np.column_stack([moved, owner[moved]])]).astype(np.int32)
    copies = copies[copies[:, 1] != home[copies[:, 0]]]
    return home, copies[np.argsort(copies[:, 0], kind="stable")]
