"""A program written against the manual of release 0.1.0, with the results that it gave.

It uses each documented call, argument, attribute, flag, JSON key, make target and notebook
parameter. Add to it with each release; change a value only to correct a wrong result. Sampled
results are held to a few times their Monte Carlo error. Every row of data here is made up.
"""

import ast
import hashlib
import json
import math
import re
from importlib.metadata import entry_points
from pathlib import Path

import joblib
import numpy as np
import pandas as pd
import pytest

import hhcore as hh

TOP = Path(hh.__file__).parents[1]
PARAMS = {"beta": 0.4, "susceptibility[child]": 0.35, "infectivity[child]": 0.7}
DELTA = "infectivity[child]"

LINE_LIST = """\
household,person,age,onset,test_date,result,serology,index_case,vaccine
007,mother,41,2020-03-02,2020-03-05,positive,,,none
007,son,7,,2020-03-04,negative,,,none
007,son,7,,2020-03-14,positive,,,none
007,aunt,30,,2020-03-20,negative,positive,,full
008,father,35,2020-03-22,2020-03-25,positive,,x,full
008,daughter,12,2020-03-20,2020-03-24,positive,,,none
008,uncle,52,,2020-03-25,inconclusive,,,full
009,wife,66,2020-03-01,2020-03-16,positive,,,none
009,husband,70,,2020-03-18,negative,negative,,none
009,grandson,15,,2020-03-17,positive,,,none
010,lodger,25,,2020-03-18,positive,,,none
"""

# As Cohort.to_csv wrote them: household table, format 1.
STORED_TABLES = [
    "household,n_adult,n_child,infected_adult,infected_child,index_adult,index_child,"
    "seropositive_adult,seropositive_child,seronegative_adult,seronegative_child,days\r\n"
    "007,2,2,1,1,0.3333333333333333,0.6666666666666666,1,0,0,1,12\r\n"
    "'=b,3,0,2,0,1.0,0.0,0,0,1,0,\r\n"
    "c,1,3,1,0,1.0,0.0,0,1,0,1,7\r\n",
    "household,n_adult,n_child,infected_adult,infected_child,primary_adult,primary_child,days,"
    "count\r\n"
    "synthetic-1,2,2,2,1,1,1,,4\r\n"
    "synthetic-2,3,1,2,0,2,0,,1\r\n",
]


def exact(value):
    return pytest.approx(value, rel=1e-4, abs=1e-7)


def sampled(value, rel=0.02):
    return pytest.approx(value, rel=rel)


def flat(table):
    return np.asarray(table, dtype=float).ravel().tolist()


@pytest.fixture(scope="module")
def cohort():
    return hh.example("synthetic")


@pytest.fixture(scope="module")
def fit(cohort):
    return hh.fit(cohort)


@pytest.fixture
def study(tmp_path):
    (tmp_path / "study.csv").write_text(LINE_LIST)
    return tmp_path / "study.csv"


@pytest.fixture
def command(capsys, monkeypatch):
    """Run `hhcore ...` through its entry point; gives the status, the output and the errors."""
    (script,) = entry_points(group="console_scripts", name="hhcore")
    # The program tunes the garbage collector for a process that ends with it.
    monkeypatch.setattr("gc.set_threshold", lambda *_: None)
    monkeypatch.setattr("gc.freeze", lambda: None)

    def run(*words):
        monkeypatch.setattr("sys.argv", ["hhcore", *map(str, words)])
        try:
            status = script.load()()
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    return run


def fitted_json(command, *words):
    status, out, err = command("fit", *words, "--json")
    assert status == 0, err
    return json.loads(out, parse_constant=pytest.fail)


# Reading data


def test_a_line_list_becomes_a_cohort(study):
    lines = hh.read_line_list(study)
    assert (len(lines.people), len(lines.tests)) == (10, 11)
    assert "vaccine" in lines.people and not lines.tests["day_lost"].any()
    assert isinstance(lines.problems, pd.DataFrame) and len(lines.problems) > 0
    cohort = hh.build_cohort(lines, [20], hh.Rules())
    assert isinstance(cohort, hh.Cohort) and not cohort.synthetic
    assert (len(cohort), cohort.groups) == (3, ("adult", "child"))
    assert cohort.to_frame()["household"].tolist() == ["007", "008", "009"]
    assert flat(cohort.inclusion.iloc[[0, -1]][["households", "people"]]) == [4, 10, 3, 8]
    assert all(isinstance(note, str) for note in cohort.notes)
    assert hh.read_cohort(study, [20], hh.Rules()).to_frame().equals(cohort.to_frame())
    for rows in ([0, 2], [True, False, True]):
        assert cohort.select(rows=rows).to_frame()["household"].tolist() == ["007", "009"]


RULES = [
    ({}, "", [2, 0.5, 18, 1, 0, 9, 2, 0, 22]),
    ({"index_case": "dates"}, "--index-case dates", [2, 0.5, 18, 1, 0.5, 11, 2, 0, 22]),
    ({"indicative_test": "first_positive"}, "--indicative-test first_positive",
     [2, 0, 18, 1, 0, 9, 2, 0, 22]),
    ({"index_window": 1}, "--index-window 1", [2, 0, 18, 1, 0, 9, 2, 0, 22]),
    ({"max_onset_gap": 10}, "--max-onset-gap 10", [2, 0.5, 18, 1, 0, 9, 2, 0.5, 12]),
    ({"onset_lead": 3}, "--onset-lead 3", [2, 0.5, 16, 1, 0, 7, 2, 0, 20]),
    ({"max_onset_gap": 1, "test_lead": 7}, "--max-onset-gap 1 --test-lead 7",
     [2, 0.5, 18, 1, 0, 8, 2, 0.5, 9]),
    ({"end": "last_test"}, "--end last_test", [2, 0.5, 24, 1, 0, 9, 2, 0, 23]),
    ({"count_both_ends": False}, "--no-count-both-ends", [2, 0.5, 17, 1, 0, 8, 2, 0, 21]),
    ({"days_range": (10, 45)}, "--days-range 10,45", [2, 0.5, 18, 2, 0, 22]),
    ({"finished": True}, "--finished", [2, 0.5, 0, 1, 0, 0, 2, 0, 0]),
    ({"untested": "negative"}, "--untested negative", [2, 0.5, 18, 2, 0, 9, 2, 0, 22]),
    ({"untested": "omit_household"}, "--untested omit_household", [2, 0.5, 18, 2, 0, 22]),
]  # fmt: skip


@pytest.mark.parametrize(("rules", "flags", "expected"), RULES, ids=[r[1] for r in RULES])
def test_each_rule_and_its_flag(study, command, rules, flags, expected):
    cohort = hh.read_cohort(source=study, rules=hh.Rules(**rules))
    table = cohort.to_frame().reindex(columns=["n_adult", "index_child", "days"]).fillna(0)
    assert flat(table) == expected
    fixed = [word for pair in PARAMS.items() for word in ("--fix", "{}={}".format(*pair))]
    result = fitted_json(command, study, *flags.split(), *fixed)
    assert result["loglik"] == exact(hh.fit(cohort, fixed=PARAMS).loglik)


def test_the_default_rules_and_a_survey(study, command):
    assert hh.Rules() == hh.Rules(
        index_case="marked", indicative_test="first", index_window=4, max_onset_gap=None,
        onset_lead=5, test_lead=10, end="last_new_positive", count_both_ends=True,
        days_range=None, finished=False, untested="omit",
    )  # fmt: skip
    defaults = "--index-case marked --indicative-test first --end last_new_positive --untested omit"
    assert command("check", study, "--all", "--count-both-ends", *defaults.split())[0] == 0
    assert len(hh.read_cohort(study, rules=hh.Rules(index_case="none"))) == 4
    survey = fitted_json(command, study, "--index-case", "none", "--community", "total")
    assert survey["households"] == 4


@pytest.mark.parametrize(
    ("options", "flags", "groups"),
    [
        ({"age_cuts": [10, 20]}, "--age-cuts 10,20", ("20+", "10-19", "0-9")),
        ({"age_cuts": []}, "--age-cuts none", ("all",)),
        ({"group_by": "vaccine"}, "--group-by vaccine", ("none", "full")),
        ({"reference": "child"}, "--reference child", ("child", "adult")),
    ],
)
def test_groups(study, command, options, flags, groups):
    assert hh.build_cohort(lines=hh.read_line_list(study), **options).groups == groups
    assert hh.read_cohort(study, **options).groups == groups
    assert fitted_json(command, study, *flags.split())["groups"] == list(groups)


def test_options_for_other_peoples_files(tmp_path, command):
    rows = pd.DataFrame(
        {
            "Dům č.": ["a", "a"],
            "id": ["p", "q"],
            "age_band": ["20+", "10-19"],
            "sample_date": ["01/02/2020", "03/02/2020"],
            "pcr": ["+ve", "detected"],
        }
    )
    text, book = tmp_path / "study.csv", tmp_path / "study.xlsx"
    rows.to_csv(text, sep=";", index=False, encoding="cp1250")
    with pd.ExcelWriter(book) as writer:
        rows[:1].to_excel(writer, sheet_name="Pilot", index=False)
        rows.to_excel(writer, sheet_name="Main", index=False)
    columns = {"household": "Dům č."}
    for source, extra in (rows, {}), (text, {"encoding": "cp1250"}), (book, {"sheet": "Main"}):
        for order, days in ("dmy", 13), ("mdy", 71):
            options = {"columns": columns, "date_order": order, **extra}
            lines = hh.read_line_list(source=source, **options)
            for cohort in hh.build_cohort(lines), hh.read_cohort(source, **options):
                assert cohort.to_frame()["days"].tolist() == [days]
    flags = "--column", "household=Dům č.", "--date-order", "dmy"
    assert command("check", text, *flags, "--encoding", "cp1250")[0] == 0
    assert command("check", book, *flags, "--sheet", "Main")[0] == 0


def test_a_wide_file(tmp_path, command):
    path = tmp_path / "wide.tsv"
    rows = "hh id age_years pcr1 pcr1_day pcr2 pcr2_day\n1 9 40 POS 3 NEG 20\n1 9 8 NEG 9 POS 12\n"
    path.write_text(rows.replace(" ", "\t"))
    assert hh.read_cohort(path, columns={"person": None}).to_frame()["days"].tolist() == [20]
    assert command("check", path, "--column", "person=")[0] == 0


@pytest.mark.parametrize("text", STORED_TABLES)
def test_a_stored_household_table_opens_whole(text, tmp_path):
    stored, again = tmp_path / "households.csv", tmp_path / "again.csv"
    stored.write_text(text)
    cohort = hh.read_cohort(stored)
    cohort.to_csv(path=again)
    before = pd.read_csv(stored, dtype={"household": str})
    pd.testing.assert_frame_equal(
        pd.read_csv(again, dtype={"household": str})[list(before)], before
    )
    assert cohort.to_frame()["household"].tolist() == [h.lstrip("'") for h in before["household"]]
    assert hh.Cohort.from_frame(frame=cohort.to_frame()).to_frame().equals(cohort.to_frame())


def test_stored_tables_mean_what_they_did(tmp_path):
    found = {"detection[adult]": 0.8, "detection[child]": 0.6}
    model, logliks = hh.Model(detection=True), []
    for text in STORED_TABLES:
        (tmp_path / "households.csv").write_text(text)
        cohort = hh.read_cohort(tmp_path / "households.csv")
        logliks.append(hh.loglik(cohort, model, PARAMS | found, effort=16))
    assert logliks == sampled([-7.567, -5.224], 0.002)


def test_examples(cohort):
    names = "synthetic", "tecumseh", "cold_overcrowded", "cold_crowded", "cold_uncrowded"
    assert [len(hh.example(name=name)) for name in names] == [637, 278, 181, 241, 242]
    assert cohort.synthetic and not hh.example("tecumseh").synthetic
    totals = cohort.to_frame()[["n_adult", "n_child", "infected_child", "index_child", "days"]]
    assert flat(totals.sum()) == exact([1551, 1805, 521, 86.6143, 10236])


# The model, run forwards

FREE = {"beta[adult<-adult]": 0.4, "beta[adult<-child]": 0.3, "beta[child<-adult]": 0.2}
FREE |= {"beta[child<-child]": 0.5}
FOUND = {"detection[adult]": 0.8, "detection[child]": 0.6}
MODELS = [
    ({"mixing": "proportional", "infection_probability": "exponential"}, PARAMS, 0.0231432),
    ({"mixing": "free"}, FREE, 0.0722185),
    ({"size_scaling": True}, PARAMS | {"size_exponent": 0.8}, 0.00219648),
    ({"community": "daily"}, PARAMS | {"community": 0.01}, 0.0357952),
    ({"detection": True, "serology_sensitivity": 0.9}, PARAMS | FOUND, 0.00888699),
    ({"generation_time": [0.2, 0.5, 0.3]}, pd.Series(PARAMS), 0.0790161),
    ({"generation_time": hh.gamma_generation_time(mean=3, sd=1.5)}, PARAMS, 0.0500943),
    ({"tied": [("beta[adult<-child]", "beta[child<-adult]")], "mixing": "free"},
     {"beta[adult<-adult]": 0.4, "beta[adult<-child] = beta[child<-adult]": 0.3,
      "beta[child<-child]": 0.5}, 0.0769943),
]  # fmt: skip


@pytest.mark.parametrize(("options", "params", "expected"), MODELS)
def test_outcome_probabilities(options, params, expected):
    household = {"size": {"adult": 2, "child": 2}, "primary": {"child": 1}}
    chances = hh.outcome_probabilities(
        model=hh.Model(**options), params=params, **household, days=8, seed=0, effort=1
    )
    assert chances[2, 2] == exact(expected)


def test_outbreaks_that_run_to_their_end():
    chances = hh.outcome_probabilities(hh.Model(), PARAMS, {"adult": 2, "child": 4}, {"adult": 1})
    assert chances[2, 1] == exact(0.131142)
    model = hh.Model(community="total", condition_on_any_case=True)
    chances = hh.outcome_probabilities(model, {"beta": 0.3, "community": 0.1}, {"all": 3})
    assert flat(chances) == exact([0, 0.494934, 0.308609, 0.196457])


def test_simulate_and_loglik(cohort):
    model = hh.Model()
    again = hh.simulate(cohort=cohort, model=model, params=PARAMS, seed=1)
    assert again.synthetic and len(again) == len(cohort)
    assert again.to_frame().equals(hh.simulate(cohort, model, PARAMS, seed=1).to_frame())
    assert again.to_frame()["infected_child"].sum() == sampled(541, 0.25)
    value = hh.loglik(cohort=cohort, model=model, params=PARAMS, seed=0, effort=1, workers=1)
    assert value == sampled(-980.09, 0.001)
    linear = hh.Model(infection_probability="linear")
    assert hh.loglik(cohort, linear, PARAMS, method="frequency") == sampled(-993.24, 0.03)
    assert len(hh.simulate(cohort, linear, PARAMS)) == len(cohort)


# Fitting


def test_a_fit(cohort, fit):
    assert list(fit.params.index) == list(PARAMS)
    assert flat(fit.params) == sampled([0.3428, 0.3297, 0.8117])
    assert flat(fit.standard_errors) == sampled([0.01981, 0.02411, 0.09099])
    assert ((fit.mc_error > 0) & (fit.mc_error < 0.1 * fit.standard_errors)).all()
    assert fit.loglik == sampled(-970.47, 0.001) and 0 < fit.loglik_mc_error < 0.3
    assert fit.aic == exact(6 - 2 * fit.loglik)
    assert fit.converged and all(isinstance(note, str) for note in fit.notes)
    assert (len(fit.cohort), fit.model, fit.fixed, fit.seed) == (len(cohort), hh.Model(), {}, 0)
    summary = fit.summary(level=0.9)
    assert isinstance(summary, str) and DELTA in summary and "synthetic" in summary.lower()
    assert "<table" in summary._repr_html_()
    same = hh.fit(cohort=cohort, model=hh.Model(), fixed={}, seed=0, effort=1, workers=1)
    assert same.params.equals(fit.params)


def test_intervals(fit):
    limits = ["lower", "upper"]
    assert flat(fit.confint(0.95, "profile")[limits]) == sampled(
        [0.3055, 0.3832, 0.2856, 0.3804, 0.6471, 1.005]
    )
    assert flat(fit.confint(level=0.9, method="wald")[limits]) == sampled(
        [0.3117, 0.377, 0.2923, 0.3718, 0.675, 0.976]
    )
    assert flat(fit.profile(name=DELTA, values=[0.5, 1])) == sampled([-978.57, -972.29], 0.001)
    bootstrap = fit.bootstrap(replicates=100, seed=0, workers=2)
    assert bootstrap.estimates[list(PARAMS)].shape == (100, 3) and bootstrap.failed == 0
    assert flat(bootstrap.confint(level=0.9)[limits]) == sampled(
        [0.3094, 0.3803, 0.2906, 0.3738, 0.6395, 0.9944], 0.15
    )
    assert DELTA in bootstrap.summary() and all(isinstance(n, str) for n in bootstrap.notes)


def test_derived_quantities(fit):
    columns = ["estimate", "lower", "upper"]
    chances = fit.transmission_probabilities(members=4, level=0.9)
    assert flat(chances[columns])[:6] == sampled([0.2902, 0.2678, 0.3141, 0.1068, 0.09618, 0.1186])
    household = {"size": {"adult": 2, "child": 2}, "primary": {"child": 1}}
    attack = fit.secondary_attack_rate(**household, days=10, level=0.9)
    assert flat(attack[columns])[:3] == sampled([0.2819, 0.2457, 0.321], 0.04)
    assert flat(fit.infection_shares(level=0.9)[columns])[:6] == sampled(
        [0.6987, 0.6625, 0.7325, 0.3013, 0.2675, 0.3375], 0.05
    )


def test_exact_fits():
    survey = hh.fit(hh.example("tecumseh"), hh.Model(community="total"))
    assert flat(survey.transmission_probabilities()["estimate"]) == exact([0.155169, 0.140032])
    counts = {"n_all": 3, "primary_all": 1, "infected_all": [1, 2, 3], "count": [30, 12, 5]}
    chains = hh.fit(hh.Cohort.from_frame(pd.DataFrame(counts)))
    assert [chains.params["beta"], chains.loglik] == exact([0.225267, -41.0554])
    assert flat(chains.confint()[["lower", "upper"]]) == sampled([0.1436, 0.3335], 0.001)


def test_compare(cohort, fit):
    fits = {"alike": hh.fit(cohort, fixed={DELTA: 1}), "the paper's": fit}
    for given in fits, list(fits.values()):
        comparison = hh.compare(fits=given)
        assert (len(comparison.models), len(comparison.tests)) == (2, 1)
        assert all(isinstance(note, str) for note in comparison.notes)
    comparison = hh.compare(fits)
    assert flat(comparison.models.loc[list(fits), "aic"]) == sampled([1948.7, 1946.9], 0.001)
    assert "alike" in comparison.summary() and "alike" in str(comparison)
    with pytest.raises(hh.InputError):
        hh.compare([fit, hh.fit(hh.example("cold_crowded"))])


def test_missed_infections(cohort):
    assert flat(hh.fit(cohort, hh.Model(detection=True), fixed=FOUND).params) == sampled(
        [0.4366, 0.4092, 0.928, 0.8, 0.6]
    )
    lines = hh.read_line_list(TOP / "data" / "synthetic_line_list.csv")
    imputed = hh.impute(lines, hh.Model(), hh.Rules(), 5, 0, 0)
    assert flat(imputed.params) == sampled([0.4395, 0.3185, 0.8607], 0.1)
    assert flat(imputed.standard_errors) == sampled([0.02476, 0.02233, 0.08391], 0.4)
    assert flat(imputed.confint(level=0.9)[["lower", "upper"]]) == sampled(
        [0.4005, 0.4822, 0.2837, 0.3576, 0.7331, 1.01], 0.15
    )
    assert len(imputed.estimates) == 5 and imputed.failed == 0 and len(imputed.rates) > 0
    assert imputed.share_between.between(0, 1).all() and (imputed.mc_error > 0).all()
    assert DELTA in imputed.summary() and all(isinstance(note, str) for note in imputed.notes)
    other = hh.impute(
        lines=lines, model=hh.Model(), rules=hh.Rules(), imputations=2, bootstrap=20, seed=1,
        age_cuts=[20], group_by=None, reference="adult", fixed={DELTA: 1}, workers=1,
        draw_rates=True, serology_sensitivity=0.9, suspect_imputed=False,
    )  # fmt: skip
    assert flat(other.params) == sampled([0.4027, 0.3638, 1], 0.2)


def test_planning_a_study(cohort):
    families = pd.DataFrame({"n_adult": [2, 2], "n_child": [2, 3]})
    design = hh.study_design(
        households=families, model=hh.Model(), params=PARAMS,
        days=28, index={"child": 0.5}, seed=0, effort=1, workers=2,
    )  # fmt: skip
    assert dict(design.params) == exact(PARAMS) and 0 <= np.max(design.mc_error) < 0.1
    assert design.width(name=DELTA, households=500) == sampled(0.358, 0.05)
    assert design.power(name=DELTA, households=500, null=1) == sampled(0.7891, 0.05)
    assert design.households_needed(name=DELTA, power=0.8, null=1) == sampled(514, 0.1)
    assert design.households_needed(DELTA, width=0.2) == sampled(1579, 0.1)
    assert design.households_needed(DELTA, power=0.8, null=0.7) == math.inf
    assert 0 <= design.simulate(name=DELTA, households=200, replicates=20)["power"] <= 1
    assert DELTA in design.summary() and all(isinstance(note, str) for note in design.notes)
    missing = hh.study_design(
        cohort.select(np.arange(20)), hh.Model(detection=True), PARAMS | FOUND,
        days=math.inf, serology=0.5, known=["detection[adult]"],
    )  # fmt: skip
    assert missing.width(DELTA, 500) == sampled(0.358, 0.1)


def test_errors_and_warnings():
    assert issubclass(hh.InputError, ValueError)
    with pytest.raises(hh.InputError):
        hh.Cohort.from_frame(pd.DataFrame({"n_all": [2], "primary_all": 1, "infected_all": 3}))
    nobody = pd.DataFrame({"n_all": [3], "primary_all": 1, "infected_all": 1, "count": 9})
    with pytest.warns(hh.FitWarning) as caught:
        fit = hh.fit(hh.Cohort.from_frame(nobody))
    assert any(note in str(caught[0].message) for note in fit.notes)


# The population model


def test_the_population_model():
    pop = hh.population
    assert list(pop.ADULTS_VACCINATED) == [0, 0, 0, 7.935e-4, 5.649e-3, 5.233e-3]
    scenario = pop.Scenario(vaccination_rate=pop.ADULTS_VACCINATED)
    assert pop.reproduction_number(scenario=scenario) == exact(1.20865)
    assert pop.calibrate(scenario=scenario, target=1.5).beta == exact(0.0295371)
    epidemic = pop.simulate(scenario=scenario)
    assert isinstance(epidemic, pop.Epidemic) and epidemic.scenario.horizon == 365
    assert epidemic.attack_rate == exact(0.151668)
    assert epidemic.attack_rate_among(groups=scenario.children) == exact(0.228406)
    assert flat(epidemic.by_group.loc["65+", ["population", "attack_rate", "coverage"]]) == exact(
        [1646.92, 0.0660529, 0.820234]
    )
    assert epidemic.incidence["65+"].max() == exact(0.756899)
    assert epidemic.compartments["I"]["65+"].max() == exact(0.424838)
    tested = pop.identify(scenario=scenario, share=0.1, day=2, groups=["5-10"])
    assert pop.simulate(tested).attack_rate == exact(0.137982)
    assert pop.smallest_share(scenario=scenario, goal=0.05, day=3, groups=None) == exact(0.102823)
    assert pop.smallest_share(pop.calibrate(scenario, 1.5), 0.05, day=2) is None
    with joblib.parallel_config(backend="threading"):
        swept = pop.sweep(scenarios=[scenario.replace(initially_immune=0.05)], workers=None)
    assert swept[0].attack_rate == exact(0.0824747)


def test_every_input_of_a_scenario():
    town = hh.population.Scenario(
        beta=0.05, horizon=200, groups=["pupils", "others"], children=["pupils"],
        population={"pupils": 4_000, "others": 16_000}, contacts=[[10, 6], [1.5, 9]],
        contacts_isolated=np.array([[1, 2], [0.5, 2.5]]), susceptibility=[0.5, 1],
        infectivity=pd.Series({"others": 1, "pupils": 0.8}), asymptomatic_share=[0.4, 0.25],
        asymptomatic_infectivity=0.3, days_latent=2, days_asymptomatic=6, days_presymptomatic=2.5,
        days_symptomatic=4, identified_latent=0.05, identified_silent=0.02, days_to_identify=1.5,
        self_isolating=0.8, days_to_isolate=2, vaccination_rate=0.002, efficacy_infection=0.5,
        efficacy_symptoms=0.9, initially_immune=0.1, initially_latent=3,
    )  # fmt: skip
    assert hh.population.simulate(town).attack_rate == exact(0.533329)


# Commands, make targets and notebooks


def test_the_json_result(command, tmp_path):
    path = tmp_path / "households.csv"
    hh.example("cold_crowded").to_csv(path)
    result = fitted_json(command, path, "--seed", 3)
    assert result["params"] == exact({"beta": 0.12997})
    assert result["confint"]["beta"] == sampled([0.1107, 0.1514], 0.001)
    assert result["loglik"] == exact(-263.199)
    expected = {"format": 1, "mc_error": {"beta": 0}, "converged": True, "households": 241}
    expected |= {"groups": ["all"], "synthetic": False, "version": hh.__version__, "seed": 3}
    assert {key: result[key] for key in expected} == expected
    assert isinstance(result["notes"], list) and result["settings"]["seed"] == 3
    assert result["input"]["name"] == path.name
    assert result["input"]["sha256"] == hashlib.sha256(path.read_bytes()).hexdigest()
    status, out, _ = command("fit", path)
    assert status == 0 and "beta" in out


@pytest.mark.parametrize(
    ("flags", "options"),
    [
        ("--generation-time 3,1.5", {"generation_time": hh.gamma_generation_time(3, 1.5)}),
        ("--generation-weights 0.2,0.5,0.3", {"generation_time": [0.2, 0.5, 0.3]}),
        ("--mixing free", {"mixing": "free"}),
        ("--mixing proportional --size-scaling", {"size_scaling": True}),
        ("--community daily --condition-on-any-case",
         {"community": "daily", "condition_on_any_case": True}),
        ("--detection --serology-sensitivity 0.9",
         {"detection": True, "serology_sensitivity": 0.9}),
    ],
)  # fmt: skip
def test_each_flag_of_the_model(cohort, command, tmp_path, flags, options):
    small = cohort.select(np.arange(200))
    small.to_csv(tmp_path / "households.csv")
    result = fitted_json(command, tmp_path / "households.csv", *flags.split())
    expected = hh.fit(hh.read_cohort(tmp_path / "households.csv"), hh.Model(**options))
    assert result["loglik"] == pytest.approx(expected.loglik, abs=1e-6) and result["synthetic"]


def test_help_and_bad_input(command, tmp_path):
    assert command("--version")[:2] == (0, f"hhcore {hh.__version__}\n")
    for words in (), ("check",), ("fit",), ("report",):
        status, out, _ = command(*words, "--help")
        assert status == 0 and "usage" in out
    assert "--out" in out and "--fix" in out and "--age-cuts" in out
    status, out, err = command("fit", tmp_path / "absent.csv")
    assert (status, out) == (2, "") and "absent.csv" in err


def test_a_report(command, tmp_path):
    path, folder = tmp_path / "cold.csv", tmp_path / "report"
    hh.example("cold_crowded").to_csv(path)
    status, out, err = command("report", path, "--out", folder, "--seed", 1)
    assert status == 0 and "report.html" in out, err
    files = {"report.html", "report.ipynb", "figures", "households.csv", "result.json"}
    assert files <= {file.name for file in folder.iterdir()}
    assert json.loads((folder / "result.json").read_text("utf-8"))["households"] == 241


def test_make_targets_settings_and_extras():
    makefile = (TOP / "Makefile").read_text("utf-8")
    targets = "data all lab html student timelines test lint refresh bench reproduction validation"
    assert {*targets.split(), "install", "clean", "help"} <= {*re.findall(r"(?m)^(\w+):", makefile)}
    for setting in "FROM", "DATA", "NOTEBOOKS", "PARAMS", "PYTHON":
        assert f"{setting}=" in makefile
    project = (TOP / "pyproject.toml").read_text("utf-8")
    assert "\nnotebooks = [" in project and "\ncluster = [" in project


NOTEBOOKS = {
    "00_start_here": "data seed",
    "01_data_cleaning": "data",
    "02_descriptive_tables": "data",
    "03_model_definition": "seed",
    "04_simulated_likelihood": "data seed",
    "05_uncertainty_and_fit": "data seed replicates",
    "06_serology_adjustment": "data seed imputations bootstrap many_imputations "
    "serology_sensitivity",
    "07_sensitivity_analyses": "data seed replicates",
    "08_richer_models": "data seed line_lists",
    "09_study_design": "data seed infectivity width replicates",
    "10_population_impact": "data seed replicates",
    "11_your_own_data": "data seed options",
}


@pytest.mark.parametrize("name", NOTEBOOKS)
def test_notebooks_and_their_parameters(name):
    cells = json.loads((TOP / "notebooks" / f"{name}.ipynb").read_text("utf-8"))["cells"]
    (cell,) = [cell for cell in cells if "parameters" in cell["metadata"].get("tags", [])]
    nodes = ast.walk(ast.parse("".join(cell["source"])))
    assert set(NOTEBOOKS[name].split()) <= {n.id for n in nodes if isinstance(n, ast.Name)}
