"""A model of one survey, from which any number of mocks like it can be drawn."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from fofmpi.constants import FULL_SKY
from fofmpi.errors import InputError
from fofmpi.haloes.universe import HaloUniverse
from fofmpi.io.job import Job
from fofmpi.mock.box import check_synthetic
from fofmpi.mock.like import statistics
from fofmpi.mock.like.boxes import Boxes, given_box, synthetic_boxes, theory_of
from fofmpi.mock.like.fibres import Fibres
from fofmpi.mock.like.fit import Fit, fit_occupation
from fofmpi.mock.like.galaxies import as_mock, observed_galaxies, with_standing
from fofmpi.mock.like.halo_cone import halo_cone
from fofmpi.mock.like.portrait import Portrait, read_portrait
from fofmpi.mock.like.statistics import Tally
from fofmpi.mock.like.window import Window
from fofmpi.mock.occupation import Occupation
from fofmpi.mock.options import MockOptions
from fofmpi.parallel.exchange import Columns
from fofmpi.parallel.memory import require_memory
from fofmpi.parallel.world import World
from fofmpi.streams import Streams

FITTED_GALAXIES, MOST_FIELDS = 150_000, 16
# About one galaxy in a thousand leads a group of 15, so this many hold some 100 clusters.
ENOUGH_GALAXIES, MOST_WIDENED = 100_000, 300_000
_BYTES_A_GALAXY = 1200


@dataclass
class Lookalike:
    portrait: Portrait
    options: MockOptions
    boxes: Boxes

    @classmethod
    def of(cls, options: MockOptions, job: Job) -> Lookalike:
        with job.progress.stage("survey"):
            portrait = _with_options(read_portrait(options.like, job.world, job.progress), options)
        universe = _universe(portrait, options)
        if options.halos is not None:
            return cls(portrait, options, given_box(portrait, universe, options, job))
        check_synthetic(replace(options, mass_definition=None))
        with job.progress.stage("haloes"):
            theory = theory_of(universe, job.world)
            boxes = synthetic_boxes(portrait, theory, options.box_size, options.seed, job.world)
        return cls(portrait, options, boxes)

    def in_another_box(self, world: World) -> Lookalike:
        """With synthetic haloes that share nothing with these."""
        options = replace(self.options, seed=self._seed("another box"))
        size, theory = options.box_size, self.boxes.population
        boxes = synthetic_boxes(self.portrait, theory, size, options.seed, world)
        return Lookalike(self.portrait, options, boxes)

    def window(self, job: Job) -> Window:
        """The survey's own, unless the user gives another or it holds too few clusters."""
        options, portrait = self.options, self.portrait
        own = replace(portrait.window, part=None)
        if given := options.own_footprint(job):
            return replace(own, footprint=given.as_chances())
        if options.area is not None:
            return own.widened(options.area, 0)
        area, footprint = portrait.area / portrait.count, own.footprint
        is_weighted = footprint.area < 0.98 * footprint.unweighted().area
        if is_weighted or footprint.area > min(0.7 * ENOUGH_GALAXIES * area, 0.9 * FULL_SKY):
            return own
        return own.widened(ENOUGH_GALAXIES * area, MOST_WIDENED * area)

    def quick_window(self, job: Job) -> Window:
        """For mocks that are only learnt from. An outline has no holes, so a cap serves for it."""
        window, is_outline = self.window(job), self.portrait.record.get("footprint") == "estimated"
        area = min(window.footprint.area, MOST_WIDENED * self.portrait.area / self.portrait.count)
        return window.widened(area, 0) if is_outline else window

    @cached_property
    def survey(self) -> Tally:
        return self._tally([with_standing(self.portrait)], statistics.FITTED_LENGTHS)

    def fit(self, world: World) -> tuple[Fit, Tally, Tally]:
        """Also return the statistics of the survey and of the best fit, at more lengths.

        Each rank holds a few bounded fields with the survey's footprint, and tries its share of the
        occupations on them.
        """
        portrait, count, alone = self.portrait, len(self.portrait.measured["z"]), World()
        fields = int(np.clip(round(FITTED_GALAXIES / count), 1, MOST_FIELDS))
        seeds = [self._seed("sky", number) for number in range(fields)]
        cones = [halo_cone(self.boxes, portrait, portrait.window, it, alone) for it in seeds]
        wanted = fields * count * portrait.window.footprint.area / portrait.area
        boosts = [1.0]

        def simulate(occupation: Occupation, lengths: Any = statistics.FITTED_LENGTHS) -> Tally:
            mocks = [self._fill(it, occupation, boosts[-1], portrait.window, alone) for it in cones]
            return self._tally(mocks, lengths)

        def settle(trial: Tally) -> None:
            boosts.append(_corrected(boosts[-1], wanted, trial.count))

        fixed = self.options.given_occupation()
        fit = fit_occupation(self.survey, simulate, settle, fixed, self._box_share, world)
        lengths = statistics.FITTED_LENGTHS + statistics.OTHER_LENGTHS
        mock = world.on_root(lambda: simulate(fit.draw(0, 0), lengths))
        return fit, self._tally([with_standing(portrait)], lengths), mock

    def draw(self, occupation: Occupation, number: int, window: Window, world: World) -> Columns:
        """This rank's rows of a mock. Each number has a sky of its own."""
        portrait = self.portrait
        wanted = portrait.count * window.footprint.area / portrait.area
        what = f"A mock of {wanted:,.0f} galaxies"
        require_memory(_BYTES_A_GALAXY * wanted, what, "Give a smaller --area", world)
        cone = halo_cone(self.boxes, portrait, window, self._seed("sky", number), world)
        boost = 1.0
        # The survey's magnitudes go by rank, so a cone that is overdense must be cut brighter.
        for _ in range(3):
            galaxies = self._fill(cone, occupation, boost, window, world)
            count = world.sum(len(galaxies["z"]))
            if abs(count / wanted - 1) < 0.003:
                break
            boost = _corrected(boost, wanted, count)
        if count == 0:
            raise InputError("No galaxy of the box falls within the survey's limits.")
        return as_mock(galaxies, cone, portrait, world)

    def _fill(
        self, cone: Columns, occupation: Occupation, boost: float, window: Window, world: World
    ) -> Columns:
        population = self.boxes.population
        return observed_galaxies(cone, population, occupation, boost, self.portrait, window, world)

    def _tally(self, fields: list[Columns], lengths: Any) -> Tally:
        return statistics.tally(fields, self.portrait, lengths)

    def _seed(self, purpose: str, number: int = 0) -> int:
        return int(Streams.seeded(self.options.seed, purpose).split(number).keys[0] >> np.uint64(1))

    @property
    def _box_share(self) -> float:
        portrait = self.portrait
        volume = portrait.bulk_volume * len(portrait.measured["z"]) / portrait.count
        return float(volume / self.boxes.boxes[0].size ** 3)


def _corrected(boost: float, wanted: float, count: int) -> float:
    return float(np.clip(boost * wanted / max(count, 1), 0.3, 3))


def _with_options(portrait: Portrait, options: MockOptions) -> Portrait:
    """What the user says of redshifts and fibres holds over what the catalogue shows."""
    angle = options.fibre_collision or portrait.fibres.angle
    copied = portrait.fibres.copied if options.copy_redshifts is None else options.copy_redshifts
    if copied and not angle:
        raise InputError("--copy-redshifts needs --fibre-collision, which is 55 for SDSS.")
    fibres = Fibres(angle, copied) if copied != 0 else Fibres(options.fibre_collision)
    error = options.redshift_error or portrait.redshift_error
    return replace(portrait, fibres=fibres, redshift_error=error)


def _universe(portrait: Portrait, options: MockOptions) -> HaloUniverse:
    record = portrait.record
    # With --halos, --mass-definition is that of their file.
    definition = options.mass_definition if options.halos is None else None
    definition = definition or record.get("mass_definition", "200c")
    if definition == "vir":
        raise InputError("With --like, --mass-definition is that of the true masses: 200c or 200m.")
    sigma8 = options.sigma8 or record.get("sigma8")
    universe = HaloUniverse.of_record(portrait.cosmology, definition, sigma8, record)
    return replace(universe, **{it: getattr(options, it) for it in options.given("omega_b", "n_s")})
