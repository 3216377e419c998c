"""Do a step of a study or a catalogue, unless its digest shows that it is done."""

from __future__ import annotations

import hashlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

from fofmpi.errors import InputError
from fofmpi.io.job import Caller, Job, caller
from fofmpi.parallel.world import World
from fofmpi.progress import Progress
from fofmpi.study.stages import Stage, stored_digest


class _Within(Progress):
    """Keeps a stage's own steps quiet, and says whose its warnings are."""

    def __init__(self, outer: Progress, name: str, speaks: bool) -> None:
        super().__init__(speaks)
        self._outer, self._name = outer, name

    def show_warning(self, message: str) -> None:
        self._outer.show_warning(f"{self._name}: {message}")


@contextmanager
def _as_step(name: str, digest: str | None, progress: Progress, command: str) -> Iterator[None]:
    token = caller.set(Caller(command, partial(_Within, progress, name), digest))
    try:
        with progress.stage(name):
            yield
    finally:
        caller.reset(token)


def require_replaceable(path: Path) -> None:
    if stored_digest(path) == "":
        raise InputError(
            f"{path}: was not written by a study or by fofmpi catalogue. Add --overwrite to "
            "replace it."
        )


def run_stage(
    stage: Stage,
    name: str,
    redo: bool,
    team: World,
    progress: Progress,
    command: str = "fofmpi run",
) -> bool:
    if not redo:
        if team.on_root(stage.is_done):
            return False
        team.on_root(lambda: require_replaceable(stage.path))
    with _as_step(name, stage.digest, progress, command):
        stage.function(**stage.keywords(), output=stage.path, overwrite=True, comm=team)
    return True


def run_marked(
    name: str,
    write: Callable[[], object],
    sources: list[Stage],
    paths: list[Path],
    redo: bool,
    job: Job,
) -> bool:
    """For files that cannot hold a digest, which goes in a hidden one beside them."""
    digest, mark = joint_digest(it.digest for it in sources), mark_of(paths[0])
    if not redo and job.world.on_root(lambda: is_marked(paths, digest)):
        return False
    # If this stops half-way, the files are neither the old ones nor the new.
    job.world.on_root(lambda: mark.parent.is_dir() and mark.write_text(""))
    with _as_step(name, None, job.progress, job.called.command):
        write()
    job.world.on_root(lambda: mark.write_text(digest))
    return True


def joint_digest(digests: Iterable[str]) -> str:
    return hashlib.sha256(" ".join(digests).encode()).hexdigest()


def is_marked(paths: list[Path], digest: str) -> bool:
    mark = mark_of(paths[0])
    return all(it.exists() for it in (*paths, mark)) and mark.read_text() == digest


def mark_of(path: Path) -> Path:
    return path.parent / ".digest"


def run_report(
    stages: list[Stage], folder: Path, redo: bool, job: Job, brief: bool = False
) -> bool:
    def write() -> None:
        from fofmpi.report.build import make_report

        paths = [stage.path for stage in stages]
        make_report(paths, folder, overwrite=True, brief=brief, comm=job.world)

    return run_marked("report", write, stages, [folder / "index.html"], redo, job)
