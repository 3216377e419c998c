"""Slow, plain answers that share no code with the package."""

import numpy as np
from scipy.sparse.csgraph import connected_components


def vectors(ra, dec):
    ra, dec = np.radians(np.asarray(ra, float)), np.radians(np.asarray(dec, float))
    return np.column_stack([np.cos(dec) * np.cos(ra), np.cos(dec) * np.sin(ra), np.sin(dec)])


def angles(ra, dec):
    """Between all pairs, in radians."""
    unit = vectors(ra, dec)
    apart = np.sqrt(sum((axis[:, None] - axis) ** 2 for axis in unit.T))
    together = np.sqrt(sum((axis[:, None] + axis) ** 2 for axis in unit.T))
    return 2 * np.arctan2(apart, together)


def lowest_rows(labels):
    _, first, inverse = np.unique(labels, return_index=True, return_inverse=True)
    return first[inverse]


def link(ra, dec, distance, link_perp, link_par, form="comoving"):
    def mean(values):
        values = np.broadcast_to(values, np.shape(ra))
        return (values[:, None] + values) / 2

    theta = angles(ra, dec)
    across = mean(distance) * (theta if form == "comoving" else 2 * np.sin(theta / 2))
    friends = (across <= mean(link_perp)) & (np.abs(distance[:, None] - distance) <= mean(link_par))
    return lowest_rows(connected_components(friends, directed=False)[1])


def turned(ra, dec, rotation):
    x, y, z = rotation.apply(vectors(ra, dec)).T
    return np.degrees(np.arctan2(y, x)) % 360, np.degrees(np.arctan2(z, np.hypot(x, y)))
