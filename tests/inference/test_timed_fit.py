"""`hh.fit` with timing and formulas, as a user meets it."""

import json
import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.stats import chi2, lognorm
from timed_enumeration import Person, line_list

import hhcore as hh
from hhcore.command.arguments import make_parser
from hhcore.likelihood.evaluate import engine_for
from hhcore.report import findings
from tools.validation.timed import curve, protocols, simulate_study

pytestmark = pytest.mark.filterwarnings("ignore::hhcore.errors.FitWarning")
FLU = protocols()["Influenza-like"]
MODEL = replace(FLU.models["Timed"], generation_time=FLU.generation)
TRUTH = {name: value for name, value in FLU.truth.items() if not name.startswith("generation")}
HELD = {"unrelated_onset": 0.01}
TIMED = hh.Model(timing=hh.Timing())


@pytest.fixture(scope="module")
def study():
    return simulate_study(FLU, 200, np.random.default_rng(0))


@pytest.fixture(scope="module")
def fit(study):
    return hh.fit(study, MODEL, fixed=HELD)


def refusal(action, *arguments, **options):
    with pytest.raises(hh.InputError) as caught:
        action(*arguments, **options)
    return str(caught.value)


def test_it_recovers_the_truth_of_an_independent_simulation(fit):
    limits = fit.confint(0.999, "wald")
    assert fit.converged and not fit.notes
    assert pd.Series(TRUTH)[limits.index].between(limits["lower"], limits["upper"]).all()
    assert (fit.mc_error / fit.standard_errors).max() < 0.1


def test_profile_limits_are_where_a_fixed_fit_has_fallen_far_enough(study, fit):
    name = "susceptibility[vaccinated]"
    for limit in fit.confint().loc[name]:
        fallen = fit.loglik - hh.fit(study, MODEL, fixed=HELD | {name: limit}).loglik
        assert fallen == pytest.approx(1.92, abs=4 * fit.loglik_mc_error)
    assert f"{fit.households} households" in fit.summary()


def test_the_result_does_not_depend_on_workers_and_pickles(study, fit):
    for workers in (1, 3):
        assert hh.fit(study, MODEL, fixed=HELD, workers=workers).params.equals(fit.params)
    assert pickle.loads(pickle.dumps(fit)).infections().equals(fit.infections())


def test_loglik_agrees_with_the_fit(study, fit):
    again = hh.loglik(study, MODEL, fit.params, seed=5)
    assert again == pytest.approx(fit.loglik, abs=5 * fit.loglik_mc_error)


def mean_score(cohort, model, params, studies):
    """In standard errors. It is 0 if the simulator and the likelihood describe one model."""
    engine, rng = engine_for(cohort, model), np.random.default_rng(0)
    theta = engine.parameters.theta({name: params[name] for name in engine.parameters.names})
    surfaces = engine.replicates((engine, theta), studies, theta, rng, 1.0)
    scores = np.array(
        [s.refined(theta, rng, 1.0, alone=False).at(theta).gradient for s in surfaces]
    )
    return scores.mean(axis=0) / scores.std(axis=0, ddof=1) * np.sqrt(studies)


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"generation_time": "estimate", "detection": True},
        {"timing": replace(MODEL.timing, test_sensitivity=None)},
        {"timing": None},
        {"timing": None, "introduction": "group", "community": "daily"},
    ],
)
def test_the_simulator_and_the_likelihood_agree(study, changes):
    params = FLU.truth | {"detection[adult]": 0.8, "detection[child]": 0.7, "community": 0.01}
    scores = mean_score(study.select(np.arange(100)), replace(MODEL, **changes), params, 30)
    assert np.abs(scores).max() < 3.7


@pytest.mark.parametrize("model", [MODEL, replace(MODEL, timing=None)])
def test_a_simulated_cohort_can_be_fitted_like_any_other(study, model):
    params = {name: TRUTH[name] for name in engine_for(study, model).parameters.names}
    params["susceptibility[vaccinated]"] = 0.1
    simulated = hh.simulate(study, model, params, seed=1)
    assert simulated.synthetic
    assert simulated.to_frame().equals(hh.simulate(study, model, params, seed=1).to_frame())
    assert hh.fit(simulated, model).params["susceptibility[vaccinated]"] < 0.25
    assert hh.fit(simulated).converged


def test_the_bootstrap_has_the_spread_of_the_standard_errors(fit):
    drawn = fit.bootstrap(40, workers=2)
    assert drawn.failed == 0
    ratio = (drawn.estimates.std() / fit.standard_errors).dropna()
    assert ratio.between(0.6, 1.6).all()
    assert fit.bootstrap(3, workers=1).estimates.equals(fit.bootstrap(3, workers=2).estimates)


def test_the_test_of_fit_sees_a_wrong_generation_time(study, fit):
    assert fit.check(19).p_value > 0.05
    slow = replace(MODEL, generation_time=hh.gamma_generation_time(7, 2))
    wrong = hh.fit(study, slow, fixed=HELD).check(19)
    assert wrong.p_value == 0.05
    assert "too few onsets 1 to 2 days apart" in wrong.summary()


def test_compare_tests_nested_formulas_and_ties(study, fit):
    tie = [("symptomatic[adult]", "symptomatic[child]")]
    fits = {
        "vaccine": fit,
        "none": hh.fit(study, replace(MODEL, susceptibility="group"), fixed=HELD),
        "tied": hh.fit(study, replace(MODEL, tied=tie), fixed=HELD),
        "missed": hh.fit(
            study, replace(MODEL, detection=True), fixed=HELD | {"detection[adult]": 1}
        ),
    }
    tests = hh.compare(fits).tests
    assert ("none", "tied") not in tests.index
    assert tests.loc[("vaccine", "missed"), ["df", "boundary"]].tolist() == [1, 1]
    for name in ("none", "tied"):
        expected = chi2.sf(2 * (fit.loglik - fits[name].loglik), 1)
        assert tests.loc[(name, "vaccine"), "p_value"] == pytest.approx(expected)


def test_a_formula_without_timing_is_compared_with_the_counts(study):
    counts, richer = hh.fit(study), hh.fit(study, hh.Model(susceptibility="group + vaccinated"))
    assert hh.compare([counts, richer]).tests["df"].tolist() == [1]
    same = hh.fit(study, richer.model, fixed={"susceptibility[vaccinated]": 1})
    assert same.loglik == pytest.approx(counts.loglik, abs=0.5)
    assert ((same.params - counts.params).abs() / counts.standard_errors).max() < 0.15


def test_compare_refuses_probabilities_of_different_things(study):
    few = study.select(np.arange(30))
    timed = hh.fit(few, TIMED)
    for other, reason in [
        (hh.fit(few), "dated records"),
        (hh.fit(few, hh.Model(timing=hh.Timing(enrolment="any"))), "enrolment"),
        (hh.fit(few, hh.Model(timing=MODEL.timing)), "each dated test"),
        (hh.fit(study.select(np.arange(1, 31)), TIMED), "different people"),
    ]:
        assert reason in refusal(hh.compare, [timed, other])


def test_twenty_households_give_intervals_that_hold_the_estimates(study):
    small = hh.fit(study.select(np.arange(20)), MODEL, fixed=HELD)
    limits = small.confint()
    assert small.converged
    assert small.params.between(limits["lower"], limits["upper"]).all()
    assert small.infections().groupby("household")["primary"].sum().tolist() == pytest.approx(
        [1] * 20
    )


def test_what_is_only_for_counts_is_refused(study, fit):
    assert "only for counts" in refusal(hh.fit_many, [study], MODEL, {})
    assert "its own chance" in refusal(fit.transmission_probabilities, 4)
    assert "fit of the counts" in refusal(fit.infection_shares)
    assert "people apart" in refusal(hh.fit(study).infections)
    assert "frequency" in refusal(hh.loglik, study, MODEL, TRUTH, method="frequency")


def test_a_cohort_without_its_own_people_is_refused(study):
    counts = {"beta": 0.3, "susceptibility[child]": 1, "infectivity[child]": 1}
    for cohort in (hh.Cohort.from_frame(study.to_frame()), hh.simulate(study, hh.Model(), counts)):
        assert "holds only counts" in refusal(hh.fit, cohort, TIMED)
    for cohort in (replace(study, infected=study.size), study.select(np.array([0, 0, 1]))):
        assert "no longer match" in refusal(hh.fit, cohort, TIMED)


ILL = Person(onset=0, tests=[(1, True)])
WELL = Person(tests=[(1, False)])


def cohort_of(*households, **rules):
    return hh.read_cohort(line_list([[ILL, WELL], *households]), rules=hh.Rules(**rules))


def test_records_that_nothing_explains_name_their_person():
    model = hh.Model(timing=hh.Timing(test_sensitivity=[0, 0.9, 0.9, 0.5]))
    message = refusal(hh.fit, cohort_of([ILL, replace(ILL, serology=False)]), model)
    assert "household h1, person p1" in message and "no day of infection" in message
    message = refusal(hh.fit, cohort_of([ILL, WELL, Person(tests=[(50, True)])]), model)
    assert "household h1, person p2" in message and "community='daily'" in message


def test_who_is_left_out_is_said():
    cohort = cohort_of([replace(ILL, onset=None), WELL], [ILL, WELL, Person()], onset_lead=3)
    found = hh.fit(cohort, TIMED)
    assert found.households == 2
    for words in ("1 household with no onset", "1 untested member", "the rules' onset_lead"):
        assert words in found.summary()


@pytest.mark.parametrize(("fixed", "said"), [({}, True), (HELD, False)])
def test_summaries_say_that_an_estimate_of_unrelated_onsets_is_biased(fixed, said):
    others = {name: value for name, value in TRUTH.items() if name not in ("beta", *HELD)}
    cohort = simulate_study(FLU, 20, np.random.default_rng(0))
    found = hh.fit(cohort, MODEL, fixed=others | fixed)
    for result in (found, found.posterior(200)):
        assert ("Do not quote unrelated_onset" in " ".join(result.summary().split())) == said


def test_an_estimated_community_hazard_carries_a_caution():
    engine = engine_for(cohort_of(), replace(TIMED, community="daily"))
    estimated = engine.parameters.in_block("community")
    assert "biased upwards" in engine.cautions(estimated)[0] and not engine.cautions(~estimated)


def test_follow_up_ends_at_the_last_record_unless_the_outbreaks_are_said_to_be_over():
    pair = [Person(onset=3, tests=[(4, True)]), Person(tests=[(None, True)])]
    model = hh.Model(timing=hh.Timing(enrolment="any"))
    params = {"beta": 0.4, "symptomatic[adult]": 0.5, "unrelated_onset": 0.01}
    params |= {f"{name}[child]": 1.0 for name in ("susceptibility", "infectivity", "introduction")}
    params["symptomatic[child]"] = 0.5
    cohorts = (hh.read_cohort(line_list([pair]), rules=hh.Rules(finished=f)) for f in (False, True))
    cut, over = (hh.fit(cohort, model, fixed=params) for cohort in cohorts)
    assert (
        sum("last dated record in 1 h" in n or "1 case with no dated" in n for n in cut.data_notes)
        == 2
    )
    assert not any("last dated record" in note for note in over.data_notes)
    late = hh.read_cohort(line_list([pair], end=80))
    assert over.loglik == pytest.approx(hh.loglik(late, model, params), abs=0.02)
    assert abs(over.loglik - cut.loglik) > 0.1
    chance = over.transmission_probabilities().loc[("adult", "adult"), "estimate"]
    assert chance == pytest.approx(1 - np.exp(-0.4))


def test_an_incubation_period_is_not_read_from_a_bare_mean_and_sd(run):
    status, _, error = run("fit", "none.csv", "--incubation", "5.8,3.1")
    assert status == 2 and "gamma:5.8,3.1" in error
    for family in ("gamma", "lognormal"):
        given = make_parser().parse_args(["fit", "none.csv", "--incubation", f"{family}:5.8,3.1"])
        days, weights = np.arange(len(given.incubation)), np.array(given.incubation)
        assert days @ weights == pytest.approx(5.8, abs=0.05)
        assert np.sqrt((days - 5.8) ** 2 @ weights) == pytest.approx(3.1, abs=0.1)


def test_an_untested_member_can_be_unknown():
    cohort = cohort_of([ILL, WELL, Person()], [ILL, Person(onset=4)], untested="unknown")
    # One case in a pair, and one with a spared and an unknown housemate, as finished outbreaks.
    q, params = np.exp(-0.5), {"beta": 0.5, "susceptibility[child]": 1, "infectivity[child]": 1}
    finished = replace(cohort, days=cohort.days * np.nan)
    exact = np.log(q * q * (q + (1 - q) * q))
    assert hh.loglik(finished, hh.Model(), params) == pytest.approx(exact, abs=0.01)
    table = hh.fit(cohort, TIMED, fixed=HELD).infections()
    assert len(table) == 7 and table["infected"].iloc[-1] > 0.9


def test_forty_members_and_a_year_of_follow_up():
    rng = np.random.default_rng(0)
    days = np.sort(rng.integers(1, 30, 19))
    cases = [Person(onset=day, tests=[(day + 1, True)]) for day in days]
    people = [ILL, *cases, *[Person(tests=[(1, False), (360, False)])] * 20]
    model = hh.Model(size_scaling=True, timing=hh.Timing())
    held = {"size_exponent": 1, **HELD}
    found = hh.fit(cohort_of(people, end="last_new_positive"), model, fixed=held, effort=0.1)
    assert found.converged and 0.5 < found.params["beta"] < 3
    late = [ILL, Person(tests=[(400, False)])]
    assert "more than 365 days" in refusal(hh.fit, cohort_of(late), model)


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"generation_time": "estimate"}, "Only dates"),
        ({"timing": hh.Timing(), "community": "total"}, "daily"),
        ({"timing": hh.Timing(), "condition_on_any_case": True}, "enrolment"),
        ({"timing": "onset"}, "hh.Timing"),
    ],
)
def test_senseless_models_are_refused(options, reason):
    assert reason in refusal(hh.Model, **options)


def test_senseless_studies_are_refused():
    primary = hh.Model(timing=hh.Timing(enrolment="primary"))
    assert "exactly one marked" in refusal(hh.fit, cohort_of(), primary)
    assert "survey" in refusal(hh.fit, cohort_of(index_case="none"), TIMED)
    either = cohort_of([ILL, replace(WELL, serology=True)], case_definition="either_test")
    assert "case_definition" in refusal(hh.fit, either, TIMED)
    assert "at most 1" in refusal(hh.Timing, test_sensitivity=[0, 95])


def assert_near(fit, medians, share):
    """Within a share of a standard error of the medians of an independent Bayesian sampler."""
    for name, median in medians.items():
        assert fit.params[name] == pytest.approx(median, abs=share * fit.standard_errors[name])


def test_bnei_brak(reference_data):
    pcr = curve({0: 0, 2: 0.15, 5: 0.95, 12: 0.92, 20: 0.52, 30: 0.28, 45: 0.1, 60: 0})
    serology = {"serology_sensitivity": 0.9, "serology_specificity": 0.995}
    model = hh.Model(size_scaling=True, timing=hh.Timing(test_sensitivity=pcr), **serology)
    found = hh.fit(hh.read_cohort(reference_data / "sl4hm/households_dat.csv"), model, fixed=HELD)
    assert found.households == 588 and not found.notes
    assert_near(
        found, dict(zip(found.params.index, [0.71, 0.49, 0.85, 0.08, 0.42], strict=False)), 0.4
    )


def test_the_uk_generation_time(reference_data):
    columns = {"household": "hoconumber", "index_case": "status", "onset": "case_swab_ill"}
    path = reference_data / "hart/Supplementary_Data.xlsx"
    lines = hh.read_line_list(path, columns=columns, values={"infected": {9: None}})
    pause = lines.people.groupby("household")["onset"].apply(lambda o: o.sort_values().diff().max())
    cohort = hh.build_cohort(lines)
    cohort = cohort.select(~np.isin(cohort.household, pause.index[pause > 28]))
    incubation = np.diff(lognorm.cdf(np.arange(31) + 0.5, 0.5, scale=np.exp(1.63)), prepend=0)
    model = hh.Model(size_scaling=True, generation_time="estimate", timing=hh.Timing(incubation))
    found = hh.fit(cohort, model, fixed=HELD)
    assert (found.households, len(found.infections())) == (167, 557)
    assert_near(found, {"generation_mean": 4.0, "generation_sd": 4.8}, 0.5)


def test_a_saved_fit_keeps_its_people_only_if_it_needs_them(study, fit, tmp_path):
    fit.save(tmp_path / "timed.fit")
    loaded = hh.load_fit(tmp_path / "timed.fit")
    assert loaded.summary() == fit.summary()
    assert (loaded.infections()["primary"] - fit.infections()["primary"]).abs().mean() < 0.02
    hh.fit(study).save(tmp_path / "counts.fit")
    assert hh.load_fit(tmp_path / "counts.fit").cohort.origin is None


def test_the_figure_of_a_household_holds_its_chances(fit):
    table = fit.infections()
    label = table["household"].iloc[0]
    own, axes = table[table["household"] == label], fit.plot_household(label).axes[0]
    areas = np.array([-sum(bar.get_height() for bar in bars) for bars in axes.containers])
    assert areas / areas.max() == pytest.approx(own["infected"] / own["infected"].max())
    assert "No household 'nowhere'" in refusal(fit.plot_household, "nowhere")


def test_the_report_shows_both_models_and_never_compares_their_aic(study, fit):
    few = study.select(np.arange(100))
    fits = findings.with_variants(hh.fit(few, fixed={"infectivity[child]": 1}))
    assert fits[findings.TIMED].model.timing and fits[findings.TIMED].fixed
    assert findings.most_fit_to_quote(fits) != findings.TIMED
    fits = findings.with_variants(fit)
    assert findings.most_fit_to_quote(fits) == findings.AS_CHOSEN
    assert fits[findings.COUNTS].model.timing is None
    assert not any(
        findings.COUNTS in note and "AIC" in note for note in findings.variant_notes(fits)
    )


def test_the_command_line(run, tmp_path):
    both = [ILL, Person(onset=4, tests=[(1, False), (5, True)])]
    line_list([both, [ILL, WELL], both, [ILL, WELL, WELL]]).to_csv(
        path := tmp_path / "a.csv", index=False
    )
    assert "add --timing" in run("fit", path)[1]
    model = hh.Model(timing=hh.Timing([0, 1, 1], [0, 0.4, 0.8, 0.6, 0.4]), infectivity="1")
    expected = hh.fit(hh.read_cohort(path), model, fixed=HELD)
    flags = "--incubation 0,1,1 --test-sensitivity 0:0,2:0.8,4:0.4 --infectivity 1"
    found = json.loads(run("fit", path, *flags.split(), "--fix=unrelated_onset=0.01", "--json")[1])
    assert list(found["params"]) == list(expected.params.index)
    assert found["params"]["beta"] == pytest.approx(expected.params["beta"], rel=0.02)
    (settings := tmp_path / "a.toml").write_text("[model]\ninfectivity = \"open('x')\"")
    assert "open is not allowed" in run("fit", path, "--settings", settings)[2]
