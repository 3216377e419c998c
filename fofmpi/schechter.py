"""The luminosity function of Schechter (1976)."""

from __future__ import annotations

import numpy as np


def cumulative(phi_star: float, mag_star: float, alpha: float) -> tuple[np.ndarray, np.ndarray]:
    """Rising magnitudes, and the log of the density of galaxies brighter than each."""
    mags, step = np.linspace(mag_star - 6, mag_star + 24, 15001, retstep=True)
    light = 10 ** (0.4 * (mag_star - mags))
    brighter = np.cumsum(0.4 * np.log(10) * phi_star * light ** (alpha + 1) * np.exp(-light) * step)
    return mags + step / 2, np.log(brighter)
