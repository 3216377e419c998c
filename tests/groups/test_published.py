"""Known answers for public catalogues."""

import numpy as np
import pandas as pd
import pytest

import fofmpi

from support import brute, launch

pytestmark = pytest.mark.filterwarnings("ignore::fofmpi.FofmpiWarning")

IN_MPC = ["--h0", 100, "--omega-m", 0.3, "--link-perp", 0.5, "--link-par", 7]


def counts(summary):
    names = "n_groups_with_singles", "n_groups_2_or_more", "n_groups_3_or_more", "largest_n_members"
    return [summary[name] for name in names]


def member_sets(labels):
    return {tuple(rows) for rows in pd.Series(labels).groupby(labels).indices.values()}


def test_eco_gives_its_published_groups_and_coma(data):
    options = {"distance": "hubble", "h0": 100, "volume": 192351.36, "b_perp": 0.07, "b_par": 1.1}
    found = fofmpi.find_groups(data / "eco_dr1.csv", **options)
    assert counts(found.summary) == [8871, 1686, 627, 235]
    published = pd.read_csv(data / "eco_dr1.csv").groupby(["GRPCZ", "LOGMH"]).ngroup().to_numpy()
    assert len(member_sets(published) & member_sets(found.galaxies["group_id"].data)) == 8829
    coma = found.groups[np.argmax(found.groups["n_members"])]
    assert found.galaxies["id"][coma["centre_row"]] == "ECO03833"
    assert np.log10(coma["mass_virial"]) == pytest.approx(14.393, abs=5e-4)


def test_the_eco_mock_differs_from_another_finder_only_at_the_redshift_limit(data):
    options = {
        "cz": "cz",
        "h0": 100,
        "omega_m": 0.25,
        "volume": 151443.01,
        "b_perp": 0.07,
        "b_par": 1.1,
    }
    found = fofmpi.find_groups(data / "eco_mock.csv", **options)
    assert found.summary["n_groups_with_singles"] == 8591
    table, ours = pd.read_csv(data / "eco_mock.csv"), found.galaxies["group_id"].data
    differs = ours != brute.lowest_rows(table["groupid"])
    assert (table.groupby("groupid")["cz"].transform("max")[differs] > 6750).all()


@pytest.mark.mpi
@pytest.mark.parametrize(
    ("name", "expected"),
    [("sdss_dr7.fits", [84004, 17956, 6745, 79]), ("gama_g09.dat", [31616, 6752, 2766, 136])],
)
def test_real_surveys_on_two_ranks(data, tmp_path, name, expected):
    summary = launch.summary("find", data / name, "-o", tmp_path / "groups.h5", *IN_MPC, ranks=2)
    assert counts(summary) == expected
    assert summary["balance"]["most_over_mean"] < 1.02
    assert any("flux-limited" in text for text in summary["warnings"]) == (name == "gama_g09.dat")


@pytest.mark.parametrize(
    ("name", "ra", "dec"),
    [("eco_dr1.csv", (130.05, 237.45), (-1, 49.85)), ("gama_g09.dat", (129, 141), (-2, 3))],
)
def test_the_estimated_area_is_within_five_percent(data, name, ra, dec):
    area = np.ptp(ra) * np.degrees(np.ptp(np.sin(np.radians(dec))))
    assert fofmpi.find_groups(data / name).summary["area"] == pytest.approx(area, rel=0.05)
