"""Catch columns that are not what they were taken for."""

from __future__ import annotations

import re
from dataclasses import dataclass

import numpy as np

from fofmpi.constants import LIGHT_SPEED
from fofmpi.errors import InputError
from fofmpi.io.arrays import blanked
from fofmpi.io.table import InputTable
from fofmpi.kernels.distances import span
from fofmpi.options import flag
from fofmpi.progress import Progress

_POSSIBLE = {
    "mass": (0, 1e17),
    "mag": (-35, 0),
    "app_mag": (0, 90),
    "k": (-9, 9),
    "z_error": (-1, 0.9),
}
_FILLER = re.compile(r"9\.9+|99+\.?9*")


@dataclass
class Checker:
    """Every method is collective. `chosen` names the column that has each role.

    Where --where has marked the `wanted` rows, the others may hold anything.
    """

    table: InputTable
    chosen: dict[str, str]
    progress: Progress
    wanted: np.ndarray | None = None

    def span(self, values: np.ndarray) -> tuple[float, float]:
        return self.table.world.span(*self._own_span(values))

    def _own_span(self, values: np.ndarray) -> tuple[float, float]:
        return span(self._of_wanted(values))[:2]

    def refuse(self, faulty: np.ndarray, values: np.ndarray, cause: str, *conditions: str) -> None:
        """`conditions` are those of --where that would leave the faulty rows out."""
        way_out = " ".join(f'--where "{it}"' for it in conditions)
        faulty = faulty if self.wanted is None else faulty & self.wanted
        self.table.refuse(faulty, values, f"{cause} To leave such rows out, add {way_out}.")

    def _of_wanted(self, values: np.ndarray) -> np.ndarray:
        return values if self.wanted is None else values[self.wanted]

    def _counts(self, *marked: np.ndarray) -> np.ndarray:
        return self.table.world.sum([np.count_nonzero(self._of_wanted(it)) for it in marked])

    def _mostly(self, marked: np.ndarray, among: np.ndarray) -> bool:
        some, of = self._counts(marked, among)
        return 2 * some > of

    def _runs(self, role: str, values: np.ndarray) -> str:
        low, high = self.span(values)
        return f'{self.table.name}: column "{self.chosen[role]}" runs from {low:.4g} to {high:.4g}'

    def angles(self, ra: np.ndarray, dec: np.ndarray, unit_is_known: bool) -> None:
        lows, highs = zip(self._own_span(ra), self._own_span(dec), strict=True)
        (west, south), (east, north) = self.table.world.span(lows, highs)
        ra_name, dec_name = self.chosen["ra"], self.chosen["dec"]
        if south < -90 or north > 90:
            cause = f'column "{dec_name}" holds {{value}}, beyond ±90°.'
            if west >= -90 and east <= 90:
                cause += f" RA and Dec may be swapped: try --ra {dec_name} --dec {ra_name}."
            limits = [f"{dec_name} >= -90"] * (south < -90) + [f"{dec_name} <= 90"] * (north > 90)
            self.refuse(np.abs(dec) > 90, dec, cause, *limits)
        if west < -360 or east > 720:
            cause = f'column "{ra_name}" holds {{value}}, which is no right ascension in degrees.'
            limits = [f"{ra_name} >= -360"] * (west < -360) + [f"{ra_name} <= 360"] * (east > 720)
            self.refuse((ra < -360) | (ra > 720), ra, cause, *limits)
        if unit_is_known or not west < east:
            return
        if west >= -np.pi and east <= 2 * np.pi and max(-south, north) <= np.pi / 2:
            doubt, remedy = "radians", f"--unit {ra_name}=rad --unit {dec_name}=rad"
        elif west >= 0 and east <= 24:
            doubt, remedy = "hours", f"--unit {ra_name}=hourangle"
        else:
            return
        self.progress.warn(
            f"{self._runs('ra', ra)}, which may be {doubt}. It has no unit, so it is taken as "
            f"degrees. If that is wrong, add {remedy}; if it is right, --unit {ra_name}=deg."
        )

    def redshifts(self, z: np.ndarray) -> np.ndarray:
        """Return them with NaN for a filler such as 9.999 or 999999."""
        role, scale = ("cz", LIGHT_SPEED) if "cz" in self.chosen else ("z", 1.0)
        highest = self.span(z)[1]
        if _FILLER.fullmatch(f"{highest * scale:.6g}") and highest > 0.1:
            rest = blanked(z, z == highest)
            if 0 < 1.5 * (next_highest := self.span(rest)[1]) < highest:
                z, highest = rest, next_highest
        if role == "cz":
            if self._mostly((z > 0) & (z < 10 / LIGHT_SPEED), z > 0):
                raise InputError(
                    f"{self._runs('cz', z * LIGHT_SPEED)}, which looks like a redshift, not km/s.\n"
                    f"Name it with --z {self.chosen['cz']}."
                )
        elif highest > 10:
            self._refuse_other_quantities(z, highest)
        return z

    def _refuse_other_quantities(self, z: np.ndarray, highest: float) -> None:
        """A velocity or a magnitude is hardly ever below 5. Redshifts among fillers are."""
        positive, small, large, huge, top = self._counts(
            z > 0, (z > 0) & (z < 5), z > 10, z > 100, z == highest
        )
        if 2 * large <= positive or small > 0.05 * (positive - top):
            return
        if 2 * huge > positive:
            raise InputError(
                f"{self._runs('z', z)}, which looks like cz in km/s.\n"
                f"If so, name it with --cz {self.chosen['z']}."
            )
        raise InputError(
            f"{self._runs('z', np.where(z > 0, z, np.nan))}, which looks like a magnitude.\n"
            "Name the redshift column with --z, for example --z redshift."
        )

    def redshift_errors(self, errors: np.ndarray) -> None:
        if self._mostly(errors > 0.5, errors > 0):
            raise InputError(
                f"{self._runs('z_error', errors)}, which looks like km/s.\n"
                f"If so, name it with --cz-error {self.chosen['z_error']}."
            )

    def photometric(self, z: np.ndarray, errors: np.ndarray) -> None:
        for role, values, most in (("photo_z", z, 10), ("photo_z_error", errors, 1)):
            if self._mostly((values > most) & (values != self.span(values)[1]), values > 0):
                raise InputError(
                    f"{self._runs(role, values)}, which is too high for {flag(role)}.\nIt must be "
                    "in redshift, not in km/s."
                )

    def without_fillers(self, role: str, values: np.ndarray) -> np.ndarray:
        """Blank what no galaxy can have. Catalogues write 0, -9.99 or 1e20 for a missing value."""
        least, most = _POSSIBLE[role]
        impossible = (values <= least) | (values >= most)
        count, first = self.table.first_where(
            impossible if self.wanted is None else impossible & self.wanted
        )
        if count == 0:
            return blanked(values, impossible)
        if role == "mass" and self._mostly(impossible, values > 0):
            raise InputError(
                f"{self._runs(role, values)}, which cannot be in M☉.\nGive its unit with "
                f"--unit {self.chosen[role]}=UNIT, or do without it by --mass none."
            )
        self.progress.warn(
            f'Column "{self.chosen[role]}" is outside {least:g} to {most:g} in {count:,} of its '
            f"rows, where it is taken as missing. The first is {first}."
        )
        return blanked(values, impossible)

    def masses(self, mass: np.ndarray, logarithm: bool) -> None:
        highest = self.span(mass)[1]
        if logarithm and highest > 17:
            raise InputError(
                f"{self._runs('mass', mass)}, which is no logarithm of a mass in M☉.\n"
                "If it is linear, say so with --mass-scale linear."
            )
        if not logarithm and 0 < highest < 1e4:
            self.progress.warn(
                f"{self._runs('mass', mass)}, which is small for M☉. It is added up as it stands, "
                "for total stellar masses and any halo masses. If it is a logarithm, add "
                "--mass-scale log."
            )

    def magnitudes(self, role: str, values: np.ndarray) -> None:
        absolute = role == "mag"
        if self._mostly(values > 0 if absolute else values < 0, ~np.isnan(values)):
            looks, other = ("an apparent", "app-mag") if absolute else ("an absolute", "mag")
            raise InputError(
                f"{self._runs(role, values)}, which looks like {looks} magnitude.\n"
                f"If so, add --{other} {self.chosen[role]} --{role.replace('_', '-')} none."
            )
