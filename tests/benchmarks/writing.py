"""What MPI-IO and reading back cost, on one host and a local disk."""

import os
from unittest import mock

from benchmarks.find import arguments
from benchmarks.harness import stages


def run(bench):
    commands = {
        "find, 10 million": arguments(bench, 10_000_000),
        "mock of the whole sky": ("mock", "--footprint", "full"),
    }
    for name, command in commands.items():
        runs = {"direct": [], "mpi": []}
        for way in list(runs) * 3:
            with mock.patch.dict(os.environ, FOFMPI_IO=way):
                runs[way].append(bench.command(*command, ranks=2, repeats=1))
        (direct, _), (seconds, summary) = (min(it, key=lambda run: run[0]) for it in runs.values())
        detail = f"{seconds:.2f} s against {direct:.2f} s: {stages(summary)}"
        bench.report(f"{name}, by MPI-IO over directly", seconds / direct, "", detail)
