"""The figures of Duarte & Mamon (2014), section 2 and table 1, from their formulas."""

import numpy as np
import pytest
from scipy.integrate import quad

from fofmpi import nfw, theory

from support import launch

PUBLISHED = {
    "huchra82": (18.6, 5.22),
    "ramella89": (86, 5.78),
    "trasarti98": (108, 4.98),
    "merchan02": (86, 4.26),
    "eke04": (108, 4.19),
    "berlind06": (86, 2.28),
    "tago10": (565, 1.67),
    "robotham11": (1104, 2.15),
    "tempel14-19": (178, 2.97),
    "tempel14-21": (829, 1.40),
}


@pytest.mark.parametrize("name", PUBLISHED)
def test_published_lengths(name):
    row = theory.published_lengths()[name]
    assert (row["overdensity"], row["kappa"]) == pytest.approx(PUBLISHED[name], rel=4e-3)


def test_closed_forms():
    assert theory.transverse_length(0.25) == pytest.approx(0.067, abs=5e-4)
    assert [round(theory.virial_overdensity(it)) for it in (0.279, 0.317)] == [352, 326]
    assert theory.length_ratio() == pytest.approx(10.7, abs=0.05)
    assert theory.sphere_to_cylinder() == pytest.approx(0.80, abs=5e-3)
    interlopers = theory.interloper_fraction(10.7), theory.nfw_interloper_fraction()
    assert list(map(theory.reliability, interlopers)) == pytest.approx([0.90, 0.80], abs=5e-3)
    assert theory.rescale_length(1, 0.25, 0.3) == pytest.approx(1.06, abs=5e-3)


def test_the_monte_carlo_gives_the_papers_laws():
    cuspy, flat = theory.widest_gap_law(0.2, seed=1), theory.widest_gap_law(1, seed=1)
    assert (cuspy.amplitude, flat.amplitude) == pytest.approx((1.48, 1.85), rel=0.02)
    assert (cuspy.slope, flat.slope) == pytest.approx((-0.25, -0.33), abs=0.01)
    assert theory.complete_length(0.25, cuspy) == pytest.approx((0.09, 0.08), abs=0.006)


@pytest.mark.parametrize("x", [0.01, 0.5, 1, 5, 30])
def test_the_nfw_profile_against_its_integrals(x):
    def density(r):
        return 1 / (r * (1 + r) ** 2)

    beyond = quad(lambda r: r * r * density(r) * (1 - np.sqrt(1 - (x / r) ** 2)), x, np.inf)[0]
    assert nfw.projected(x) == pytest.approx(nfw.enclosed(x) + beyond, rel=1e-5)
    pressure = quad(lambda r: density(r) * nfw.enclosed(r) / r**2, x, np.inf)[0]
    expected = np.sqrt(pressure / density(x) / (nfw.enclosed(5) / 5))
    assert nfw.jeans_dispersion(x, 5) == pytest.approx(expected, rel=1e-4)
    assert nfw.radius_enclosing(nfw.enclosed(x)) == pytest.approx(x, rel=1e-5)


def test_the_command_explains_given_lengths_and_predicts_with_none():
    summary = launch.summary("theory", "--b-perp", 0.14, "--b-par", 0.75)
    assert (summary["overdensity"], summary["kappa"]) == pytest.approx(
        PUBLISHED["berlind06"], rel=4e-3
    )
    assert "b_perp = 0.0668" in launch.fofmpi("theory", "--omega-m", 0.25, "--draws", 100).stdout
