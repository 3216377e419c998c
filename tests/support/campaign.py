"""A campaign of two realisations, submitted to the cluster with a rank on each host."""

from support import cluster, launch, tiny_study

STUDY = "ranks_each = 3" + tiny_study.TEXT.replace("realisations = 3", "realisations = 2")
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
        return launch.summary("status", self.folder, env=cluster.environment())

    def wait_until(self, condition):
        return cluster.wait_until(condition, self.logs)

    def wait_for_the_end(self):
        jobs = f"{self.job},{self.merge}"
        self.wait_until(lambda: not cluster.run("squeue", "--noheader", "--jobs", jobs))

    def logs(self):
        logs = sorted(self.folder.glob("slurm/*.log"))
        told = [f"{it.name}:\n{it.read_text(errors='replace')}" for it in logs]
        return "\n".join([cluster.run("squeue", "--states=all"), cluster.run("sinfo"), *told])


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
    assert differing(campaign.folder, serial) == {}
    assert leftovers(campaign.folder) == []
    status = campaign.status()
    assert (status["done"], bool(status["report"])) == (2, True)
