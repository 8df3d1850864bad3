"""Overdispersion, false positives and members of unknown status, as a user meets them."""

import json
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy.stats import chi2

import hhcore as hh
from hhcore import datasets

UNEQUAL = hh.Model(overdispersion=True)
ESTIMATED = dict.fromkeys(
    ["specificity", "serology_sensitivity", "serology_specificity"], "estimate"
)


def table(**columns):
    return hh.Cohort.from_frame(pd.DataFrame({f"{k}_all": v for k, v in columns.items()}))


def counted(count, **columns):
    frame = pd.DataFrame({"count": count} | {f"{k}_all": v for k, v in columns.items()})
    return hh.Cohort.from_frame(frame)


@pytest.fixture(scope="module")
def colds():
    return hh.fit(hh.example("cold_overcrowded"), UNEQUAL)


def test_reported_probabilities_average_over_the_cases(colds):
    beta, k = colds.params
    multipliers = np.random.default_rng(0).gamma(k, 1 / k, 10**6)
    chance = colds.transmission_probabilities().iloc[0]
    assert chance["estimate"] == pytest.approx(np.mean(1 - np.exp(-beta * multipliers)), rel=0.005)
    assert chance["lower"] < chance["estimate"] < chance["upper"] < 0.2
    of_a_couple = colds.secondary_attack_rate({"all": 2}, {"all": 1})
    assert of_a_couple["estimate"].iloc[0] == pytest.approx(chance["estimate"])
    simulated = hh.simulate(counted([10**5], n=5, infected=1, primary=1), UNEQUAL, colds.params)
    of_five = colds.secondary_attack_rate({"all": 5}, {"all": 1})["estimate"].iloc[0]
    assert of_five == pytest.approx((simulated.infected.mean() - 1) / 4, abs=0.003)


def test_the_community_causes_its_share_however_unequal_the_cases():
    frame = pd.DataFrame({"n_all": [2], "infected_all": 1, "primary_all": 1, "days": 1})
    model = hh.Model([1.0], overdispersion=True, community="daily")
    params = {"community": 0.3, "beta": 1.0, "dispersion": 0.3}
    shares = hh.fit(hh.Cohort.from_frame(frame), model, fixed=params).infection_shares()
    hazard = 0.3 + np.random.default_rng(0).gamma(0.3, 1 / 0.3, 10**6)
    infected = 1 - np.exp(-hazard)
    expected = (infected * 0.3 / hazard).sum() / infected.sum()
    assert shares.loc["community", "estimate"] == pytest.approx(expected, abs=0.015)


def test_the_test_against_equal_cases_is_on_a_boundary(colds):
    test = hh.compare([hh.fit(colds.cohort), colds]).tests.iloc[0]
    assert (test["df"], test["boundary"]) == (1, 1) and test["statistic"] > 0.1
    assert test["p_value"] == pytest.approx(chi2.sf(test["statistic"], 1) / 2)


def test_couples_cannot_tell_beta_from_the_dispersion_but_fix_the_chance():
    with pytest.warns(hh.FitWarning, match="cannot identify"):
        fit = hh.fit(counted([70, 30], n=2, primary=1, infected=[1, 2]), UNEQUAL)
    assert fit.params.isna().all()
    assert fit.transmission_probabilities().iloc[0].tolist() == pytest.approx(
        [0.3, 0.216, 0.394], abs=0.005
    )


def test_a_known_specificity_has_the_closed_form_in_couples():
    couples = counted([70, 30], n=2, primary=1, infected=[1, 2])
    fit = hh.fit(couples, hh.Model(specificity=0.9))
    assert np.exp(-fit.params["beta"]) == pytest.approx(0.7 / 0.9, rel=1e-4)
    with pytest.warns(hh.FitWarning, match="hardly tell test accuracy from transmission"):
        assert hh.fit(couples, hh.Model(specificity="estimate")).params.isna().all()


@pytest.mark.parametrize("count", [[18, 12], [14, 6], [700, 300], [90, 10]])
@pytest.mark.parametrize("option", [{"specificity": "estimate"}, {"overdispersion": True}])
def test_one_proportion_never_gives_two_estimates(option, count):
    with pytest.warns(hh.FitWarning, match="cannot identify"):
        fit = hh.fit(counted(count, n=2, primary=1, infected=[1, 2]), hh.Model(**option))
    assert fit.params.isna().all() and not fit.at_bound.any()


def test_the_attack_rate_of_a_couple_has_the_pairwise_limit_when_everyone_is_infected():
    with pytest.warns(hh.FitWarning):
        fit = hh.fit(counted([10, 10], n=[3, 4], primary=1, infected=[3, 4]), UNEQUAL)
    lower = fit.secondary_attack_rate({"all": 2}, {"all": 1})["lower"].iloc[0]
    assert lower == pytest.approx(fit.transmission_probabilities()["lower"].iloc[0], abs=0.02)


def test_serology_that_could_check_the_cases_is_not_passed_over_in_silence():
    cohort = counted([8] * 3, n=4, primary=1, infected=[1, 2, 3], case_seropositive=[1, 2, 3])
    with pytest.warns(hh.FitWarning, match="serology of 48 cases could tell"):
        fit = hh.fit(cohort, hh.Model(specificity="estimate"))
    assert hh.plots.profile(fit, "specificity").axes[0].lines[0].get_xdata().max() <= 1


def test_contacts_with_only_serology_are_fitted_and_their_absence_elsewhere_is_said():
    people = {"household": np.repeat(range(10), 2), "index_case": [1, 0] * 10}
    people |= {"result": ["pos", None] * 10, "serology": [None, "pos"] * 3 + [None, "neg"] * 7}
    cohort = hh.read_cohort(pd.DataFrame(people), rules=hh.Rules(untested="unknown"))
    fit = hh.fit(cohort)
    assert len(cohort) == 10 and np.exp(-fit.params["beta"]) == pytest.approx(0.7, rel=1e-3)
    assert "blind to the 10 of unknown status" in fit.check(2).summary()
    assert "Left out 10 members of unknown status" in hh.attack_rates(cohort).summary()


def test_a_test_that_looks_inverted_is_pointed_out():
    rows = {"n": 2, "primary": 1, "infected": 1, "seronegative": [0, 1], "seropositive": [1, 0]}
    model = hh.Model(detection=True, serology_sensitivity=0.3, serology_specificity="estimate")
    with pytest.warns(hh.FitWarning, match="more often without an infection"):
        hh.fit(counted([90, 10], **rows), model, fixed={"beta": 0.1, "detection[all]": 0.9})


@pytest.fixture(scope="module")
def survey():
    model = hh.Model(community="total", detection=True, **ESTIMATED)
    truth = {"beta": 0.4, "community": 0.05, "detection[all]": 0.7}
    truth |= dict(zip(ESTIMATED, [0.993, 0.85, 0.97], strict=True))
    households = counted([3000], n=4, infected=0, unknown_status=1, seronegative=3)
    return hh.fit(hh.simulate(households, model, truth), model), pd.Series(truth)


def test_two_tests_give_each_others_accuracy(survey):
    fit, truth = survey
    limits = fit.confint(0.99)
    assert not fit.notes and truth.between(limits["lower"], limits["upper"]).all()
    assert f"{fit.params['specificity']:.4f}" in fit.summary()


def test_its_table_and_its_saved_fit_come_back_whole(survey, tmp_path):
    fit, _ = survey
    fit.cohort.to_csv(tmp_path / "survey.csv")
    again = hh.read_cohort(tmp_path / "survey.csv")
    assert again.unknown.sum() == 3000 and again.case_seropositive.any()
    assert hh.loglik(again, fit.model, fit.params) == pytest.approx(fit.loglik)
    fit.save(tmp_path / "survey.fit")
    assert hh.load_fit(tmp_path / "survey.fit").summary() == fit.summary()


def test_accuracies_are_compared_only_over_the_same_results(survey):
    fit, _ = survey
    perfect = hh.fit(fit.cohort, fit.model, fixed={"specificity": 1})
    test = hh.compare([perfect, fit]).tests.iloc[0]
    assert (test["df"], test["boundary"]) == (1, 1)
    other = hh.fit(fit.cohort, hh.Model(community="total", detection=True))
    with pytest.raises(hh.InputError, match="serology of those who tested positive"):
        hh.compare([other, fit])


def test_a_design_expects_the_precision_that_a_study_has(survey):
    fit, truth = survey
    design = hh.study_design(fit.cohort, fit.model, truth, serology=1)
    widths = fit.confint(method="wald").diff(axis=1)["upper"]
    for name in ("beta", "serology_sensitivity", "serology_specificity"):
        assert design.width(name, 3000) == pytest.approx(widths[name], rel=0.25)


@pytest.mark.parametrize("days", [np.inf, 30])
def test_a_design_with_overdispersion_has_the_exact_information(days):
    params, step = {"beta": 0.4, "dispersion": 0.5}, 1e-4

    def logs(name, change):
        moved = params | {name: params[name] * np.exp(change)}
        return np.log(hh.outcome_probabilities(UNEQUAL, moved, {"all": 4}, {"all": 1}).to_numpy())

    scores = np.array([(logs(name, step) - logs(name, -step)) / (2 * step) for name in params])
    error = np.sqrt(np.linalg.inv(scores * np.exp(logs("beta", 0)) @ scores.T)[1, 1] / 1000)
    design = hh.study_design(pd.DataFrame({"n_all": [4]}), UNEQUAL, params, days=days)
    assert design.width("dispersion", 1000) == pytest.approx(np.sinh(1.96 * error), rel=0.05)


def test_untested_members_of_a_line_list_reach_the_table():
    people = {"household": [1, 1, 1, 2, 2], "result": ["pos", "neg", None, None, None]}
    people["serology"] = ["neg", None, "pos", None, None]
    cohort = hh.read_cohort(pd.DataFrame(people), rules=hh.Rules(untested="unknown"))
    row = cohort.to_frame(case_serology=True).iloc[0]
    named = ["n", "infected", "unknown_status", "unknown_seropositive", "case_seronegative"]
    assert [row[f"{name}_all"] for name in named] == [3, 1, 1, 1, 1]
    assert "case_seronegative_all" not in cohort.to_frame()
    assert any("1 household and 2 people: households in which nobody" in n for n in cohort.notes)


def test_the_headers_may_be_written_as_words():
    row = {"N all": [3], "Infected all": 1, "Unknown status all": 2, "Case-seropositive all": 1}
    cohort = hh.read_cohort(pd.DataFrame(row))
    assert (cohort.unknown.item(), cohort.case_seropositive.item()) == (2, 1)


def test_serology_becomes_a_result_when_either_test_counts():
    row = {"n": [4], "infected": 1, "unknown_status": 3, "unknown_seropositive": 1}
    frame = table(**row, unknown_seronegative=1).to_frame()
    cohort = hh.read_cohort(frame, rules=hh.Rules(case_definition="either_test"))
    assert (cohort.size.item(), cohort.infected.item(), cohort.unknown.item()) == (3, 2, 1)


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ({"unknown_status": 3}, r"more infected \(1\) and of unknown status \(3\) than members"),
        ({"case_seropositive": 2}, r"results \(2\) than infected \(1\)"),
        ({"unknown_seronegative": 1}, "than members of unknown status"),
        ({"unknown_status": 1, "seronegative": 2}, "than members not counted as infected"),
    ],
)
def test_an_impossible_row_is_refused(more, message):
    with pytest.raises(hh.InputError, match=message):
        table(n=[3], infected=1, **more)


def test_what_cannot_allow_for_false_positives_says_so():
    cohort, model = table(n=[3], infected=1, primary=1), hh.Model(specificity=0.9)
    with pytest.raises(hh.InputError, match="no false positives"):
        hh.simulate_line_list(cohort, model, {"beta": 0.3})
    with pytest.raises(hh.InputError, match="frequency likelihood"):
        hh.loglik(cohort, model, {"beta": 0.3}, method="frequency")
    with pytest.raises(hh.InputError, match="believes every positive"):
        hh.impute(hh.read_line_list(datasets.synthetic_line_list()), model)
    with pytest.raises(hh.InputError, match="or 'estimate'"):
        hh.Model(specificity="estimated")


def test_the_command_line_has_the_options(run, tmp_path):
    hh.example("cold_overcrowded").to_csv(path := tmp_path / "colds.csv")
    flags = "--overdispersion", "--specificity", "0.99", "--posterior", "200", "--json"
    status, out, _ = run("fit", path, *flags)
    with warnings.catch_warnings(action="ignore", category=hh.FitWarning):
        expected = hh.fit(hh.read_cohort(path), hh.Model(overdispersion=True, specificity=0.99))
    result = json.loads(out)
    assert status == 0 and result["params"] == pytest.approx(expected.params.to_dict())
    assert set(result["posterior"]["params"]) == {"beta", "dispersion"}
    status, out, _ = run("fit", path, "--specificity", "estimate", "--json")
    assert status == 0 and "specificity" in json.loads(out)["params"]
    checked = json.loads(run("fit", path, "--check", "30", "--json")[1])["check"]
    assert checked["p_value"] == hh.fit(hh.read_cohort(path)).check(30).p_value
