"""Warn of an ensemble whose study has been edited, and not yet run again to remove it."""

from __future__ import annotations

from contextlib import suppress
from pathlib import Path

from fofmpi.cli.console import say
from fofmpi.errors import InputError
from fofmpi.parallel.world import World


def warn_if_stale(tuned: str | None, world: World) -> None:
    if not (world.is_root and tuned and tuned.endswith("-ensemble.h5")):
        return
    from fofmpi.study.status import study_status  # slow to import

    path = Path(tuned).resolve()
    folder = path.parent.parent
    with suppress(InputError):  # it lies in no study
        status = study_status(folder)
        if status["ensembles"].get(f"{path.parent.name}/{path.stem}") == "stale":
            changes = "".join(f"\n{name} {how}" for name, how in status["changed"].items())
            say("warning", f"{tuned}: is stale. Run the study in {folder} again.{changes}")
