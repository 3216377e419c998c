"""A small learnt model: a quadratic in standardised observables."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from fofmpi.parallel.exchange import Columns

Observer = Callable[[np.ndarray | slice], Columns]  # the observables of some of many examples
_BATCH = 1 << 13  # small enough to stay in cache


def logistic(values: np.ndarray) -> np.ndarray:
    return 1 / (1 + np.exp(-np.clip(values, -30, 30)))


def products(standard: np.ndarray) -> Iterator[np.ndarray]:
    """Each observable, and then the product of each pair."""
    yield from standard
    yield from (one * other for one, other in itertools.combinations_with_replacement(standard, 2))


@dataclass(frozen=True)
class Quadratic:
    """Polynomials must not be followed out of the range that they were fitted in."""

    name: np.ndarray  # of each observable
    mean: np.ndarray
    scale: np.ndarray
    low: np.ndarray
    high: np.ndarray
    weights: np.ndarray  # of a constant, and then of `products`

    def terms(self, observed: Columns) -> Iterator[np.ndarray]:
        found = np.array([observed[name.decode()] for name in self.name], np.float64)
        found = np.clip(found, self.low[:, None], self.high[:, None])
        yield np.ones(found.shape[1])
        yield from products((found - self.mean[:, None]) / self.scale[:, None])

    def predict(self, observe: Observer, count: int) -> np.ndarray:
        """Term by term, since a matrix product's rounding can depend on the number of rows."""
        sums = np.zeros(count)
        for start in range(0, count, _BATCH):
            rows = slice(start, start + _BATCH)
            for weight, term in zip(self.weights, self.terms(observe(rows)), strict=True):
                sums[rows] += weight * term
        return sums
