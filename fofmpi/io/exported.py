"""The cosmology in the header of a table that `export` wrote. Its magnitudes and masses need it."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from typing import Any

from fofmpi.errors import InputError
from fofmpi.io.source import Source


def exported_cosmology(name: str, header: Any) -> dict[str, Any]:
    """Empty for any other table. FITS changes the case of keys, and holds lists only as text."""
    if not hasattr(header, "items"):
        return {}
    meta: Mapping[str, Any] = {str(key).lower(): value for key, value in header.items()}
    if not {"fofmpi_version", "h0", "omega_m"} <= meta.keys():
        return {}
    try:
        found: dict[str, Any] = {
            key: float(meta[key]) for key in ("h0", "omega_m", "kept_h0") if key in meta
        }
        if series := meta.get("expansion"):
            series = json.loads(series) if isinstance(series, str) else series
            found |= {"expansion": [float(it) for it in series], "cosmology": meta["cosmology"]}
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(f"{name}: the cosmology in its header is damaged: {error}") from None
    return found


def shared_cosmology(sources: Sequence[Source]) -> dict[str, Any]:
    first = sources[0]
    for source in sources:
        if source.cosmology != first.cosmology:
            raise InputError(
                f"{first.name} and {source.name}: their headers do not give the same cosmology, "
                "so their magnitudes and masses may not agree.\nIf they do, export them as CSV, "
                "and give --h0 and --omega-m."
            )
    return first.cosmology
