"""Make a flux-limited mock survey from a box of galaxies. With no box, it is the synthetic one."""

from __future__ import annotations

import argparse
from typing import Any

from fofmpi.cli.arguments import add_options, add_output
from fofmpi.cli.box import box_lines
from fofmpi.cli.console import labelled, number, tabulated, timings
from fofmpi.mock.survey import MockOptions, make_mock
from fofmpi.parallel.world import World

EXAMPLES = """examples:
  mpiexec -n 2 fofmpi mock -o mock.h5
  fofmpi mock mini_millennium_z0.csv --box-size 62.5 -o mock.h5
  fofmpi mock box.h5 -o g09.h5 --footprint rect:129,141,-2,3 --flux-limit 19.65 --seed 7"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "fofmpi mock [BOX...] -o mock.h5 [options]"
    parser.add_argument(
        "box", nargs="*", metavar="BOX", help="a table of galaxies in a periodic box"
    )
    add_output(parser, "mock.h5")
    add_options(parser, MockOptions)


def call(arguments: dict[str, Any], world: World) -> dict[str, Any]:
    return make_mock(arguments.pop("box", None) or None, comm=world, **arguments).summary


def describe(summary: dict[str, Any]) -> str:
    copies = f"{summary['n_copies']:,} copies of {summary['n_box_galaxies']:,}"
    lost = summary.get("n_photometric")
    lines = [
        *box_lines(summary),
        ("footprint", f"{summary['footprint']} ({summary['area']:,.5g} deg²)"),
        ("galaxies", f"{summary['n_galaxies']:,} to {summary['flux_limit']:g} mag, from {copies}"),
        ("photo-z", lost and f"{lost:,} of them were lost, and have only a photometric redshift"),
        ("time", timings(summary)),
        ("output", summary["output"]),
    ]
    header = ["sample", "M_max", "z_max", "galaxies", "n (Mpc⁻³)", "n^-1/3 (Mpc)", "split", ""]
    rows = [
        [
            str(it["sample"]),
            f"{it['mag_limit']:.2f}",
            f"{it['z_max']:.4f}",
            f"{it['n_galaxies']:,}",
            f"{it['density']:.5f}",
            number(it["density"] ** (-1 / 3) if it["density"] else None, ".2f"),
            number(it["split_fraction"], ".1%"),
            "" if it["complete"] else "fainter than the box",
        ]
        for it in summary["samples"]
    ]
    return f"{labelled(lines)}\n\n{tabulated([header, *rows])}"
