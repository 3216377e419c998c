"""What each rank runs for launch.on_ranks."""

import json
import runpy
import sys

from mpi4py import MPI

path, name, arguments = json.loads(sys.argv[1])
result = runpy.run_path(path)[name](MPI.COMM_WORLD, *arguments)
if MPI.COMM_WORLD.rank == 0:
    print(json.dumps(result))
