"""Results, dates and ages as people write them."""

from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest
from reading_samples import LONG, WIDE, assert_is_the_study, frame_of, refusal, saved

import hhcore as hh
from hhcore.reading.values import age


@pytest.mark.parametrize("text", [LONG, WIDE], ids=["long", "wide"])
@pytest.mark.parametrize(
    ("positive", "negative"),
    [
        ("positive", "negative"),
        ("Pos.", "neg."),
        ("+", "-"),
        ("+", "−"),
        ("+ve", "-ve"),
        ("Detected", "Not  detected"),
        ("DETECTED", "NOT_DETECTED"),
        ("reactive", "non-reactive"),
        ("yes", "no"),
        ("Y", "N"),
        ("TRUE", "FALSE"),
        ("1", "0"),
        ("1.0", "0.0"),
    ],
)
def test_spellings_of_results(text, positive, negative):
    frame = frame_of(text).replace({"POS": positive, "NEG": negative})
    assert_is_the_study(hh.read_cohort(frame))


@pytest.mark.parametrize("word", ["inconclusive", "unknown", "?", "not positive", "-"])
def test_other_results_are_neither_and_are_reported(word):
    lines = hh.read_line_list(frame_of(LONG.replace("25,NEG", f"25,{word}")))
    assert lines.people["positive"].isna().tolist() == [0, 0, 0, 0, 1, 0, 0]
    assert lines.problems.query("row == 7 and column == 'result'")["value"].iloc[0] == word


def with_dates(write, start=date(2020, 2, 20)):
    frame = frame_of(LONG)
    for name in ("onset", "test_date"):
        frame[name] = [day and write(start + timedelta(int(day))) for day in frame[name]]
    return frame


@pytest.mark.parametrize(
    "form",
    [
        *("%Y-%m-%d", "%Y/%m/%d", "%Y%m%d", "%Y-%m-%d 14:05:00", "%Y-%m-%dT23:30:00+02:00"),
        *("%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%d-%m-%Y", "%m/%d/%y 2:15 PM"),
        *("%d %B %Y", "%d-%b-%y", "%b %d, %Y", "%d%b%Y", "%A, %B %dth, %Y"),
    ],
)
def test_forms_of_dates(form):
    lines = hh.read_line_list(with_dates(lambda day: day.strftime(form)))
    assert lines.day_zero == date(2020, 2, 22)
    assert_is_the_study(hh.build_cohort(lines))


def test_excel_numbers_and_timestamps():
    serial = with_dates(lambda day: str((day - date(1899, 12, 30)).days + 0.75))
    assert hh.read_line_list(serial).day_zero == date(2020, 2, 22)
    serial["onset"] = pd.to_datetime(with_dates(str)["onset"])
    assert_is_the_study(hh.read_cohort(serial))


def test_day_and_month_are_never_guessed(tmp_path):
    path = saved(
        tmp_path,
        "household,person,age,onset,test_date,result\n"
        "1,a,40,01/03/2020,02/03/2020,POS\n1,b,9,,05/04/2020,POS\n",
    )
    message = refusal(path)
    for part in ("study.csv", "row 2", "'onset'", "01/03/2020", "date_order='dmy'", "--date-order"):
        assert part in message
    assert hh.read_cohort(path, date_order="dmy").days == [35 + 5 + 1]  # 1 March to 5 April
    assert hh.read_cohort(path, date_order="mdy").days == [122 + 5 + 1]  # 3 January to 4 May
    assert hh.read_line_list(path, date_order="dmy").day_zero == date(2020, 3, 1)
    assert hh.read_line_list(path, date_order="mdy").day_zero == date(2020, 1, 3)


def test_dates_that_contradict_each_other_or_the_option():
    frame = with_dates(lambda day: day.strftime("%d/%m/%Y"))
    assert "not a date in the order mdy" in refusal(frame, date_order="mdy")
    frame.loc[8, "test_date"] = "03/31/2020"
    assert "'03/31/2020' has the month first" in refusal(frame)
    short = with_dates(lambda day: day.strftime("%y-%m-%d"))
    assert_is_the_study(hh.read_cohort(short, date_order="ymd"))


@pytest.mark.parametrize("text", ["12", "2020-02-30", "5 March", "12.5", "soon"])
def test_times_that_are_refused(text):
    frame = with_dates(str)
    frame.loc[3, "test_date"] = text
    assert f"row 4, column 'test_date': '{text}'" in refusal(frame)


def test_dates_that_a_spreadsheet_may_have_swapped_are_reported():
    frame = with_dates(lambda day: day.strftime("%d/%m/%Y" if day.day > 12 else "%Y-%d-%m"))
    assert hh.read_line_list(frame).problems["problem"].str.contains("days for months").any()


@pytest.mark.parametrize(
    ("text", "start", "below"),
    [
        *[(text, 34, 34) for text in ["34", "34.0", "34 years", "34y", "34 y.o.", "Aged 34"]],
        *[(text, 0.5, 0.5) for text in ["0,5", "6 months", "6m"]],
        *[
            (t, 10, 20)
            for t in ["10-19", "10 – 19 yrs", "10 to 19", "10-<20", "[10,20)", "(9, 19]"]
        ],
        *[
            (text, 20, np.inf)
            for text in ["age 20+", ">=20", "≥ 20", ">19", "20 and over", "Adult"]
        ],
        *[(text, 0, 20) for text in ["<20", "under 20", "<=19", "19 or younger", "child"]],
    ],
)
def test_ages(text, start, below):
    assert age(text)[:2] == (start, below)


@pytest.mark.parametrize("text", ["-1", "999", "Oct-19", "19-10"])
def test_ages_that_are_refused(text):
    assert f"row 8, column 'age': '{text}'" in refusal(frame_of(LONG.replace("66", text)))


def test_a_band_that_straddles_the_cut():
    message = refusal(frame_of(WIDE), age_cuts=[18])
    for part in ("rows 4 and 7", "'age_group'", "'10-19'", "cut at 18", "--age-cuts 20"):
        assert part in message


def test_codes_are_not_taken_for_ages():
    frame = frame_of(WIDE).replace({"age 20+": "1", "age 10-19": "2", "age 0-9": "2"})
    assert "not an age band" in refusal(frame)
    assert hh.read_cohort(frame, group_by="age_group").size.sum(axis=0).tolist() == [4, 3]


def test_all_problems_are_listed_at_once():
    text = LONG.replace("41", "old").replace("28", "later").replace("C3,a", ",a")
    message = refusal(frame_of(text.replace("19", "15-24")))
    assert "has 4 problems" in message
    for part in ("row 1, column 'age'", "row 4, column 'test_date'", "row 8, column 'household'"):
        assert part in message
    assert "'15-24' straddles" in message


def test_very_many_problems_are_counted():
    frame = pd.DataFrame({"household": range(500), "age": "old", "result": "POS"})
    message = refusal(frame)
    assert "has 500 problems" in message
    assert "450 more of the same kind" in message


def test_surplus_results_in_day_cells():
    lines = hh.read_line_list(frame_of(WIDE.replace("NEG,POS,28,34", "POS,NEG,POS,34")))
    tests = lines.tests.query("person == '3'")
    assert tests["positive"].tolist() == [True, False, True]
    np.testing.assert_array_equal(tests["day"], [34, 34, np.nan])
    assert tests["day_lost"].tolist() == [True, False, True]
    assert lines.problems[["row", "column"]].to_numpy().tolist() == [[3, "pcr1_day"]]


def test_a_result_in_a_day_cell_is_refused_unless_the_row_is_full():
    assert "column 'pcr1_day': 'NEG'" in refusal(frame_of(WIDE.replace(",,5,", ",,NEG,")))


def test_an_overall_result_that_no_test_shows_is_kept():
    lines = hh.read_line_list(frame_of(WIDE.replace("NEG,,NEG,NEG,,25", "NEG,,POS,NEG,,25")))
    assert lines.people["positive"][4]
    assert "No test shows the overall result" in lines.problems["problem"].tolist()


def test_other_columns_are_kept_and_a_misspelt_one_is_noticed():
    lines = hh.read_line_list(frame_of(LONG.replace("onset", "onest")).assign(row="x"))
    assert lines.people["onest"].tolist()[:2] == ["2", ""]
    assert lines.people["row (file)"].eq("x").all()
    assert "'onest' looks like a misspelling of 'onset'" in lines.problems["problem"][0]


def test_tests_need_a_person_unless_the_user_says_otherwise():
    frame = frame_of(LONG).drop(columns="person")
    assert "--column person=" in refusal(frame)
    assert len(hh.read_line_list(frame, columns={"person": None}).people) == 9


def test_a_column_called_case_that_holds_answers_is_no_label():
    frame = pd.DataFrame({"household": 1, "case": [1, 0, 0], "result": [1, 0, 0]})
    assert len(hh.read_line_list(frame).people) == 3


def test_similar_labels_stay_apart_and_are_reported():
    cohort = hh.read_cohort(frame_of(LONG.replace("B2", "7")))
    assert_is_the_study(cohort, ["007", "7", "C3"])
    assert any("leading zeros" in note for note in cohort.notes)


def test_labels_that_pandas_made_decimal():
    frame = frame_of(LONG).replace({"007": "1.0", "B2": "2.0", "C3": "3.0"})
    assert_is_the_study(hh.read_cohort(frame), ["1", "2", "3"])
