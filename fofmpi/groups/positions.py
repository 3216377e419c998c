"""Galaxies as the linking kernels take them."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from fofmpi.parallel.exchange import Route


@dataclass(frozen=True)
class Positions:
    """Contiguous float64 columns, in degrees and Mpc.

    The lengths hold one value a galaxy if `own_lengths`, and else a single value for all.
    """

    ra: np.ndarray
    dec: np.ndarray
    distance: np.ndarray
    link_perp: np.ndarray
    link_par: np.ndarray
    own_lengths: bool = False
    hubble: bool = False

    def __len__(self) -> int:
        return len(self.ra)

    def without_places(self) -> Positions:
        return replace(self, ra=np.empty(0), dec=np.empty(0), distance=np.empty(0))

    def sent_by(self, route: Route) -> Positions:
        names = ["ra", "dec", "distance"] + ["link_perp", "link_par"] * self.own_lengths
        arrived: dict = route.send_all({name: getattr(self, name) for name in names})
        return replace(self, **arrived)
