"""The one table of output columns. Files and the docs both take their text from here."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Column:
    unit: str
    description: str


GALAXIES = {
    "group_id": Column("", "lowest input row of the galaxy's group; -1 if the row was left out"),
    "ra": Column("deg", "right ascension"),
    "dec": Column("deg", "declination"),
    "z": Column("", "observed redshift"),
    "id": Column("", "the input's own label"),
}

GROUPS = {
    "group_id": Column("", "lowest input row among the members"),
    "n_members": Column("", "number of members"),
    "centre_row": Column(
        "", "input row of the most massive member, else the brightest, else the most central"
    ),
    "ra": Column("deg", "right ascension of the members' mean direction"),
    "dec": Column("deg", "declination of the members' mean direction"),
    "z": Column("", "mean redshift of the members"),
    "sigma_v": Column("km/s", "standard deviation of rest-frame velocities, over N - 1"),
    "sigma_gapper": Column("km/s", "gapper dispersion of rest-frame velocities"),
    "r_harmonic": Column("Mpc", "harmonic mean projected separation of pairs, physical"),
    "r_rms": Column("Mpc", "rms projected radius of all members about centre_row, physical"),
    "r_max": Column("Mpc", "largest projected radius about centre_row, physical"),
    "mass_virial": Column("solMass", "3 pi r_harmonic sigma_v^2 / G"),
    "flags": Column("", "sum of 1: members coincide on the sky; 2: r_harmonic is estimated"),
    "stellar_mass": Column("solMass", "total stellar mass of the members that have one"),
    "luminosity": Column("solLum", "total luminosity of the members that have a magnitude"),
}

_LIGHT = {
    "abs_mag": Column("mag", "absolute magnitude, for the file's H0"),
    "stellar_mass": Column("solMass", "stellar mass; NaN if unknown"),
}

BOX = {
    **{axis: Column("Mpc", f"position along {axis}, from 0 to box_size") for axis in "xyz"},
    **{f"v{axis}": Column("km/s", f"peculiar velocity along {axis}") for axis in "xyz"},
    **_LIGHT,
    "host_id": Column("", "row of the central galaxy of the host halo"),
    "is_central": Column("", "whether this is the host's central galaxy"),
    "m200": Column("solMass", "the host's mass within r200"),
    "r200": Column("Mpc", "the host's radius at 200 times the critical density"),
}

MOCK = {
    **{name: GALAXIES[name] for name in ("ra", "dec", "z")},
    "z_cos": Column("", "cosmological redshift"),
    "abs_mag": _LIGHT["abs_mag"],
    "app_mag": Column("mag", "apparent magnitude, with no k-correction or extinction"),
    "stellar_mass": _LIGHT["stellar_mass"],
    "true_group": Column("", "label shared by a halo's galaxies within r200, in one copy"),
    "true_mass": Column("solMass", "M200 of the true group; NaN for a galaxy beyond r200"),
    "split": Column("", "whether the edge of a box copy cuts the true group"),
}

SCORES = {
    "true_groups": Column("", "number of scored true groups"),
    "extracted_groups": Column("", "number of scored extracted groups"),
    "primary_groups": Column("", "number of scored pairs that share their most massive galaxy"),
    "true_fragmented": Column("", "fraction of true groups that lead two or more extracted ones"),
    "true_merged": Column("", "fraction of true groups whose child holds two or more true centres"),
    "true_secondary": Column("", "fraction of true groups that are not primary"),
    "true_flagged": Column("", "fraction of rich enough true groups that flags put out of scope"),
    "extracted_fragments": Column("", "fraction of extracted groups that are fragments"),
    "extracted_merged": Column("", "fraction of extracted groups with two or more true centres"),
    "extracted_flagged": Column("", "the same as true_flagged, for extracted groups"),
    "completeness": Column("", "mean shared members over true members, of primary pairs"),
    "reliability": Column("", "mean shared members over extracted members, of primary pairs"),
    "q_global": Column("", "fragmentation and merging, added in quadrature"),
    "q_local": Column("", "1 - completeness and 1 - reliability, added in quadrature"),
    "mass_bias": Column("dex", "median of log10(virial mass / true mass), of primary pairs"),
    "mass_inefficiency": Column("dex", "half its range from the 16th to the 84th percentile"),
    "mass_inaccuracy": Column("dex", "bias and inefficiency, added in quadrature"),
    "s_score": Column("", "S of Robotham et al. (2011), over all groups, flagged or not"),
    "extracted": Column("", "number of extracted groups in each multiplicity bin"),
    "true": Column("", "number of true groups in each multiplicity bin"),
}

MATCHES = {
    **{name: GROUPS[name] for name in ("group_id", "n_members", "centre_row", "mass_virial")},
    "parent": Column("", "lowest input row of the true group that holds centre_row"),
    "parent_members": Column("", "number of the parent's members in the sample"),
    "parent_mass": Column("solMass", "the parent's true mass"),
    "status": Column("", "primary if it shares its parent's most massive galaxy, else fragment"),
    "merged": Column("", "whether it holds the most massive galaxies of two or more true groups"),
    "flagged": Column("", "whether it or its parent has a flagged member"),
    "scored": Column("", "whether it counts in the scores"),
    "completeness": Column("", "members shared with the parent, over the parent's"),
    "reliability": Column("", "members shared with the parent, over its own"),
}

EXAMPLE = {
    **{name: GALAXIES[name] for name in ("ra", "dec", "z", "group_id")},
    "true_group": Column("", "lowest input row of the galaxy's true group"),
}

RECOMMENDED = {
    "goal": Column("", "the science goal"),
    "rule": Column("", "how the cell was chosen"),
    "b_perp": Column("", "transverse length, in mean separations"),
    "b_par": Column("", "line-of-sight length, in mean separations"),
    **{
        f"{name}_{end}": Column("", f"{word} {name} among the cells that are as good within errors")
        for name in ("b_perp", "b_par")
        for end, word in (("low", "least"), ("high", "greatest"))
    },
    "on_edge": Column("", "whether the cell is on the edge of the grid"),
}
