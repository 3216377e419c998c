"""Whether what a sweep or a calibration learnt on one sample carries over to another."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from fofmpi.cosmology import Cosmology
from fofmpi.errors import InputError
from fofmpi.options import flag
from fofmpi.survey.redshift_counts import counts_below, has_counts

LENGTH_TOLERANCE, DENSITY_TOLERANCE = 0.02, 2.0
CLOSE_DENSITY = 1.3  # beyond which a calibration warns
FLUX_TOLERANCE = 0.2  # mag, which changes the counts by about as much
_PARTS, _TAIL = 3, 0.02
_ROUGHLY = Cosmology(h0=100)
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


@dataclass(frozen=True)
class Mismatch:
    ratio: float  # how many times denser the run's sample is, at equal H0
    where: str = ""

    def __str__(self) -> str:
        return f"{self.ratio:.2g} times as dense{self.where}"

    def inverse(self) -> Mismatch:
        return Mismatch(1 / self.ratio, self.where)


def density_mismatch(
    learnt: Mapping[str, Any], run: Mapping[str, Any], tolerance: float = DENSITY_TOLERANCE
) -> Mismatch | None:
    """None if the samples are alike, or if `why_not_comparable` has a reason."""
    if has_counts(learnt) and has_counts(run):
        return _count_mismatch(learnt, run, tolerance)
    # The mean density of a flux-limited sample tells mostly of where it was cut off.
    if has_counts(run) and not _same_redshift_limits(learnt, run):
        return None
    ratio = run["density"] / learnt["density"] * (learnt["h0"] / run["h0"]) ** 3
    return None if 1 / tolerance <= ratio <= tolerance else Mismatch(ratio)


def why_not_comparable(learnt: Mapping[str, Any], run: Mapping[str, Any]) -> str | None:
    """A warning, to follow the file's name, if nothing shows that flux-limited samples agree."""
    if not has_counts(run):
        return None
    if has_counts(learnt):
        if _shared_range(learnt, run):
            return None
        return "was made on other redshifts than this sample's. Make it on a mock like this sample."
    limits = learnt.get("flux_limit"), run.get("flux_limit")
    if limits[0] is None or limits[1] is None:
        if _same_redshift_limits(learnt, run):
            return None
        cause = "and one of the two has no --flux-limit"
    elif abs(limits[0] - limits[1]) > FLUX_TOLERANCE:
        cause = f"and was made for a flux limit of {limits[0]:.4g}, not {limits[1]:.4g}"
    else:
        return None
    return (
        f"holds no n(z) to compare with this sample's, {cause}, so it may not suit. Make it again, "
        "on a mock like this sample."
    )


def _same_redshift_limits(learnt: Mapping[str, Any], run: Mapping[str, Any]) -> bool:
    ours, theirs = ([it.get("z_min") or 0, it.get("z_max") or np.nan] for it in (run, learnt))
    return np.allclose(ours, theirs, rtol=LENGTH_TOLERANCE, atol=1e-3)


def _shared_range(*records: Mapping[str, Any]) -> tuple[float, float] | None:
    """Without either's thin tail, which a few stray redshifts can stretch."""
    low = max(it["nz_redshifts"][0] for it in records)
    high = min(
        float(np.interp((1 - _TAIL) * it["nz_counts"][-1], it["nz_counts"], it["nz_redshifts"]))
        for it in records
    )
    return (low, high) if low < high else None


def _count_mismatch(
    learnt: Mapping[str, Any], run: Mapping[str, Any], tolerance: float
) -> Mismatch | None:
    """Over all the redshifts that both cover, and then in parts that hold equal counts."""
    if (ends := _shared_range(learnt, run)) is None:
        return None
    steps = np.geomspace(*ends, 200)
    both = counts_below(learnt, steps) + counts_below(run, steps)
    edges = np.interp(np.linspace(both[0], both[-1], _PARTS + 1), both, steps)
    low, high = np.append(edges[0], edges[:-1]), np.append(edges[-1], edges[1:])
    counts, variance = [], np.zeros(len(low))
    for it in (run, learnt):
        steradians = it["nz_steradians"]
        counts.append(np.maximum(counts_below(it, high) - counts_below(it, low), 1 / steradians))
        volume = steradians * _ROUGHLY.shell_volume(low, high)
        variance += _sample_variance(volume) ** 2 + 1 / (counts[-1] * steradians)
    ratios = counts[0] / counts[1]
    # One wall or void can double or halve a part.
    allowed = np.log(tolerance) + np.append(0, 2 * np.sqrt(variance[1:]))
    for part in np.flatnonzero(np.abs(np.log(ratios)) > allowed)[:1]:
        return Mismatch(ratios[part], f" from z = {low[part]:.2g} to {high[part]:.2g}")
    return None


def _sample_variance(volume: np.ndarray) -> np.ndarray:
    """Roughly, the rms fraction by which the galaxies in so many (Mpc/h)³ are off the mean."""
    return 0.15 * (np.maximum(volume, 1e3) / 1e6) ** -0.3
