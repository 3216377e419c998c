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
from fofmpi.parallel.exchange import Columns
from fofmpi.parallel.world import World
from fofmpi.quality.bins import BINS
from fofmpi.quality.options import ScopeOptions

PLACEMENT_NAMES = ("galaxies", "true_centrals", *kernel.PLACEMENT_NAMES)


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


def node_order(columns: Columns, is_ghost: np.ndarray) -> np.ndarray:
    """Own galaxies first, by true group and then by mass. Groups go in sky order, for speed."""
    return np.lexsort([columns["place"], columns["true_group"], columns["anchor"], is_ghost])


class Matcher:
    def __init__(
        self,
        own: Columns,
        row_order: np.ndarray,
        scope: ScopeOptions,
        cosmology: Cosmology,
        world: World,
        ghosts: int = 0,
    ) -> None:
        """`own` is in node order, and `row_order` rises with the input row."""
        self.own, self.world, self.regions = own, world, scope.regions
        count = len(row_order)
        eligible = (own["true_size"] >= scope.min_members) & ~own["true_flagged"]
        truth = np.empty(count, kernel.TRUTH_DTYPE)
        truth["log_mass"], truth["size"] = own["true_log_mass"], own["true_size"]
        truth["mass_bin"] = (own["true_log_mass"][:, None] >= BINS.log_mass).sum(axis=1)
        truth["region"], truth["leads"], truth["eligible"] = own["region"], own["leads"], eligible
        traits = {
            "flagged": own["flagged"],
            "partner": own["leads"] & (own["true_size"] >= scope.min_partner),
            "leads_eligible": own["leads"] & eligible,
        }
        self.merit, self.points, self.scales = (
            2 * own["place"] + eligible,
            np.empty((0, 4)),
            None,
        )
        if "ra" in own:
            self.points = np.column_stack([*sky.unit_vectors(own["ra"], own["dec"]), own["z"]])
            self.scales = kernel.Scales(cosmology.distance_table)
        nodes = {
            "merit": self.merit,
            "traits": np.sum(
                [kernel.TRAITS[name] * has for name, has in traits.items()], axis=0
            ).astype(np.uint8),
            "truth": truth,
            "row_order": row_order.astype(np.int32),
            "points": self.points,
        }
        credits = self._credits_alone()
        self._placements = kernel.Placements(credits, self.regions)
        self._unflagged = np.column_stack(
            [
                np.bincount(credits["region"][credits[name] > 0], minlength=self.regions)
                for name in ("counts", "leads")
            ]
        )
        sizes = scope.min_members, scope.min_partner
        self.kernel = kernel.Matcher(
            nodes, ghosts, *sizes, self.scales, BINS.log_mass, self._placements
        )
        self.parents = self.kernel.parents  # a forest, with a tree for each extracted group
        self._counter = kernel.Counter(self.kernel, BINS)
        self._pieces: tuple[np.ndarray, np.ndarray] | None = None

    def separate(self) -> None:
        self._pieces = None
        self.kernel.separate()

    def unite(self, nodes: np.ndarray, others: np.ndarray) -> None:
        if self._pieces is not None:  # whole groups' totals stood in for them while matching
            roots, self.kernel.totals[roots] = self._pieces
            self._pieces = None
        self.kernel.unite(nodes, others)

    def match(self, crossing: Crossing, weigh_all: bool = False) -> Counts:
        roots = crossing.roots
        self.kernel.overlap_true_groups(roots)
        self._pieces = roots, self.kernel.totals[roots]
        self.kernel.totals[roots] = crossing.totals
        self.kernel.demote_outranked(roots)
        self.kernel.match_true_groups()
        self.kernel.weigh(weigh_all)
        self.kernel.set_masses(crossing.weighed, crossing.masses)
        return self._count()

    def true_multiplicity(self) -> np.ndarray:
        leads = self.own["leads"]
        sizes = np.minimum(self.own["true_size"][leads], len(BINS.bin_of_size) - 1)
        counts = np.zeros((self.regions, len(BINS.multiplicity) + 1), np.int64)
        np.add.at(counts, (self.own["region"][leads], BINS.bin_of_size[sizes]), 1)
        return counts

    def of_true_central(self, column: np.ndarray) -> np.ndarray:
        """For each own galaxy, the value of its true group's most massive one."""
        leads = self.own["leads"]
        return np.repeat(column[leads], self.own["true_size"][leads])

    def outcomes_by_galaxy(self) -> Columns:
        """What the last matching made of each own galaxy."""
        totals = self.kernel.totals[self.parents[: len(self.merit)]]
        return {
            "is_central": totals["best"] == self.merit,
            "is_placed": totals["best"] == self.of_true_central(self.merit),
            "n_members": totals["size"],
        }

    def _credits_alone(self) -> np.ndarray:
        """A true group's galaxies are misplaced together, so a jackknife drops them together."""
        credits = np.empty(len(self.merit), kernel.CREDIT_DTYPE)
        credits["region"] = self.of_true_central(self.own["region"])
        credits["counts"] = ~self.own["flagged"]
        credits["placed"] = credits["leads"] = self.own["leads"] & ~self.own["flagged"]
        return credits

    def _count(self) -> Counts:
        joint = np.zeros((self.regions, *BINS.joint_shape, len(kernel.COUNTER_NAMES)), np.int64)
        of_true, of_extracted = np.zeros((2, self.regions, 4), np.int64)
        multiplicity = np.zeros((self.regions, len(BINS.multiplicity) + 1), np.int64)
        self._counter.count_true(joint, of_true)
        self._counter.count_multiplicity(multiplicity)
        ratios = self._counter.count_extracted(joint, of_extracted)
        placements = np.hstack([self._unflagged, self._placements.by_region()])
        return Counts(
            BINS.by_table(joint), of_true, of_extracted, multiplicity, placements, *ratios
        )
