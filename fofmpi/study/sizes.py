"""Guess a realisation's memory before it is made, to choose ranks and SLURM requests."""

from __future__ import annotations

import math
from pathlib import Path
from typing import Any

from fofmpi.mock.box_options import PAPER_BOX_SIZE
from fofmpi.mock.survey import PAPER_AREA
from fofmpi.study.settings import Study
from fofmpi.survey.footprint import parse_footprint
from fofmpi.survey.selection import SDSS_FLUX_LIMIT

RANK_BYTES = 600e6  # the libraries, and the report's figures
TARGET_BYTES = 2e9  # a rank
# The paper's study, rounded up: its box, and a sweep that reads the whole mock.
_BOX_BYTES, _SURVEY_BYTES = 250e6, 350e6
_LIKE_BYTES = 1.2e9  # the boxes and fields of a fit are bounded


def realisation_bytes(study: Study) -> float:
    """Counts are taken to grow as 10^(0.6 m), which overstates a deep survey."""
    mock = study.tables["mock"]
    if "like" in mock:
        return _LIKE_BYTES
    area = (
        parse_footprint(mock["footprint"]).area
        if "footprint" in mock
        else mock.get("area", PAPER_AREA)
    )
    depth = 10 ** (0.6 * (mock.get("flux_limit", SDSS_FLUX_LIMIT) - SDSS_FLUX_LIMIT))
    return max(_SURVEY_BYTES * area / PAPER_AREA * depth, *map(_box_bytes, study.boxes.values()))


def _box_bytes(box: dict[str, Any]) -> float:
    if given := box.get("file") or box.get("halos"):
        return 8.0 * sum(
            Path(it).stat().st_size for it in (given if isinstance(given, list) else [given])
        )
    faint = max(10 ** (0.2 * (box.get("faintest", -15) + 15)), 0.5)
    return _BOX_BYTES * (box.get("box_size", PAPER_BOX_SIZE) / PAPER_BOX_SIZE) ** 3 * faint


def ranks_needed(study: Study) -> int:
    return study.ranks_each or math.ceil(realisation_bytes(study) / TARGET_BYTES)
