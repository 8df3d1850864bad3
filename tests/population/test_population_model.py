"""The population model against reference values, closed forms and a plain NumPy twin."""

from itertools import pairwise

import joblib
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import brentq

from benchmarks.population import plain_equations, plain_solution
from hhcore.population import (
    ADULTS_VACCINATED,
    Scenario,
    calibrate,
    identify,
    reproduction_number,
    simulate,
    smallest_share,
    sweep,
)

DEFAULT = Scenario()
EVERYONE = DEFAULT.groups
VACCINATED = Scenario(vaccination_rate=ADULTS_VACCINATED)
HALVED = VACCINATED.replace(beta=0.0241, susceptibility=[0.5, 0.5, 1, 1, 1, 1])
STRONG_VACCINE = HALVED.replace(efficacy_infection=0.95)
SOME_IMMUNE = calibrate(VACCINATED.replace(initially_immune=0.1), 1.2)
MIXED = VACCINATED.replace(
    beta=0.05,
    identified_latent=0.1,
    identified_silent=0.2,
    self_isolating=0.7,
    days_to_identify=1.8,
)
R_WITHOUT_ISOLATION = 1.571337

# From an independent implementation (DOP853 at 1e-11): β, R, and % infected of all and of children.
REFERENCE_RUNS = [
    (DEFAULT, 0.0238, 1.208650, 27.77987, 34.51288),
    (identify(DEFAULT, 0.1, day=3, groups=EVERYONE), 0.0238, 1.015305, 3.32524, 4.43467),
    (VACCINATED, 0.0238, 1.208650, 15.16679, 22.84060),
    (identify(VACCINATED, 0.1, day=2), 0.0238, 1.101490, 3.43466, 4.74856),
    (identify(VACCINATED, 0.5, day=5), 0.0238, 1.148311, 7.71301, 11.36112),
    (HALVED, 0.0241, 1.181552, 10.70704, 13.64302),
    (identify(HALVED, 0.1, day=3), 0.0241, 1.104262, 3.31159, 3.85249),
    (STRONG_VACCINE, 0.0241, 1.181552, 8.19024, 11.73628),
    (identify(STRONG_VACCINE, 0.2, day=4), 0.0241, 1.125608, 3.55395, 4.73435),
    (calibrate(VACCINATED, 1.5), 0.02953709, 1.5, 42.49241, 55.39163),
    (SOME_IMMUNE, 0.02625519, 1.2, 13.02780, 19.63751),
    (MIXED, 0.05, 2.177815, 73.68287, 83.78951),
]


def one_group(**inputs):
    basics = {"population": 1e6, "contacts": [[10]], "contacts_isolated": [[3]]}
    return Scenario(groups=["all"], asymptomatic_share=0.3, **(basics | inputs))


def assert_conserved(epidemic):
    people = epidemic.compartments
    totals = people.T.groupby("group", sort=False).sum().T
    sizes = epidemic.by_group["population"]
    np.testing.assert_allclose(totals / sizes, 1, rtol=1e-10)
    assert people.to_numpy().min() > -1e-8 * sizes.sum()


@pytest.mark.parametrize(("scenario", "beta", "r", "everyone", "children"), REFERENCE_RUNS)
def test_reference_run(scenario, beta, r, everyone, children):
    epidemic = simulate(scenario)
    assert scenario.beta == pytest.approx(beta, abs=5e-9)
    assert reproduction_number(scenario) == pytest.approx(r, abs=1e-6)
    assert 100 * epidemic.attack_rate == pytest.approx(everyone, abs=1e-4)
    assert 100 * epidemic.attack_rate_among(scenario.children) == pytest.approx(children, abs=1e-4)
    assert_conserved(epidemic)


@pytest.mark.parametrize(
    ("scenario", "percentages"),
    [
        (VACCINATED, [7.41, 10.28, 31.54, 76.85]),
        (HALVED, [4.62, 6.25, 19.49, 49.24]),
        (STRONG_VACCINE, [2.78, 3.70, 11.63, 30.02]),
        (SOME_IMMUNE, [6.35, 8.73, 26.94, 66.60]),
    ],
)
def test_reference_thresholds(scenario, percentages):
    for day, expected in zip([2, 3, 4, 5], percentages, strict=True):
        share = smallest_share(scenario, 0.05, day=day)
        assert 100 * share == pytest.approx(expected, abs=0.005)
        assert 0.05 - 1e-6 < simulate(identify(scenario, share, day=day)).attack_rate <= 0.05


def test_coverage_with_and_without_an_epidemic():
    coverage = simulate(VACCINATED).by_group["coverage"]
    np.testing.assert_allclose(coverage, [0, 0, 0, 0.225, 0.827, 0.820], atol=5e-4)
    quiet = simulate(VACCINATED.replace(initially_latent=0))
    expected = -np.expm1(-365 * np.array(ADULTS_VACCINATED))
    np.testing.assert_allclose(quiet.by_group["coverage"], expected, atol=1e-6)
    assert quiet.attack_rate == 0


@pytest.mark.parametrize(
    ("inputs", "r"),
    [
        ({"self_isolating": 0}, R_WITHOUT_ISOLATION),
        ({"days_to_isolate": 3.2 - 1e-9}, R_WITHOUT_ISOLATION),
        ({"identified_latent": 1}, 0.438299),
        ({"identified_silent": 1}, 0.587936),
        ({"identified_silent": 1, "days_to_identify": 2.8}, 0.962018),
    ],
)
def test_reproduction_number_in_limiting_cases(inputs, r):
    assert reproduction_number(Scenario(**inputs)) == pytest.approx(r, abs=1e-6)
    assert_conserved(simulate(Scenario(**inputs)))


@given(q=st.floats(0, 1), g=st.floats(0, 1), f=st.floats(0, 1), delay=st.floats(0.01, 4.99))
def test_isolation_that_cuts_no_contact_leaves_r_alone(q, g, f, delay):
    scenario = Scenario(
        contacts_isolated=DEFAULT.contacts,
        identified_latent=q,
        identified_silent=g,
        self_isolating=f,
        days_to_identify=delay,
    )
    assert reproduction_number(scenario) == pytest.approx(R_WITHOUT_ISOLATION, abs=1e-6)


def test_slow_identification_raises_r():
    def rise(delay):
        slow = Scenario(identified_silent=1, days_to_identify=delay)
        return reproduction_number(slow) - reproduction_number(DEFAULT)

    assert brentq(rise, 3, 4.9) == pytest.approx(4.12, abs=0.005)


def test_identifying_at_the_rate_of_symptom_onset_is_regular():
    at, near = (MIXED.replace(days_to_identify=days) for days in (3, 3 + 1e-7))
    assert simulate(at).attack_rate == pytest.approx(simulate(near).attack_rate, abs=1e-7)


def test_an_unused_delay_may_be_anything():
    plain = Scenario(self_isolating=0)
    for identify_after, isolate_after in [(5, 3.2), (6.2, 50)]:
        odd = plain.replace(days_to_identify=identify_after, days_to_isolate=isolate_after)
        assert reproduction_number(odd) == reproduction_number(plain)
        assert simulate(odd).attack_rate == pytest.approx(simulate(plain).attack_rate, abs=1e-8)


@pytest.mark.parametrize("gap", [1e-7, 1e-11, 5e-16])
def test_stiff_self_isolation_tends_to_none(gap):
    epidemic = simulate(VACCINATED.replace(days_to_isolate=3.2 - gap))
    limit = simulate(VACCINATED.replace(self_isolating=0))
    assert epidemic.attack_rate == pytest.approx(limit.attack_rate, abs=1e-6)
    assert_conserved(epidemic)


@pytest.mark.parametrize(
    "inputs",
    [
        {"days_to_identify": 1e-4},
        {"days_to_identify": 5 - 1e-4},
        {"days_to_isolate": 3.2 - 1e-4},
        {"days_latent": 1e-4},
    ],
)
def test_stiff_cases_agree_with_an_implicit_solver(inputs):
    scenario = MIXED.replace(horizon=60, beta=0.1, **inputs)
    epidemic = simulate(scenario)
    expected = plain_solution(scenario, "BDF", 1e-9)
    np.testing.assert_allclose(epidemic.compartments, expected, atol=1e-2)
    assert_conserved(epidemic)


def test_the_shortest_delay_allowed_is_solved():
    shortest, short = (MIXED.replace(days_to_identify=days) for days in (1e-12, 1e-8))
    assert simulate(shortest).attack_rate == pytest.approx(simulate(short).attack_rate, abs=1e-7)


def random_scenario(seed):
    """One to nine groups, with every input different in each."""
    rng = np.random.default_rng(seed)
    count = rng.integers(1, 10)
    ranges = {
        (0, 1): "asymptomatic_share asymptomatic_infectivity identified_latent identified_silent "
        "self_isolating efficacy_infection efficacy_symptoms",
        (0.3, 2): "susceptibility infectivity days_to_identify days_to_isolate initially_latent",
        (2.5, 6): "days_latent days_asymptomatic days_presymptomatic days_symptomatic",
        (0, 0.02): "vaccination_rate",
        (0, 0.4): "initially_immune",
        (100, 5000): "population",
    }
    inputs = {
        name: rng.uniform(*limits, count)
        for limits, names in ranges.items()
        for name in names.split()
    }
    return Scenario(
        beta=0.3 / count,
        horizon=80,
        groups=[f"group {number}" for number in range(count)],
        contacts=rng.uniform(0, 6, (count, count)),
        contacts_isolated=rng.uniform(0, 2, (count, count)),
        **inputs,
    )


@settings(max_examples=15)
@given(st.integers(0, 10**6))
def test_any_scenario_agrees_with_plain_numpy(seed):
    scenario = random_scenario(seed)
    epidemic = simulate(scenario)
    expected = plain_solution(scenario, tolerance=1e-10)
    np.testing.assert_allclose(epidemic.compartments, expected, atol=2e-3)
    assert_conserved(epidemic)

    # Whoever has left S and V has been infected.
    uninfected = epidemic.compartments["S"] + epidemic.compartments["V"]
    np.testing.assert_allclose(epidemic.incidence, -uninfected.diff().iloc[1:], atol=1e-8)
    infected = epidemic.by_group["attack_rate"] * epidemic.by_group["population"]
    np.testing.assert_allclose(epidemic.incidence.sum(), infected)


@settings(max_examples=15)
@given(st.integers(0, 10**6))
def test_r_of_one_is_where_the_equations_start_to_grow(seed):
    scenario = random_scenario(seed).replace(vaccination_rate=0)
    critical = scenario.replace(beta=scenario.beta / reproduction_number(scenario))
    count = len(scenario.groups)
    no_infection = np.zeros(15 * count)
    no_infection[:count] = np.multiply(scenario.population, 1 - np.array(scenario.initially_immune))

    # With S held still, the equations for the infected compartments are exactly linear.
    slopes, infected = plain_equations(critical), slice(2 * count, 14 * count)
    jacobian = [slopes(0, no_infection + case)[infected] for case in np.eye(15 * count)[infected]]
    assert np.linalg.eigvals(jacobian).real.max() == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("people", [1e3, 1e6, 8e9])
def test_one_group_follows_the_final_size_equation(people):
    scenario = calibrate(one_group(population=people, horizon=2000), 2)
    seeded = 1 / people
    final = brentq(lambda x: (1 - seeded) * -np.expm1(-2 * (x + seeded)) - x, 0.1, 1)
    assert simulate(scenario).attack_rate == pytest.approx(final, abs=1e-6)


def test_calibration_keeps_identification_but_does_not_count_it():
    calibrated = calibrate(identify(VACCINATED, 0.3, day=2), 1.5)
    assert calibrated == identify(calibrate(VACCINATED, 1.5), 0.3, day=2)
    assert reproduction_number(calibrated) < 1.5


def test_identification_leaves_other_groups_as_they_were():
    both = identify(identify(DEFAULT, 0.4, day=5, groups="65+"), 0.1, day=2)
    assert both.identified_latent == (0.1, 0.1, 0.1, 0, 0, 0)
    assert both.identified_silent == (0.1, 0.1, 0.1, 0, 0, 0.4)
    assert both.days_to_identify == pytest.approx([0.8] * 5 + [2.8])


def test_smallest_share_when_none_is_needed_and_when_none_will_do():
    assert smallest_share(VACCINATED, 0.2, day=3) == 0
    fast = calibrate(VACCINATED, 1.5)
    assert smallest_share(fast, 0.05, day=2) is None
    assert simulate(identify(fast, 1, day=2)).attack_rate == pytest.approx(0.062, abs=5e-4)


@pytest.mark.parametrize("day", [6.38, 6.4, 6.425])
def test_smallest_share_finds_a_narrow_dip(day):
    shares = np.linspace(0, 0.6, 61)
    runs = sweep([identify(VACCINATED, share, day=day, groups=EVERYONE) for share in shares])
    rates = np.array([run.attack_rate for run in runs])
    assert 0 < rates.argmin() < 60

    goal = rates.min() + 1e-8
    share = smallest_share(VACCINATED, goal, day=day, groups=EVERYONE)
    assert shares[rates.argmin() - 2] < share <= shares[rates.argmin()]
    assert smallest_share(VACCINATED, goal - 1e-5, day=day, groups=EVERYONE) is None


def test_smallest_share_when_a_tiny_one_is_enough():
    day = 2.2 + 1e-6
    share = smallest_share(VACCINATED, 0.05, day=day)
    assert 0 < share < 1e-6
    rate = simulate(identify(VACCINATED, share, day=day)).attack_rate
    assert rate == pytest.approx(0.05, abs=1e-6)


@pytest.mark.parametrize("backend", ["threading", "loky"])
def test_a_sweep_is_the_same_on_any_workers(backend):
    # Stiff and ordinary runs are interleaved, so shared state in the solver would show.
    scenarios = [MIXED.replace(days_to_identify=days) for days in np.geomspace(1e-6, 4, 12)]
    scenarios = [*scenarios, *map(random_scenario, range(12))]
    scenarios = [scenarios[at] for at in np.random.default_rng(0).permutation(24)]
    with joblib.parallel_config(backend=backend):
        together = sweep(scenarios, workers=2)
    for scenario, epidemic in zip(scenarios, together, strict=True):
        assert epidemic.scenario == scenario
        assert epidemic.compartments.equals(simulate(scenario).compartments)


def test_earlier_identification_is_better():
    rates = [simulate(identify(HALVED, 0.1, day=day)).attack_rate for day in (2, 3, 4, 5)]
    assert all(earlier < later for earlier, later in pairwise(rates))
