"""The column names and units of known simulation tables. docs/mocks.md gives the sources."""

from __future__ import annotations

from dataclasses import dataclass, field


@dataclass(frozen=True)
class Layout:
    """Patterns match a whole name in lower case, without punctuation. For a role with several,
    the first that matches is taken."""

    sign: tuple[str, ...]  # all of these must match for the layout to be recognised
    columns: dict[str, tuple[str, ...]]
    units: dict[str, str] = field(default_factory=dict)


# hlist files add each column's number to its name.
_VECTORS = {
    axis: (rf"{axis}\d*", f"(pos|position|coordinates)({axis}|{k})", f"halo{axis}")
    for k, axis in enumerate("xyz")
} | {
    f"v{axis}": (rf"v{axis}\d*", f"(vel|velocity|velocities)({axis}|{k})", f"halov{axis}")
    for k, axis in enumerate("xyz")
}
_GADGET_UNITS = {"length": "Mpc/h", "mass": "1e10 Msun/h", "stellar_mass": "1e10 Msun/h"}

LAYOUTS = {
    "millennium": Layout(
        ("fofcentralid|fofsubhaloid", "velx"),
        _VECTORS
        | {
            "host": ("fofcentralid", "fofsubhaloid"),
            "id": ("galaxyid",),
            "type": ("type",),
            "halo_mass": ("centralmvir", "mvir"),
            "halo_radius": ("centralrvir", "rvir"),
            "mass": ("stellarmass",),
            "mag": ("rdust", "rmag"),
        },
        _GADGET_UNITS,
    ),
    "sage": Layout(
        ("centralgalaxyindex|centralid", "mvir|centralmvir"),
        _VECTORS
        | {
            "host": ("centralgalaxyindex", "centralid"),
            "id": ("galaxyindex", "galaxyid"),
            "type": ("type",),
            "halo_mass": ("mvir", "centralmvir"),
            "halo_radius": ("rvir",),
            "mass": ("stellarmass",),
        },
        _GADGET_UNITS,
    ),
    "halotools": Layout(
        ("halohostid|haloupid", "halomvir|halom200c"),
        _VECTORS
        | {
            "host": ("halohostid", "haloid"),
            "type": ("galtype",),
            "parent": ("haloupid",),
            "halo_mass": ("halom200c", "halomvir"),
            "mass": ("stellarmass",),
            "luminosity": ("luminosity",),
        },
        {"length": "Mpc/h", "mass": "Msun/h", "stellar_mass": "Msun/h2", "mag": "mag-5logh"},
    ),
    "rockstar": Layout(
        (r"descid\d*", r"vrms\d*"),
        _VECTORS | {"parent": (r"upid\d*", r"pid\d*"), "halo_mass": (r"m200c\d*", r"mvir\d*")},
        {"length": "Mpc/h", "mass": "Msun/h"},
    ),
    "plain": Layout(
        (),
        _VECTORS
        | {
            "host": ("hostid|hosthaloid|centralid", "haloid|groupid|fofid"),
            "id": ("id|galaxyid",),
            "type": ("type",),
            "central": ("iscentral|central",),
            "parent": ("upid", "pid|parentid"),
            "halo_mass": (
                "(log|lg|log10)?(halo)?(m200c?|mcrit200|m200crit)",
                "(log|lg|log10)?(halomass|mhalo)",
            ),
            "halo_radius": ("(halo)?(r200c?|rcrit200|r200crit)",),
            "mass": ("(log|lg|log10)?(stellarmass|mstar)",),
            "mag": ("absmag|mr",),
        },
    ),
}
# Where a layout's Mvir is that of Bryan & Norman (1998). In the others it is M200 critical.
TRUE_VIRIAL_MASSES = ("halotools", "rockstar")
