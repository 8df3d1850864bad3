"""What a file's columns and values mean: shown, declared by the user, or refused."""

import pandas as pd
import pytest
from reading_samples import (
    LONG,
    TABLE,
    assert_is_the_study,
    contacts,
    frame_of,
    pairs_of,
    refusal,
    said,
    saved,
)

import hhcore as hh


def test_every_column_and_every_result_is_accounted_for():
    lines = hh.read_line_list(frame_of(LONG).assign(district="north"))
    assert lines.columns["column"].tolist() == [*frame_of(LONG), "district"]
    assert lines.columns["read_as"].tolist() == [*frame_of(LONG), ""]
    assert lines.columns["note"].iloc[-1] == "not used"
    results = lines.values.query("column == 'result'")[["value", "count", "meaning"]]
    assert results.to_numpy().tolist() == [["POS", 5, "positive"], ["NEG", 4, "negative"]]
    grouped = hh.build_cohort(lines, group_by="district")
    assert grouped.columns.iloc[-1].tolist() == ["district", "group", ""]
    assert hh.read_cohort(frame_of(TABLE)).columns["read_as"].tolist() == list(frame_of(TABLE))


def test_initials_and_roles_are_understood():
    assert contacts(hh.read_cohort(pairs_of("PNNPN", index="P"))) == (2, 5)
    roles = pairs_of([1, 0, 0], index=1).assign(index_case=["CASE", "Contact"] * 3)
    cohort = hh.read_cohort(roles.rename(columns={"index_case": "role"}))
    assert "--column index_case=role" in said(cohort)
    assert hh.read_cohort(roles).primary.sum() == 3


def test_a_code_is_refused_until_it_is_mapped():
    coded = pairs_of([2, 0, 2, 0, 0], index=1)
    assert "'2' (rows 2 and 6)" in refusal(coded)
    assert "--value result:2=MEANING" in refusal(coded)
    assert "result:1" not in refusal(coded)
    for code in ("2", 2, 2.0):
        assert contacts(hh.read_cohort(coded, values={"result": {code: "positive"}})) == (2, 5)
    # One case in a thousand is still a case.
    assert "'2'" in refusal(pairs_of([2, *[0] * 999], index=1))


def test_results_coded_one_and_two_need_both_meanings():
    coded = pairs_of([2, 1, 1], index=2)
    assert "--value result:1=MEANING --value result:2=MEANING" in refusal(coded)
    assert "no negative result" in refusal(coded, values={"result": {2: "positive"}})
    cohort = hh.read_cohort(coded, values={"result": {1: "negative", 2: "positive"}})
    assert contacts(cohort) == (1, 3)


def test_a_few_remarks_are_a_note_and_many_are_refused():
    usual = ["pos", "neg"] * 100
    assert "inconclusive" in said(hh.read_cohort(pairs_of([*usual, "tube broke"])))
    assert "'tube broke'" in refusal(pairs_of([*usual, *["tube broke"] * 20]))
    assert "'postive'" in refusal(pairs_of([*usual, "postive"]))


def test_measurements_need_a_threshold():
    loads = pairs_of([0, 640, 0, 12.5, 0], index=91000)
    assert "--positive-above result=NUMBER" in refusal(loads)
    assert contacts(hh.read_cohort(loads, positive_above=0)) == (2, 5)
    cohort = hh.read_cohort(loads, positive_above={"result": 100})
    assert contacts(cohort) == (1, 5)
    assert {"above 100", "100 or less"} <= set(cohort.values["value"])


def test_a_cycle_threshold_of_zero_is_not_taken_for_a_strong_positive():
    cycles = pairs_of([31.2, 38, 0, "neg"], index=19.5)
    assert "often stands for nothing detected" in refusal(cycles, positive_below=35)
    cohort = hh.read_cohort(cycles, positive_below=35, values={"result": {0: "negative"}})
    assert contacts(cohort) == (1, 4)


def test_an_unknown_status_is_not_overruled_by_negative_swabs():
    frame = pairs_of([7, 0, 1], index=1).assign(swab1=[1, 0, 1, 0, 1, 1], swab2=0)
    assert "'7'" in refusal(frame)
    cohort = hh.read_cohort(frame, values={"result": {7: None}})
    assert contacts(cohort) == (1, 2)
    assert "the person's status is unknown" in said(cohort)


@pytest.mark.parametrize(
    ("name", "cells", "looks_like"),
    [
        ("retest", "neg", "test results"),
        ("ct", "24.5", "test results"),
        ("IgG", "1", "serology results"),
        ("visit", "2020-04-01", "dates"),
        ("unit", "months", "a unit of age"),
        ("exit_day", "45", "an end of follow-up"),
        ("n", "12", "a count"),
    ],
)
def test_an_unused_column_that_may_matter_is_pointed_out(name, cells, looks_like):
    frame = frame_of(LONG).drop(columns="serology")
    assert hh.read_cohort(frame).problems.empty
    cohort = hh.read_cohort(frame.assign(**{name: cells}))
    assert f"{name!r} looks like {looks_like}" in said(cohort)
    assert looks_like in cohort.columns["note"].iloc[-1]


def test_an_unnumbered_test_beside_numbered_ones_is_the_first():
    text = "household,result,test_date,result2,test_date2\nA,pos,4,pos,11\nA,neg,4,pos,12\n"
    tests = hh.read_line_list(frame_of(text)).tests
    assert tests["day"].tolist() == [4, 11, 4, 12]
    assert tests["positive"].tolist() == [True, True, False, True]


def test_the_more_specific_date_is_taken_and_named():
    frame = frame_of(LONG).rename(columns={"test_date": "collection_date"})
    frame.insert(0, "date", 90)
    cohort = hh.read_cohort(frame)
    assert_is_the_study(cohort)
    assert "'collection_date' is used" in said(cohort)
    assert "--column test_date=date" in said(cohort)


def test_ages_in_other_units():
    frame = pairs_of(["pos", "neg"], age=[33, 30, 58, 200])
    units = frame.assign(age_unit=["years", "Months", "y", "days"])
    assert hh.read_line_list(units).people["age"].tolist() == [33, 2.5, 58, 200 / 365.25]
    months = frame.assign(age=[33, None, 58, 0], age_months=[None, 9, None, 6])
    assert hh.read_line_list(months).people["age"].tolist() == [33, 0.75, 58, 0.5]


def test_ages_that_may_be_codes_are_queried():
    frame = pairs_of(["pos", "neg"], age=[3, 1, 2, 3])
    assert "codes for age groups" in refusal(frame)
    bands = {"age": {1: "0-9", 2: "10-19", 3: "20+"}}
    assert hh.read_cohort(frame, values=bands).size.sum(axis=0).tolist() == [2, 2]
    assert hh.read_cohort(frame, age_cuts=[]).groups == ("all",)


def test_a_count_under_another_name_is_not_ignored():
    table = pd.DataFrame({"n_all": 3, "primary_all": 1, "infected_all": [1, 3], "n": [70, 5]})
    assert "--column count=n" in refusal(table)
    assert len(hh.read_cohort(table, columns={"count": "n"})) == 75
    assert len(hh.read_cohort(table, columns={"count": None})) == 2


def test_unlisted_members_are_named():
    cohort = hh.read_cohort(pairs_of(["pos", "neg"], hh_size=[2, 2, 6, 6]))
    assert "members are unlisted ('6'; column 'hh_size'; row 3)" in said(cohort)


@pytest.mark.parametrize("code", ["-99", "-999", "9999"])
def test_a_day_that_is_a_missing_code_is_refused_until_declared(code):
    frame = frame_of(LONG.replace("C3,a,66,,33", f"C3,a,66,{code},33"))
    if code == "9999":  # after the person's test it dates nothing, so it is only a note
        assert "looks like a code" in said(hh.read_cohort(frame))
    else:
        assert f"--missing={code}" in refusal(frame)
    cohort = hh.read_cohort(frame, missing=[code])
    assert_is_the_study(cohort)
    assert f"A missing code in 'onset' ('{code}'; row 8)" in said(cohort)


def test_a_missing_code_does_not_erase_a_household_of_that_number():
    frame = frame_of(LONG.replace("C3", "99").replace("66,,33", "66,99,33"))
    assert_is_the_study(hh.read_cohort(frame, missing=[99]), ("007", "B2", "99"))


@pytest.mark.parametrize("label", ["Unknown", "-", "-99", "Refused", "4.56789E+13"])
def test_a_placeholder_is_no_household(label):
    frame = frame_of(LONG.replace("C3", label))
    assert "names no household" in refusal(frame)
    cohort = hh.read_cohort(frame, values={"household": {label: None}})
    assert cohort.household.tolist() == ["007", "B2"]
    assert cohort.inclusion["people"].iloc[0] == 7
    assert "Left out 2 people: rows with no household." in cohort.notes


def test_a_file_without_a_header(tmp_path):
    names, _, rows = LONG.partition("\n")
    path = saved(tmp_path, rows)
    assert "--header" in refusal(path)
    assert "each of the 7 columns" in refusal(path, header=["household", "result"])
    assert_is_the_study(hh.read_cohort(path, header=names.split(",")))


def test_unfamiliar_headers_are_shown_as_headers(tmp_path):
    path = saved(tmp_path, '"","Foyer","Sexe","Serum"\n"1",4,"h",TRUE\n"2",4,"f",FALSE\n')
    assert "The columns are 'Foyer', 'Sexe' and 'Serum'" in refusal(path)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"values": {"outcome": {"2": "pos"}}}, "no such column"),
        ({"values": {"2": "pos"}}, "a dict for each column"),
        ({"values": {"result": {"POS": "postive"}}}, "'POS' (taken as 'postive')"),
        ({"positive_above": "ten"}, "needs a number"),
    ],
)
def test_mistaken_meanings_are_refused(options, cause):
    assert cause in refusal(frame_of(LONG), **options)


def test_the_boxes_of_a_checkbox_are_not_tests():
    frame = pairs_of([0, 1], index=1).rename(columns={"result": "result___1"})
    frame["result___0"] = 1 - frame["result___1"]
    assert "no 'result' column" in refusal(frame)
    assert contacts(hh.read_cohort(frame, columns={"result": "result___1"})) == (1, 2)


def test_a_code_among_measurements_is_no_measurement():
    loads = pairs_of([0, 999, -99, 2.5], index=6.1)
    assert "--value result:-99=MEANING --value result:999=MEANING" in refusal(
        loads, positive_above=0
    )
    assert contacts(hh.read_cohort(loads, positive_above=0, missing=[999, -99])) == (1, 2)
    assert contacts(hh.read_cohort(pairs_of([0, 99], index=4000), positive_above=0)) == (1, 2)


def test_cycle_thresholds_are_offered_the_right_way_round():
    frame = pairs_of([38.2, 27.9], index=21.4).rename(columns={"result": "Ct"})
    frame = frame.drop(columns="index_case")
    options = {"columns": {"result": "Ct"}}
    assert "positive result: positive_below" in refusal(frame, **options)
    assert "--positive-below Ct=35" in said(hh.read_cohort(frame, positive_above=35, **options))


def test_serology_that_is_not_understood_stops_only_those_who_want_it():
    frame = pairs_of(["neg", "pos"], serology=[4.2, 0, 3.3, 1.8])
    cohort = hh.read_cohort(frame)
    assert not cohort.seronegative.any()
    assert "The serology is not used" in said(cohort)
    assert "--column serology=" in refusal(frame, columns={"serology": "serology"})
    assert "needs serology" in refusal(frame, rules=hh.Rules(case_definition="either_test"))
    assert hh.read_cohort(frame, positive_above={"serology": 1}).seronegative.sum() == 1


def test_rows_that_may_not_be_people_or_households():
    visits = pd.concat([pairs_of(["pos", "neg"], age=[40, 8, 33, 61])] * 2)
    assert "--column person=subject_no" in said(
        hh.read_cohort(visits.assign(subject_no=[1, 2] * 4))
    )
    assert "number of a visit" in said(hh.read_cohort(visits.assign(visit=[1] * 4 + [2] * 4)))
    assert "each site numbers" in said(hh.read_cohort(visits.assign(site=[*"aaaabbbb"])))
    sound = pairs_of(["pos", "neg"], subject_no=[1, 2, 1, 2], site=[*"aabb"], visit=1)
    assert hh.read_cohort(sound).problems.empty


def test_codes_as_labels_and_as_groups():
    frame = pairs_of(["pos", "neg", "neg"], household=[1, 1, 2, 2, 999, 999], arm=[1, 2] * 3)
    assert "--value household:999=" in said(hh.read_cohort(frame))
    assert "--missing=-99" in said(hh.read_cohort(frame.assign(arm=[1, -99] * 3), group_by="arm"))


def test_days_and_dates_that_may_be_codes():
    late = pairs_of(["neg", "neg"], onset=[20, None, 88, None], follow_up_end=[45, 45, 99, 99])
    assert hh.read_cohort(late).problems.empty
    assert "code for no symptoms" in said(hh.read_cohort(pairs_of([1, 1], onset=[14, 0, 19, 0])))
    dated = pairs_of([0, 1], onset=["2020-03-01", "1900-01-01", "2020-03-04", "2020-03-09"])
    assert "--missing 1900-01-01" in refusal(dated)
    assert "--value days:-99=MEANING" in refusal(frame_of(TABLE).assign(days=[9, -99, 18]))


def test_columns_named_by_visit():
    text = "household,v1_date,v1_result,v2_date,v2_result\nA,4,pos,11,pos\nA,4,neg,12,pos\n"
    assert hh.read_line_list(frame_of(text)).people["first_positive"].tolist() == [4, 12]
