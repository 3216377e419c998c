"""Read a simulation's table in Mpc, km/s and M☉, and refuse units that cannot fit it."""

from __future__ import annotations

import re
from typing import Any

import numpy as np

from fofmpi.errors import InputError
from fofmpi.io import names
from fofmpi.io.conditions import RowFilter
from fofmpi.io.source import Kind, Request
from fofmpi.io.table import Converter, InputTable
from fofmpi.io.units import factor_with_h, split_logarithm
from fofmpi.mock.box_options import BoxOptions
from fofmpi.mock.galaxy_box import wrapped
from fofmpi.mock.layouts import LAYOUTS, TRUE_VIRIAL_MASSES
from fofmpi.options import flag
from fofmpi.parallel.exchange import Columns
from fofmpi.progress import Progress
from fofmpi.survey.checks import Checker
from fofmpi.survey.columns import as_magnitudes, is_logarithm

POSITION, VELOCITY = ("x", "y", "z"), ("vx", "vy", "vz")
_LABELS = ("host", "id", "type", "parent")
# For each role: the quantity whose unit it has, and our own unit.
_QUANTITIES = {
    **dict.fromkeys([*POSITION, "host_x", "host_y", "host_z"], ("length", "Mpc")),
    **dict.fromkeys(VELOCITY, ("velocity", "km/s")),
    "halo_radius": ("radius", "Mpc"),
    "halo_mass": ("mass", "solMass"),
    "mass": ("stellar_mass", "solMass"),
}
_ROCKSTAR_HEADER = {
    "box_size": r"[Bb]ox size\s*[:=]\s*([\d.eE+]+) Mpc/h",
    "omega_m": r"\b(?:Om|Omega_M) = ([\d.]+)",
    "h": r"\bh0? = ([\d.]+)",
    "scale_factor": r"^a = ([\d.]+)",
}


class SimulationTable:
    def __init__(self, table: InputTable, options: BoxOptions, progress: Progress) -> None:
        self.table, self.options, self.progress = table, options, progress
        self.layout_name = options.layout or next(
            name
            for name, layout in LAYOUTS.items()
            if all(names.matching(pattern, table.columns) for pattern in layout.sign)
        )
        self.layout = LAYOUTS[self.layout_name]
        self.recorded = table.record | self._header()
        self.universe, self.cosmology = options.choose_universe(self.recorded)
        self.chosen: dict[str, str] = {}
        self.units: dict[str, str] = {}
        self.size = 0.0
        self._checker = Checker(table, self.chosen, progress)
        missing = [
            it
            for it in ("h0", "omega_m")
            if it not in self.recorded and not options.given(it, "cosmology")
        ]
        if missing:
            assumed = " and ".join(f"{flag(it)} {getattr(self.universe, it):g}" for it in missing)
            progress.warn(
                f"{table.name}: records no cosmology, so Millennium's {assumed} is assumed."
            )
        if abs(self.recorded.get("scale_factor", 1) - 1) > 0.02:
            progress.warn(
                f"{table.name}: is at a = {self.recorded['scale_factor']:g}, but is used as z = 0."
            )

    def _header(self) -> dict[str, float]:
        comments = "\n".join(
            getattr(getattr(self.table.sources[0], "layout", None), "comments", [])
        )
        found = {
            name: re.search(pattern, comments, re.MULTILINE)
            for name, pattern in _ROCKSTAR_HEADER.items()
        }
        header = {name: float(match[1]) for name, match in found.items() if match}
        if "h" in header:
            header["h0"] = round(100 * header.pop("h"), 9)
        return header if self.layout_name == "rockstar" else {}

    def choose(self, role: str, required: str | None = None) -> bool:
        """Pick the column for a role, if there is one. `required` says what it is for a message."""
        option, given = role, getattr(self.options, role, None)
        for option_name, axes in (("position", POSITION), ("velocity", VELOCITY)):
            if role in axes:
                columns = getattr(self.options, option_name)
                option, given = option_name, columns and columns[axes.index(role)]
        for pattern in self.layout.columns.get(role, ("",)):
            if column := self.table.find(option, given, pattern):
                self.chosen[role] = column
                return True
        if required:
            raise names.not_found(required, option, self.table.columns, self.table.name)
        return False

    @property
    def mass_definition(self) -> str:
        virial = (
            self.layout_name in TRUE_VIRIAL_MASSES and "mvir" in self.chosen["halo_mass"].lower()
        )
        return self.options.mass_definition or ("vir" if virial else "200c")

    def read(self) -> Columns:
        """Read the chosen columns, with `position` and `velocity` as (n, 3)."""
        for role in (*POSITION, *VELOCITY):
            self.choose(role, f"the {'position' if role in POSITION else 'velocity'} {role}")
        self.choose("halo_mass", "the halo's mass")
        requests = {
            role: Request(column, Kind.ANY if role in _LABELS else Kind.NUMBER)
            for role, column in self.chosen.items()
        }
        converters = {role: self._converter(role) for role in _QUANTITIES if role in self.chosen}
        if "mag" in self.chosen:
            converters["mag"] = self.magnitude_converter(self.table.unit(self.chosen["mag"]))
        size = self.options.box_size or self.recorded.get("box_size")
        rows = RowFilter(self.table, self.options.where)
        columns = self.table.read(requests | rows.requests, converters)
        self.table.warn_of_forgiven(self.progress)
        if (wanted := rows.take(columns, self.progress)) is not None:
            columns = self.table.drop_rows(columns, wanted)
        for role in (*POSITION, *VELOCITY):
            name = self.chosen[role]
            cause = f'column "{name}" has no value.'
            self._checker.refuse(~np.isfinite(columns[role]), columns[role], cause, f"{name} != ''")
        self._set_size(size, columns, converters["x"])
        position = np.column_stack([columns.pop(role) for role in POSITION])
        columns["position"] = wrapped(position, self.size)
        columns["velocity"] = np.column_stack([columns.pop(role) for role in VELOCITY])
        fastest = self._checker.span(np.abs(columns["velocity"]).ravel())[1]
        if not (20 < fastest < 30_000 or fastest == 0):
            raise InputError(
                f"{self.table.name}: the fastest velocity is {fastest:.3g} km/s, which cannot be, "
                f"if the unit is {self.units['velocity']}. Give the right --velocity-unit."
            )
        return columns

    def magnitude_converter(self, unit_in_file: str = "") -> Converter:
        given, convert = self.options.mag_unit, as_magnitudes(self.cosmology.h)
        self.units["mag"] = given or unit_in_file or self.layout.units.get("mag", "mag")
        return lambda values, own_unit: convert(values, given or own_unit or self.units["mag"])

    def _converter(self, role: str) -> Converter:
        """The unit is the user's, else the file's, else the layout's. None is ever guessed."""
        quantity, target = _QUANTITIES[role]
        column, given = self.chosen[role], getattr(self.options, f"{quantity}_unit")
        usual = {"velocity": "km/s", "radius": self.units.get("length")} | self.layout.units
        if not (given or self.table.unit(column) or usual.get(quantity)):
            example = "Mpc/h" if target == "Mpc" else '"1e10 Msun/h"'
            raise InputError(
                f'{self.table.name}: column "{column}" has no unit. '
                f"Give it, for example {flag(quantity + '_unit')} {example}."
            )
        self.units[quantity] = given or self.table.unit(column) or usual[quantity] or ""
        scale = self.options.mass_scale if role == "mass" else None
        scale = scale or ("log" if split_logarithm(given or "")[0] else None)
        logarithm = target == "solMass" and is_logarithm(self.table, column, scale)

        def convert(values: np.ndarray, own_unit: str) -> np.ndarray:
            unit = given or own_unit or self.units[quantity]
            factor = factor_with_h(split_logarithm(unit)[1], target, self.cosmology.h)
            if factor is None:
                raise InputError(f'is in "{unit}", which cannot be turned into {target}.')
            values = 10 ** np.minimum(values, 300) if logarithm else values
            return values * factor

        return convert

    def _set_size(self, size: float | None, columns: Columns, convert: Converter) -> None:
        in_mpc, unit = (
            float(convert(np.ones(1), self.table.unit(self.chosen["x"]))[0]),
            self.units["length"],
        )
        spans = np.array([self._checker.span(columns[role]) for role in POSITION]) / in_mpc
        runs = (
            f"{self.table.name}: positions run from {spans.min():.6g} to {spans.max():.6g} {unit}"
        )
        if size is None:
            raise InputError(
                f"{runs}.\nGive the side of the periodic box, in that unit, with --box-size."
            )
        if abs(size / (recorded := self.recorded.get("box_size", size)) - 1) > 1e-6:
            raise InputError(
                f"{self.table.name}: records a box of {recorded:g} {unit}, not {size:g}. Leave "
                "--box-size out."
            )
        self.size = size * in_mpc
        for role in POSITION:
            outside = np.abs(columns[role] / self.size - 0.5) > 0.5 + 1e-6  # float32 rounding
            cause = f'column "{self.chosen[role]}" holds {{value}}, outside the box, '
            self.table.refuse(
                outside,
                columns[role] / in_mpc,
                f"{cause}which is from 0 to {size:g} {unit}. Check --box-size.",
            )
        if np.ptp(spans, axis=1).min() < size * min(0.97, 1 - 30 / self.table.row_count):
            raise InputError(f"{runs}, and do not fill a box of {size:g} {unit}. Check --box-size.")

    def check_masses(self, host_masses: np.ndarray) -> None:
        world, name = self.table.world, self.table.name
        heaviest = world.max(host_masses.max(initial=0))
        where = f'column "{self.chosen["halo_mass"]}" in {self.units["mass"]}'
        if not 1e10 < heaviest < 3e16:
            raise InputError(
                f"{name}: with {where}, the largest halo has {heaviest:.3g} M☉. Check --mass-unit."
            )
        total = (
            world.sum(np.sum((host_masses * (1e9 / heaviest)).astype(np.int64))) * heaviest / 1e9
        )
        share = total / (self.cosmology.omega_m * self.cosmology.critical_density * self.size**3)
        if not 1e-4 < share < 2:
            raise InputError(
                f"{name}: with {where} and positions in {self.units['length']}, haloes hold "
                f"{share:.3g} of all the matter in the box. Check --mass-unit and --length-unit."
            )

    def record(self) -> dict[str, Any]:
        # A table with no cosmology is taken for Millennium's. Otherwise, a default is no fact.
        stated = {*self.recorded, *self.options.given(*vars(self.universe))}
        is_assumed = "omega_m" not in stated and self.options.cosmology is None
        spectrum = [it for it in ("sigma8", "omega_b", "n_s") if is_assumed or it in stated]
        return {
            **{name: getattr(self.universe, name) for name in spectrum},
            "inputs": self.table.paths or ["(a table in memory)"],
            "layout": self.layout_name,
            **self.options.format_record(),
            **self.options.record_of("where"),
            **{f"column_{role}": name for role, name in self.chosen.items()},
            **{f"unit_{quantity}": unit for quantity, unit in self.units.items()},
            "mass_definition": self.mass_definition,
        }
