"""Judge a calibration on a mock that it never saw."""

import numpy as np
import pandas as pd

import fofmpi


def judge(calibration, mock, **selection):
    """Return figures by richness, over all groups of three or more, and two Brier scores."""
    found = fofmpi.find_groups(mock, calibration=calibration, **selection)
    matches = fofmpi.evaluate(found, mock, edge_margin=0, velocity_margin=0).groups
    groups = found.groups.to_pandas().assign(
        true=matches["parent_mass"].data, fragment=matches["status"] == "fragment"
    )
    groups = groups[~matches["flagged"] & (groups["n_members"] >= 3)]
    brier = (
        np.mean((groups["p_fragment"] - groups["fragment"]) ** 2),
        groups["fragment"].var(ddof=0),
    )
    groups = groups[(groups["true"] > 0) & (groups["mass_virial"] > 0)]

    def figures(part):
        error, raw = (np.log10(part[name] / part["true"]) for name in ("mass", "mass_virial"))
        covered = part["true"].between(part["mass_low"], part["mass_high"]).mean()
        scatter, raw_scatter = (
            np.ptp(it.quantile([0.16, 0.84]).to_numpy()) / 2 for it in (error, raw)
        )
        return pd.Series(
            {
                "groups": len(part),
                "median": error.median(),
                "covered": covered,
                "scatter": scatter,
                "raw": raw_scatter,
            }
        )

    bins = pd.cut(groups["n_members"], [3, 7, 15, 30, np.inf], right=False)
    by_bin = groups.groupby(bins, observed=True).apply(figures)
    by_bin.loc["all"] = figures(groups)
    return by_bin, brier
