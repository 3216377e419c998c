"""Apply a calibration: from what an observer has, to a mass and the odds of being a fragment."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from fofmpi.errors import InputError
from fofmpi.groups.options import LENGTHS, FindOptions
from fofmpi.groups.surroundings import LOOSER
from fofmpi.groups.transfer import LENGTH_TOLERANCE, density_mismatch, require_same_scaling
from fofmpi.haloes.learnt import Examples
from fofmpi.haloes.quadratic import Quadratic, logistic, products
from fofmpi.io.columns import MEMBERSHIP
from fofmpi.io.result import Result, read_as
from fofmpi.parallel.exchange import Columns
from fofmpi.progress import Progress

MODELS = ("mass_low", "mass", "mass_high", "p_fragment", "expected_reliability")
RICHNESS_STEPS = (3, 4, 7, 15, 30)
RANGE_SLACK = 0.25  # standard deviations beyond the training set's extremes


def observables(groups: Columns, h: float, meta: Mapping[str, Any]) -> Columns:
    """In units of h, so that a calibration serves at any H0. Floors keep chance zeros in range.

    `meta` is the calibration's record.
    """
    members, light = groups["n_members"], meta["light"]
    found = {
        "richness": np.log10(members),
        "dispersion": np.log10(groups["sigma_gapper"] + 30),
        "radius": np.log10(groups["r_rms"] * h + 0.02),
    }
    if light == "luminosity":
        found["luminosity"] = -0.4 * (groups["total_mag"] - 5 * np.log10(h))
        found["gap"] = np.minimum(np.nan_to_num(groups["mag_gap"], nan=3), 3)
    elif light == "stellar_mass":
        found["stellar_mass"] = np.log10(groups["stellar_mass"] * h**2)
    if is_of_haloes(meta):
        found["halo_mass"] = first_guess(groups, h, meta)
        found["doubt"] = np.sqrt(groups["p_satellite"], dtype=np.float64)
    for name in () if is_of_haloes(meta) else LOOSER:
        found[f"crowd_{name}"] = np.log10(groups[f"n_{name}"] / members)
        found[f"outdone_{name}"] = np.sqrt(np.minimum(groups[f"deficit_{name}"], 1))
    if meta["flux_limited" if is_of_haloes(meta) else "own_lengths"]:
        found["depth"] = np.log10(groups["z_median"] + 0.01)
    return found


def is_of_haloes(meta: Mapping[str, Any]) -> bool:
    return meta.get("method") == "halo"


def first_guess(groups: Columns, h: float, meta: Mapping[str, Any]) -> np.ndarray:
    """The log10 of M h that the model corrects. For FoF groups, it starts from nothing."""
    if is_of_haloes(meta):
        return np.log10(groups["halo_mass"] * h)
    return np.zeros(len(groups["n_members"]))


def terms(standard: np.ndarray, members: np.ndarray) -> Iterator[np.ndarray]:
    """A constant, steps in richness, each standardised observable, and their products."""
    yield np.ones(len(members))
    yield from (1.0 * (members >= step) for step in RICHNESS_STEPS)
    yield from products(standard)


class Calibration:
    def __init__(self, given: Any) -> None:
        self._stored: Result = read_as(given, "calibration")
        self.meta, self.name = self._stored.meta, self._stored.path or "The calibration"

    def completed(self, options: FindOptions) -> FindOptions:
        """Its own method, and its lengths or mass definition, stand for those not given."""
        meta, method = self.meta, self.meta.get("method", "fof")
        if options.method not in (None, method):
            raise InputError(
                f"{self.name}: was made for --method {method}, not {options.method}.\nLeave "
                f"--method out to use its own, or calibrate with --method {options.method}."
            )
        if is_of_haloes(meta):
            definition = options.mass_definition or meta["mass_definition"]
            return replace(options, method=method, mass_definition=definition)
        if options.given(*LENGTHS):
            return options
        return replace(options, b_perp=meta["b_perp"], b_par=meta["b_par"])

    def usual_speed(self, measured: float) -> float:
        return self.meta["satellite_speed"]

    def model(self, name: str, examples: Examples) -> Quadratic:
        return Quadratic(**{it: self._stored.datasets[f"{name}/{it}"].values for it in MEMBERSHIP})

    def check(self, run: Mapping[str, Any], columns: Columns, progress: Progress) -> None:
        if is_of_haloes(self.meta):
            self._warn_if_unlike(run, progress)
        else:
            self._require_alike(run, columns)

    def _warn_if_unlike(self, run: Mapping[str, Any], progress: Progress) -> None:
        """Membership is learnt in units of each halo, so it carries over to other samples."""
        meta, unlike = self.meta, []
        if run["mass_definition"] != meta["mass_definition"]:
            unlike.append(f"haloes of {meta['mass_definition']}")
        if run["flux_limited"] != meta["flux_limited"]:
            unlike.append(f"a {'flux-limited' if meta['flux_limited'] else 'complete'} sample")
        elif not run["flux_limited"] and (ratio := density_mismatch(meta, run)):
            unlike.append(f"a sample {1 / ratio:.2g} times as dense")
        if unlike:
            progress.warn(
                f"{self.name}: was made on {' and '.join(unlike)}. Its memberships carry over, but "
                "its probabilities and the intervals of its masses are less sure. For those, "
                "calibrate on a mock like this sample."
            )

    def _require_alike(self, run: Mapping[str, Any], columns: Columns) -> None:
        meta = self.meta
        ratios = np.array([run[name] / meta[name] for name in ("b_perp", "b_par")])
        if not np.all(np.abs(ratios - 1) <= LENGTH_TOLERANCE):
            raise InputError(
                f"{self.name}: was made for b_perp = {meta['b_perp']:.4g} and b_par = "
                f"{meta['b_par']:.4g}, not {run['b_perp']:.4g} and {run['b_par']:.4g}.\nLeave "
                "the lengths out to use its own, or calibrate again."
            )
        require_same_scaling(self.name, meta, run)
        if ratio := density_mismatch(meta, run):
            raise InputError(
                f"{self.name}: this sample is {ratio:.2g} times as dense as the one it was made "
                "on.\n"
                "Calibrate on a mock with the same magnitude and redshift limits."
            )
        needed = {"luminosity": "mag", "stellar_mass": "mass"}.get(meta["light"])
        if needed and needed not in columns:
            raise InputError(
                f"{self.name}: needs each galaxy's {meta['light']}. Give --{needed}, or calibrate "
                "with --light none."
            )

    def apply(self, groups: Columns, h: float) -> Columns:
        found = np.array(list(observables(groups, h, self.meta).values()))
        mean, scale, low, high = (
            self._stored.datasets[f"observables/{it}"].values[:, None]
            for it in ("mean", "scale", "low", "high")
        )
        # Polynomials must not be followed out of the range that they were fitted in.
        standard = (np.clip(found, low, high) - mean) / scale
        weights = np.column_stack(
            [self._stored.datasets[f"weights/{name}"].values for name in MODELS]
        )
        sums = np.zeros((len(MODELS), found.shape[1]))
        for term, weight in zip(terms(standard, groups["n_members"]), weights, strict=True):
            sums += weight[:, None] * term
        sums[:3] += first_guess(groups, h, self.meta)
        predicted = [*10 ** np.sort(sums[:3], axis=0) / h, *logistic(sums[3:])]
        within = (found >= low - RANGE_SLACK * scale) & (found <= high + RANGE_SLACK * scale)
        return dict(zip(MODELS, predicted, strict=True)) | {"out_of_range": ~within.all(axis=0)}
