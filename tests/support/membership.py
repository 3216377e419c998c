"""Judge a catalogue's memberships, masses and probabilities against the truth, with plain numpy."""

from dataclasses import dataclass

import numpy as np


def centrals(labels, weight):
    """The row of the heaviest member of each galaxy's group, with ties going to the first."""
    by_weight = np.argsort(-weight, kind="stable")
    _, first, group = np.unique(labels[by_weight], return_index=True, return_inverse=True)
    found = np.empty(len(labels), int)
    found[by_weight] = by_weight[first][group]
    return found


@dataclass
class Verdict:
    """Lists, so that those of several surveys can be pooled."""

    misplaced: np.ndarray  # of each judged galaxy
    is_satellite: np.ndarray  # in truth
    completeness: np.ndarray  # of each group of three or more that has its true central
    reliability: np.ndarray
    mass_error: np.ndarray  # in dex, of each group of three or more

    @classmethod
    def of(cls, labels, halo_mass, true_labels, true_mass, weight, judged):
        found, true = centrals(labels, weight), centrals(true_labels, weight)
        sizes, true_sizes, shared = (
            np.bincount(it, minlength=len(labels)) for it in (found, true, found[found == true])
        )
        primary = (sizes >= 3) & (true_sizes >= 3) & judged
        error = np.log10(halo_mass / true_mass)[(sizes >= 3) & judged]
        return cls(
            (found != true)[judged],
            (true != np.arange(len(true)))[judged],
            shared[primary] / true_sizes[primary],
            shared[primary] / sizes[primary],
            error[np.isfinite(error)],
        )

    @classmethod
    def pooled(cls, verdicts):
        return cls(*map(np.concatenate, zip(*(vars(it).values() for it in verdicts), strict=True)))

    @property
    def mass_scatter(self):
        return np.ptp(np.quantile(self.mass_error, [0.16, 0.84])) / 2

    def __str__(self):
        return (
            f"{self.misplaced.mean():.4f}, C {self.completeness.mean():.3f}, "
            f"R {self.reliability.mean():.3f}, mass {np.median(self.mass_error):+.2f} "
            f"± {self.mass_scatter:.2f}"
        )


def worst_tenth(stated, happened, fewest=500):
    """The largest gap between the mean probability and the true share, in a well filled tenth."""
    tenth = np.minimum((stated * 10).astype(int), 9)
    counts = np.bincount(tenth)
    return np.abs(np.bincount(tenth, stated - happened) / np.maximum(counts, 1))[
        counts >= fewest
    ].max()
