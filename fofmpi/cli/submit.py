"""Submit a study to SLURM: an array of jobs for its realisations, then one that merges them."""

from __future__ import annotations

import argparse
import shlex
from typing import Any

from fofmpi.cli.arguments import add_options
from fofmpi.cli.console import labelled
from fofmpi.parallel.world import World
from fofmpi.study.settings import SlurmOptions
from fofmpi.study.slurm import submit

EXAMPLES = """examples:
  fofmpi submit jobs/campaign.toml -o campaign --dry-run
  fofmpi submit jobs/campaign.toml -o campaign --account astro --mpi pmix --modules openmpi"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("study", metavar="STUDY.toml", help="see the examples in jobs/")
    parser.add_argument("-o", "--output", metavar="DIR", help="where to write (the study's name)")
    parser.add_argument("--dry-run", action="store_true", help="print the scripts, and do no more")
    add_options(parser, SlurmOptions)


def call(arguments: dict[str, Any], world: World) -> dict[str, Any]:
    return world.on_root(lambda: submit(**arguments))


def describe(summary: dict[str, Any]) -> str:
    size = "{realisations} realisations in {jobs} jobs of {ranks} ranks, {memory_mb} MB a rank"
    lines = [("plan", size.format(**summary))]
    if summary["job_ids"] is None:
        scripts = [f"# ---- {name}\n{text}" for name, text in summary["scripts"].items()]
        return "\n".join([*scripts, f"# {labelled(lines)}"])
    lines.append(("submitted", "array {}, then merge {}".format(*summary["job_ids"])))
    return labelled([*lines, ("follow", f"fofmpi status {shlex.quote(summary['output'])}")])
