"""Turn a box into a flux-limited survey.

Each rank takes a run of the box's galaxies, and finds their images in every copy. It keeps only
the row and copy of each image until the file is laid out, then writes them a batch at a time.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from fofmpi import sky
from fofmpi.constants import FULL_SKY, HIGHEST_REDSHIFT, LIGHT_SPEED, LOWEST_PHOTO_Z
from fofmpi.errors import InputError
from fofmpi.kernels.cone import Cone
from fofmpi.mock.galaxy_box import GalaxyBox
from fofmpi.mock.losses import gets_a_fibre
from fofmpi.mock.tiling import tile
from fofmpi.mock.truth import true_groups
from fofmpi.parallel.exchange import Columns, Route
from fofmpi.parallel.memory import require_memory
from fofmpi.parallel.sorting import Sorter
from fofmpi.parallel.world import World
from fofmpi.streams import Streams
from fofmpi.survey.footprint import Footprint
from fofmpi.survey.masks import Mask

WAY_OUT = "Brighten --flux-limit, lower --z-max, narrow the footprint"
_TRIALS_A_BATCH = 1 << 17
_BYTES_A_COPY = 300


@dataclass(frozen=True)
class Survey:
    footprint: Footprint
    flux_limit: float
    z_min: float
    z_max: float
    redshift_error: float  # km/s in the galaxy's rest frame
    seed: int
    completeness: Mask | None = None
    fibre_collision: float = 0.0  # arcseconds
    photo_z_error: float | None = None  # over 1 + z; if given, lost galaxies are kept


def flux_reach(box: GalaxyBox, survey: Survey, world: World) -> Columns:
    """The luminosity distance at which each galaxy fades out, and a comoving distance beyond."""
    cosmology = box.cosmology
    fastest = world.max(np.linalg.norm(box.columns["velocity"], axis=1).max(initial=0))
    beta = min((fastest + 9 * survey.redshift_error) / LIGHT_SPEED, 0.9)
    deepest = min((1 + survey.z_max) * np.sqrt((1 + beta) / (1 - beta)) - 1, HIGHEST_REDSHIFT)
    z = np.geomspace(1e-8, deepest, 4000)
    # The margin keeps rounding from putting an apparent magnitude past the limit.
    modulus = np.nan_to_num(survey.flux_limit - box.columns["abs_mag"], nan=-100) - 1e-12
    reach = np.exp(np.interp(modulus, cosmology.distance_modulus(z), np.log(cosmology.distance(z))))
    reach = np.minimum(reach * (1 + 1e-4), cosmology.distance(deepest))
    return {"farthest": 10 ** (modulus / 5 - 5), "reach": reach}


def expected_galaxies(box: GalaxyBox, survey: Survey, world: World) -> float:
    volumes = 4 / 3 * np.pi * (flux_reach(box, survey, world)["reach"] / box.size) ** 3
    return sum(world.gather(float(volumes.sum()))) * survey.footprint.area / FULL_SKY


class LightCone:
    def __init__(self, box: GalaxyBox, survey: Survey, world: World) -> None:
        self.survey, self.world, self._cosmology = survey, world, box.cosmology
        self.box_rows = world.sum(len(box.columns["abs_mag"]))
        galaxies = true_groups(box, world) | flux_reach(box, survey, world)
        galaxies |= {
            name: box.columns[name] for name in ("position", "velocity", "abs_mag", "stellar_mass")
        }
        depth = world.max(galaxies["reach"].max(initial=0))
        copies = 4 / 3 * np.pi * (depth / box.size + 1) ** 3 * survey.footprint.area / FULL_SKY
        what = f"A cone of {copies:,.0f} copies of the box"
        require_memory(_BYTES_A_COPY * copies * world.size, what, WAY_OUT, world)
        self.copies, nearest = tile(box.size, depth, survey.footprint, survey.seed)
        if len(self.copies) * self.box_rows >= 2**63:
            raise InputError(f"{what} has too many groups to number.\n{WAY_OUT}.")
        galaxies["copies_needed"] = np.searchsorted(nearest, galaxies["reach"], "right")
        self.galaxies = _share_out(galaxies, world)
        self._kernel = Cone(
            self.galaxies,
            self.copies,
            box.size,
            box.cosmology.redshift_table,
            (survey.z_min, survey.z_max),
            survey.redshift_error,
        )

    def select(self) -> list[np.ndarray]:
        """The (row, copy) of every image that is observed, in pieces that are never joined.

        Where lost galaxies are kept, a third row says which have a spectroscopic redshift.
        """
        if not self.survey.fibre_collision:
            return [self._kept(it, self._succeeds(it, where)) for it, where in self._targets()]
        images, vectors = (np.concatenate(it, axis=1) for it in zip(*self._targets(), strict=True))
        served = gets_a_fibre(
            vectors, self._luck(images, "fibre"), self.survey.fibre_collision, self.world
        )
        return [self._kept(images, served & self._succeeds(images, vectors))]

    def _kept(self, images: np.ndarray, succeeds: np.ndarray) -> np.ndarray:
        if self.survey.photo_z_error is None:
            return images.compress(succeeds, axis=1)
        return np.vstack([images, succeeds])

    def _streams(self, images: np.ndarray, name: str) -> Streams:
        of_copies = Streams(self.copies["key"][images[1]]).split(name)
        return of_copies.split(self.galaxies["row"][images[0]])

    def _luck(self, images: np.ndarray, name: str) -> np.ndarray:
        return self._streams(images, name).uniform(name)

    def _succeeds(self, images: np.ndarray, vectors: np.ndarray) -> np.ndarray:
        if self.survey.completeness is None:
            return np.ones(images.shape[1], bool)
        return self._luck(images, "redshift") < self.survey.completeness.weights(vectors)

    def _targets(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Yield the (row, copy) of images within all the limits, and their unit vectors."""
        trials = np.cumsum(self.galaxies["copies_needed"])
        cuts = np.searchsorted(trials, np.arange(0, trials.max(initial=0), _TRIALS_A_BATCH)[1:])
        for start, stop in zip([0, *cuts], [*cuts, len(trials)], strict=True):
            images, vectors = self._kernel.select(start, stop)
            if isinstance(footprint := self.survey.footprint, Mask):
                inside = self._luck(images, "mask") < footprint.weights(vectors)
            else:
                inside = footprint.contains(vectors)
            yield (images, vectors) if inside.all() else (images[:, inside], vectors[:, inside])

    def describe(self, images: np.ndarray) -> Columns:
        row, copy = images[:2]
        position, z, z_cos, app_mag, split = self._kernel.describe(row, copy)
        ra, dec = sky.angles(position)
        row = row.astype(np.intp)
        carried = {
            name: self.galaxies[name][row] for name in ("abs_mag", "stellar_mass", "true_mass")
        }
        true_group = copy * np.int64(self.box_rows) + self.galaxies["group"][row]
        seen = {"ra": ra, "dec": dec, "z": z, "z_cos": z_cos, "app_mag": app_mag}
        found = seen | carried | {"true_group": true_group, "split": split}
        if (scatter := self.survey.photo_z_error) is not None:
            photo_z = z + scatter * (1 + z) * self._streams(images, "photo-z").normal("photo-z")
            # The error is stated for the estimate, or it would give the true redshift away.
            found |= {"photo_z": photo_z, "photo_z_error": scatter * (1 + photo_z)}
            # What an observer works out for a lost galaxy rests on the estimate too.
            implied = app_mag - self._cosmology.distance_modulus(
                np.maximum(photo_z, LOWEST_PHOTO_Z)
            )
            fading = np.where(images[2], 0, implied - found["abs_mag"])
            found["abs_mag"] += fading
            found["stellar_mass"] *= 10 ** (-0.4 * fading)
            found["z"] = np.where(images[2], z, np.nan)
        return found


def _share_out(galaxies: Columns, world: World) -> Columns:
    """Sort by true group, and give each rank whole groups that make an equal number of trials."""
    sorter = Sorter(galaxies["group"], world)
    galaxies = {name: sorter.send(column) for name, column in galaxies.items()}
    cost = galaxies["copies_needed"]
    starts = world.block_starts(int(cost.sum()))
    before = (starts[world.rank] + np.cumsum(cost) - cost)[
        np.searchsorted(galaxies["group"], galaxies["group"])
    ]
    owner = (before / (starts[-1] + 1) * world.size).astype(np.int32)
    return Route(world, owner).send_all(galaxies)
