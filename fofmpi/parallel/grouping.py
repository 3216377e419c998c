"""Combine the values of rows that share a key, wherever those rows are."""

from __future__ import annotations

import numpy as np

from fofmpi.parallel.exchange import Route, hashed, hashed_rank
from fofmpi.parallel.world import World


class Grouping:
    """Keys are whole numbers, floats or bytes. Every method is collective, and gives each row
    its group's answer."""

    def __init__(self, keys: np.ndarray, world: World) -> None:
        self._route = Route(world, hashed_rank(_as_numbers(keys), world))
        arrived = self._route.send(keys)
        self._order = np.argsort(arrived)
        ordered = arrived[self._order]
        begins = np.ones(len(ordered), bool)
        begins[1:] = ordered[1:] != ordered[:-1]
        self._starts = np.flatnonzero(begins)
        self._group = np.empty(len(ordered), np.int64)
        self._group[self._order] = np.cumsum(begins) - 1

    def reduce(self, operation: np.ufunc, values: np.ndarray) -> np.ndarray:
        """The operation must not depend on the order of the rows, as a sum of floats would."""
        ordered = self._route.send(values).take(self._order, axis=0)
        return self._route.send_back(
            operation.reduceat(ordered, self._starts).take(self._group, axis=0)
        )

    def count(self, marked: np.ndarray) -> np.ndarray:
        return self.reduce(np.add, marked.astype(np.int64))

    def from_marked(self, marked: np.ndarray, values: np.ndarray) -> np.ndarray:
        """The value of the group's one marked row. Groups with none get that of their first."""
        source = np.minimum.reduceat(self._order, self._starts)
        chosen = np.flatnonzero(self._route.send(marked))
        source[self._group[chosen]] = chosen
        return self._route.send_back(self._route.send(values)[source[self._group]])


def _as_numbers(keys: np.ndarray) -> np.ndarray:
    if keys.dtype.kind == "f":
        return (keys.astype(np.float64) + 0.0).view(np.uint64)  # adding 0 turns -0 into 0
    if keys.dtype.kind != "S":
        return keys
    padded = keys.astype(f"S{-(-keys.itemsize // 4) * 4}")
    digest = np.zeros(len(keys), np.uint64)
    for word in padded.view(np.uint32).reshape(-1, padded.itemsize // 4).T:
        digest = hashed(digest << np.uint64(32) | word)
    return digest
