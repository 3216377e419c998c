"""make bench [BENCH="link find"]"""

import importlib
import sys
import tempfile
from pathlib import Path

from benchmarks.harness import Bench

SECTIONS = ["link", "find", "mock", "simulations", "sweep", "surveys", "masks", "haloes"]
# Run only if named: "scale", which needs 20 GB of memory, "science", "catalogue", "epochs",
# "writing" and "against".

with tempfile.TemporaryDirectory(prefix="fofmpi-bench-") as folder:
    bench = Bench(Path(folder))
    for name in sys.argv[1:] or SECTIONS:
        print(f"\n{name}", flush=True)
        importlib.import_module(f"benchmarks.{name}").run(bench)
