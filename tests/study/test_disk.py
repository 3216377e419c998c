import shutil
from types import SimpleNamespace

import pytest

from fofmpi.cli.submit import describe

pytestmark = pytest.mark.filterwarnings("ignore::fofmpi.FofmpiWarning")
FIXED = {"lengths": "fixed", "find": {"preset": "environment"}}
SHAPES = {
    "a large box": {"mocks_only": True, "box": {"box_size": 70}, "mock": {"area": 100}},
    "flux-limited": {
        **FIXED,
        "flux_limited": True,
        "mock": {"footprint": "rect:100,160,0,30", "flux_limit": 17},
    },
    "dropped": {"keep_mocks": False, "samples": [6], "method": ["fof", "halo"]},
}


@pytest.mark.parametrize("shape", SHAPES)
def test_the_estimate_of_a_realisation_is_near_its_size(fresh, shape):
    fewer, more = (
        fresh.write(**SHAPES[shape], realisations=it).submit(dry_run=True)["disk_final_bytes"]
        for it in (100, 101)
    )
    fresh.run(part="0/101")
    size = sum(it.stat().st_size for it in fresh.out.rglob("*.h5"))
    assert more - fewer == pytest.approx(size, rel=0.3)


def test_dropped_mocks_count_only_for_the_jobs_under_way(fresh):
    kept = fresh.write(realisations=50).submit(dry_run=True)
    dropped = fresh.write(realisations=50, keep_mocks=False).submit(dry_run=True, jobs=20)
    mock = (kept["disk_bytes"] - dropped["disk_final_bytes"]) / 50
    assert dropped["disk_bytes"] == pytest.approx(dropped["disk_final_bytes"] + 20 * mock)
    assert "MB while it runs and" in describe(dropped)


def test_too_little_room_for_what_is_not_yet_there_draws_a_warning(done, monkeypatch):
    summary = done.write(lengths="own").submit(dry_run=True)
    assert summary["disk_used_bytes"] == sum(it.stat().st_size for it in done.out.glob("*/*/*.h5"))
    needed = summary["disk_bytes"] - summary["disk_used_bytes"]
    for free, warns in ((needed, False), (needed - 1, True)):
        monkeypatch.setattr(shutil, "disk_usage", lambda _, free=free: SimpleNamespace(free=free))
        assert ("keep_mocks = false" in str(done.submit(dry_run=True)["warnings"])) == warns


def test_a_study_whose_size_cannot_be_told_is_still_submitted(fresh):
    summary = fresh.write(mock={"like": "study.toml"}, box={}).submit(dry_run=True)
    assert "cannot be estimated" in summary["warnings"][-1]
    assert "# disk        unknown" in describe(summary)
