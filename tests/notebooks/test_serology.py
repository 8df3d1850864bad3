"""The serology tables, against a made-up line list and against Dattner et al."""

import numpy as np
import pandas as pd
import pytest

import hhcore as hh
from notebooks.helpers import serology
from notebooks.helpers.serology import (
    attack_table,
    detection_by_testing,
    survey_table,
    two_by_two,
)


@pytest.fixture(scope="module")
def bnei_brak(line_list_path):
    return serology.results_by_person(hh.read_line_list(line_list_path))


def test_a_made_up_household_is_counted_by_hand():
    tests = [
        ("mother", 40, 1, "neg", "pos"),
        ("mother", 40, 3, "pos", "pos"),
        ("father", 40, 1, "neg", "pos"),
        ("aunt", 40, 1, "neg", "neg"),
        ("uncle", 40, 1, "neg", "neg"),
        ("lodger", 40, 1, "neg", "neg"),
        ("baby", 1, 1, "neg", ""),
    ]
    frame = pd.DataFrame(tests, columns=["person", "age", "test_date", "result", "serology"])
    people = serology.results_by_person(hh.read_line_list(frame.assign(household=1)))
    counts = serology.cross_counts(people)
    assert two_by_two(counts)["adult"].to_numpy().tolist() == [
        *([3, 0], [1, 1]),  # any number of tests
        *([3, 0], [1, 0]),  # one
        *([0, 0], [0, 1]),  # two or more
    ]
    assert survey_table(counts)["adult"].tolist() == ["5", "2 (40%)"]
    detection = serology.detection_rates(counts)
    # For one of two, the exact limits solve 1 − (1 − p)² = 0.025 and its mirror image.
    limits = detection.loc[("any", "adult"), ["lower", "upper"]].tolist()
    assert limits == pytest.approx([1 - np.sqrt(0.975), np.sqrt(0.975)])
    attack = serology.adjusted_rates(people)
    assert attack.loc["adult", "adjusted"] == pytest.approx(1 / 5 + 4 / 5 * 1 / 4)
    assert attack_table(serology.missed_rates(counts), attack).iloc[1, 2] == "not known"
    labels = [text.get_text() for text in detection_by_testing(detection).axes[0].texts]
    assert labels == ["1/2", "0/1", "1/1"]


def test_tables_3_to_5(bnei_brak):
    counts = serology.cross_counts(bnei_brak)
    assert survey_table(counts).loc["Seropositive"].tolist() == [
        "278 (39%)",
        "137 (48%)",
        "141 (34%)",
    ]
    table = two_by_two(counts)
    assert table.loc["any", "child"].to_numpy().tolist() == [[252, 24], [74, 67]]
    assert table.loc["any", "adult"].to_numpy().tolist() == [[129, 22], [28, 109]]
    assert table.loc["one", "overall"].to_numpy().tolist() == [[247, 3], [71, 12]]
    assert table.loc["two or more", "overall"].to_numpy().tolist() == [[134, 43], [31, 164]]
    # Table 5 prints 137 and 49 for these two, which do not add up to its own total of 247.
    assert counts.loc["one", "neither"].tolist() == [247, 80, 167]


def test_the_rates_of_section_3_3(bnei_brak):
    def percentages(rates, *row):
        return (100 * rates.loc[row, ["share", "lower", "upper"]]).round().tolist()

    counts = serology.cross_counts(bnei_brak)
    detection, missed = serology.detection_rates(counts), serology.missed_rates(counts)
    assert percentages(detection, "any", "adult") == [80, 72, 86]
    assert percentages(detection, "any", "child") == [48, 39, 56]  # the paper prints 37
    assert percentages(detection, "two or more", "adult") == [88, 81, 94]
    assert percentages(detection, "two or more", "child") == [77, 66, 86]
    assert percentages(missed, "any", "adult") == [18, 12, 25]
    assert percentages(missed, "any", "child") == [23, 18, 28]
    assert serology.adjusted_rates(bnei_brak)["adjusted"].round(2).tolist() == [0.71, 0.45]
