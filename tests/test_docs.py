import re
import shlex

import numpy as np
import pytest

import fofmpi

from support import column_docs, launch

DOCS = launch.TESTS.parent / "docs"


def test_the_column_tables_are_current():
    assert column_docs.PAGE.read_text() == column_docs.current_page()


@pytest.mark.mpi
def test_the_tutorial_runs_as_written(data, tmp_path):
    (tmp_path / "gama_g09.dat").symlink_to(data / "gama_g09.dat")
    blocks = dict(re.findall(r"```(\w+)\n(.*?)```", (DOCS / "tutorial.md").read_text(), re.DOTALL))
    launcher, _, ranks, *words = shlex.split(blocks["sh"])
    assert launcher == "mpiexec"
    for command, count in (["-m", *words], int(ranks)), (["-c", blocks["python"]], None):
        done = launch.finish(launch.start(*command, ranks=count, cwd=tmp_path), timeout=900)
        assert done.returncode == 0, done.stderr
    groups = fofmpi.read(tmp_path / "g09" / "groups.h5").groups
    assert 13.5 < np.log10(np.median(groups["mass"][groups["n_members"] >= 10])) < 14.5
    likeness = fofmpi.read(tmp_path / "g09" / "mock.h5").likeness
    unfitted = likeness[~likeness["fitted"] & (likeness["n_low"] <= 5)]
    np.testing.assert_allclose(unfitted["mock"], unfitted["survey"], rtol=0.1)
    assert (tmp_path / "g09" / "report" / "index.html").exists()
