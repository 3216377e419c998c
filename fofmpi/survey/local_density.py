"""The density at each galaxy of a flux-limited or incomplete survey: n(z) times completeness."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from fofmpi import schechter, sky
from fofmpi.constants import LARGEST_R200, LARGEST_VELOCITY, SQUARE_DEGREES_PER_STERADIAN
from fofmpi.errors import InputError
from fofmpi.io.names import USUAL_NAMES
from fofmpi.io.source import FormatOptions, Request
from fofmpi.io.table import InputTable
from fofmpi.io.units import factor_with_h
from fofmpi.options import Options, option
from fofmpi.parallel.grouping import Grouping
from fofmpi.parallel.world import World
from fofmpi.progress import Progress
from fofmpi.survey.columns import column_option
from fofmpi.survey.density import Density
from fofmpi.survey.mask_files import read_directions, read_mask
from fofmpi.survey.sample import Sample

RADIAL_SOURCES = ("flux_limited", "density_table", "randoms", "schechter")
COMPLETENESS_SOURCES = ("completeness", "completeness_map", "targets")
LEAST_COMPLETENESS = 0.01
# n(z) from counts is smoothed in log distance, by the narrowest of these that holds enough.
SMOOTHINGS = 0.1 * 1.3 ** np.arange(14)
ENOUGH_GALAXIES = 100
_BINS = 500
_WEIGHT_UNIT = 2.0**-16


@dataclass(frozen=True, kw_only=True)
class LocalDensityOptions(Options):
    """Flux-limited or incomplete samples, in which each galaxy has its own lengths"""

    flux_limited: bool = option(False, bool, "scale the lengths with n(z), from the galaxies")
    density_table: str | None = option(
        None, str, "or from columns z and density (Mpc⁻³)", metavar="FILE"
    )
    randoms: str | None = option(
        None, str, "or from the redshifts of random points", metavar="FILE"
    )
    schechter: tuple[float, ...] | None = option(
        None,
        float,
        "or from a Schechter function (Mpc⁻³, mag)",
        many=True,
        metavar=("PHI", "MSTAR", "ALPHA"),
    )
    completeness: str | None = column_option("scale them with this column of local completeness")
    completeness_map: str | None = option(None, str, "or with a map's values", metavar="FILE")
    targets: str | None = option(None, str, "or with the share observed of these", metavar="FILE")
    target_radius: float = option(
        0.2, float, "degrees over which targets are counted", least=1e-3, most=30
    )
    max_link_perp: float | None = option(None, float, "cap in Mpc (1.71/h)", above=0)
    max_link_par: float | None = option(None, float, "cap in Mpc (30.7/h)", above=0)

    @property
    def radial_source(self) -> str | None:
        self.allow_one_of(*RADIAL_SOURCES[1:])
        return next(
            iter(self.given(*RADIAL_SOURCES[1:])), "the galaxies" if self.flux_limited else None
        )

    @property
    def varies(self) -> bool:
        return bool(self.radial_source or self.given(*COMPLETENESS_SOURCES))

    def completeness_request(self, table: InputTable) -> dict[str, Request]:
        self.allow_one_of(*COMPLETENESS_SOURCES)
        column = table.find("completeness", self.completeness)
        return {"completeness": Request(column)} if column else {}

    def caps(self, h: float) -> dict[str, float]:
        return {
            "max_link_perp": self.max_link_perp or LARGEST_R200 / h,
            "max_link_par": self.max_link_par or LARGEST_VELOCITY / 100 / h,
        }

    def local_record(self, h: float) -> dict[str, Any]:
        names = (*RADIAL_SOURCES[1:], *COMPLETENESS_SOURCES[1:])
        record = {"own_lengths": self.varies, "density_profile": self.radial_source}
        record |= {name: getattr(self, name) for name in names}
        return record | (self.caps(h) if self.varies else {})


def local_densities(
    sample: Sample, mean: Density, options: LocalDensityOptions, progress: Progress
) -> np.ndarray:
    """In Mpc⁻³, for every row of the block. Those left out get 1."""
    kept, world = sample.kept, sample.table.world
    z, completeness = sample.columns["z"][kept], _completeness(sample, options, progress)
    # Counts are of observed galaxies, so each stands for 1 / c of the parent sample.
    weights = np.round(1 / completeness / _WEIGHT_UNIT).astype(np.int64)
    parents = world.sum(weights.sum()) * _WEIGHT_UNIT
    radial: Any
    if options.radial_source is None:
        radial = mean.density * (
            1 if mean.density_source == "--density" else parents / sample.count
        )
    elif options.density_table is not None:
        radial = _from_table(options.density_table, z, sample.cosmology.h, world)
    elif options.schechter is not None:
        radial = _from_schechter(options.schechter, z, sample)
    else:
        steradians = (
            mean.volume / sample.cosmology.shell_volume(*sample.z_range())
            if mean.area is None
            else mean.area / SQUARE_DEGREES_PER_STERADIAN
        )
        counted, weights = (
            (z, weights) if options.randoms is None else _random_redshifts(options.randoms, world)
        )
        radial = _from_counts(counted, weights, z, sample) * parents / steradians
    density = np.ones(len(kept))
    density[kept] = radial * completeness
    cause = (
        "n(z) is {value} at this redshift. Check that its source spans the sample, or set --z-min "
        "and --z-max."
    )
    sample.table.refuse(~(np.isfinite(density) & (density > 0)), density, cause)
    return density


def _completeness(sample: Sample, options: LocalDensityOptions, progress: Progress) -> np.ndarray:
    table, kept = sample.table, sample.kept
    ra, dec = sample.columns["ra"], sample.columns["dec"]
    values = sample.columns.pop("completeness", np.ones(len(kept)))
    if options.completeness_map is not None:
        mask = read_mask(options.completeness_map, table.world, progress)
        values[kept] = mask.weights(sky.unit_vectors(ra[kept], dec[kept]))
    elif options.targets is not None:
        observed = ~np.isnan(ra + dec) & (sample.columns["z"] > 0)
        targets = read_directions(options.targets, table.world, progress)
        order = max(round(np.log2(sky.pixel_size(0) / (options.target_radius * np.sqrt(np.pi)))), 0)
        pixels = [
            sky.pixels(ra[observed], dec[observed], order),
            sky.pixels(targets["ra"], targets["dec"], order),
        ]
        cells, is_observed = (
            Grouping(np.concatenate(pixels), table.world),
            np.repeat([True, False], list(map(len, pixels))),
        )
        seen, wanted = (cells.count(marked)[is_observed] for marked in (is_observed, ~is_observed))
        values[observed] = np.where(wanted > 0, np.minimum(seen / np.maximum(wanted, 1), 1), np.nan)
    cause = "the completeness at this galaxy is {value}, but must be above 0 and up to 1."
    table.refuse(kept & ~((values > 0) & (values <= 1)), values, cause)
    return np.maximum(values[kept], LEAST_COMPLETENESS)


def _from_counts(
    counted: np.ndarray, weights: np.ndarray, z: np.ndarray, sample: Sample
) -> np.ndarray:
    """The share of the counted points in a Mpc³ of a steradian, at each z."""
    world, cosmology = sample.table.world, sample.cosmology
    nearest = world.min(z.min(initial=np.inf))
    limits = np.log(
        cosmology.distance([max(sample.z_range()[0], nearest / 2), sample.z_range()[1]])
    )
    edges = np.linspace(limits[0] - 1e-9, limits[1] + 1e-9, _BINS + 1)
    log_distance = np.log(cosmology.distance(counted))
    counts, sums = (
        world.sum(np.histogram(log_distance, edges, weights=it)[0]) for it in (None, weights)
    )
    centres, volumes = (edges[1:] + edges[:-1]) / 2, np.diff(np.exp(3 * edges)) / 3
    windows = np.exp(-(((centres[:, None] - centres) / SMOOTHINGS[:, None, None]) ** 2) / 2)
    enough = (windows * counts).sum(axis=2) >= ENOUGH_GALAXIES
    window = windows[np.where(enough.any(axis=0), enough.argmax(axis=0), -1), np.arange(_BINS)]
    profile = (window * sums).sum(axis=1) / (window * volumes).sum(axis=1) / max(sums.sum(), 1)
    return np.interp(np.log(cosmology.distance(z)), centres, profile)


def _random_redshifts(path: str, world: World) -> tuple[np.ndarray, np.ndarray]:
    table = InputTable(path, FormatOptions(), world)
    z = table.read({"z": Request(table.require_unaided(USUAL_NAMES["z"], "z"))})["z"]
    z = z[(z > 0) & (z < 20)]
    return z, np.ones(len(z), np.int64)


def _from_table(path: str, z: np.ndarray, h: float, world: World) -> np.ndarray:
    def per_cubic_mpc(values: np.ndarray, unit: str) -> np.ndarray:
        if (factor := factor_with_h(unit, "Mpc-3", h)) is None:
            raise InputError(f'is in "{unit}", but must be in a unit such as Mpc-3 or h3 Mpc-3.')
        return values * factor

    table = InputTable(path, FormatOptions(), world)
    patterns = {"z": f"{USUAL_NAMES['z']}|zmid|1", "density": "density|n|nz|nbar|2"}
    requests = {role: Request(table.require_unaided(it, role)) for role, it in patterns.items()}
    block = table.read(requests, {"density": per_cubic_mpc})
    rows = np.array([block["z"], block["density"]])
    filled = ~np.isnan(rows).all(axis=0)
    for role, values in block.items():
        cause = f"the {role} is {{value}}, but must be a number from 0 up."
        table.refuse(filled & ~(np.isfinite(values) & (values >= 0)), values, cause)
    redshift, density = np.concatenate(world.gather(rows[:, filled]), axis=1)
    if not np.all(np.diff(redshift) > 0):
        raise InputError(f"{path}: its redshifts must rise from row to row.")
    if len(redshift) == 0:
        raise InputError(f"{path}: all its rows are blank.")
    return np.interp(z, redshift, density, left=np.nan, right=np.nan)


def _from_schechter(parameters: tuple[float, ...], z: np.ndarray, sample: Sample) -> np.ndarray:
    if (flux_limit := sample.selection.flux_limit) is None:
        raise InputError("--schechter needs --flux-limit, to know how faint the survey goes.")
    faintest = flux_limit - sample.modulus(z)
    if parameters[0] <= 0 or not -30 < parameters[1] < -10:
        raise InputError("--schechter takes φ* above 0, then M* as an absolute magnitude, then α.")
    faintest = np.minimum(faintest, sample.selection.mag_limit or 0)
    return np.exp(np.interp(faintest, *schechter.cumulative(*parameters)))
