"""Measure a box as an astronomer would, with none of the code that made it."""

import numpy as np
from colossus.cosmology import cosmology
from colossus.lss import mass_function
from scipy.spatial import cKDTree

H, SIZE = 0.73, 137.0
SAMPLE_MAGS = -18.5 - 0.5 * np.arange(6)
PAPER_DENSITIES = np.array([0.0125, 0.0099, 0.0078, 0.0058, 0.0040, 0.0025])
MASS_EDGES = np.arange(12, 14.01, 0.5)
RADII = np.geomspace(0.2, 15, 13)  # Mpc/h


def vectors(galaxies, prefix=""):
    return np.column_stack([galaxies[prefix + axis] for axis in "xyz"])


def densities(galaxies, mags=SAMPLE_MAGS):
    return np.searchsorted(np.sort(galaxies["abs_mag"]), mags) / SIZE**3


def halo_counts(galaxies, edges=MASS_EDGES):
    return np.histogram(np.log10(galaxies["m200"][galaxies["is_central"]]), edges)[0]


def paper_cosmology():
    parameters = {"H0": 73, "Om0": 0.25, "Ob0": 0.045, "sigma8": 0.9, "ns": 1.0}
    return cosmology.setCosmology("paper", flat=True, persistence="", **parameters)


def tinker_counts(edges=MASS_EDGES):
    paper_cosmology()
    mass = 10 ** np.linspace(edges[:-1], edges[1:], 50) * H
    per_e_fold = mass_function.massFunction(
        mass.ravel(), 0, mdef="200c", model="tinker08", q_out="dndlnM"
    )
    return np.trapezoid(per_e_fold.reshape(mass.shape), np.log(mass), axis=0) * (SIZE * H) ** 3


def correlation(points, radii=RADII):
    """ξ between the radii, for points in Mpc."""
    tree = cKDTree(points, boxsize=SIZE)
    expected = len(points) ** 2 * 4 / 3 * np.pi * np.diff((radii / H) ** 3) / SIZE**3
    return np.diff(tree.count_neighbors(tree, radii / H)) / expected - 1


def correlation_length(xi):
    return np.exp(np.interp(0, -np.log(xi), np.log(RADII[1:] * RADII[:-1]) / 2))


def satellite_orbits(galaxies):
    """Each satellite's radius over r200, and its velocity over v200."""
    satellites = galaxies[~galaxies["is_central"]]
    centrals = galaxies[satellites["host_id"]]
    offset = (vectors(satellites) - vectors(centrals) + SIZE / 2) % SIZE - SIZE / 2
    v200 = 10 * 100 * H * satellites["r200"].data
    velocity = (vectors(satellites, "v") - vectors(centrals, "v")) / v200[:, None]
    return np.linalg.norm(offset, axis=1) / satellites["r200"].data, velocity
