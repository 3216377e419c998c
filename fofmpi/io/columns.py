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
