"""Two jobs never write one output, and none publishes a file that it did not write whole."""

import errno
import fcntl
import json
import time

import numpy as np
import pytest

import fofmpi
from fofmpi.io import lock
from fofmpi.io.columns import Column
from fofmpi.io.output import open_output
from fofmpi.parallel.world import World

DESCRIBED = {"a": Column("", "first"), "b": Column("", "second")}


def no_locks(*_):
    raise OSError(errno.ENOLCK, "No locks available")


@pytest.fixture(params=["holds on one node", "ENOLCK"])
def weak_flock(request, monkeypatch):
    monkeypatch.setattr(fcntl, "flock", no_locks if request.param == "ENOLCK" else lambda *_: None)
    monkeypatch.setenv("FOFMPI_LOCK_SECONDS", "600")


@pytest.mark.parametrize("elsewhere", [False, True])
def test_a_second_job_is_refused_whatever_flock_does(
    weak_flock, survey, tmp_path, monkeypatch, elsewhere
):
    path = tmp_path / "out.h5"
    with open_output(path, False, [], World()) as output:
        output.write("table", {"a": np.arange(5)}, DESCRIBED)
        if elsewhere:
            monkeypatch.setattr(lock, "_place", lambda: "another host")
        assert lock.is_locked(tmp_path / ".out.h5.lock")
        with pytest.raises(fofmpi.InputError, match="another job is writing it"):
            fofmpi.find_groups(survey, path, area=100)
        output.write("table", {"b": np.arange(5, 10)}, DESCRIBED)
        result = output.finish("fofmpi test", {})
    assert [it.values.tolist() for it in result.datasets.values()] == [[*range(5)], [*range(5, 10)]]
    assert list(tmp_path.iterdir()) == [path]


def test_a_job_whose_unfinished_file_is_removed_publishes_nothing(tmp_path):
    with (
        pytest.raises(fofmpi.RunError, match="its unfinished file was removed"),
        open_output(tmp_path / "out.h5", False, [], World()) as output,
    ):
        output.write("table", {"a": np.arange(5)}, DESCRIBED)
        next(tmp_path.glob(".*.partial")).unlink()
        output.write("table", {"b": np.arange(5)}, DESCRIBED)
        output.finish("fofmpi test", {})
    assert list(tmp_path.iterdir()) == []


def test_the_lock_of_a_dead_host_lapses_even_if_its_flock_stays(tmp_path):
    path = tmp_path / "lock"
    holder = {"place": "another host", "pid": 1, "started": "1", "lasts": 1}
    path.write_text(json.dumps(holder | {"renewed": (renewed := time.time())}))
    with path.open("rb") as stuck:
        fcntl.flock(stuck, fcntl.LOCK_EX)
        taken = lock.Lock(path)
    assert time.time() >= renewed + 1
    assert lock.is_locked(path)
    taken.release()
    assert not lock.is_locked(path)


def test_an_older_releases_lock_counts_while_it_is_held(tmp_path):
    with (tmp_path / "lock").open("wb") as held:
        fcntl.flock(held, fcntl.LOCK_EX)
        with pytest.raises(BlockingIOError):
            lock.Lock(tmp_path / "lock")
    lock.Lock(tmp_path / "lock").release()
    assert list(tmp_path.iterdir()) == []


def test_a_job_that_lost_its_lock_leaves_the_next_holders(tmp_path):
    first = lock.Lock(tmp_path / "lock")
    (tmp_path / "lock").unlink()
    second = lock.Lock(tmp_path / "lock")
    first.release()
    assert lock.is_locked(tmp_path / "lock")
    second.release()


@pytest.mark.parametrize(
    ("name", "value"),
    [("FOFMPI_LOCK_SECONDS", "nan"), ("FOFMPI_IO", "posix"), ("FOFMPI_IO_HINTS", "cb_nodes")],
)
def test_a_bad_setting_is_named(survey, tmp_path, monkeypatch, name, value):
    monkeypatch.setenv(name, value)
    with pytest.raises(fofmpi.InputError, match=f'{name} must be .*, not "{value}"'):
        fofmpi.find_groups(survey, tmp_path / "out.h5")
    assert list(tmp_path.iterdir()) == []
