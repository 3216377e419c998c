"""Hold each rank part-way through writing a catalogue, until a gate opens. See support/gate.py.

Python imports this as it starts, so it reaches even the ranks of an unchanged batch script. It
also leaves the report blank, since its figures take longer than all the rest of a tiny study.
"""

import os
import socket
import sys
import time
from pathlib import Path
from types import SimpleNamespace

from fofmpi.io.output import FileOutput

gate, within = Path(os.environ["GATE_FOLDER"]), os.environ["GATE_WITHIN"]
reserve = FileOutput.reserve


def reserve_and_wait(output, table, *arguments):
    """The galaxies are written by now, and the groups have room but no values."""
    reserve(output, table, *arguments)
    if table != "groups" or output.folder.name != within or (gate / "open").exists():
        return
    # MooseFS would keep the file from all others for two minutes if a host died with it unflushed.
    (partial,) = output.folder.glob(".*.partial")
    with partial.open("rb") as file:
        os.fsync(file)
    (gate / f"{socket.gethostname()}-{os.getpid()}").touch()
    while not (gate / "open").exists():
        time.sleep(0.1)


def make_blank_report(files, output, *, comm, **options):
    if comm.is_root:
        output.mkdir(exist_ok=True)
        (output / "index.html").touch()


FileOutput.reserve = reserve_and_wait
sys.modules["fofmpi.report.build"] = SimpleNamespace(make_report=make_blank_report)
