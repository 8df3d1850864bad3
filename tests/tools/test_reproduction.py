"""Verdicts follow from the numbers, and those on the committed page are current."""

import re
from dataclasses import replace
from pathlib import Path

import pytest

import hhcore as hh
from hhcore import datasets
from tools.reproduction import others, rows
from tools.reproduction.__main__ import main, page

PAGE = Path(__file__).parents[2] / "docs" / "reproduction.md"


@pytest.mark.parametrize(
    ("published", "ours", "within", "written", "verdict"),
    [
        ("1,510 (45.0%)", [1510, 0.4503], None, "1,510 (45.0%)", rows.AGREES),
        ("1,510 (45.0%)", [1509, 0.4503], None, "1,509 (45.0%)", rows.DIFFERS),
        ("1,510 (45.0%)", [1510, 0.4507], None, "1,510 (45.1%)", rows.DIFFERS),
        ("0.40, 0.35", [0.424, 0.33], 0.025, "0.424, 0.330", rows.AGREES),
        ("0.40, 0.35", [0.4, 0.324], 0.025, "0.400, 0.324", rows.DIFFERS),
        ("about 10%", 0.119, 0.02, "about 11.9%", rows.AGREES),
        ("about 10%", 0.121, 0.02, "about 12.1%", rows.DIFFERS),
        ("3", float("nan"), None, "nan", rows.DIFFERS),
    ],
)
def test_numbers_are_compared_one_by_one(published, ours, within, written, verdict):
    row = rows.numbers("item", published, ours, within, why="a reason")
    assert (row.ours, row.verdict) == (written, verdict)
    assert bool(row.why) == (verdict == rows.DIFFERS)


def test_no_published_number_can_go_unchecked():
    with pytest.raises(ValueError, match="shorter"):
        rows.numbers("item", "1, 2, 3", [1, 2])


def verdicts(text):
    table_rows = [line.strip("|").split("|") for line in text.splitlines() if line.startswith("|")]
    return [(item, published, test, verdict) for item, published, _, test, verdict in table_rows]


def test_the_committed_verdicts_are_current(line_list_path):
    fresh = page(hh.read_line_list(line_list_path))
    assert verdicts(fresh) == verdicts(committed()[0]), "run `make reproduction`"
    assert rows.UNEXPLAINED not in fresh


def committed():
    return PAGE.read_text("utf-8").split(f"## {others.TITLE}")


@pytest.mark.slow
def test_the_verdicts_on_other_studies_are_current(reference_data):
    fresh = rows.markdown(others.other_studies(reference_data))
    assert verdicts(fresh) == verdicts(committed()[1]), "run `make reproduction`"
    assert rows.UNEXPLAINED not in fresh


def test_utah_gives_the_values_of_an_independent_fit(reference_data):
    cohort = others.utah(reference_data)
    fit = hh.fit(cohort, others.SEROSURVEY)
    assert len(cohort) == 9224 and not fit.notes
    expected = [2.03, 0.00407, 0.725, 0.180, 0.99935, 0.856, 0.99314]
    assert fit.params.tolist() == pytest.approx(expected, rel=0.02)
    assert (1 - fit.params.filter(like="specif")).tolist() == pytest.approx(
        [65e-5, 686e-5], rel=0.02
    )

    def pair(found):
        return 1 - (1 + found["beta"] / found["dispersion"]) ** -found["dispersion"]

    assert pair(fit.params) == pytest.approx(0.363, rel=0.02)
    equal = hh.fit(cohort, replace(others.SEROSURVEY, overdispersion=False))
    assert equal.transmission_probabilities()["estimate"].iloc[0] == pytest.approx(0.319, rel=0.02)
    with pytest.warns(hh.FitWarning, match="beta is at its upper.*dispersion is at its lower"):
        sure = hh.fit(
            cohort, others.SEROSURVEY, fixed={"specificity": 1, "serology_specificity": 1}
        )
    assert [pair(sure.params), sure.params["community"]] == pytest.approx([0.176, 0.0124], rel=0.02)


def test_the_page_covers_every_table_and_figure():
    items = " ".join(row[0] for row in verdicts(PAGE.read_text("utf-8").split("## The April")[0]))
    tables = {f"Table {k}" for k in [1, 2, 3, 4, 5, "S1"]}
    figures = {f"Figure {k}" for k in range(1, 8)} | {f"Figure S{k}" for k in range(1, 9)}
    assert set(re.findall(r"(?:Table|Figure) S?\d", items)) == tables | figures


def test_other_data_are_refused(tmp_path, capsys):
    assert main([str(datasets.synthetic_line_list()), str(tmp_path / "page.md")]) == 2
    assert "not the Bnei Brak" in capsys.readouterr().err and not any(tmp_path.iterdir())
