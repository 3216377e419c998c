"""A catalogue's richest groups: in a table, on the sky and in phase space."""

from __future__ import annotations

import textwrap
from functools import partial
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Annulus, Circle

from fofmpi import sky
from fofmpi.constants import LIGHT_SPEED
from fofmpi.io.result import open_ours
from fofmpi.report.abundance import universe_of
from fofmpi.report.layout import Margins, grid
from fofmpi.report.maps import offsets
from fofmpi.report.panel import (
    COLOURS,
    MASSES,
    Plot,
    Record,
    Section,
    Values,
    log10,
    shown,
    text_of,
)
from fofmpi.report.vmax import cosmology_of

LISTED, DRAWN = 10, 4
LEAST_SPEED = 2000.0  # km/s, to which neighbours are shown
_FLAGS = {"near_edge": "near edge", "near_z_limit": "near z limit", "out_of_range": "out of range"}
_FLAG_BITS = {1: "members coincide", 2: "radius estimated"}
_COLUMNS = {
    "group_id": ("group_id", "d"),
    "n_members": ("members", "d"),
    "ra": ("RA (deg)", ".4f"),
    "dec": ("Dec (deg)", ".4f"),
    "z": ("z", ".4f"),
    "sigma_v": ("sigma_v (km/s)", ".0f"),
    "r_harmonic": ("r_harmonic (Mpc)", ".2f"),
    "p_fragment": ("p_fragment", ".2f"),
    "expected_reliability": ("expected reliability", ".2f"),
}

Group = dict[str, Any]


def add_richest(section: Section, path: str, record: Record) -> None:
    with open_ours(path) as file:
        table, ids = file["groups"], file["galaxies"].get("id")
        wanted = [*_COLUMNS, *MASSES, *_FLAGS, "mass_low", "mass_high", "flags", "centre_row"]
        columns = {name: table[name] for name in wanted if name in table}
        rows = np.argsort(-table["n_members"][:], kind="stable")[:LISTED]
        groups = [{name: column[row] for name, column in columns.items()} for row in rows]
        centrals = [[] if ids is None else [text_of(ids[it["centre_row"]])] for it in groups]
    cells = [_cells(group) for group in groups]
    header = [*cells[0], *["central galaxy"] * len(centrals[0])]
    lines = [[*it.values(), *central] for it, central in zip(cells, centrals, strict=True)]
    section.tables.append(("The richest groups", [header, *lines]))
    caption = (
        "The richest groups about their central galaxies (stars): on the sky, with north up and "
        "east to the left, and in phase space. Lengths are physical. Members are blue, and other "
        "galaxies within the same range of velocity are grey. Dashes mark ± the dispersion."
    )
    if name := _halo_mass_name(groups[0]):
        caption += f" The orange line is r200 for the {MASSES[name]} mass"
        caption += ", and its band the 68% interval." if name == "mass" else "."
    draw = partial(_draw, path, record, groups[:DRAWN])
    section.plots.append(Plot("richest", caption, draw, cost=5))


def _halo_mass_name(group: Group) -> str | None:
    return next((name for name in ("mass", "halo_mass") if name in group), None)


def _flags(group: Group) -> list[str]:
    raised = [words for name, words in _FLAGS.items() if group.get(name)]
    return raised + [words for bit, words in _FLAG_BITS.items() if group.get("flags", 0) & bit]


def _log_mass(group: Group, name: str) -> str:
    value, low, high = (
        shown(log10(group.get(name + end, np.nan)), ".2f") for end in ("", "_low", "_high")
    )
    return f"{value} ({low}–{high})" if low and high else value


def _cells(group: Group) -> dict[str, str]:
    cells = {
        title: shown(group[name], style)
        for name, (title, style) in _COLUMNS.items()
        if name in group
    }
    for name, label in MASSES.items():
        if name in group:
            title = f"log {label} mass (M☉)" + ", with 68% interval" * (name == "mass")
            cells[title] = _log_mass(group, name)
    return cells | {"flags": ", ".join(_flags(group)) or "none"}


def _draw(path: str, record: Record, groups: list[Group]) -> Figure:
    with open_ours(path) as file:
        galaxies = {it: file["galaxies"][it][:] for it in ("ra", "dec", "z", "group_id", "rank")}
    figure, axes = grid(
        2, len(groups), 2.75 * len(groups) + 0.1, 5.3, Margins(left=0.75, top=0.8, across=0.8)
    )
    for (above, below), group in zip(axes.T, groups, strict=True):
        _draw_group(above, below, galaxies, group, record)
    return figure


def surroundings(galaxies: Values, group: Group, record: Record) -> tuple[Values, float]:
    """The members and the galaxies of like velocity, in physical Mpc and km/s; and that range."""
    velocity = LIGHT_SPEED * (galaxies["z"] - group["z"]) / (1 + group["z"])
    kept = galaxies["rank"] > 0
    member = kept & (galaxies["group_id"] == group["group_id"])
    fastest = max(1.2 * np.abs(velocity[member]).max(), LEAST_SPEED)
    rows = np.flatnonzero(kept & (np.abs(velocity) <= fastest))
    ra, dec, centre = galaxies["ra"], galaxies["dec"], [group["centre_row"]]
    # The far side of the sky would be projected onto the near side.
    towards = sky.unit_vectors(ra[centre], dec[centre])[:, 0]
    rows = rows[member[rows] | (sky.dot(sky.unit_vectors(ra[rows], dec[rows]), towards) > 0)]
    scale = cosmology_of(record).distance(float(group["z"])) / (1 + group["z"])
    east, north = scale * offsets(ra[rows], dec[rows], ra[centre].item(), dec[centre].item())
    near = {"east": east, "north": north, "velocity": velocity[rows], "member": member[rows]}
    return near | {"central": rows == centre[0]}, fastest


def _draw_group(above: Any, below: Any, galaxies: Values, group: Group, record: Record) -> None:
    near, fastest = surroundings(galaxies, group, record)
    radius, member = np.hypot(near["east"], near["north"]), near["member"]
    r200 = _mark_r200(above, below, group, record)
    widest = 1.3 * max(radius[member].max(), r200, 0.1)
    for chosen, look in (
        (~member & (radius < 1.5 * widest), {"marker": "o", "ms": 2.2, "color": "0.6"}),
        (member, {"marker": "o", "ms": 3, "color": COLOURS[0]}),
        (near["central"], {"marker": "*", "ms": 10, "color": "k", "clip_on": False}),
    ):
        style = look | {"ls": "", "mew": 0, "rasterized": bool(chosen.sum() > 5000)}
        above.plot(near["east"][chosen], near["north"][chosen], **style)
        below.plot(radius[chosen], near["velocity"][chosen], **style)
    below.hlines(np.array([-1, 1]) * group["sigma_v"], 0, widest, "0.3", "--", lw=0.6)
    name = _halo_mass_name(group) or "mass_virial"
    title = [
        "group {group_id}: N = {n_members}, z = {z:.3f}".format(**group),
        f"log {'virial ' * (name == 'mass_virial')}M/M☉ = {_log_mass(group, name) or 'unknown'}",
        *textwrap.wrap(", ".join(_flags(group)) or "no flags", 42),
    ]
    above.set_title("\n".join(title), fontsize=8)
    above.set(xlim=(widest, -widest), ylim=(-widest, widest), aspect="equal")
    above.set(xlabel="east (Mpc)", ylabel="north (Mpc)")
    below.set(xlim=(0, widest), ylim=(-fastest, fastest), xlabel="projected radius (Mpc)")
    below.set_ylabel("velocity (km/s)", labelpad=0)
    for axis in (above, below):
        axis.locator_params(nbins=4)


def _mark_r200(above: Any, below: Any, group: Group, record: Record) -> float:
    """Return the largest radius marked."""
    if (name := _halo_mass_name(group)) is None or not group[name] > 0:
        return 0.0
    masses = np.array([group.get(name + end, group[name]) for end in ("_low", "", "_high")])
    low, r200, high = universe_of(record, name).radius(masses, group["z"]) / (1 + group["z"])
    above.add_patch(Circle((0, 0), r200, fill=False, color=COLOURS[1], lw=0.8))
    below.axvline(r200, color=COLOURS[1], lw=0.8)
    if high > low:
        band: Any = {"color": COLOURS[1], "alpha": 0.15, "lw": 0}
        above.add_patch(Annulus((0, 0), high, high - low, **band))
        below.axvspan(low, high, **band)
    return high
