"""Groups with halo masses: made by the halo method, or made otherwise and then weighed."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from fofmpi.haloes.abundance import Ladder, merit_of, solar_masses
from fofmpi.haloes.assignment import Assignment
from fofmpi.haloes.learnt import MOST_STRETCH, SURROUNDINGS, Models, reassign
from fofmpi.haloes.search import RULES
from fofmpi.haloes.setting import Setting
from fofmpi.parallel.domains import Domain
from fofmpi.parallel.exchange import Columns
from fofmpi.parallel.grouping import Grouping

_EDGE_ROUNDS = 3  # what an edge hides of a halo depends on its mass


@dataclass(frozen=True)
class Weighed:
    galaxies: Columns  # for each of the domain's: `halo_mass`, and any probabilities
    # These two only if there are photometric galaxies.
    centrals: Columns  # this rank's own, by `index`, with their haloes
    photometric: Columns  # as they were given, and with the `size` that each would have alone


def ghost_reach(setting: Setting, learnt: bool) -> float:
    """In Mpc: a central must be known to every rank that has a galaxy this near it."""
    return setting.widest * (SURROUNDINGS * MOST_STRETCH if learnt else RULES.reach)


def assign(
    domain: Domain,
    columns: Columns,
    setting: Setting,
    velocity_error: float,
    models: Models | None,
    photometric: Columns,
) -> tuple[np.ndarray, Weighed]:
    """The halo method. Also return, for each galaxy, the lowest index in its group on this rank."""
    found = Assignment(domain, columns, setting, velocity_error)
    found.iterate()
    odds = reassign(found, domain.rows[found.order], models) if models else found.odds_columns()
    del found.kernel
    haloes, order = found.haloes, found.order
    host = np.where(found.is_own, haloes.host, found.index)
    guests = np.flatnonzero(host != found.index)
    lowest = order.copy()
    np.minimum.at(lowest, host[guests], order[guests])
    galaxies = {"halo_mass": solar_masses(found.by_row(haloes.size.take(host)))}
    galaxies |= {name: found.by_row(column) for name, column in odds.items()}
    centrals = {}
    if photometric:
        photometric = photometric | {"size": found.ladder.sizes_alone(photometric)}
        described = {name: getattr(haloes, name) for name in ("size", "satellites", "seen", "rate")}
        centrals = _of_centrals(described | {"index": order}, found.is_own & (host == found.index))
    return found.by_row(lowest.take(host)), Weighed(galaxies, centrals, photometric)


def weigh_groups(
    domain: Domain, labels: np.ndarray, columns: Columns, setting: Setting, photometric: Columns
) -> Weighed:
    """Match masses to groups that are already labelled."""
    own = np.flatnonzero(~domain.ghosts())
    merit, rows = merit_of(columns)[own], domain.rows[own]
    ladder, groups = Ladder(columns, own, merit, setting), Grouping(labels[own], domain.world)
    tied = merit == groups.reduce(np.maximum, merit)
    central = rows == groups.reduce(np.minimum, np.where(tied, rows, np.iinfo(np.int64).max))
    satellites, units = groups.reduce(
        np.add, np.column_stack([~central, ladder.units(slice(None)) * ~central])
    ).T
    hosts = np.flatnonzero(central & (units > 0))
    size, seen = ladder.match(central, hosts, units[hosts]), np.ones(len(own), np.float32)
    for _ in range(_EDGE_ROUNDS):
        seen[hosts] = ladder.seen(hosts, size[hosts])
        size = ladder.match(central, hosts, units[hosts] / seen[hosts])
    masses = np.full(len(labels), np.nan)
    masses[own] = solar_masses(groups.from_marked(central, size))
    centrals = {}
    if photometric:
        photometric = photometric | {"size": ladder.sizes_alone(photometric)}
        described = {"index": own, "size": size, "satellites": satellites.astype(np.float32)}
        rate = ladder.satellite_rate(hosts, satellites[hosts] / seen[hosts])
        centrals = _of_centrals(described | {"seen": seen, "rate": rate}, central)
    return Weighed({"halo_mass": masses}, centrals, photometric)


def _of_centrals(described: Columns, central: np.ndarray) -> Columns:
    central = central & (described["size"] > 0)
    return {name: np.broadcast_to(it, central.shape)[central] for name, it in described.items()}
