"""Every spelling of a unit with h gives the right factor, or none."""

import pytest

from fofmpi.io.units import factor_with_h

H = 0.7
SPELLINGS = [
    ("Mpc", 1 / H, "Mpc/h | (Mpc/h) | h-1Mpc | h^-1Mpc | Mpc h-1 | Mpc.h-1 | Mpc/(h) | h⁻¹ Mpc"),
    ("Mpc", 1 / H, "cMpc/h | Mpc / littleh | h^{-1} Mpc | Mpc*h**(-1) | 1/h Mpc | 1000 kpc/h"),
    ("Mpc", 1e-3 / H, "kpc/h | ckpc/h | h-1kpc | 1e-3 Mpc/h"),
    ("solMass", 1e10 / H, "10^10 Msun/h | 1e10Msun/h | 1e10/h Msun | 10+10solMass/h"),
    ("solMass", 1e10 / H, "10**10 h-1 Msol | 10^{10} M☉/h | 1.0E+10 M_sun/h | 1e10h-1Msun"),
    ("solMass", H**-2, "Msun/h^2 | Msun/h/h | h-2.Msun | Msun/(h^2) | h-2Msun | MSUN/H²"),
    ("Mpc-3", H**3, "(Mpc/h)^-3 | (h/Mpc)**3 | (h^-1 Mpc)^-3 | 1/(Mpc/h)^3 | 1/(h-3 Mpc3)"),
    ("Mpc-3", H**3, "h^3/Mpc^3 | h^{3} Mpc^{-3} | h³ Mpc⁻³ | h3Mpc-3 | (Mpc/h)-3"),
    ("Mpc-3", 1, "/Mpc3 | 1/Mpc3 | Mpc⁻³"),
]


@pytest.mark.parametrize(("target", "factor", "units"), SPELLINGS)
def test_spellings_of_one_unit(target, factor, units):
    found = {unit: factor_with_h(unit, target, H) for unit in units.split(" | ")}
    assert found == pytest.approx(dict.fromkeys(found, factor), rel=1e-12)


@pytest.mark.parametrize(
    ("target", "units"),
    [
        ("Mpc", "Mpc/h70 | h_70^-1 Mpc | h70 Mpc | h^-1.5 Mpc | h^(1/2) Mpc | h -1 Mpc | h | 1/h"),
        ("Mpc", "-1 Mpc | 0 Mpc/h | 1e999 Mpc/h | (Mpc/h | Mpc/h) | Msun/h | Mpc//h | () h Mpc"),
        ("Mpc-3", "1/Mpc3 h-3 | h^3 Mpc^3 | (Mpc/h)^3"),
    ],
)
def test_what_is_unclear_or_of_another_kind_is_refused(target, units):
    assert [unit for unit in units.split(" | ") if factor_with_h(unit, target, H) is not None] == []
