"""A section for each file: its title, its facts, and whatever its kind adds."""

from __future__ import annotations

from collections import Counter

from fofmpi.io.result import open_ours, read_record
from fofmpi.mock.epochs import describe_snapshots
from fofmpi.report.catalogue import add_catalogue
from fofmpi.report.check import add_check
from fofmpi.report.comparison import compare_methods
from fofmpi.report.mock import add_mock
from fofmpi.report.opening import kind_of, short_names
from fofmpi.report.panel import METHOD_NAMES, Record, Section
from fofmpi.report.scores import add_ensemble, add_metrics, add_sweep
from fofmpi.report.stored import StoredValues
from fofmpi.survey.selection import describe_correction

_TITLES = {
    "mock": "Mock survey",
    "groups": "Group catalogue",
    "metrics": "Scores",
    "check": "The masses, on a mock not learnt from",
}
_FACTS = {
    "method": "{}",
    "like": "{}",
    "cosmology": "{}",
    "sample": "{}",
    "mag_limit": "{:.4g} mag",
    "flux_limit": "{:.4g} mag",
    "z_min": "{:.4g}",
    "z_max": "{:.4g}",
    "area": "{:,.5g} deg²",
    "n_galaxies": "{:,}",
    "n_groups": "{:,}",
    "n_mocks": "{:,}",
    "n_realisations": "{:,}",
    "density": "{:.4g} Mpc⁻³",
    "b_perp": "{:.3g}",
    "b_par": "{:.3g}",
    "goal": "{}",
    "light": "{}",
    "mass_definition": "{}",
    "calibrated_mass_definition": "{}",
    "sigma8": "{:.3g}",
    "training_scatter": "{:.2f} dex, of the masses about the truth in the mock learnt from",
    "mass_doubt": "{:.2f} dex",
    "n_photometric": "{:,}",
    "seed": "{}",
}
# These files may be large, so their sections open them, and read only what they draw.
_BY_PATH = {"groups": add_catalogue, "mock": add_mock}
_BY_VALUES = {
    "sweep": add_sweep,
    "metrics": add_metrics,
    "ensemble": add_ensemble,
    "check": add_check,
}


def read_records(paths: list[str]) -> dict[str, Record]:
    records = {}
    for path in paths:
        with open_ours(path) as file:
            records[path] = read_record(file)
    return records


def describe_files(records: dict[str, Record]) -> list[Section]:
    """No two of the sections share a title."""
    compared = compare_methods(list(records))
    described = [_describe(path, record) for path, record in records.items()]
    numbers = [f"comparison {place + 1}" for place in range(len(compared))]
    sections, names = compared + described, [*numbers, *short_names(list(records)).values()]
    uses = Counter(section.title for section in sections)
    for section, name in zip(sections, names, strict=True):
        if uses[section.title] > 1:
            section.title += f" ({name})"
    return sections


def _describe(path: str, record: Record) -> Section:
    facts = [("file", path)]
    facts += [
        (name, style.format(record[name])) for name, style in _FACTS.items() if name in record
    ]
    facts += [(name, text) for name in ("where", "unit") for text in record.get(name, [])]
    facts += [("redshifts", "moved to the CMB frame")] * ("to_cmb" in record)
    facts += [
        ("snapshots", describe_snapshots(record)),
        ("corrections", describe_correction(record)),
    ]
    section, kind = Section(_title(record), [it for it in facts if it[1]]), kind_of(record)
    if kind in _BY_PATH:
        _BY_PATH[kind](section, path, record)
    elif kind in _BY_VALUES:
        _BY_VALUES[kind](section, StoredValues(path), record)
    if "command" in record:
        section.facts.append(("command", record["command"]))
    return section


def _title(record: Record) -> str:
    kind = kind_of(record)
    title = _TITLES.get(kind, kind.title())
    if kind == "mock" and "like" in record:
        title = "The mock against the survey"
    title += f", sample {record['sample']}" if "sample" in record else ""
    return title + (f", {METHOD_NAMES['halo']}" if record.get("method") == "halo" else "")
