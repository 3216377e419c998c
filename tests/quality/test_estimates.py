"""Scores of a catalogue's halo masses and probabilities. The columns are made up, to be known."""

import h5py
import numpy as np
import pytest

import fofmpi

from support import launch
from support.plain_scores import centrals, plain_placements

pytestmark = pytest.mark.filterwarnings("ignore::fofmpi.FofmpiWarning")

SAMPLE = {"sample": 4, "z_max": 0.05}
ONLY_SPLIT_FLAGGED = {"edge_margin": 0, "velocity_margin": 0}
ESTIMATES = ("halo_mass", "p_member", "p_satellite")


@pytest.fixture(scope="module")
def catalogue(small_mock, tmp_path_factory):
    """It holds the true groups but not their masses. Some singles have a photometric redshift."""
    path = tmp_path_factory.mktemp("estimates") / "groups.h5"
    fofmpi.find_groups(small_mock, path, keep=["true_group", "stellar_mass"], **SAMPLE)
    rng = np.random.default_rng(0)
    with h5py.File(path, "r+") as file:
        galaxies = file["galaxies"]
        labels = galaxies["group_id"][:]
        made_up = (
            10 ** rng.normal(13, 0.5, len(labels))[labels],
            *rng.integers(101, size=(2, len(labels))) / 100,
        )
        for name, values in zip(ESTIMATES, made_up, strict=True):
            galaxies[name] = np.where(labels >= 0, values, np.nan).astype("f4")
            file.attrs[f"{name}_column"] = name
        file.attrs["method"] = "halo"
        photometric = (labels >= 0) & (galaxies["r_projected"][:] == 0) & (labels % 7 == 0)
        photometric &= np.bincount(labels + 1)[labels + 1] == 1
        galaxies["is_photometric"] = photometric
        for name, value in (
            ("group_id", np.bincount(labels[labels >= 0]).argmax()),
            ("rank", -1),
            ("z", 0.03),
        ):
            galaxies[name][:] = np.where(photometric, value, galaxies[name])
    assert photometric.sum() > 50
    return path


@pytest.fixture(scope="module")
def metrics(catalogue, small_mock):
    return fofmpi.evaluate(
        catalogue, small_mock, catalogue.with_name("metrics.h5"), **ONLY_SPLIT_FLAGGED
    )


@pytest.fixture(scope="module")
def galaxies(catalogue, small_mock):
    """The sample, with what is true of each galaxy."""
    table, mock = (fofmpi.read(it).galaxies.to_pandas() for it in (catalogue, small_mock))
    table = table.join(mock[["true_mass", "split"]]).query("rank > 0").reset_index(drop=True)
    found, true = (
        centrals(table[it], table["stellar_mass"].tolist()) for it in ("group_id", "true_group")
    )
    return table.assign(
        leads=table.index == found,
        satellite=table.index != true,
        placed=np.equal(found, true),
        members=table.groupby("group_id")["rank"].transform("size"),
    )


def test_rows_with_a_photometric_redshift_are_not_scored(metrics, galaxies):
    assert (metrics.meta["n_galaxies"], metrics.meta["method"]) == (len(galaxies), "halo")
    columns = (galaxies[it].tolist() for it in ("group_id", "true_group", "stellar_mass", "split"))
    expected = plain_placements(*columns)
    assert {key: metrics.summary[key] for key in expected} == pytest.approx(expected)


@pytest.mark.parametrize(
    ("name", "outcome"), [("p_satellite", "satellite"), ("p_member", "placed")]
)
def test_each_tenth_of_a_probability_has_its_count_mean_and_true_share(
    metrics, galaxies, name, outcome
):
    used = galaxies[~galaxies["split"]]
    tenths = used.groupby(np.minimum(np.rint(100 * used[name]) // 10, 9))
    np.testing.assert_array_equal(metrics[name]["n_galaxies"], tenths.size())
    np.testing.assert_allclose(metrics[name]["stated"], tenths[name].mean(), rtol=1e-6)
    np.testing.assert_allclose(metrics[name]["observed"], tenths[outcome].mean())


def test_halo_masses_are_judged_at_the_centrals_of_rich_groups(
    metrics, galaxies, catalogue, small_mock
):
    used = galaxies.query("leads and members >= 3 and true_mass > 0 and not split")
    low, median, high = np.log10(used["halo_mass"] / used["true_mass"]).quantile([0.16, 0.5, 0.84])
    in_h_units = fofmpi.evaluate(catalogue, small_mock, h0=100, **ONLY_SPLIT_FLAGGED)
    for summary in (metrics.summary, in_h_units.summary):
        assert summary["halo_mass_bias"] == pytest.approx(median)
        assert summary["halo_mass_scatter"] == pytest.approx((high - low) / 2)


@pytest.mark.parametrize("suffix", ["fits", "csv"])
def test_an_export_scores_alike_and_its_halo_mass_is_not_the_truth(
    catalogue, metrics, small_mock, tmp_path, suffix
):
    path = tmp_path / f"galaxies.{suffix}"
    fofmpi.export(catalogue, path, table="galaxies")
    scored = fofmpi.evaluate(path, small_mock, **SAMPLE, **ONLY_SPLIT_FLAGGED)
    assert scored.meta["method"] == "halo"
    assert scored.summary["halo_mass_bias"] == pytest.approx(metrics.summary["halo_mass_bias"])
    np.testing.assert_array_equal(scored.p_member["observed"], metrics.p_member["observed"])
    for holds_truth in (path, catalogue):
        summary = fofmpi.evaluate(holds_truth).summary
        assert "misplaced" in summary
        assert "column_true_mass" not in summary


@pytest.mark.parametrize("options", [{}, {"halo_masses": True}, {"method": "halo"}])
def test_a_kept_halo_mass_is_still_the_truth(small_mock, tmp_path, options):
    mock = fofmpi.read(small_mock).galaxies
    mock.rename_column("true_mass", "halo_mass")
    found = fofmpi.find_groups(
        mock, keep=["true_group", "stellar_mass", "halo_mass"], **SAMPLE, **options
    )
    fofmpi.export(found, tmp_path / "galaxies.csv", table="galaxies")
    for table in (found, tmp_path / "galaxies.csv"):
        summary = fofmpi.evaluate(table).summary
        assert (summary["column_true_mass"], summary["method"]) == (
            "halo_mass",
            found.meta["method"],
        )
        assert (summary.get("halo_mass_scatter", 0) > 0.05) == bool(options)


def test_the_report_draws_the_probabilities_and_compares_even_an_older_file(metrics, tmp_path):
    older = launch.TESTS / "compatibility" / "v1" / "metrics.h5"
    page = fofmpi.make_report([metrics, older], tmp_path).read_text()
    assert "<th>friends-of-friends</th><th>halo method</th>" in page
    assert f"<td>misplaced</td><td></td><td>{metrics.summary['misplaced']:.3f} ±" in page
    assert "differ in their sample" in page
    drawn = {path.stem for path in tmp_path.glob("figures/*.png")}
    assert drawn >= {"01-methods", "02-probabilities"}


@pytest.mark.mpi
def test_ranks_do_not_show(catalogue, metrics, small_mock, tmp_path):
    flags = "--edge-margin", 0, "--velocity-margin", 0, "-o", tmp_path / "3.h5"
    launch.summary("evaluate", catalogue, "--truth", small_mock, *flags, ranks=3)
    assert launch.differing(tmp_path / "3.h5", metrics.path) == []
