"""Catch columns that are not what they were taken for."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from fofmpi.constants import LIGHT_SPEED
from fofmpi.errors import InputError
from fofmpi.io.table import InputTable
from fofmpi.progress import Progress

_POSSIBLE = {"mass": (0, 1e17), "mag": (-35, 0), "app_mag": (0, 90), "k": (-9, 9)}


@dataclass
class Checker:
    """Every method is collective. `chosen` names the column that has each role."""

    table: InputTable
    chosen: dict[str, str]
    progress: Progress

    def span(self, values: np.ndarray) -> tuple[float, float]:
        world = self.table.world
        low, high = np.fmin.reduce(values, initial=np.inf), np.fmax.reduce(values, initial=-np.inf)
        return world.min(low), world.max(high)

    def _mostly(self, marked: np.ndarray, among: np.ndarray) -> bool:
        some, of = self.table.world.sum([np.count_nonzero(marked), np.count_nonzero(among)])
        return 2 * some > of

    def _runs(self, role: str, values: np.ndarray) -> str:
        low, high = self.span(values)
        return f'{self.table.name}: column "{self.chosen[role]}" runs from {low:.4g} to {high:.4g}'

    def angles(self, ra: np.ndarray, dec: np.ndarray) -> None:
        (west, east), (south, north) = self.span(ra), self.span(dec)
        ra_name, dec_name = self.chosen["ra"], self.chosen["dec"]
        if south < -90 or north > 90:
            cause = "Mend the row, or leave it blank."
            if west >= -90 and east <= 90:
                cause = f"RA and Dec may be swapped: try --ra {dec_name} --dec {ra_name}."
            self.table.refuse(
                np.abs(dec) > 90, dec, f'column "{dec_name}" holds {{value}}, beyond ±90°. {cause}'
            )
        if west < -360 or east > 720:
            cause = f'column "{ra_name}" holds {{value}}, which is no right ascension in degrees.'
            self.table.refuse((ra < -360) | (ra > 720), ra, cause)
        if self.table.unit(ra_name) or not west < east:
            return
        if west >= -np.pi and east <= 2 * np.pi and max(-south, north) <= np.pi / 2:
            doubt = "radians"
        elif west >= 0 and east <= 24 and (east - west > 6 or north - south > 3 * (east - west)):
            doubt = "hours"
        else:
            return
        self.progress.warn(
            f"{self._runs('ra', ra)}, which may be {doubt}. It has no unit, so it is taken as "
            f'degrees. If that is wrong, give it a unit in the file, as in "ra [{doubt}]".'
        )

    def redshifts(self, z: np.ndarray) -> None:
        if "cz" in self.chosen:
            if self._mostly((z > 0) & (z < 10 / LIGHT_SPEED), z > 0):
                raise InputError(
                    f"{self._runs('cz', z * LIGHT_SPEED)}, which looks like a redshift, not km/s.\n"
                    f"Name it with --z {self.chosen['cz']}."
                )
        elif self.span(z)[1] > 10 and self._mostly(z > 10, z > 0):
            if self._mostly(z > 100, z > 0):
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

    def without_fillers(self, role: str, values: np.ndarray) -> np.ndarray:
        """Blank what no galaxy can have. Catalogues write 0, -9.99 or 1e20 for a missing value."""
        least, most = _POSSIBLE[role]
        impossible = (values <= least) | (values >= most)
        count, first = self.table.first_where(impossible)
        if count == 0:
            return values
        if role == "mass" and self._mostly(impossible, values > 0):
            raise InputError(f"{self._runs(role, values)}, which cannot be in M☉. Give it a unit.")
        self.progress.warn(
            f'Column "{self.chosen[role]}" is outside {least:g} to {most:g} in {count:,} of its '
            f"rows, where it is taken as missing. The first is {first}."
        )
        return np.where(impossible, np.nan, values)

    def masses(self, mass: np.ndarray, logarithm: bool) -> None:
        highest = self.span(mass)[1]
        if logarithm and highest > 17:
            raise InputError(
                f"{self._runs('mass', mass)}, which is no logarithm of a mass in M☉.\n"
                "If it is linear, say so with --mass-scale linear."
            )
        if not logarithm and 0 < highest < 1e4:
            self.progress.warn(
                f"{self._runs('mass', mass)}, which is small for M☉. Centres are unaffected, but "
                "total stellar masses are plain sums. If it is a logarithm, add --mass-scale log."
            )

    def magnitudes(self, role: str, values: np.ndarray) -> None:
        absolute = role == "mag"
        if self._mostly(values > 0 if absolute else values < 0, ~np.isnan(values)):
            looks, other = ("an apparent", "app-mag") if absolute else ("an absolute", "mag")
            raise InputError(
                f"{self._runs(role, values)}, which looks like {looks} magnitude.\n"
                f"If so, add --{other} {self.chosen[role]} --{role.replace('_', '-')} none."
            )
