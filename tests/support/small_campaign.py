"""A campaign on a box from a file, whose realisations are quick."""

import json
from dataclasses import dataclass
from pathlib import Path

import fofmpi

KEYS = {"realisations": 2, "samples": [4], "calibrated": False}
TABLES = {
    "box": {"file": "box.h5"},
    "mock": {"area": 600, "z_max": 0.08},
    "sweep": {"b_perp": [0.05, 0.06, 0.07, 0.08], "b_par": [0.8, 1.5, 3]},
}


def _lines(table):
    return [f"{key} = {json.dumps(it)}" for key, it in table.items() if it is not None]


@dataclass
class Campaign:
    home: Path

    @property
    def file(self):
        return self.home / "study.toml"

    @property
    def out(self):
        return self.home / "out"

    def write(self, **changes):
        """A dict replaces a table, a list of them gives [[box]], and None removes a key."""
        keys, lines = KEYS | TABLES | changes, []
        for name, value in list(keys.items()):
            if isinstance(value, dict):
                lines += [f"[{name}]", *_lines(keys.pop(name))]
            elif name == "box":
                lines += [line for it in keys.pop(name) for line in ("[[box]]", *_lines(it))]
        self.file.write_text("\n".join([*_lines(keys), *lines, ""]))
        return self

    def run(self, **options):
        return fofmpi.run_study(self.file, self.out, **options)

    def submit(self, **options):
        return fofmpi.submit(self.file, self.out, **options)

    def status(self):
        return fofmpi.study_status(self.out)

    def files(self, pattern):
        return sorted(str(it.relative_to(self.out)) for it in self.out.rglob(pattern))

    def read(self, name):
        return fofmpi.read(self.out / "box1" / f"{name}.h5")
