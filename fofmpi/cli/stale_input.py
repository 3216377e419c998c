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
    from fofmpi.study.changes import plan_today  # these are slow to import
    from fofmpi.study.saved_plan import read_plan
    from fofmpi.study.status import ensemble_states

    path = Path(tuned).resolve()
    folder = path.parent.parent
    if (saved := read_plan(folder)) is None:
        return
    with suppress(InputError):  # a fault of the study is not one of this run
        today, changed = plan_today(saved, folder)
        if ensemble_states(folder, saved, today).get(f"{path.parent.name}/{path.stem}") == "stale":
            changes = "".join(f"\n{name} {how}" for name, how in changed.items())
            say("warning", f"{tuned}: is stale. Run the study in {folder} again.{changes}")
