"""Recovery from whole simulated studies, by the timed model and by the counts.

Enrolment and visits follow symptoms, as in a real study. The simulator here shares no code with the
library's.
"""

import argparse
import json
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.stats import chi2, gamma

import hhcore as hh
from hhcore.arrays import Floats
from hhcore.cohort.rules import Rules
from hhcore.cohort.table import Cohort
from hhcore.files import written_whole
from hhcore.inference.replicates import fit_each
from hhcore.likelihood.evaluate import engine_for
from hhcore.model.definition import Model
from hhcore.reading.records import LineList
from hhcore.workers import run_tasks

STUDIES, HOUSEHOLDS, LONGEST = 200, 600, 90
HEADING = "## The timed model, in whole studies\n"
SHOWN = (
    *("beta", "susceptibility[child]", "infectivity[child]", "size_exponent"),
    *("susceptibility[vaccinated]", "introduction[child]", "generation_mean"),
)


class Protocol(NamedTuple):
    """A disease, how it is studied, and the models that are fitted to each study."""

    truth: dict[str, float]
    generation: Floats
    timing: "hh.Timing"
    visits: tuple[int, ...]  # days after the first onset
    rules: Rules
    models: dict[str, Model]


def incubation(mean: float, sd: float) -> Floats:
    days = np.arange(int(mean + 7 * sd)) + 0.5
    return np.diff(gamma.cdf(days, (mean / sd) ** 2, scale=sd**2 / mean), prepend=0)


def curve(points: dict[int, float]) -> Floats:
    return np.interp(np.arange(max(points) + 1), list(points), list(points.values()))


def protocols() -> dict[str, Protocol]:
    covid = {
        **{"beta": 0.66, "susceptibility[child]": 0.5, "infectivity[child]": 0.7},
        **{"size_exponent": 0.5, "introduction[child]": 0.3, "unrelated_onset": 0.01},
        **{"symptomatic[adult]": 0.8, "symptomatic[child]": 0.5},
    }
    pcr = curve({0: 0, 2: 0.15, 5: 0.95, 12: 0.92, 20: 0.52, 30: 0.28, 45: 0.1, 60: 0})
    true = hh.Timing(test_sensitivity=pcr)
    wrong = hh.Timing(incubation(7, 3.5), curve({0: 0, 1: 0.98, 14: 0.98, 30: 0.5, 60: 0}))
    counts = Model(size_scaling=True)
    models = {
        "Timed": replace(counts, timing=true),
        "Counts": counts,
        "Timed, delays misstated": replace(counts, timing=wrong),
    }

    short, days = hh.gamma_generation_time(2.5, 1.5), np.arange(1, 22)
    flu = covid | {
        **{"beta": 0.4, "susceptibility[child]": 1.6, "infectivity[child]": 1.2},
        **{"susceptibility[vaccinated]": 0.5, "introduction[child]": 2.0},
        **{"symptomatic[adult]": 0.6, "symptomatic[child]": 0.75},
        "generation_mean": float(short @ days),
        "generation_sd": float(np.sqrt(short @ (days - short @ days) ** 2)),
    }
    quick = hh.Timing(incubation(2, 1), curve({0: 0, 1: 0.5, 2: 0.9, 4: 0.9, 8: 0.4, 14: 0}))
    vaccine = replace(counts, timing=quick, susceptibility="group + vaccinated")
    flu_models = {
        "Timed": replace(vaccine, generation_time="estimate"),
        "Counts": replace(counts, generation_time=short),
    }
    leads = Rules(onset_lead=2, test_lead=3, index_window=1)
    return {
        "COVID-like": Protocol(covid, counts.weights[1:], true, (0, 7, 14), Rules(), models),
        "Influenza-like": Protocol(flu, short, quick, (0, 3, 6, 10), leads, flu_models),
    }


def simulate_study(protocol: Protocol, households: int, rng: np.random.Generator) -> Cohort:
    """Outbreaks in three times as many households as are needed, of which the first ill enrol."""
    truth, homes = protocol.truth, 3 * households
    adults, children = rng.choice([1, 2, 3], homes, p=[0.1, 0.75, 0.15]), rng.poisson(2, homes)
    size = (adults + children).clip(2, 9)[:, None]
    lives, child = np.arange(9) < size, np.arange(9) >= adults[:, None]
    vaccinated = rng.random(lives.shape) < rng.beta(1, 1.5, (homes, 1))

    def ratio(name: str) -> Floats:
        by_vaccine = truth.get(f"{name}[vaccinated]", 1.0) ** vaccinated
        return np.asarray(lives * truth[f"{name}[child]"] ** child * by_vaccine)

    day = np.full(lives.shape, np.inf)
    day[np.arange(homes), (ratio("introduction") / rng.exponential(size=day.shape)).argmax(1)] = 0
    rate = truth["beta"] * (size - 1.0) ** -truth["size_exponent"] * ratio("susceptibility")
    infectivity = ratio("infectivity")
    for today in range(1, LONGEST):
        pressure = (infectivity * _at(protocol.generation, today - 1 - day)).sum(1, keepdims=True)
        day[np.isinf(day) & (rng.random(day.shape) < -np.expm1(-rate * pressure))] = today

    delays = protocol.timing.incubation
    ill = rng.random(day.shape) < np.where(
        child, *(truth[f"symptomatic[{g}]"] for g in ("child", "adult"))
    )
    onset = np.where(ill, day + rng.choice(len(delays), day.shape, p=delays), np.inf)
    unrelated = lives & np.isinf(onset) & (rng.random(day.shape) < truth["unrelated_onset"])
    onset[unrelated] = rng.integers(-7, 21, unrelated.sum())
    first = onset.min(axis=1)
    lives &= (np.isfinite(first) & (np.isfinite(first).cumsum() <= households))[:, None]

    home = np.nonzero(lives)[0]
    day, onset = day[lives] - first[home], onset[lives] - first[home]
    people = {
        "household": [f"synthetic-{h}" for h in home],
        "age": np.where(child[lives], 8.0, 40.0),
        "vaccinated": vaccinated[lives].astype(int).astype(str),
        "onset": np.where(onset <= protocol.visits[-1], onset, np.nan),
    }
    member = np.repeat(np.arange(len(home)), len(protocol.visits))
    visit = np.tile(protocol.visits, len(home))
    positive = rng.random(len(member)) < _at(protocol.timing.test_sensitivity, visit - day[member])
    lines = LineList.from_frames(people, {"member": member, "day": visit, "positive": positive})
    return hh.build_cohort(lines, rules=protocol.rules)


def _at(by_day: Floats, days: Floats) -> Floats:
    return np.append(by_day, 0.0)[days.clip(-1, len(by_day)).astype(int)]


def one_study(title: str, number: int, households: int = HOUSEHOLDS) -> list[dict]:
    """By model and parameter: the estimate, and whether its profile interval holds the truth."""
    protocol, rows = protocols()[title], []
    rng = np.random.default_rng([list(protocols()).index(title), number])
    cohort = simulate_study(protocol, households, rng)
    for label, model in protocol.models.items():
        engine = engine_for(cohort, model)
        names = engine.parameters.names
        truth = engine.parameters.theta({name: protocol.truth[name] for name in names})
        free = np.ones(len(names), bool)
        found = fit_each([engine.pilot(truth, rng, 1)], 1, truth, free, rng, True, 1.0)
        values = engine.parameters.values(found.theta[0])
        for name, estimate, deviance in zip(names, values, found.deviance[0], strict=True):
            about = {"study": title, "model": label, "name": name, "truth": protocol.truth[name]}
            rows.append(about | {"estimate": estimate, "held": bool(deviance < chi2.isf(0.05, 1))})
    return rows


def _stored(keep: Path | None, task: tuple[str, int]) -> list[dict]:
    if keep is None:
        return one_study(*task)
    path = keep / f"{task[0]}-{task[1]}.json"
    if not path.exists():
        keep.mkdir(parents=True, exist_ok=True)
        with written_whole(path) as scratch:
            scratch.write_text(json.dumps(one_study(*task)))
    return list(json.loads(path.read_text()))


def section(results: pd.DataFrame) -> str:
    """The results and their method, in Markdown."""
    lines, previous = [], None
    for (study, model, name), rows in results.groupby(["study", "model", "name"], sort=False):
        if name in SHOWN:
            truth, estimates = rows["truth"].iloc[0], rows["estimate"]
            start = [study, model, len(rows)] if (study, model) != previous else ["", "", ""]
            bias = f"{estimates.mean() / truth - 1:+z.1%} ± {estimates.sem() / truth:.1%}"
            figures = f"{truth:.2f} | {estimates.mean():.3f} | {bias} | {rows['held'].mean():.1%}"
            missing = estimates.isna().sum()
            lines.append(f"| {' | '.join(map(str, start))} | `{name}` | {figures} | {missing} |")
            previous = study, model
    return HEADING + SECTION.format(table="\n".join(lines), households=HOUSEHOLDS)


SECTION = """
Here a whole study is simulated, by code that shares nothing with the library: outbreaks, symptoms,
enrolment by the first onset, and swabs that can miss. The [timed model](timed-model.md) and the
counts are fitted to the same studies. Bias is relative to the truth, with its standard error.

| Study | Model | Studies | Parameter | Truth | Mean | Bias | Coverage | No estimate |
|---|---|--:|---|--:|--:|--:|--:|--:|
{table}

- **Households.** {households} enrol, of 2 to 9 members. Everyone is swabbed at each visit. Of those
  whom the infection does not make ill, 1% have an unrelated onset.
- **COVID-like.** The default generation time and incubation period, and the sensitivity curve of
  the Bnei Brak example. Visits are 0, 7 and 14 days after the first onset. 80% of infected adults
  and 50% of children fall ill. The counts follow the default rules.
- **Delays misstated.** The same studies, fitted with an incubation period of mean 7 days rather
  than 5, and a test taken to find 98% of infections from day 1 to day 14 and 50% on day 30.
- **Influenza-like.** An incubation period of mean 2 days, a test that is positive for about a week,
  and visits on days 0, 3, 6 and 10. 40% of people are vaccinated, clustered by household. The timed
  model estimates the generation time. The counts are given the true one and rules to suit it, but
  know nothing of the vaccine, so their β is an average over vaccinated and unvaccinated.
- **Coverage** is that of the 95% profile interval, by the likelihood-ratio statistic at the truth.
"""


def main() -> None:
    """Run the studies, and put their section at the end of the page named on the command line."""
    parser = argparse.ArgumentParser("python -m tools.validation.timed", description=__doc__)
    parser.add_argument("page", type=Path, help="the Markdown file whose last section this is")
    parser.add_argument("--keep", type=Path, help="a folder of results, to go on from a broken run")
    given = parser.parse_args()
    page, tasks = given.page, [(title, k) for title in protocols() for k in range(STUDIES)]
    done = run_tasks(partial(_stored, given.keep), tasks, label="Studies")
    results = pd.DataFrame([row for rows in done for row in rows])
    before = page.read_text("utf-8").partition(HEADING)[0].rstrip()
    with written_whole(page) as scratch:
        scratch.write_bytes(f"{before}\n\n{section(results)}".encode())


if __name__ == "__main__":
    main()
