"""What each kind of file contributes to the report."""

from __future__ import annotations

from functools import partial
from typing import Any

import h5py
import numpy as np

from fofmpi.cosmology import Cosmology
from fofmpi.io.columns import SCORES
from fofmpi.io.result import open_ours, read, read_record
from fofmpi.quality.estimates import PROBABILITY_NAMES
from fofmpi.report import curves, views
from fofmpi.report.contours import contour_plots
from fofmpi.report.panel import METHOD_NAMES, Plot, Section, shown, with_unit

MOST_POINTS = 150_000
_FACTS = {
    "method": "{}",
    "cosmology": "{}",
    "sample": "{}",
    "mag_limit": "{:.4g} mag",
    "flux_limit": "{:.4g} mag",
    "z_min": "{:.4g}",
    "z_max": "{:.4g}",
    "area": "{:,.5g} deg²",
    "n_galaxies": "{:,}",
    "n_groups": "{:,}",
    "n_realisations": "{:,}",
    "density": "{:.4g} Mpc⁻³",
    "b_perp": "{:.3g}",
    "b_par": "{:.3g}",
    "goal": "{}",
    "mass_definition": "{}",
    "sigma8": "{:.3g}",
    "n_photometric": "{:,}",
    "seed": "{}",
    "command": "{}",
}
_MASSES = {"mass_virial": "virial", "mass": "calibrated", "halo_mass": "abundance-matched"}


def describe_file(path: str) -> Section:
    with open_ours(path) as file:
        meta = read_record(file)
        kind = meta["format"].removeprefix("fofmpi ")
        facts = [("file", path)] + [
            (name, style.format(meta[name])) for name, style in _FACTS.items() if name in meta
        ]
        facts += [(name, text) for name in ("where", "unit") for text in meta.get(name, [])]
        facts += [("redshifts", "moved to the CMB frame")] * ("to_cmb" in meta)
        facts += [("warning", text) for text in meta.get("warnings", [])]
        title = {"mock": "Mock survey", "groups": "Group catalogue", "metrics": "Scores"}.get(
            kind, kind.title()
        )
        title += f", sample {meta['sample']}" if "sample" in meta else ""
        title += f", {METHOD_NAMES['halo']}" if meta.get("method") == "halo" else ""
        section = Section(title, facts)
        if kind == "groups":
            _add_catalogue(section, path, file, meta)
    if kind == "mock":
        caption = "The mock on the sky and in a slice, coloured by absolute magnitude."
        section.plots.append(Plot("sky", caption, partial(_mock_views, path)))
    elif kind in _ADDERS:
        _ADDERS[kind](section, {name: it.values for name, it in read(path).datasets.items()}, meta)
    return section


def _thinned(file: h5py.File, names: list[str], stride: int) -> dict[str, np.ndarray]:
    return {name: file["galaxies"][name][::stride] for name in names}


def _mock_views(path: str) -> Any:
    with open_ours(path) as file:
        galaxies = _thinned(
            file, ["ra", "dec", "z", "abs_mag"], 1 + len(file["galaxies/z"]) // MOST_POINTS
        )
    return views.sky_and_cone(galaxies, galaxies["abs_mag"], "absolute magnitude", "viridis_r")


def _group_views(path: str) -> Any:
    with open_ours(path) as file:
        stride = 1 + file.attrs["n_galaxies"] // MOST_POINTS
        galaxies = _thinned(file, ["ra", "dec", "z", "group_id", "rank"], stride)
        ids, sizes = (
            np.append(file["groups/group_id"], 2**62),
            np.append(file["groups/n_members"], 1),
        )
    place = np.searchsorted(ids, galaxies["group_id"])
    richness = np.where(ids[place] == galaxies["group_id"], sizes[place], 1)
    order = np.argsort(richness, kind="stable")
    order = order[galaxies["rank"][order] > 0]  # not those left out, or with a photometric z
    chosen = {name: column[order] for name, column in galaxies.items()}
    return views.sky_and_cone(
        chosen, np.log10(richness[order]), "log members of the galaxy's group", "viridis_r"
    )


def _add_catalogue(section: Section, path: str, file: h5py.File, meta: dict[str, Any]) -> None:
    section.plots.append(
        Plot(
            "sky",
            "The sample on the sky and in a slice, coloured by richness.",
            partial(_group_views, path),
        )
    )
    groups, members = file["groups"], file["groups/n_members"][:]
    if len(members) == 0:
        return
    masses = {label: groups[name][:] for name, label in _MASSES.items() if name in groups}
    draw = partial(curves.abundances, members, masses, meta.get("volume", np.nan))
    section.plots.append(
        Plot("abundance", "The multiplicity and mass functions, over the whole volume.", draw)
    )
    styles = {
        "group_id": "d",
        "n_members": "d",
        "ra": ".4f",
        "dec": ".4f",
        "z": ".4f",
        "sigma_v": ".0f",
    }
    styles |= {name: ".3g" for name in ("r_harmonic", *_MASSES) if name in groups}
    header = [
        f"{name} ({unit})" if (unit := groups[name].attrs["unit"]) else name for name in styles
    ]
    richest = np.argsort(-members, kind="stable")[:10]
    rows = [[shown(groups[name][row], style) for name, style in styles.items()] for row in richest]
    if (ids := file["galaxies"].get("id")) is not None:
        header.append("central galaxy")
        for cells, row in zip(rows, richest, strict=True):
            label = ids[groups["centre_row"][row]]
            cells.append(label.decode() if isinstance(label, bytes) else str(label))
    section.tables.append(("The richest groups", [header, *rows]))


def _add_sweep(section: Section, values: dict[str, np.ndarray], _: dict[str, Any]) -> None:
    if "recommended/goal" in values:
        chosen = {
            name.removeprefix("recommended/"): it
            for name, it in values.items()
            if name.startswith("recommended/")
        }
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
        section.plots.append(Plot("scan", caption, partial(curves.parallel_scan, values)))


def _add_metrics(section: Section, values: dict[str, np.ndarray], meta: dict[str, Any]) -> None:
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
        section.plots.append(Plot("probabilities", caption, draw))
    if "groups/flagged" in values:
        caption = "The flagged fraction of extracted groups of three or more, with such a parent."
        section.plots.append(Plot("flagged", caption, partial(curves.flagged_fractions, values)))
    if "example/ra" in values:
        draw = partial(views.group_among_neighbours, values, Cosmology.from_record(meta))
        section.plots.append(
            Plot("example", "One extracted group among its true neighbours.", draw)
        )


def _add_ensemble(section: Section, values: dict[str, np.ndarray], meta: dict[str, Any]) -> None:
    labels = [label.decode() for label in values["cell/name"]]
    rows = [
        [label, shown(mean, ".4g"), shown(scatter, ".2g")]
        for label, mean, scatter in zip(
            labels, values["cell/mean"], values["cell/scatter"], strict=True
        )
    ]
    title = "Over the realisations" + ", at these lengths" * ("b_perp" in meta)
    section.tables.append((title, [["quantity", "mean", "scatter"], *rows]))
    section.plots.append(
        _multiplicity_plot(
            values, "multiplicity/{}", "multiplicity/{}_scatter", "the scatter over realisations"
        )
    )
    if meta["n_realisations"] > 2:
        draw = partial(curves.correlations, values["covariance"], labels)
        section.plots.append(
            Plot("covariance", "Correlations of the scores and the multiplicity function.", draw)
        )


def _multiplicity_plot(values: dict[str, np.ndarray], count: str, error: str, errors: str) -> Plot:
    counts = {
        side: (values[count.format(side)], values.get(error.format(side)))
        for side in ("true", "extracted")
    }
    draw = partial(curves.recovered_multiplicity, values["multiplicity_bins"], counts)
    return Plot(
        "multiplicity", f"The true and the recovered multiplicity function, with {errors}.", draw
    )


_ADDERS = {"sweep": _add_sweep, "metrics": _add_metrics, "ensemble": _add_ensemble}
