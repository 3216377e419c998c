"""Make a file appear under its name only when it is whole, and from one job only."""

from __future__ import annotations

import errno
import hashlib
import os
import re
import secrets
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from fofmpi.errors import InputError, RunError
from fofmpi.io.lock import Lock
from fofmpi.parallel.hosts import count_hosts_that_share
from fofmpi.parallel.world import World

_LONGEST_STEM = 170  # leaves room for what we and MPI libraries add to a name


class Claim:
    """The right to write `path`, through a hidden partial file beside it."""

    def __init__(self, path: str, overwrite: bool, inputs: Sequence[str] = ()) -> None:
        self.name, self.path = path, Path(os.path.realpath(path))
        self._overwrite = overwrite
        stem = _hidden_stem(self.path.name)
        self.partial = self.path.with_name(f"{stem}.{secrets.token_hex(4)}.partial")
        try:
            if self.path.exists() and not self.path.is_file():
                raise InputError(f"{path}: is a folder or a device. Give the output a file's name.")
            if self.path.exists() and any(
                Path(it).exists() and self.path.samefile(it) for it in inputs
            ):
                raise InputError(f"{path}: is also an input. Give the output another name.")
            self._refuse_existing()
            self._lock = Lock(self.path.with_name(f"{stem}.lock"))
        except BlockingIOError:
            raise InputError(
                f"{path}: another job is writing it. Wait, or choose another name."
            ) from None
        except OSError as error:
            cause = "its folder does not exist" if error.errno == errno.ENOENT else error.strerror
            raise InputError(f"{path}: cannot be written: {cause}.") from None
        self._clear(re.escape(stem) + r"\.[0-9a-f]{8}\.partial")

    def _clear(self, partial_name: str) -> None:
        leftover = re.compile(f"{partial_name}.*")  # MPI libraries name scratch files after it
        with suppress(OSError):
            for name in filter(leftover.fullmatch, os.listdir(self.path.parent)):  # noqa: PTH208
                self.path.with_name(name).unlink(missing_ok=True)

    def _refuse_existing(self) -> None:
        if self.path.exists() and not self._overwrite:
            raise InputError(f"{self.name}: exists already. Add --overwrite to replace it.")

    def publish(self) -> None:
        self._refuse_existing()
        try:
            self.partial.replace(self.path)
        except FileNotFoundError:
            raise OSError("its unfinished file was removed, by hand or by another job") from None

    def release(self) -> None:
        if self.partial.exists():
            self._clear(re.escape(self.partial.name))
        self._lock.release()


def _hidden_stem(name: str) -> str:
    """MPI-IO takes only short, plain names."""
    plain = re.sub(r"[^ -9;-~]", "_", name)[:_LONGEST_STEM]
    digest = "" if plain == name else f"-{hashlib.sha256(os.fsencode(name)).hexdigest()[:8]}"
    return f".{plain}{digest}"


@contextmanager
def writing(name: str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise write_error(name, error) from None


def write_error(name: str, error: Exception) -> RunError:
    """Say plainly why a write failed."""
    code = getattr(error, "errno", None)
    cause = os.strerror(code) if code else str(error)
    return RunError(f"{name}: cannot be written: {cause}. Any older file is unchanged.")


@contextmanager
def whole_file(path: str, overwrite: bool, inputs: Sequence[str] = ()) -> Iterator[Path]:
    """Yield a partial file for one process to write, and give it its name if that succeeds."""
    claim = Claim(path, overwrite, inputs)
    try:
        with writing(path):
            yield claim.partial
            claim.publish()
    finally:
        claim.release()


def make_folder(path: Path) -> Path:
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{path}: cannot be made a folder: {error.strerror}.") from None
    return path


def make_shared_folder(path: Path, world: World) -> Path:
    """The root makes it, and it is refused unless every rank sees what is written there."""
    probe = world.on_root(lambda: make_folder(path).absolute() / f".{secrets.token_hex(4)}.probe")
    if world.size > 1:
        try:
            with writing(str(path)):
                world.on_root(probe.touch)
            count_hosts_that_share(probe, str(path), world)
        finally:
            if world.is_root:
                probe.unlink(missing_ok=True)
    return path
