"""Timelines show each test where it happened, and the PDF holds every household."""

import numpy as np
import pandas as pd
import pytest

import hhcore as hh
from hhcore.plots import households as drawing
from notebooks.helpers.cleaning import made_up_household
from tools.timelines import main


def points(timeline, mark):
    return sorted(zip(*timeline.marks[mark], strict=True))


def test_the_made_up_household():
    (timeline,) = drawing.trace_timelines(hh.read_line_list(made_up_household())).values()
    assert (timeline.start, timeline.end, timeline.days) == (3, 21, 19)
    assert list(timeline.first) == [True, False, True, False, False]
    assert points(timeline, "Onset") == [(8, 0), (15, 1), (16, 3)]
    assert points(timeline, "PCR positive") == [(11, 0), (18, 0), (18, 1), (21, 2)]
    assert len(points(timeline, "PCR negative")) == 6


def test_members_need_not_be_together_in_the_file():
    people = {"household": list("abab"), "person": list("wxyz"), "age": [30, 40, 5, 6]}
    people |= {"result": ["POS", "POS", "NEG", "POS"], "test_date": [1, 2, 3, 4]}
    found = drawing.trace_timelines(hh.read_line_list(pd.DataFrame(people)))
    assert found["b"].members == ["x (40)", "z (6)"]
    assert points(found["b"], "PCR positive") == [(2, 0), (4, 1)]


def test_figure_2_is_as_its_caption_says(line_list_path):
    found = drawing.trace_timelines(hh.read_line_list(line_list_path))
    assert list(np.flatnonzero(found["5"].first) + 1) == [6, 7, 8]
    assert list(np.flatnonzero(found["142"].first) + 1) == [5]
    assert list(found["142"].marks["Serology positive"][1] + 1) == [2, 5]


def test_an_unknown_household_is_named():
    with pytest.raises(hh.InputError, match="No household 'other'"):
        hh.plots.timelines(hh.read_line_list(made_up_household()), ["other"])


@pytest.fixture
def data(tmp_path):
    families = [made_up_household().assign(household=f"synthetic $_{k}$") for k in range(25)]
    pd.concat(families).to_csv(tmp_path / "data.csv", index=False)
    return tmp_path / "data.csv"


def test_the_pdf_has_each_household_once_and_every_page_is_stamped(data, monkeypatch, capsys):
    texts, save = [], drawing.PdfPages.savefig

    def watch(pdf, figure):
        texts.extend(text.get_text() for part in (figure, *figure.axes) for text in part.texts)
        save(pdf, figure)

    monkeypatch.setattr(drawing.PdfPages, "savefig", watch)
    assert main([str(data), str(data.with_suffix(".pdf"))]) == 0
    titles = [text.split(":")[0] for text in texts if text.startswith("Household")]
    assert titles == [f"Household synthetic $_{k}$" for k in range(25)]
    assert texts.count("SYNTHETIC DATA") == 2
    assert "2 pages of SYNTHETIC" in capsys.readouterr().out
    assert data.with_suffix(".pdf").read_bytes().startswith(b"%PDF")


def test_the_data_are_never_overwritten(data, capsys):
    before = data.read_bytes()
    assert main([str(data), str(data)]) == 2
    assert data.read_bytes() == before and "another name" in capsys.readouterr().err


def test_a_file_without_dates_is_refused(data, capsys):
    data.write_text("household,result\n1,POS\n1,NEG\n")
    assert main([str(data), str(data.with_suffix(".pdf"))]) == 2
    assert "no test dates" in capsys.readouterr().err
    assert not data.with_suffix(".pdf").exists()
