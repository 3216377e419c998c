"""The true groups of a box: each halo's galaxies within r200 of its centre."""

from __future__ import annotations

import numpy as np

from fofmpi.mock.galaxy_box import GalaxyBox, shortest, wrapped
from fofmpi.parallel.exchange import Columns
from fofmpi.parallel.grouping import Grouping
from fofmpi.parallel.world import World


def true_groups(box: GalaxyBox, world: World) -> Columns:
    """Return each galaxy's `row`, its `group` (the lowest row in it) with its `group_size` and
    `true_mass`, and the corner and sides of the group's bounding box, which may wrap around."""
    columns = box.columns
    rows = world.block_starts(len(columns["m200"]))[world.rank] + np.arange(len(columns["m200"]))
    offset = shortest(columns["position"] - columns["host_position"], box.size)
    member = np.linalg.norm(offset, axis=1) <= columns["r200"]
    groups = Grouping(np.where(member, columns["host_id"], ~rows), world)
    low, high = groups.reduce(np.minimum, offset), groups.reduce(np.maximum, offset)
    return {
        "row": rows,
        "group": groups.reduce(np.minimum, rows),
        "group_size": groups.count(np.ones(len(rows), bool)),
        "true_mass": np.where(member, columns["m200"], np.nan),
        "group_low": wrapped(columns["host_position"] + low, box.size),
        "group_span": high - low,
    }
