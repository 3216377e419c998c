"""The lines in which several commands describe their sample."""

from __future__ import annotations

from typing import Any

from fofmpi.cli.console import number


def sample_lines(summary: dict[str, Any]) -> list[tuple[str, str | None]]:
    scale = {"log": " (a logarithm)", "linear": " (linear)"}.get(summary.get("mass_scale", ""), "")
    columns = (
        f"{role} = {name}{scale * (role == 'mass')}" for role, name in summary["columns"].items()
    )
    limits = [
        name for name in ("sample", "z_min", "z_max", "mag_limit", "flux_limit") if name in summary
    ]
    area = f" ({summary['area']:,.5g} deg²)" if summary.get("area") else ""
    density = summary.get("density_source") and (
        f"{number(summary['density'])} Mpc⁻³, from {summary['density_source']}{area}"
    )
    return [
        ("columns", ", ".join(columns)),
        ("taken as", _reading(summary)),
        ("rows", " and ".join(summary.get("where", []))),
        ("cosmology", f"{summary['cosmology']}; {summary['distance']} distances"),
        ("selection", ", ".join(f"{name} = {summary[name]:.5g}" for name in limits)),
        ("galaxies", f"{summary['n_galaxies']:,} of {summary['n_rows']:,} rows"),
        ("density", density),
    ]


def scope_line(summary: dict[str, Any]) -> tuple[str, str]:
    margins = [
        ("edge_margin", "{:.3g}° from the edge"),
        ("velocity_margin", "{:.0f} km/s from a z limit"),
    ]
    causes = " or ".join(text.format(summary[name]) for name, text in margins if name in summary)
    return "scope", (
        f"{summary['n_true_groups']:,} true groups of {summary['min_members']} or more, "
        f"{summary['n_true_flagged']:,} of them flagged"
        + (f" (margins: {causes})" if causes else "")
    )


def _reading(summary: dict[str, Any]) -> str:
    implied = [it for it in ("ra", "dec") if f"implied_unit_{it}" in summary]
    notes = [
        f"{summary['columns'][it]}={summary[f'implied_unit_{it}']} (by its name)" for it in implied
    ]
    notes += summary.get("unit", [])
    if summary.get("frame", "icrs") != "icrs":
        notes.append(f"{summary['frame']}, turned to ICRS")
    return "; ".join(notes + ["redshifts moved to the CMB frame"] * ("to_cmb" in summary))
