"""Score a catalogue of ours under the choices that `find` made, unless the user gives others."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import Any

from fofmpi.errors import InputError
from fofmpi.quality.options import EvaluateOptions

Record = dict[str, Any]


def as_found(options: EvaluateOptions, record: Record, columns: list[str]) -> EvaluateOptions:
    """`record` is the catalogue's, and `columns` are those of the table that holds the truth."""
    found: Record = {name: record[name] for name in ("z_min", "z_max") if name in record}
    found |= _columns(options, record, columns) | _footprint(options, record)
    found = {name: value for name, value in found.items() if not options.given(name)}
    found |= _ranking(options, record, columns)
    if record["distance"] == "hubble":
        found["distance"] = "hubble"
    cosmology = options.choose_cosmology(record)
    return replace(options, **found, cosmology=cosmology, h0=None, omega_m=None)


def _columns(options: EvaluateOptions, record: Record, columns: list[str]) -> Record:
    roles = ["mass", "mag", "app_mag"] + ["ra", "dec", "z", "cz"] * (not options.given("z", "cz"))
    found = {it: record[f"column_{it}"] for it in roles if record.get(f"column_{it}") in columns}
    if "mass" in found and options.mass is None:
        found["mass_scale"] = record["mass_scale"]
    return found


def _ranking(options: EvaluateOptions, record: Record, columns: list[str]) -> Record:
    """Keep the same centrals, even if the truth has columns that would rank otherwise."""
    if "column_mass" in record or options.given("mass", "mag", "app_mag"):
        return {}
    if "column_mag" in record:
        return {"mass": "none"} if record["column_mag"] in columns else {}
    if record.get("column_app_mag") not in columns:
        return {}
    ranking: Record = {"mass": "none", "mag": "none"}
    if options.k_correction is None and not options.k_polynomial:
        ranking["k_correction"] = record.get("column_k")
        ranking["k_polynomial"] = tuple(record.get("k_polynomial", ()))
    return ranking


def _footprint(options: EvaluateOptions, record: Record) -> Record:
    if options.given("footprint", "mask"):
        return {}
    if "mask" in record:
        if not Path(record["mask"]).is_file():
            raise InputError(
                f"{record['mask']}: is the mask that these groups were found with, but is not "
                "here.\nGive its place with --mask."
            )
        return {"mask": record["mask"]}
    is_shape = record.get("footprint", "mask") not in ("mask", "estimated")
    return {"footprint": record["footprint"]} if is_shape else {}
