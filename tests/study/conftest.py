import os
import shutil

import pytest

import fofmpi
from fofmpi.report.sections import describe_files

from support.small_campaign import Campaign


def _skip_sections(patch):
    """They take longer than all the rest."""
    patch.setattr("fofmpi.report.build.describe_files", lambda _: [])


@pytest.fixture(scope="session")
def first_campaign(tmp_path_factory):
    campaign = Campaign(tmp_path_factory.mktemp("campaign"))
    fofmpi.make_box(campaign.home / "box.h5", box_size=60, faintest=-19)
    with pytest.MonkeyPatch.context() as patch:
        _skip_sections(patch)
        campaign.write().run()
    return campaign


@pytest.fixture
def done(first_campaign, tmp_path, monkeypatch):
    """A copy of a finished campaign, with its study file and its box."""
    _skip_sections(monkeypatch)
    return Campaign(shutil.copytree(first_campaign.home, tmp_path / "copy"))


@pytest.fixture
def fresh(done):
    shutil.rmtree(done.out)
    return done


@pytest.fixture
def with_sections(done, monkeypatch):
    monkeypatch.setattr("fofmpi.report.build.describe_files", describe_files)
    monkeypatch.setattr("fofmpi.report.build._draw", lambda _: {"png": b""})


@pytest.fixture
def sbatch_calls(tmp_path, monkeypatch):
    """Puts an sbatch on the PATH that only notes its arguments, and numbers the jobs from 1."""
    script, log = tmp_path / "bin" / "sbatch", tmp_path / "sbatch.log"
    script.parent.mkdir()
    script.write_text(f'#!/bin/sh\necho "$@" >> "{log}"\nwc -l < "{log}"\n')
    script.chmod(0o755)
    monkeypatch.setenv("PATH", f"{script.parent}{os.pathsep}{os.environ['PATH']}")
    return lambda: log.read_text().splitlines()
