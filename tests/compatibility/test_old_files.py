"""A small file of each released format. They stand for users' files, so never rewrite them."""

import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
from astropy.cosmology import FlatwCDM

import fofmpi
from fofmpi.study.ensemble import combine_sweeps

pytestmark = pytest.mark.filterwarnings("ignore::fofmpi.FofmpiWarning")

V1 = Path(__file__).parent / "v1"
V2 = Path(__file__).parent / "v2"


@pytest.mark.parametrize(
    "kind", ["box", "mock", "groups", "metrics", "sweep", "calibration", "ensemble"]
)
def test_a_file_opens_whole(kind):
    result = fofmpi.read(V1 / f"{kind}.h5")
    assert (result.meta["format"], result.meta["format_version"]) == (f"fofmpi {kind}", 1)
    with h5py.File(V1 / f"{kind}.h5") as file:
        assert set(result) == set(file)
        for name, item in file.items():
            for key, dataset in (
                item.items() if isinstance(item, h5py.Group) else [(slice(None), item)]
            ):
                np.testing.assert_array_equal(result[name][key].data, dataset[()])


def test_old_files_still_serve_as_inputs():
    assert len(fofmpi.make_mock(V1 / "box.h5", area=5).galaxies) > 0
    found = fofmpi.find_groups(V1 / "mock.h5", sample=6, calibration=V1 / "calibration.h5")
    stored = fofmpi.read(V1 / "groups.h5")
    np.testing.assert_array_equal(found.galaxies["group_id"], stored.galaxies["group_id"])
    np.testing.assert_allclose(found.groups["mass"], stored.groups["mass"])
    scores = fofmpi.evaluate(V1 / "groups.h5", V1 / "mock.h5", edge_margin=0).summary
    assert scores["reliability"] == fofmpi.read(V1 / "metrics.h5")["overall"]["reliability"][0]
    for advice in (V1 / "sweep.h5", V1 / "ensemble.h5"):
        tuned = fofmpi.find_groups(V1 / "mock.h5", sample=6, tuned=advice)
        assert tuned.meta["b_perp"] == fofmpi.read(advice)["recommended"]["b_perp"][0]


def test_a_calibration_of_format_1_keeps_its_intervals_and_warns_of_other_magnitudes():
    galaxies, options = fofmpi.read(V1 / "mock.h5").galaxies, {"calibration": V1 / "calibration.h5"}
    found, stored = fofmpi.find_groups(galaxies, sample=6, **options), fofmpi.read(V1 / "groups.h5")
    for name in ("mass_low", "mass_high", "p_fragment", "expected_reliability"):
        np.testing.assert_allclose(found.groups[name], stored.groups[name], rtol=1e-9)
    other = fofmpi.make_mock(seed=5, box_size=100, faintest=-20, area=500, z_max=0.13)
    for alike in (found, fofmpi.find_groups(other, sample=6, **options)):
        assert "format 1" not in " ".join(alike.meta["warnings"])
    galaxies["abs_mag"] += 0.6
    limits = {"mag_limit": -20.4, "z_min": 0.01, "z_max": found.meta["z_max"]}
    with pytest.warns(fofmpi.FofmpiWarning, match=r"format 1.* 0\.24 dex lower"):
        fofmpi.find_groups(galaxies, **limits, **options)


def test_a_calibration_of_format_2_gives_the_masses_that_it_first_gave():
    assert fofmpi.read(V2 / "calibration.h5").meta["format_version"] == 2
    found = fofmpi.find_groups(V1 / "mock.h5", sample=6, calibration=V2 / "calibration.h5")
    assert found.meta["format_version"] == 1
    names = "mass_low", "mass", "mass_high", "p_fragment", "expected_reliability"
    means = [np.log10(found.groups[name].data).mean() for name in names]
    np.testing.assert_allclose(
        means, [12.693895, 12.990857, 13.28113, -4.606176, -0.11874], atol=1e-5
    )


def test_a_sweep_without_the_newer_scores_joins_an_ensemble(tmp_path):
    old, new = V1 / "sweep.h5", shutil.copyfile(V1 / "sweep.h5", tmp_path / "new.h5")
    with h5py.File(new, "r+") as file:
        file["overall/misplaced"] = file["overall/reliability"][()]
    for sweeps in ([str(old), str(new)], [str(new), str(old)]):
        means = combine_sweeps(sweeps, "environment")["mean_overall"]
        assert "misplaced" not in means.colnames
        np.testing.assert_array_equal(means["reliability"], fofmpi.read(old).overall["reliability"])
    assert fofmpi.recommend(old).summary["least_misplaced"] is None


def test_a_recorded_expansion_history_keeps_its_meaning():
    galaxies = fofmpi.make_mock(V1 / "box_wcdm.h5", area=5).galaxies
    modulus = FlatwCDM(70, 0.3, -0.7).distmod(galaxies["z_cos"].data).value
    np.testing.assert_allclose(galaxies["app_mag"] - galaxies["abs_mag"], modulus, atol=1e-7)


def test_a_file_from_a_later_release_says_so(tmp_path):
    with h5py.File(tmp_path / "later.h5", "w") as file:
        file.attrs.update(format="fofmpi groups", format_version=99, fofmpi_version="9.0")
    with pytest.raises(fofmpi.InputError, match="Install fofmpi 9"):
        fofmpi.read(tmp_path / "later.h5")
