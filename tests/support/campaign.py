"""A campaign of two realisations, submitted to the cluster with a rank on each host."""

import fofmpi

from support import cluster, launch

STUDY = """
ranks_each = 3
realisations = 2
samples = [4]
calibrated = false
[box]
box_size = 50
faintest = -19.5
[mock]
area = 400
z_max = 0.09
[sweep]
b_perp = [0.07, 0.12]
b_par = [1.5]
"""
PLUGINS = {"mpich": "pmi2", "openmpi": "pmix"}


class Campaign:
    def __init__(self, folder, mpi, env=None):
        self.folder, study = folder / mpi, folder / f"{mpi}.toml"
        study.write_text(STUDY)
        size = "--jobs", 1, "--nodes", 3, "--ranks", 3
        submitted = launch.summary(
            *("submit", study, "-o", self.folder, "--mpi", PLUGINS[mpi], *size),
            env=cluster.environment(mpi) | (env or {}),
        )
        self.job, self.merge = submitted["job_ids"]

    def outcome(self, job=None):
        """Slurm's state for the job of the realisations, and how often it has been requeued."""
        fields = "--Format=State,RestartCnt"
        told = cluster.run(
            "squeue", "--noheader", "--states=all", fields, "--jobs", job or self.job
        )
        state, restarts = told.split()
        return state, int(restarts)

    def status(self):
        return fofmpi.study_status(self.folder)

    def wait_until(self, condition):
        return cluster.wait_until(condition, self.logs)

    def wait_for_the_end(self):
        jobs = f"{self.job},{self.merge}"
        self.wait_until(lambda: not cluster.run("squeue", "--noheader", "--jobs", jobs))

    def logs(self):
        logs = sorted(self.folder.glob("slurm/*.log"))
        told = [f"{it.name}:\n{it.read_text(errors='replace')}" for it in logs]
        slurm = cluster.run("squeue", "--states=all"), cluster.run("sinfo")
        return "\n".join([*slurm, str(self.status()), *told])


def outputs(folder):
    """The names of a study's HDF5 files."""
    return {str(it.relative_to(folder)) for it in folder.rglob("[!.]*.h5")}


def leftovers(folder):
    """Hidden files and notes of failure. The report's digest is meant to stay."""
    found = [*folder.rglob(".*"), *folder.rglob("failed.txt")]
    return sorted(str(it.relative_to(folder)) for it in found if it.name != ".digest")


def differing(folder, serial):
    """The datasets, by file, in which what a study has so far differs from a serial one."""
    found = {it: launch.differing(folder / it, serial / it) for it in outputs(folder)}
    return {name: datasets for name, datasets in found.items() if datasets}


def assert_finished(campaign, serial):
    campaign.wait_for_the_end()
    assert campaign.outcome(campaign.merge) == ("COMPLETED", 0), campaign.logs()
    assert outputs(campaign.folder) == outputs(serial), campaign.logs()
    assert not (wrong := differing(campaign.folder, serial)), wrong
    assert not (left := leftovers(campaign.folder)), left
    status = campaign.status()
    assert (status["done"], bool(status["report"])) == (2, True), status
