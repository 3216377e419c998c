"""Measure memory, and refuse work that it cannot hold."""

from __future__ import annotations

import ctypes
import os
import re
import resource
import socket
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

import numpy as np

from fofmpi.errors import InputError
from fofmpi.parallel.world import World

LARGE_ARRAY = 1 << 25  # bytes, below which it does not pay to give memory back


def require_memory(needed: float, what: str, way_out: str, world: World) -> None:
    """`needed` is in bytes over all ranks, and is taken to be shared evenly."""
    hosts = world.gather(socket.gethostname())
    own = _free_on_host() / hosts.count(hosts[world.rank])
    if (limit := resource.getrlimit(resource.RLIMIT_AS)[0]) > 0:
        own = min(own, limit)
    if needed > (free := world.min(float(own)) * world.size):
        raise InputError(
            f"{what} needs about {needed / 1e9:,.1f} GB of memory, and {free / 1e9:,.1f} GB are at "
            f"hand.\n{way_out}, or use more nodes."
        )


def peak_memory() -> int:
    """The most bytes that this process has held. getrusage would count its parent's too."""
    with suppress(OSError):
        return 1024 * int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0])
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss  # in bytes where there is no /proc


def return_freed_memory() -> None:
    """Let the system's file cache have the pages that glibc keeps. They are cheaper than new."""
    if malloc_trim := getattr(ctypes.CDLL(None), "malloc_trim", None):
        malloc_trim(ctypes.c_size_t(LARGE_ARRAY))  # so much stays, for small arrays


class SpentArrays:
    """Gives their memory back as the file cache needs it. A virtual machine may hand pages that
    lie idle to its host, and they are then ten times as slow to get."""

    def __init__(self, arrays: Iterable[np.ndarray]) -> None:
        self._arrays = list(arrays)
        self._total = self._held = sum(it.nbytes for it in self._arrays)

    def release(self, share: float) -> None:
        """So that at least this share of it all has gone."""
        while self._arrays and self._held >= (1 - share) * self._total:
            size = self._arrays.pop().nbytes
            self._held -= size
            if size > LARGE_ARRAY:
                return_freed_memory()


def _free_on_host() -> float:
    limits = [os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")]
    with suppress(OSError):
        meminfo = Path("/proc/meminfo").read_text()
        limits += [int(size) * 1024 for size in re.findall(r"MemAvailable:\s*(\d+)", meminfo)]
        # Batch systems and containers set their limits on this process's control groups.
        for line in Path("/proc/self/cgroup").read_text().splitlines():
            group = Path(line.split(":", 2)[2].lstrip("/"))
            for folder in (group, *group.parents):
                for name in (f"{folder}/memory.max", f"memory/{folder}/memory.limit_in_bytes"):
                    with suppress(OSError, ValueError):
                        limits.append(int(Path("/sys/fs/cgroup", name).read_text()))
    return min(limits)
