"""Count the calls that a run makes between ranks, through stand-ins for mpi4py's objects."""

from collections import Counter
from contextlib import contextmanager
from types import SimpleNamespace
from unittest import mock

from mpi4py import MPI

# Any other call counts, so a new kind cannot slip by.
LOCAL = ("Get_", "Free", "Read_at")


class Counted:
    """A communicator or a file that tallies its calls by name, with those of any that it makes."""

    def __init__(self, real, calls):
        self.real, self.calls = real, calls

    def __bool__(self):
        return bool(self.real)

    def __getattr__(self, name):
        found = getattr(self.real, name)
        if not callable(found) or name.startswith(LOCAL):
            return found

        def call(*arguments, **keywords):
            self.calls[name] += 1
            result = found(*arguments, **keywords)
            return Counted(result, self.calls) if isinstance(result, MPI.Comm) else result

        return call


@contextmanager
def counting(comm):
    """Yield a stand-in for `comm`. Files that are opened on it count too."""
    calls, open_file = Counter(), MPI.File.Open

    def open_counted(counted, *arguments):
        if not isinstance(counted, Counted):  # one rank's own
            return open_file(counted, *arguments)
        calls["File.Open"] += 1
        return Counted(open_file(counted.real, *arguments), calls)

    with mock.patch.object(MPI, "File", SimpleNamespace(Open=open_counted)):
        yield Counted(comm, calls)
