"""Cut a range of keys into runs of equal count, and sort rows across the ranks."""

from __future__ import annotations

import numpy as np

from fofmpi.parallel.exchange import Columns, Route
from fofmpi.parallel.world import World

SAMPLE_A_RANK = 1 << 16
FEW_RANKS = 8
_MARKS = 150  # of each rank's keys, which balance a few ranks to about 1%
_WAYS = 16


def sample_rows(count: int, total: int, world: World) -> np.ndarray:
    """Rows to balance by, of `total` on all ranks. They set who does the work, never a result."""
    return _random_rows(count, SAMPLE_A_RANK * world.size / max(total, 1), world)


def _random_rows(count: int, fraction: float, world: World) -> np.ndarray:
    if fraction >= 1:
        return np.arange(count)
    return np.sort(
        np.random.default_rng(world.rank).integers(count or 1, size=int(count * fraction))
    )


def balanced_cuts(keys: np.ndarray, world: World) -> np.ndarray:
    """As `equal_cuts`, but only for sharing out work, and for a few ranks in one call."""
    if world.size > FEW_RANKS:
        return equal_cuts(keys, world)
    return _from_marks(keys, len(keys), world)


def _from_marks(sample: np.ndarray, count: int, world: World) -> np.ndarray:
    """Each rank shows evenly spaced keys of a sample, which stand for its `count` of keys."""
    places = (np.arange(_MARKS) + 0.5) * len(sample) / _MARKS
    marks = np.sort(sample)[places.astype(int)] if len(sample) else sample
    parts = world.gather((marks.astype(np.int64).tobytes(), count))
    marks = np.frombuffer(b"".join(it for it, _ in parts), np.int64)
    if len(marks) == 0:
        return np.zeros(world.size - 1, np.int64)
    order = np.argsort(marks)
    weights = np.repeat([count for it, count in parts if it], _MARKS)[order]
    below = np.cumsum(weights) - weights / 2
    wanted = weights.sum() * np.arange(1, world.size) / world.size
    return marks[order[np.searchsorted(below[:-1], wanted)]]


def equal_cuts(keys: np.ndarray, world: World, parts: int | None = None) -> np.ndarray:
    """Return the first key of every part but the first. Keys are from 0 to 2⁶², and by default
    there is a part for each rank.

    Each round looks four bits deeper, which is two HEALPix orders, and stops when counts are even.
    """
    keys, parts = np.sort(keys), parts or world.size
    total = world.sum(len(keys))
    wanted = total * np.arange(1, parts) / parts
    cuts = np.zeros(parts - 1, np.int64)
    ranks = np.arange(parts - 1)
    for shift in reversed(range(0, world.max(int(keys.max(initial=0))).bit_length(), 4)):
        trials = np.minimum(np.arange(_WAYS + 1), 2**62 >> shift) << shift
        below = world.sum(np.searchsorted(keys, cuts[:, None] + trials))
        step = (below[:, 1:-1] <= wanted[:, None]).sum(axis=1)
        cuts += trials[step]
        if np.all(wanted - below[ranks, step] <= total / parts / 512):
            break
    return cuts


def share_by_key(keys: np.ndarray, world: World) -> np.ndarray:
    """The keys of this rank's run, unsorted."""
    cargo = {"keys": keys}
    Route(world, _owners_by_key(keys, world), cargo=cargo)
    return cargo["keys"]


def _owners_by_key(keys: np.ndarray, world: World) -> np.ndarray:
    """Give each rank an equal run of the keys, which are int64 or float64 without NaN."""
    if world.size == 1:
        return np.zeros(len(keys), np.int8)
    keys = (_as_whole_numbers(keys) if keys.dtype.kind == "f" else keys) >> 2
    return np.searchsorted(cuts_of_keys(keys, world), keys, "right").astype(np.int32)


def cuts_of_keys(keys: np.ndarray, world: World) -> np.ndarray:
    """The first key of each rank's run but the first's, from a sample. Keys are within ±2⁶¹."""
    if world.size <= FEW_RANKS:
        sample = keys[_random_rows(len(keys), SAMPLE_A_RANK / max(len(keys), 1), world)]
        return _from_marks(sample, len(keys), world)
    sample = keys[sample_rows(len(keys), world.sum(len(keys)), world)]
    lowest = world.min(sample.min(initial=2**61))
    return lowest + equal_cuts(sample - lowest, world)


def _as_whole_numbers(keys: np.ndarray) -> np.ndarray:
    """The bits of float64, in the same order."""
    bits = (keys + 0.0).view(np.int64)  # adding 0 turns -0 into 0
    bits ^= bits >> 63 & (2**63 - 1)
    return bits


def falling_order(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """This rank's indices by falling value, with ties to the first, and the values in that order.

    A value's leading bits and its index make one integer, which sorts far faster than an argsort.
    """
    keys, index_bits = _as_whole_numbers(values) >> 1, len(values).bit_length()
    np.subtract(keys.max(initial=-(2**62)), keys, out=keys)
    keys >>= max(int(keys.max(initial=0)).bit_length() + index_bits - 63, 0)
    keys <<= index_bits
    keys |= np.arange(len(keys))
    keys.sort()
    keys &= (1 << index_bits) - 1
    ordered = values.take(keys)
    if np.any(ordered[1:] > ordered[:-1]):  # some differ only in the bits that were dropped
        mended = np.argsort(-ordered, kind="stable")
        keys, ordered = keys.take(mended), ordered.take(mended)
    return keys.astype(np.int32), ordered


def places_in_order(keys: np.ndarray, world: World) -> np.ndarray:
    """Each row's place, from 0, among all rows sorted by key and then by row."""
    sorter = Sorter(keys, world)
    return sorter.send_back(world.block_starts(sorter.count)[world.rank] + np.arange(sorter.count))


def sort_rows(columns: Columns, key: str, world: World) -> Columns:
    """Sort a table across the ranks, as `Sorter` does. The new columns replace the old."""
    Route(world, _owners_by_key(columns[key], world), cargo=columns)
    if (order := _rising_order(columns[key])) is not None:
        for name, column in columns.items():
            columns[name] = column.take(order, axis=0)
    return columns


def _rising_order(keys: np.ndarray) -> np.ndarray | None:
    return None if np.all(keys[1:] >= keys[:-1]) else np.argsort(keys, kind="stable")


class Sorter:
    """Sorts rows by a key across the ranks. Equal keys keep their order, on one rank."""

    def __init__(self, keys: np.ndarray, world: World) -> None:
        cargo = {"keys": keys}
        self._route = Route(world, _owners_by_key(keys, world), cargo=cargo)
        arrived = cargo["keys"]
        self.count, self._order = len(arrived), _rising_order(arrived)

    def send(self, column: np.ndarray) -> np.ndarray:
        arrived = self._route.send(column)
        return arrived if self._order is None else arrived.take(self._order, axis=0)

    def send_back(self, answers: np.ndarray) -> np.ndarray:
        if self._order is not None:
            unsorted = np.empty_like(answers)
            unsorted[self._order] = answers
            answers = unsorted
        return self._route.send_back(answers)
