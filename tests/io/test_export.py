import numpy as np
import pandas as pd
import pytest
from astropy.table import Table

import fofmpi

from support import launch


@pytest.fixture
def catalogue(survey, tmp_path):
    survey |= {
        "id": 2**62 + np.arange(3000),
        "note": ["=1+1", '007, "b"'] * 1500,
        "Rank": np.arange(3000) / 7,
    }
    return fofmpi.find_groups(survey, tmp_path / "é.h5", keep=["note", "rank"])


@pytest.mark.parametrize("suffix", ["fits", "ecsv", "parquet"])
@pytest.mark.parametrize("table", ["groups", "galaxies", "pairs"])
def test_a_table_comes_back_exactly_with_its_units(catalogue, tmp_path, suffix, table):
    fofmpi.export(catalogue.path, tmp_path / f"out.{suffix}", table=table)
    back = Table.read(tmp_path / f"out.{suffix}")
    assert back.colnames == catalogue[table].colnames
    for column in catalogue[table].itercols():
        assert list(back[column.name]) == list(column)
        assert back[column.name].unit == column.unit


def test_csv_keeps_ids_exact_and_formulas_inert(catalogue, tmp_path):
    done = launch.fofmpi(
        "export", catalogue.path, "--table", "galaxies", "-o", tmp_path / "out.csv"
    )
    assert "leading apostrophe" in done.stderr
    back = pd.read_csv(tmp_path / "out.csv", converters={"input_Rank": float})
    np.testing.assert_array_equal(back["id"], 2**62 + np.arange(3000))
    np.testing.assert_array_equal(back["input_Rank"], np.arange(3000) / 7)
    assert list(back["note"][:2]) == ["'=1+1", '007, "b"']


def test_a_wrong_table_or_suffix_is_named(catalogue, tmp_path):
    with pytest.raises(fofmpi.InputError, match='Did you mean "pairs"'):
        fofmpi.export(catalogue, tmp_path / "out.csv", table="pair")
    with pytest.raises(fofmpi.InputError, match="--format"):
        fofmpi.export(catalogue, tmp_path / "out.xlsx")
