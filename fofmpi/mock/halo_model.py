"""Linear power, halo abundance, bias and structure, as tables. The only door to colossus."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

MASS_DEFINITIONS = ("200c", "vir", "200m")
_LOG_MASS = np.arange(7.0, 16.75, 0.05)  # M200 in M☉/h
_LOG_K = np.linspace(-4, 2, 600)  # in h/Mpc


@dataclass(frozen=True)
class Universe:
    h0: float
    omega_m: float
    omega_b: float
    sigma8: float
    n_s: float


@dataclass(frozen=True)
class HaloModel:
    """Tables against log10 M200, in M☉ and Mpc with no factor of h."""

    log_mass: np.ndarray
    concentration: np.ndarray  # Diemer & Joyce (2019)
    log_mass_as: dict[str, np.ndarray]  # by other definitions, for an NFW profile
    abundance: np.ndarray  # dn / dlog10 M, by Tinker et al. (2008)
    bias: np.ndarray  # Tinker et al. (2010)
    log_k: np.ndarray
    log_power: np.ndarray  # Eisenstein & Hu (1998)

    def at(self, table: np.ndarray, m200: np.ndarray) -> np.ndarray:
        return np.interp(np.log10(m200), self.log_mass, table)

    def mass_as(self, definition: str, m200: np.ndarray) -> np.ndarray:
        return m200 * 10 ** self.at(self.log_mass_as[definition] - self.log_mass, m200)

    def m200_from(self, definition: str, mass: np.ndarray) -> np.ndarray:
        other = self.log_mass_as[definition]
        return mass * 10 ** np.interp(np.log10(mass), other, self.log_mass - other)

    def for_h(self, ratio: float) -> HaloModel:
        """The same universe, in the units of an H0 that is `ratio` times its own."""
        shift = np.log10(ratio)
        return replace(
            self,
            log_mass=self.log_mass - shift,
            log_mass_as={name: it - shift for name, it in self.log_mass_as.items()},
            abundance=self.abundance * ratio**3,
            log_k=self.log_k + shift,
            log_power=self.log_power - 3 * shift,
        )

    def power(self, k: np.ndarray) -> np.ndarray:
        return 10 ** np.interp(np.log10(k), self.log_k, self.log_power)


def build_halo_model(universe: Universe) -> HaloModel:
    from colossus.cosmology import cosmology
    from colossus.halo import concentration
    from colossus.utils.storage import StorageUser

    callers = cosmology.current_cosmo, concentration.storageUser  # one of each for a process
    parameters = {"H0": universe.h0, "Om0": universe.omega_m, "Ob0": universe.omega_b}
    parameters |= {"sigma8": universe.sigma8, "ns": universe.n_s}
    # No persistence: its caches are pickles in the home folder, which may be read-only, and which
    # jobs would race to write.
    concentration.storageUser = StorageUser("halo.concentration", "", str, str, None)
    model = cosmology.Cosmology(
        name="fofmpi", flat=True, relspecies=False, persistence="", **parameters
    )
    cosmology.setCurrent(model)
    try:
        return _tables(model, universe.h0 / 100)
    finally:
        cosmology.setCurrent(callers[0])
        concentration.storageUser = callers[1]


def _tables(model: Any, h: float) -> HaloModel:
    from colossus.halo import concentration, mass_defs
    from colossus.lss import bias, mass_function

    mass = 10**_LOG_MASS
    concentrations = concentration.concentration(mass, "200c", 0.0, model="diemer19")
    log_mass_as = {
        name: np.log10(
            mass_defs.changeMassDefinition(mass, concentrations, 0.0, "200c", name)[0] / h
        )
        for name in ("vir", "200m", "180m")
    }
    per_e_fold = mass_function.massFunction(
        mass, 0.0, mdef="200c", model="tinker08", q_out="dndlnM"
    )
    return HaloModel(
        log_mass=np.log10(mass / h),
        concentration=concentrations,
        log_mass_as=log_mass_as | {"200c": np.log10(mass / h)},
        abundance=per_e_fold * np.log(10) * h**3,
        bias=bias.haloBias(mass, 0.0, mdef="200c", model="tinker10"),
        log_k=_LOG_K + np.log10(h),
        log_power=np.log10(model.matterPowerSpectrum(10**_LOG_K, model="eisenstein98") / h**3),
    )
