"""Predict linking lengths from first principles or, given some, say what they mean."""

from __future__ import annotations

import argparse
from typing import Any

from fofmpi.cli.arguments import add_options
from fofmpi.cli.console import labelled, tabulated
from fofmpi.parallel.world import World
from fofmpi.theory import TheoryOptions, predict_lengths

EXAMPLES = """examples:
  fofmpi theory --omega-m 0.25
  fofmpi theory --b-perp 0.14 --b-par 0.75 --json"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_options(parser, TheoryOptions)


def call(arguments: dict[str, Any], world: World) -> dict[str, Any]:
    return world.on_root(lambda: predict_lengths(**arguments))


def describe(summary: dict[str, Any]) -> str:
    lines = [
        (
            "predicted" if "published" in summary else "lengths",
            "b_perp = {b_perp:.4g}, b_par = {b_par:.4g} (ratio {ratio:.3g}), for Ωm = {omega_m:g}",
        ),
        ("density", "δn/n = {overdensity:.4g}; virialised haloes have {virial_overdensity:.4g}"),
        ("velocities", "b_par spans κ = {kappa:.3g} dispersions"),
        (
            "reliability",
            "{reliability_uniform:.2f} against a uniform background, "
            "{reliability_nfw:.2f} against the halo's own outskirts",
        ),
    ]
    lines = [(label, text.format(**summary)) for label, text in lines]
    if "published" not in summary:
        return labelled(lines)
    gap = "{amplitude:.3f} N^{slope:.3f} R_max, for r_s = {scale_radius:.3g} R_max"
    lines += [("widest gap", gap.format(**law)) for law in summary["widest_gap"]]
    whole = "b_perp = {amplitude:.3f} N^{slope:.3f} keeps 95% of groups of N whole"
    lines.append(("complete", whole.format(**summary["complete_b_perp"])))
    row = "{b_perp:g}|{b_par:g}|{overdensity:.4g}|{kappa:.2f}|{source}"
    rows = [[name, *row.format(**it).split("|")] for name, it in summary["published"].items()]
    header = ["preset", "b_perp", "b_par", "δn/n", "κ", "source"]
    return f"{labelled(lines)}\n\n{tabulated([header, *rows])}"
