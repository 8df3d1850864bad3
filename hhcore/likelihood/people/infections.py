"""What the records say about each person: whether, when and by whom they were infected."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from hhcore.arrays import Floats, Ints
from hhcore.errors import InputError
from hhcore.likelihood.people.layout import CASE, COMMUNITY
from hhcore.likelihood.people.records import household_rates
from hhcore.likelihood.people.selection import lines_of
from hhcore.likelihood.people.study import Study
from hhcore.likelihood.people.surface import PeopleSurface
from hhcore.reading.records import LineList
from hhcore.wording import quoted, some

OUTSIDE = "outside"  # the source of a primary case, and of an infection from the community


class Reconstruction(NamedTuple):
    """One household's chances, given its records."""

    day: Floats  # [member, t]: infected on the household's day t
    primary: Floats  # [member]
    source: Floats  # [member, j]: infected by member j, or in the last column from outside


def hazards(surface: PeopleSurface, theta: Floats, h: int, days: Ints) -> Floats:
    """[i, j, history]: source j's part of the hazard on the day that member i was infected."""
    homes, lags = surface.bank.homes, surface.evaluate(theta).lags
    rates, _ = household_rates(h, homes, surface.parameters.design, theta)
    start = days.min(axis=0) * (homes.last_start[h] >= 0)
    within = lags.on_the_day[CASE, lags.zero + days[:, None] - days]
    outside = lags.on_the_day[COMMUNITY, lags.zero + days - start]
    parts = rates[:, :, None] * np.concatenate([within, outside[:, None]], axis=1)
    if (traces := surface.bank.traces) is not None:  # the history itself names the source
        parts *= (
            surface.bank.by_member(traces.source, h)[:, None] == np.arange(len(days) + 1)[:, None]
        )
    # A primary case counts as wholly from outside, and someone who escaped has no source.
    parts[:, -1] += days == start
    return np.asarray(parts * (days < homes.days[h])[:, None])


def reconstruct(surface: PeopleSurface, theta: Floats, h: int) -> Reconstruction:
    """Average over the weighted histories. Sources share by their part of the hazard."""
    homes = surface.bank.homes
    days, weights = surface.bank.of_household(h, surface.evaluate(theta).own)
    parts = hazards(surface, theta, h, days)
    start = days.min(axis=0) * (homes.last_start[h] >= 0)
    return Reconstruction(
        np.array([np.bincount(own, weights, homes.days[h] + 1)[:-1] for own in days]),
        (days == start) @ weights,
        parts / parts.sum(axis=1, keepdims=True).clip(1e-300) @ weights,
    )


def by_person(surface: PeopleSurface, theta: Floats) -> pd.DataFrame:
    """The table of `Fit.infections`."""
    study = surface.likelihood.study
    table = _table(study, {h: reconstruct(surface, theta, h) for h in range(len(study))})
    if (zero := study.lines.day_zero) is not None:
        for name in ("day", "day_lower", "day_upper"):
            table[name] = pd.Timestamp(zero) + pd.to_timedelta(table[name], unit="D")
    return table


def days_in_household(
    surface: PeopleSurface, theta: Floats, label: str
) -> tuple[LineList, pd.DataFrame, Floats, Floats]:
    """Its records, its rows of that table, its days, and each member's chance of each day."""
    study = surface.likelihood.study
    if label not in study.labels:
        raise InputError(
            f"No household {quoted(label)} was fitted. The first are {some(list(study.labels), 3)}."
        )
    h = list(study.labels).index(label)
    if study.model.timing is None or not study.has_dates[h]:
        raise InputError(f"The fit has no dates for household {quoted(label)}, so none to draw.")
    found, lines = (
        reconstruct(surface, theta, h),
        lines_of(study.lines, np.flatnonzero(study.home == h)),
    )
    days = study.day_zero[h] + np.arange(found.day.shape[1])
    return lines, _table(study, {h: found}), days, found.day


def _table(study: Study, households: dict[int, Reconstruction]) -> pd.DataFrame:
    parts, persons = [], study.lines.people["person"].to_numpy(object)
    for h, found in households.items():
        infected = found.day.sum(axis=1)
        possible = np.where(infected > 0, 1, np.nan)
        # Days mean nothing in a household with no dated record.
        dated = possible * (1 if study.model.timing and study.has_dates[h] else np.nan)
        reached = found.day.cumsum(axis=1)
        day, earliest, latest = (
            dated * (study.day_zero[h] + (reached < share * infected[:, None]).sum(axis=1))
            for share in (0.5, 0.05, 0.95)
        )
        sources = np.append(persons[study.first[h] : study.first[h + 1]], OUTSIDE)
        source = np.where(infected > 0, sources[found.source.argmax(axis=1)], "")
        chance = found.source.max(axis=1) / (infected * possible)
        parts.append((infected.clip(max=1), found.primary, day, earliest, latest, source, chance))
    names = ["infected", "primary", "day", "day_lower", "day_upper", "source", "source_chance"]
    columns = dict(zip(names, map(np.concatenate, zip(*parts, strict=True)), strict=True))
    who = np.isin(study.home, list(households))
    people = study.lines.people.loc[who, ["household", "person"]]
    return people.assign(group=np.array(study.cohort.groups)[study.group[who]], **columns)
