"""A simulated line list, in groups that are not ages, against its own hidden truth."""

import numpy as np
import pandas as pd
import pytest

import hhcore as hh

GROUPS = ("carer", "resident", "visitor")
PARAMS = {"beta": 0.4, "susceptibility[resident]": 2, "susceptibility[visitor]": 0.5}
PARAMS |= {"infectivity[resident]": 0.5, "infectivity[visitor]": 1}


def homes(count):
    table = {"n_carer": [2], "n_resident": 2, "n_visitor": 1, "count": count}
    first = {f"{kind}_{g}": int(g == "carer") for kind in ("primary", "infected") for g in GROUPS}
    return hh.Cohort.from_frame(pd.DataFrame(table | first))


@pytest.mark.parametrize("count", [1, 20, 600])
def test_the_records_show_the_true_infections(count):
    study = hh.simulate_line_list(homes(count), hh.Model(), PARAMS, seed=1)
    seen = hh.build_cohort(study.lines, group_by="group", reference="carer")
    assert seen.synthetic and seen.groups == GROUPS and len(seen) == count
    assert np.array_equal(seen.infected, study.truth.infected)
    people = study.lines.people
    assert people["positive"].tolist() == study.infected_on.notna().tolist()
    assert not (people["onset"] <= study.infected_on).any() and people["serology"].isna().all()


def test_outcomes_and_onsets_come_at_the_stated_rates():
    shares = {"carer": 1, "resident": 0.5, "visitor": 0}
    study = hh.simulate_line_list(homes(4000), hh.Model(), PARAMS, reports_onset=shares)
    size = dict(zip(GROUPS, (2, 2, 1), strict=True))
    exact = hh.outcome_probabilities(hh.Model(), PARAMS, size, {"carer": 1})
    mean = exact.to_numpy() @ np.array(exact.index.tolist())
    assert study.truth.infected.mean(axis=0) == pytest.approx(mean, abs=0.04)
    cases = study.lines.people[study.infected_on.notna()]
    reported = cases["onset"].notna().groupby(cases["group"]).mean()
    assert reported.to_dict() == pytest.approx(shares, abs=0.03)


def test_further_columns_and_serology():
    def describe(people, rng):
        return {"floor": rng.integers(3, size=len(people)), "surveyed": ~people["positive"]}

    params = PARAMS | {f"detection[{group}]": 0.5 for group in GROUPS}
    study = hh.simulate_line_list(homes(50), hh.Model(detection=True), params, describe=describe)
    people = study.lines.people
    missed = study.infected_on.notna() & ~people["positive"]
    assert missed.any() and people["serology"].fillna(False).tolist() == missed.tolist()
    assert set(people["floor"]) == {0, 1, 2}


def test_what_cannot_be_simulated_is_refused():
    with pytest.raises(hh.InputError, match="community"):
        hh.simulate_line_list(hh.example("tecumseh"), hh.Model(community="total"), {})
    with pytest.raises(hh.InputError, match="visitor"):
        hh.simulate_line_list(homes(1), hh.Model(), PARAMS, reports_onset={"carer": 1})
