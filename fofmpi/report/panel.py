"""What the report is made of, and the look that its figures share."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from matplotlib import ticker
from matplotlib.figure import Figure

from fofmpi.io.columns import SCORES

# Okabe and Ito's colours, which readers with any common colour blindness can tell apart.
COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000"]
LINES = ["-", "--", "-.", ":"]
STYLE: Any = {"font.size": 9, "axes.titlesize": 9, "legend.fontsize": 8, "pdf.fonttype": 42}
METHOD_NAMES = {"fof": "friends-of-friends", "halo": "halo method"}
B_PERP, B_PAR = r"$b_\perp$", r"$b_\parallel$"


@dataclass(frozen=True)
class Plot:
    name: str
    caption: str
    draw: Callable[[], Figure]


@dataclass
class Section:
    """What one file shows. A table is a title and rows of text, the first being its header."""

    title: str
    facts: list[tuple[str, str]]
    tables: list[tuple[str, list[list[str]]]] = field(default_factory=list)
    plots: list[Plot] = field(default_factory=list)


def grid(rows: int, columns: int, width: float, height: float, **shared: Any) -> tuple[Figure, Any]:
    figure = Figure((width, height), layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False, **shared)


def plain_log_ticks(scale: Any) -> None:
    scale.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
    scale.set_major_formatter(ticker.FormatStrFormatter("%g"))
    scale.set_minor_locator(ticker.NullLocator())


def bin_labels(table: str, values: dict[str, np.ndarray]) -> list[str]:
    if table == "richness":
        edges = values["richness_bins"].astype(int)
        return [*map("N = {}–{}".format, edges[:-1], edges[1:] - 1), f"N ≥ {edges[-1]}"]
    edges = values["log_mass_bins"]
    name = rf"log $M_\mathrm{{{'true' if table == 'true_mass' else 'est'}}}/M_\odot$"
    return [
        f"{name} {text}"
        for text in (*map("= {:g}–{:g}".format, edges[:-1], edges[1:]), f"≥ {edges[-1]:g}")
    ]


def with_unit(key: str) -> str:
    return f"{key} ({SCORES[key].unit})" if SCORES[key].unit else key


def shown(value: Any, style: str = ".3g") -> str:
    return "" if value is None or not np.isfinite(value) else format(value, style)
