"""Combine the values of rows that share a key, wherever those rows are."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from fofmpi.parallel.exchange import Columns, Route, hashed, hashed_rank
from fofmpi.parallel.world import World


class Grouping:
    """Keys are whole numbers, floats or bytes. Every method is collective, and gives each row
    its group's answer."""

    def __init__(self, keys: np.ndarray, world: World) -> None:
        cargo = {"keys": keys}
        self._route = Route(world, _owners(keys, world), cargo=cargo)
        ordered = cargo.pop("keys")
        # Simulations list galaxies by halo, and then nothing needs sorting.
        self._order = None if np.all(ordered[1:] >= ordered[:-1]) else np.argsort(ordered)
        ordered = self._sorted(ordered)
        begins = np.ones(len(ordered), bool)
        begins[1:] = ordered[1:] != ordered[:-1]
        self._starts = np.flatnonzero(begins)
        self._group = begins.astype(np.intp)  # summed in place, as new memory is slow
        self._group[:1] = 0
        np.cumsum(self._group, out=self._group)
        if self._order is not None:
            self._group[self._order] = self._group.copy()

    def _sorted(self, arrived: np.ndarray) -> np.ndarray:
        return arrived if self._order is None else arrived.take(self._order, axis=0)

    def reduce(self, operation: np.ufunc, values: np.ndarray) -> np.ndarray:
        """The operation must not depend on the order of the rows, as a sum of floats would."""
        return self._route.send_back(self._reduced(operation, self._route.send(values)))

    def reduce_all(self, **asked: tuple[np.ufunc, np.ndarray]) -> Columns:
        """`reduce` for several columns, which travel together if they are small."""
        columns = {name: values for name, (_, values) in asked.items()}
        answers: Columns = {}
        for names in self._route.batches(columns):
            arrived = self._route.send_all({name: columns[name] for name in names})
            reduced = {name: self._reduced(asked[name][0], arrived.pop(name)) for name in names}
            answers |= self._route.move_back(reduced)
        return answers

    def _reduced(self, operation: np.ufunc, arrived: np.ndarray) -> np.ndarray:
        return operation.reduceat(self._sorted(arrived), self._starts).take(self._group, axis=0)

    def count(self, marked: np.ndarray) -> np.ndarray:
        groups = self._group.compress(self._route.send(marked))
        counts = np.bincount(groups, minlength=len(self._starts))
        return self._route.send_back(counts.take(self._group))

    def from_marked(self, marked: np.ndarray, values: np.ndarray) -> np.ndarray:
        """The value of the group's one marked row. Groups with none get that of their first."""
        return self.copier(marked)(values)

    def copier(self, marked: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
        """`from_marked`, for any number of columns."""
        source = self._starts.copy()
        if self._order is not None:
            source = np.minimum.reduceat(self._order, self._starts)
        chosen = np.flatnonzero(self._route.send(marked))
        source[self._group[chosen]] = chosen
        source = source.take(self._group)
        return lambda values: self._route.send_back(self._route.send(values)[source])


def _owners(keys: np.ndarray, world: World) -> np.ndarray:
    """Keys that rise through all the ranks stay, but for a run that an earlier rank began."""
    if world.size == 1:
        return np.zeros(len(keys), np.int32)
    rises = bool(np.all(keys[1:] >= keys[:-1]))
    ends = world.gather((keys[[0, -1]] if len(keys) else keys, rises))
    joined = np.concatenate([it for it, _ in ends])
    if not (all(it for _, it in ends) and np.all(joined[1:] >= joined[:-1])):
        return hashed_rank(_as_numbers(keys), world)
    owners = np.full(len(keys), world.rank, np.int32)
    if len(keys):
        first = next(rank for rank, (it, _) in enumerate(ends) if keys[0] in it)
        owners[: np.searchsorted(keys, keys[0], "right")] = first
    return owners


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
