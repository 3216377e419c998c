"""The two linking lengths, however the user gives them."""

from __future__ import annotations

import math
from dataclasses import asdict, dataclass
from typing import Any

from fofmpi.errors import InputError
from fofmpi.options import Options, option
from fofmpi.presets import DEFAULT_PRESET, PRESETS


@dataclass(frozen=True, kw_only=True)
class LengthOptions(Options):
    """Linking lengths (with none: the environment preset)"""

    b_perp: float | None = option(None, float, "across the sky, in mean separations", above=0)
    b_par: float | None = option(None, float, "along the line of sight, likewise", above=0)
    preset: str | None = option(None, str, "named lengths", choices=tuple(PRESETS), metavar="NAME")
    link_perp: float | None = option(None, float, "across the sky, in Mpc", above=0)
    link_par: float | None = option(None, float, "along the line of sight, in Mpc", above=0)

    def __post_init__(self) -> None:
        super().__post_init__()
        self.require_together("b_perp", "b_par")
        self.require_together("link_perp", "link_par")
        self.allow_one_of("b_perp", "preset", "link_perp")


@dataclass(frozen=True)
class LinkingLengths:
    b_perp: float
    b_par: float
    link_perp: float
    link_par: float
    preset: str | None = None

    def record(self) -> dict[str, Any]:
        return asdict(self)


def resolve_lengths(options: LengthOptions, separation: float) -> LinkingLengths:
    """`separation` is the mean one between galaxies, in Mpc."""
    if options.link_perp is not None and options.link_par is not None:
        perp, par = options.link_perp, options.link_par
        return LinkingLengths(perp / separation, par / separation, perp, par)
    if math.isnan(separation):
        raise InputError(
            "The galaxies span no volume, so they have no mean separation. "
            "Give --density or --volume, or lengths in Mpc with --link-perp and --link-par."
        )
    if options.b_perp is not None and options.b_par is not None:
        preset, perp, par = None, options.b_perp, options.b_par
    else:
        preset = options.preset or DEFAULT_PRESET
        perp, par, _ = PRESETS[preset]
    return LinkingLengths(perp, par, perp * separation, par * separation, preset)
