"""The bins in which scores are given. Each array holds lower edges, and the last bin has no end."""

from __future__ import annotations

import numpy as np


class Bins:
    log_mass = np.array([12.0, 13, 14])
    richness = np.array([3.0, 7, 15, 30])
    probability = np.arange(10) / 10
    multiplicity = np.array([2, 3, 4, 5, 7, 10, 15, 22, 32, 50, 80, 130, 200, 400])
    bin_of_size = np.searchsorted(multiplicity, np.arange(multiplicity[-1] + 1), "right").astype(
        np.uint8
    )

    def __init__(self) -> None:
        masses = len(self.log_mass)
        self.count = 1 + 2 * masses + len(self.richness)
        # Where each table of scores lies along one axis of bins.
        self.tables: dict[str, int | slice] = {
            "overall": 0,
            "true_mass": slice(1, 1 + masses),
            "estimated_mass": slice(1 + masses, 1 + 2 * masses),
            "richness": slice(1 + 2 * masses, self.count),
        }
        # The kernel counts by true mass, estimated mass and richness at once. Index 0 is no bin.
        self.joint_shape = 1 + masses, 1 + masses, 1 + len(self.richness)
        self.table_starts = np.array(
            [it.start for it in self.tables.values() if isinstance(it, slice)]
        )


BINS = Bins()
