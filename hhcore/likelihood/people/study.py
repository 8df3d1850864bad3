"""The people of a cohort whom a model describes, and their records as the kernels read them."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.special import comb

from hhcore.arrays import Flags, Floats, Ints
from hhcore.cohort.table import Cohort
from hhcore.errors import InputError
from hhcore.likelihood.people.layout import NO_ONSET, Households
from hhcore.limits import MAX_DAYS
from hhcore.model.definition import Model
from hhcore.model.generation_time import ESTIMATED_DAYS
from hhcore.model.timing import Timing
from hhcore.reading.records import LineList, as_floats, largest, smallest

LOOK_BACK = 45  # the primary case may be infected this many days before the first dated record


@dataclass(frozen=True, eq=False)
class Study:
    """A line list of just the people analysed, in order of household, with a model's view of it."""

    cohort: Cohort
    model: Model
    lines: LineList
    member: Ints  # each person's position in the cohort's own line list
    home: Ints
    group: Ints
    suspected: Flags  # of being the index case, by the rules; used only without timing
    enrolment: str | None  # None without timing
    has_onsets: bool
    notes: tuple[str, ...] = ()

    @cached_property
    def first(self) -> Ints:
        """Each household's first member, and then the number of people."""
        return np.append(0, np.bincount(self.home).cumsum())

    def __len__(self) -> int:
        return len(self.first) - 1

    @cached_property
    def labels(self) -> np.ndarray:
        return np.asarray(self.lines.people["household"].to_numpy(object)[self.first[:-1]])

    @cached_property
    def rows(self) -> Ints:
        """Each household's row in the cohort; −1 for one that the counts leave out."""
        return np.asarray(pd.Index(self.cohort.household).get_indexer(self.labels))

    def column(self, name: str) -> Floats:
        return as_floats(self.lines.people[name])

    def count(self, who: Flags) -> Ints:
        """How many such members each household has."""
        return np.bincount(self.home[who], minlength=len(self))

    def who(self, person: int) -> str:
        """How a message names someone."""
        found = self.lines.people.iloc[person]
        return f"household {found['household']}, person {found['person']} (row {found['row']})"

    def refuse_people(self, who: Flags, cause: str) -> None:
        """Raise an error that names the first of these people, if there is any."""
        if len(found := np.flatnonzero(who)):
            others = f" and {len(found) - 1} more" if len(found) > 1 else ""
            raise InputError(f"For {self.who(found[0])}{others}, {cause}.")

    def refuse(self, which: Flags, cause: str) -> None:
        """Raise an error that names the first of these households, if there is any."""
        if len(found := np.flatnonzero(which)):
            others = f" and {len(found) - 1} more" if len(found) > 1 else ""
            raise InputError(f"In household {self.labels[found[0]]}{others}, {cause}.")

    @property
    def timing(self) -> Timing:
        return self.model.timing or Timing()

    @property
    def imperfect(self) -> bool:
        """Whether the model lets a test err in a way that serology can reveal."""
        model = self.model
        by_date = self.timing.test_sensitivity is not None or model.specificity != 1
        return model.detection or (model.timing is not None and by_date)

    @property
    def longest_generation(self) -> int:
        model = self.model
        return ESTIMATED_DAYS if model.estimates_generation_time else len(model.generation_time)

    @property
    def look_back(self) -> int:
        return max(LOOK_BACK, len(self.timing.incubation) - 1 + self.longest_generation)

    @cached_property
    def marked(self) -> Flags:
        return self.column("index_case") == 1

    @cached_property
    def found(self) -> Flags:
        """The cases, as the counts have them."""
        return (self.column("positive") == 1) | self.marked

    @cached_property
    def untested(self) -> Flags:
        return np.isnan(self.column("positive")) & ~self.marked

    @cached_property
    def dates(self) -> tuple[Floats, Floats, Floats]:
        """Each household's first dated record, its last, and the end of its follow-up, H.

        H is NaN where the outbreak ran to its end. Without timing, day 0 stands for the records.
        """
        if self.model.timing is None:
            return np.zeros(len(self)), np.zeros(len(self)), self.cohort.days[self.rows]

        def of_household(extreme: Callable[..., Floats], column: str) -> Floats:
            return np.asarray(np.rint(extreme(self.column(column), self.home, len(self))))

        last_test, end = of_household(largest, "last_test"), of_household(largest, "follow_up_end")
        first = np.fmin(of_household(smallest, "first_test"), of_household(smallest, "onset"))
        last = np.fmax(last_test, of_household(largest, "onset"))
        end = np.where(np.isnan(end) & ~np.isnan(last_test), last, end)
        if self.told_finished:
            end = end * np.nan
        return np.fmin(first, end), np.where(np.isnan(end), last, end), end

    @property
    def told_finished(self) -> bool:
        return self.cohort.origin is not None and self.cohort.origin.rules.finished

    @property
    def has_dates(self) -> Flags:
        return ~np.isnan(self.dates[0])

    @property
    def community_days(self) -> int:
        """For how long the community's hazard acts. A total one may as well all come on day 1."""
        return {None: 0, "total": 1, "daily": int(self.households.days.max())}[self.model.community]

    @cached_property
    def day_zero(self) -> Floats:
        """The file's number for each household's day 0."""
        return np.nan_to_num(self.dates[0] - (self.look_back if self.model.timing else 0))

    @cached_property
    def households(self) -> Households:
        """The arrays for the kernels."""
        model, (first, last, end), size = self.model, self.dates, np.diff(self.first)
        self.refuse(
            last - first > MAX_DAYS,
            f"the records span more than {MAX_DAYS} days, the limit. Check the dates, or give an "
            "earlier follow_up_end",
        )
        last_start = np.nan_to_num(last - self.day_zero).astype(np.int64)
        # A finished outbreak is followed until its slowest chain is over, or all but certain to be.
        longest = self.longest_generation
        tail = np.minimum(size * longest, max(3 * longest, 120)) + len(self.timing.incubation)
        days = np.where(np.isnan(end), last_start + tail, end - self.day_zero).astype(np.int64) + 1

        lead: Floats = np.ones(len(self.home))
        given: Flags = np.zeros(len(self.home), bool)
        if self.enrolment == "primary":
            lead = (self.marked * size[self.home]).astype(float)  # which cancels a_i / Σa = 1 / n
        elif model.timing is None:
            lead, given, single = self._primary_cases()
            last_start[~single] = -1
        onset = np.rint(self.column("onset")) - self.day_zero[self.home]

        factor = np.ones(len(self.home))
        if model.timing is None:  # once for each household
            factor[self.first[:-1]] = self._orders()
        first_test, test_day, test_positive, test_on_curve = self._tests(days - 1)
        return Households(
            first=self.first,
            days=days,
            last_start=last_start,
            group=self.group,
            lead=lead,
            given=given,
            onset=np.where(onset < days[self.home], onset, NO_ONSET).astype(np.int64),
            serology=self.serology,
            if_infected=factor,
            if_spared=factor * ~(self.marked & (model.timing is not None)),
            first_test=first_test,
            test_day=test_day,
            test_positive=test_positive,
            test_on_curve=test_on_curve,
            incubation=np.array(self.timing.incubation),
            sensitivity=np.array(self.timing.test_sensitivity or [], dtype=float),
            primary_is_seen=model.timing is None,
        )

    @cached_property
    def serology(self) -> Floats:
        """The results that are used. Tests that are taken as perfect leave no room for any."""
        used = np.full(len(self.home), self.imperfect)
        if self.model.timing is None:
            apart = self.cohort.origin is None or self.cohort.origin.rules.case_definition == "test"
            used &= ~self.found | (self.model.uses_serology_of_cases and apart)
        return np.where(used | self.untested, self.column("serology"), np.nan)

    def _tests(self, end: Ints) -> tuple[Ints, Ints, Flags, Flags]:
        """The tests that count, as the last four of each person's fields in `Households`."""
        tests, people = self.lines.tests, len(self.home)
        end, positive = end[self.home], self.found
        person, result = tests["member"].to_numpy(), as_floats(tests["positive"])
        day = np.rint(tests["day"].to_numpy()) - self.day_zero[self.home[person]]
        if self.model.timing is None:
            day = np.full(len(day), np.nan)
        late = day > end[person]
        # Tests after a first positive are taken because of it, and say little that is new.
        order = np.arange(len(person), dtype=float)
        first_positive = smallest(np.where((result == 1) & ~late, order, np.nan), person, people)
        usable = ~np.isnan(result) & ~late & ~(order > first_positive[person])
        on_curve = usable & ~np.isnan(day) & ~tests["day_lost"].to_numpy(bool)
        on_curve &= self.timing.test_sensitivity is not None

        # Any other result stands for the person as a whole: infected by some day, or not by H.
        plain, by_day = usable & ~on_curve, end.copy()
        dated = plain & (result == 1) & ~np.isnan(day)
        by_day[person[dated]] = day[dated]

        def has(which: Flags) -> Flags:
            return np.bincount(person[which], minlength=people) > 0

        if self.model.timing is None:
            whole = ~self.untested
        else:
            positive = has(plain & (result == 1))
            negative = has(plain) | (
                ~has(~np.isnan(result)) & ~self.untested
            )  # or so the rules say
            whole = positive | (negative & ~has(on_curve) & ~self.marked)
        owner = np.append(person[on_curve], np.flatnonzero(whole))
        order = np.argsort(owner, kind="stable")
        return (
            np.append(0, np.bincount(owner, minlength=people).cumsum()),
            np.append(day[on_curve], by_day[whole]).astype(np.int64)[order],
            np.append(result[on_curve] == 1, positive[whole])[order],
            (np.arange(len(owner)) < on_curve.sum())[order],
        )

    # Without timing, the outcomes are those of the counts, and so are their probabilities: each is
    # multiplied by the number of ways in which people of the same group could trade places.

    def by_group(self, who: Flags) -> Ints:
        groups = len(self.cohort.groups)
        cell = self.home[who] * groups + self.group[who]
        return np.bincount(cell, minlength=len(self) * groups).reshape(-1, groups)

    @cached_property
    def _tested_and_found(self) -> tuple[Ints, Ints]:
        others = ~self._given
        return self.by_group(~self.untested & others), self.by_group(self.found & others)

    @cached_property
    def _given(self) -> Flags:
        return self.marked & (self.count(self.marked) > 1)[self.home]

    def _orders(self) -> Floats:
        ways = comb(*self._tested_and_found)
        for alike in (self.found, self.untested, ~self.found & ~self.untested):
            with_serology = self.by_group(alike & ~np.isnan(self.serology))
            ways *= comb(with_serology, self.by_group(alike & (self.serology == 1)))
        return np.asarray(ways.prod(axis=1))

    def _primary_cases(self) -> tuple[Floats, Flags, Flags]:
        """Each person's `lead` and `given`, and the households that have a single primary case."""
        candidate = (self.suspected | self.marked) & ~self._given
        single = self.count(candidate) > 0
        if self.model.introduction is not None:
            return candidate.astype(float), self._given, single
        share = self.cohort.index[self.rows] + self.cohort.primary[self.rows]
        tested, found = self._tested_and_found
        # The primary case cannot trade places, and the members cancel a_i / Σa = 1 / n.
        lead = share * found / np.maximum(tested * self.by_group(candidate), 1)
        members = np.diff(self.first)[self.home]
        return candidate * members * lead[self.home, self.group], self._given, single
