"""Random numbers keyed on a seed and on what they are for, never on a rank or an order of work."""

from __future__ import annotations

import zlib
from dataclasses import dataclass

import numpy as np

from fofmpi.kernels import streams as kernel


@dataclass(frozen=True)
class Streams:
    """An array of independent streams. Each kind of draw has a name, and the same name gives the
    same numbers again."""

    keys: np.ndarray

    @classmethod
    def seeded(cls, seed: int, purpose: str) -> Streams:
        return cls(np.zeros(1, np.uint64)).split(seed).split(purpose)

    def __getitem__(self, index: np.ndarray | slice) -> Streams:
        return Streams(self.keys[index])

    def split(self, by: np.ndarray | int | str) -> Streams:
        """Derive streams by a name or by whole numbers, which broadcast against these."""
        numbers = np.asarray(zlib.crc32(by.encode()) if isinstance(by, str) else by)
        return Streams(kernel.children(*np.broadcast_arrays(self.keys, numbers.astype(np.uint64))))

    def repeat(self, counts: np.ndarray) -> tuple[np.ndarray, Streams]:
        """Give each stream `counts` children. Return each child's parent, and the children."""
        parent = np.repeat(np.arange(len(counts)), counts)
        return parent, self[parent].split(
            np.arange(len(parent)) - (np.cumsum(counts) - counts)[parent]
        )

    def uniform(self, name: str) -> np.ndarray:
        return kernel.draw(self.split(name).keys, False)

    def normal(self, name: str) -> np.ndarray:
        return kernel.draw(self.split(name).keys, True)

    def poisson(self, name: str, mean: np.ndarray) -> np.ndarray:
        return kernel.poisson(self.split(name).keys, mean)

    def uniform_vectors(self, name: str) -> np.ndarray:
        return np.column_stack([self.uniform(name + axis) for axis in "xyz"])

    def normal_vectors(self, name: str) -> np.ndarray:
        return np.column_stack([self.normal(name + axis) for axis in "xyz"])

    def directions(self, name: str) -> np.ndarray:
        vectors = self.normal_vectors(name)
        return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)
