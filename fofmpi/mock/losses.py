"""Galaxies that a survey targets but does not get."""

from __future__ import annotations

import numpy as np

from fofmpi import sky
from fofmpi.groups.linking import link
from fofmpi.parallel.exchange import Route, hashed_rank
from fofmpi.parallel.grouping import Grouping
from fofmpi.parallel.world import World


def gets_a_fibre(
    vectors: np.ndarray, priority: np.ndarray, arcseconds: float, world: World
) -> np.ndarray:
    """Fibres go by falling priority, and none within the given angle of another."""
    route, chord = _crowds(vectors, arcseconds, world)
    return route.send_back(_serve(route.send(vectors.T), route.send(priority), chord), True)


def nearest_served(
    vectors: np.ndarray, priority: np.ndarray, values: np.ndarray, arcseconds: float, world: World
) -> np.ndarray:
    """Each galaxy's own value if it gets a fibre, and else that of the nearest that does."""
    route, chord = _crowds(vectors, arcseconds, world)
    points, lent = route.send(vectors.T), route.send(values).copy()
    served = _serve(points, route.send(priority), chord)
    if served.any():
        lender = sky.Neighbours(points[served].T).nearest(points[~served].T)[0]
        lent[~served] = lent[served][lender]
    lent = route.send_back(lent, np.nan)
    return np.where(np.isnan(lent), values, lent)


def _crowds(vectors: np.ndarray, arcseconds: float, world: World) -> tuple[Route, float]:
    """What brings each set of colliding galaxies to one rank, and the chord of a collision."""
    angle = np.radians(arcseconds / 3600)
    labels = link(*sky.angles(vectors), np.ones(vectors.shape[1]), angle, 1.0, world)
    crowded = Grouping(labels, world).count(np.ones(len(labels), bool)) > 1
    return Route(world, np.where(crowded, hashed_rank(labels, world), -1)), 2 * np.sin(angle / 2)


def _serve(points: np.ndarray, priority: np.ndarray, chord: float) -> np.ndarray:
    """In each round, serve those that no undecided rival outranks, and turn their rivals away."""
    from scipy.spatial import KDTree

    pairs = KDTree(points).query_pairs(chord, output_type="ndarray")
    ahead, behind = np.where(
        (priority[pairs[:, 0]] > priority[pairs[:, 1]])[:, None], pairs, pairs[:, ::-1]
    ).T
    served, undecided = np.zeros(len(points), bool), np.ones(len(points), bool)
    while undecided.any():
        first_in_line = undecided.copy()
        first_in_line[behind[undecided[ahead]]] = False
        served |= first_in_line
        undecided &= ~first_in_line
        undecided[behind[first_in_line[ahead]]] = False
    return served
