"""This checkout and another commit, each built afresh, and run in turns.

FOFMPI_AGAINST names the commit. By default it is the first release.
"""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np

from benchmarks import find, sweep
from benchmarks.harness import best_of
from support import launch

CHECKOUT = launch.TESTS.parent
COMMIT = os.environ.get("FOFMPI_AGAINST", "6d5034b")
TURNS = 5
_TIME_LINK = """
import sys, timeit, h5py, fofmpi
with h5py.File(sys.argv[1]) as file:
    arguments = [file[name][:] for name in ("ra", "dec", "distance")] + [*map(float, sys.argv[2:])]
print(min(timeit.repeat(lambda: fofmpi.link(*arguments), number=1, repeat=7)))
"""


class Build:
    def __init__(self, folder, commit=None):
        self._source, self._site, self.output = (folder / it for it in ("source", "site", "out.h5"))
        self._commit, self._where = commit, {"env": {"PYTHONPATH": str(self._site)}, "cwd": folder}

    def install(self):
        for folder in (self._source, self._site):
            shutil.rmtree(folder, ignore_errors=True)
        self._source.mkdir(parents=True)
        # With changes that are not committed, "stash create" names them and alters nothing.
        commit = self._commit or _git("stash", "create").decode().strip() or "HEAD"
        subprocess.run(["tar", "-xC", self._source], input=_git("archive", commit), check=True)
        pip = sys.executable, "-m", "pip", "install", "--no-deps", "--target", self._site
        return best_of(1, subprocess.run, [*pip, self._source], check=True, capture_output=True)[0]

    def link(self, *arguments):
        return float(
            launch.finish(launch.start("-c", _TIME_LINK, *arguments, **self._where)).stdout
        )

    def command(self, *arguments, ranks, output=None, warm_bytes=0):
        """A virtual machine may be slow to supply idle pages, unless they are warmed by use."""
        shutil.rmtree(output := output or self.output, ignore_errors=True)
        output.unlink(missing_ok=True)
        os.sync()
        np.ones(warm_bytes, np.uint8)
        return best_of(1, launch.summary, *arguments, "-o", output, ranks=ranks, **self._where)[0]


def _git(*arguments):
    return subprocess.run(["git", *arguments], cwd=CHECKOUT, check=True, capture_output=True).stdout


def run(bench):
    builds = Build(bench.folder / "old", COMMIT), Build(bench.folder / "new")

    def compare(measure, target, seconds_of, turns=TURNS):
        old, new = np.array([[seconds_of(it) for it in builds] for _ in range(turns)]).T
        detail = f"{new.min():.3g} s against {old.min():.3g}; by medians "
        detail += f"{np.median(new) / np.median(old):.2f}"
        bench.report(f"{measure}, over {COMMIT}", new.min() / old.min(), target, detail)

    compare("building the package", "≤ 0.6", Build.install, turns=2)
    small = bench.catalogue(2_500_000)
    compare("link, 2.5 million", "≤ 0.8", lambda it: it.link(small, *bench.lengths))
    finding = find.arguments(bench, 25_000_000)
    for ranks in (1, 2):
        for warm, note in [(0, ""), (7 << 30, ", warm memory")]:
            how = {"ranks": ranks, "warm_bytes": warm}
            name = f"find, 25 million, {ranks} ranks{note}"
            compare(name, "≤ 0.7", lambda it, how=how: it.command(*finding, **how))
        _report_agreement(bench, *(it.output for it in builds))

    mock = Path(bench.folder, "old-mock.h5")
    builds[0].command("mock", ranks=1, output=mock)
    compare(
        "sweep of sample 6", "≤ 0.6", lambda it: it.command("sweep", mock, *sweep.SWEEP, ranks=1)
    )
    _report_agreement(bench, *(it.output for it in builds))
    study = bench.folder / "study"
    compare("run, 2 ranks", "≤ 0.4", lambda it: it.command("run", ranks=2, output=study), turns=3)


def _report_agreement(bench, old_path, new_path):
    """Whole numbers must be equal. Of the others, give the largest relative difference."""
    worst = {}

    def check(name, dataset):
        if not isinstance(dataset, h5py.Dataset):
            return
        before, after = dataset[()], new[name][()]
        if dataset.dtype.kind != "f":
            assert np.array_equal(before, after), name
            return
        assert np.array_equal(np.isnan(before), np.isnan(after)), name
        differs = (before != after) & ~np.isnan(before)
        worst[name] = np.max(np.abs(after[differs] / before[differs] - 1), initial=0)

    with h5py.File(old_path) as old, h5py.File(new_path) as new:
        old.visititems(check)
    name = max(worst, key=worst.get)
    bench.report("  its largest relative difference", worst[name], "≤ 1e-9", name)
