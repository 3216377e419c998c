"""What turns linking lengths in mean separations into Mpc."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from fofmpi.groups.lengths import require_separation
from fofmpi.progress import Progress
from fofmpi.survey.density import Density
from fofmpi.survey.local_density import LocalDensityOptions, local_densities
from fofmpi.survey.sample import Sample


@dataclass(frozen=True)
class Scales:
    """The mean separation, for each galaxy if `own` or once for all, and caps on lengths."""

    separation: np.ndarray
    most_perp: float = np.inf
    most_par: float = np.inf
    own: bool = False

    def lengths(self, b_perp: float, b_par: float) -> tuple[np.ndarray, np.ndarray]:
        return (
            np.minimum(b_perp * self.separation, self.most_perp),
            np.minimum(b_par * self.separation, self.most_par),
        )

    def of(self, galaxies: dict[str, np.ndarray]) -> Scales:
        """The same for galaxies that have moved, with their column `separation`."""
        return replace(self, separation=galaxies["separation"]) if self.own else self

    def as_rows(self) -> np.ndarray:
        return np.column_stack(np.broadcast_arrays(self.separation, self.most_perp, self.most_par))


def choose_scales(
    sample: Sample, density: Density, options: LocalDensityOptions, progress: Progress
) -> Scales:
    """For every row of the sample's block."""
    if not options.varies:
        return Scales(np.array([require_separation(density.separation)]))
    separation = local_densities(sample, density, options, progress) ** (-1 / 3)
    caps = options.caps(sample.cosmology.h)
    return Scales(separation, caps["max_link_perp"], caps["max_link_par"], own=True)
