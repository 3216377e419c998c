"""Make a file appear under its name only when it is whole, and from one job only."""

from __future__ import annotations

import errno
import fcntl
import os
import re
import secrets
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from fofmpi.errors import InputError, RunError


class Lock:
    """A lock that the system frees when its holder dies."""

    def __init__(self, path: Path, patience: float = 0.0) -> None:
        """Raise BlockingIOError if another still holds it after `patience` seconds."""
        deadline = time.monotonic() + patience
        self.path = path
        self.is_real = True  # false on a file system without locks
        while True:
            self._descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
            try:
                fcntl.flock(self._descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                os.close(self._descriptor)
                if time.monotonic() >= deadline:
                    raise
                time.sleep(0.02)
                continue
            except OSError:
                self.is_real = False
            # The last holder may have removed the file between our opening and locking it.
            with suppress(FileNotFoundError):
                if os.path.samestat(os.fstat(self._descriptor), path.stat()):
                    return
            os.close(self._descriptor)

    def release(self) -> None:
        self.path.unlink(missing_ok=True)
        os.close(self._descriptor)


def is_locked(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except OSError as error:
        return isinstance(error, BlockingIOError)
    return False


class Claim:
    """The right to write `path`, through a hidden partial file beside it."""

    def __init__(self, path: str, overwrite: bool, inputs: Sequence[str] = ()) -> None:
        self.name, self.path = path, Path(os.path.realpath(path))
        self._overwrite = overwrite
        stem = f".{self.path.name[:200]}"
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
        if self._lock.is_real:
            leftover = re.compile(re.escape(stem) + r"\.[0-9a-f]{8}\.partial")
            for name in filter(leftover.fullmatch, os.listdir(self.path.parent)):  # noqa: PTH208
                self.path.with_name(name).unlink(missing_ok=True)

    def _refuse_existing(self) -> None:
        if self.path.exists() and not self._overwrite:
            raise InputError(f"{self.name}: exists already. Add --overwrite to replace it.")

    def publish(self) -> None:
        self._refuse_existing()
        self.partial.replace(self.path)

    def release(self) -> None:
        self.partial.unlink(missing_ok=True)
        self._lock.release()


@contextmanager
def writing(name: str) -> Iterator[None]:
    """Say plainly why a write failed. h5py raises RuntimeError for some of the system's errors."""
    try:
        yield
    except RunError:
        raise
    except (OSError, RuntimeError) as error:
        told = re.search(r"errno = (\d+)", str(error))
        code = int(told[1]) if told else getattr(error, "errno", None)
        cause = os.strerror(code) if code else str(error)
        raise RunError(
            f"{name}: cannot be written: {cause}. Any older file is unchanged."
        ) from None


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
