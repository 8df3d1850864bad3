"""From people to households: the rules, the groups, and who is left out."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from reading_samples import LONG, TABLE, WIDE, assert_is_the_study, frame_of, refusal

import hhcore as hh
from hhcore.cohort.build import trace_outbreaks
from hhcore.reading.records import LineList
from notebooks.helpers.sensitivity import SUPPLEMENT_RULES

NONE = np.nan


def cohort_of(text, **rules):
    return hh.read_cohort(frame_of(text), rules=hh.Rules(**rules))


def test_the_line_list_gives_the_authors_table(line_list_path, reference_data):
    ours = hh.read_cohort(line_list_path)
    theirs = pd.read_csv(reference_data / "sl4hm" / "household_data.csv")
    np.testing.assert_array_equal(ours.size, theirs[["adults", "childs"]])
    np.testing.assert_array_equal(ours.infected, theirs[["pos.adults", "pos.childs"]])
    np.testing.assert_allclose(ours.index[:, 0], theirs["idnex.case.is.adult.prob"], atol=5e-4)
    assert ours.household[ours.days != theirs["duration"]].tolist() == ["26"]

    table = hh.read_cohort(reference_data / "sl4hm" / "household_data.csv")
    assert (table.groups, table.notes) == (("adult", "child"), ())
    np.testing.assert_array_equal(table.household, ours.household)
    np.testing.assert_array_equal(table.infected, ours.infected)
    np.testing.assert_allclose(table.index, ours.index, atol=5e-4)


def test_the_oddities_of_bnei_brak_are_reported(line_list_path):
    lines = hh.read_line_list(line_list_path)
    lost = lines.tests.loc[lines.tests["day_lost"], "person"]
    assert lost.unique().tolist() == ["115", "1220", "1904", "2778"]
    rows = lines.problems.groupby("problem")["row"].nunique()
    assert rows.filter(like="surplus").item() == 4
    assert rows["An onset without a positive test"] == 14
    narrow = hh.build_cohort(lines, rules=hh.Rules(days_range=(10, 45)))
    assert len(narrow) == 561
    assert any("Left out 76 households" in note for note in narrow.notes)


@pytest.mark.parametrize(
    ("rules", "days", "index_adult"),
    [
        ({}, [9, 20, 18], [1, 0, 0.5]),
        ({"count_both_ends": False}, [8, 19, 17], [1, 0, 0.5]),
        ({"onset_lead": 3, "test_lead": 6}, [7, 18, 14], [1, 0, 0.5]),
        ({"end": "last_test"}, [18, 20, 18], [1, 0, 0.5]),
        ({"finished": True}, [NONE] * 3, [1, 0, 0.5]),
        ({"index_window": 0}, [9, 20, 18], [1, 0, 1]),
        ({"index_window": 7}, [9, 20, 18], [1, 0, 0.5]),
        ({"index_window": 8}, [9, 20, 18], [1, 0.5, 0.5]),
        ({"index_window": 8, "indicative_test": "first_positive"}, [9, 20, 18], [1, 0, 0.5]),
        ({"max_onset_gap": 5}, [9, 20, 18], [1, 0, 1]),
        ({"max_onset_gap": 4}, [9, 20, 18], [1, 0.5, 1]),
        ({"max_onset_gap": 2}, [11, 20, 18], [1, 0.5, 1]),
        ({"days_range": (9, 18)}, [9, 18], [1, 0.5]),
        ({"days_range": (10, 18), "finished": True}, [NONE], [0.5]),
        (SUPPLEMENT_RULES.changes(), [8, 19, 17], [1, 0, 0.5]),
    ],
)
def test_each_rule(rules, days, index_adult):
    cohort = cohort_of(LONG, **rules)
    np.testing.assert_array_equal(cohort.days, days)
    np.testing.assert_array_equal(cohort.index[:, 0], index_adult)


def test_a_tie_between_onset_and_test_counts_as_an_onset():
    assert cohort_of(LONG.replace("19,34", "19,33")).days[2] == 13


@pytest.mark.parametrize(
    "rules",
    [
        {"end": "never"},
        {"onset_lead": -1},
        {"test_lead": 2.5},
        {"days_range": (9, 3)},
        {"days_range": 9},
    ],
)
def test_mistaken_rules(rules):
    with pytest.raises(hh.InputError, match=next(iter(rules))):
        hh.Rules(**rules)


def test_age_groups():
    lines = hh.read_line_list(frame_of(LONG))
    three = hh.build_cohort(lines, [10, 20])
    assert three.groups == ("20+", "10-19", "0-9")
    assert three.size.tolist() == [[1, 0, 1], [2, 1, 0], [1, 1, 0]]
    turned = hh.build_cohort(lines, [20, 10], reference="0-9")
    assert turned.groups == ("0-9", "20+", "10-19")
    np.testing.assert_array_equal(turned.index, three.index[:, [2, 0, 1]])
    assert hh.build_cohort(lines, []).size.tolist() == [[2], [3], [2]]
    for cuts in (20, [0], [5, 5], ["20"], range(1, 9)):
        with pytest.raises(hh.InputError, match="age_cuts"):
            hh.build_cohort(lines, cuts)


def test_groups_from_a_column():
    frame = frame_of(WIDE).assign(Vaccine=["Full", "none", "None", "FULL", "none ", "none", "NA"])
    cohort = hh.read_cohort(frame, group_by="vaccine")
    assert cohort.groups == ("none", "full")
    assert cohort.size.tolist() == [[1, 1], [2, 1]]
    assert hh.read_cohort(frame, group_by="Vaccine", reference="Full").groups == ("full", "none")
    assert "not among the groups" in refusal(frame, group_by="vaccine", reference="half")
    assert "no column 'role'" in refusal(frame, group_by="role")
    assert "not both" in refusal(frame, group_by="vaccine", age_cuts=[20])
    assert "9 different values" in refusal(
        frame_of(LONG).assign(person=range(9)), group_by="person"
    )


MESSY = LONG + (
    "007,a,41,2,5,POS,\n"  # listed twice
    "007,c,3,,,,\n"  # untested
    "D,a,30,,3,POS,\nD,b,,,3,NEG,\n"  # a missing age
    "E,a,30,,3,POS,\n"  # lives alone
    "F,a,30,,3,NEG,\nF,b,31,,3,NEG,\n"  # no case
    "G,a,30,,3,inconclusive,\n"  # nobody tested
)


def test_the_inclusion_table():
    cohort = cohort_of(MESSY)
    assert_is_the_study(cohort)
    assert cohort.inclusion.T.to_dict("list") == {
        "In the file": [7, 15],
        "Left out: repeated entries of a person": [0, 1],
        "Left out: members with no conclusive test": [1, 2],
        "Left out: households with a member of unknown age": [1, 2],
        "Left out: households of one": [1, 1],
        "Left out: households without a case": [1, 2],
        "Analysed": [3, 7],
    }
    assert sum(note.startswith("Left out") for note in cohort.notes) == 5


def test_other_rules_for_the_untested():
    assert cohort_of(MESSY, untested="negative").size[0].tolist() == [1, 2]
    assert cohort_of(MESSY, untested="omit_household").household.tolist() == ["B2", "C3"]


def test_a_survey_keeps_small_households_and_those_without_a_case():
    cohort = cohort_of(MESSY, index_case="none")
    assert cohort.household.tolist() == ["007", "B2", "C3", "E", "F"]
    assert not cohort.index.any()
    assert np.isnan(cohort.days).all()


def test_nothing_left_is_an_error():
    assert "outside 100–200" in refusal(frame_of(LONG), rules=hh.Rules(days_range=(100, 200)))


def test_a_person_listed_twice_in_a_wide_file():
    cohort = cohort_of(WIDE + WIDE.splitlines()[3])
    assert_is_the_study(cohort)
    assert cohort.inclusion["people"].tolist()[:2] == [8, 1]
    assert "in row 3" in refusal(frame_of(WIDE + WIDE.splitlines()[3].replace("20+", "0-9")))


def test_a_persons_details_may_stand_in_any_one_of_their_rows():
    assert_is_the_study(cohort_of(LONG.replace("b,7.5,,6,NEG,POS", "b,,,6,NEG,")))
    assert_is_the_study(cohort_of(LONG.replace("35,,34", "36,,34")))


def test_no_dates():
    cohort = hh.read_cohort(frame_of(LONG).drop(columns=["onset", "test_date"]))
    assert np.isnan(cohort.days).all()
    assert cohort.index[:, 0].tolist() == [1, 2 / 3, 0.5]  # as the members are, not the cases
    assert any("treated as finished" in note for note in cohort.notes)


def test_a_case_with_some_dates_missing():
    undated = cohort_of(LONG.replace("19,34,40", "19,,"))
    np.testing.assert_array_equal(undated.days, [9, 20, NONE])
    assert undated.index[2].tolist() == [0.5, 0.5]
    assert cohort_of(LONG.replace("19,34,40", "19,34,")).days[2] == 12


def test_marked_index_cases():
    frame = frame_of(WIDE).assign(index_case=["", "no", "yes", "", "", "x", "1"])
    cohort = hh.read_cohort(frame)
    assert cohort.primary.tolist() == [[0, 0], [1, 0], [1, 1]]
    assert cohort.index.tolist() == [[1, 0], [0, 0], [0, 0]]
    assert cohort.days.tolist() == [9, 17, 18]
    assert_is_the_study(hh.read_cohort(frame, rules=hh.Rules(index_case="dates")))
    assert "only negative tests" in refusal(frame.replace({"no": "yes"}))


def test_a_marked_index_case_needs_no_test_and_no_date():
    frame = pd.DataFrame({"household": 1, "age": [40, 8], "result": ["", "NEG"], "index": [1, 0]})
    cohort = hh.read_cohort(frame)
    assert cohort.infected.tolist() == cohort.primary.tolist() == [[1, 0]]


def test_limits_apply_to_line_lists():
    assert "row 4 (household 'B2'): follow-up lasts 386" in refusal(
        frame_of(LONG.replace("35,,34", "35,,400"))
    )
    crowd = pd.DataFrame({"household": "A", "age": range(41), "result": 1})
    assert "41 members; the limit is 40" in refusal(crowd)


def test_recounting_outbreaks():
    outbreaks = trace_outbreaks(hh.read_line_list(frame_of(LONG)))
    assert outbreaks.start.tolist() == [-3, 15, 23]
    assert outbreaks.from_onset.tolist() == [True, True, False]
    extra = outbreaks.serology == 1
    imputed = replace(
        outbreaks, positive=outbreaks.positive | extra, suspected=outbreaks.suspected | extra
    ).to_cohort()
    assert (imputed.infected[0].tolist(), imputed.index[0].tolist()) == ([1, 1], [0.5, 0.5])
    assert imputed.days.tolist() == [9, 20, 18]
    assert not imputed.seropositive.any()
    assert replace(outbreaks, lead=np.array([1, 2, 3.0])).days.tolist() == [5, 17, 11]


def test_a_line_list_from_simulated_arrays():
    people = {"household": ["synthetic-1"] * 2, "age": [40, 8], "onset": [3, NONE]}
    tests = {"member": [1, 0, 1], "day": [6, 5, 12], "positive": [False, True, True]}
    cohort = hh.build_cohort(LineList.from_frames(people, tests))
    assert (cohort.days.tolist(), cohort.index.tolist()) == ([15], [[0.5, 0.5]])
    assert "SYNTHETIC" in repr(cohort)


def test_a_table_is_not_a_line_list():
    with pytest.raises(hh.InputError, match="read_cohort"):
        hh.read_line_list(frame_of(TABLE))


def test_undated_unmarked_lists_return_the_truth():
    """Every outcome is listed as often as the model expects it, so there is no sampling error."""
    truth = {"beta": 0.35, "susceptibility[child]": 0.4, "infectivity[child]": 0.8}
    people, shares = [], []
    for children in range(1, 5):
        size = {"adult": 2, "child": children}
        chances = pd.concat(
            hh.outcome_probabilities(hh.Model(), truth, size, {group: 1}) * members / (2 + children)
            for group, members in size.items()
        )
        for (adults, young), chance in chances[chances > 0].groupby(level=[0, 1]).sum().items():
            people += [(len(shares), 40, k < adults) for k in range(2)]
            people += [(len(shares), 8, k < young) for k in range(children)]
            shares.append(chance)
    cohort = hh.read_cohort(pd.DataFrame(people, columns=["household", "age", "result"]))
    cohort = replace(cohort, count=np.rint(1e6 * np.array(shares)).astype(int))
    assert hh.fit(cohort).params.to_dict() == pytest.approx(truth, rel=1e-3)
