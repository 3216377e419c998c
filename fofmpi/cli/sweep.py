"""Score a grid of linking lengths on a mock, and recommend the best for each science goal."""

from __future__ import annotations

import argparse
from typing import Any

from fofmpi.cli import recommend
from fofmpi.cli.arguments import add_options, add_output
from fofmpi.cli.console import labelled, timings
from fofmpi.cli.sample_summary import sample_lines, scope_line
from fofmpi.parallel.world import World
from fofmpi.quality.sweep import SweepOptions, sweep

EXAMPLES = """examples:
  mpiexec -n 2 fofmpi sweep mock.h5 --sample 6 -o sweep.h5
  fofmpi sweep mock.h5 --sample 2 -o sweep.h5 --b-perp-range 0.04 0.2 32 --b-par 0.75 1.1 2.5
  fofmpi find survey.fits --sample 6 --tuned sweep.h5 --goal environment -o groups.h5"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "fofmpi sweep TABLE... -o sweep.h5 [options]"
    parser.add_argument("table", nargs="+", metavar="TABLE", help="a survey with its true groups")
    add_output(parser, "sweep.h5")
    add_options(parser, SweepOptions)


def call(arguments: dict[str, Any], world: World) -> dict[str, Any]:
    return sweep(comm=world, **arguments).summary


def describe(summary: dict[str, Any]) -> str:
    axes = (
        f"{len(summary[it])} of {it} from {summary[it][0]:.3g} to {summary[it][-1]:.3g}"
        for it in ("b_perp", "b_par")
    )
    lines = [*sample_lines(summary), scope_line(summary), ("grid", ", ".join(axes))]
    lines += [("time", timings(summary)), ("output", summary["output"])]
    return f"{labelled(lines)}\n\n{recommend.describe(summary)}"
