"""Measure every group, each on one rank."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from fofmpi.cosmology import Cosmology
from fofmpi.groups.linking import Linked
from fofmpi.kernels.members import list_members
from fofmpi.kernels.properties import Measurer
from fofmpi.parallel.exchange import Columns, Route, hashed_rank
from fofmpi.parallel.sorting import sort_rows

# A galaxy's place in its group travels as one row of three: an int32 and two float32.
ALONE = np.array([1, 0, 0], np.int32).view(np.float32)
LEFT_OUT = np.array([np.int32(-1).view(np.float32), np.nan, np.nan], np.float32)


@dataclass(frozen=True)
class Recipe:
    """What measuring needs besides the galaxies."""

    cosmology: Cosmology
    min_members: int
    log_mass: bool
    sun_mag: float
    velocity_error: float
    from_centre: tuple[str, ...] = ()  # columns of which a group takes its central's value


@dataclass
class Measured:
    groups: Columns  # this rank's block of the table, which is sorted by group_id
    places: np.ndarray  # of each galaxy of the domain
    by_size: np.ndarray  # of the groups measured here, how many have 1, 2, and 3 or more members


def measure_groups(linked: Linked, local: Columns, recipe: Recipe) -> Measured:
    """Measure groups within this rank where they are, and bring the others together first.

    `local` is emptied, so that its memory can serve the tables.
    """
    domain, world, crossing = linked.domain, linked.domain.world, linked.crossing
    visitors = {name: column[crossing] for name, column in local.items()}
    visitors |= {"row": domain.rows[crossing], "label": linked.labels[crossing]}
    route = Route(world, hashed_rank(visitors["label"], world), cargo=visitors)
    order = np.argsort(visitors["row"])
    visitors = {name: visitors.pop(name)[order] for name in list(visitors)}
    rows, labels = visitors.pop("row"), visitors.pop("label")
    _, first, group = np.unique(labels, return_index=True, return_inverse=True)
    root = first[group].astype(np.int32)

    inner = _measure(local, domain.rows, linked.root, linked.root[domain.shared.index], recipe)
    local.clear()
    outer = _measure(visitors, rows, root, root[:0], recipe)
    inner.places[crossing] = route.send_back(outer.places[np.argsort(order)])

    groups = inner.groups
    for name, column in outer.groups.items():
        # Replacing each column in turn keeps one copy of the table in memory, not two.
        groups[name] = np.concatenate([groups[name], column]) if len(column) else groups[name]
    return Measured(
        sort_rows(groups, "group_id", world), inner.places, inner.by_size + outer.by_size
    )


def _measure(
    columns: Columns, rows: np.ndarray, root: np.ndarray, skipped_roots: np.ndarray, recipe: Recipe
) -> Measured:
    # Pairs are measured even if they are not listed, for their members' places.
    starts, members, by_size = list_members(root, skipped_roots, min(recipe.min_members, 2))
    places = np.zeros((len(root), 3), np.float32)
    places[:, 0] = ALONE[0]
    measurer = Measurer(columns, starts, members, places, recipe.cosmology.distance_table, recipe)
    measurer.run()
    groups = measurer.groups
    chosen = {f"{name}_row": groups.pop(name) for name in ("centre", "iterative", "brightest")}
    if "mag" not in columns:
        del chosen["brightest_row"]
    groups |= {name: columns[name].take(chosen["centre_row"]) for name in recipe.from_centre}
    chosen |= {"group_id": members[starts[:-1]], "last_row": members[starts[1:] - 1]}
    groups |= {name: rows.take(index) for name, index in chosen.items()}
    groups["n_members"] = np.diff(starts)
    groups["edge_distance"] = np.minimum.reduceat(
        columns["edge_distance"].take(members), starts[:-1]
    )
    groups["near_z_limit"] = np.logical_or.reduceat(
        columns["near_z_limit"].take(members), starts[:-1]
    )
    return Measured(groups, places, by_size)
