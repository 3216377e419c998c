"""The stages of each realisation, and the digests that tell whether one is done."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import product
from pathlib import Path
from typing import Any

from fofmpi.errors import InputError
from fofmpi.groups.find import find_groups
from fofmpi.io.result import open_ours
from fofmpi.mock.box import make_box
from fofmpi.mock.box_options import BoxOptions
from fofmpi.mock.epochs import snapshots_for
from fofmpi.mock.options import SurveyOptions
from fofmpi.mock.simulations.detect import files_of
from fofmpi.mock.survey import make_mock
from fofmpi.options import Options
from fofmpi.quality.calibrate import calibrate
from fofmpi.quality.evaluate import evaluate
from fofmpi.quality.options import ScopeOptions, TruthOptions
from fofmpi.quality.sweep import sweep
from fofmpi.study.settings import PATH_KEYS, SIMULATION_KEYS, Study
from fofmpi.survey.density import DensityOptions
from fofmpi.survey.local_density import LocalDensityOptions
from fofmpi.survey.requests import SampleOptions
from fofmpi.version import __version__


@dataclass(frozen=True)
class Stage:
    """A call that writes one file. An argument that is a stage stands for that stage's file."""

    path: Path
    function: Callable[..., Any]
    arguments: dict[str, Any]
    file_digests: dict[str, str]  # of the user's own files
    unique: str = ""  # stands for all that is in memory, whose content is not known

    @cached_property
    def digest(self) -> str:
        """Covers the arguments, all that they came from, and the release."""

        def content(value: Any) -> Any:
            if isinstance(value, list):
                return list(map(content, value))
            if isinstance(value, Stage):
                return value.digest
            return self.file_digests.get(value, value) if isinstance(value, str) else value

        described = [
            __version__,
            self.function.__name__,
            self.unique or {k: content(v) for k, v in self.arguments.items()},
        ]
        # What JSON cannot hold is an astropy cosmology, whose text says all of it.
        text = json.dumps(described, sort_keys=True, default=repr)
        return hashlib.sha256(text.encode()).hexdigest()

    def keywords(self) -> dict[str, Any]:
        def resolved(value: Any) -> Any:
            if isinstance(value, list):
                return list(map(resolved, value))
            return str(value.path) if isinstance(value, Stage) else value

        return {name: resolved(value) for name, value in self.arguments.items()}


def stored_digest(path: Path) -> str | None:
    """None if the file is missing or damaged, and "" if no study wrote it."""
    try:
        with open_ours(str(path)) as file:
            return str(file.attrs.get("digest", ""))
    except InputError:
        return None


@dataclass(frozen=True)
class Realisation:
    box: str
    folder: Path
    stages: dict[str, Stage]  # in order, by their files' stems

    @property
    def name(self) -> str:
        return f"{self.box}/{self.folder.name}"

    def is_done(self) -> bool:
        """The folder is listed, since a host that looks for a missing file may not see it come."""
        present = set(self.folder.iterdir())
        return all(
            stage.path in present and stored_digest(stage.path) == stage.digest
            for stage in self.stages.values()
        )


def digest_file(path: str) -> str:
    if Path(path).is_dir():  # of no simulation, which reading it will say
        return ""
    with Path(path).open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def digest_files(study: Study) -> dict[str, str]:
    digests = {}
    for table in (*study.boxes.values(), *study.tables.values()):
        for key in table.keys() & PATH_KEYS:
            for path in table[key] if isinstance(table[key], list) else [table[key]]:
                files = files_of(path) if key in SIMULATION_KEYS else [path]
                digests[path] = " ".join(map(digest_file, files))
    return digests


def stem_of(sample: str, method: str, kind: str) -> str:
    """A file's name is the same whether or not the study has the other method too."""
    return f"{sample}-{kind}" if method == "fof" else f"{sample}-{method}-{kind}"


def plan(study: Study, folder: Path, file_digests: dict[str, str]) -> Iterator[Realisation]:
    for box in study.boxes:
        for seed in study.seeds:
            yield _realisation(study, box, seed, folder / box / f"seed{seed}", file_digests)


def _synthetic_redshifts(study: Study, box: dict[str, Any]) -> list[float]:
    """Those of the boxes that the study's survey needs, unless it says which box to use."""
    if box.keys() & {"halos", "redshift"}:
        return []
    survey = {key: it for key, it in study.tables["mock"].items() if key in SurveyOptions.names()}
    cosmology = BoxOptions(**box).choose_universe({})[1]
    return snapshots_for(SurveyOptions(**survey).expected_redshifts(cosmology))


def _realisation(
    study: Study, name: str, seed: int, folder: Path, digests: dict[str, str]
) -> Realisation:
    stages: dict[str, Stage] = {}

    def add(stem: str, function: Callable[..., Any], **arguments: Any) -> Stage:
        stages[stem] = Stage(folder / f"{stem}.h5", function, arguments, digests)
        return stages[stem]

    options = dict(study.boxes[name])
    if "file" in options:
        source = {"box": options.pop("file"), **options}
    elif {"like", "snapshots"} & {*study.tables["mock"], *options}:  # --like draws its own haloes
        source = options
    elif len(redshifts := _synthetic_redshifts(study, options)) > 1:
        boxes = [add(f"box-z{z:g}", make_box, seed=seed, redshift=z, **options) for z in redshifts]
        source = {"snapshots": boxes}
    else:
        source = {"box": add("box", make_box, seed=seed, **options)}
    mock = add("mock", make_mock, seed=seed, **study.tables["mock"] | source)

    def of_sweep(*kinds: type[Options]) -> dict[str, Any]:
        names = {name for kind in kinds for name in kind.names()}
        return {key: it for key, it in study.tables["sweep"].items() if key in names}

    # The sweep's lengths suit only its own sample and density, so later stages take them too.
    shared = of_sweep(SampleOptions, DensityOptions, LocalDensityOptions)
    truth = of_sweep(TruthOptions)
    scope = truth | of_sweep(ScopeOptions)
    for (sample, selection), method in product(study.samples.items(), study.methods):
        stem = partial(stem_of, sample, method)
        finding = selection | shared | study.find_options(method)
        if method == "fof":
            swept = add(stem("sweep"), sweep, table=mock, **selection | study.tables["sweep"])
            if finding.keys().isdisjoint(["b_perp", "link_perp", "preset"]):
                finding |= {"tuned": swept, "goal": study.goal}
        if study.calibrates:
            model = truth | study.tables["calibrate"]
            finding["calibration"] = add(
                stem("calibration"), calibrate, table=mock, **finding, **model
            )
        groups = add(stem("groups"), find_groups, table=mock, **finding)
        add(stem("metrics"), evaluate, groups=groups, truth=mock, **scope)
    return Realisation(name, folder, stages)
