import numpy as np
import pytest

import fofmpi

from support import launch
from support.judging import judge

pytestmark = pytest.mark.filterwarnings("ignore::fofmpi.FofmpiWarning")


@pytest.fixture(scope="module")
def calibration(small_mock, tmp_path_factory):
    return fofmpi.calibrate(small_mock, tmp_path_factory.mktemp("calibration") / "c.h5", sample=4)


def test_a_calibration_holds_on_a_mock_from_another_seed():
    training, unseen = (fofmpi.make_mock(seed=seed, faintest=-19, z_max=0.13) for seed in (0, 1))
    figures, (brier, of_a_constant) = judge(fofmpi.calibrate(training, sample=4), unseen, sample=4)
    assert (figures["median"][figures["groups"] >= 100].abs() < 0.05).all()
    assert 0.63 < figures["covered"]["all"] < 0.73
    assert figures["scatter"].iloc[0] <= 0.6 * figures["raw"].iloc[0]
    assert brier < of_a_constant


def test_it_warns_when_its_rich_groups_are_a_few_haloes_repeated(calibration, small_mock):
    haloes = calibration.meta["n_rich_haloes"]
    masses = fofmpi.read(small_mock).galaxies["true_mass"].data
    assert 0 < haloes <= len(np.unique(masses[masses > 1e13]))
    assert any(f"only {haloes} different haloes" in it for it in calibration.summary["warnings"])


def test_it_serves_at_any_h0_and_flags_groups_outside_its_range(calibration, small_mock):
    found, in_h_units = (
        fofmpi.find_groups(small_mock, sample=4, calibration=calibration, h0=h0).groups
        for h0 in (73, 100)
    )
    np.testing.assert_allclose(in_h_units["mass"], 0.73 * found["mass"], rtol=1e-6)
    assert found["out_of_range"].mean() < 0.01
    galaxies = fofmpi.read(small_mock).galaxies
    galaxies["abs_mag"][found["centre_row"][0]] = -29
    assert fofmpi.find_groups(galaxies, sample=4, calibration=calibration).groups["out_of_range"][0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sample": 4, "preset": "theory"}, "was made for b_perp = 0.07"),
        ({"sample": 6}, "times as dense"),
        ({"sample": 4, "flux_limited": True}, "vary by galaxy"),
        ({"mag": "none", "density": 0.006}, "needs each galaxy's luminosity"),
    ],
)
def test_a_calibration_for_another_sample_is_refused(calibration, small_mock, options, message):
    with pytest.raises(fofmpi.InputError, match=message):
        fofmpi.find_groups(small_mock, calibration=calibration, **options)


@pytest.mark.mpi
def test_ranks_do_not_show(small_mock, tmp_path):
    for ranks in (1, 3):
        launch.summary(
            "calibrate", small_mock, "--sample", 4, "-o", tmp_path / f"c{ranks}.h5", ranks=ranks
        )
        flags = "--sample", 4, "--calibration", tmp_path / f"c{ranks}.h5"
        launch.summary("find", small_mock, *flags, "-o", tmp_path / f"g{ranks}.h5", ranks=ranks)
    assert launch.differing(tmp_path / "c1.h5", tmp_path / "c3.h5") == []
    assert launch.differing(tmp_path / "g1.h5", tmp_path / "g3.h5") == []
