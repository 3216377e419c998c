import re
import shlex

import numpy as np

import fofmpi

from support import column_docs, launch

DOCS = launch.TESTS.parent / "docs"


def test_the_column_tables_are_current():
    assert column_docs.PAGE.read_text() == column_docs.current_page()


def test_the_tutorial_runs_as_written(data, tmp_path):
    (tmp_path / "gama_g09.dat").symlink_to(data / "gama_g09.dat")
    for language, block in re.findall(
        r"```(\w+)\n(.*?)```", (DOCS / "tutorial.md").read_text(), re.DOTALL
    ):
        commands = (
            [["-c", block]]
            if language == "python"
            else [["-m", *shlex.split(it)] for it in block.splitlines()]
        )
        for command in commands:
            done = launch.finish(launch.start(*command, cwd=tmp_path))
            assert done.returncode == 0, done.stderr
    groups = fofmpi.read(tmp_path / "groups.h5").groups
    assert 13.5 < np.log10(np.median(groups["mass"][groups["n_members"] >= 10])) < 15
