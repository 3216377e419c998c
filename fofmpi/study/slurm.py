"""Write a study's SLURM jobs, and submit them: arrays of realisations, then the merge."""

from __future__ import annotations

import math
import os
import re
import shlex
import sys
from pathlib import Path
from typing import Any

from fofmpi.errors import InputError
from fofmpi.io.claim import make_folder, whole_file
from fofmpi.io.job import Job, OutputPath, start_job
from fofmpi.options import flag
from fofmpi.study.batch import forget_failed_jobs, job_script, sbatch
from fofmpi.study.disk import check_disk
from fofmpi.study.inputs import Stamps
from fofmpi.study.layout import lay_out
from fofmpi.study.settings import SlurmOptions, load_study
from fofmpi.study.sizes import RANK_BYTES, ranks_needed, realisation_bytes
from fofmpi.study.stages import digest_files
from fofmpi.study.stale import adopt_plan

MOST_JOBS = 100
# An #SBATCH line is not read by a shell, so its values are restricted instead of quoted.
_PLAIN = re.compile(r"[\w.,:@+/=-]+", re.ASCII)


def submit(
    study: str | os.PathLike[str],
    output: str | os.PathLike[str] | None = None,
    *,
    dry_run: bool = False,
    **site: Any,
) -> dict[str, Any]:
    """Submit a study file. With `dry_run`, return the scripts and write nothing."""
    with start_job("submit", [], None, False, None) as job:
        return _submit(study, output, dry_run, site, job) | {"warnings": job.progress.warnings}


def _submit(
    study: str | os.PathLike[str], output: OutputPath, dry_run: bool, site: dict[str, Any], job: Job
) -> dict[str, Any]:
    settings, path = load_study(study), Path(study).absolute()
    options = SlurmOptions.from_keywords(settings.tables["slurm"] | site)
    for name in options.given("account", "partition", "time", "mpi"):
        if not _PLAIN.fullmatch(getattr(options, name)):
            raise InputError(f"{flag(name)} may hold only letters, digits and . , : @ + / = - _")
    folder = Path(output or path.stem).absolute()
    realisations = len(settings.seeds) * len(settings.boxes)
    jobs = min(options.jobs or MOST_JOBS, realisations)
    ranks = options.ranks or max(ranks_needed(settings), options.nodes or 1)
    each = min(ranks_needed(settings), ranks)
    memory = options.memory or math.ceil(
        (RANK_BYTES + 1.3 * realisation_bytes(settings) / each) / 1e6
    )

    name = re.sub(r"[^\w.-]", "_", path.stem, flags=re.ASCII)
    run = shlex.join([sys.executable, "-m", "fofmpi", "run", str(path), "-o", str(folder)])
    size = {"nodes": options.nodes, "ntasks": ranks}
    part = f' --part "$SLURM_ARRAY_TASK_ID/{jobs}"'
    steps = {"realisations": part, "merge": ""}
    if settings.shares_lengths:
        steps = {"sweeps": f"{part} --until sweeps", "ensemble": " --until ensemble"} | steps
    scripts = {}
    for step, flags in steps.items():
        directives = {"job-name": name if step == "realisations" else f"{name}-{step}"}
        if part in flags:
            directives |= {"array": f"0-{jobs - 1}", "output": f"{step}-%A_%a.log"}
        else:
            directives |= {"output": f"{step}-%j.log"}
        scripts[f"{step}.sbatch"] = job_script(
            directives | size, run + flags, memory, options, folder
        )
    for doubt in settings.doubts():
        job.progress.warn(doubt)
    summary = {"output": str(folder), "realisations": realisations, "jobs": jobs, "ranks": ranks}
    summary |= {"memory_mb": memory, "scripts": scripts, "job_ids": None, "removed": []}
    summary |= check_disk(settings, folder, jobs * (ranks // each), job)
    if dry_run:
        return summary
    logs, stamps = make_folder(folder / "slurm"), Stamps()
    forget_failed_jobs(folder)
    removed = adopt_plan(lay_out(settings, folder, digest_files(settings, stamps.digest)), stamps)
    for file_name, text in scripts.items():
        with whole_file(str(logs / file_name), overwrite=True) as partial:
            partial.write_text(text, encoding="utf-8", errors="surrogateescape")
    ids: list[str] = []
    for file_name in scripts:
        # Not afterok: SLURM counts an array as failed once a task has been requeued.
        ids.append(sbatch(logs, *(f"--dependency=afterany:{it}" for it in ids[-1:]), file_name))
    return summary | {"job_ids": ids, "removed": removed}
