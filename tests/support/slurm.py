"""Ask the Slurm that tests/slurm/cluster.sh starts."""

import os
import subprocess

from support import launch


def slurm(*words, **keywords):
    env = os.environ | {"SLURM_MPI_TYPE": "pmi2"}
    done = subprocess.run(
        list(map(str, words)),
        capture_output=True,
        text=True,
        env=env,
        timeout=launch.TIMEOUT,
        check=True,
        **keywords,
    )
    return done.stdout.strip()


def wait_until(condition):
    launch.wait_until(condition, lambda: slurm("squeue"))


def wait_for_all_jobs():
    wait_until(lambda: not slurm("squeue", "--noheader"))


def wait_until_pending(job):
    wait_until(lambda: slurm("squeue", "--noheader", "--format=%t", "--jobs", job) == "PD")


def outcome(job):
    fields = "--Format=State,RestartCnt"
    return slurm("squeue", "--noheader", "--states=all", fields, "--jobs", job).split()
