"""All that a study makes: its realisations, their ensembles, and what the report shows."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

from fofmpi.study.settings import Study
from fofmpi.study.stages import Realisation, Stage, ensemble_of, plan
from fofmpi.study.steps import joint_digest

REPORT = Path("report", "index.html")


@dataclass(frozen=True)
class Layout:
    study: Study
    folder: Path
    boxes: dict[str, list[Realisation]]
    ensembles: dict[str, dict[str, dict[str, Stage]]]  # by box, sample and method

    @property
    def realisations(self) -> list[Realisation]:
        return [it for of_box in self.boxes.values() for it in of_box]

    def ensembles_by_name(self) -> dict[str, Stage]:
        return {
            f"{box}/{stage.path.stem}": stage
            for box, samples in self.ensembles.items()
            for methods in samples.values()
            for stage in methods.values()
        }

    def shown(self) -> list[Stage]:
        """The ensembles, and each box's first realisation."""
        shown = []
        for box, (first, *_) in self.boxes.items():
            shown.append(first.stages["mock"])
            for sample, ensembles in self.ensembles[box].items():
                shown += ensembles.values()
                shown += [it for stem, it in first.stages.items() if stem.startswith(f"{sample}-")]
        return shown

    def report_digest(self) -> str:
        return joint_digest(it.digest for it in self.shown())


def lay_out(study: Study, folder: Path, file_digests: dict[str, str]) -> Layout:
    boxes: dict[str, list[Realisation]] = {name: [] for name in study.boxes}
    for realisation in plan(study, folder, file_digests):
        boxes[realisation.box].append(realisation)
    methods = study.methods if len(study.seeds) > 1 else ()
    ensembles = {
        box: {
            sample: {it: ensemble_of(study, sample, it, of_box) for it in methods}
            for sample in study.samples
        }
        for box, of_box in boxes.items()
    }
    return Layout(study, folder, boxes, ensembles)
