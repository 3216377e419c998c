"""The links that join something in some cell of a grid of lengths."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from fofmpi.cosmology import Cosmology
from fofmpi.groups.local import link_locally
from fofmpi.groups.positions import Positions
from fofmpi.groups.scales import Scales
from fofmpi.groups.shells import plan_shells
from fofmpi.kernels import candidates, shells
from fofmpi.parallel.exchange import Columns

# These set only the speed. Past so many candidates a galaxy, placing each pair on the grid costs
# more than linking the galaxy afresh in every cell.
CROWDED = 2048
CROWDED_A_CELL = 8


def useful_links(
    local: Columns,
    points: np.ndarray,
    scales: Scales,
    axes: tuple[np.ndarray, np.ndarray],
    cosmology: Cosmology,
) -> np.ndarray:
    """By rising step of b_perp. The first three columns of `points` are unit vectors.

    The positions leave `local`, so that their memory can serve the pruning.
    """
    if len(points) < 2:
        return np.empty(0, candidates.LINK_DTYPE)
    b_perp, b_par = axes
    places = local.pop("ra"), local.pop("dec"), cosmology.distance(local.pop("z"))
    lengths = scales.lengths(b_perp[-1], b_par[-1])
    positions = Positions(*places, *lengths, scales.own, cosmology.hubble)
    plan = plan_shells(positions, set_aside_long=False)
    widest = CROWDED + CROWDED_A_CELL * len(b_perp) * len(b_par)
    links, crowded = candidates.LinkCollector(
        positions, plan, *shells.fill_strips(positions, plan)
    ).collect(b_perp, b_par, scales.as_rows(), points, local["is_visitor"], widest)
    if len(nodes := np.flatnonzero(crowded)):
        links = np.concatenate([links, *_links_of_crowd(positions, nodes, scales, axes)])
    del places, lengths, positions
    links = candidates.prune(links, len(points), len(b_perp), len(b_par))
    return links.take(np.argsort(links["perp"], kind="stable"))


def _links_of_crowd(
    positions: Positions, nodes: np.ndarray, scales: Scales, axes: tuple[np.ndarray, np.ndarray]
) -> Iterator[np.ndarray]:
    """Link each cell as `find` does, which joins whole boxes at once and lists no pairs.

    A galaxy is tied to its group's root, unless a cell just before has tied it to a lower galaxy.
    """
    places = positions.ra[nodes], positions.dec[nodes], positions.distance[nodes]
    if scales.own:
        scales = replace(scales, separation=scales.separation[nodes])

    def roots_at(b_perp: float, b_par: float) -> np.ndarray:
        lengths = scales.lengths(b_perp, b_par)
        return link_locally(Positions(*places, *lengths, scales.own, positions.hubble))

    (b_perp, b_par), index = axes, np.arange(len(nodes))
    is_root = np.ones((len(b_perp), len(nodes)), bool)  # at each step of the last column
    for column, par in enumerate(b_par):
        fewest = np.count_nonzero(roots_at(b_perp[-1], par) == index)
        for step, perp in enumerate(b_perp):
            is_root[step] &= is_root[max(step - 1, 0)]
            loose = np.flatnonzero(is_root[step])
            if len(loose) == fewest:  # a crowd is soon as joined as it will ever be
                continue
            roots = roots_at(perp, par)
            tied = loose[roots[loose] != loose]
            is_root[step, tied] = False
            links = np.zeros(len(tied), candidates.LINK_DTYPE)
            links["one"], links["other"] = nodes[tied], nodes[roots[tied]]
            links["perp"], links["par"] = step, column
            yield links
