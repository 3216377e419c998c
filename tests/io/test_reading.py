"""A file that changes under a run never gives a result."""

import os
import time
from contextlib import nullcontext

import pytest
from astropy.table import Table

import fofmpi
from fofmpi.io.reading import reading
from fofmpi.io.source import FormatOptions, Request
from fofmpi.io.table import InputTable
from fofmpi.parallel.world import World


@pytest.mark.parametrize("suffix", ["csv", "fits", "hdf5", "parquet"])
def test_a_file_cut_short_between_opening_and_reading(survey, tmp_path, suffix):
    path = tmp_path / f"survey.{suffix}"
    Table(survey).write(str(path), **{"path": "rows"} if suffix == "hdf5" else {})
    table = InputTable(path, FormatOptions(), World())
    # At a line's end, so that text shows no damage.
    os.truncate(path, path.read_bytes().index(b"\n", path.stat().st_size // 2) + 1)
    with pytest.raises(fofmpi.InputError, match="cut short while it was being read"):
        table.read({"z": Request("z")})


@pytest.mark.parametrize("raised", [None, TypeError("as a library might")])
def test_a_file_rewritten_during_a_read(tmp_path, raised):
    path = tmp_path / "table"
    path.write_text("first")
    os.utime(path, (0, 0))
    with pytest.raises(fofmpi.InputError, match="was changed or"), reading(str(path)):
        path.write_text("other")
        if raised:
            raise raised


@pytest.mark.parametrize(("seconds", "is_a_change"), [(-600, False), (600, True)])
def test_late_news_of_an_earlier_write_is_no_change(tmp_path, seconds, is_a_change):
    """A host's cache of MooseFS gives the old time for a second after another host has written."""
    path = tmp_path / "table"
    path.write_text("whole")
    os.utime(path, (0, 0))
    refused = pytest.raises(fofmpi.InputError, match="was changed or")
    with refused if is_a_change else nullcontext(), reading(str(path)) as size:
        os.utime(path, (0, int(time.time()) + seconds))
    assert size == 5
