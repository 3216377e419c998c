"""Join the ranks that a launcher started, and notice when they cannot find each other."""

from __future__ import annotations

import os
import re
from contextlib import suppress
from pathlib import Path

from fofmpi.errors import InputError
from fofmpi.parallel.world import World, mpi

# SLURM_NTASKS is not here: a serial command in a batch script has it too.
SIZE_VARIABLES = (
    "OMPI_COMM_WORLD_SIZE",
    "PMI_SIZE",
    "MV2_COMM_WORLD_SIZE",
    "SLURM_STEP_NUM_TASKS",
)
RANK_VARIABLES = (
    "OMPI_COMM_WORLD_RANK",
    "PMI_RANK",
    "PMIX_RANK",
    "PMI_ID",
    "MV2_COMM_WORLD_RANK",
    "PALS_RANKID",
    "ALPS_APP_PE",
)
NO_LIBRARY = "Load your site's MPI module, set MPI4PY_LIBMPI, or run: pip install mpich"
SERIAL_HINT = "To ask for a serial run, add --serial or set FOFMPI_SERIAL=1."
LIBRARY_PROBE = """
import mpi4py
mpi4py.rc.initialize = False
from fofmpi.parallel.launch import library_name
print(library_name())"""


def launched_size() -> tuple[str, int] | None:
    """The variable in which a launcher announced its ranks, and their number."""
    for name in SIZE_VARIABLES:
        if os.environ.get(name, "").isdigit():
            return name, int(os.environ[name])
    return None


def launched_rank() -> int:
    """This process's place according to the launcher, which MPI itself may not know."""
    in_step = ["SLURM_PROCID"] if "SLURM_STEP_NUM_TASKS" in os.environ else []
    places = [os.environ.get(name, "") for name in [*RANK_VARIABLES, *in_step]]
    return next((int(place) for place in places if place.isdigit()), 0)


def is_under_a_task_with_terminal() -> bool:
    """Whether one of several tasks of `srun --pty`, such as a shell, started this process."""
    task, announced = os.environ.get("SLURM_TASK_PID", ""), launched_size()
    if not ("SLURM_PTY_PORT" in os.environ and task.isdigit() and announced and announced[1] > 1):
        return False
    with suppress(OSError):
        return int(task) != os.getpid() and os.getsid(int(task)) == os.getsid(0)
    return False


def is_typed_in_a_task() -> bool:
    """Only an interactive shell hands its terminal to a command. No other rank will then come."""
    with suppress(OSError):
        if is_under_a_task_with_terminal():
            with Path("/dev/tty").open("rb", buffering=0) as terminal:
                shell = os.getpgid(int(os.environ["SLURM_TASK_PID"]))
                return os.tcgetpgrp(terminal.fileno()) == os.getpgrp() != shell
    return False


def launched_world() -> World:
    """All the launcher's ranks. With no launcher, or one rank, MPI is not started."""
    announced = launched_size()
    if announced[1] == 1 if announced else not any(name in os.environ for name in RANK_VARIABLES):
        return World()
    try:
        world = World(mpi().COMM_WORLD)
    except (ImportError, RuntimeError) as error:
        raise InputError(
            "A launcher started this run, but no MPI library loads: "
            f"{str(error).splitlines()[0]}.\n"
            f"{NO_LIBRARY}"
        ) from error
    if world.size == 1 and (announced or launched_rank() > 0):
        sign = f"{announced[0]} = {announced[1]}" if announced else f"rank {launched_rank()}"
        raise InputError(
            f"The launcher started several ranks ({sign}), but MPI sees only one, so each would "
            f"repeat the whole run.\nThe launcher is not from the MPI in use ({library_name()}). "
            "Use that MPI's own mpiexec, or srun --mpi=pmi2 for MPICH and --mpi=pmix for Open MPI."
            f"\n{SERIAL_HINT}"
        )
    _unlink_shared_memory(world)
    return world


def _unlink_shared_memory(world: World) -> None:
    """Take the name off MPICH's segment, so that it goes with the ranks however they end.

    The name comes from the job's id. A requeued job would meet what a killed run had left in it,
    and fail in MPI_Init.
    """
    world.check()  # every rank has mapped it by now
    with suppress(OSError):
        mapped = Path("/proc/self/maps").read_text(errors="replace")
        for path in set(re.findall(r"/dev/shm/mpich_(?:shm|vci)_\w+$", mapped, re.MULTILINE)):
            Path(path).unlink(missing_ok=True)


def library_name() -> str:
    vendor, version = mpi().get_vendor()
    return f"{vendor} {'.'.join(map(str, version))}"
