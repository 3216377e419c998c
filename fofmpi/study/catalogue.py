"""From a survey table to a tuned, calibrated catalogue and its report, through mocks like it."""

from __future__ import annotations

import hashlib
import os
import re
import uuid
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from fofmpi.errors import InputError
from fofmpi.groups.calibration import Calibration
from fofmpi.groups.edges import EdgeOptions
from fofmpi.groups.find import find_groups, read_survey
from fofmpi.groups.lengths import LengthOptions
from fofmpi.groups.options import LENGTHS, FindOptions
from fofmpi.haloes.options import MethodOptions
from fofmpi.io.claim import make_folder
from fofmpi.io.export import export
from fofmpi.io.job import Job, plain, start_job
from fofmpi.io.result import Result, input_paths, open_ours, read_record
from fofmpi.mock.box import SMALLEST_BOX
from fofmpi.mock.like.portrait import as_magnitudes
from fofmpi.mock.like.writing import likeness_rows
from fofmpi.options import Options, option
from fofmpi.presets import GOALS
from fofmpi.progress import Progress
from fofmpi.quality.sweep import sweep
from fofmpi.study.stages import Stage
from fofmpi.study.steps import mark_of, require_replaceable, run_marked, run_report, run_stage
from fofmpi.study.trust import MockStages
from fofmpi.survey.density import seems_to_fade
from fofmpi.survey.strays import range_without_strays

STAGES = ("survey", "mock", "sweep", "calibration", "groups", "check")
TABLES = ("groups", "galaxies", "pairs")
# The first look at a survey leaves these out, so that a change in one does not cost a new fit.
_AFTER_THE_FIT = (*LengthOptions.names(), *MethodOptions.names(), *EdgeOptions.names())
_AFTER_THE_FIT += ("min_members", "keep", "calibration", "neighbours")
_OF_MOCKS_TOO = ("distance", "max_link_perp", "max_link_par")


@dataclass(frozen=True, kw_only=True)
class ChainOptions(Options):
    """Tuning, and the mocks"""

    goal: str | None = option(
        None, str, "tune the lengths for this (environment), unless they are given", choices=GOALS
    )
    seed: int = option(0, int, "of all random numbers", least=0, most=2**63 - 1)
    mocks: int = option(7, int, "how many the masses are learnt from", least=1, most=100)
    box_size: float | None = option(
        None, float, "their box's side in Mpc (up to 210/h)", least=SMALLEST_BOX
    )


@dataclass(frozen=True, kw_only=True)
class WholeOptions(FindOptions, ChainOptions):
    """All the options of `catalogue`."""


def make_catalogue(
    table: Any,
    output: str | os.PathLike[str],
    *,
    overwrite: bool = False,
    comm: Any = None,
    **options: Any,
) -> Result:
    """Find a survey's groups, with lengths and masses that are learnt from mocks fitted to it.

    `table` is as for `find_groups`, and the options are those of `fofmpi catalogue`. The folder
    `output` gets `groups.h5`, its tables as FITS, `mock.h5` and `report/index.html`. Running again
    skips what is done, unless `overwrite` is set or the table is in memory.

    The result is the catalogue. Its `summary["advice"]` says which mass to publish, and how far
    to trust it.
    """
    with start_job("make_catalogue", [], None, overwrite, comm) as job:
        finding, chain = _split(options)
        world, folder = job.world, Path(output)
        finding |= {name: (input_paths(it) or [it])[0] for name, it in _files(finding).items()}
        inputs = [input_paths(it) for it in (table, *_files(finding).values())]
        sources = [path for paths in inputs for path in paths]
        world.on_root(lambda: _require_free(folder, sources, overwrite))
        with job.progress.stage("read"):
            finding, notes = _completed(table, finding, job)
            digests = world.on_root(lambda: _file_digests(sources))
            unique = "" if all(inputs) else world.on_root(lambda: uuid.uuid4().hex)
        world.on_root(lambda: make_folder(folder))

        plan = _Plan(folder, digests, unique, overwrite, job)
        stages = plan.run(table, finding, chain, notes)
        catalogue = stages["groups"]
        tables = [folder / f"{name}.fits" for name in TABLES]

        def write_tables() -> None:
            for path in tables:
                export(catalogue.path, path, table=path.stem, overwrite=True, comm=world)

        shown = [
            stages[it] for it in ("groups", "check", "mock", "calibration", "sweep") if it in stages
        ]
        plan.ran.append(run_marked("tables", write_tables, [catalogue], tables, overwrite, job))
        plan.ran.append(run_report(shown, folder / "report", overwrite, job, brief=True))
        return _result(plan, tables, job)


def _split(options: Mapping[str, Any]) -> tuple[dict[str, Any], ChainOptions]:
    """The options of `find` that are set, and the rest. Here, --goal needs no --tuned."""
    given = {name: it for name, it in options.items() if it is not None}
    WholeOptions.from_keywords(given | ({} if "tuned" in given else {"goal": None}))
    chain = ChainOptions(**{name: given.pop(name, None) for name in ChainOptions.names()})
    checked, usual = FindOptions.from_keywords(given), FindOptions()
    is_tuned = checked.method != "halo" and not checked.given(*LENGTHS, "calibration")
    if chain.goal is not None and not is_tuned and checked.tuned is None:
        raise InputError(
            "--goal chooses the linking lengths, so it cannot go with lengths, --calibration or "
            "--method halo."
        )
    values = {name: getattr(checked, name) for name in given}
    return {name: it for name, it in values.items() if it is not getattr(usual, name)}, chain


def _files(finding: Mapping[str, Any]) -> dict[str, Any]:
    rules = {name: FindOptions.__dataclass_fields__[name].metadata["rule"] for name in finding}
    return {name: it for name, it in finding.items() if rules[name].metavar in ("FILE", "SWEEP")}


def _require_free(folder: Path, sources: list[str], overwrite: bool) -> None:
    """Say so now, and not after the fit."""
    stages = [folder / f"{name}.h5" for name in STAGES]
    others = [*(folder / f"{name}.fits" for name in TABLES), folder / "report" / "index.html"]
    for source in sources:
        if os.path.realpath(source) in map(os.path.realpath, stages + others):
            raise InputError(f"{source}: is also an input. Choose another folder with -o.")
    for path in () if overwrite else stages:
        require_replaceable(path)
    for path in () if overwrite else others:
        if path.exists() and not mark_of(path).exists():
            raise InputError(f"{path}: exists already. Add --overwrite to replace it.")


def _completed(table: Any, finding: dict[str, Any], job: Job) -> tuple[dict[str, Any], list[str]]:
    """Refuse a table that `find` would, and let the lengths follow n(z) if the survey fades."""
    options, quiet = FindOptions.from_keywords(finding), Progress(speaks=False)
    if options.calibration is not None:
        options = Calibration(options.calibration).completed(options, quiet)
    sample, _ = read_survey(table, options, replace(job, progress=quiet))
    if options.radial_source is not None or options.link_perp is not None:
        return finding, []
    if sample.selection.fades(sample.magnitude_cosmology):
        return finding | {"flux_limited": True}, []
    z, z_range = sample.columns["z"][sample.kept], range_without_strays(sample, quiet)
    light = {
        name: it[sample.kept] for name, it in sample.columns.items() if name in ("mag", "mass")
    }
    if "mass" in light:
        light["log_mass"] = light["mass"] if sample.log_mass else np.log10(light["mass"])
    if not seems_to_fade(z, as_magnitudes(light), z_range, sample.cosmology, job.world):
        return finding, []
    note = (
        "The density falls with redshift, so the survey is taken to be flux-limited. "
        "If it is, give --flux-limit. If not, give --z-min and --z-max."
    )
    return finding | {"flux_limited": True}, [note]


def _file_digests(paths: Iterable[str]) -> dict[str, str]:
    digests = {}
    for path in filter(os.path.isfile, paths):
        with Path(path).open("rb") as file:
            digests[path] = hashlib.file_digest(file, "sha256").hexdigest()
    return digests


class _Muted(Progress):
    """A catalogue repeats its calibration's warnings, and that its mocks'. They are given once."""

    def __init__(self, outer: Progress) -> None:
        super().__init__(speaks=False)
        self.stage = outer.stage  # type: ignore[method-assign]

    def show_warning(self, message: str) -> None:
        """They are read from the stage's file instead."""


class _Plan:
    def __init__(
        self, folder: Path, digests: dict[str, str], unique: str, redo: bool, job: Job
    ) -> None:
        self.folder, self._digests, self._unique = folder, digests, unique
        self._redo, self._job = redo, job
        self.stages: dict[str, Stage] = {}
        self.records: dict[str, dict[str, Any]] = {}
        self.ran: list[bool] = []
        self._warned: list[str] = []

    def run(
        self, table: Any, finding: dict[str, Any], chain: ChainOptions, notes: list[str]
    ) -> dict[str, Stage]:
        table = input_paths(table) or table
        early = {name: it for name, it in finding.items() if name not in _AFTER_THE_FIT}
        survey = self._do("survey", find_groups, table=table, **early)

        calibration = finding.get("calibration")
        learnt = {} if calibration is None else Calibration(calibration).meta
        definition = learnt.get("calibrated_mass_definition") or finding.get("mass_definition")
        fitting = {"seed": chain.seed, "box_size": chain.box_size, "sigma8": finding.get("sigma8")}
        fitting["mass_definition"] = definition or "200c"
        on_mocks = MockStages(fitting | {"like": str(survey.path)})
        mock = self._do("mock", on_mocks.fit_mock, like=survey, **fitting)

        alike = self._for_mocks(finding)
        lengths = {name: it for name, it in finding.items() if name in LengthOptions.names()}
        if not lengths and calibration is None and finding.get("method") != "halo":
            # Groups at the edges count, since the survey's are in the catalogue too.
            scope = {"edge_margin": 0, "velocity_margin": 0, "scan": "no"}
            lengths["tuned"] = self._do("sweep", sweep, table=mock, **scope, **alike)
        if "tuned" in lengths:
            lengths["goal"] = chain.goal or GOALS[0]
        alike |= {name: finding[name] for name in ("method", "sun_mag") if name in finding}
        alike |= lengths | {"velocity_error": self.records["mock"]["redshift_error"]}
        if calibration is None:
            calibration = self._do(
                "calibration", on_mocks.calibrate, mock=mock, mocks=chain.mocks, **alike
            )
        finding = finding | lengths | {"calibration": calibration}
        if finding.get("method", learnt.get("method")) != "halo" and not (
            finding.keys() & {"halo_masses", "photo_z"}
        ):
            finding.pop("sigma8", None)  # the mocks have used it
        groups = self._do("groups", find_groups, table=table, **finding)
        judged = {"mock": mock, "groups": groups, "mocks": chain.mocks, "notes": notes}
        self._do("check", on_mocks.check, calibration=calibration, **judged, **alike)
        return self.stages

    def _for_mocks(self, finding: Mapping[str, Any]) -> dict[str, Any]:
        """How to find groups in a mock as in the survey. It records its own limits and sky."""
        survey = self.records["survey"]
        alike = {name: finding[name] for name in _OF_MOCKS_TOO if name in finding}
        alike |= {"flux_limited": True} if "density_profile" in survey else {}
        has_completeness = "local_completeness_column" in survey
        return alike | ({"completeness": "completeness"} if has_completeness else {})

    def _do(self, name: str, function: Callable[..., Any], **arguments: Any) -> Stage:
        job = self._job
        stage = Stage(self.folder / f"{name}.h5", function, arguments, self._digests, self._unique)
        progress, command = _Muted(job.progress), job.called.command
        self.ran.append(run_stage(stage, name, self._redo, job.world, progress, command))
        self.stages[name] = stage
        self.records[name] = record = job.world.on_root(lambda: _record_of(stage.path))
        # The first look's warnings come again, for the groups that are kept.
        for text in () if name == "survey" else record.get("warnings", ()):
            wording = re.sub(r"\d[\d,.]*", "", text)
            if not wording.endswith(tuple(self._warned)):
                self._warned.append(wording)
                job.progress.warn(text)
        return stage


def _record_of(path: Path) -> dict[str, Any]:
    with open_ours(str(path)) as file:
        return read_record(file)


def _result(plan: _Plan, tables: list[Path], job: Job) -> Result:
    folder, records = plan.folder, plan.records
    result = Result(records["groups"], path=str(folder / "groups.h5"))
    check = {name: it for name, it in records["check"].items() if name not in result.meta}
    result.summary = plain(
        result.meta
        | {
            "columns": {
                name.removeprefix("column_"): it
                for name, it in result.meta.items()
                if name.startswith("column_")
            },
            "advice": check.pop("advice"),
            "check": {name: records["check"][name] for name in (*check, "n_groups")},
            "mock": records["mock"],
            "likeness": job.world.on_root(lambda: _likeness(folder / "mock.h5")),
            "n_mocks": records.get("calibration", {}).get("n_mocks"),
            "warnings": job.progress.warnings,
            "output": str(folder),
            "catalogue": result.path,
            "tables": list(map(str, tables)),
            "report": str(folder / "report" / "index.html"),
            "stages_run": sum(plan.ran),
            "stages_skipped": len(plan.ran) - sum(plan.ran),
            "ranks": job.world.size,
            "seconds": job.progress.seconds,
        }
    )
    return result


def _likeness(path: Path) -> list[dict[str, Any]]:
    with open_ours(str(path)) as file:
        return likeness_rows({name: it[()] for name, it in file["likeness"].items()})
