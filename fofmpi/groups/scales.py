"""What turns linking lengths in mean separations into Mpc."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Scales:
    """The mean separation and the caps on the two lengths, in Mpc.

    Each holds one value a galaxy if `own`, and else a single value for all.
    """

    separation: np.ndarray
    most_perp: np.ndarray
    most_par: np.ndarray
    own: bool

    @classmethod
    def uniform(cls, separation: float) -> Scales:
        return cls(np.array([separation]), np.array([np.inf]), np.array([np.inf]), own=False)

    def lengths(self, b_perp: float, b_par: float) -> tuple[np.ndarray, np.ndarray]:
        return (
            np.minimum(b_perp * self.separation, self.most_perp),
            np.minimum(b_par * self.separation, self.most_par),
        )

    def map(self, move: Callable[[np.ndarray], np.ndarray]) -> Scales:
        """Follow the galaxies to other places."""
        if not self.own:
            return self
        return Scales(move(self.separation), move(self.most_perp), move(self.most_par), own=True)

    def as_rows(self) -> np.ndarray:
        return np.column_stack([self.separation, self.most_perp, self.most_par])
