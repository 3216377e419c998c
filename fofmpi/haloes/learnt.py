"""Assign galaxies again, with odds that a mock has corrected.

Each model is applied once, to the groups that came before it: one that fed on its own results would
drift from what it was taught. All observables are ratios, so they hold for any H0 or zero point.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import Protocol

import numpy as np

from fofmpi.haloes.assignment import Assignment
from fofmpi.haloes.quadratic import Observer, Quadratic, logistic
from fofmpi.haloes.search import RULES
from fofmpi.kernels.hosts import sweep_pairs
from fofmpi.parallel.exchange import Columns

SURROUNDINGS = 2.2  # r200, within which neighbours are counted
SURE = 20.0  # a satellite with such odds hosts nothing, so that a clump costs no list of pairs
CORE = 0.6  # r200, within which few galaxies are interlopers
MOST_STRETCH = 1.4
_STRETCH_ROUNDS, _DOUBT = 4, 20
_UNIT = 2.0**-24


@dataclass(frozen=True)
class Examples:
    """What a model is asked about: galaxies, each with a central, by their input rows."""

    observe: Observer
    guest: np.ndarray
    host: np.ndarray
    start: np.ndarray  # the log odds that the model corrects
    typical: np.ndarray  # marks those fit to learn from


class Models(Protocol):
    def usual_speed(self, measured: float) -> float:
        """That of the mock's satellites, in v200: as recorded, or as has just been measured."""

    def model(self, name: str, examples: Examples) -> Quadratic:
        """One that is read from a calibration, or learnt from these examples. Collective."""


def reassign(assignment: Assignment, rows: np.ndarray, models: Models) -> Columns:
    """Return each galaxy's probabilities. `rows` are the input rows, by rank."""
    _match_speeds(assignment, models)
    assignment.kernel.forget()
    # The second model sees as hosts the galaxies that the first has set free.
    for name in ("first_host_odds", "second_host_odds"):
        around = _Surroundings(assignment)
        host, guest = around.pairs["host"], around.pairs["guest"]
        start = np.log(np.maximum(around.pairs["odds"], 3e-4), dtype=np.float64)
        examples = Examples(around.of_pairs, rows[guest], rows[host], start, around.central[host])
        odds = np.exp(np.clip(_corrected(models, name, examples), -20, 20)).astype(np.float32)
        assignment.settle(partial(sweep_pairs, host, guest, odds))
        assignment.weigh()

    host, own = assignment.haloes.host, assignment.is_own
    total = assignment.mirror.refresh(assignment.claims["total"].astype(np.float64))
    best, joined = assignment.claims["best"], host != assignment.index
    observe = partial(around.of_galaxies, total, best, host)
    examples = Examples(observe, rows, rows[host], np.log(total + 0.003), own)
    satellite = logistic(_corrected(models, "satellite_odds", examples))
    start = np.log((best + 0.003) / (np.maximum(total - best, 0) + 0.1 * best + 0.003))
    examples = Examples(observe, rows, rows[host], start, own & joined)
    member = np.where(
        joined, satellite * logistic(_corrected(models, "member_odds", examples)), 1 - satellite
    )
    return {"p_member": member.astype(np.float32), "p_satellite": satellite.astype(np.float32)}


def _corrected(models: Models, name: str, examples: Examples) -> np.ndarray:
    change = models.model(name, examples).predict(examples.observe, len(examples.start))
    return examples.start + change


def _match_speeds(assignment: Assignment, models: Models) -> None:
    """Stretch the haloes until satellites move in them as they did in the mock.

    In an overdense volume all matched masses are too low, and in a sparse one too high. That
    would move every probability, but it shows in the velocities.
    """
    for _ in range(_STRETCH_ROUNDS):
        hosts = assignment.index[assignment.haloes.satellites > 0]
        pairs = assignment.kernel.pairs(hosts, CORE)
        own = assignment.is_own[pairs["guest"]]
        # A few clusters would otherwise outvote the rest, each with its own error in mass.
        votes = 1 / _UNIT / assignment.haloes.satellites[pairs["host"][own]].astype(np.float64)
        count, total = _UNIT * assignment.world.sum(
            [it.astype(np.int64).sum() for it in (votes, votes * np.abs(pairs["speed"][own]))]
        )
        usual = models.usual_speed(measured := total / max(count, 1))
        if not usual or not count or measured == usual:
            return
        # Speeds have a scatter of their own, and few groups say little, so it goes only part way.
        wanted = (assignment.stretch * measured / usual) ** (0.75 * count / (count + _DOUBT))
        assignment.stretch_by(float(np.clip(wanted, 1 / MOST_STRETCH, MOST_STRETCH)))
        assignment.iterate(1)


class _Surroundings:
    """Soft counts of the neighbours that each halo has, and of the haloes that each galaxy has."""

    def __init__(self, assignment: Assignment) -> None:
        mirror, haloes, count = assignment.mirror, assignment.haloes, len(assignment.index)
        self.central = assignment.is_central()
        doubtful = mirror.refresh(assignment.claims["best"] < SURE)
        hosts = assignment.index[(self.central | doubtful) & (haloes.size > 0)]
        pairs = assignment.kernel.pairs(hosts, SURROUNDINGS)
        own = assignment.is_own[pairs["guest"]]
        pairs = {name: column[own] for name, column in pairs.items()}
        radius, speed = (pairs[name].astype(np.float64) ** 2 for name in ("radius", "speed"))
        pairs["wide"] = np.exp(-radius / (2 * 1.2**2) - speed / (2 * 0.9**2))
        pairs["near"] = np.exp(-radius / (2 * 0.5**2) - speed / (2 * 0.8**2))
        counted = pairs["wide"], pairs["near"], pairs["near"] * speed
        named, sums = mirror.add_up(
            pairs["host"], [(it / _UNIT).astype(np.int64) for it in counted]
        )
        self.wide, self.near, self.motion = totals = np.zeros((3, count), np.float32)
        totals[:, named] = sums * _UNIT
        pulls = pairs["wide"] * self.central[pairs["host"]]
        self.haloes = mirror.refresh(np.bincount(pairs["guest"], pulls, count))
        within = pairs["radius"] < RULES.reach
        self.pairs = {name: column[within] for name, column in pairs.items()}

        self.log_size, self.log_own = (
            np.log(np.maximum(it, 1e-3), dtype=np.float64)
            for it in (haloes.size, assignment.ladder.sizes(assignment.ladder.weight))
        )
        self.satellites, self.before = haloes.satellites, haloes.host

    def of_pairs(self, chosen: np.ndarray | slice) -> Columns:
        """Each count leaves out the pair itself."""
        pair = {name: column[chosen] for name, column in self.pairs.items()}
        host, guest = pair["host"], pair["guest"]
        radius, speed = (np.abs(pair[name], dtype=np.float64) for name in ("radius", "speed"))
        near = self.near[host] - pair["near"]
        rivals = self.haloes[guest] - pair["wide"] * self.central[host]
        return {
            "radius": radius,
            "log_radius": np.log(radius + 0.03),
            "speed": speed,
            "guest_to_halo": self.log_own[guest] - self.log_size[host],
            "guest_to_central": self.log_own[guest] - self.log_own[host],
            "richness": np.log(
                1.0 + self.satellites[host].astype(int) - (self.before[guest] == host)
            ),
            "excess_richness": np.log(pair["factor"], dtype=np.float64),
            "host_near": np.log(0.3 + near),
            "host_wide": np.log(0.3 + self.wide[host] - pair["wide"]),
            "host_motion": (0.3 + self.motion[host] - pair["near"] * speed**2) / (1 + near),
            "host_rivals": np.sqrt(self.haloes[host]),
            "guest_wide": np.log(0.3 + self.wide[guest].astype(np.float64)),
            "guest_rivals": np.sqrt(np.maximum(rivals, 0)),
        }

    def of_galaxies(
        self, total: np.ndarray, best: np.ndarray, host: np.ndarray, chosen: np.ndarray | slice
    ) -> Columns:
        return {
            "joined": 1.0 * (best[chosen] > 1),
            "odds": np.log(total[chosen] + 0.003),
            "best_share": best[chosen] / (total[chosen] + 0.003),
            "central_doubt": 1 - 1 / (1 + total[host[chosen]]),
            "rivals": np.sqrt(self.haloes[chosen]),
            "wide": np.log(0.3 + self.wide[chosen].astype(np.float64)),
            "central_wide": np.log(0.3 + self.wide[host[chosen]].astype(np.float64)),
        }
