"""Set up the kernel that finds each halo's neighbours and their odds."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from fofmpi.constants import LIGHT_SPEED
from fofmpi.haloes.setting import Setting
from fofmpi.kernels import hosts as kernel
from fofmpi.parallel.exchange import Columns

# These two set only the speed.
SHELL_DEPTH = 0.016  # in redshift
STRIP_HEIGHT = 3.0  # Mpc/h


@dataclass(frozen=True)
class Rules:
    reach: float = 1.3  # r200, beyond which no galaxy is a member
    speed_reach: float = 2.5  # v200, likewise
    error_reach: float = 3.0  # and this many errors more
    trust: float = 8.0  # the expected richness counts for this many satellites seen
    central_votes: float = 4.0  # in the mean velocity, a central counts for this many satellites


RULES = Rules()


@dataclass
class Haloes:
    """For each galaxy, the halo that it leads or, if it is a satellite, would lead alone."""

    size: np.ndarray
    satellites: np.ndarray  # how many were seen
    motion: np.ndarray  # the sum of their velocities about it, in km/s
    seen: np.ndarray  # the share of all that they are
    rate: np.ndarray  # the satellites expected at size 1; a single value may serve all
    host: np.ndarray  # the galaxy's central, by index


def velocity_variance(columns: Columns, usual_error: float) -> np.ndarray:
    """In (km/s)², for each row, or one value for all."""
    if "z_error" not in columns:
        return np.array([usual_error**2], np.float32)
    error = LIGHT_SPEED * columns["z_error"] / (1 + columns["z"])
    return (np.where(np.isfinite(error), error, usual_error) ** 2).astype(np.float32)


def build_hosts(
    columns: Columns, order: np.ndarray, variance: np.ndarray, setting: Setting
) -> kernel.Hosts:
    """Galaxy i is row order[i] of the columns, and of `variance` unless that is one for all."""
    ra, dec, z = (columns[name] for name in ("ra", "dec", "z"))
    cosmology, (lowest, highest) = setting.universe.cosmology, setting.z_range
    south, north = np.sin(np.radians([dec.min(initial=90), dec.max(initial=-90)]))
    count = int((highest - lowest) / SHELL_DEPTH) + 1
    middles = cosmology.distance(lowest + (np.arange(count) + 0.5) * SHELL_DEPTH)
    height = max(north - south, 1e-9)
    shells = np.zeros(count, kernel.SHELL_DTYPE)
    shells["strips"] = 1 + np.minimum(height * middles * cosmology.h / STRIP_HEIGHT, len(z))
    shells["strips_per_sine"] = shells["strips"] / height
    shells["first_strip"] = np.cumsum(shells["strips"]) - shells["strips"]

    places = np.empty(len(order), np.int32)
    places[order] = np.arange(len(order), dtype=np.int32)
    grid = kernel.Grid(ra, dec, z, places, shells, lowest, 1 / SHELL_DEPTH, south)
    del places
    z = z.take(order)
    redshift, distance = z.astype(np.float32), cosmology.distance(z).astype(np.float32)
    variance = variance.take(order) if len(variance) > 1 else variance
    return kernel.Hosts(grid, redshift, distance, variance, setting.tables, RULES)
