"""Stop a run on the cluster at a known point, so that a fault can strike there."""

import os
import tempfile
from pathlib import Path

from support import cluster


class Gate:
    """Ranks that have `env` wait here, half-way through a catalogue in a folder named `within`."""

    def __init__(self, within):
        # Not on the shared disk, so that it works for a host that is cut off.
        self._folder = Path(tempfile.mkdtemp(prefix="gate-", dir=cluster.STATE))
        self.env = {
            "GATE_FOLDER": str(self._folder),
            "GATE_WITHIN": within,
            "PYTHONPATH": f"{cluster.SCRIPTS / 'pausing'}:{os.environ['PYTHONPATH']}",
        }

    def hosts(self):
        """The host of each rank that has arrived."""
        return sorted(it.name.partition("-")[0] for it in self._folder.glob("*-*"))

    def open(self):
        (self._folder / "open").touch()
