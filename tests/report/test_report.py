import re

import pytest

import fofmpi


def test_a_catalogue_gets_a_page_that_stands_alone_and_keeps_text_as_text(survey, tmp_path):
    survey["name"] = ["<script>alert($x$)</script>"] * 3000
    groups = fofmpi.find_groups(survey, tmp_path / "a<b>.h5")
    page = fofmpi.make_report(groups, tmp_path / "report").read_text()
    assert "<script" not in page
    assert "<b>" not in page
    assert page.count("&lt;script&gt;") == 10
    assert re.findall(r'src="(.{10})', page) == ["data:image"] * 2
    for link in re.findall(r'href="(figures[^"]*)"', page):
        assert (tmp_path / "report" / link).read_bytes()[1:4] == link[-3:].upper().encode()
    with pytest.raises(fofmpi.InputError, match="--overwrite"):
        fofmpi.make_report(groups, tmp_path / "report")


@pytest.mark.filterwarnings("ignore::fofmpi.FofmpiWarning")
def test_a_catalogue_with_no_groups_has_a_report(tmp_path):
    lone = fofmpi.find_groups({"ra": [100], "dec": [1], "z": [0.1]}, tmp_path / "g.h5", density=1)
    assert fofmpi.make_report(lone, tmp_path / "report").read_text().count("<img") == 1
