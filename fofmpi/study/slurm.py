"""Write a study's SLURM jobs, and submit them: an array of realisations, then the merge."""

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
from fofmpi.options import flag
from fofmpi.study.batch import forget_failed_jobs, job_script, sbatch
from fofmpi.study.settings import SlurmOptions, load_study
from fofmpi.study.sizes import RANK_BYTES, ranks_needed, realisation_bytes
from fofmpi.study.stages import digest_files, plan
from fofmpi.study.status import save_plan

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
    array = {"job-name": name, "array": f"0-{jobs - 1}", "output": "realisations-%A_%a.log", **size}
    merge = {"job-name": f"{name}-merge", "output": "merge-%j.log", **size}
    scripts = {
        "realisations.sbatch": job_script(
            array, f'{run} --part "$SLURM_ARRAY_TASK_ID/{jobs}"', memory, options, folder
        ),
        "merge.sbatch": job_script(merge, run, memory, options, folder),
    }
    summary = {"output": str(folder), "realisations": realisations, "jobs": jobs, "ranks": ranks}
    summary |= {"memory_mb": memory, "scripts": scripts, "job_ids": None}
    if dry_run:
        return summary
    logs = make_folder(folder / "slurm")
    forget_failed_jobs(folder)
    save_plan(folder, list(plan(settings, folder, digest_files(settings))))
    for file_name, text in scripts.items():
        with whole_file(str(logs / file_name), overwrite=True) as partial:
            partial.write_text(text, encoding="utf-8", errors="surrogateescape")
    # Not afterok: SLURM counts an array as failed once a task has been requeued.
    first = sbatch(logs, "realisations.sbatch")
    return summary | {
        "job_ids": [
            first,
            sbatch(logs, f"--dependency=afterany:{first}", "merge.sbatch"),
        ]
    }
