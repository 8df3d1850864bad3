"""What the rules decided about each person, for a reader to check."""

from collections.abc import Sequence

import pandas as pd

from hhcore.cohort.build import trace_outbreaks
from hhcore.cohort.rules import Rules
from hhcore.reading.records import LineList


def decisions(
    lines: LineList,
    age_cuts: Sequence[float] | None = None,
    rules: Rules | None = None,
    *,
    group_by: str | None = None,
    reference: str | None = None,
) -> pd.DataFrame:
    """A row for each person whom `build_cohort` keeps, under their index in ``lines.people``.

    household, person   labels
    group, positive     as the cohort counts them
    indicative_day      a case's first sign of infection, an onset or a test
    suspected, marked   an index case by the dates; a primary case according to the file

    The other columns are the same throughout a household. Days are NaN where dates are lacking.

    earliest_sign, from_onset   the first indicative day, and whether it is an onset
    start, end, days            the follow-up; `days` is NaN for an outbreak taken as finished
    """
    traced = trace_outbreaks(lines, age_cuts, rules, group_by=group_by, reference=reference)
    columns = {
        "group": pd.Categorical.from_codes(traced.group, list(traced.groups)),
        "positive": traced.positive,
        "indicative_day": traced.indicative_day,
        "suspected": traced.suspected,
        "marked": traced.primary,
        "earliest_sign": traced.earliest[traced.home],
        "from_onset": traced.from_onset[traced.home],
        "start": traced.start[traced.home],
        "end": traced.end[traced.home],
        "days": traced.days[traced.home],
    }
    return lines.people[["household", "person"]].iloc[traced.member].assign(**columns)
