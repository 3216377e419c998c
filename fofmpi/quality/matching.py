"""Match extracted groups with true ones across ranks. `evaluate` and `sweep` both do it here.

Each true group is whole on one rank. An extracted group may lie in pieces on several, which
`pieces.py` adds up beforehand.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from fofmpi import sky
from fofmpi.cosmology import Cosmology
from fofmpi.kernels import matching as kernel
from fofmpi.kernels import strips
from fofmpi.parallel.exchange import Columns
from fofmpi.parallel.world import World
from fofmpi.quality.bins import BINS
from fofmpi.quality.options import ScopeOptions

PLACEMENT_NAMES = ("galaxies", "true_centrals", *kernel.PLACEMENT_NAMES)
_NONE_WEIGHED = np.empty(0, kernel.WEIGHED_DTYPE)
_POINTS_AT_ONCE = 1 << 14


@dataclass(frozen=True)
class Counts:
    """One rank's part of one matching. The first axis of each is the jackknife region."""

    outcomes: np.ndarray  # [region, bin, counter]
    true_matches: np.ndarray  # [region, 4], for the S score
    extracted_matches: np.ndarray
    multiplicity: np.ndarray  # [region, richness bin] of extracted groups
    placements: np.ndarray  # [region, PLACEMENT_NAMES] of unflagged galaxies
    ratio_places: np.ndarray  # the region and the bin in each table, for each of the next
    log_mass_ratios: np.ndarray


@dataclass(frozen=True)
class Crossing:
    """The extracted groups of one matching that have a piece here, and may go on elsewhere."""

    roots: np.ndarray  # of the pieces, rising
    totals: np.ndarray  # of the whole groups
    weighed: np.ndarray  # the roots of those whose mass is needed, and new
    masses: np.ndarray


def node_order(columns: Columns, is_ghost: np.ndarray, min_members: int) -> np.ndarray:
    """From row order to the kernel's: rich true groups, poor ones, single galaxies, and ghosts.

    A true group's central comes first. Within each kind, groups go in sky order, for speed.
    """
    size, anchor = columns["true_size"], columns["anchor"]
    heads = np.flatnonzero(columns["leads"] | is_ghost)
    kind = np.where(is_ghost[heads], 3, (size[heads] < min_members) * (1 + (size[heads] == 1)))
    heads = heads[np.argsort(kind << 60 | anchor[heads] >> 2)]
    # A true group is known by its lowest row, which is here, unless the galaxy is a ghost.
    lowest = np.searchsorted(columns["row"], columns["true_group"])
    lowest[is_ghost] = np.flatnonzero(is_ghost)
    number = np.empty(len(lowest), np.int32)
    number[lowest[heads]] = np.arange(len(heads), dtype=np.int32)
    keys = (2 * number[lowest].astype(np.int64) + ~columns["leads"]) << 31
    keys |= np.arange(len(keys))
    keys.sort()
    return (keys & (1 << 31) - 1).astype(np.int32)


def points_of(columns: Columns) -> np.ndarray:
    """Each galaxy's unit vector and redshift, side by side."""
    points = kernel.empty_aligned(4 * len(columns["z"]), float).reshape(-1, 4)
    for start in range(0, len(points), _POINTS_AT_ONCE):
        part = slice(start, start + _POINTS_AT_ONCE)
        points[part, :3] = sky.unit_vectors(columns["ra"][part], columns["dec"][part]).T
        points[part, 3] = columns["z"][part]
    return points


def of_true_central(own: Columns, column: np.ndarray) -> np.ndarray:
    """For each own galaxy, the value of its true group's most massive one."""
    leads = own["leads"]
    return np.repeat(column[leads], own["true_size"][leads])


class Matcher:
    """Keeps of `own` only the columns `place` and `row`."""

    def __init__(
        self,
        own: Columns,
        points: np.ndarray | None,
        order: np.ndarray,
        scope: ScopeOptions,
        cosmology: Cosmology,
        world: World,
        weighs_all: bool = False,
    ) -> None:
        """`own` and `points` are in the `order` of nodes, which goes on to list the ghosts."""
        self.world, self.scope, self.weighs_all = world, scope, weighs_all
        self.place, self.rows = own["place"], own["row"]
        self.points = np.empty((0, 4)) if points is None else points
        self.scales = None if points is None else kernel.Scales(cosmology.distance_table)
        galaxies, true_groups = _galaxies(own, scope), _true_groups(own, scope)
        self.true_multiplicity = _true_multiplicity(own, scope.regions)
        self._unflagged = np.column_stack(
            [
                np.bincount(galaxies["true_region"][chosen], minlength=scope.regions)
                for chosen in (~own["flagged"], own["leads"] & ~own["flagged"])
            ]
        )
        self.forest = kernel.Forest(galaxies, self.place, len(order) - len(galaxies), scope, BINS)
        self._overlaps = kernel.Overlaps(self.forest, true_groups)
        roots = np.count_nonzero(own["true_size"] >= (1 if weighs_all else scope.min_members))
        self.weights = kernel.Weights(
            self.forest, self.scales, self.points, order, BINS.log_mass, roots
        )
        self._weighed: dict[int, np.ndarray] = {}
        self._pieces: tuple[np.ndarray, np.ndarray] | None = None

    def separate(self, among: np.ndarray | None = None) -> None:
        """Leave every galaxy alone. Only those marked in `among` may then be united."""
        self._pieces = None
        self.forest.separate()
        self._overlaps.separate(None if among is None else among.view(np.uint8))
        self.weights.separate()

    def unite(self, pairs: np.ndarray) -> None:
        if self._pieces is not None:  # whole groups' totals stood in for them while matching
            roots, self.forest.totals[roots] = self._pieces
            self._pieces = None
        self.forest.unite(pairs)

    def totals_of(self, roots: np.ndarray) -> np.ndarray:
        self._overlaps.update()
        return self.forest.totals.take(roots)

    def needs_mass(self, totals: np.ndarray) -> np.ndarray:
        wanted = self.weighs_all | kernel.are_in_scope(totals, self.scope.min_members)
        return wanted & (self.scales is not None)

    def match(self, crossing: Crossing, step: int = 0) -> Counts:
        """The groups must hold those of any earlier matching at this `step` of a column."""
        self._pieces = crossing.roots, self.totals_of(crossing.roots)
        tallies = self.forest.stand_in(crossing.roots, crossing.totals)
        known = self._weighed.get(step, _NONE_WEIGHED)
        self._weighed[step] = self.weights.weigh(known, self.weighs_all)
        self.weights.set_masses(crossing.weighed, crossing.masses)

        regions = self.scope.regions
        joint = np.zeros((regions, *BINS.joint_shape, len(kernel.COUNTER_NAMES)), np.int64)
        true_matches = np.zeros((regions, 4), np.int64)
        ratios = kernel.count_outcomes(self._overlaps, self.weights, joint, true_matches)
        return Counts(
            kernel.by_table(joint),
            true_matches,
            tallies["matches"],
            tallies["multiplicity"][:, : len(BINS.multiplicity) + 1],
            np.hstack([self._unflagged, tallies["placements"]]),
            *ratios,
        )

    def roots(self) -> np.ndarray:
        """The root of each own galaxy's extracted group."""
        strips.flatten(self.forest.parents)
        return self.forest.parents[: len(self.place)]


def _is_eligible(own: Columns, scope: ScopeOptions) -> np.ndarray:
    return (own["true_size"] >= scope.min_members) & ~own["true_flagged"]


def _galaxies(own: Columns, scope: ScopeOptions) -> np.ndarray:
    leads, flagged, eligible = own["leads"], own["flagged"], _is_eligible(own, scope)
    galaxies = np.empty(len(leads), kernel.GALAXY_DTYPE)
    galaxies["true_size"], galaxies["region"] = own["true_size"], own["region"]
    galaxies["true_region"] = of_true_central(own, own["region"])
    galaxies["marks"] = _bits(
        kernel.MARKS, unflagged=~flagged, unflagged_leader=leads & ~flagged, in_eligible=eligible
    )
    partner = leads & (own["true_size"] >= scope.min_partner)
    galaxies["traits"] = _bits(
        kernel.TRAITS, flagged=flagged, leads_eligible=leads & eligible, partner=partner
    )
    return galaxies


def _bits(values: dict[str, int], **has: np.ndarray) -> np.ndarray:
    return np.bitwise_or.reduce([np.uint8(values[name]) * it for name, it in has.items()])


def _true_groups(own: Columns, scope: ScopeOptions) -> np.ndarray:
    starts = np.flatnonzero(own["leads"] & (own["true_size"] >= min(scope.min_members, 2)))
    groups = np.zeros(len(starts), kernel.TRUE_GROUP_DTYPE)
    groups["start"], groups["size"] = starts, own["true_size"][starts]
    groups["log_mass"], groups["region"] = own["true_log_mass"][starts], own["region"][starts]
    groups["mass_bin"] = (groups["log_mass"][:, None] >= BINS.log_mass).sum(axis=1)
    groups["eligible"] = _is_eligible(own, scope)[starts]
    return groups


def _true_multiplicity(own: Columns, regions: int) -> np.ndarray:
    leads, bins = own["leads"], len(BINS.multiplicity) + 1
    size_bin = BINS.bin_of_size.take(own["true_size"][leads], mode="clip")
    places = size_bin + bins * own["region"][leads].astype(np.int16)
    return np.bincount(places, minlength=regions * bins).reshape(regions, bins)
