"""Match groups, ranked by their total stellar mass or light, with haloes, ranked by mass."""

from __future__ import annotations

import numpy as np

from fofmpi.haloes.coverage import Coverage
from fofmpi.haloes.profiles import UNIT_MASS
from fofmpi.haloes.setting import Setting
from fofmpi.kernels import ladder
from fofmpi.parallel.exchange import Columns

# Of the heaviest galaxy. Satellites are added up in whole such units, in any order.
WEIGHT_UNIT = 2.0**-36
_HEAVIEST_GROUP = 2.0**16
_NONE = np.empty(0, np.float32)


def merit_of(columns: Columns) -> np.ndarray:
    """What ranks galaxies, as it does for a group's centre. It is -inf where it is missing."""
    merit = columns["mass"] if "mass" in columns else -columns["mag"]
    return np.fmax(merit, -np.inf)


def solar_masses(size: np.ndarray) -> np.ndarray:
    """NaN for a group with nothing to rank it by."""
    size = size.astype(np.float64)
    return np.where(size > 0, UNIT_MASS * size * size * size, np.nan)


class Ladder:
    """Weighs the groups led by some of a rank's galaxies: those in rows `order` of the columns.

    Groups are counted in narrow rungs, and only the counts pass between ranks.
    """

    def __init__(
        self, columns: Columns, order: np.ndarray, merit: np.ndarray, setting: Setting
    ) -> None:
        """`merit` is already in that order."""
        self._columns, self._order, self._setting = columns, order, setting
        world, shells = setting.world, setting.shells
        self._best = world.max(merit.max(initial=-np.inf))
        self.weight = self.total = self.weight_of(merit)
        lightest = world.min(np.min(self.weight, initial=1, where=self.weight > 0))
        self._lowest = ladder.rung_of(max(lightest, WEIGHT_UNIT)) - 1
        self._rungs = ladder.rung_of(_HEAVIEST_GROUP) - self._lowest
        self._coverage = Coverage(columns, setting)
        self._place, self._weights = _NONE, np.empty((0, 2), np.float32)
        if shells.flux_limited:
            self._place = shells.places(setting.universe.cosmology.distance(columns["z"][order]))
            self._weights = shells.weights(self._place, columns["fading"][order])
        self._sizes = np.zeros((len(shells), self._rungs), np.float32)
        self._mass_density = np.ones(len(shells))

    def weight_of(self, merit: np.ndarray) -> np.ndarray:
        if "mass" in self._columns and not self._setting.log_mass:
            return (np.maximum(merit, 0) / self._best).astype(np.float32)
        per_merit = np.log(10) * (1 if "mass" in self._columns else 0.4)
        return np.exp(np.minimum((merit - self._best) * per_merit, 10)).astype(np.float32)

    def units(self, galaxies: np.ndarray | slice) -> np.ndarray:
        return (self.weight[galaxies] / WEIGHT_UNIT).astype(np.int64)

    def seen(self, hosts: np.ndarray, size: np.ndarray) -> np.ndarray:
        """The share of their satellites that the survey has, if their haloes are of this size."""
        return self._coverage.share_seen(self._order.take(hosts), size)

    def match(
        self,
        counted: np.ndarray,
        hosts: np.ndarray,
        units: np.ndarray,
        credit: np.ndarray | float = 1,
    ) -> np.ndarray:
        """Return every galaxy's halo size: that of its group if it is a host, else its own.

        `counted` marks the centrals that this rank owns. The `hosts` have satellites that weigh
        `units`, with those that were not seen, and their totals count `credit` times. This is
        collective.
        """
        self.total = total = self.weight.copy()
        total[hosts] = (total[hosts] + units * WEIGHT_UNIT) * credit
        worth = _NONE
        if "completeness" in self._columns:
            # A lost galaxy takes a single with it, but hardly moves a cluster.
            share = np.divide(self.weight, total, out=np.ones_like(total), where=total > 0)
            worth = 1 + (1 / self._columns["completeness"][self._order] - 1) * share
        counts = np.zeros(self._sizes.shape, np.int64)
        ladder.tally(
            total, counted.view(np.uint8), worth, self._place, self._weights, self._lowest, counts
        )
        setting = self._setting
        densities = setting.world.sum(counts) * ladder.COUNT_UNIT
        densities /= setting.shells.unit_volumes[:, None]
        above = np.cumsum(densities[:, ::-1], axis=1)[:, ::-1] - densities / 2
        for shell, row in enumerate(above):
            self._sizes[shell] = sizes = setting.size_at(shell, row)
            self._mass_density[shell] = (densities[shell] * sizes * sizes * sizes).sum()
        return self.sizes(total)

    def sizes(self, total: np.ndarray) -> np.ndarray:
        """By the last match, for a total in the place of each galaxy."""
        return ladder.read_off(total, self._place, self._lowest, self._sizes)

    def sizes_at(self, total: np.ndarray, z: np.ndarray) -> np.ndarray:
        """By the last match, for any totals at any redshifts."""
        place = self._setting.shells.places(self._setting.universe.cosmology.distance(z))
        return ladder.read_off(total, place, self._lowest, self._sizes)

    def satellite_rate(self, hosts: np.ndarray, satellites: np.ndarray) -> np.ndarray:
        """The satellites expected of a halo of size 1, at each galaxy or for all.

        It is midway between what the survey's groups have, by this rank's own `hosts`, and what
        they would have if galaxies followed the mass.
        """
        setting, shells = self._setting, self._setting.shells
        places = self._place[hosts] if shells.flux_limited else _NONE
        found = shells.sums(places, np.rint(256 * satellites).astype(np.int64), setting.world) / 256
        measured = found / np.maximum(self._mass_density, 1e-30)
        following = setting.parents * UNIT_MASS / setting.universe.matter_density
        return shells.spread((measured + following) / 2 / shells.volumes, self._place)
