"""Recovery, the two-stage fit, the sensitivity analyses, and how their results are shown."""

import numpy as np
import pandas as pd
import pytest

import hhcore as hh
from hhcore import datasets
from notebooks.helpers import sensitivity
from notebooks.helpers.common import replicate_histograms, spread_of
from notebooks.helpers.two_stages import fit_two_stage
from notebooks.helpers.uncertainty import recovery

GAMMA, DELTA = "susceptibility[child]", "infectivity[child]"
TRUTH = {"beta": 0.40, GAMMA: 0.35, DELTA: 0.70}


def pairs(adult_adult=(60, 40), adult_child=(80, 20), child_adult=(70, 30)):
    """Finished households of two, as (escaped, infected) for each kind of index and contact."""
    kinds = [((2, 0), (1, 0)), ((1, 1), (1, 0)), ((1, 1), (0, 1))]
    rows = [
        (*size, *(size if infected else primary), *primary, count)
        for (size, primary), counts in zip(
            kinds, (adult_adult, adult_child, child_adult), strict=True
        )
        for infected, count in enumerate(counts)
        if count
    ]
    columns = [f"{kind}_{g}" for kind in ("n", "infected", "primary") for g in ("adult", "child")]
    return hh.Cohort.from_frame(pd.DataFrame(rows, columns=[*columns, "count"]))


def ranges(**rows):
    return pd.DataFrame.from_dict(rows, "index", columns=["estimate", "lower", "upper"])


@pytest.fixture(scope="module")
def lines():
    return hh.read_line_list(datasets.synthetic_line_list())


@pytest.fixture(scope="module")
def fit(lines):
    return hh.fit(hh.build_cohort(lines))


def test_recovery_counts_the_intervals_that_hold_the_truth():
    found = recovery(pairs(), hh.Model(), TRUTH, 400)
    assert found[["profile", "wald"]].to_numpy() == pytest.approx(0.95, abs=0.035)
    assert found["standard_error"].values == pytest.approx(found["spread"].values, rel=0.15)


def test_a_replicate_with_no_estimate_counts_as_a_miss():
    found = recovery(pairs(child_adult=(0, 0)), hh.Model(), TRUTH, 20)
    assert found.loc[DELTA, ["profile", "wald", "missing"]].tolist() == [0, 0, 20]


@pytest.mark.slow
def test_profile_intervals_cover_in_1000_cohorts_like_bnei_brak(line_list_path):
    found = recovery(hh.read_cohort(line_list_path), hh.Model(), TRUTH, 1000, seed=7)
    assert found["profile"].between(0.93, 0.97).all()


def test_two_stages_have_a_closed_form_for_pairs():
    stages = fit_two_stage(pairs())
    beta, to_child, from_child = -np.log([0.6, 0.8, 0.7])
    assert stages.params.tolist() == pytest.approx([beta, to_child / beta, from_child / beta], 1e-3)
    # Here the two stages are the joint fit, whose profile limits allow for the error in β.
    assert stages.confint().to_numpy() == pytest.approx(stages.joint.confint().to_numpy(), 0.02)
    assert (stages.second.confint()["upper"] < 0.95 * stages.confint()["upper"]).all()

    curve, surface = stages.beta_curve(), stages.surface()
    exact = -60 * curve.index + 40 * np.log(1 - np.exp(-curve.index.to_numpy()))
    assert curve.to_numpy() == pytest.approx(exact - stages.first.loglik)
    assert surface.idxmax() == pytest.approx(tuple(stages.params[1:]), rel=0.1)
    assert -0.1 < surface.max() <= 1e-6


def test_the_linear_form_has_its_own_closed_form():
    stages = fit_two_stage(pairs(adult_adult=(20, 80)))
    curve = stages.frequency_curve("linear")
    escape = (1 - np.outer(curve.index, hh.Model().weights)).prod(axis=1)
    exact = 20 * np.log(escape) + 80 * np.log(1 - escape)
    assert curve.idxmax() == pytest.approx(curve.index[exact.argmax()], abs=0.08)
    assert curve.idxmax() < stages.frequency_curve("exponential").idxmax()


@pytest.mark.parametrize(("exponent", "differ"), [(0.0, False), (1.0, True)])
def test_the_stages_disagree_only_if_the_rate_depends_on_size(fit, exponent, differ):
    params = TRUTH | {"size_exponent": exponent, "beta": 0.4 + exponent / 2}
    design = sensitivity.as_finished(fit.cohort)
    cohort = hh.simulate(design, hh.Model(size_scaling=True), params)
    assert (fit_two_stage(cohort).test_shared_beta()[1] < 0.05) == differ


def test_two_stages_need_spread_among_adults_alone():
    cohort = pairs(adult_adult=(10, 0))
    with pytest.raises(hh.InputError, match="all in group 'adult'"):
        fit_two_stage(cohort)


def test_delays_have_their_published_values():
    rng = np.random.default_rng(0)
    onset, test = (sensitivity.draw_leads(np.full(10**5, flag), rng) for flag in (True, False))
    assert onset.mean() == pytest.approx(np.exp(1.621 + 0.418**2 / 2), abs=0.03)
    confirmation = rng.lognormal(*sensitivity.CONFIRMATION, 10**5)
    assert np.quantile(confirmation, [0.5, 0.95]) == pytest.approx([4.6, 12.7], rel=0.02)
    assert test.mean() == pytest.approx(onset.mean() + confirmation.mean(), abs=0.1)


def test_redrawn_durations_match_a_fit_under_rules_with_those_leads(lines, fit, monkeypatch):
    monkeypatch.setattr(sensitivity, "draw_leads", lambda from_onset, _: np.where(from_onset, 1, 3))
    redrawn = sensitivity.redraw_durations(fit, hh.decisions(lines), 3)
    direct = hh.fit(hh.build_cohort(lines, rules=hh.Rules(onset_lead=1, test_lead=3)))
    assert ((redrawn - direct.params).abs() < 0.1 * direct.standard_errors).all(axis=None)
    assert direct.params["beta"] - fit.params["beta"] > fit.standard_errors["beta"]


def test_redrawn_index_cases_follow_their_probabilities():
    """Each of 40 wholly infected pairs adds to children's infections if the adult came first."""
    table = pairs().to_frame().rename(columns=lambda name: name.replace("primary", "index"))
    unsure = table.iloc[[3]].assign(household="x", index_adult=0.25, index_child=0.75, count=40)
    redrawn = sensitivity.redraw_index_cases(
        hh.fit(hh.Cohort.from_frame(pd.concat([table, unsure]))), 100
    )
    adult_first = 80 * np.exp(redrawn["beta"] * redrawn[GAMMA]) - 100
    assert adult_first.mean() == pytest.approx(10, abs=0.9)
    assert adult_first.std() == pytest.approx(np.sqrt(40 * 0.25 * 0.75), rel=0.25)


def test_a_wrong_generation_time_biases_beta_by_the_pressure_exerted_so_far():
    table = {"n_all": 2, "primary_all": 1, "infected_all": [1, 2], "count": [700, 300], "days": 4}
    fit = hh.fit(hh.Cohort.from_frame(pd.DataFrame(table)))
    truth = hh.Model(generation_time=hh.gamma_generation_time(mean=4))
    ratio = truth.weights[:5].sum() / fit.model.weights[:5].sum()
    found = sensitivity.wrong_model(fit, truth, 100)["beta"].mean()
    assert found == pytest.approx(ratio * fit.params["beta"], rel=0.02)


def test_tables_and_figures_say_what_they_cannot_show():
    replicates = pd.DataFrame({"beta": [0.3, 0.4, 0.5, np.nan, 1000]})
    variants = {
        "Main": ranges(beta=(0.4, 0.3, np.inf), other=(np.nan, 0, np.inf)),
        ("Heading", "Redrawn"): spread_of(replicates[:3]),
    }
    assert hh.estimate_table(variants).to_numpy().tolist() == [
        ["0.40 (0.30 to ∞)", "not identified"],
        ["0.40 (0.30 to 0.49)", "–"],
    ]
    left, right = hh.plots.forest(variants).axes
    assert [label.get_text() for label in left.get_yticklabels()] == ["Main", "Heading", "Redrawn"]
    assert [line.get_marker() for line in left.lines].count(">") == 1
    assert [text.get_text() for text in right.texts] == ["not identified"]
    (axes,) = replicate_histograms({"": replicates}, pd.Series({"beta": 0.4})).axes
    assert [text.get_text() for text in axes.texts] == ["2 not shown"]


def test_shifts_are_in_standard_errors_and_failures_are_counted(fit):
    moved = pd.DataFrame([fit.params + fit.standard_errors * [2, 0, -1], fit.params * np.nan])
    table = sensitivity.shift_table({"Moved": moved}, fit)
    assert table.loc["Moved"].tolist() == ["+2.0", "+0.0", "-1.0", 1]
