"""Which hosts the ranks are on, and whether they all see one folder."""

from __future__ import annotations

import os
import socket
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from fofmpi.errors import InputError
from fofmpi.parallel.world import World

_MOST_NAMED = 8


def host_identity() -> tuple[str, str]:
    """The host's name, and the id of its boot, since containers on two nodes may share a name."""
    boot = ""
    with suppress(OSError):
        boot = Path("/proc/sys/kernel/random/boot_id").read_text().strip()
    return socket.gethostname(), boot


def count_hosts_that_share(probe: Path, name: str, world: World) -> int:
    """Refuse `name` unless every rank sees `probe`, a file that the root has just made."""
    views = world.gather((host_identity(), _is_seen(probe)))
    if blind := [host for (host, _), seen in views if not seen]:
        seeing = [host for (host, _), seen in views if seen]
        raise InputError(
            f"{name}: the folder {probe.parent} is not shared by all ranks. What is written there "
            f"on {listed(seeing[:1])} does not appear on {listed(blind)}.\n"
            "Choose a folder that every node can see, such as your site's scratch space."
        )
    return len({host for host, _ in views})


def listed(hosts: Iterable[str]) -> str:
    names = list(dict.fromkeys(hosts))
    more = len(names) - _MOST_NAMED
    return ", ".join(names[:_MOST_NAMED]) + (f" and {more:,} more" if more > 0 else "")


def _is_seen(path: Path) -> bool:
    if os.access(path, os.F_OK):
        return True
    # NFS remembers that a folder was missing, until the folder above it is opened again.
    for folder in reversed(path.parents):
        with suppress(OSError):
            os.scandir(folder).close()
    return os.access(path, os.F_OK)
