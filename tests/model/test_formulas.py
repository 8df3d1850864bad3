"""Formulas: the names and columns that they give, and what they may not do."""

import numpy as np
import pandas as pd
import pytest

import hhcore as hh
from hhcore.likelihood.evaluate import engine_for
from hhcore.model.generation_time import weights_with_moments


def people(**changes):
    rng, count = np.random.default_rng(0), 120
    columns = {
        "household": np.arange(count) // 4,
        "age": rng.integers(1, 80, count),
        "result": np.where((np.arange(count) % 4 == 0) | (rng.random(count) < 0.4), "pos", "neg"),
        "vaccinated": rng.integers(2, size=count),
        "vaccine": rng.choice(["none", "part", "full"], count, p=[0.6, 0.2, 0.2]),
        "Bed rooms": np.repeat(rng.integers(1, 5, count // 4), 4),
    }
    return pd.DataFrame(columns | changes)


def parameters(frame=None, **formulas):
    cohort = hh.read_cohort(people() if frame is None else frame)
    return engine_for(cohort, hh.Model(**formulas)).parameters


@pytest.mark.parametrize(
    ("formula", "labels"),
    [
        ("group + vaccinated", ["child", "vaccinated"]),
        ("vaccine", ["vaccine=full", "vaccine=part"]),
        ("C(vaccine, contr.treatment('full'))", ["vaccine=none", "vaccine=part"]),
        ("group * vaccinated", ["child", "vaccinated", "child:vaccinated"]),
        ("0 + group + bed_rooms", ["child", "bed_rooms"]),
        ("I(age / 10)", ["I(age / 10)"]),
        ("bs(age, df=3)", [f"bs(age, df=3)[{k}]" for k in (1, 2, 3)]),
        ("1", []),
    ],
)
def test_the_names_of_the_ratios(formula, labels):
    found = [name for name in parameters(susceptibility=formula).names if name.startswith("sus")]
    assert sorted(found) == sorted(f"susceptibility[{label}]" for label in labels)


def test_a_number_gives_the_ratio_for_one_unit_more():
    cohort = hh.read_cohort(people())
    years, decades = (hh.fit(cohort, hh.Model(susceptibility=f)) for f in ("age", "I(age / 10)"))
    error = decades.standard_errors.iloc[1]
    assert years.params.iloc[1] ** 10 == pytest.approx(decades.params.iloc[1], abs=0.2 * error)


@pytest.mark.parametrize(
    ("formula", "changes", "words"),
    [
        ("vacinated", {}, "Did you mean 'vaccinated'"),
        (
            "dose",
            {"dose": [1, None] * 60},
            r"household 0, person .* and 59 more, 'dose' is missing",
        ),
        ("dose", {"dose": [*range(119), "lots"]}, "'lots', though others have numbers"),
        ("vaccinated + I(1 - vaccinated)", {}, "cannot separate"),
        ("group + I(age < 20)", {}, r"cannot separate .* from susceptibility\[child\]"),
        ("town", {"town": 3}, "cannot separate .* from beta"),
        ("positive", {}, "records that the model explains"),
        ("log(vaccinated)", {}, "infinite or undefined"),
        ("group +", {}, "cannot be read"),
        ("result ~ group", {}, "takes no ~"),
    ],
)
def test_mistakes_get_a_clear_message(formula, changes, words):
    with pytest.raises(hh.InputError, match=words):
        parameters(people(**changes), susceptibility=formula)


def test_a_household_covariate_cannot_act_twice_or_choose_the_primary_case():
    with pytest.raises(hh.InputError, match="cannot separate"):
        parameters(susceptibility="bed_rooms", infectivity="bed_rooms")
    with pytest.raises(hh.InputError, match="does not differ"):
        parameters(introduction="bed_rooms")


@pytest.mark.parametrize(
    "code",
    [
        "open('made', 'w')",
        "{open('made', 'w')}",
        "I(__import__('pathlib').Path('made').touch())",
        "I(age.to_csv('made'))",
        "np.save('made', age)",
        "C(age, levels=open('made', 'w'))",
        "I([open('made', 'w') for x in age])",
        "I((lambda: open('made', 'w'))())",
        "I(f'{open(1)}')",
        "I(9 ** 9 ** 9)",
        "`open('made', 'w')`",
    ],
)
def test_a_formula_cannot_run_code(code, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(hh.InputError):
        parameters(susceptibility=f"group + {code}")
    assert not list(tmp_path.iterdir())


def test_an_estimated_generation_time_has_the_moments_asked_for():
    means, sds = np.array([1.8, 5, 7, 15]), np.array([1, 2.5, 11, 4])
    weights, days = weights_with_moments(means, sds), np.arange(1, 61)
    assert weights @ days == pytest.approx(means)
    assert weights @ days**2 == pytest.approx(means**2 + sds**2)
    paper = hh.gamma_generation_time()
    mean = paper @ days[:21]
    same = weights_with_moments(np.array([mean]), np.sqrt([paper @ (days[:21] - mean) ** 2]))
    assert same[0, :21] == pytest.approx(paper, abs=3e-4)
