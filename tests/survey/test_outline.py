import numpy as np
import pytest

import fofmpi

pytestmark = pytest.mark.filterwarnings("ignore::fofmpi.FofmpiWarning")


def rectangle(count, west, east, south, north):
    rng = np.random.default_rng(0)
    sines = np.sin(np.radians([south, north]))
    ra, dec = rng.uniform(west, east, count), np.degrees(np.arcsin(rng.uniform(*sines, count)))
    return ra, dec, (east - west) * np.degrees(np.ptp(sines))


def estimated_area(ra, dec):
    z = np.cbrt(np.linspace(1e-6, 1e-3, len(ra)))
    return fofmpi.find_groups({"ra": ra, "dec": dec, "z": z}).summary["area"]


@pytest.mark.parametrize(
    "shape",
    [
        (3000, -20, 20, 10, 40),
        (200_000, 100, 260, 0, 60),
        (20_000, 0, 100, 0, 1),
        (5000, 0, 360, 70, 90),
        (5000, 0, 360, -90, 90),
        (5000, 150, 150.1, 2, 2.1),
    ],
)
def test_the_area_of_a_rectangle(shape):
    ra, dec, area = rectangle(*shape)
    assert estimated_area(ra, dec) == pytest.approx(area, rel=0.025)


def test_holes_and_the_sky_between_fields_do_not_count():
    ra, dec, area = rectangle(60_000, 100, 160, -10, 10)
    kept = (np.abs(ra - 130) > 10) & ((np.abs(ra - 110) > 4) | (np.abs(dec) > 4))
    assert estimated_area(ra[kept], dec[kept]) == pytest.approx(area * kept.mean(), rel=0.025)


def test_galaxies_that_span_no_volume_need_a_density():
    table = {"ra": [100, 100], "dec": [5, 5], "z": [0.1, 0.1]}
    with pytest.raises(fofmpi.InputError, match="span no volume"):
        fofmpi.find_groups(table)
    assert len(fofmpi.find_groups(table, link_perp=1, link_par=1).groups) == 1
