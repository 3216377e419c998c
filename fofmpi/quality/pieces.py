"""Add up the pieces of extracted groups that cross ranks, for a run of matchings at once.

Only the pieces' totals travel, unless the group must be weighed.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fofmpi.kernels.matching import GROUP_DTYPE, add_up_pieces
from fofmpi.parallel.exchange import Route, hashed_rank
from fofmpi.quality.matching import Crossing, Matcher

MOST_MEMBERS = 1 << 17  # that a rank sends or weighs at once, unless one matching has more
_NO_ROOTS = np.empty(0, np.int64)
NONE_CROSS = Crossing(_NO_ROOTS, np.empty(0, GROUP_DTYPE), _NO_ROOTS, np.empty(0))


@dataclass(frozen=True)
class Pieces:
    """This rank's pieces, in one matching."""

    roots: np.ndarray  # rising
    labels: np.ndarray  # the same on every rank, and in no other matching of the run
    totals: np.ndarray
    firsts: np.ndarray  # where the members of each begin, in the matcher's ring

    @classmethod
    def now_in(cls, matcher: Matcher, roots: np.ndarray, labels: np.ndarray) -> Pieces:
        return cls(roots, labels, matcher.totals_of(roots), matcher.forest.first_members(roots))


def join_pieces(run: Sequence[Pieces], matcher: Matcher) -> list[Crossing]:
    """Groups only grow along the run, and the matcher is as the last step left it."""
    cargo = {key: np.concatenate([getattr(it, key) for it in run]) for key in ("labels", "totals")}
    route = Route(matcher.world, hashed_rank(cargo["labels"], matcher.world), cargo=cargo)
    labels, totals = cargo.values()
    add_up_pieces(totals, labels, np.argsort(labels))
    wholes = np.split(route.send_back(totals), np.cumsum([len(it.roots) for it in run])[:-1])

    wanted, sizes = [], np.ones(len(matcher.place), np.int64)
    for pieces, whole in zip(run, wholes, strict=True):
        chosen = (whole["size"] != sizes[pieces.roots]) & matcher.needs_mass(whole)
        wanted.append(Pieces(*(column[chosen] for column in vars(pieces).values())))
        sizes[pieces.roots] = whole["size"]
    return [
        Crossing(pieces.roots, whole, weighed.roots, masses)
        for pieces, whole, weighed, masses in zip(
            run, wholes, wanted, _weigh(wanted, matcher), strict=True
        )
    ]


def _weigh(run: Sequence[Pieces], matcher: Matcher) -> list[np.ndarray]:
    """Bring each group's members to one rank. Return the mass of each piece's group."""
    labels = np.concatenate([it.labels for it in run])
    sizes = np.concatenate([it.totals["size"] for it in run])
    route = Route(matcher.world, np.repeat(hashed_rank(labels, matcher.world), sizes))
    if route.busiest == 0:
        return [np.empty(0) for _ in run]
    if route.busiest > MOST_MEMBERS and len(run) > 1:  # a large group would come once a step
        del route
        return _weigh(run[: len(run) // 2], matcher) + _weigh(run[len(run) // 2 :], matcher)

    assert matcher.scales is not None
    nodes = matcher.forest.members_of_pieces(np.concatenate([it.firsts for it in run]), sizes)
    label, row, place, points = route.move(
        {
            "label": np.repeat(labels, sizes),
            "row": matcher.rows[nodes],
            "place": matcher.place[nodes],
            "points": matcher.points[nodes],
        }
    ).values()
    _, group, counts = np.unique(label, return_inverse=True, return_counts=True)
    starts = np.concatenate([[0], np.cumsum(counts)])
    masses = matcher.scales.weigh_runs(points, place, np.lexsort([row, label]), starts)
    masses = route.send_back(masses[group])[np.cumsum(sizes) - sizes]
    return np.split(masses, np.cumsum([len(it.roots) for it in run])[:-1])
