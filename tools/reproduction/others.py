"""Three other household studies, whose authors used other methods."""

from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

import hhcore as hh
from tools.reproduction.rows import Row, Section, numbers

TITLE = "Other studies"
FILES = {
    "utah": "utah/analysisData.txt",
    "uk": "hart/Supplementary_Data.xlsx",
    "matsumoto": "matsumoto/HHdata_FluMatsumoto2014-15.csv",
}
SEROSURVEY = hh.Model(
    community="total",
    overdispersion=True,
    detection=True,
    specificity="estimate",
    serology_sensitivity="estimate",
    serology_specificity="estimate",
)
KINDS = ("student", "sibling", "father", "mother", "other")


def utah(folder: Path) -> hh.Cohort:
    """Of `n` members, `a` gave a report and blood, `s` a report alone, and the rest nothing."""
    raw = pd.read_csv(folder / FILES["utah"], sep=r"\s+")
    table = {
        "n_all": raw.n,
        "infected_all": raw.aPP + raw.aPN + raw.sP,
        "unknown_status_all": raw.n - raw.a - raw.s,
        "case_seropositive_all": raw.aPP,
        "case_seronegative_all": raw.aPN,
        "seropositive_all": raw.aNP,
        "seronegative_all": raw.a - raw.aPP - raw.aPN - raw.aNP,
        "count": raw.freq,
    }
    return hh.Cohort.from_frame(pd.DataFrame(table))


def uk(folder: Path) -> hh.Fit:
    """The timed model, without households that had over 28 days between successive onsets."""
    columns = {"household": "hoconumber", "index_case": "status", "onset": "case_swab_ill"}
    lines = hh.read_line_list(folder / FILES["uk"], columns=columns, values={"infected": {9: None}})
    pause = lines.people.groupby("household")["onset"].apply(lambda o: o.sort_values().diff().max())
    cohort = hh.build_cohort(lines)
    cohort = cohort.select(~np.isin(cohort.household, pause.index[pause > 28]))
    incubation = np.diff(stats.lognorm.cdf(np.arange(31) + 0.5, 0.5, scale=np.exp(1.63)), prepend=0)
    model = hh.Model(size_scaling=True, generation_time="estimate", timing=hh.Timing(incubation))
    return hh.fit(cohort, model, fixed={"unrelated_onset": 0.01})


def matsumoto(folder: Path) -> hh.Cohort:
    """Where a row has more infected than members, the members are raised, as the authors do."""
    raw = pd.read_csv(folder / FILES["matsumoto"]).rename(columns=str.lower)
    table = {"count": raw["frequency"]}
    for kind in KINDS:
        table[f"n_{kind}"] = raw[[f"{kind}.num", f"{kind}.inf"]].max(axis=1)
        table[f"infected_{kind}"] = raw[f"{kind}.inf"]
    return hh.Cohort.from_frame(pd.DataFrame(table))


def _contact_classes() -> list[list[str]]:
    """The authors' five rates, each the same both ways: children with each kind, and adults."""
    classes: dict[frozenset[str], list[str]] = {}
    for pair in product(KINDS, repeat=2):
        kinds = frozenset("child" if kind in KINDS[:2] else kind for kind in pair)
        classes.setdefault(kinds if "child" in kinds else frozenset(), []).append(
            "beta[{}<-{}]".format(*pair)
        )
    return list(classes.values())


def _community_rates(fit: hh.Fit) -> np.ndarray:
    return np.asarray(fit.params["community"] * np.append(1, fit.params.filter(like="suscept")))


def _utah_rows(cohort: hh.Cohort) -> list[Row]:
    full = hh.fit(cohort, SEROSURVEY)
    community, household = full.transmission_probabilities()["estimate"].iloc[::-1]
    return [
        numbers("Utah: infected from the community", "0.41%", community),
        numbers("Utah: one case infects one housemate", "36%", household),
    ]


def other_studies(folder: Path) -> Section:
    """Fit each study from the files in `folder`."""
    posterior = uk(folder).posterior(1000)
    found = posterior.confint().assign(median=posterior.params)[["median", "lower", "upper"]]
    families, free = (
        matsumoto(folder),
        hh.Model(mixing="free", size_scaling=True, community="total"),
    )
    flu = hh.fit(families, replace(free, tied=_contact_classes()))
    exponent = [flu.params["size_exponent"], *flu.confint().loc["size_exponent"]]
    untied = hh.fit(families, replace(free, mixing="proportional"))
    rows = [
        *_utah_rows(utah(folder)),
        numbers("UK: mean generation time", "4.2 (3.3 to 5.3)", found.loc["generation_mean"], 0.3),
        numbers(
            "UK: its standard deviation",
            "4.9 (3.0 to 8.3)",
            found.loc["generation_sd"],
            0.3,
            "The authors fit a lognormal, and we a gamma on days 1 to 60. A lognormal's longer "
            "tail lets its standard deviation be large at little cost in fit, so we would expect "
            "their upper limit to be higher. We have not fitted one to confirm it. The priors "
            "differ too.",
        ),
        numbers(
            "Matsumoto: community rates of pupils, siblings, fathers, mothers and others",
            "0.197, 0.161, 0.038, 0.035, 0.014",
            _community_rates(flu),
            0.005,
        ),
        numbers(
            "Matsumoto: size exponent",
            "0.51 (0.32 to 0.69)",
            exponent,
            0.05,
            "The two are not the same quantity. The authors' size counts each housemate by the "
            "intensity of contact with them, and ours counts them all alike.",
        ),
    ]
    loose = ", ".join(f"{rate:.3f}" for rate in _community_rates(untied))
    text = f"""These rows need the authors' files, which the [glossary](glossary.md#further-reading)
        links to. `make reproduction` computes them if `HHCORE_REFERENCE_DATA` names a folder with
        {", ".join(f"`{name}`" for name in FILES.values())}, and otherwise leaves them as they are.
        [others.py](../tools/reproduction/others.py) has each analysis.

        **Utah** (Toth et al. 2021) is a serosurvey of 9,224 households, in which a third of the
        members gave no result. We fit overdispersion, and the sensitivity and specificity of both
        the reported test and the antibody test. **The UK** (Hart et al. 2022) has onsets in 167
        households. We give the median and 95% limits of the
        [timed model's](timed-model.md#real-data) posterior, in days.

        **Matsumoto** (Endo et al. 2019) has influenza in 10,486 households. We tie the rates
        between kinds of member into the authors' five classes, each the same in both directions.
        The community rates rest on that: with a susceptibility and an infectivity for each kind
        they are {loose}, and the AIC is lower by {flu.aic - untied.aic:.0f}."""
    return Section(TITLE, text, rows)
