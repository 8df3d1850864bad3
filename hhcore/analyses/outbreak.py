"""Simulated outbreaks in one household, person by person and day by day."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from hhcore.likelihood.checks import parameters_for
from hhcore.likelihood.counts.outcomes import one_household
from hhcore.likelihood.counts.simulate import NEVER, infection_days, one_row_each
from hhcore.model.definition import Model
from hhcore.model.parameters import Values


def simulate_outbreaks(
    model: Model,
    params: Values,
    size: Mapping[str, int],
    primary: Mapping[str, int],
    outbreaks: int,
    *,
    seed: int = 0,
) -> pd.DataFrame:
    """Days of infection, or NaN: a row for each outbreak, a column for each (group, member)."""
    households = one_row_each(one_household(size, primary, None), outbreaks)
    parameters = parameters_for(households, model)
    days = infection_days(
        *(households.size, households.primary, households.days),
        *(parameters, parameters.theta(params), np.random.default_rng(seed)),
    ).reshape(outbreaks, -1)
    members = [(group, number + 1) for group, count in size.items() for number in range(count)]
    columns = pd.MultiIndex.from_tuples(members, names=["group", "member"])
    return pd.DataFrame(np.where(days == NEVER, np.nan, days), columns=columns)


def infected_by_group(infected: pd.DataFrame) -> pd.DataFrame:
    """Add up a flag for each member into a count for each group."""
    return infected.T.groupby(level="group", sort=False).sum().T


def mean_daily_infections(outbreaks: pd.DataFrame, last_day: int = 30) -> pd.DataFrame:
    """The mean number infected in each group on each day after the primary cases."""
    days = pd.RangeIndex(1, last_day + 1, name="day")
    return pd.DataFrame([infected_by_group(outbreaks == day).mean() for day in days], index=days)
