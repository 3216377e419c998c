"""Measure every group, each on one rank."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from fofmpi.cosmology import Cosmology
from fofmpi.groups.linking import Linked
from fofmpi.kernels.members import list_members
from fofmpi.kernels.properties import Measurer
from fofmpi.parallel.exchange import Columns, Route, hashed_rank
from fofmpi.parallel.sorting import Sorter


@dataclass(frozen=True)
class Recipe:
    """What measuring needs besides the galaxies."""

    cosmology: Cosmology
    min_members: int
    log_mass: bool
    sun_mag: float


@dataclass(frozen=True)
class Measured:
    groups: Columns  # this rank's block of the table, which is sorted by group_id
    by_size: np.ndarray  # how many groups in all have one, two, and three or more members


def measure_groups(linked: Linked, local: Columns, recipe: Recipe) -> Measured:
    """Measure groups within this rank where they are, and bring the others together first."""
    domain, world = linked.domain, linked.domain.world
    inner = _measure(local, domain.rows, linked.root, linked.root[domain.shared.index], recipe)

    crossing, labels = linked.crossing, linked.labels
    route = Route(world, hashed_rank(labels[crossing], world))
    rows = route.send(domain.rows[crossing])
    order = np.argsort(rows)
    visitors = {name: route.send(column[crossing])[order] for name, column in local.items()}
    _, first, group = np.unique(
        route.send(labels[crossing])[order], return_index=True, return_inverse=True
    )
    root = first[group].astype(np.int32)
    outer = _measure(visitors, rows[order], root, root[:0], recipe)

    sorter = Sorter(np.concatenate([inner.groups["group_id"], outer.groups["group_id"]]), world)
    groups = {}
    for name, column in outer.groups.items():
        # Dropping each column as it goes keeps one copy of the table in memory, not two.
        own = inner.groups.pop(name)
        groups[name] = sorter.send(np.concatenate([own, column]) if len(column) else own)
    return Measured(groups, world.sum(inner.by_size + outer.by_size))


def _measure(
    columns: Columns, rows: np.ndarray, root: np.ndarray, skipped_roots: np.ndarray, recipe: Recipe
) -> Measured:
    starts, members, by_size = list_members(root, skipped_roots, recipe.min_members)
    measurer = Measurer(
        columns, starts, members, recipe.cosmology.distance_table, recipe.log_mass, recipe.sun_mag
    )
    measurer.run()
    groups = {
        "group_id": rows[members[starts[:-1]]],
        "n_members": np.diff(starts),
        "centre_row": rows[measurer.groups.pop("centre")],
    }
    return Measured(groups | measurer.groups, by_size)
