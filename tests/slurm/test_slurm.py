"""On the real Slurm that cluster.sh starts."""

import subprocess

import pytest

import fofmpi

from support import launch, tiny_study
from support.slurm import outcome, slurm, wait_for_all_jobs, wait_until, wait_until_pending

JOBS = launch.TESTS.parent / "jobs"


@pytest.mark.filterwarnings("ignore::fofmpi.FofmpiWarning")
@pytest.mark.parametrize("command", ["find", "sweep"])
def test_the_scripts_for_one_catalogue_and_one_sweep(small_mock, tmp_path, command):
    flags = small_mock, "--sample", 4, "--b-perp", 0.07, "--b-par", 1.1
    slurm(
        "sbatch",
        "--wait",
        JOBS / f"{command}.sbatch",
        *flags,
        "-o",
        "out.h5",
        "--json",
        cwd=tmp_path,
    )
    assert '"ranks": 2' in next(tmp_path.glob("slurm-*.out")).read_text()
    launch.summary(command, *flags, "-o", tmp_path / "serial.h5")
    assert launch.differing(tmp_path / "out.h5", tmp_path / "serial.h5") == []


def test_the_scripts_for_an_array_and_its_merge(tmp_path):
    study = tiny_study.write(tmp_path), "-o", "out"
    array = slurm("sbatch", "--parsable", JOBS / "mocks.sbatch", *study, cwd=tmp_path)
    merge = slurm(
        "sbatch",
        "--parsable",
        f"--dependency=afterany:{array}",
        JOBS / "merge.sbatch",
        *study,
        cwd=tmp_path,
    )
    wait_for_all_jobs()
    assert "stages      0 run" in (tmp_path / f"slurm-{merge}.out").read_text()
    assert fofmpi.study_status(tmp_path / "out")["report"]


def test_srun_without_an_mpi_plugin_is_refused(small_mock, tmp_path):
    with pytest.raises(subprocess.CalledProcessError) as failure:
        slurm(
            "srun",
            "-n",
            2,
            "--mem=1G",
            "--mpi=none",
            "fofmpi",
            "find",
            small_mock,
            "-o",
            tmp_path / "out.h5",
        )
    assert (failure.value.returncode, failure.value.stderr.count("--mpi=pmi2")) == (2, 1)
    assert not (tmp_path / "out.h5").exists()


def test_a_job_that_was_killed_runs_again_when_requeued(small_mock, tmp_path):
    (tmp_path / "job.sh").write_text(
        """#!/bin/bash
if [ -n "$SLURM_RESTART_COUNT" ]; then exec srun python -m fofmpi "$@"; fi
srun --kill-on-bad-exit python -m support.faulty kill link 0 "$@" || scontrol requeue $SLURM_JOB_ID
"""
    )
    size = "--ntasks=2", "--mem=2G", f"--export=ALL,PYTHONPATH={launch.TESTS}"
    command = "find", small_mock, "--sample", 4, "-o", "out.h5"
    job = slurm("sbatch", "--parsable", "--requeue", *size, "job.sh", *command, cwd=tmp_path)
    wait_for_all_jobs()
    assert outcome(job) == ["COMPLETED", "1"], (tmp_path / f"slurm-{job}.out").read_text()
    assert (tmp_path / "out.h5").exists()


def test_submit_quotes_any_name_and_a_warned_job_is_requeued(tmp_path):
    study = tiny_study.write(tmp_path, "it's $(touch x) 100%j.toml")
    folder = tmp_path / 'my "runs"; touch y'
    submitted = launch.summary(
        "submit",
        study,
        "-o",
        folder,
        "--mpi",
        "pmi2",
        "--partition",
        "test",
        "--jobs",
        1,
        "--ranks",
        2,
    )
    task = f"{submitted['job_ids'][0]}_0"
    wait_until(lambda: fofmpi.study_status(folder)["running"])
    slurm("scancel", "--signal=USR1", task)
    wait_until_pending(task)
    stopped = fofmpi.study_status(folder)
    assert (stopped["failed"], stopped["running"]) == (0, 0)
    assert stopped["waiting"]
    wait_for_all_jobs()
    assert outcome(task) == ["COMPLETED", "1"]
    finished = fofmpi.study_status(folder)
    assert (finished["done"], bool(finished["report"])) == (3, True)
    assert not list(tmp_path.rglob("[xy]"))
