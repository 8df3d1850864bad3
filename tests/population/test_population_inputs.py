"""What a scenario accepts, and what it says when it refuses."""

import re
from dataclasses import fields

import numpy as np
import pandas as pd
import pytest

import hhcore as hh
from hhcore.population import (
    Scenario,
    calibrate,
    identify,
    reproduction_number,
    simulate,
    smallest_share,
    sweep,
)

DEFAULT = Scenario()
TOWN = {
    "groups": ["young", "old"],
    "population": [3000, 7000],
    "contacts": [[9, 4], [2, 8]],
    "contacts_isolated": [[2, 1], [0.5, 2]],
    "asymptomatic_share": [0.4, 0.2],
}
NUMERIC = [field.name for field in fields(Scenario) if field.name not in ("groups", "children")]
SHARES = [
    "asymptomatic_share",
    "identified_latent",
    "identified_silent",
    "self_isolating",
    "efficacy_infection",
    "efficacy_symptoms",
    "initially_immune",
]


def refusal(words):
    return pytest.raises(hh.InputError, match=re.escape(words))


@pytest.mark.parametrize("name", NUMERIC)
@pytest.mark.parametrize("value", [-1, np.nan, np.inf, "1", True, 1j, [1, 1], [[1]], {}, 10**400])
def test_nonsense_is_refused_by_name(name, value):
    with refusal(name):
        Scenario(**{name: value})
    with refusal(name):
        DEFAULT.replace(**{name: value})


@pytest.mark.parametrize("name", SHARES)
def test_a_share_above_one_names_its_group(name):
    with refusal(f"{name}[11-18] must be a share from 0 to 1, not 1.01"):
        Scenario(**{name: [0, 0, 1.01, 0, 0, 0]})


@pytest.mark.parametrize("name", [name for name in NUMERIC if name.startswith("days_")])
def test_a_stage_of_no_length_is_refused(name):
    with refusal(name):
        Scenario(**{name: 0})


@pytest.mark.parametrize(
    ("inputs", "words"),
    [
        ({"identified_silent": 0.1, "days_to_identify": 5}, "days_to_identify (5) must be less"),
        ({"identified_silent": [0] * 5 + [1], "days_to_identify": 6}, "in group 65+"),
        (
            {"identified_silent": 1, "days_to_identify": 6.2, "days_asymptomatic": 9},
            "days_presymptomatic + days_symptomatic (6.2)",
        ),
        ({"days_to_isolate": 3.2}, "days_to_isolate (3.2) must be less than days_symptomatic"),
        ({"days_symptomatic": 0.5}, "days_to_isolate (1) must be less than days_symptomatic (0.5)"),
        ({"initially_immune": 1}, "initially_latent (1) is more than the 0 people"),
        ({"population": [0.1, 0.1, 0.1, 0.3, 0.2, 0.2]}, "counts people and not shares"),
        ({"population": 0}, "population must be a number above 0"),
        ({"contacts": np.ones((5, 6))}, "contacts needs one row for each of the 6 groups"),
        ({"contacts_isolated": np.ones((6, 5))}, "Row 0-4 of contacts_isolated needs one value"),
        ({"contacts": np.ones(6)}, "contacts must be a 6 × 6 matrix"),
        ({"contacts": np.ones((6, 6, 1))}, "contacts[0-4, 0-4] must be a number"),
        ({"contacts": -np.eye(6, k=1)}, "contacts[0-4, 5-10] must be a number, 0 or more"),
        ({"susceptibility": {"0-4": 0.5}}, "susceptibility is labelled 0-4, but needs"),
        ({"susceptibility": {1, 2, 3, 4, 5, 6}}, "susceptibility is a set"),
        ({"horizon": 10.5}, "horizon must be a whole number"),
        ({"children": ["0-9"]}, "children lists '0-9', but the groups are"),
        ({"groups": ["a", "a"]}, "groups lists 'a' twice"),
        ({"groups": []}, "groups must be a list"),
        ({"groups": 3}, "groups must be a list"),
    ],
)
def test_impossible_inputs(inputs, words):
    with refusal(words):
        Scenario(**inputs)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: identify(DEFAULT, 10, day=3), "share must be a share from 0 to 1"),
        (lambda: identify(DEFAULT, 0.1, day=0), "day must be a number above 0"),
        (lambda: identify(DEFAULT, 0.1, day=8), "day=8 sets an impossible days_to_identify"),
        (lambda: identify(DEFAULT, 0.1, day=3, groups="adults"), "groups lists 'adults'"),
        (lambda: identify(Scenario(**TOWN), 0.1, day=3), "which of its groups are children"),
        (lambda: smallest_share(DEFAULT, 5, day=3), "goal must be a share from 0 to 1"),
        (lambda: smallest_share(DEFAULT, 0.9, day=8), "day=8"),
        (lambda: calibrate(DEFAULT, -1), "target must be"),
        (lambda: calibrate(Scenario(susceptibility=0), 1.5), "No beta gives a target of 1.5"),
        (lambda: simulate({"beta": 0.02}), "scenario must be made by"),
        (lambda: reproduction_number(None), "scenario must be made by"),
        (lambda: sweep(DEFAULT), "scenarios must be a list"),
        (lambda: sweep([DEFAULT], workers=0), "workers must be"),
        (lambda: DEFAULT.replace(suceptibility=1), "no input suceptibility"),
        (lambda: DEFAULT.replace(groups=list("abcdef")), "groups cannot be replaced"),
    ],
)
def test_impossible_calls(call, words):
    with refusal(words):
        call()


@pytest.mark.filterwarnings("ignore::scipy.integrate.ODEintWarning")
def test_a_failed_solution_is_not_returned():
    with refusal("could not be solved for Scenario(beta=1e+300)"):
        simulate(Scenario(beta=1e300))


def test_six_groups_of_your_own_inherit_nothing_about_age():
    with refusal("also give population, contacts, contacts_isolated, asymptomatic_share."):
        Scenario(groups=list("abcdef"))


def test_labels_decide_the_order():
    labelled = TOWN | {
        "population": {"old": 7000, "young": 3000},
        "asymptomatic_share": pd.Series({"old": 0.2, "young": 0.4}),
        "contacts": pd.DataFrame([[2, 8], [9, 4]], index=["old", "young"], columns=TOWN["groups"]),
        "contacts_isolated": pd.DataFrame({"old": [1, 2], "young": [2, 0.5]}),
    }
    assert Scenario(**labelled) == Scenario(**TOWN)
    assert hash(Scenario(**labelled)) == hash(Scenario(**TOWN))


def test_a_number_stands_for_every_group():
    one, each = (simulate(Scenario(infectivity=value)) for value in (0.9, np.full(6, 0.9)))
    assert one.compartments.equals(each.compartments)
    assert one.attack_rate == pytest.approx(simulate(Scenario(beta=0.9 * 0.0238)).attack_rate)


def test_later_changes_to_an_array_do_not_reach_the_scenario():
    values = np.ones(6)
    scenario = Scenario(susceptibility=values)
    values[0] = 0
    assert scenario.susceptibility == (1,) * 6


def test_results_carry_your_own_groups():
    town = calibrate(Scenario(**TOWN, children="young", horizon=200), 1.3)
    epidemic = simulate(identify(town, 0.1, day=3))
    assert epidemic.by_group.index.tolist() == epidemic.incidence.columns.tolist() == TOWN["groups"]
    assert epidemic.compartments.shape == (201, 30)
    assert epidemic.compartments["B"]["young"].max() > 0
    assert epidemic.compartments["B"]["old"].max() == 0
    assert epidemic.attack_rate_among(TOWN["groups"]) == epidemic.attack_rate


def test_a_scenario_prints_only_what_differs_from_the_paper():
    assert repr(Scenario(beta=0.03, self_isolating=0)) == "Scenario(beta=0.03, self_isolating=0.0)"
