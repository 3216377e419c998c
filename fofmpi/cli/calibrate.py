"""Learn from a mock what groups weigh and, for the halo method, which galaxies they hold."""

from __future__ import annotations

import argparse
from typing import Any

from fofmpi.cli.arguments import add_options, add_output
from fofmpi.cli.console import labelled, timings
from fofmpi.parallel.world import World
from fofmpi.quality.calibrate import CalibrateOptions, calibrate

EXAMPLES = """examples:
  fofmpi calibrate mock.h5 --sample 4 -o calibration.h5
  fofmpi calibrate mock.h5 --sample 4 --method halo -o calibration.h5
  fofmpi calibrate mock1.h5 mock2.h5 mock3.h5 --sample 4 -o calibration.h5
  fofmpi find survey.fits --sample 4 --calibration calibration.h5 -o groups.h5"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "fofmpi calibrate MOCK... -o calibration.h5 [options]"
    parser.add_argument(
        "table",
        nargs="+",
        metavar="MOCK",
        help="a survey with its true groups; mocks of ours are pooled, other files joined",
    )
    add_output(parser, "calibration.h5")
    add_options(parser, CalibrateOptions)


def call(arguments: dict[str, Any], world: World) -> dict[str, Any]:
    return calibrate(comm=world, **arguments).summary


def describe(summary: dict[str, Any]) -> str:
    method = ("lengths", "b_perp = {b_perp:.4g}, b_par = {b_par:.4g}, at {density:.4g} Mpc⁻³")
    masses = "light: {light}"
    if summary["method"] == "halo":
        method = ("method", "halo, with membership learnt from {n_galaxies_learnt:,} galaxies")
        masses = "a correction to halo_mass"
    if "calibrated_mass_definition" in summary:
        masses += "; M{calibrated_mass_definition}"
    pooled = ", in {n_mocks} mocks" * (summary["n_mocks"] > 1)
    lines = [
        method,
        (
            "groups",
            "{n_groups:,} of two or more, {fragment_fraction:.1%} of them fragments" + pooled,
        ),
        ("masses", "scatter {training_scatter:.2f} dex on these same groups; " + masses),
        ("output", "{output}"),
    ]
    return labelled(
        [*((label, text.format(**summary)) for label, text in lines), ("time", timings(summary))]
    )
