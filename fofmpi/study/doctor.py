"""Check that this installation can run over the ranks that it was given."""

from __future__ import annotations

import os
import platform
import shutil
import socket
import subprocess
import sys
from collections import Counter
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from fofmpi.errors import InputError, RunError
from fofmpi.io.claim import Lock
from fofmpi.io.columns import Column
from fofmpi.io.output import open_output
from fofmpi.kernels.strips import instruction_set
from fofmpi.parallel.launch import LIBRARY_PROBE, NO_LIBRARY, launched_size, library_name
from fofmpi.parallel.world import World, enter
from fofmpi.version import __version__

_ROWS_A_RANK = 1001


def examine(folder: str = ".", comm: Any = None) -> dict[str, Any]:
    with enter(comm) as world:
        problems: list[str] = []
        library = library_name() if world.comm is not None else _probe_library(problems)
        found: dict[str, Any] = {
            "fofmpi": __version__,
            "python": platform.python_version(),
            "numpy": np.__version__,
            "mpi": library,
            "launcher": _launcher(library, problems),
            "ranks": world.size,
            "hosts": Counter(world.gather(socket.gethostname())),
            "hdf5": h5py.version.hdf5_version,
            "h5py": h5py.version.version,
            "instructions": sorted(set(world.gather(instruction_set()))),
        }
        try:
            found["write"] = _try_write(Path(folder), world, problems)
        except (InputError, RunError) as error:
            found["write"] = "failed"
            problems.append(f"{error} Choose a folder that every node can see and write.")
        return found | {"problems": problems}


def _probe_library(problems: list[str]) -> str | None:
    """In another process, since a broken MPI may end the one that loads it."""
    done = subprocess.run(
        [sys.executable, "-c", LIBRARY_PROBE], capture_output=True, text=True, check=False
    )
    if done.returncode:
        problems.append(f"No MPI library loads, so only serial runs work. {NO_LIBRARY}")
    return done.stdout.strip() or None


def _launcher(library: str | None, problems: list[str]) -> str:
    if announced := launched_size():
        return "{} = {}".format(*announced)
    if (path := shutil.which("mpiexec")) is None:
        return "none, and no mpiexec is on the PATH"
    said = subprocess.run([path, "--version"], capture_output=True, text=True, check=False).stdout
    if library and ("Open MPI" in library) != ("open" in said.lower().partition("\n")[0]):
        problems.append(
            f"{path} is not from {library}, the library that loads. "
            "Put that library's mpiexec first on the PATH, or set MPI4PY_LIBMPI to the other's."
        )
    return f"none; the PATH has {path}"


def _try_write(folder: Path, world: World, problems: list[str]) -> str:
    path = world.on_root(lambda: folder / f".fofmpi-doctor-{os.urandom(4).hex()}.h5")
    rows = world.rank * _ROWS_A_RANK + np.arange(_ROWS_A_RANK)
    with enter(world), open_output(path, False, [], world) as output:
        output.write("test", {"row": rows}, {"row": Column("", "row")})
        result = output.finish("fofmpi test", {})

    def read_back() -> tuple[bool, bool]:
        values, lock = result.datasets["test/row"].values, Lock(path)
        lock.release()  # which removes the file
        return np.array_equal(values, np.arange(world.size * _ROWS_A_RANK)), lock.is_real

    intact, locks = world.on_root(read_back)
    if not intact:
        raise RunError(f"{folder}: what the ranks wrote together did not read back.")
    if not locks:
        problems.append(
            f"{folder} has no file locks, so two jobs could work on one output. On Lustre, ask for "
            "the flock mount option."
        )
    return f"all ranks wrote one file in {folder}, and it read back"
