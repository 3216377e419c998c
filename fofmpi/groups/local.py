"""Friends-of-friends among the galaxies that one rank holds."""

from __future__ import annotations

import numpy as np

from fofmpi.groups.positions import Positions
from fofmpi.groups.shells import plan_shells
from fofmpi.kernels import crowds, shells, strips


def link_locally(positions: Positions) -> np.ndarray:
    """Return, for each galaxy, the lowest index in its group, as int32."""
    forest = np.arange(len(positions), dtype=np.int32)
    if len(positions) < 2:
        return forest
    plan = plan_shells(positions, set_aside_long=True)
    crowded = np.zeros(len(positions), np.uint8)
    strips.StripLinker(positions, plan, *shells.fill_strips(positions, plan)).link(forest, crowded)
    crowds.link_marked(positions, crowded, forest, to_unmarked=False)
    crowds.link_marked(positions, plan.aside, forest, to_unmarked=True)
    strips.flatten(forest)
    return forest
