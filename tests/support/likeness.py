"""How a sample is grouped, measured by `find` and not by the fit's own statistics."""

import numpy as np

import fofmpi
from fofmpi.mock.like.galaxies import Filling

STATISTICS = ("N ≥ 2", "N ≥ 3", "N ≥ 5", "N ≥ 10", "σ 3-4", "σ 5-9", "σ 10-19")
SMALL = {"box_size": 80}
UNFITTED = vars(Filling())  # with every parameter given, there is nothing to fit
TRUE_OCCUPATION = {
    "satellites": 1.8,
    "satellite_slope": -0.2,
    "concentration": 0.5,
    "velocity_bias": 0.75,
}


def grouping(table, **options):
    """The share of galaxies in groups of each size or more, and median dispersions."""
    found = fofmpi.find_groups(table, **options)
    members, sigma = (found.datasets[f"groups/{it}"].values for it in ("n_members", "sigma_gapper"))
    shares = [members[members >= it].sum() / found.meta["n_galaxies"] for it in (2, 3, 5, 10)]
    bins = [(members >= low) & (members <= high) for low, high in ((3, 4), (5, 9), (10, 19))]
    return np.array([*shares, *(np.median(sigma[it]) for it in bins)])
