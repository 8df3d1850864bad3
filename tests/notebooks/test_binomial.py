"""The binomial model, against direct enumeration and SciPy."""

from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize
from scipy.stats import binom, binomtest

import hhcore as hh
from notebooks.helpers.common import repeated
from notebooks.helpers.uncertainty import (
    binomial_totals,
    fit_binomial,
    index_ratios,
    simulate_binomial,
)

COLUMNS = [f"{kind}_{group}" for kind in ("n", "infected") for group in ("adult", "child")]
CHANCE = np.array([[0.4, 0.55], [0.2, 0.3]])


def cohort_of(rows, start="index"):
    columns = [*COLUMNS, f"{start}_adult", f"{start}_child", "count"]
    return hh.Cohort.from_frame(pd.DataFrame(rows, columns=columns))


UNCERTAIN = cohort_of(
    [
        (2, 3, 1, 0, 1, 0, 9),
        (2, 2, 2, 1, 0.5, 0.5, 7),
        (3, 1, 1, 1, 0.25, 0.75, 4),
        (2, 4, 0, 2, 0, 1, 3),
        (3, 2, 2, 1, 1, 0, 5),
    ]
)
SEVERAL = cohort_of(
    [
        (3, 3, 3, 1, 2, 0, 6),
        (2, 4, 1, 2, 1, 1, 5),
        (2, 3, 1, 1, 0, 1, 4),
        (3, 2, 1, 1, 1, 0, 7),
        (3, 4, 1, 3, 0, 2, 2),
    ],
    "primary",
)


def probability(cohort, row, infected, chance):
    """The model, written out for one household."""
    starts = [(1, cohort.primary[row])]
    if cohort.index[row].any():
        starts = zip(cohort.index[row], np.eye(2, dtype=int), strict=True)
    total = 0
    for weight, primary in starts:
        risk = [1 - (1 - p) ** primary[0] * (1 - q) ** primary[1] for p, q in chance]
        total += weight * binom.pmf(infected - primary, cohort.size[row] - primary, risk).prod()
    return total


@pytest.mark.parametrize("cohort", [UNCERTAIN, SEVERAL])
def test_the_fit_is_the_maximum_that_a_general_optimiser_finds(cohort):
    def loss(chance):
        rows = enumerate(cohort.infected)
        each = [probability(cohort, row, cases, chance.reshape(2, 2)) for row, cases in rows]
        return -cohort.count @ np.log(each)

    best = minimize(loss, np.full(4, 0.5), bounds=[(1e-6, 1 - 1e-6)] * 4)
    fit = fit_binomial(cohort)
    assert fit.converged
    assert fit.chance.ravel() == pytest.approx(best.x, abs=1e-3)
    assert fit.aic == pytest.approx(2 * best.fun + 8, abs=1e-3)


def test_couples_give_both_models_the_same_aic():
    """With one contact there are no chains, so the two likelihoods must be on one footing."""
    couples = {"n_all": 2, "primary_all": 1, "infected_all": [1, 2], "count": [14, 6]}
    cohort = hh.Cohort.from_frame(pd.DataFrame(couples))
    assert fit_binomial(cohort).aic == pytest.approx(hh.fit(cohort).aic, abs=1e-4)


@pytest.mark.parametrize("cohort", [UNCERTAIN, SEVERAL])
def test_totals_agree_with_enumeration_and_with_the_simulator(cohort):
    totals = binomial_totals(cohort, CHANCE)
    for row, size in enumerate(cohort.size):
        expected = np.zeros(totals.shape[1])
        for cases in product(*map(range, size + 1)):
            expected[sum(cases)] += probability(cohort, row, np.array(cases), CHANCE)
        assert totals[row] == pytest.approx(expected)
    many = repeated(cohort, 2000)
    cases = simulate_binomial(many, CHANCE, np.random.default_rng(0)).sum(axis=1)
    shares = np.bincount(cases, minlength=totals.shape[1]) / len(many)
    assert shares == pytest.approx(cohort.count @ totals / len(cohort), abs=0.008)


def test_ratios_share_a_household_between_its_possible_index_groups():
    ratio = index_ratios(UNCERTAIN).loc["child", "adult"]
    assert ratio["infected"] == 7 * 0.5 * 2 + 4 * 0.75 * 1
    assert ratio["at_risk"] == 7 * 0.5 * 2 + 4 * 0.75 * 3 + 3 * 2


@pytest.mark.parametrize("infected", [0, 13, 29])
def test_limits_are_clopper_pearson_and_a_pair_that_never_meets_has_none(infected):
    rows = [(1, 1, 1, 1, 0, 1, infected), (1, 1, 0, 1, 0, 1, 29 - infected)]
    cohort = cohort_of([row for row in rows if row[-1]])
    ratios = index_ratios(cohort)[["lower", "upper"]]
    assert tuple(ratios.loc["child", "adult"]) == pytest.approx(
        tuple(binomtest(infected, 29).proportion_ci())
    )
    assert ratios.isna().all(axis=1).sum() == 3
    assert fit_binomial(cohort).parameters == 1


def test_a_household_with_no_primary_case_is_refused():
    with pytest.raises(hh.InputError, match=r"row 1 .* needs a primary case"):
        fit_binomial(replace(SEVERAL, primary=0 * SEVERAL.primary))


def test_bnei_brak_ratios(line_list_path):
    ratios = index_ratios(hh.read_cohort(line_list_path))["estimate"]
    assert ratios.tolist() == pytest.approx([0.431, 0.240, 0.490, 0.311], abs=5e-4)
