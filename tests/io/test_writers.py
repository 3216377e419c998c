"""MPI-IO and the direct path write the same file, and neither publishes a wrong one."""

import errno
import fcntl
import os
import resource
import sys
import warnings
from pathlib import Path

import numpy as np
import pytest

import fofmpi
from fofmpi.io.columns import Column
from fofmpi.io.output import open_output
from fofmpi.parallel import hosts
from fofmpi.parallel.mpi_file import MpiWriter
from fofmpi.parallel.world import enter

from support import launch

pytestmark = pytest.mark.mpi

SMALL = {"box_size": 30, "faintest": -18}
NAMES = ("box", "mock", "groups é:1")


def write_all_kinds(comm, folder):
    from fofmpi.mock import cone_rows

    box, mock, groups = (Path(folder) / f"{name}.h5" for name in NAMES)
    cone_rows._ROWS_A_WRITE = cone_rows._ROWS_A_BATCH = 100  # ranks then put unequally often
    results = [
        fofmpi.make_box(box, comm=comm, **SMALL),
        fofmpi.make_mock(box, mock, area=100, z_max=0.1, comm=comm),
        fofmpi.find_groups(mock, groups, sample=4, comm=comm),
    ]
    return [it.summary["written_by"] for it in results]


def write_rows(comm, path, rows=1000):
    """Rank 1 has none."""
    values = np.arange(1, rows + 1)[: rows * (comm.rank != 1)]
    with enter(comm) as world, open_output(path, False, [], world) as output:
        for name in "ab":
            output.write("table", {name: values}, {name: Column("", "")})
        output.finish("fofmpi test", {})
    return output


def every_way(comm, folder, awkward):
    found, opened, folder = {}, [], Path(folder)
    sys.addaudithook(lambda event, details: opened.append(details[0]) if event == "open" else None)

    def count_opens(name):
        before = len(opened)
        way = write_rows(comm, folder / f"{name}.h5").written_by
        found[name] = (
            way,
            comm.allgather(sum(str(it).endswith(".partial") for it in opened[before:])),
        )

    count_opens("one host")
    hosts.host_identity = lambda: (f"node{comm.rank}", "")
    count_opens("several hosts")
    found["kinds"] = write_all_kinds(comm, awkward)
    os.environ["FOFMPI_IO"] = "direct"
    count_opens("forced")
    del os.environ["FOFMPI_IO"]

    os.environ["FOFMPI_IO_HINTS"] = "cb_buffer_size = 123456"
    with enter(comm) as world, open_output(folder / "hinted.h5", False, [], world) as output:
        output.write("table", {"a": np.arange(3)}, {"a": Column("", "")})
        found["hint"] = output._file._collective._file.Get_info().get("cb_buffer_size")
        output.finish("fofmpi test", {})

    write = MpiWriter.write
    MpiWriter.write = lambda self, pieces: write(self, [*pieces][: comm.rank != 2])
    try:
        write_rows(comm, folder / "lost.h5")
    except fofmpi.RunError as error:
        found["lost"] = str(error)

    def no_locks(*_):
        raise OSError(errno.ENOLCK, "No locks available")

    fcntl.lockf = no_locks
    with warnings.catch_warnings(record=True) as said:
        way = fofmpi.make_box(folder / "no locks.h5", comm=comm, **SMALL).summary["written_by"]
    return found | {"no locks": [way, *(str(it.message) for it in said)]}


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    folder = tmp_path_factory.mktemp("ways")
    awkward = folder / "nfs:é" / ("long" * 60)
    awkward.mkdir(parents=True)
    found = launch.on_ranks(3, every_way, folder, awkward, env={"FOFMPI_PIECE_BYTES": "256"})
    return folder, awkward, found


def test_mpi_io_gives_the_bits_of_a_serial_run_under_any_name(written, tmp_path, monkeypatch):
    from fofmpi.mock import cone_rows

    for name in ("_ROWS_A_WRITE", "_ROWS_A_BATCH"):  # so that they are put back
        monkeypatch.setattr(cone_rows, name, 100)
    _, awkward, found = written
    assert (found["kinds"], write_all_kinds(None, tmp_path)) == (["mpi"] * 3, ["direct"] * 3)
    assert sorted(it.stem for it in awkward.iterdir()) == sorted(NAMES)
    for path in awkward.iterdir():
        assert launch.differing(path, tmp_path / path.name) == []


def test_the_hosts_choose_the_way_and_each_rank_opens_the_file_once_to_write(written):
    folder, _, found = written
    assert found["one host"] == ["direct", [1, 1, 1]]
    # Between hosts, ranks with rows open it to read back. MPI's own opening is not counted here.
    assert found["forced"] == ["direct", [2, 1, 2]]
    assert found["several hosts"] == ["mpi", [2, 0, 1]]
    for name in ("one host", "several hosts", "forced"):
        table = fofmpi.read(folder / f"{name}.h5")["table"]
        assert table["a"].tolist() == table["b"].tolist() == [*range(1, 1001)] * 2


def test_hints_reach_the_library(written):
    assert written[2]["hint"] == "123456"


def test_a_write_that_the_library_loses_in_silence_is_not_published(written):
    folder, _, found = written
    assert "lost.h5: cannot be written: what the ranks wrote did not read back" in found["lost"]
    assert not list(folder.glob("*lost*"))


def test_without_locks_hosts_write_directly_and_say_so(written):
    folder, awkward, found = written
    way, warning = found["no locks"]
    assert way == "direct"
    assert "no file locks (No locks available)" in warning
    assert launch.differing(folder / "no locks.h5", awkward / "box.h5") == []


def fail_within_a_write(comm, path):
    """The root finds room, and the limit comes after."""
    write = MpiWriter.write

    def limited(self, pieces):
        resource.setrlimit(resource.RLIMIT_FSIZE, (20_000_000, 20_000_000))
        write(self, pieces)

    MpiWriter.write = limited
    write_rows(comm, path, 5_000_000)


def test_an_error_inside_mpi_io_ends_a_python_program_and_keeps_its_cause(tmp_path):
    with pytest.raises(AssertionError, match=r"out\.h5: cannot be written: File too large"):
        launch.on_ranks(3, fail_within_a_write, tmp_path / "out.h5", env={"FOFMPI_IO": "mpi"})
    assert not [it for it in tmp_path.iterdir() if it.suffix != ".lock"]
