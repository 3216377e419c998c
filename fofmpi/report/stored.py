"""A file's datasets by name, each read when it is first wanted."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import numpy as np

from fofmpi.io.result import open_ours


class StoredValues(Mapping[str, np.ndarray]):
    """Every rank describes every file, but draws only some of its figures."""

    def __init__(self, path: str) -> None:
        self._path = path
        self._read: dict[str, np.ndarray] = {}
        names: list[str] = []
        with open_ours(path) as file:
            file.visit(names.append)
        tables = {name.rpartition("/")[0] for name in names}
        self._names = [name for name in names if name not in tables]

    def __getitem__(self, name: str) -> np.ndarray:
        if name not in self._names:
            raise KeyError(name)
        if name not in self._read:
            with open_ours(self._path) as file:
                self._read[name] = file[name][()]
        return self._read[name]

    def __contains__(self, name: object) -> bool:
        return name in self._names

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)
