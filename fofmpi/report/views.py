"""Where the galaxies are."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib import ticker
from matplotlib.figure import Figure

from fofmpi import sky
from fofmpi.constants import LIGHT_SPEED
from fofmpi.cosmology import Cosmology
from fofmpi.report.panel import COLOURS, grid

Values = dict[str, np.ndarray]


def _unwrapped(ra: np.ndarray) -> np.ndarray:
    """RA made continuous across the survey, by cutting the circle at its widest gap."""
    ordered = np.sort(ra % 360)
    gaps = np.diff(ordered, append=ordered[0] + 360)
    start = ordered[(np.argmax(gaps) + 1) % len(ordered)] if gaps.max() > 5 else 0
    return (ra - start) % 360 + start


def sky_and_cone(galaxies: Values, colour: np.ndarray, label: str, colours: str) -> Figure:
    """Points are drawn in the order given, so the last are on top."""
    ra, dec, z = _unwrapped(galaxies["ra"]), galaxies["dec"], galaxies["z"]
    placed = ~np.isnan(z)  # a lost galaxy has no redshift
    ra, dec, z, colour = (it[placed] for it in (ra, dec, z, colour))
    figure = Figure((11, 4.4), layout="constrained")
    low, high = np.nanpercentile(colour, [0.5, 99.5])
    look: Any = {
        "cmap": colours,
        "vmin": low,
        "vmax": max(high, low + 1e-3),
        "linewidths": 0,
        "rasterized": True,
    }
    axis = figure.add_subplot(121)
    points = axis.scatter(
        ra, np.sin(np.radians(dec)), float(np.clip(6e4 / len(ra), 0.4, 12)), colour, **look
    )
    marks = ticker.MaxNLocator(6).tick_values(dec.min(), dec.max())
    marks = marks[(marks >= dec.min()) & (marks <= dec.max())]
    axis.set_yticks(np.sin(np.radians(marks)), [f"{mark:g}" for mark in marks])
    axis.xaxis.set_major_formatter(lambda value, _: f"{value % 360:g}")
    axis.set(xlabel="RA (deg)", ylabel="Dec (deg)", title="the sky, in equal areas")
    axis.invert_xaxis()

    offset = np.abs(dec - np.median(dec))
    inside = offset <= max(np.quantile(offset, 0.1), 2)
    cone = figure.add_subplot(122, aspect="equal")
    west, east, deepest = ra[inside].min(), ra[inside].max(), np.quantile(z[inside], 0.995)
    inside &= z <= deepest
    middle, size = (west + east) / 2, float(np.clip(3e4 / inside.sum(), 0.6, 12))
    places = 1j * z[inside] * np.exp(1j * np.radians(ra[inside] - middle))
    cone.scatter(places.real, places.imag, size, colour[inside], **look)
    rim = 1j * deepest * np.exp(1j * np.radians(np.linspace(west, east, 100) - middle))
    cone.plot(np.r_[0, rim.real, 0], np.r_[0, rim.imag, 0], "k", lw=0.6)
    cone.set(xlabel="redshift across", ylabel=f"redshift towards RA {middle % 360:.0f}°")
    cone.set_title(f"a slice from Dec {dec[inside].min():.1f}° to {dec[inside].max():.1f}°")
    figure.colorbar(points, ax=cone, label=label, shrink=0.8)
    return figure


def group_among_neighbours(values: Values, cosmology: Cosmology) -> Figure:
    ra, dec, z, extracted, true = (
        values[f"example/{it}"] for it in ("ra", "dec", "z", "group_id", "true_group")
    )
    vectors, scale = sky.unit_vectors(ra, dec), cosmology.distance(z[0])
    east = scale * sky.dot(vectors, sky.unit_vectors(ra[:1] + 90, np.zeros(1)))
    north = scale * sky.dot(vectors, sky.unit_vectors(ra[:1], dec[:1] + 90))
    velocity = LIGHT_SPEED * (z - z[0]) / (1 + z[0])
    labels, sizes = np.unique(true[true != true[0]], return_counts=True)
    neighbours = labels[np.argsort(-sizes, kind="stable")][: min(4, np.sum(sizes > 1))]
    kinds = [("its true group", true == true[0], COLOURS[0], "o")]
    kinds += [
        (f"true neighbour {number + 1}", true == label, COLOURS[number + 1], "s^Dv"[number])
        for number, label in enumerate(neighbours)
    ]
    kinds.append(("other galaxies", ~np.isin(true, [true[0], *neighbours]), "0.6", "."))
    figure, axes = grid(1, 2, 10, 4, sharey=True, width_ratios=[1, 1.5])
    for axis, across, title in zip(
        axes[0], (east, velocity), ("east (comoving Mpc)", "velocity (km/s)"), strict=True
    ):
        for label, chosen, colour, mark in kinds:
            axis.plot(across[chosen], north[chosen], mark, color=colour, ms=4, label=label)
        member = extracted == extracted[0]
        axis.plot(
            across[member],
            north[member],
            "o",
            mfc="none",
            mec="k",
            mew=0.5,
            ms=8,
            label="extracted group",
        )
        axis.set(xlabel=title, ylabel="north (comoving Mpc)")
        axis.label_outer()
    figure.legend(
        *axes[0, 0].get_legend_handles_labels(), loc="outside right center", frameon=False
    )
    return figure
