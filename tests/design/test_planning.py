"""Study design, against closed forms, exact enumeration and simulated studies."""

import math

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import hhcore as hh
from hhcore.design.recruitment import recruitment

GAMMA, DELTA = "susceptibility[child]", "infectivity[child]"
PARAMS = {"beta": 0.4, GAMMA: 0.5, DELTA: 0.6}
MIX = pd.DataFrame({"n_adult": [2, 2, 1], "n_child": [0, 3, 1], "count": [1, 2, 1]})
PAIRS = pd.DataFrame({"n_all": [2]})
Z = norm.ppf(0.975)


def log_variance(design, name, households=10_000):
    """One household's variance of log θ, recovered from the width 2θ sinh(z × error)."""
    half = np.arcsinh(design.width(name, households) / 2 / design.params[name])
    return households * (half / Z) ** 2


@pytest.mark.parametrize("days", [math.inf, 4])
def test_pairs_follow_the_closed_form(days):
    model = hh.Model()
    design = hh.study_design(PAIRS, model, {"beta": 0.4}, days=days)
    pressure = 0.4 * sum(model.generation_time[: min(days, 99)])
    variance = np.expm1(pressure) / pressure**2
    assert log_variance(design, "beta") == pytest.approx(variance, rel=0.04)
    textbook = variance * (Z + norm.ppf(0.8)) ** 2 / np.log(0.4 / 0.3) ** 2
    assert design.households_needed("beta", power=0.8, null=0.3) == pytest.approx(
        textbook, rel=0.04
    )


FOUND = {"detection[adult]": 0.8, "detection[child]": 0.5}


@pytest.mark.parametrize(
    "model, extra, days, index",
    [
        (hh.Model(), {}, 12, {"child": 0.5}),
        (hh.Model(size_scaling=True), {"size_exponent": 0.5}, None, {"child": 0.5}),
        (hh.Model(detection=True), FOUND, None, {"child": 0.5}),
        (hh.Model(community="total", condition_on_any_case=True), {"community": 0.2}, None, None),
    ],
    ids=["unfinished", "size scaling", "detection", "enrolled on a case"],
)
def test_information_matches_a_sum_over_every_outcome(model, extra, days, index):
    params, sizes = PARAMS | extra, [{"adult": 2, "child": 3}, {"adult": 1, "child": 1}]
    starts = [{"adult": 1}, {"child": 1}] if index else [{}]
    names = [name for name in params if name not in FOUND]
    information = np.zeros((len(names), len(names)))
    for size in sizes:
        for primary in starts:

            def table(name, factor, size=size, primary=primary):
                changed = params | {name: params[name] * factor}
                return hh.outcome_probabilities(model, changed, size, primary, days).to_numpy()

            slopes = np.array([(table(n, 1.0001) - table(n, 0.9999)) / 2e-4 for n in names])
            information += slopes / table("beta", 1).clip(1e-300) @ slopes.T / (2 * len(starts))
    exact = dict(zip(names, np.diag(np.linalg.inv(information)), strict=True))

    frame = pd.DataFrame(
        [
            {f"n_{g}": size[g] for g in size} | {f"primary_{g}": p.get(g, 0) for g in size if index}
            for size in sizes
            for p in starts
        ]
    )
    known = [name for name in params if name in FOUND]
    design = hh.study_design(frame, model, params, days=days, known=known)
    for name in ("beta", GAMMA, DELTA):
        assert design.mc_error[name] < 0.02
        assert log_variance(design, name) == pytest.approx(exact[name], rel=0.05)


def test_curves_match_simulated_studies():
    params = PARAMS | {"size_exponent": 0.4}
    design = hh.study_design(MIX, hh.Model(size_scaling=True), params, index={"child": 0.4})
    households = design.households_needed(DELTA, power=0.7)
    simulated = design.simulate(DELTA, households, 400)
    assert simulated["failed"] == 0
    assert simulated["power"] == pytest.approx(0.7, abs=3 * simulated["power_error"])
    assert simulated["width"] == pytest.approx(design.width(DELTA, households), rel=0.05)


def test_the_number_needed_is_the_least_that_meets_every_target():
    design = hh.study_design(MIX, hh.Model(), PARAMS)
    for_power = design.households_needed(DELTA, power=0.9, level=0.9)
    powers = [design.power(DELTA, n, level=0.9) for n in (for_power - 1, for_power)]
    assert powers[0] < 0.9 <= powers[1]
    for_width = design.households_needed(DELTA, width=0.1)
    assert design.width(DELTA, for_width - 1) > 0.1 >= design.width(DELTA, for_width)
    assert design.households_needed(DELTA, width=0.1, power=0.5) == for_width
    assert design.power(DELTA, 500, null=PARAMS[DELTA]) == pytest.approx(0.05)
    assert design.households_needed(DELTA, power=0.8, null=PARAMS[DELTA]) == math.inf


def test_equal_sizes_hide_the_exponent_but_not_infectivity():
    alike = pd.DataFrame({"n_adult": [2], "n_child": [3]})
    params = PARAMS | {"beta": 0.8, "size_exponent": 0.5}
    scaled = hh.study_design(alike, hh.Model(size_scaling=True), params)
    assert scaled.notes == ("No study of this design can identify beta, size_exponent.",)
    assert scaled.households_needed("size_exponent", width=1) == math.inf
    assert scaled.width("beta", 100) == math.inf and "not identified" in scaled.summary()
    plain = hh.study_design(alike, hh.Model(), PARAMS)  # the same rates, since 0.8 / √4 = 0.4
    assert scaled.width(DELTA, 100) == pytest.approx(plain.width(DELTA, 100), rel=1e-6)


def test_perfect_serology_of_everyone_undoes_missed_infections():
    def needed(model, params, **choices):
        design = hh.study_design(MIX, model, params, **choices)
        return design.households_needed(DELTA, width=0.2)

    none, half, full = (
        needed(hh.Model(detection=True), PARAMS | FOUND, serology=share) for share in (0, 0.5, 1)
    )
    assert none > half > full == pytest.approx(needed(hh.Model(), PARAMS), rel=0.01)


def test_enrolment_keeps_the_mix_and_meets_the_shares():
    plan = recruitment(MIX, hh.Model(detection=True), 14, {"child": 0.6}, serology=0.25)
    cohort = plan.enrol(1000)
    assert cohort.primary.mean(axis=0) == pytest.approx([0.4, 0.6], abs=0.003)
    assert cohort.size.mean(axis=0) == pytest.approx([1.75, 1.75], abs=0.01)
    assert cohort.seronegative.any(axis=1).mean() == pytest.approx(0.25, abs=0.002)
    assert (cohort.days == 14).all() and (cohort.primary <= cohort.size).all()
    anyone = recruitment(MIX, hh.Model(), None, None, 0)
    assert anyone.share @ anyone.kinds.primary[:, 1] == pytest.approx((0 + 2 * 3 / 5 + 1 / 2) / 4)


def test_the_result_depends_on_the_seed_within_its_error_and_not_on_workers():
    def design(**options):
        return hh.study_design(MIX, hh.Model(), PARAMS, days=14, effort=0.5, **options)

    assert design(workers=1).width(DELTA, 100) == design(workers=2).width(DELTA, 100)
    needed = [design(seed=seed).households_needed(DELTA, width=0.1) for seed in range(12)]
    assert 0.5 < np.std(needed, ddof=1) / np.mean(needed) / design().mc_error[DELTA] < 1.6


def test_rare_outcomes_are_flagged():
    assert "raise effort" in hh.study_design(PAIRS, hh.Model(), {"beta": 0.002}).notes[0]


def test_a_generation_time_with_a_long_latent_period():
    model = hh.Model(generation_time=[0, 0, 0, 0, 0, 1])
    design = hh.study_design(MIX, model, PARAMS, days=18)
    assert design.notes == () and 0 < design.width(DELTA, 500) < 1


@pytest.mark.parametrize(
    "options, message",
    [
        ({"households": [2, 3]}, "must be a cohort"),
        ({"households": pd.DataFrame({"adults": [2]})}, "needs a column n_<group>"),
        ({"model": None}, "Expected an hh.Model"),
        ({"days": 400}, "at most 365"),
        ({"days": 2.5}, "whole number"),
        ({"index": {"child": 0.9}}, "'child' from 0.0% to 75.0%"),
        ({"index": {"child": 30}}, "share from 0 to 1"),
        ({"index": {"kid": 0.3}}, "some of the groups"),
        ({"index": {"child": 0.3, "adult": 0.3}}, "add up to 0.6"),
        ({"serology": 0.5}, "no effect without"),
        ({"known": "beta"}, "must be a list"),
        ({"known": ["gamma"]}, "Unknown parameter"),
        ({"params": PARAMS | {DELTA: 0}}, "edge of its range"),
    ],
)
def test_impossible_designs_are_refused(options, message):
    with pytest.raises(hh.InputError, match=message):
        hh.study_design(**{"households": MIX, "model": hh.Model(), "params": PARAMS} | options)


@pytest.mark.parametrize(
    "name, target, message",
    [
        (DELTA, {}, "Give a target"),
        (DELTA, {"power": 80}, "between 0 and 1"),
        (DELTA, {"width": 0}, "above 0"),
        (DELTA, {"power": 0.8, "null": 0}, "inside the range"),
        ("beta", {"power": 0.8}, "with null="),
        (GAMMA, {"power": 0.8}, "This design estimates beta, infectivity"),
    ],
)
def test_impossible_questions_are_refused(name, target, message):
    design = hh.study_design(MIX, hh.Model(), PARAMS, known=[GAMMA], effort=0.01)
    with pytest.raises(hh.InputError, match=message):
        design.households_needed(name, **target)
