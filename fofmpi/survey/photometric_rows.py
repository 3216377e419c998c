"""Rows that have a photometric redshift and no other. They stand beside a sample, not in it."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from fofmpi.constants import HIGHEST_REDSHIFT, LOWEST_PHOTO_Z
from fofmpi.io import names
from fofmpi.io.source import Request
from fofmpi.io.table import InputTable
from fofmpi.parallel.exchange import Columns
from fofmpi.survey.checks import Checker
from fofmpi.survey.selection import Selection

_ERRORS = 3  # by which a photometric redshift may be wrong


def apparent_request(table: InputTable, requests: dict[str, Request]) -> dict[str, Request]:
    """Their light is best known from apparent magnitudes, even if the sample has no use for any."""
    found = names.matching(names.USUAL_NAMES["app_mag"], table.columns)
    if "photo_z" not in requests or "app_mag" in requests or "mag" not in requests:
        return {}
    return {"photo_app_mag": Request(found[0])} if len(found) == 1 else {}


def usable_rows(columns: Columns, checker: Checker) -> np.ndarray:
    """Of the rows that the checker wants, which are those with a position and no redshift."""
    z, error = columns["photo_z"], columns["photo_z_error"]
    checker.photometric(z, error)
    # An error may scatter one a little below 0. Lower values, and 0 itself, are fillers.
    rows = (z != 0) & (z > -np.minimum(5 * error, 0.5)) & (z <= HIGHEST_REDSHIFT)
    return rows & (error > 0) & (error < 1) & checker.wanted


def select(
    rows: np.ndarray,
    columns: Columns,
    selection: Selection,
    modulus: Callable[[np.ndarray], np.ndarray],
    checker: Checker,
) -> None:
    """Clear the rows that are surely outside the selection.

    The columns gain `photo_modulus`: the m - M for which a row's magnitude and mass hold, or NaN.
    """
    z, slack = columns["photo_z"][rows], _ERRORS * columns["photo_z_error"][rows]
    limited = {
        "z": np.clip(np.clip(z, selection.z_min or 0, selection.z_max), z - slack, z + slack)
    }
    apparent = columns.pop("photo_app_mag", columns.get("app_mag"))
    columns["photo_modulus"] = assumed = np.full(len(rows), np.nan)
    if apparent is not None:
        limited["app_mag"] = seen = np.where(apparent[rows] > 0, apparent[rows], np.nan)
        seen = seen - (columns["k"][rows] if "k" in columns else 0)
        mag = columns["mag"] = columns["mag"].copy()
        mag[rows] = np.where(
            np.isnan(mag[rows]), seen - modulus(np.maximum(z, LOWEST_PHOTO_Z)), mag[rows]
        )
        assumed[rows] = seen - mag[rows]
    if "mag" in columns:
        farthest = np.clip(z + slack, LOWEST_PHOTO_Z, selection.z_max or HIGHEST_REDSHIFT)
        limited["mag"] = columns["mag"][rows] - np.nan_to_num(modulus(farthest) - assumed[rows])
    inside, unknown = np.ones((2, len(z)), bool)
    selection.narrow(inside, limited)
    selection.narrow(unknown, {name: np.nan_to_num(it, nan=-99) for name, it in limited.items()})
    rows[rows] = inside
    kept, undecided = checker.table.world.sum([inside.sum(), (unknown & ~inside).sum()])
    if undecided:
        checker.progress.warn(
            f"{undecided:,} rows with a photometric redshift have no magnitude to hold against the "
            "sample's limits, and are left out. Name their apparent magnitude with --app-mag."
        )
    elif kept == 0:
        checker.progress.warn(
            f'No row within the limits lacks a redshift and has one in "{checker.chosen["photo_z"]}'
            f'", with an error from 0 to 1 in "{checker.chosen["photo_z_error"]}". So --photo-z '
            "adds nothing."
        )
