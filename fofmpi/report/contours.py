"""Scores over the grid of linking lengths."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from matplotlib import patheffects
from matplotlib.figure import Figure

from fofmpi.presets import PRESETS
from fofmpi.quality.recommend import least_misplaced
from fofmpi.report.panel import B_PAR, B_PERP, Plot, Values, bin_labels, grid, plain_log_ticks

_LETTERS = {
    "H": "huchra82",
    "R": "ramella89",
    "t": "trasarti98",
    "E": "eke04",
    "B": "berlind06",
    "T": "tago10",
    "G": "robotham11",
    "S": "tempel14-19",
    "s": "tempel14-21",
}
_GOAL_MARKS = {b"environment": "*", b"cosmography": "D", b"followup": "^"}
_KEY = (
    "Letters mark published lengths ("
    + "; ".join(f"{letter}: {PRESETS[name].source}" for letter, name in _LETTERS.items())
    + "). The star, diamond and triangle are the best cells for environment studies, cosmography "
    "and follow-ups. Cells with no scored group are blank."
)
# Title, colour map and range.
_LOOKS = {
    "true_fragmented": ("fragmented", "viridis_r", 0, 1),
    "true_merged": ("merged", "viridis_r", 0, 1),
    "extracted_fragments": ("fragments", "viridis_r", 0, 1),
    "extracted_merged": ("merged", "viridis_r", 0, 1),
    "completeness": ("completeness", "viridis", 0, 1),
    "reliability": ("reliability", "viridis", 0, 1),
    "q_global": (r"$Q_\mathrm{global}$", "cividis_r", 0, 1.2),
    "q_local": (r"$Q_\mathrm{local}$", "cividis_r", 0, 1),
    "misplaced": ("misplaced", "viridis_r", 0, 0.5),
    "mass_bias": ("mass bias (dex)", "coolwarm", -1.2, 1.2),
    "mass_inefficiency": ("mass inefficiency (dex)", "cividis_r", 0, 1),
}
_FIGURES = {
    "true-mass": (
        "Fragmentation, merging, completeness and reliability, by true mass.",
        [
            ("true_mass", key)
            for key in ("true_fragmented", "true_merged", "completeness", "reliability")
        ],
    ),
    "estimated-mass": (
        "The same for extracted groups, by estimated mass.",
        [
            ("estimated_mass", key)
            for key in ("extracted_fragments", "extracted_merged", "completeness", "reliability")
        ],
    ),
    "quality": (
        "Global and local quality, by true and by estimated mass. Lower is better.",
        [
            (table, key)
            for table in ("true_mass", "estimated_mass")
            for key in ("q_global", "q_local")
        ],
    ),
    "masses": (
        "Bias and inefficiency of virial masses, by richness.",
        [("richness", "mass_bias"), ("richness", "mass_inefficiency")],
    ),
}


def contour_plots(values: Values) -> Iterator[Plot]:
    key = f" {_KEY}"
    for name, (caption, wanted) in _FIGURES.items():
        if columns := [pair for pair in wanted if "/".join(pair) in values]:
            yield Plot(name, caption + key, partial(_draw, values, columns), is_detail=True)
            key = ""
    if least := least_misplaced(values, values["b_perp"], values["b_par"]):
        caption = (
            "The share of galaxies that are misplaced. The ring marks the least: {misplaced:.4f} ± "
            "{misplaced_error:.4f}, at b_perp = {b_perp:.3g} and b_par = {b_par:.3g}."
        ).format(**least)
        yield Plot("misplaced", f"{caption} {_KEY}", partial(_draw_misplaced, values, least))


def _draw_misplaced(values: Values, least: dict[str, float]) -> Figure:
    figure, ((axis,),) = grid(1, 1, 5.2, 4)
    # The valley is shallow, so the contours start just above its floor and spread out.
    levels = np.unique((least["misplaced"] + np.array([0.01, 0.03, 0.06, 0.12, 0.25])).round(2))
    mesh = _panel(axis, values, values["overall/misplaced"].T, "misplaced", levels)
    axis.plot(least["b_perp"], least["b_par"], "o", mfc="none", mec="k", mew=1.2, ms=12)
    figure.colorbar(mesh, label="misplaced", extend="max")
    return figure


def _draw(values: Values, columns: list[tuple[str, str]]) -> Figure:
    bins = len(bin_labels(columns[0][0], values))
    by_rows = len(columns) > 2  # else the figure would be tall and thin
    shape = (bins, len(columns)) if by_rows else (len(columns), bins)
    figure, axes = grid(
        *shape, 2.5 * shape[1] + 0.6, 2.2 * shape[0] + 0.8, sharex=True, sharey=True
    )
    for panels, (table, key) in zip(axes.T if by_rows else axes, columns, strict=True):
        for number, (axis, label) in enumerate(zip(panels, bin_labels(table, values), strict=True)):
            mesh = _panel(axis, values, values[f"{table}/{key}"][..., number].T, key)
            axis.set_title(label)
            axis.label_outer()
        side = "top" if by_rows else "right"
        figure.colorbar(mesh, ax=panels, location=side, label=_LOOKS[key][0], shrink=0.9, pad=0.01)
    return figure


def _panel(
    axis: Any, values: Values, scores: np.ndarray, key: str, levels: np.ndarray | None = None
) -> Any:
    _, colours, low, high = _LOOKS[key]
    across, along = _edges(values["b_perp"]), _edges(values["b_par"])
    mesh = axis.pcolormesh(
        across, along, scores, cmap=colours, vmin=low, vmax=high, rasterized=True
    )
    halo = [patheffects.withStroke(linewidth=1.8, foreground="white")]
    if min(scores.shape) > 1 and np.isfinite(scores).sum() > 3:
        if levels is None:
            levels = np.arange(low, high, 0.2 if low == 0 else 0.3)[1:].round(2) + 0.0
        lines = axis.contour(
            values["b_perp"], values["b_par"], scores, levels, colors="k", linewidths=0.5
        )
    else:
        lines = None
    axis.set(
        xscale="log",
        yscale="log",
        xlabel=B_PERP,
        ylabel=B_PAR,
        xlim=across[[0, -1]],
        ylim=along[[0, -1]],
    )
    plain_log_ticks(axis.xaxis)
    plain_log_ticks(axis.yaxis)
    for label in [] if lines is None else axis.clabel(lines, fmt="%g", fontsize=6, inline=False):
        label.set(path_effects=halo, in_layout=False, clip_on=True)
    for letter, name in _LETTERS.items():
        look = {"ha": "center", "va": "center", "fontsize": 8, "weight": "bold", "color": "#a00000"}
        axis.text(
            *PRESETS[name][:2], letter, path_effects=halo, clip_on=True, in_layout=False, **look
        )
    for row, goal in enumerate(values.get("recommended/goal", [])):
        place = values["recommended/b_perp"][row], values["recommended/b_par"][row]
        axis.plot(
            *place, _GOAL_MARKS[goal], color="white", mec="k", mew=0.7, ms=9 if row == 0 else 5
        )
    return mesh


def _edges(centres: np.ndarray) -> np.ndarray:
    if len(centres) == 1:
        return centres * [0.9, 1.1]
    middles = np.sqrt(centres[1:] * centres[:-1])
    return np.concatenate(
        [[centres[0] ** 2 / middles[0]], middles, [centres[-1] ** 2 / middles[-1]]]
    )
