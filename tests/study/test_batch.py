"""The job script's decisions, with stand-ins for SLURM's programs. Real jobs are in tests/slurm."""

import os
import subprocess
from pathlib import Path

import pytest

import fofmpi
from fofmpi.study.batch import failed_jobs
from fofmpi.study.notes import leave_note

from support import launch, tiny_study

WARNED_DURING_IMPORTS = """
import os, signal, sys
from fofmpi.cli import main
def warn(event, details):
    if event == "import" and details[0] == "h5py":
        os.kill(os.getpid(), signal.SIGUSR1)
sys.addaudithook(warn)
sys.exit(main(sys.argv[1:]))
"""

pytestmark = pytest.mark.filterwarnings("ignore::fofmpi.FofmpiWarning")


@pytest.mark.parametrize(
    ("srun", "reason", "restarts", "said"),
    [
        ("exit 75", "None", 0, "requeued"),
        ("exit 143", "TimeLimit", 0, "requeued"),
        ("touch ../box.h5; exit 143", "TimeLimit", 7, "requeued"),
        ("exit 143", "TimeLimit", 1, "finished no stage. Raise --time"),
        ("exit 75", "None", 1, "finished no stage. Raise --time"),
        ("touch ../box.h5; exit 1", "None", 0, "ended with status 1"),
    ],
)
def test_a_job_is_requeued_only_while_that_can_help(tmp_path, srun, reason, restarts, said):
    (logs := tmp_path / "out" / "slurm").mkdir(parents=True)
    scripts = fofmpi.submit(tiny_study.write(tmp_path), logs.parent, dry_run=True)["scripts"]
    stand_ins = f"srun() {{ {srun}; }}; squeue() {{ echo {restarts} {reason}; }}"
    stand_ins += "; scontrol() { echo requeued; }"
    job = {"SLURM_JOB_ID": "5", "SLURM_RESTART_COUNT": str(restarts)}
    script = f"{stand_ins}\n{scripts['merge.sbatch']}"
    done = subprocess.run(
        ["bash", "-c", script], env=os.environ | job, cwd=logs, capture_output=True, text=True
    )
    assert (said in done.stdout, done.returncode) == (True, int(srun.split()[-1]))
    assert [said in cause for _, cause in failed_jobs(logs.parent)] == [True] * (said != "requeued")


@pytest.mark.parametrize(
    ("refused", "said"),
    [(["write_text"], "Quota exceeded."), (["write_text", "symlink_to"], "The disk may be full.")],
)
def test_a_failure_is_noted_even_on_a_full_disk(tmp_path, monkeypatch, refused, said):
    def refuse(*_, **__):
        raise OSError

    for name in refused:
        monkeypatch.setattr(Path, name, refuse)
    (tmp_path / "slurm").mkdir()
    leave_note(tmp_path / "slurm/.7_1.1-of-3.failed", "Quota exceeded.")
    ((share, cause),) = failed_jobs(tmp_path)
    assert (list(range(6))[share], said in cause) == ([1, 4], True)


def test_a_warning_during_the_imports_stops_the_run_in_good_order(tmp_path):
    arguments = "run", tiny_study.write(tmp_path), "-o", tmp_path / "out"
    done = launch.finish(launch.start("-c", WARNED_DURING_IMPORTS, *arguments))
    assert done.returncode == 75, done.stderr
