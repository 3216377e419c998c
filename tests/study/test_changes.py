"""What status and a new plan make of a study that has changed."""

import json
import os
import shutil
import threading
from pathlib import Path

import pytest

import fofmpi
from fofmpi.cli.status import describe
from fofmpi.study import inputs

from support import launch
from support.small_campaign import KEYS, TABLES

pytestmark = pytest.mark.filterwarnings("ignore::fofmpi.FofmpiWarning")
ENSEMBLE = "box1/sample4-ensemble"


def counts(status):
    return {it: status[it] for it in ("done", "stale", "waiting", "failed") if status[it]}


def change_one_byte(path):
    """The size and the time of modification stay."""
    before, data = path.stat(), bytearray(path.read_bytes())
    data[len(data) // 2] ^= 1
    path.write_bytes(data)
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))


def test_a_comment_or_a_touch_changes_nothing_and_a_file_is_read_once(done, monkeypatch):
    read, digest_file = [], inputs.digest_file
    done.run()
    monkeypatch.setattr(inputs, "digest_file", lambda it: read.append(it) or digest_file(it))
    done.file.write_text("# A comment\n" + done.file.read_text().replace(" = ", "="))
    assert (done.status()["changed"], read) == ({}, [])
    os.utime(done.home / "box.h5", (1, 1))
    for _ in range(2):
        status = done.status()
        assert (counts(status), status["changed"], len(read)) == ({"done": 2}, {}, 1)
    assert status["report"]
    (done.home / "box.h5").write_text("shorter")
    assert (counts(done.status()), len(read)) == ({"stale": 2}, 1)


@pytest.mark.parametrize(
    ("name", "change", "told"),
    [
        ("box.h5", change_one_byte, "has changed"),
        ("box.h5", Path.unlink, "is gone"),
        ("study.toml", Path.unlink, "is gone"),
        ("study.toml", lambda it: it.write_text("seeds = ["), "cannot be used: is not valid TOML"),
        (
            "study.toml",
            lambda it: it.write_text("goal='followup'\n" + it.read_text()),
            "has changed",
        ),
    ],
)
def test_status_names_what_changed_and_calls_nothing_of_it_done(done, name, change, told):
    done.run()
    change(done.home / name)
    status = done.status()
    assert (counts(status), list(status["changed"])) == ({"stale": 2}, [str(done.home / name)])
    assert (status["report"], status["ensembles"]) == (None, {ENSEMBLE: "stale"})
    for text in (f"{done.home / name} {told}", "index.html is out of date", f"use  {ENSEMBLE}.h5"):
        assert text in describe(status)


def test_find_warns_of_an_ensemble_whose_study_was_edited_and_not_run(done):
    def warnings(ensemble):
        flags = "--sample", 4, "--tuned", ensemble, "-o", done.home / "groups.h5", "--overwrite"
        ended = launch.fofmpi("find", done.out / "box1/seed0/mock.h5", *flags)
        assert ended.returncode == 0, ended.stderr
        return ended.stderr

    ensemble = done.out / f"{ENSEMBLE}.h5"
    assert "stale" not in warnings(ensemble)
    done.write(realisations=None, seeds=[0, 5])
    told = warnings(ensemble)
    assert f"{ensemble}: is stale" in told
    assert f"{done.file} has changed" in told
    assert "stale" not in warnings(shutil.copy(ensemble, done.home))


def test_a_copied_study_looks_at_its_own_inputs(done):
    assert (counts(done.status()), done.status()["changed"]) == ({"done": 2}, {})
    change_one_byte(done.home / "box.h5")
    assert done.status()["changed"] == {str(done.home / "box.h5"): "has changed"}


def test_only_what_a_change_affects_is_stale(done):
    status = done.write(slurm={"time": "2:00:00"}).status()
    assert (counts(status), len(status["changed"]), status["stale_report"]) == (
        {"done": 2},
        1,
        None,
    )
    status = done.write(realisations=3).status()
    assert (counts(status), status["report"]) == ({"done": 2, "waiting": 1}, None)
    other = shutil.copy(done.home / "box.h5", done.home / "other.h5")
    boxes = [{"file": str(done.home / "box.h5")}, {"file": str(other)}]
    fofmpi.run_study(KEYS | TABLES | {"realisations": 1, "box": boxes}, done.out, part="1/2")
    change_one_byte(other)
    states = {name: it["state"] for name, it in done.status()["realisations"].items()}
    assert states == {"box1/seed0": "done", "box2/seed0": "stale"}


def test_a_new_file_in_a_simulations_folder_is_noticed(fresh, sbatch_calls):
    (folder := fresh.home / "groups_099").mkdir()
    (folder / "fof_subhalo_tab_099.0.hdf5").touch()
    fresh.write(box={"file": "groups_099"}).submit()
    assert fresh.status()["changed"] == {}
    (added := folder / "fof_subhalo_tab_099.1.hdf5").touch()
    assert fresh.status()["changed"] == {str(added): "is new"}


def test_a_plan_of_format_1_is_read_and_still_shows_what_is_stale(done):
    def save(names):
        plan = {"format_version": 1, "realisations": {it: planned[it] for it in names}}
        (done.out / "plan.json").write_text(json.dumps(plan))
        return done.status()

    planned = json.loads((done.out / "plan.json").read_text())["realisations"]
    status = save(planned)
    assert (counts(status), status["ensembles"]) == ({"done": 2}, {ENSEMBLE: "done"})
    assert status["report"]
    assert "does not list its inputs" in describe(status)
    status = save(["box1/seed0"])
    assert (status["report"], status["ensembles"]) == (None, {ENSEMBLE: "stale"})


@pytest.mark.parametrize(
    "change",
    [
        {"realisations": 1},
        {"realisations": None, "seeds": [0, 5]},
        {"samples": [5]},
        {"box": {"file": "box.h5", "name": "renamed"}},
        {"goal": "followup"},
        {"mocks_only": True},
    ],
)
def test_submitting_a_changed_study_removes_its_ensemble(done, sbatch_calls, change):
    assert done.write(**change).submit(dry_run=True)["removed"] == []
    assert done.submit()["removed"] == [str(done.out / f"{ENSEMBLE}.h5")]
    assert done.files("*ensemble.h5") == []


@pytest.mark.parametrize("how", ["whole", "part", "stopped"])
def test_a_run_of_any_extent_leaves_no_stale_ensemble_or_report(done, how, monkeypatch):
    monkeypatch.setattr("fofmpi.study.run.stop_requested", stop := threading.Event())
    if how == "stopped":
        stop.set()
    done.write(realisations=None, seeds=[0] if how == "whole" else [0, 5])
    done.run(part="0/2" if how == "part" else None)
    page = done.out / "report/index.html"
    assert done.files("*ensemble.h5") == []
    assert bool(done.status()["report"]) == (how == "whole")
    assert page.read_text().count("This report is out of date") == (how != "whole")
    if how == "part":
        assert done.write().run()["stages_run"] == 0
        assert "out of date" not in page.read_text()


def test_files_that_the_study_did_not_write_are_not_removed(done):
    ensemble = done.out / f"{ENSEMBLE}.h5"
    shutil.copy(ensemble, ensemble.with_name("kept-ensemble.h5"))
    shutil.copytree(ensemble.parent, done.out / "backup")
    ensemble.with_name("sample5-ensemble.h5").write_text("notes")
    fofmpi.make_box(ensemble, overwrite=True, table=done.home / "box.h5")
    before = done.files("*ensemble.h5")
    assert done.write(realisations=1).run(part="0/1")["removed"] == []
    assert done.files("*ensemble.h5") == before
