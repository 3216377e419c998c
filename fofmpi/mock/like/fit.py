"""Fit the occupation to a survey's statistics, by Gauss-Newton steps with Gaussian priors.

Every trial fills the same haloes with the same random numbers, so differences are little noise.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from fofmpi.mock.box_options import OccupationOptions
from fofmpi.mock.like.statistics import Tally
from fofmpi.mock.occupation import Occupation
from fofmpi.options import Rule
from fofmpi.parallel.world import World
from fofmpi.streams import Streams

# The centre and width of each prior, and the step for a derivative. Widths and steps are of natural
# logarithms, except for the slopes. The last three span what published galaxy models have.
PRIORS = {
    "satellites": (1.0, 1.0, 0.25),
    "satellite_slope": (0.0, 0.4, 0.12),
    "concentration": (1.0, 1.0, 0.5),
    "concentration_slope": (0.0, 0.3, 0.25),
    "velocity_bias": (1.0, 0.25, 0.12),
    "satellite_reach": (1.0, 0.25, 0.2),
    "satellite_light": (1.0, 0.25, 0.15),
    "central_scatter": (0.19, 0.35, 0.25),
}
NAMES = tuple(PRIORS)
_IS_LOG = np.array([not name.endswith("slope") for name in NAMES])
_RULES: list[Rule] = [OccupationOptions.__dataclass_fields__[it].metadata["rule"] for it in NAMES]
# No smooth model is expected to follow a statistic more closely than this.
MODEL_ERROR = {"share": 0.015, "dispersion": 0.015, "light": 0.04}
FEWEST_GROUPS = 5
_ROUNDS, _STEPS_A_ROUND, _LONGEST_STEP = 2, 3, 3.0


def _to_axes(values: np.ndarray) -> np.ndarray:
    return np.where(_IS_LOG, np.log(np.where(_IS_LOG, values, 1)), values)


_CENTRE, _WIDTH, _STEP = np.array(list(PRIORS.values())).T
_LEAST, _MOST = _to_axes(np.array([[it.least for it in _RULES], [it.most for it in _RULES]]))


def occupation_at(place: np.ndarray) -> Occupation:
    values = np.where(_IS_LOG, np.exp(place), place)
    return Occupation(**dict(zip(NAMES, values.tolist(), strict=True)))


@dataclass(frozen=True)
class Fit:
    place: np.ndarray  # on the axes of the priors
    covariance: np.ndarray
    chi2: float
    dof: int

    @classmethod
    def of(cls, values: np.ndarray, covariance: np.ndarray, chi2: float, dof: int) -> Fit:
        return cls(_to_axes(values), covariance, chi2, dof)

    @property
    def errors(self) -> np.ndarray:
        return np.sqrt(np.diag(self.covariance)) * np.where(_IS_LOG, np.exp(self.place), 1)

    @property
    def at_limits(self) -> list[str]:
        stuck = (self.errors > 0) & ((self.place <= _LEAST + 1e-9) | (self.place >= _MOST - 1e-9))
        return [name for name, it in zip(NAMES, stuck, strict=True) if it]

    def draw(self, number: int, seed: int) -> Occupation:
        """0 is the best fit. The rest come in opposite pairs, so that a few are balanced."""
        pair, side = divmod(number + 1, 2)
        streams = Streams.seeded(seed, "occupations").split(pair).split(np.arange(len(NAMES)))
        variances, axes = np.linalg.eigh(self.covariance)
        root = axes * np.sqrt(np.maximum(variances, 0)) @ axes.T
        offset = root @ streams.normal("offset") * (1 - 2 * side) * (number > 0)
        return occupation_at(np.clip(self.place + offset * (self.errors > 0), _LEAST, _MOST))


def fit_occupation(
    survey: Tally,
    simulate: Callable[[Occupation], Tally],
    settle: Callable[[Tally], None],
    fixed: Mapping[str, float],
    box_share: float,
    world: World,
) -> Fit:
    """`simulate` runs on one rank, and `settle` is told of each trial that the fit moves to.

    `box_share` is the survey's volume over the box's, whose own structure is an error too.
    """
    free = np.flatnonzero([name not in fixed for name in NAMES])
    centre = _to_axes(_CENTRE)
    place = _to_axes(np.array([fixed.get(name, PRIORS[name][0]) for name in NAMES]))

    def shared(places: list[np.ndarray]) -> list[Tally]:
        mine = [simulate(occupation_at(it)) for it in places[world.rank :: world.size]]
        parts = world.gather(mine)
        return [parts[n % world.size][n // world.size] for n in range(len(places))]

    settle(shared([place])[0])
    for _ in range(_ROUNDS):
        steps = np.diag(np.where(place + _STEP > _MOST, -_STEP, _STEP))[free]
        here, *moved = shared([place, *(place + steps)])
        slopes = np.zeros((len(here.values), len(free)))
        for column, there in enumerate(moved):
            slopes[:, column] = (there.values - here.values) / steps[column].sum()
        for _ in range(_STEPS_A_ROUND if len(free) else 0):
            prior = (centre - place)[free], _WIDTH[free]
            step = world.on_root(lambda: _solve(survey, here, slopes, *prior, box_share))[0]  # noqa: B023
            step /= max(np.abs(step / _STEP[free]).max() / _LONGEST_STEP, 1)
            place[free] = np.clip(place[free] + step, _LEAST[free], _MOST[free])
            settle(here)
            here = shared([place])[0]
    prior = (centre - place)[free], _WIDTH[free]
    _, among_free, chi2, used = world.on_root(
        lambda: _solve(survey, here, slopes, *prior, box_share)
    )
    covariance = np.zeros((len(NAMES), len(NAMES)))
    covariance[np.ix_(free, free)] = among_free
    return Fit(place, covariance, chi2, used)


def _solve(
    survey: Tally,
    mock: Tally,
    slopes: np.ndarray,
    to_centre: np.ndarray,
    widths: np.ndarray,
    box_share: float,
) -> tuple[np.ndarray, np.ndarray, float, int]:
    """Return the step, the covariance of the parameters, χ², and its degrees of freedom."""
    larger = mock.count / survey.count
    used = np.minimum(survey.groups, mock.groups / larger) >= FEWEST_GROUPS
    noise = mock.covariance * (larger + 1 + larger * min(box_share, 1))
    noise += np.diag([MODEL_ERROR[it.kind] ** 2 for it in mock.statistics])
    precision = np.linalg.inv(noise[np.ix_(used, used)])
    misses, slopes = (survey.values - mock.values)[used], slopes[used]
    chi2, pull = float(misses @ precision @ misses), slopes.T @ precision
    prior = np.diag(widths**-2.0)
    step = np.linalg.solve(pull @ slopes + prior, pull @ misses + prior @ to_centre)
    # Where the model cannot follow the survey, the survey pins it down that much less.
    dof = max(int(used.sum()) - len(widths), 1)
    return step, np.linalg.inv(pull @ slopes / max(chi2 / dof, 1) + prior), chi2, dof
