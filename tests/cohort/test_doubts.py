"""Follow-up, and the rules for records that are doubtful or cannot be right."""

from math import log

import numpy as np
import pandas as pd
import pytest
from reading_samples import LONG, TABLE, contacts, frame_of, pairs_of, refusal, said

import hhcore as hh

# Five index cases fall ill on day 7, and one contact on day 9.
FOLLOWED = pairs_of(["pos", *["neg"] * 4], onset=[7, 9, *[7, None] * 4])


@pytest.mark.parametrize("name", ["follow_up_end", "End of follow-up", "last_followup", "fu_end"])
def test_a_recorded_end_of_follow_up_is_used(name):
    cohort = hh.read_cohort(FOLLOWED.assign(**{name: 50}))
    assert cohort.days.tolist() == [49] * 5
    assert not cohort.ended_by_rule.any()
    assert "no recorded end" not in said(cohort)


@pytest.mark.filterwarnings("ignore::hhcore.FitWarning")
def test_the_recorded_end_gives_the_closed_form_and_the_rule_says_that_it_overstates():
    recorded = hh.fit(hh.read_cohort(FOLLOWED.assign(follow_up_end=50)))
    assert recorded.params["beta"] == pytest.approx(-log(4 / 5), rel=0.01)
    by_rule = hh.fit(hh.read_cohort(FOLLOWED))
    assert by_rule.params["beta"] > 1.15 * recorded.params["beta"]
    assert "5 households with no recorded end" in " ".join(str(by_rule.summary()).split())


def test_the_rule_serves_where_no_end_is_recorded():
    cohort = hh.read_cohort(FOLLOWED.assign(follow_up_end=[30, None, *[None] * 8]))
    assert cohort.days.tolist() == [29, 6, 6, 6, 6]
    assert cohort.ended_by_rule.tolist() == [False, True, True, True, True]
    assert cohort.select(np.array([4, 0])).ended_by_rule.tolist() == [True, False]
    assert "no recorded end" not in said(hh.read_cohort(FOLLOWED, rules=hh.Rules(finished=True)))


def test_ends_that_contradict_the_cases():
    assert "not a duration" in refusal(FOLLOWED.assign(follow_up_end=3))
    early = hh.read_cohort(FOLLOWED.assign(follow_up_end=8))
    assert early.days.tolist() == [8, 7, 7, 7, 7]
    assert "follow-up is extended" in said(early)
    assert "ends before the household's" in said(
        hh.read_cohort(FOLLOWED.assign(follow_up_end=[30, 12] * 5))
    )
    long = hh.read_cohort(FOLLOWED.assign(follow_up_end=500))
    assert np.isnan(long.days).all()
    assert "followed for more than 365 days" in said(long)


def test_seropositive_members_are_named_and_can_count():
    frame = pairs_of(["neg", "neg", "pos", ""], serology=["", "pos", "", "neg", "", "", "", "pos"])
    by_test = hh.read_cohort(frame)
    assert contacts(by_test) == (1, 3)
    assert "--detection" in said(by_test)
    assert "--case-definition either_test" in said(by_test)
    either = hh.read_cohort(frame, rules=hh.Rules(case_definition="either_test"))
    assert contacts(either) == (3, 4)
    assert "seropositive" not in said(either)


def test_serology_leaves_the_index_case_to_the_dates_and_ends_the_outbreak():
    rules = hh.Rules(case_definition="either_test")
    cohort = hh.read_cohort(frame_of(LONG), rules=rules)
    assert cohort.infected[0].tolist() == [1, 1]
    assert cohort.index[0].tolist() == [1, 0]
    # A negative result ends it too, or the outcome would choose the follow-up.
    assert np.isnan(cohort.days).tolist() == [True, True, False]
    table = hh.read_cohort(frame_of(TABLE), rules=rules)
    assert (table.infected == cohort.infected).all()
    assert not table.seropositive.any()


def test_an_onset_in_the_wrong_year():
    dates = {"onset": ["2021-12-27", "2021-01-03"], "test_date": ["2021-12-29", "2022-01-05"]}
    frame = pd.DataFrame({"household": 1, "person": [1, 2], "result": "pos", **dates})
    assert "row 2, column 'onset': the onset is 367 days before" in refusal(frame)
    assert "--max-onset-gap" in refusal(frame)
    assert hh.read_cohort(frame, rules=hh.Rules(max_onset_gap=28)).days.tolist() == [15]
    doubtful = frame.assign(onset=["2021-12-27", "2021-11-25"])
    assert "more than 28 days before" in said(hh.read_cohort(doubtful))


def test_cases_out_of_order_or_far_apart_are_named():
    before = said(hh.read_cohort(pairs_of(["pos", "pos"], onset=[15, 4, 15, 18])))
    assert "before the marked index case (column 'index_case'; row 2)" in before
    assert "--index-case dates" in before
    assert "last one (row 4)" in said(
        hh.read_cohort(pairs_of(["pos", "pos"], onset=[1, 4, 1, 200]))
    )


def test_a_marked_index_case_who_tested_negative():
    frame = pairs_of(["pos", "neg"], onset=[2, 5, 3, None])
    frame.loc[0, "result"] = "neg"
    assert "--negative-index infected" in refusal(frame)

    def infected(**rules):
        return hh.read_cohort(frame, rules=hh.Rules(**rules)).infected[:, 0].tolist()

    assert infected(negative_index="infected") == [2, 1]
    assert infected(negative_index="omit_household") == [1]
    assert infected(index_case="dates") == infected(index_case="none") == [1, 1]


def test_an_age_that_is_not_used_need_not_be_known():
    frame = pairs_of(["pos", "neg"], age=[40, None, 35, 9])
    assert len(hh.read_cohort(frame)) == 1
    assert "An age is missing (column 'age'; row 2)" in said(hh.read_cohort(frame))
    assert len(hh.read_cohort(frame, age_cuts=[])) == 2


@pytest.mark.filterwarnings("ignore::hhcore.FitWarning")
def test_a_study_of_children_has_one_group():
    frame = pairs_of(["pos", "neg", "neg"], age=[14, 3, 8, 11, 6, 6])
    cohort = hh.read_cohort(frame)
    assert cohort.groups == ("child",)
    assert hh.fit(cohort).params["beta"] == pytest.approx(-log(2 / 3), rel=1e-4)
    assert "--reference child" in refusal(frame, reference="adult")


def test_impossible_rows_are_named_and_can_be_left_out():
    table = pd.DataFrame(
        {"n_all": [2, 2, 1, 45], "infected_all": [1, 3, 2, 0], "count": [9, 2, 0, 1]}
    )
    message = refusal(table)
    assert "has 2 problems" in message  # the row that stands for no household is none
    assert "--unusable omit" in message
    cohort = hh.read_cohort(table, rules=hh.Rules(unusable="omit"))
    assert len(cohort) == 9
    assert "more infected than members (row 2)" in said(cohort)
    assert "more than 40 members (row 4)" in said(cohort)
    assert cohort.inclusion["households"].tolist() == [12, 3, 9]


def test_one_vast_household_need_not_block_a_survey():
    frame = pd.DataFrame({"household": ["a"] * 2 + ["hostel"] * 41 + ["b"] * 3, "result": "neg"})
    assert "--unusable omit" in refusal(frame, rules=hh.Rules(index_case="none"))
    cohort = hh.read_cohort(frame, rules=hh.Rules(index_case="none", unusable="omit"))
    assert cohort.size[:, 0].tolist() == [2, 3]
    assert "Left out 1 household and 41 people" in said(cohort)


def test_the_uk_workbook(reference_data):
    columns = {"household": "hoconumber", "index_case": "status", "onset": "case_swab_ill"}
    path = reference_data / "hart" / "Supplementary_Data.xlsx"
    assert "--value infected:9=MEANING" in refusal(path, columns=columns)
    people = hh.read_line_list(path, columns=columns, values={"infected": {9: None}}).people
    assert people["household"].nunique() == people["index_case"].sum() == 172
    status = people["positive"]
    assert (status.sum(), (~status).sum(), status.isna().sum()) == (366, 203, 34)


def test_the_matsumoto_table(reference_data):
    path = reference_data / "matsumoto" / "HHdata_FluMatsumoto2014-15.csv"
    raw, kinds = pd.read_csv(path), ["Student", "Sibling", "Father", "Mother", "Other"]
    impossible = np.any([raw[f"{kind}.inf"] > raw[f"{kind}.num"] for kind in kinds], axis=0)
    columns = {f"n_{kind}": f"{kind}.num" for kind in kinds}
    columns |= {f"infected_{kind}": f"{kind}.inf" for kind in kinds}
    rows, message = (np.flatnonzero(impossible) + 2).tolist(), refusal(path, columns=columns)
    assert len(rows) == 16
    assert all(f"row {row} " in message for row in rows)
    cohort = hh.read_cohort(path, columns=columns, rules=hh.Rules(unusable="omit"))
    assert cohort.problems["row"].tolist() == rows
    assert len(cohort) == raw["Frequency"][~impossible].sum()
