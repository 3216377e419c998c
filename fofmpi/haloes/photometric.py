"""Give galaxies that have only a photometric redshift their odds of being in each group.

They seed no group and move none. A halo's members are spread over the redshift's error, and
weighed against the field, just as they are for a small error.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from fofmpi.haloes.abundance import solar_masses
from fofmpi.haloes.search import RULES, Haloes, build_hosts, velocity_variance
from fofmpi.haloes.setting import Setting
from fofmpi.parallel.domains import Domain
from fofmpi.parallel.exchange import Columns
from fofmpi.parallel.mirror import Mirror

_UNIT = 2.0**-24
_HOSTS_A_BATCH = 1 << 16


@dataclass(frozen=True)
class Placed:
    galaxies: Columns  # `group_id`, `halo_mass`, `p_member` and `p_satellite` of each
    members: np.ndarray  # for each central, the sum of their probabilities


def place_photometric(centrals: Columns, galaxies: Columns, setting: Setting) -> Placed:
    """Both have `ra`, `dec` and `z`. The galaxies have `z_error`, and the centrals their haloes
    and their `group_id`. Each rank gives any share of either."""
    hosts, count = len(centrals["z"]), len(galaxies["z"])

    def joined(name: str, of_centrals: float = 0, of_galaxies: float = 0) -> np.ndarray:
        first = centrals.get(name, np.full(hosts, of_centrals))
        return np.concatenate([first, galaxies.get(name, np.full(count, of_galaxies, first.dtype))])

    both = {name: joined(name) for name in ("ra", "dec", "z", "z_error", "size", "rate")}
    both |= {name: joined(name, of_galaxies=1) for name in ("satellites", "seen")}
    both["group_id"] = joined("group_id", of_galaxies=-1)
    near = np.clip(both["z"], *setting.z_range)
    reach = RULES.reach * setting.tables.epochs[:, 0].max() * 1.001 * both["size"].astype(float)
    distance = setting.universe.cosmology.distance(np.maximum(near, 1e-9))
    domain = Domain(both["ra"], both["dec"], distance, reach, np.zeros(1), setting.world)
    placed, members = _place(domain, domain.route.send_all(both), setting)
    return Placed(
        {name: domain.route.send_back(column)[hosts:] for name, column in placed.items()},
        domain.route.send_back(members)[:hosts],
    )


def _place(domain: Domain, both: Columns, setting: Setting) -> tuple[Columns, np.ndarray]:
    # Centrals come first, by their labels, so that sums over them are the same on any rank.
    labels, count = both["group_id"], len(both["z"])
    order = np.argsort(labels.view(np.uint64), kind="stable").astype(np.int32)
    hosts = np.arange(np.count_nonzero(labels >= 0), dtype=np.int32)
    size, satellites, seen, rate = (
        both[it][order] for it in ("size", "satellites", "seen", "rate")
    )
    kernel = build_hosts(both, order, velocity_variance(both, 0), setting)
    nobody = np.full(count, -1, np.int32)
    kernel.describe(Haloes(size, satellites, np.zeros_like(size), seen, rate, nobody))
    is_own = ~domain.ghosts()[order]
    found = []
    for part in np.split(hosts, range(_HOSTS_A_BATCH, len(hosts), _HOSTS_A_BATCH)):
        pairs = kernel.pairs(part, RULES.reach, len(hosts))
        wanted = is_own[pairs["guest"]] & (pairs["odds"] > 0)
        found.append([pairs[name][wanted] for name in ("host", "guest", "odds")])
    host, guest, odds = map(np.concatenate, zip(*found, strict=True))

    total = np.bincount(guest, odds, count)
    chance = odds / (1 + total[guest])
    named, (sums,) = Mirror(domain, order).add_up(host, [np.rint(chance / _UNIT).astype(np.int64)])
    members = np.zeros(count)
    members[order[named]] = sums * _UNIT

    by_odds = np.lexsort([-odds, guest])
    best = by_odds[np.unique(guest[by_odds], return_index=True)[1]]
    placed = {"group_id": np.full(count, -1), "halo_mass": np.full(count, np.nan)}
    placed |= {name: np.zeros(count, np.float32) for name in ("p_member", "p_satellite")}
    rows = order[guest[best]]
    placed["group_id"][rows] = labels[order[host[best]]]
    placed["halo_mass"][rows] = solar_masses(size[host[best]])
    placed["p_member"][rows] = chance[best]
    placed["p_satellite"][order] = total / (1 + total)
    return placed, members
