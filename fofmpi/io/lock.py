"""A lock that holds between nodes, whatever the file system's own locks do.

`flock` holds on one node only on many cluster file systems, and on others it outlives a node that
dies. So the lock is a file that names its holder, who renews it every few seconds.
"""

from __future__ import annotations

import fcntl
import json
import os
import threading
import time
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from pathlib import Path

from fofmpi.errors import InputError
from fofmpi.io.raw import flush_to_server
from fofmpi.parallel.hosts import host_identity

_RECORD_BYTES = 512  # always as many, so that a cached size is never wrong
_SETTLING_SECONDS = 0.3
_HIDDEN = "hidden"  # some systems do not tell of other users' processes


@dataclass(frozen=True)
class Holder:
    place: str  # processes of one place can see each other
    pid: int
    started: str | None
    renewed: float
    lasts: float

    @property
    def interval(self) -> float:
        return min(self.lasts / 10, 2.0)

    @property
    def seconds_left(self) -> float:
        return self.renewed + self.lasts - time.time()

    @property
    def is_here(self) -> bool:
        return self.started is not None and self.place == _place()

    def is_alive(self) -> bool:
        if self.is_here:
            return _start_of(self.pid) in (self.started, _HIDDEN)
        return self.seconds_left > 0


class Lock:
    """It is free at once if its holder died on this host, and otherwise when it lapses."""

    def __init__(self, path: Path, patience: float = 0.0) -> None:
        """Raise BlockingIOError if another still holds it after `patience` seconds."""
        self.path = path
        self._holder = Holder(_place(), os.getpid(), _start_of(os.getpid()), 0.0, _lifetime())
        self._released, self._writing = threading.Event(), threading.Lock()
        deadline, took_over = time.monotonic() + patience, False
        while not self._create(took_over):
            took_over = _remove_if_abandoned(path)
            if not took_over and path.exists():
                if time.monotonic() >= deadline:
                    raise BlockingIOError
                time.sleep(0.02)
        threading.Thread(target=self._keep_renewing, daemon=True).start()

    def release(self) -> None:
        with self._writing:
            self._released.set()
            if self._is_ours():
                self.path.unlink(missing_ok=True)
            with suppress(OSError):  # a renewal that a full disk refused is reported again here
                os.close(self._descriptor)

    def _create(self, took_over: bool) -> bool:
        try:
            self._descriptor = os.open(self.path, os.O_RDWR | os.O_CREAT | os.O_EXCL, 0o666)
        except FileExistsError:
            return False
        with suppress(OSError):  # it speaks for a holder that had no room to write its name
            fcntl.flock(self._descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        self._renew()
        if took_over:  # another job may have found the old one abandoned too, and removed ours
            time.sleep(_SETTLING_SECONDS)
            if not self._is_ours():
                os.close(self._descriptor)
                return False
        return True

    def _is_ours(self) -> bool:
        try:
            return os.path.samestat(os.fstat(self._descriptor), self.path.stat())
        except OSError:
            return False

    def _keep_renewing(self) -> None:
        while not self._released.wait(self._holder.interval):
            with self._writing:
                if not self._released.is_set():
                    self._renew()

    def _renew(self) -> None:
        record = json.dumps(asdict(replace(self._holder, renewed=time.time())))
        # If the disk is failing, the work itself will meet that, and can say more.
        with suppress(OSError):
            os.pwrite(self._descriptor, record.encode().ljust(_RECORD_BYTES), 0)
            flush_to_server(self._descriptor)


def is_locked(path: Path) -> bool:
    """For a while after a job has died on another host, its lock still counts."""
    holder = _holder_of(path)
    return holder.is_alive() if holder else is_flocked(path)


def is_flocked(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except OSError as error:
        return isinstance(error, BlockingIOError)
    return False


def _remove_if_abandoned(path: Path) -> bool:
    """A holder on another host is watched, since its clock may differ from ours."""
    holder = _holder_of(path)
    if holder is None:  # its maker may be about to write its name
        watch = _SETTLING_SECONDS
    elif holder.is_here:
        watch = 0.0
    else:
        watch = min(max(holder.seconds_left, 3 * holder.interval), holder.lasts)
    deadline = time.monotonic() + watch
    while _holder_of(path) == holder:
        if time.monotonic() < deadline:
            time.sleep(0.1)
        elif is_locked(path) and (holder is None or holder.is_here):
            break
        else:
            path.unlink(missing_ok=True)
            return True
    return False


def _holder_of(path: Path) -> Holder | None:
    with suppress(OSError, ValueError, TypeError), path.open("rb") as file:
        return Holder(**json.loads(file.read(4 * _RECORD_BYTES)))
    return None


def _lifetime() -> float:
    given = os.environ.get("FOFMPI_LOCK_SECONDS") or "60"
    with suppress(ValueError):
        if 1 <= float(given) <= 86_400:
            return float(given)
    raise InputError(f'FOFMPI_LOCK_SECONDS must be a number from 1 to 86400, not "{given}".')


def _place() -> str:
    namespace = ""
    with suppress(OSError):
        namespace = str(Path("/proc/self/ns/pid").readlink())
    return " ".join([*host_identity(), namespace])


def _start_of(pid: int) -> str | None:
    """When a living process began, which tells it from a later one with its id."""
    with suppress(OSError):
        fields = Path(f"/proc/{pid}/stat").read_bytes().rpartition(b")")[2].decode().split()
        return None if fields[0] in "ZX" else fields[19]
    try:
        os.kill(pid, 0)
    except PermissionError:
        return _HIDDEN
    except OSError:
        pass
    return None
