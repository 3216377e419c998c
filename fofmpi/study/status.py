"""What a study's folder holds: its plan, and which realisations are done, running or failed."""

from __future__ import annotations

import json
import os
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from fofmpi.errors import InputError
from fofmpi.io.claim import writing
from fofmpi.io.lock import is_locked
from fofmpi.study.batch import failed_jobs
from fofmpi.study.stages import Realisation, stored_digest

PLAN, LOCK, FAILURE = "plan.json", ".running", "failed.txt"
STATES = ("done", "running", "failed", "waiting")


def save_plan(folder: Path, realisations: Sequence[Realisation]) -> None:
    """Jobs of one array all write the same plan, so the last may simply replace the others'."""
    digests = {
        it.name: {stem: stage.digest for stem, stage in it.stages.items()} for it in realisations
    }
    partial = folder / f".{PLAN}.{os.urandom(4).hex()}"
    with writing(str(folder / PLAN)):
        partial.write_text(json.dumps({"format_version": 1, "realisations": digests}, indent=1))
        partial.replace(folder / PLAN)


def study_status(folder: str | os.PathLike[str]) -> dict[str, Any]:
    """The state of each realisation of the study in a folder, and their counts."""
    try:
        planned = json.loads((Path(folder) / PLAN).read_text())["realisations"]
    except (OSError, ValueError, KeyError):
        raise InputError(
            f"{folder}: holds no study. Give the folder that fofmpi run wrote."
        ) from None
    states = {name: _state(Path(folder) / name, digests) for name, digests in planned.items()}
    jobs = failed_jobs(Path(folder))
    for share, cause in jobs:  # a job may die before it has begun on any
        for it in list(states.values())[share]:
            it |= {"state": "failed", "cause": cause} if it["state"] == "waiting" else {}
    counts = Counter(it["state"] for it in states.values())
    page = Path(folder) / "report" / "index.html"
    return {state: counts[state] for state in STATES} | {
        "realisations": states,
        "failed_jobs": [cause for _, cause in jobs],
        "report": str(page) if page.exists() else None,
    }


def _state(folder: Path, digests: dict[str, str]) -> dict[str, Any]:
    left = [
        stem for stem, digest in digests.items() if stored_digest(folder / f"{stem}.h5") != digest
    ]
    found: dict[str, Any] = {"stages": len(digests), "stages_done": len(digests) - len(left)}
    if not left:
        return {"state": "done"} | found
    found["stage"] = left[0]
    if is_locked(folder / LOCK):
        return {"state": "running"} | found
    if (folder / FAILURE).exists():
        return {
            "state": "failed",
            "cause": (folder / FAILURE).read_text(encoding="utf-8", errors="replace").strip(),
        } | found
    if (folder / LOCK).exists():
        return {"state": "failed", "cause": "Its job was killed."} | found
    return {"state": "waiting"} | found
