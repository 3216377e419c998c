"""Read a survey, check it, and select a sample from it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from fofmpi.constants import HIGHEST_REDSHIFT
from fofmpi.cosmology import Cosmology, CosmologyOptions
from fofmpi.errors import InputError
from fofmpi.io import names
from fofmpi.io.source import FormatOptions, Request
from fofmpi.io.table import Converter, InputTable
from fofmpi.parallel.exchange import Columns
from fofmpi.progress import Progress
from fofmpi.survey import columns as reader
from fofmpi.survey.checks import Checker
from fofmpi.survey.columns import ColumnOptions, RankingOptions
from fofmpi.survey.selection import Selection, SelectionOptions, choose_selection, modulus


@dataclass(frozen=True, kw_only=True)
class SampleOptions(
    FormatOptions, CosmologyOptions, SelectionOptions, RankingOptions, ColumnOptions
):
    """All that it takes to read a sample."""


@dataclass
class Sample:
    """This rank's block of all the input's rows, whether kept or not."""

    table: InputTable
    columns: Columns  # by role, in standard units, with NaN where missing
    chosen: dict[str, str]  # the input's name for each role
    kept: np.ndarray
    count: int  # kept, over all ranks
    unusable: int
    cosmology: Cosmology
    selection: Selection
    log_mass: bool

    def distances(self) -> np.ndarray:
        """In Mpc, and NaN for rows that are left out."""
        distance = self.cosmology.distance(self.columns["z"])
        if not self.kept.all():
            distance[~self.kept] = np.nan
        return distance

    def keep_only(self, wanted: np.ndarray, cause: str) -> None:
        self.kept &= wanted
        self.count = self.table.world.sum(np.count_nonzero(self.kept))
        if self.count == 0:
            raise InputError(
                f"{self.table.name}: has {self.table.row_count:,} rows, but {cause} keeps none."
            )

    def modulus(self, z: np.ndarray) -> np.ndarray:
        return modulus(z, self.cosmology, self.selection.k_polynomial)

    def z_range(self) -> tuple[float, float]:
        """The selection's limits or, where it sets none, the sample's extremes."""
        z, world = self.columns["z"], self.table.world
        z = z if self.kept.all() else z[self.kept]
        low, high = world.min(z.min(initial=np.inf)), world.max(z.max(initial=0))
        limits = self.selection
        return low if limits.z_min is None else limits.z_min, limits.z_max or high

    def record(self) -> dict[str, Any]:
        scale = ("log" if self.log_mass else "linear") if "mass" in self.chosen else None
        return {
            "inputs": self.table.paths or ["(a table in memory)"],
            **{f"column_{role}": name for role, name in self.chosen.items()},
            "mass_scale": scale,
            **self.cosmology.record(),
            **self.selection.record(),
            "n_rows": self.table.row_count,
            "n_galaxies": self.count,
            "n_unusable": self.unusable,
        }


def read_sample(
    table: InputTable,
    options: SampleOptions,
    progress: Progress,
    extra: Mapping[str, Request],
    extra_converters: Mapping[str, Converter] | None = None,
    needs_positions: bool = True,
) -> Sample:
    cosmology = options.choose_cosmology(table.record)
    selection = choose_selection(options, table.record, cosmology, progress)
    requests = reader.ranking_requests(table, options)
    if needs_positions or reader.has_positions(table, options) or any(selection.record().values()):
        requests = reader.position_requests(table, options) | requests
    requests |= _apparent_request(table, options, selection, "mag" in requests) | dict(extra)
    if options.k_correction is not None or options.k_polynomial:
        if "mag" in requests or "app_mag" not in requests:
            raise InputError(
                "A k-correction applies to --app-mag. If there is also an absolute magnitude, add "
                "--mag none."
            )
        if column := table.find("k_correction", options.k_correction):
            requests["k"] = Request(column)
    chosen = {role: request.column for role, request in requests.items()}
    log_mass = "mass" in chosen and reader.is_logarithm(table, chosen["mass"], options.mass_scale)
    converters = {
        "ra": reader.as_angle,
        "dec": reader.as_angle,
        "z": reader.scaled_to(""),
        "cz": reader.as_redshift,
        "mass": reader.as_solar_masses(log_mass, cosmology.h),
        "mag": reader.as_magnitudes(cosmology.h),
        "app_mag": reader.as_magnitudes(),
        "k": reader.as_magnitudes(),
        "z_error": reader.as_redshift_error,
        "cz_error": lambda values, unit: reader.as_redshift_error(values, unit or "km/s"),
        **(extra_converters or {}),
    }
    columns = table.read(requests, converters)
    if "cz" in columns:
        columns["z"] = columns.pop("cz")
    if "dec" in columns:
        columns["dec"] = reader.blank_where(columns["dec"], columns["dec"] == -99)
    _check(Checker(table, chosen, progress), columns, log_mass)
    if "cz_error" in columns:
        columns["z_error"] = columns.pop("cz_error")

    _rescale_to_h(columns, h0_of_values(table, cosmology) / cosmology.h0)
    kept, unusable = _usable_rows(table, columns, progress)
    if "app_mag" in columns and "mag" not in columns:
        z = np.where(kept, columns.get("z", 0.1), np.nan)  # without redshifts, it only ranks
        columns["mag"] = (
            columns["app_mag"] - modulus(z, cosmology, selection.k_polynomial) - columns.pop("k", 0)
        )
    selection.narrow(kept, columns)
    columns.pop("app_mag", None)
    if (count := table.world.sum(np.count_nonzero(kept))) == 0:
        limits = ", ".join(f"{k} = {v}" for k, v in selection.record().items() if v is not None)
        cause = (
            f"the selection ({limits}) keeps none"
            if unusable < table.row_count
            else "none is usable"
        )
        raise InputError(f"{table.name}: has {table.row_count:,} rows, but {cause}.")
    return Sample(table, columns, chosen, kept, count, unusable, cosmology, selection, log_mass)


def h0_of_values(table: InputTable, cosmology: Cosmology) -> float:
    """The H0 that a table's masses and magnitudes are for. A catalogue's are its kept columns."""
    return table.record.get("kept_h0", table.record.get("h0", cosmology.h0))


def _apparent_request(
    table: InputTable, options: SampleOptions, selection: Selection, has_absolute: bool
) -> dict[str, Request]:
    pattern = names.USUAL_NAMES["app_mag"]
    # A magnitude limit makes the cut by itself, through z_max, where there is no such column.
    if options.flux_limit is not None and (
        selection.mag_limit is None or names.matching(pattern, table.columns)
    ):
        what = "apparent magnitude, which --flux-limit needs"
        return {"app_mag": Request(table.require("app_mag", options.app_mag, pattern, what))}
    wanted = options.app_mag is not None or (not has_absolute and options.mag is None)
    column = table.find("app_mag", options.app_mag, pattern) if wanted else None
    if selection.mag_limit is not None and not (has_absolute or column):
        what = "absolute magnitude, which the magnitude limit needs"
        raise names.not_found(what, "mag", table.columns, table.name)
    return {"app_mag": Request(column)} if column else {}


def _rescale_to_h(columns: Columns, ratio: float) -> None:
    """A file of ours holds values for its own H0, which is `ratio` times the run's."""
    if ratio == 1:
        return
    if "mag" in columns:
        columns["mag"] = columns["mag"] - 5 * np.log10(ratio)
    for name, power in (("mass", 2), ("true_mass", 1)):
        if name in columns:
            columns[name] = columns[name] * ratio**power


def _check(checker: Checker, columns: Columns, log_mass: bool) -> None:
    if "ra" in columns:
        checker.angles(columns["ra"], columns["dec"])
        checker.redshifts(columns["z"])
    if "mass" in columns:
        checker.masses(columns["mass"], log_mass)
    for role in ("mag", "app_mag"):
        if role in columns:
            checker.magnitudes(role, columns[role])
    if "z_error" in columns:
        checker.redshift_errors(columns["z_error"])
    for role in ("mag", "app_mag", "k", *(() if log_mass else ("mass",))):
        if role in columns:
            columns[role] = checker.without_fillers(role, columns[role])


def _usable_rows(table: InputTable, columns: Columns, progress: Progress) -> tuple[np.ndarray, int]:
    if "z" not in columns:
        return np.ones(len(next(iter(columns.values()))), bool), 0
    z = columns["z"]
    usable = (
        (z > 0) & (z <= HIGHEST_REDSHIFT) & ~np.isnan(columns["ra"]) & ~np.isnan(columns["dec"])
    )
    count, first = table.first_where(~usable)
    if 0 < count < table.row_count:
        progress.warn(
            f"{count:,} of {table.row_count:,} rows have no position, or no redshift above 0 and "
            f"up to {HIGHEST_REDSHIFT:g}. They are left out and labelled -1. The first is {first}."
        )
    return usable, count
