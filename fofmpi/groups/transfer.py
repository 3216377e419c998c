"""Whether what a sweep or a calibration learnt on one sample carries over to another."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

from fofmpi.errors import InputError
from fofmpi.options import flag

LENGTH_TOLERANCE, DENSITY_TOLERANCE = 0.02, 2.0
_CAPS = ("max_link_perp", "max_link_par")
# What a calibration or an ensemble keeps of the record of the sample that it learnt on.
LEARNT_ON = (
    "h0",
    "omega_m",
    "cosmology",
    "expansion",
    "sample",
    "mag_limit",
    "flux_limit",
    "z_min",
    "z_max",
    "own_lengths",
    *_CAPS,
)


def require_same_scaling(name: str, learnt: Mapping[str, Any], run: Mapping[str, Any]) -> None:
    """Both are records. Lengths in mean separations mean the same only under the same caps."""
    if learnt["own_lengths"] != run["own_lengths"]:
        raise InputError(
            f"{name}: was made {'with' if learnt['own_lengths'] else 'without'} lengths that vary "
            "by galaxy, unlike this run."
        )
    if run["own_lengths"]:
        for cap in _CAPS:
            wanted = learnt[cap] * learnt["h0"] / run["h0"]
            if not math.isclose(run[cap], wanted, rel_tol=LENGTH_TOLERANCE):
                raise InputError(
                    f"{name}: was made with a cap of {wanted:.4g} Mpc on the lengths, not "
                    f"{run[cap]:.4g}. Give {flag(cap)} {wanted:.4g}."
                )


def density_mismatch(learnt: Mapping[str, Any], run: Mapping[str, Any]) -> float | None:
    """How many times denser the run's sample is at equal H0, if that is too far from 1."""
    ratio = run["density"] / learnt["density"] * (learnt["h0"] / run["h0"]) ** 3
    return None if 1 / DENSITY_TOLERANCE <= ratio <= DENSITY_TOLERANCE else ratio
