"""The descriptive tables, against the paper and against households small enough to count."""

import numpy as np
import pandas as pd
import pytest

import hhcore as hh
from hhcore import datasets
from notebooks.helpers import cleaning, descriptive
from notebooks.helpers.cleaning import cleaning_report, duration_table
from notebooks.helpers.common import repeated


@pytest.fixture(scope="module")
def lines(line_list_path):
    return hh.read_line_list(line_list_path)


@pytest.fixture(scope="module")
def cohort(lines):
    return hh.build_cohort(lines)


@pytest.fixture
def counted():
    """Ten households in three rows."""
    table = {"n_a": [2, 2, 1], "n_b": [0, 3, 2], "infected_a": [1, 2, 0], "infected_b": [0, 1, 2]}
    table |= {"index_a": [1, 0.5, 0], "index_b": [0, 0.5, 1], "days": [9, 10, 46]}
    return hh.Cohort.from_frame(pd.DataFrame(table | {"count": [5, 3, 2]}))


def test_table_1(lines):
    table = descriptive.people_table(descriptive.summarise_testing(lines))
    assert table[["everyone", "child", "adult"]].to_numpy().tolist() == [
        ["3,353", "1,809", "1,544"],
        ["1,510 (45%)", "512 (28%)", "998 (65%)"],
        ["1,241 (82%)", "368 (72%)", "873 (87%)"],  # the paper has two more symptomatic adults
        ["2.57 (1.68)", "2.10 (1.41)", "3.11 (1.81)"],
        ["3.85 (1.61)", "3.55 (1.62)", "4.00 (1.58)"],
        ["1.51 (0.76)", "1.53 (0.77)", "1.48 (0.74)"],
        ["2.13 (1.14)", "1.88 (1.04)", "2.42 (1.18)"],
    ]


def test_table_2(cohort):
    assert descriptive.household_table(
        descriptive.summarise_households(cohort)
    ).to_numpy().tolist() == [
        ["5.26", "3.07", 2, 15],
        ["2.42", "1.04", 1, 8],
        ["2.84", "2.85", 0, 12],
        ["2.37", "1.85", 1, 12],
        ["1.57", "0.88", 0, 7],
        ["0.80", "1.43", 0, 9],
    ]


def test_table_s1(cohort):
    households = descriptive.index_probabilities(cohort)
    assert list(households) == [34, 1, 1, 2, 2, 1, 10, 2, 1, 32, 1, 2, 17, 3, 528]
    published = [0, 0.17, 0.18, 0.2, 0.25, 0.29, 0.33, 0.4, 0.43, 0.5, 0.55, 0.6, 0.66, 0.8, 1]
    assert list(households.index) == pytest.approx(published, abs=0.01)


def test_attack_rates_of_the_study(lines, cohort):
    rates, by_age = hh.attack_rates(cohort).table, descriptive.attack_rates_by_age(lines)
    assert list(rates["rate"]) == pytest.approx([0.442, 0.254], abs=5e-4)
    assert list(by_age.index) == ["0-9", "10-19", "20+"]
    assert by_age["infected"].iloc[:2].sum() == pytest.approx(rates.loc["child", "infected"])


def test_what_cleaning_finds_in_the_study(lines, cohort):
    assert sorted(cleaning_report(lines)["rows"]) == [4, 14, 36]
    assert "26" in set(lines.tests.loc[lines.tests["day_lost"], "household"])
    kinds = cleaning.outcomes_by_duration(cohort)
    assert kinds.loc["within", "households"] == 561 and kinds["households"].sum() == 637
    assert kinds["infected"].sum() == 1510 - 637 and kinds["contacts"].sum() == 3353 - 637


def test_table_1_of_the_made_up_household():
    summary = descriptive.summarise_testing(hh.read_line_list(cleaning.made_up_household()))
    assert list(summary.loc["positive"]) == [3, 2, 1]
    assert list(summary.loc["onset"]) == [2, 2, 0]  # Dan was ill, but not positive
    assert list(summary.loc["tests, mean"]) == pytest.approx([2, 2.5, 5 / 3])
    assert list(summary.loc["searching tests, mean"]) == pytest.approx([1.8, 2, 5 / 3])
    assert descriptive.people_table(summary).iloc[5]["adult"] == "– (–)"  # no adult was negative


def test_rows_with_counts_by_hand(counted):
    assert list(hh.attack_rates(counted).table["rate"]) == pytest.approx([4.5 / 11.5, 3.5 / 9.5])
    assert descriptive.index_probabilities(counted).to_dict() == {0: 2, 0.5: 3, 1: 5}
    assert list(duration_table(counted)["contacts positive"]) == ["0 (0%)", "6 (50%)", "2 (50%)"]


@pytest.mark.parametrize(
    "summarise",
    [
        descriptive.summarise_households,
        descriptive.size_counts,
        cleaning.outcomes_by_duration,
    ],
)
def test_a_count_stands_for_as_many_rows(counted, summarise):
    pd.testing.assert_frame_equal(summarise(counted), summarise(repeated(counted)))


def test_ages_in_years_give_finer_bands_and_empty_ones_are_passed_over():
    people = {
        "household": 1,
        "age": [30, 0, 3, 12],
        "result": [1, 1, 0, 1],
        "index_case": [1, 0, 0, 0],
    }
    rates = descriptive.attack_rates_by_age(hh.read_line_list(pd.DataFrame(people)))
    assert rates["rate"].to_dict() == {"0-0": 1, "1-4": 0, "10-14": 1}
    assert len(descriptive.attack_rate_by_age(rates).axes[0].patches) == 3


def test_figures_draw_every_household(counted):
    for draw in (
        descriptive.household_sizes,
        descriptive.positives_by_size,
        cleaning.duration_histogram,
    ):
        assert sum(bar.get_height() for axes in draw(counted).axes for bar in axes.patches) == 10
    assert list(descriptive.duration_by_size(counted).axes[0].get_xticks()) == [2, 3, 5]


def test_illustrative_households_are_small_and_differ():
    lines = hh.read_line_list(datasets.synthetic_line_list())
    chosen = cleaning.illustrative_households(cleaning.by_household(hh.decisions(lines)))
    cohort = hh.build_cohort(lines)
    sizes = cohort.size.sum(axis=1)[np.isin(cohort.household, chosen)]
    assert len(sizes) == 2 and sizes.max() <= cleaning.LARGEST_EXAMPLE
