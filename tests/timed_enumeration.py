"""The timed model's probability for a small household, by summing over every history.

It follows the equations of docs/timed-model.md, and shares no code with the engine.
"""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from reference import gamma_nodes

NEVER = 10_000


@dataclass
class Person:
    group: str = "adult"
    onset: int | None = None
    tests: list = field(default_factory=list)  # (day or None, result), in order
    serology: bool | None = None
    marked: bool = False
    dose: float = 0.0


def line_list(households, end=None):
    """A row for each test, or one for someone who has none."""
    words = {True: "positive", False: "negative", None: None}
    rows = [
        {
            "household": f"h{h}",
            "person": f"p{k}",
            "age": 40 if person.group == "adult" else 8,
            "onset": person.onset,
            "test_day": day,
            "result": words[result],
            "serology": words[person.serology],
            "index_case": int(person.marked),
            "dose": person.dose,
            "follow_up_end": end,
        }
        for h, people in enumerate(households)
        for k, person in enumerate(people)
        for day, result in person.tests or [(None, None)]
    ]
    return pd.DataFrame(rows).dropna(axis=1, how="all")


def at(weights, days):
    """weights[day], and 0 outside the list."""
    padded = np.append(weights, 0.0)
    return padded[np.where((days >= 0) & (days < len(weights)), days, -1)]


def ratio(person, params, name):
    by_group = params.get(f"{name}[{person.group}]", 1.0)
    return by_group * params.get(f"{name}[dose]", 1.0) ** person.dose


def record_chance(person, t, end, model, params):
    timing, infected = model.timing, t < NEVER
    chance = np.where(infected | (not person.marked), 1.0, 0.0)
    if "unrelated_onset" in params:
        p, u = params[f"symptomatic[{person.group}]"], params["unrelated_onset"]
        ended = np.cumsum(timing.incubation)[np.clip(end - t, 0, len(timing.incubation) - 1)]
        well = 1 - p * ended * infected
        if person.onset is None:
            chance *= well * (1 - u)
        else:
            chance *= p * at(timing.incubation, person.onset - t) + well * u / 28
    detection = params.get(f"detection[{person.group}]", 1.0)
    specificity, sensitive, clear = (
        params.get(name, getattr(model, name))
        for name in ("specificity", "serology_sensitivity", "serology_specificity")
    )

    def positive_if(findable):
        return detection * findable + (1 - specificity) * (1 - findable)

    results = [result for _, result in person.tests]
    used = person.tests[: results.index(True) + 1] if True in results else person.tests
    if timing.test_sensitivity is not None and all(day is not None for day, _ in used):
        for day, result in used:
            found = positive_if(at(timing.test_sensitivity, day - t))
            chance *= found if result else 1 - found
    elif True in results:
        chance *= positive_if(t <= (end if used[-1][0] is None else used[-1][0]))
    elif results and not person.marked:
        chance *= 1 - positive_if(infected)
    if person.serology is not None:
        positive = np.where(infected, sensitive, 1 - clear)
        chance *= positive if person.serology else 1 - positive
    return chance


def histories(people, starts, end, model, params, primary_chance, community):
    """Every history as t[member, history], its chance before any records, and each hazard."""
    n = len(people)
    longest = end - min(starts) if community else (n - 1) * len(model.generation_time)
    lags = np.append(np.arange(longest + 1), 2 * NEVER)[
        np.indices((longest + 2,) * n).reshape(n, -1)
    ]
    lags = lags[:, (lags == 0).sum(axis=0) == 1]  # since the one primary case
    t = np.minimum(np.add.outer(lags, starts).reshape(n, -1), NEVER)
    t = t[:, ((t <= end) | (t == NEVER)).all(axis=0)]
    start, weights = t.min(axis=0), np.append(0, model.generation_time)
    chance = primary_chance[t.argmin(axis=0)]
    beta = params["beta"] * max(n - 1, 1) ** -params.get("size_exponent", 0)
    parts, escaped = np.zeros((n, n + 1, t.shape[1])), np.zeros((n + 1, t.shape[1]))
    for i, person in enumerate(people):
        parts[i, n] = outside = community * ratio(person, params, "introduction")
        escaped_until = np.minimum(t[i] - 1, end)
        escaped[n] += outside * (escaped_until - start).clip(0)
        for j, source in enumerate(people):
            rate = beta * ratio(person, params, "susceptibility")
            rate *= ratio(source, params, "infectivity")
            parts[i, j] = rate * at(weights, t[i] - t[j])
            escaped[j] += rate * weights.cumsum()[(escaped_until - t[j]).clip(0, len(weights) - 1)]
    later, total = (t > start) & (t < NEVER), 0
    for multipliers, share in gamma_nodes(params.get("dispersion"), n, 6):
        strength = np.append(multipliers, 1)
        infected = np.where(later, 1 - np.exp(-strength @ parts), 1).prod(axis=0)
        total = total + share * infected * np.exp(-strength @ escaped)
    return t, chance * total, parts


def joint(people, model, params, enrolment, end=None):
    """Every history, its share of the household's probability, and each hazard."""
    test_days = [day for person in people for day, _ in person.tests if day is not None]
    dated = test_days + [person.onset for person in people if person.onset is not None]
    ample = len(people) * len(model.generation_time) + len(model.timing.incubation)
    last = max(dated) if end is None else end
    end = last if end is not None or test_days else last + ample
    lead = np.array([ratio(person, params, "introduction") for person in people])
    lead /= lead.sum()
    if enrolment == "primary":
        lead = np.array([float(person.marked) for person in people])
    starts = np.arange(min(dated) - 45, last + 1)
    t, chance, parts = histories(
        people, starts, end, model, params, lead, params.get("community", 0)
    )
    for person, own in zip(people, t, strict=True):
        chance = chance * record_chance(person, own, end, model, params)
    if enrolment == "onset":
        ever, silent, _ = histories(people, [0], ample, model, params, lead, 0)
        for person, own in zip(people, ever, strict=True):
            silent = silent * (1 - params[f"symptomatic[{person.group}]"] * (own < NEVER))
        chance = chance / (1 - silent.sum() * (1 - params["unrelated_onset"]) ** len(people))
    return t, chance, parts
