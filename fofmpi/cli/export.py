"""Write a table from one of fofmpi's files as FITS, CSV, ECSV or Parquet."""

from __future__ import annotations

import argparse
from typing import Any

from fofmpi.cli.arguments import add_output
from fofmpi.io.export import FORMATS, export
from fofmpi.parallel.world import World

EXAMPLES = """examples:
  fofmpi export groups.h5 -o groups.fits
  fofmpi export groups.h5 --table galaxies -o members.parquet"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="a file that fofmpi wrote")
    add_output(parser, "OUT")
    parser.add_argument("--table", metavar="NAME", help="groups (the default), galaxies or pairs")
    parser.add_argument("--format", choices=FORMATS, help="if the output's suffix does not say")


def call(arguments: dict[str, Any], world: World) -> dict[str, Any]:
    return export(comm=world, **arguments)


def describe(summary: dict[str, Any]) -> str:
    return "{n_rows:,} rows of {table}, as {format}, in {output}".format(**summary)
