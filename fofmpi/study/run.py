"""Run a study: every realisation's stages, then their ensemble and the report."""

from __future__ import annotations

import os
import re
import threading
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from fofmpi.errors import InputError, RunError
from fofmpi.io.claim import make_folder, make_shared_folder
from fofmpi.io.job import Job, plain, start_job
from fofmpi.io.lock import Lock
from fofmpi.io.result import read
from fofmpi.parallel.world import World, enter
from fofmpi.progress import Progress
from fofmpi.quality.overall import overall_scores
from fofmpi.study.batch import forget_failed_jobs
from fofmpi.study.ensemble import combine_metrics, combine_sweeps
from fofmpi.study.settings import Study, load_study
from fofmpi.study.sizes import ranks_needed
from fofmpi.study.stages import Realisation, Stage, digest_files, plan, stem_of
from fofmpi.study.status import FAILURE, LOCK, save_plan
from fofmpi.study.steps import run_report, run_stage

# Once set, as by SLURM's warning signal, no further stage starts.
stop_requested = threading.Event()


def run_study(
    study: Any = None,
    output: str | os.PathLike[str] = "study",
    *,
    part: str | None = None,
    overwrite: bool = False,
    comm: Any = None,
) -> dict[str, Any]:
    """Run a study in the folder `output`, skipping what is done, and return a summary.

    `study` is the path of a TOML file, the same as a dict, or None for the paper's study.
    `part="I/N"` does every Nth realisation from the Ith, counted from 0, and no report.
    `overwrite` does every stage again.
    """
    with start_job("run_study", [], None, overwrite, comm) as job:
        world, folder = job.world, Path(output)
        first, step = _parse_part(part)
        settings = world.on_root(lambda: load_study(study))
        realisations = list(plan(settings, folder, world.on_root(lambda: digest_files(settings))))
        make_shared_folder(folder, world)
        world.on_root(lambda: save_plan(folder, realisations))
        mine = realisations[first::step]
        outcomes = _share_among_teams(mine, ranks_needed(settings), overwrite, job)
        summary: dict[str, Any] = {
            "output": str(folder),
            "ranks": world.size,
            "realisations": len(mine),
        }
        summary |= {
            key: sum(getattr(it, key) for it in outcomes)
            for key in ("stages_run", "stages_skipped")
        }
        _raise_failures([it for it in outcomes if it.error], len(mine), folder)
        summary["stopped"] = any(it.stopped for it in outcomes)
        if part is None and not summary["stopped"]:
            # Another job may hold some. Whichever ends last finds them all done, and merges.
            summary["elsewhere"] = world.on_root(lambda: sum(not it.is_done() for it in mine))
            if not summary["elsewhere"]:
                summary |= _merge(settings, realisations, folder, overwrite, job)
                world.on_root(lambda: forget_failed_jobs(folder))
        return plain(summary | {"seconds": job.progress.seconds})


def _parse_part(part: str | None) -> tuple[int, int]:
    match = re.fullmatch(r"(\d+)/(\d+)", part or "0/1")
    if not match or int(match[1]) >= int(match[2]):
        raise InputError(f'--part must be I/N with I from 0 to N - 1, not "{part}".')
    return int(match[1]), int(match[2])


@dataclass
class Outcome:
    name: str
    stages_run: int = 0
    stages_skipped: int = 0
    stopped: bool = False
    error: str | None = None
    bad_input: bool = False


def _share_among_teams(
    realisations: list[Realisation], ranks_each: int, redo: bool, job: Job
) -> list[Outcome]:
    """Small realisations run side by side, and one that needs many ranks takes the whole world."""
    world = job.world
    # NFS remembers for a while that a name was missing, so no rank may look before it is made.
    world.on_root(lambda: len([make_folder(it.folder) for it in realisations]))
    done = world.gather(
        [not redo and it.is_done() for it in realisations[slice(*world.share(len(realisations)))]]
    )
    finished = dict(
        zip((it.name for it in realisations), (flag for part in done for flag in part), strict=True)
    )
    waiting = [it for it in realisations if not finished[it.name]]
    teams = max(min(len(waiting), world.size // ranks_each), 1)
    number = world.rank * teams // world.size
    with world.team(number) as team:
        progress = type(job.progress)(speaks=team.is_root)
        outcomes = [_run_realisation(it, redo, team, progress) for it in waiting[number::teams]]
    job.progress.seconds["realisations"] = world.max(sum(progress.seconds.values(), 0.0))
    outcomes = [it for part in world.gather(outcomes if team.is_root else []) for it in part]
    return outcomes + [
        Outcome(it.name, stages_skipped=len(it.stages)) for it in realisations if finished[it.name]
    ]


def _run_realisation(
    realisation: Realisation, redo: bool, team: World, progress: Progress
) -> Outcome:
    outcome, lock = Outcome(realisation.name), None
    try:
        with enter(team):
            if team.is_root:
                with suppress(BlockingIOError):
                    lock = Lock(realisation.folder / LOCK, patience=0.2)
                    (realisation.folder / FAILURE).unlink(missing_ok=True)
            if not team.sum(lock is not None):
                return outcome
            for stem, stage in realisation.stages.items():
                if team.sum(stop_requested.is_set()):
                    return replace(outcome, stopped=True)
                ran = run_stage(stage, f"{realisation.name}/{stem}", redo, team, progress)
                outcome.stages_run += ran
                outcome.stages_skipped += not ran
    except Exception as error:  # one bad realisation must not cost a campaign its night
        known = isinstance(error, InputError | RunError)
        outcome.error = str(error) if known else f"{type(error).__name__}: {error}"
        outcome.bad_input = isinstance(error, InputError)
        if lock is not None:
            with suppress(OSError):
                (realisation.folder / FAILURE).write_text(
                    f"{outcome.error}\n", encoding="utf-8", errors="replace"
                )
    finally:
        if lock is not None:
            lock.release()
    return outcome


def _raise_failures(failed: list[Outcome], total: int, folder: Path) -> None:
    if failed:
        kind = InputError if all(it.bad_input for it in failed) else RunError
        raise kind(
            f"{failed[0].name}: {failed[0].error}\n{len(failed)} of {total} realisations failed; "
            f'"fofmpi status {folder}" lists them. Running again goes on from where each stopped.'
        )


def _merge(
    study: Study, realisations: list[Realisation], folder: Path, redo: bool, job: Job
) -> dict[str, Any]:
    shown: list[Stage] = []
    recommended, scores = {}, {}
    for box in study.boxes:
        of_box = [it for it in realisations if it.box == box]
        shown.append(of_box[0].stages["mock"])
        for sample in study.samples:
            name, first = f"{box}/{sample}", of_box[0].stages
            ensembles = _ensembles(study, sample, of_box, folder / box)
            for stage in ensembles.values():
                run_stage(stage, f"{box}/{stage.path.stem}", redo, job.world, job.progress)
            shown += ensembles.values()
            shown += [it for stem, it in first.items() if stem.startswith(f"{sample}-")]
            if "fof" in study.methods:
                best = ensembles.get("fof", first[f"{sample}-sweep"])
                recommended[name] = job.world.on_root(partial(_recommended, best.path))
            scored = ensembles or {
                it: first[stem_of(sample, it, "metrics")] for it in study.methods
            }
            scores[name] = {
                method: job.world.on_root(partial(overall_scores, str(stage.path)))
                for method, stage in scored.items()
            }
    run_report(shown, folder / "report", redo, job)
    report = str(folder / "report" / "index.html")
    return {"recommended": recommended, "scores": scores, "report": report}


def _ensembles(
    study: Study, sample: str, realisations: list[Realisation], folder: Path
) -> dict[str, Stage]:
    """By method. One realisation makes none."""
    stages = {}
    for method in study.methods if len(realisations) > 1 else ():
        path = folder / f"{stem_of(sample, method, 'ensemble')}.h5"
        if method == "fof":
            sweeps = [it.stages[f"{sample}-sweep"] for it in realisations]
            stages[method] = Stage(path, combine_sweeps, {"sweeps": sweeps, "goal": study.goal}, {})
        else:
            metrics = [it.stages[stem_of(sample, method, "metrics")] for it in realisations]
            stages[method] = Stage(path, combine_metrics, {"metrics": metrics}, {})
    return stages


def _recommended(path: Path) -> dict[str, dict[str, Any]]:
    stored = read(path).datasets
    table = {
        name.partition("/")[2]: it.values
        for name, it in stored.items()
        if name.startswith("recommended/")
    }
    rows = [dict(zip(table, row, strict=True)) for row in zip(*table.values(), strict=True)]
    rows = [row | {key: row[key].decode() for key in ("goal", "rule")} for row in rows]
    return {row["goal"]: row for row in rows}
