"""A periodic box of galaxies at z = 0."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from fofmpi.cosmology import Cosmology
from fofmpi.parallel.exchange import Columns


@dataclass
class GalaxyBox:
    """This rank's block of the rows, in Mpc, km/s and M☉.

    The columns are `position` and `velocity`, of shape (n, 3), `abs_mag`, `stellar_mass`,
    `host_id`, `is_central`, and the host's `m200`, `r200` and `host_position`.
    """

    columns: Columns
    size: float
    cosmology: Cosmology
    record: dict[str, Any]


def wrapped(position: np.ndarray, size: float) -> np.ndarray:
    position = position % size
    return np.where(position < size, position, 0.0)  # a tiny negative number rounds up to size


def shortest(offset: np.ndarray, size: float) -> np.ndarray:
    return offset - size * np.round(offset / size)


def radius_200(mass: np.ndarray, cosmology: Cosmology) -> np.ndarray:
    return np.cbrt(mass / (4 / 3 * np.pi * 200 * cosmology.critical_density))
