"""A flux-limited sample's n(z), small enough for a file's record."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from fofmpi.survey.sample import Sample

# Redshifts in geometric steps, the galaxies a steradian below each, and the steradians.
COUNT_KEYS = ("nz_redshifts", "nz_counts", "nz_steradians")
_STEPS, _WIDEST = 48, 300


def count_redshifts(sample: Sample, volume: float) -> dict[str, Any]:
    """The entries for the record. There are none if the galaxies span no volume."""
    z, world = sample.columns["z"][sample.kept], sample.table.world
    low, high = world.span(z.min(initial=np.inf), z.max(initial=0))
    if not (low < high and volume > 0):
        return {}
    steradians = volume / float(sample.cosmology.shell_volume(*sample.z_range()))
    steps = np.geomspace(max(low, high / _WIDEST), high, _STEPS)
    below = world.sum(np.searchsorted(np.sort(z), steps, "right"))
    entries = steps.tolist(), (below / steradians).tolist(), steradians
    return dict(zip(COUNT_KEYS, entries, strict=True))


def has_counts(record: Mapping[str, Any]) -> bool:
    return record.get("nz_counts") is not None


def counts_below(record: Mapping[str, Any], z: Any) -> np.ndarray:
    """Galaxies a steradian. Between steps they are taken to lie evenly in volume."""
    return np.interp(np.power(z, 3), np.power(record["nz_redshifts"], 3), record["nz_counts"])


def mean_counts(records: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    """The same entries for several surveys together, if all have them."""
    if not all(map(has_counts, records)):
        return {}
    ends = np.array([it["nz_redshifts"] for it in records])[:, [0, -1]]
    low, high = np.median(ends, axis=0)
    steps = np.geomspace(low, high, _STEPS)
    below = np.mean([counts_below(it, steps) for it in records], axis=0)
    entries = steps.tolist(), below.tolist(), sum(it["nz_steradians"] for it in records)
    return dict(zip(COUNT_KEYS, entries, strict=True))
