"""Small studies, where the likelihood is far from quadratic and estimates run to their bounds."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import hhcore as hh
from hhcore.datasets import synthetic_line_list
from hhcore.inference import profile, search
from hhcore.likelihood.evaluate import engine_for
from hhcore.model.parameters import KINDS

pytestmark = pytest.mark.filterwarnings("ignore::hhcore.FitWarning")

BETA, GAMMA, DELTA = "beta", "susceptibility[child]", "infectivity[child]"
CUT_OFF = stats.chi2.ppf(0.95, 1)
COLUMNS = [f"{kind}_{g}" for kind in ("n", "infected", "primary") for g in ("adult", "child")]
TRUTH = {BETA: 0.35, GAMMA: 0.5, DELTA: 0.8}
VARIANTS = {
    "plain": (hh.Model(), TRUTH),
    "size": (hh.Model(size_scaling=True), TRUTH | {"size_exponent": 0.5}),
    "community": (hh.Model(community="total"), TRUTH | {"community": 0.1}),
    "detection": (
        hh.Model(detection=True),
        TRUTH | {"detection[adult]": 0.8, "detection[child]": 0.6},
    ),
}


def table(*rows):
    return hh.Cohort.from_frame(pd.DataFrame(rows, columns=[*COLUMNS, "count"]))


def small_fit(variant, seed, households=20):
    (model, truth), rng = VARIANTS[variant], np.random.default_rng(seed)
    size, child_first = rng.integers(1, 4, (households, 2)), rng.random(households) < 0.3
    first = np.column_stack([~child_first, child_first])
    homes = table(*np.column_stack([size, first, first, np.ones(households, int)]))
    return hh.fit(hh.simulate(homes, model, truth, seed=seed), model)


def scipy_maximum(fit, starts, seed, **within):
    """The highest log-likelihood that L-BFGS-B finds with some θ kept `within` a range."""
    rng, engine = np.random.default_rng(seed), engine_for(fit.cohort, fit.model)
    surface, names = engine.near(engine.parameters.start, rng), engine.parameters.names
    bounds = np.array([within.get(name, (-14, 14)) for name in names])
    if "size_exponent" in names and "size_exponent" not in within:
        bounds[names.index("size_exponent")] = -3, 5

    def cost(theta):
        point = surface.at(theta)
        return (-point.value, -point.gradient) if np.isfinite(point.value) else (1e6, 0 * theta)

    return -min(
        optimize.minimize(cost, start.clip(*bounds.T), jac=True, bounds=bounds).fun
        for start in rng.normal(0, 2.5, (starts, len(names)))
    )


def check_limits(fit, starts, seed):
    """Nothing beats the maximum, and the best point beyond each limit is just at the cut-off."""
    space = engine_for(fit.cohort, fit.model).parameters
    box = dict(zip(space.names, zip(space.lowest, space.highest, strict=True), strict=True))
    assert scipy_maximum(fit, 2 * starts, seed, **box) < fit.loglik + 0.02
    limits = space.to_theta(fit.confint().to_numpy().T)
    for side, ends in zip((-1, 1), (space.lowest, space.highest), strict=True):
        for name, limit, end in zip(space.names, limits[int(side > 0)], ends, strict=True):
            if abs(limit) < 100:
                beyond = scipy_maximum(fit, starts, seed, **{name: sorted([limit, end])})
                assert 2 * (fit.loglik - beyond) > fit.cut_off() - 0.1, (name, side)
                at = fit.profile(name, [fit.confint().loc[name].iloc[int(side > 0)]]).item()
                assert 2 * (fit.loglik - max(at, beyond)) < fit.cut_off() + 0.1, (name, side)


@pytest.mark.parametrize("variant", VARIANTS)
@pytest.mark.parametrize("seed", range(3))
def test_no_point_outside_an_interval_is_within_the_cut_off(variant, seed):
    check_limits(small_fit(variant, seed, households=[10, 20, 30][seed]), starts=4, seed=seed)


@pytest.mark.parametrize(("seed", "households"), [(5, 30), (10, 20), (35, 30)])
def test_a_far_part_of_the_region_is_inside_the_intervals(seed, households):
    """These cohorts are also explained by much spread, of which little is found."""
    check_limits(small_fit("detection", seed, households), starts=4, seed=seed)


def test_other_starts_find_a_higher_maximum(monkeypatch):
    fit = small_fit("detection", 5, 30)
    assert fit.loglik == pytest.approx(scipy_maximum(fit, 12, seed=0), abs=0.02)
    monkeypatch.setattr(search, "STARTS_ALONE", 0)
    assert hh.fit(fit.cohort, fit.model).loglik < fit.loglik - 0.1


def test_an_ample_study_is_searched_from_one_start(monkeypatch):
    monkeypatch.setattr(search, "scattered", None)
    monkeypatch.setattr(profile, "scattered", None)
    assert np.isfinite(small_fit("plain", 0, 600).confint()).all(axis=None)


def test_a_limit_that_was_not_confirmed_is_open_and_says_so(monkeypatch):
    monkeypatch.setattr(profile, "MOST_TRIALS", 1)
    fit = hh.fit(table((2, 0, 1, 0, 1, 0, 9), (2, 0, 2, 0, 1, 0, 1)), fixed={GAMMA: 1, DELTA: 1})
    with pytest.warns(hh.FitWarning, match="upper limit of beta is doubtful"):
        assert fit.confint().loc[BETA, "upper"] == np.inf
    assert "doubtful" in fit.summary()


def escapes(count):
    """The largest chance of infection that this many escapes, and no infection, leave open."""
    return -np.expm1(-CUT_OFF / 2 / count)


def test_without_secondary_cases_each_probability_is_bounded_by_its_own_escapes():
    fit = hh.fit(table((2, 3, 1, 0, 1, 0, 8), (2, 3, 0, 1, 0, 1, 6)))
    chances = fit.transmission_probabilities()
    assert chances["upper"].to_numpy() == pytest.approx(
        escapes(np.array([8, 24, 12, 12])), rel=0.01
    )
    assert not chances[["estimate", "lower"]].any(axis=None)
    couple = fit.secondary_attack_rate({"adult": 1, "child": 1}, {"adult": 1}).loc["child"]
    assert couple.tolist() == pytest.approx([0, 0, escapes(24)], rel=0.01)


@pytest.fixture
def only_children_catch_it():
    return hh.fit(table((2, 1, 1, 0, 1, 0, 14), (2, 1, 1, 1, 1, 0, 6)), fixed={DELTA: 1})


def binomial_limits(hits, trials, cut_off):
    def beyond(chance):
        logs = stats.binom.logpmf(hits, trials, [hits / trials, chance])
        return 2 * (logs[0] - logs[1]) - cut_off

    return [optimize.brentq(beyond, hits / trials, end) for end in (1e-9, 1 - 1e-9)]


def test_the_cap_on_one_parameter_does_not_limit_another(only_children_catch_it):
    fit = only_children_catch_it
    assert fit.at_bound.tolist() == [-1, 1, 0]
    limits = fit.confint()
    assert (limits.loc[BETA, "lower"], limits.loc[GAMMA, "upper"]) == (0, np.inf)
    # One other parameter, in 20 households.
    assert fit.cut_off() == pytest.approx(CUT_OFF * (1 + 1 / 20))
    assert limits.loc[BETA, "upper"] == pytest.approx(fit.cut_off() / 2 / 26, rel=0.01)
    assert "a deviance of 4.03 rather than 3.84" in fit.summary()
    assert "towards 0" in fit.summary() and "10000" not in fit.summary()
    chance = fit.transmission_probabilities().loc["adult", "child"]
    assert chance.tolist() == pytest.approx([0.3, *binomial_limits(6, 20, fit.cut_off())], rel=0.01)


def test_a_bootstrap_from_a_bound_gives_no_interval(only_children_catch_it):
    with pytest.warns(hh.FitWarning, match="The fit itself has beta, susceptibility.child. at a"):
        limits = only_children_catch_it.bootstrap(40).confint()
    assert limits.loc[[BETA, GAMMA]].isna().all(axis=None)


@pytest.mark.parametrize(("cases", "end", "limit"), [(1, "lower", 0), (9, "upper", np.inf)])
def test_replicates_at_a_bound_open_the_interval(cases, end, limit):
    couples = table((2, 0, 1, 0, 1, 0, 10 - cases), (2, 0, 2, 0, 1, 0, cases))
    limits = hh.fit(couples, fixed={GAMMA: 1, DELTA: 1}).bootstrap(100).confint().loc[BETA]
    assert limits[end] == limit
    assert 0 < limits.drop(end).item() < 2


def test_a_parameter_without_an_estimate_keeps_the_limit_that_it_has():
    """Every child was infected, so the adults' escapes fix only β × (1 + δ)."""
    fit = hh.fit(table((2, 1, 1, 1, 1, 0, 15), (2, 1, 2, 1, 1, 0, 10)))
    lowest, highest = binomial_limits(10, 25, fit.cut_off())
    assert np.isnan(fit.params[BETA])
    assert fit.confint().loc[BETA].tolist() == pytest.approx([0, -np.log1p(-highest)], rel=0.01)
    assert f"0 to {-np.log1p(-highest):.2f}" in fit.summary()
    assert fit.products().empty
    rate = fit.secondary_attack_rate({"adult": 2, "child": 1}, {"adult": 1}).loc["adult"]
    assert rate[["lower", "upper"]].tolist() == pytest.approx([lowest, highest], rel=0.02)


def test_groups_that_never_share_a_household_get_a_rate_ratio():
    rows = [(2, 0, 1, 0, 1, 0, 12), (2, 0, 2, 0, 1, 0, 8), (0, 2, 0, 1, 0, 1, 16)]
    with pytest.warns(hh.FitWarning, match="a group has one effect.*do fix .* at 0.437"):
        fit = hh.fit(table(*rows, (0, 2, 0, 2, 0, 1, 4)))
    estimate, *limits = fit.products().loc[f"{GAMMA} × {DELTA}"]
    assert estimate == pytest.approx(np.log(0.8) / np.log(0.6), rel=1e-3)

    def cost(rate, ratio):
        return -stats.binom.logpmf([8, 4], 20, -np.expm1([-rate, -rate * ratio])).sum()

    least, *others = (
        optimize.minimize_scalar(cost, bounds=(0.01, 3), args=(ratio,)).fun
        for ratio in (estimate, *limits)
    )
    assert 2 * (np.array(others) - least) == pytest.approx(CUT_OFF, abs=0.03)
    assert f"{GAMMA} × {DELTA}" in fit.summary()


def test_detection_asks_for_serology_or_fixed_values():
    def asked(fit):
        return " ".join(note for note in fit.notes if "Supply serology" in note)

    blind = small_fit("detection", 0, 60)
    assert "detection[adult], detection[child]" in asked(blind)
    half = hh.fit(blind.cohort, blind.model, fixed={"detection[adult]": 0.8})
    assert "detection[child]" in asked(half) and "detection[adult]" not in asked(half)
    tested = replace(blind.cohort, seronegative=blind.cohort.size - blind.cohort.infected)
    assert not asked(hh.fit(tested, blind.model))


def test_imputation_does_not_depend_on_where_the_search_stops(monkeypatch):
    people = pd.read_csv(synthetic_line_list(), dtype=str, keep_default_na=False)
    some = people["household"].isin(people["household"].unique()[25:50])
    lines = hh.read_line_list(people[some])
    first = hh.impute(lines, imputations=4, bootstrap=20)
    assert any(f"replicates put {DELTA} at a bound" in note for note in first.notes)
    for name in ("susceptibility", "infectivity"):
        monkeypatch.setitem(KINDS, name, KINDS[name]._replace(lowest=1e-6, highest=1e6))
    second = hh.impute(lines, imputations=4, bootstrap=20)
    assert second.confint().to_numpy() == pytest.approx(first.confint().to_numpy(), rel=0.05)


def test_the_limits_of_a_share_are_those_of_the_rates_behind_it():
    """In couples the community acts first, and the primary case infects whom it has spared."""
    couples = pd.DataFrame(
        {"n_a": 2, "infected_a": [1, 2, 0, 1], "primary_a": [1, 1, 0, 0], "count": [20, 10, 12, 2]}
    )
    fit = hh.fit(hh.Cohort.from_frame(couples), hh.Model(community="total"))
    passed, caught = np.meshgrid(*2 * [np.linspace(0.001, 0.7, 500)])
    logs = 22 * np.log(1 - passed) + 46 * np.log(1 - caught) + 2 * np.log(2 * caught)
    logs += 10 * np.log(1 - (1 - passed) * (1 - caught))
    outside, inside = 58 * caught, (30 + 28 * caught) * (1 - caught) * passed
    shares = (outside / (outside + inside))[logs > logs.max() - CUT_OFF / 2]
    found = fit.infection_shares().loc["community", ["lower", "upper"]]
    assert found.tolist() == pytest.approx([shares.min(), shares.max()], abs=0.02)
