"""The formulae behind the halo method, against colossus and against plain integration."""

import numpy as np
import pytest
from colossus.cosmology import cosmology as colossus_cosmology
from colossus.halo import concentration, mass_defs, mass_so
from colossus.lss import mass_function
from scipy import integrate

from fofmpi.cosmology import Cosmology
from fofmpi.haloes import profiles
from fofmpi.haloes.universe import HaloUniverse
from fofmpi.haloes.variance import density_scatter

from support.plain_haloes import table_odds


@pytest.fixture
def colossus():
    before = colossus_cosmology.current_cosmo
    parameters = {"H0": 70, "Om0": 0.31, "Ob0": 0.045, "sigma8": 0.85, "ns": 0.97}
    yield colossus_cosmology.setCosmology(
        "test", flat=True, relspecies=False, persistence="", **parameters
    )
    colossus_cosmology.setCurrent(before)


@pytest.mark.parametrize("definition", ["200c", "200m"])
def test_haloes_are_those_of_colossus(colossus, definition):
    universe = HaloUniverse(Cosmology(100, 0.31), definition, 0.85)
    log_mass = np.linspace(9, 16.5, 1500)
    for z in (0.0, 0.4, 1.0):
        each = mass_function.massFunction(
            10**log_mass, z, mdef=definition, model="tinker08", q_out="dndlnM"
        )
        above = integrate.cumulative_trapezoid(each[::-1], -np.log(10) * log_mass[::-1])[::-1]
        wanted = np.log([1e-1, 1e-3, 1e-5, 1e-7])
        theirs = np.interp(-wanted, -np.log(above), log_mass[:-1])
        ours = np.interp(-wanted, -np.log(universe.abundance(z)), np.log10(universe.masses))
        np.testing.assert_allclose(ours, theirs, atol=0.015)

        radius = mass_so.M_to_R(1e13, z, definition) / 1e3
        assert universe.radius(1e13, z) == pytest.approx(radius * (1 + z), rel=1e-3)
        assert universe.speed(1e13, z) == pytest.approx(np.sqrt(4.301e4 / radius), rel=1e-3)
        inner = concentration.concentration(1e13, "200c", z, model="dutton14")
        mass, _, outer = mass_defs.changeMassDefinition(1e13, inner, z, "200c", definition)
        assert universe.concentration(mass, np.array([z])) == pytest.approx(outer, rel=0.01)


def test_sample_variance_is_near_that_of_a_sphere_of_the_same_volume(colossus):
    universe = HaloUniverse(Cosmology(100, 0.31), sigma8=0.85)
    for radius in (10, 30, 80):
        volume = 4 / 3 * np.pi * radius**3
        compact, pencil = (
            density_scatter(universe, volume, n * volume ** (1 / 3), 0) for n in (1, 20)
        )
        assert compact == pytest.approx(colossus.sigma(radius), rel=0.15)
        assert pencil < compact


def integrated_odds(c, radius, speed, error):
    """Duarte & Mamon (2015), equation by equation, for a halo whose mass is known."""

    def enclosed(x):
        return np.log1p(x) - x / (1 + x)

    def density(r):
        return 1 / (4 * np.pi * enclosed(c) * r * (r + 1 / c) ** 2)

    def pull(r):
        return (r + 1 / c) * density(r) * enclosed(r * c) / enclosed(c) / r**2

    def members(depth):
        r = np.hypot(radius, depth)
        radial = integrate.quad(pull, r, np.inf)[0] / ((r + 1 / c) * density(r))
        variance = (1 - radius**2 / (2 * r * (r + 1 / c))) * radial + error**2
        return 2 * density(r) * np.exp(-(speed**2) / 2 / variance) / np.sqrt(2 * np.pi * variance)

    inside = integrate.fixed_quad(np.vectorize(members), 0, np.sqrt(max(1 - radius**2, 0)), n=12)[0]
    x = min(radius, 1)
    height, width = 10 ** (-1.092 - 0.01922 * x**3 + 0.1829 * x**6), 0.6695 - 0.1004 * x**2
    spread = np.hypot(width, error)
    return inside, height * width / spread * np.exp(-(speed**2) / 2 / spread**2) + 0.0067


@pytest.mark.parametrize(("scatter", "tolerance"), [(0, 0.01), (0.3, 0.025)])
def test_the_table_gives_the_integrals_of_the_paper(scatter, tolerance):
    table, rng = profiles.gaussians(scatter), np.random.default_rng(0)
    deviates = np.linspace(-3, 3, 25 if scatter else 1)
    sizes, shares = 10 ** (deviates * scatter / 3), np.exp(-(deviates**2) / 2)
    for _ in range(5 if scatter else 25):
        row, radius, speed = rng.integers(4, 20), rng.uniform(0.1, 0.95), rng.uniform(0, 2)
        error = rng.choice([0, 0.3, 5])
        parts = [
            integrated_odds(profiles.CONCENTRATIONS[row], radius / k, speed / k, error / k)
            for k in sizes
        ]
        members, interlopers = shares @ parts
        odds = table_odds(table[row], radius, speed, error)
        assert odds / (1 + odds) == pytest.approx(members / (members + interlopers), abs=tolerance)
