"""The overall scores of one finder, from its metrics or from an ensemble."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import h5py

from fofmpi.io.columns import SCORES
from fofmpi.io.result import open_ours


def method_of(record: Mapping[str, Any]) -> str | None:
    """Older files name no method, but have lengths if the groups are ours. None is another's."""
    return record.get("method", "fof" if "b_perp" in record else None)


def overall_scores(path: str) -> dict[str, float]:
    """Each score, and KEY_error: its jackknife error, or its scatter over an ensemble."""
    with open_ours(path) as file:
        if "cell" in file:
            return _of_ensemble(file["cell"])
        return {key: dataset[()].item() for key, dataset in file["overall"].items()}


def _of_ensemble(cell: h5py.Group) -> dict[str, float]:
    scores: dict[str, float] = {}
    for name, mean, scatter in zip(cell["name"], cell["mean"], cell["scatter"], strict=True):
        if (key := name.decode()) in SCORES:
            scores |= {key: float(mean), f"{key}_error": float(scatter)}
    return scores
