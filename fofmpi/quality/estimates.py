"""Find the halo masses and probabilities among the columns of a catalogue of ours."""

from __future__ import annotations

from fofmpi.cosmology import Cosmology
from fofmpi.io.exported import is_our_catalogue
from fofmpi.io.source import Request
from fofmpi.io.table import InputTable
from fofmpi.parallel.exchange import Columns

PROBABILITY_NAMES = ("p_satellite", "p_member")
_NAMES = ("halo_mass", *PROBABILITY_NAMES)


def estimate_columns(table: InputTable) -> dict[str, str]:
    """The table's name for each estimate that `find` made. A kept column may have the usual one."""
    if table.origin:
        named = {name: table.origin.get(f"{name}_column", "") for name in _NAMES}
        return {name: it for name, it in named.items() if it in table.columns}
    if not is_our_catalogue(table.columns):
        return {}
    # CSV has no record, but `find` writes kept columns before `group_id`, and these after it.
    later = table.columns[table.columns.index("group_id") :]
    named = {name: name for name in _NAMES if name in later}
    return named | {name: f"fofmpi_{name}" for name in _NAMES if f"fofmpi_{name}" in table.columns}


def estimate_requests(table: InputTable) -> dict[str, Request]:
    return {name: Request(column) for name, column in estimate_columns(table).items()}


def in_units_of_run(columns: Columns, table: InputTable, cosmology: Cosmology) -> Columns:
    """A catalogue's halo masses are for its own H0, which need not be the run's."""
    if "halo_mass" not in columns:
        return columns
    ratio = table.origin.get("h0", cosmology.h0) / cosmology.h0
    return columns | {"halo_mass": columns["halo_mass"] * ratio}
