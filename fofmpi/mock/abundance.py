"""Give galaxies magnitudes by abundance matching, without scatter."""

from __future__ import annotations

import numpy as np

from fofmpi import schechter
from fofmpi.parallel.sorting import places_in_order
from fofmpi.parallel.world import World
from fofmpi.survey.selection import PAPER_H

# A Schechter function fitted to the densities of the paper's six samples: Mpc⁻³, mag and slope.
PHI_STAR, MAG_STAR, ALPHA = 0.00453, -21.74, -1.072


def match_abundance(stellar_mass: np.ndarray, volume: float, h: float, world: World) -> np.ndarray:
    """Galaxies with no stellar mass get NaN, and are never seen."""
    known = stellar_mass > 0
    place = places_in_order(-stellar_mass[known], world)

    mags, log_density = schechter.cumulative(PHI_STAR, MAG_STAR, ALPHA)
    density = (place + 0.5) / volume * (PAPER_H / h) ** 3
    abs_mag = np.full(len(known), np.nan)
    abs_mag[known] = np.interp(np.log(density), log_density, mags)
    return abs_mag + 5 * np.log10(h / PAPER_H)
