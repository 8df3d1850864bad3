"""The household table: reading it, refusing it, and saving it."""

import numpy as np
import pandas as pd
import pytest
from reading_samples import TABLE, frame_of, refusal, rows_of, saved

import hhcore as hh

ROW = {"n_adult": 2, "n_child": 2, "infected_adult": 1, "infected_child": 1}
ROW |= {"index_adult": 1, "index_child": 0, "days": 14, "count": 1}


def table(*changes):
    return pd.DataFrame([ROW | change for change in changes])


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"infected_child": 3}, "more infected (3) than members (2) in group 'child'"),
        ({"infected_adult": 0}, "that group has no case"),
        ({"days": -3}, "duration is negative"),
        ({"days": 0}, "secondary cases in 0 days"),
        ({"days": 366}, "the limit is 365"),
        ({"days": 2.5}, "not a whole number of days"),
        ({"n_child": 39}, "41 members; the limit is 40"),
        ({"n_child": 1.5}, "not a whole number"),
        ({"n_child": -1}, "not a whole number"),
        ({"n_child": None}, "gives no number"),
        ({"n_child": 1e30}, "too large"),
        ({"index_adult": 0.9}, "add up to 0.9"),
        ({"index_adult": 0}, "add up to 0"),
        ({"index_adult": 1.5}, "not a probability"),
        ({"index_adult": 0, "primary_adult": 2}, "more primary cases (2)"),
        ({"primary_adult": 1}, "one or the other"),
        ({"seropositive_child": 1, "seronegative_child": 1}, "more serology results (2)"),
        ({"count": "1,250"}, "thousands separator"),
    ],
)
def test_impossible_rows_are_named(change, cause):
    message = refusal(table({}, change))
    assert message.startswith("The DataFrame: row 2")
    assert cause in message


def test_every_impossible_row_is_listed():
    message = refusal(table({"days": "long"}, {}, {"days": -1}, {"infected_adult": 3}))
    assert [f"row {row}" in message for row in (1, 2, 3, 4)] == [True, False, True, True]


def test_limits_on_groups_and_outcomes():
    def groups(count, size):
        columns = {
            f"{p}_g{g}": [n] for g in range(count) for p, n in [("n", size), ("infected", 0)]
        }
        return pd.DataFrame(columns)

    assert len(hh.read_cohort(groups(8, 1)).groups) == 8
    assert "9 groups; the limit is 8" in refusal(groups(9, 1))
    assert "7,776 possible outcomes" in refusal(groups(5, 5))
    assert "no members" in refusal(groups(1, 0))
    assert len(hh.read_cohort(table({"n_child": 38, "days": 365}))) == 1


def test_columns_that_do_not_match():
    assert "needs a column 'infected_child'" in refusal(table({}).drop(columns="infected_child"))
    assert "needs a column 'n_kid'" in refusal(table({"index_kid": 0}))
    assert "'dayz'" in hh.read_cohort(table({}).rename(columns={"days": "dayz"})).notes[0]


def test_totals_are_not_taken_for_data():
    assert "sum of the other groups" in refusal(table({"n_total": 4, "infected_total": 2}))
    rows = table({"household": "a"}, {"household": "b"}, {"household": "Total", "n_child": 6})
    assert "row of totals" in refusal(rows)


def test_rounded_probabilities_are_rescaled():
    frame = pd.DataFrame(
        {f"{p}_{g}": [v] for g in "abc" for p, v in [("n", 1), ("infected", 1), ("index", 0.33)]}
    )
    np.testing.assert_allclose(hh.Cohort.from_frame(frame).index, 1 / 3)


def test_one_index_column_may_be_left_out():
    frame = table({"index_adult": "25%"}).drop(columns="index_child")
    assert hh.Cohort.from_frame(frame).index.tolist() == [[0.25, 0.75]]


def test_a_survey_with_counts():
    frame = pd.DataFrame({"n_all": 2, "infected_all": [0, 1, 2], "count": [80, 0, 4]})
    cohort = hh.Cohort.from_frame(frame)
    assert len(cohort) == 84
    assert cohort.inclusion.loc["Analysed"].tolist() == [84, 168]
    assert list(cohort.to_frame()) == ["household", "n_all", "infected_all", "days", "count"]


def test_options_for_a_table():
    frame = frame_of(TABLE)
    assert "age_cuts and onset_lead cannot apply" in refusal(
        frame, age_cuts=[10], rules=hh.Rules(onset_lead=3)
    )
    cohort = hh.read_cohort(frame, rules=hh.Rules(days_range=(10, 45)), reference="child")
    assert (cohort.groups, cohort.size.tolist()) == (("child", "adult"), [[1, 2], [1, 1]])
    assert cohort.notes == ("Left out 1 household and 2 people: durations outside 10–45 days.",)
    assert np.isnan(hh.read_cohort(frame, rules=hh.Rules(finished=True)).days).all()


def test_labels_survive_saving_and_are_never_formulas(tmp_path):
    labels = ["=1+1", "+972", "-3", "@home", "'=x", "'t Hart", "NA", "007", 'a,"b";\nc', "כהן"]
    hh.Cohort.from_frame(table(*({"household": x} for x in labels))).to_csv(tmp_path / "out.csv")
    cells = [row[0] for row in rows_of((tmp_path / "out.csv").read_text("utf-8-sig"))]
    assert not any(cell.startswith(tuple("=+-@")) for cell in cells)
    assert hh.read_cohort(tmp_path / "out.csv").household.tolist() == labels


def test_saving_never_overwrites_the_input_or_leaves_a_part(tmp_path):
    path = saved(tmp_path, TABLE)
    (tmp_path / "link.csv").symlink_to(path)
    (tmp_path / "folder").mkdir()
    for target in ("study.csv", "link.csv", "folder"):
        with pytest.raises(hh.InputError):
            hh.read_cohort(path).to_csv(tmp_path / target)
    assert path.read_text() == TABLE
    assert len(list(tmp_path.iterdir())) == 3
