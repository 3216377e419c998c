"""Make a catalogue to publish: fit a mock to the survey, tune and calibrate on it, and report.

It takes every option of find. Running again skips what is done, and redoes what has changed.
"""

from __future__ import annotations

import argparse
import textwrap
from typing import Any

from fofmpi.cli.arguments import add_options
from fofmpi.cli.console import labelled, timings
from fofmpi.cli.find import found_lines
from fofmpi.cli.mock import fit_line, likeness_table
from fofmpi.cli.sample_summary import sample_lines
from fofmpi.cli.stale_input import warn_if_stale
from fofmpi.parallel.world import World
from fofmpi.study.catalogue import WholeOptions, make_catalogue

EXAMPLES = """examples:
  mpiexec -n 2 fofmpi catalogue gama_g09.dat --flux-limit 19.65 --footprint rect:129,141,-2,3 -o g09
  fofmpi catalogue sdss_dr7.fits --goal cosmography -o sdss
  fofmpi catalogue eco_dr1.csv --method halo --mass-definition 200m --h0 100 -o eco"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "fofmpi catalogue TABLE... -o DIR [options]"
    parser.add_argument("tables", nargs="+", metavar="TABLE", help="the survey, as for find")
    parser.add_argument("-o", "--output", metavar="DIR", required=True, help="where to write")
    parser.add_argument("--overwrite", action="store_true", help="do every stage again")
    add_options(parser, WholeOptions)


def call(arguments: dict[str, Any], world: World) -> dict[str, Any]:
    warn_if_stale(arguments.get("tuned"), world)
    return make_catalogue(arguments.pop("tables"), comm=world, **arguments).summary


def describe(summary: dict[str, Any]) -> str:
    learnt = summary["n_mocks"]
    found = [
        *sample_lines(summary),
        *found_lines(summary),
        ("mocks", learnt and f"{learnt} that the survey allows"),
        fit_line(summary["mock"]),
    ]
    ending = [
        ("stages", f"{summary['stages_run']} run, {summary['stages_skipped']} done already"),
        ("time", timings(summary)),
        ("catalogue", ", ".join([summary["catalogue"], *summary["tables"]])),
        ("report", summary["report"]),
    ]
    advice = textwrap.fill(" ".join(summary["advice"]), 100)
    return "\n\n".join(
        [labelled(found), likeness_table(summary["likeness"]), advice, labelled(ending)]
    )
