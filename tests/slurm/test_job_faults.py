"""What SLURM does to a job, on the real one that cluster.sh starts."""

import os
import pty
import subprocess
import sys

import pytest

import fofmpi

from support import launch, tiny_study
from support.slurm import outcome, slurm, wait_for_all_jobs, wait_until, wait_until_pending

# Python runs these as it starts, in the ranks of a job's first try.
FIRST_TRY = """
import os, pathlib, signal, time
if "SLURM_STEP_ID" in os.environ and "--part" in open("/proc/self/cmdline").read():
    if "SLURM_RESTART_COUNT" not in os.environ:
        {}
"""
WARNED_AT_ONCE = "os.kill(os.getpid(), signal.SIGUSR1)"
LEAVES_LATE = """
        signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGUSR1])
        os.kill(os.getpid(), signal.SIGUSR1)
        if os.environ["SLURM_PROCID"] == "1":  # after MPI has ended
            import ctypes
            libc = ctypes.CDLL(None)
            libc.__getattr__("__cxa_atexit")(libc.sleep, ctypes.c_void_p(5), None)
"""
HANGS = "pathlib.Path('hanging').touch(); time.sleep(1000)"


@pytest.fixture
def study(tmp_path):
    path = tiny_study.write(tmp_path)
    path.write_text(path.read_text().replace("realisations = 3", "realisations = 1"))
    yield path
    slurm("scancel", "--user=root")
    wait_for_all_jobs()


def plant(study, fault):
    (study.parent / "sitecustomize.py").write_text(FIRST_TRY.format(fault))
    return f"{study.parent}:{launch.TESTS.parent}"


def submit(study, fault, *options):
    """Return the array's only task. The merge is cancelled."""
    path = {"PYTHONPATH": plant(study, fault)}
    options = "-o", study.parent / "out", "--mpi", "pmi2", "--ranks", 2, *options
    array, merge = launch.summary("submit", study, *options, env=path)["job_ids"]
    slurm("scancel", merge)
    return f"{array}_0"


def submit_by_hand(study, fault):
    (logs := study.parent / "out/slurm").mkdir(parents=True)
    options = "--array=0", "--output=%A.log", f"--export=ALL,PYTHONPATH={plant(study, fault)}"
    script = launch.TESTS.parent / "jobs/mocks.sbatch", study, "-o", logs.parent
    return slurm("sbatch", "--parsable", *options, *script, cwd=logs) + "_0"


def log(study):
    return "".join(it.read_text() for it in (study.parent / "out/slurm").glob("*.log"))


def test_a_warned_job_is_requeued_though_one_rank_leaves_late(study):
    task = submit(study, LEAVES_LATE)
    wait_until(lambda: outcome(task) in (["PENDING", "1"], ["FAILED", "0"]))
    assert outcome(task) == ["PENDING", "1"], log(study)


def test_a_warning_that_comes_before_python_is_ready_kills_no_rank(study):
    task = submit(study, WARNED_AT_ONCE)
    wait_for_all_jobs()
    assert outcome(task)[0] == "COMPLETED", log(study)


@pytest.mark.parametrize("send", [submit, submit_by_hand])
def test_a_job_that_its_time_limit_cuts_off_is_requeued_and_finishes(study, send):
    task = send(study, HANGS)
    wait_until((study.parent / "out/slurm/hanging").exists)
    slurm("scontrol", "update", f"JobId={task}", "EndTime=now+1")
    wait_until(lambda: outcome(task) in (["PENDING", "1"], ["TIMEOUT", "0"]))
    assert "DUE TO TIME LIMIT" in log(study)
    wait_until_pending(task)
    slurm("scontrol", "update", f"JobId={task}", "TimeLimit=10")
    wait_for_all_jobs()
    assert outcome(task) == ["COMPLETED", "1"], log(study)
    assert fofmpi.study_status(study.parent / "out")["done"] == 1


def test_a_job_that_is_cancelled_stays_so_and_status_says_it(study):
    task = submit(study, HANGS)
    wait_until((study.parent / "out/slurm/hanging").exists)
    slurm("scancel", task)
    wait_for_all_jobs()
    assert outcome(task) == ["CANCELLED", "0"]
    assert f"Job {task} ended with status" in launch.fofmpi("status", study.parent / "out").stdout


def test_a_job_that_dies_before_it_begins_is_not_called_waiting(study):
    task = submit(study, "os._exit(3)")
    wait_for_all_jobs()
    status = fofmpi.study_status(study.parent / "out")
    assert (status["failed"], status["waiting"]) == (1, 0)
    assert f"Job {task} ended with status" in status["realisations"]["box1/seed0"]["cause"]


def test_submit_inside_an_allocation_passes_none_of_it_on(study):
    command = sys.executable, "-m", "fofmpi", "submit", study, "-o", study.parent / "out"
    slurm(
        "salloc",
        "--mem=7G",
        "--ntasks=2",
        "srun",
        "--mpi=none",
        *command,
        "--ranks=2",
        "--mpi=pmi2",
    )
    wait_for_all_jobs()
    status = fofmpi.study_status(study.parent / "out")
    assert (status["done"], bool(status["report"])) == (1, True), log(study)
    assert len(list((study.parent / "out/slurm").glob("*.log"))) == 2


def test_commands_typed_in_the_shell_of_srun_do_not_wait_for_other_ranks(tmp_path):
    lines = [
        "fofmpi --version >version",
        "fofmpi doctor --json >typed 2>note",
        "(fofmpi doctor --serial --json >flag </dev/null &)",
        "until [ -s flag ]; do sleep 0.1; done",
        "FOFMPI_SERIAL=1 timeout 200 fofmpi doctor --json >variable",
        "exit",
    ]
    keyboard, terminal = pty.openpty()
    shell = subprocess.Popen(
        ["srun", "-n", "2", "--mem=1G", "--mpi=pmi2", "--pty", "bash", "--norc"],
        stdin=terminal,
        stdout=terminal,
        cwd=tmp_path,
    )
    try:
        os.write(keyboard, "; ".join(lines).encode() + b"\n")
        shell.wait(launch.TIMEOUT)
    finally:
        shell.kill()
        os.close(keyboard), os.close(terminal)
    assert (tmp_path / "version").read_text() == f"fofmpi {fofmpi.__version__}\n"
    assert "--serial" in (tmp_path / "note").read_text()
    for name in ("typed", "flag", "variable"):
        assert '"ranks": 1' in (tmp_path / name).read_text()
