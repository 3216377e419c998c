"""Show which realisations of a study are done, running, failed or waiting."""

from __future__ import annotations

import argparse
from typing import Any

from fofmpi.cli.console import labelled, tabulated
from fofmpi.parallel.world import World
from fofmpi.study.status import STATES, study_status

EXAMPLES = """examples:
  fofmpi status campaign
  fofmpi status campaign --json"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", metavar="DIR", help="the output of fofmpi run or submit")


def call(arguments: dict[str, Any], world: World) -> dict[str, Any]:
    return world.on_root(lambda: study_status(**arguments))


def describe(summary: dict[str, Any]) -> str:
    lines = [*((state, str(summary[state])) for state in STATES), ("report", summary["report"])]
    counts = labelled(lines + [("SLURM", cause) for cause in summary["failed_jobs"][-3:]])
    rows = [
        [name, it["state"], f"at {it['stage']}", " ".join(it.get("cause", "").split())]
        for name, it in summary["realisations"].items()
        if it["state"] in ("running", "failed")
    ]
    return f"{counts}\n\n{tabulated(rows)}".rstrip()
