"""Multiple imputation: who is filled in, how fits are pooled, and the reference estimates."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import hhcore as hh
from hhcore.cohort.build import trace_outbreaks
from hhcore.inference import replicates
from hhcore.inference.missed import Survey, fill_in
from hhcore.inference.pooling import pool

GAMMA, DELTA = "susceptibility[child]", "infectivity[child]"
COLUMNS = ["household", "person", "age", "result", "serology", "index_case"]


def read(people):
    return hh.read_line_list(pd.DataFrame(people, columns=COLUMNS))


def made_up(households=150, surveyed=0.4, seed=0):
    """Undated families of two adults and two children. The first adult is the marked index case."""
    rng = np.random.default_rng(seed)
    people = []
    for home in range(households):
        in_survey, risk = rng.random() < surveyed, rng.choice([0.15, 0.8])
        for person, age in enumerate([40, 38, 12, 8]):
            infected = person == 0 or rng.random() < risk * (1 if age > 20 else 0.6)
            found = person == 0 or (infected and rng.random() < 0.6)
            serology = ("pos" if infected else "neg") if in_survey else ""
            people.append((home, person, age, "pos" if found else "neg", serology, int(not person)))
    return read(people)


@pytest.fixture(scope="module")
def lines():
    return made_up()


def test_rubins_rules_match_a_hand_calculation():
    # Mean 2; W = (1 + 4 + 4) / 3 = 3; B = (1 + 0 + 1) / 2 = 1; T = 3 + 4/3 = 13/3.
    # The share between is 4/13, so there are 2 × (13/4)² = 21.125 degrees of freedom.
    pooled = pool(np.array([[1.0], [2.0], [3.0]]), np.array([[1.0], [2.0], [2.0]]))
    assert np.ravel(pooled) == pytest.approx([2, 13 / 3, 4 / 13, 21.125, np.sqrt(1 / 3)])
    expected = stats.t.interval(0.9, 21.125, loc=2, scale=np.sqrt(13 / 3))
    assert pooled.limits(0.9).ravel() == pytest.approx(expected)


def test_pooling_passes_over_missing_fits_and_needs_two():
    estimates = np.array([[1, 5, 1], [np.nan, 5, np.nan], [3, 5, 2]])
    errors = np.array([[1, 2, 1], [1, 2, 1], [1, 2, np.nan]])
    pooled = pool(estimates, errors)
    assert pooled.variance == pytest.approx([1 + 1.5 * 2, 4, np.nan], nan_ok=True)
    assert pooled.limits(0.95)[:, 1] == pytest.approx([5 - 2 * 1.959964, 5 + 2 * 1.959964])


@pytest.mark.parametrize("sensitivity, if_seronegative", [(1.0, 0), (0.75, 0.1 / 0.7)])
def test_each_kind_of_person_is_filled_in_at_the_right_rate(sensitivity, if_seronegative):
    kinds = {"a": ("pos", "neg"), "b": ("neg", "pos"), "c": ("neg", "neg"), "d": ("neg", "")}
    frame = pd.DataFrame(
        [(home, kind, kind, *results) for home in range(2000) for kind, results in kinds.items()],
        columns=["household", "person", "kind", "result", "serology"],
    )
    outbreaks = trace_outbreaks(hh.read_line_list(frame), group_by="kind")
    rates, rng = np.full(4, 0.4), np.random.default_rng(0)
    filled = fill_in(outbreaks, rates, sensitivity, True, rng)
    assert filled.infected.mean(axis=0) == pytest.approx([1, 1, if_seronegative, 0.4], abs=0.03)
    assert filled.infected[:, :2].all() and filled.infected[:, 2].any() == (sensitivity < 1)
    # Only those drawn without any serology result share the index probability.
    drawn = filled.infected[:, 3]
    assert np.array_equal(filled.index, np.outer(drawn, [-0.5, 0, 0, 0.5]) + np.eye(4)[0])
    assert (fill_in(outbreaks, rates, sensitivity, False, rng).index == np.eye(4)[0]).all()


def test_drawn_rates_are_jeffreys_for_lone_results_and_wider_for_clustered_ones():
    def draws(people_each):
        positive = np.repeat([people_each, 0], [12 // people_each, 48 // people_each])[:, None]
        survey = Survey(("all",), positive, np.full_like(positive, people_each), 1.0)
        rng = np.random.default_rng(0)
        return np.ravel([survey.drawn_rates(rng) for _ in range(2000)])

    assert stats.kstest(draws(1), stats.beta(12.5, 48.5).cdf).pvalue > 0.01
    assert draws(4).std() / draws(1).std() == pytest.approx(2, abs=0.25)


def test_with_nobody_left_to_guess_it_is_the_ordinary_fit():
    lines = made_up(surveyed=1)
    table = hh.build_cohort(lines).to_frame()
    for group in ("adult", "child"):
        table[f"infected_{group}"] += table.pop(f"seropositive_{group}")
        del table[f"seronegative_{group}"]
    fit = hh.fit(hh.Cohort.from_frame(table))
    result = hh.impute(lines, imputations=3, bootstrap=0)
    assert result.params.to_numpy() == pytest.approx(fit.params, rel=0.005)
    # Quick fits take the curvature from before their last step, which is up to 5% of a value.
    assert result.standard_errors.to_numpy() == pytest.approx(fit.standard_errors, rel=0.05)
    wald = fit.confint(method="wald").loc[GAMMA]
    assert result.confint().loc[GAMMA].to_numpy() == pytest.approx(wald, rel=0.01)
    assert result.share_between.max() < 1e-3


def test_bootstrap_and_curvature_agree_and_workers_do_not_matter(lines):
    options = {"imputations": 4, "fixed": {DELTA: 1.0}}
    curvature = hh.impute(lines, bootstrap=0, **options)
    one, two = (hh.impute(lines, bootstrap=60, workers=w, **options) for w in (1, 2))
    pd.testing.assert_frame_equal(one.confint(), two.confint(), check_exact=True)
    assert one.params.equals(curvature.params)
    ratio = (one.standard_errors / curvature.standard_errors).drop(DELTA)
    assert ratio.between(0.85, 1.15).all() and (ratio != 1).all()
    assert one.confint().loc[DELTA].tolist() == [1, 1] and "fixed" in one.summary()
    assert not hh.impute(lines, bootstrap=0, seed=1, **options).params.equals(one.params)


def test_uncertain_rates_widen_and_imperfect_serology_raises(lines):
    options = {"imputations": 60, "bootstrap": 0, "fixed": {DELTA: 1.0}}
    plain = hh.impute(lines, **options)
    drawn = hh.impute(lines, draw_rates=True, **options)
    imperfect = hh.impute(lines, serology_sensitivity=0.6, **options)
    assert drawn.share_between["beta"] > 1.3 * plain.share_between["beta"]
    assert imperfect.rates["infected"].to_numpy() == pytest.approx(plain.rates["infected"] / 0.6)
    assert imperfect.params["beta"] > 1.1 * plain.params["beta"]


def test_other_groupings_and_models(lines):
    options = {"imputations": 2, "bootstrap": 0}
    fixed = {"infectivity[10-19]": 1, "infectivity[0-9]": 1}
    three = hh.impute(lines, age_cuts=[10, 20], fixed=fixed, **options)
    assert list(three.rates.index) == ["20+", "10-19", "0-9"] and three.params.notna().all()
    # In a survey nobody is a suspect, whatever is drawn.
    outbreaks = trace_outbreaks(lines, rules=hh.Rules(index_case="none"))
    assert not fill_in(outbreaks, np.ones(2), 1.0, True, np.random.default_rng(0)).index.any()


def test_failed_fits_are_counted_and_left_out(lines, monkeypatch):
    fit_each = replicates.fit_each

    def first_fails(*arguments, **options):
        fits = fit_each(*arguments, **options)
        fits.converged[0], fits.theta[0], fits.error[0] = False, np.nan, np.nan
        return fits

    monkeypatch.setattr(replicates, "fit_each", first_fails)
    with pytest.warns(hh.FitWarning, match="1 of 4 imputations did not converge.* 3 bootstrap"):
        result = hh.impute(lines, imputations=4, bootstrap=10, fixed={DELTA: 1.0})
    assert result.failed == 1 and "of which 1 failed" in result.summary()
    assert result.params["beta"] == pytest.approx(stats.gmean(result.estimates["beta"][1:]))


def test_a_parameter_that_the_data_cannot_tell_is_not_pooled():
    results = [("pos", ""), ("neg", "pos"), ("neg", "neg"), ("neg", "")] * 10
    index_cases = [(home, 0, 40, "pos", "", 1) for home in range(40)]
    adults = read(index_cases + [(home, 1, 40, *r, 0) for home, r in enumerate(results)])
    with pytest.warns(hh.FitWarning, match=r"3 of 3 imputations cannot identify infectivity"):
        result = hh.impute(adults, imputations=3, bootstrap=10)
    assert result.params.isna().tolist() == [False, True, True]
    assert "nan" not in result.summary() and "<table" in result._repr_html_()


def test_a_rate_above_one_is_capped_and_reported(lines):
    with pytest.warns(hh.FitWarning, match="capped at 1"):
        result = hh.impute(lines, imputations=2, bootstrap=0, serology_sensitivity=0.05)
    assert result.rates["infected"].tolist() == [1, 1]


@pytest.mark.parametrize(
    "options, message",
    [
        ({"imputations": 1}, "imputations must be"),
        ({"bootstrap": 1}, "bootstrap must be 2 or more"),
        ({"serology_sensitivity": 85}, "serology_sensitivity must be"),
        ({"model": hh.Model(detection=True)}, "Use one of them"),
        ({"model": hh.Rules()}, "Expected an hh.Model"),
        ({"fixed": {"gamma": 1}}, "Unknown parameter"),
    ],
)
def test_bad_options_are_refused(lines, options, message):
    with pytest.raises(hh.InputError, match=message):
        hh.impute(lines, **options)


def test_data_without_the_serology_needed_are_refused(lines):
    with pytest.raises(hh.InputError, match="needs a line list"):
        hh.impute(hh.build_cohort(lines))
    with pytest.raises(hh.InputError, match="needs serology results"):
        hh.impute(made_up(10, surveyed=0))
    family = [(1, 1, 40, "pos", "", 1), (1, 2, 40, "neg", "pos", 0), (1, 3, 5, "neg", "", 0)]
    with pytest.raises(hh.InputError, match=r"group .child., nobody"):
        hh.impute(read(family))


@pytest.mark.parametrize(
    "days_range, households, expected",
    [(None, 637, [0.45, 0.45, 0.67]), ((10, 45), 561, [0.48, 0.44, 0.63])],
)
def test_bnei_brak_gives_the_reference_estimates(line_list_path, days_range, households, expected):
    lines = hh.read_line_list(line_list_path)
    result = hh.impute(lines, hh.Model(), rules=hh.Rules(days_range=days_range), bootstrap=0)
    assert len(result.cohort) == households and result.notes == ()
    assert result.rates["infected"].to_dict() == {"adult": 28 / 157, "child": 74 / 326}
    assert (np.abs(result.params - expected) <= [0.02, 0.02, 0.04]).all()
