"""The ranks of a run, which finish or fail together. A serial run is a world of one rank."""

from __future__ import annotations

import time
import traceback
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeVar

import numpy as np

from fofmpi.errors import InputError, RunError

T = TypeVar("T")
U = TypeVar("U")


class World:
    """Each collective first asks whether any rank has failed, and raises that rank's error if so.

    A rank that fails answers the next such question (see `enter`), so no rank is left waiting.
    """

    def __init__(self, comm: Any = None) -> None:
        self.comm = comm
        self.rank: int = 0 if comm is None else comm.Get_rank()
        self.size: int = 1 if comm is None else comm.Get_size()
        self.bytes_sent = 0
        self.on_long_wait: Callable[[Exception], None] | None = None
        self.before_abort: Callable[[Exception], None] = lambda _: None

    @property
    def is_root(self) -> bool:
        return self.rank == 0

    def check(self, error: Exception | None = None) -> None:
        """Wait for all ranks. If any brings an error, raise the lowest such rank's on all."""
        if self.size == 1:
            return
        lowest = np.array([self.size if error is None else self.rank])
        self._wait(self.comm.Iallreduce(mpi().IN_PLACE, lowest, mpi().MIN), error)
        if (failed := int(lowest[0])) == self.size:
            return
        shared = self.comm.bcast(_portable(error, failed) if error else None, root=failed)
        if error is not None and self.rank == failed:
            shared = error
        shared.seen_by = self
        raise shared

    def _wait(self, request: Any, error: Exception | None) -> None:
        """Polling lets Python see Ctrl-C, and frees the core where ranks outnumber cores."""
        began = time.monotonic()
        while not request.Test():
            waited = time.monotonic() - began
            if waited > 1e-3:
                time.sleep(min(waited / 100, 1e-3))
            if error is not None and waited > 5 and self.on_long_wait:
                self.on_long_wait(_portable(error, self.rank))

    def sum(self, values: Any) -> Any:
        """Add whole numbers. A sum of floats would depend on the rank count, so it is refused."""
        if np.asarray(values).dtype.kind not in "iub":
            raise TypeError("only whole numbers can be summed over ranks")
        return self._reduce(np.asarray(values, np.int64), "SUM")

    def min(self, values: Any) -> Any:
        return self._reduce(values, "MIN")

    def max(self, values: Any) -> Any:
        return self._reduce(values, "MAX")

    def _reduce(self, values: Any, operation: str) -> Any:
        result = np.array(values, order="C")
        self.check()
        if self.size > 1:
            self.comm.Allreduce(mpi().IN_PLACE, result.reshape(-1), getattr(mpi(), operation))
        return result if result.ndim else result.item()

    def gather(self, value: T) -> list[T]:
        """Give every rank the small value of each."""
        self.check()
        return [value] if self.size == 1 else self.comm.allgather(value)

    def gather_on_root(self, value: T) -> list[T]:
        """Give the root the value of each rank; the others get an empty list."""
        self.check()
        return [value] if self.size == 1 else self.comm.gather(value) or []

    def on_root(self, function: Callable[[], T]) -> T:
        """Call a function on the root alone, and give every rank its result."""
        result: Any = function() if self.is_root else None
        self.check()
        return result if self.size == 1 else self.comm.bcast(result)

    def on_one_thread(self, function: Callable[[], T]) -> T:
        """As `on_root`, for large matrices, whose rounding depends on the number of threads."""
        from threadpoolctl import threadpool_limits

        with threadpool_limits(1):
            return self.on_root(function)

    def sum_before(self, values: np.ndarray) -> np.ndarray:
        """The sum of whole numbers over the ranks below this one."""
        through = np.array(values, np.int64, order="C")
        self.check()
        if self.size > 1:
            self.comm.Scan(mpi().IN_PLACE, through.reshape(-1))
        return through - values

    def block_starts(self, count: int) -> np.ndarray:
        """Where each rank's block begins when rows run through the ranks, and then the total."""
        counts = np.zeros(self.size + 1, np.int64)
        counts[self.rank + 1] = count
        return np.cumsum(self.sum(counts))

    @contextmanager
    def team(self, number: int) -> Iterator[World]:
        """The ranks that give the same number, as a world of their own."""
        self.check()
        team = World(self.comm.Split(number, self.rank) if self.size > 1 else None)
        yield team
        if team.comm is not None:
            team.comm.Free()

    def share(self, total: int) -> tuple[int, int]:
        """This rank's even part of range(total)."""
        return total * self.rank // self.size, total * (self.rank + 1) // self.size

    def share_out(self, function: Callable[[U], T], items: Sequence[U]) -> list[T]:
        """Each rank calls the function on some of the items, and all get every answer, in order."""
        mine = [function(it) for it in items[slice(*self.share(len(items)))]]
        return [answer for part in self.gather(mine) for answer in part]


def mpi() -> Any:
    """The MPI module, imported late so that serial work needs no MPI library."""
    from mpi4py import MPI

    return MPI


@contextmanager
def enter(comm: Any = None) -> Iterator[World]:
    """Run a block on the ranks of `comm`, such that an exception on one is raised on all."""
    if comm is not None and not isinstance(comm, World) and not hasattr(comm, "Get_rank"):
        raise InputError(f"comm must be an mpi4py communicator, not {comm!r}.")
    nested = isinstance(comm, World)
    # A duplicate keeps our messages apart from the caller's.
    world = comm if nested else World(None if comm is None else comm.Dup())
    try:
        yield world
        world.check()
    except Exception as error:
        if getattr(error, "seen_by", None) is not world:
            world.check(error)
        raise
    finally:
        if not nested and world.comm is not None:
            world.comm.Free()


def _portable(error: Exception, rank: int) -> Exception:
    """An error that any rank can raise, whatever the original holds."""
    if isinstance(error, InputError | RunError):
        return type(error)(*error.args)
    shared = RunError(f"Rank {rank} failed: {type(error).__name__}: {error}")
    if not isinstance(error, MemoryError):
        shared.add_note("".join(traceback.format_exception(error)).rstrip())
    return shared
