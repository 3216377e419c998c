"""The unfinished file that all ranks write: directly on one host, and by MPI-IO on several."""

from __future__ import annotations

import os
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

from fofmpi.errors import InputError
from fofmpi.io.claim import write_error, writing
from fofmpi.io.raw import DirectWriter, why_no_locks
from fofmpi.io.receipts import Receipts
from fofmpi.parallel.exchange import Piece
from fofmpi.parallel.mpi_file import MpiWriter
from fofmpi.parallel.world import World

WAYS = ("auto", "mpi", "direct")
_TRIAL_BYTES = 1 << 22


class Writer(Protocol):
    """All ranks make each call, and `write` as often as each needs until `catch_up`."""

    def write(self, pieces: Iterable[Piece]) -> None: ...
    def catch_up(self) -> None: ...
    def finish(self) -> None: ...


@dataclass(frozen=True)
class Site:
    """What the root finds out for all, since a launcher may not pass the environment on."""

    way: str
    hints: dict[str, str]
    lock_failure: str | None

    @classmethod
    def examine(cls, probe: Path | None) -> Site:
        """`probe` is a file in the output's folder, if there are several ranks."""
        way, hints = os.environ.get("FOFMPI_IO") or WAYS[0], os.environ.get("FOFMPI_IO_HINTS", "")
        if way not in WAYS:
            raise InputError(f'FOFMPI_IO must be auto, mpi or direct, not "{way}".')
        pairs = [[side.strip() for side in it.split("=")] for it in hints.split(";") if it]
        if not all(len(pair) == 2 and all(pair) for pair in pairs):
            raise InputError(
                f'FOFMPI_IO_HINTS must be like "cb_nodes=8;striping_factor=16", not "{hints}".'
            )
        return cls(way, {it[0]: it[1] for it in pairs}, why_no_locks(probe) if probe else None)


class SharedFile:
    """It is made once, so if anything removes it there is nothing left to publish."""

    def __init__(self, name: str, path: Path, site: Site, hosts: int, world: World) -> None:
        self._name, self.path, self._site, self._world = name, path, site, world
        self._spans_hosts = hosts > 1
        self.warnings: list[str] = []
        suits_mpi = self._spans_hosts and not site.lock_failure  # or its libraries may abort
        self._by_mpi = world.size > 1 and (suits_mpi if site.way == "auto" else site.way == "mpi")
        if site.lock_failure and self._spans_hosts and not self._by_mpi:
            self.warnings.append(
                f"{name}: its folder has no file locks ({site.lock_failure}), so ranks write "
                "without them or MPI-IO. The file is read back, and kept only if it is whole."
            )
        self._direct: DirectWriter | None = None
        self._collective: MpiWriter | None = None
        self._receipts = Receipts()
        self._has_columns = False

    @property
    def way(self) -> str:
        return "direct" if self._collective is None else "mpi"

    def prepare_for_columns(self) -> None:
        """Collective. A file with no columns is left to the root."""
        self._has_columns = True
        if self._by_mpi and self._collective is None:
            self._collective = MpiWriter(self.path, self._site.hints, self._explain, self._world)

    def extend(self, size: int) -> None:
        """On the root, before any rank writes there."""
        with writing(self._name):
            self._own().extend(size)

    def write(self, pieces: Iterable[Piece]) -> None:
        with writing(self._name):
            self._writer().write(map(self._receipts.note, pieces) if self._reads_back else pieces)

    def catch_up(self) -> None:
        with writing(self._name):
            self._writer().catch_up()

    def settle(self) -> None:
        """Collective. After it, all that the ranks wrote is known to be stored."""
        self._world.check()
        if not self._has_columns:
            return
        with writing(self._name):
            self._writer().finish()
            self._world.check()
            if self._reads_back:
                if not self._receipts.match(self.path):
                    other = "direct" if self._by_mpi else "mpi"
                    cause = f"what the ranks wrote did not read back. Try FOFMPI_IO={other}"
                    raise self._explain(OSError(cause))
                self._world.check()

    def complete(self, pieces: Iterable[Piece]) -> None:
        """The root writes what lies around the columns."""
        with writing(self._name):
            self._own().write(pieces)
            self._own().finish()

    def close_alone(self) -> None:
        if self._direct is not None:
            self._direct.close()

    def close_together(self) -> None:
        if self._collective is not None:
            self._collective.close()

    @property
    def _reads_back(self) -> bool:
        """Open MPI calls some failed writes a success, and hosts' caches can undo each other."""
        return self._by_mpi or self._spans_hosts

    def _writer(self) -> Writer:
        return self._collective or self._own()

    def _own(self) -> DirectWriter:
        if self._direct is None:
            create = self._world.is_root and self._collective is None
            locks = self._spans_hosts and not self._site.lock_failure
            self._direct = DirectWriter(self.path, create, locks)
        return self._direct

    def _explain(self, error: Exception) -> Exception:
        """Where a library has lost the cause, a plain write may meet it again."""
        if getattr(error, "errno", None) is None:
            try:
                with suppress(FileNotFoundError), self.path.open("r+b") as file:
                    file.seek(0, os.SEEK_END)
                    file.write(os.urandom(_TRIAL_BYTES))  # zeros may take no room
                    file.flush()
                    os.fsync(file.fileno())
            except OSError as cause:
                error = cause
        return write_error(self._name, error)
