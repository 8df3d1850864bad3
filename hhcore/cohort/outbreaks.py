"""The step between a line list and a cohort: each outbreak, person by person."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from hhcore.arrays import Flags, Floats, Ints
from hhcore.cohort.origin import Origin
from hhcore.cohort.table import Cohort
from hhcore.reading.problems import NO_ACCOUNT, Account


@dataclass(frozen=True, eq=False, repr=False)
class Outbreaks:
    """What the rules made of the people and households that they kept.

    To ask "what if", replace some arrays and count again, which takes under a millisecond for a
    study of Bnei Brak's size:

        replace(outbreaks, positive=outbreaks.positive | extra).to_cohort()
        replace(outbreaks, lead=new_leads).to_cohort()

    Durations follow from the arrays by household alone, so new positives do not change them.
    """

    groups: tuple[str, ...]

    # One entry per person.
    member: Ints  # position in LineList.people
    home: Ints  # position in the arrays by household, which is also the cohort's row
    group: Ints
    positive: Flags
    serology: Floats  # 1, 0 or NaN
    indicative_day: Floats  # NaN for those not positive, or without dates
    suspected: Flags  # shares the probability of being the index case
    primary: Flags  # marked in the file; then nobody in the household is suspected

    # One entry per household. Days are NaN where the dates do not give them.
    household: np.ndarray
    earliest: Floats  # the first indicative day
    from_onset: Flags  # that day is an onset rather than a test
    lead: Floats  # days from the start to `earliest`
    end: Floats
    finished: Flags  # treated as having run to its end
    ended_by_rule: Flags  # no end was recorded, so the last new case stands for it
    unordered: Flags  # some case has no date, so the records cannot say who came first

    count_both_ends: bool = True
    notes: tuple[str, ...] = ()
    synthetic: bool = False
    inclusion: pd.DataFrame = field(default_factory=pd.DataFrame)
    path: Path | None = None
    account: Account = NO_ACCOUNT
    origin: Origin | None = None
    # The cohort's counts of those with no result, if they may have been infected.
    unknown: dict[str, Ints] = field(default_factory=dict)
    serology_is_apart: bool = True  # from the definition of a case

    @property
    def start(self) -> Floats:
        """The day on which the index case is taken to have been infected."""
        return self.earliest - self.lead

    @property
    def days(self) -> Floats:
        """Follow-up in whole days; NaN for a finished outbreak."""
        return np.where(
            self.finished, np.nan, np.rint(self.end - self.start) + self.count_both_ends
        )

    def to_cohort(self) -> Cohort:
        """Count each household's members by group."""
        shape = len(self.household), len(self.groups)
        cell = self.home * shape[1] + self.group

        def tally(who: Flags | slice) -> Ints:
            return np.bincount(cell[who], minlength=shape[0] * shape[1]).reshape(shape)

        size, infected, primary = tally(slice(None)), tally(self.positive), tally(self.primary)
        suspects = tally(self.suspected) * ~primary.any(axis=1, keepdims=True)
        # Without dates, any member was as likely as another to be the primary case. Weights that
        # followed the cases would count the outcome twice: here, and again in its probability.
        by_members = size * suspects / np.maximum(infected, 1)
        weights = np.where(self.unordered[:, None], by_members, suspects)
        cases = self.positive & self.serology_is_apart
        unknown: dict[str, Any] = self.unknown
        return Cohort(
            groups=self.groups,
            household=self.household,
            size=size,
            infected=infected,
            primary=primary,
            index=weights / np.maximum(weights.sum(axis=1, keepdims=True), 1),
            days=self.days,
            count=np.ones(shape[0], dtype=np.int64),
            seropositive=tally(~self.positive & (self.serology == 1)),
            seronegative=tally(~self.positive & (self.serology == 0)),
            case_seropositive=tally(cases & (self.serology == 1)),
            case_seronegative=tally(cases & (self.serology == 0)),
            **unknown,
            notes=self.notes,
            synthetic=self.synthetic,
            inclusion=self.inclusion,
            path=self.path,
            ended_by_rule=self.ended_by_rule,
            account=self.account,
            origin=self.origin,
        )
