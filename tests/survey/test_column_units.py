"""A column's unit is obeyed, or the run is refused."""

import h5py
import numpy as np
import pytest
from astropy.table import Table

import fofmpi

LIGHT_SPEED = 299792.458


def save(path, survey, name, unit, values, rows=slice(None)):
    """The survey's positions, with one column added or replaced."""
    with h5py.File(path, "w") as file:
        columns = {key: survey[key] for key in ("ra", "dec", "z")} | {name: values}
        file.update({key: column[rows] for key, column in columns.items()})
        file[name].attrs["unit"] = unit
    return path


def halves(folder, survey, name, first, second):
    return [
        save(folder / "a.h5", survey, name, *first, rows=slice(1500)),
        save(folder / "b.h5", survey, name, *second, rows=slice(1500, None)),
    ]


@pytest.mark.filterwarnings("error")
def test_units_in_the_file_are_obeyed(survey, tmp_path):
    expected = fofmpi.find_groups(survey).groups
    columns = [survey["ra"] / 15, np.radians(survey["dec"]), survey["z"] * LIGHT_SPEED]
    columns.append(10 ** (survey["logmstar"] - 10))
    table = Table(
        columns, names=["ra", "dec", "z", "mstar"], units=["h", "rad", "km/s", "1e10 solMass"]
    )
    table.write(tmp_path / "in.fits")
    found = fofmpi.find_groups(tmp_path / "in.fits").groups
    for name in ("group_id", "ra", "dec", "z", "stellar_mass"):
        np.testing.assert_allclose(found[name], expected[name], rtol=1e-9)


@pytest.mark.parametrize(
    ("unit", "written"),
    [
        ("AB", lambda mag: mag),
        ("mmag", lambda mag: 1000 * mag),
        ("mag-5logh", lambda mag: mag - 5 * np.log10(0.7)),
        ("mag - 5 log10(h)", lambda mag: mag - 5 * np.log10(0.7)),
    ],
)
def test_absolute_magnitudes(survey, tmp_path, unit, written):
    mag = -10 - survey["logmstar"]
    path = save(tmp_path / "in.h5", survey, "abs_mag", unit, written(mag))
    found = fofmpi.find_groups(path, h0=70, min_members=1)
    light = 10 ** (0.4 * (4.65 - mag))
    assert found.groups["luminosity"].sum() == pytest.approx(light.sum(), rel=1e-9)


@pytest.mark.parametrize(
    ("name", "unit"),
    [
        ("rmag", "nanomaggies"),
        ("rmag", "mag/arcsec2"),
        ("rmag", "uJy"),
        ("rmag", "mag-5logh"),
        ("abs_mag", "mag-5logh70"),
        ("abs_mag", "solLum"),
    ],
)
def test_what_is_no_magnitude_is_refused(survey, tmp_path, name, unit):
    path = save(tmp_path / "in.h5", survey, name, unit, survey["logmstar"])
    with pytest.raises(fofmpi.InputError, match=f'in.h5: column "{name}" is in "{unit}"'):
        fofmpi.find_groups(path)


@pytest.mark.parametrize(
    ("name", "unit", "written"),
    [
        ("m_catalog", "1e10 Msun", lambda log: 10 ** (log - 10)),
        ("mstar", "log(M*/Msun)", lambda log: log),
        ("mstar", "dex(h-2Msun)", lambda log: log + 2 * np.log10(0.7)),
    ],
)
def test_masses(survey, tmp_path, name, unit, written):
    path = save(tmp_path / "in.h5", survey, name, unit, written(survey["logmstar"]))
    total = fofmpi.find_groups(path, mass=name, h0=70, min_members=1).groups["stellar_mass"].sum()
    assert total == pytest.approx(np.sum(10 ** survey["logmstar"]), rel=1e-9)


def test_files_may_differ_where_the_meaning_is_clear(survey, tmp_path):
    ra, expected = survey["ra"], fofmpi.find_groups(survey).galaxies["group_id"]
    for first, second in [(("rad", np.radians(ra)), ("h", ra / 15)), (("", ra), ("degree", ra))]:
        found = fofmpi.find_groups(halves(tmp_path, survey, "ra", first, second))
        np.testing.assert_array_equal(found.galaxies["group_id"], expected)


@pytest.mark.parametrize(
    ("name", "units", "options"),
    [
        ("ra", ("rad", ""), {}),
        ("mstar", ("", "1e10 Msun/h"), {}),
        ("mstar", ("Msun", "dex(Msun)"), {}),
        ("abs_mag", ("mag-5logh", ""), {}),
        ("size", ("kpc", "arcsec"), {"keep": ["size"]}),
    ],
)
def test_files_whose_units_clash_are_refused(survey, tmp_path, name, units, options):
    files = halves(tmp_path, survey, name, *((unit, survey["logmstar"]) for unit in units))
    with pytest.raises(fofmpi.InputError, match=f'"{name}" has .*[ab].h5, but .*[ab].h5'):
        fofmpi.find_groups(files, **options)


def test_a_velocity_in_one_file_does_not_make_one_of_anothers_redshift(survey, tmp_path):
    files = halves(tmp_path, survey, "z", ("km/s", LIGHT_SPEED * survey["z"]), ("", survey["z"]))
    with pytest.raises(fofmpi.InputError, match=r'a\.h5: column "z" is in "km/s"'):
        fofmpi.find_groups(files)
