"""The sections of sweeps, metrics and ensembles."""

from __future__ import annotations

from functools import partial
from typing import Any

from fofmpi.cosmology import Cosmology
from fofmpi.io.columns import SCORES
from fofmpi.quality.estimates import PROBABILITY_NAMES
from fofmpi.report import curves, views
from fofmpi.report.contours import contour_plots
from fofmpi.report.panel import Plot, Section, Values, shown, table_in, with_unit


def add_sweep(section: Section, values: Values, _: dict[str, Any]) -> None:
    if "recommended/goal" in values:
        chosen = table_in(values, "recommended")
        keys = [
            key
            for key in (
                "completeness",
                "reliability",
                "true_fragmented",
                "true_merged",
                "misplaced",
                "mass_bias",
                "mass_inefficiency",
            )
            if key in chosen
        ]
        rows = [["goal", "b_perp (as good)", "b_par (as good)", *map(with_unit, keys)]]
        rules = [["goal", "rule"]]
        for row, goal in enumerate(chosen["goal"]):
            lengths = [
                "{:.3g} ({:.3g}–{:.3g})".format(
                    *(chosen[it + end][row] for end in ("", "_low", "_high"))
                )
                for it in ("b_perp", "b_par")
            ]
            scores = [
                shown(chosen[key][row], ".3f" if key == "misplaced" else ".2f") for key in keys
            ]
            rows.append([goal.decode(), *lengths, *scores])
            rules.append([goal.decode(), chosen["rule"][row].decode()])
        section.tables += [("Recommended lengths", rows), ("How they were chosen", rules)]
    section.plots += contour_plots(values)
    if "scan_b_par" in values:
        caption = "Reliability and mass bias along b_par, at b_perp = 0.1, with jackknife errors."
        section.plots.append(Plot("scan", caption, partial(curves.parallel_scan, values), cost=3))


def add_metrics(section: Section, values: Values, meta: dict[str, Any]) -> None:
    rows = [
        [
            with_unit(key),
            shown(values[f"overall/{key}"], ".5g" if key.endswith("groups") else ".3f"),
            shown(values.get(f"overall/{key}_error"), ".2g"),
            column.description,
        ]
        for key, column in SCORES.items()
        if f"overall/{key}" in values
    ]
    section.tables.append(("Overall", [["score", "value", "jackknife error", "meaning"], *rows]))
    section.plots.append(
        _multiplicity_plot(values, "multiplicity/{}", "multiplicity/{}_error", "jackknife errors")
    )
    if names := [name for name in PROBABILITY_NAMES if f"{name}/stated" in values]:
        caption = (
            "The reliability diagram: how often what a probability states is true, for unflagged "
            "galaxies in each tenth of it. Points on the diagonal can be taken at their word."
        )
        draw = partial(curves.reliability_diagram, values, names)
        section.plots.append(Plot("probabilities", caption, draw, cost=3))
    if "groups/flagged" in values:
        caption = "The flagged fraction of extracted groups of three or more, with such a parent."
        section.plots.append(Plot("flagged", caption, partial(curves.flagged_fractions, values)))
    if "example/ra" in values:
        draw = partial(views.group_among_neighbours, values, Cosmology.from_record(meta))
        section.plots.append(
            Plot("example", "One extracted group among its true neighbours.", draw, cost=2)
        )


def add_ensemble(section: Section, values: Values, meta: dict[str, Any]) -> None:
    labels = [label.decode() for label in values["cell/name"]]
    rows = [
        [label, shown(mean, ".4g"), shown(scatter, ".2g")]
        for label, mean, scatter in zip(
            labels, values["cell/mean"], values["cell/scatter"], strict=True
        )
    ]
    title = "Over the realisations" + ", at these lengths" * ("b_perp" in meta)
    if "link_perp" in meta:
        section.facts += [(it, f"{meta[it]:.3g} Mpc") for it in ("link_perp", "link_par")]
    section.tables.append((title, [["quantity", "mean", "scatter"], *rows]))
    section.plots.append(
        _multiplicity_plot(
            values, "multiplicity/{}", "multiplicity/{}_scatter", "the scatter over realisations"
        )
    )
    if meta["n_realisations"] > 2:
        draw = partial(curves.correlations, values["covariance"], labels)
        section.plots.append(
            Plot(
                "covariance",
                "Correlations of the scores and the multiplicity function.",
                draw,
                cost=4,
            )
        )


def _multiplicity_plot(values: Values, count: str, error: str, errors: str) -> Plot:
    counts = {
        side: (values[count.format(side)], values.get(error.format(side)))
        for side in ("true", "extracted")
    }
    draw = partial(curves.recovered_multiplicity, values["multiplicity_bins"], counts)
    return Plot(
        "multiplicity", f"The true and the recovered multiplicity function, with {errors}.", draw
    )
