"""Say which MPI and HDF5 are in use, try a small parallel write, and say how to mend faults."""

from __future__ import annotations

import argparse
from typing import Any

from fofmpi.cli.console import labelled
from fofmpi.parallel.world import World
from fofmpi.study.doctor import examine

EXAMPLES = """examples:
  mpiexec -n 2 fofmpi doctor
  srun --mpi=pmix -N 2 fofmpi doctor --folder /scratch/me"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--folder", metavar="DIR", help="where to try the write (here)")


def call(arguments: dict[str, Any], world: World) -> dict[str, Any]:
    summary = examine(comm=world, **arguments)
    return summary | {"exit_status": 1 if summary["problems"] else 0}


def describe(summary: dict[str, Any]) -> str:
    hosts = ", ".join(f"{count} on {host}" for host, count in list(summary["hosts"].items())[:8])
    return labelled(
        [
            ("fofmpi", "{fofmpi}, on Python {python} with numpy {numpy}".format(**summary)),
            ("MPI", summary["mpi"] or "none"),
            ("launcher", summary["launcher"]),
            ("ranks", f"{summary['ranks']}: {hosts}" + " ..." * (len(summary["hosts"]) > 8)),
            ("HDF5", "{hdf5}, through h5py {h5py}".format(**summary)),
            ("vectors", ", ".join(summary["instructions"])),
            ("write", summary["write"]),
            ("locks", summary["locks"]),
            *(("warning", text) for text in summary["warnings"]),
            *(("problem", text) for text in summary["problems"]),
        ]
    )
