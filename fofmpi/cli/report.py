"""Draw figures from fofmpi's files, and put them on one HTML page."""

from __future__ import annotations

import argparse
from typing import Any

from fofmpi.cli.arguments import add_output
from fofmpi.cli.console import labelled
from fofmpi.parallel.world import World
from fofmpi.report.build import make_report

EXAMPLES = """examples:
  fofmpi report groups.h5 -o report
  mpiexec -n 2 fofmpi report mock.h5 sweep.h5 metrics.h5 -o report"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "files",
        nargs="+",
        metavar="FILE",
        help="catalogues, mocks, checks, calibrations, sweeps, metrics",
    )
    add_output(parser, "DIR")
    parser.add_argument("--brief", action="store_true", help="leave out a sweep's maps by bin")


def call(arguments: dict[str, Any], world: World) -> dict[str, Any]:
    return {"report": str(make_report(comm=world, **arguments))}


def describe(summary: dict[str, Any]) -> str:
    return labelled(summary.items())
