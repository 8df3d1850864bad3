"""From a line list to a cohort, by the rules."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from hhcore.arrays import Flags, Floats, Ints
from hhcore.cohort.checks import check_households
from hhcore.cohort.groups import NO_GROUP, assign_groups
from hhcore.cohort.inclusion import Inclusion
from hhcore.cohort.outbreaks import Outbreaks
from hhcore.cohort.rules import Rules
from hhcore.cohort.table import Cohort
from hhcore.errors import InputError
from hhcore.reading.problems import Problems, counted, quoted, summarise
from hhcore.reading.records import LineList, as_floats, largest, smallest


def build_cohort(
    lines: LineList,
    age_cuts: Sequence[float] | None = None,
    rules: Rules | None = None,
    *,
    group_by: str | None = None,
    reference: str | None = None,
) -> Cohort:
    """One row per household. `cohort.inclusion` and `cohort.notes` say who was left out and why.

    age_cuts
        Ages at which a new group starts; [20] unless told. One cut gives the groups "adult" and
        "child", and [10, 20] gives "20+", "10-19" and "0-9". No cut, or no ages, gives "all".
    group_by
        A column whose values are the groups, instead of ages.
    reference
        The group that the others are compared with: the oldest, or the largest, unless told.
    """
    outbreaks = trace_outbreaks(lines, age_cuts, rules, group_by=group_by, reference=reference)
    return outbreaks.to_cohort()


def trace_outbreaks(
    lines: LineList,
    age_cuts: Sequence[float] | None = None,
    rules: Rules | None = None,
    *,
    group_by: str | None = None,
    reference: str | None = None,
) -> Outbreaks:
    """Apply the rules as `build_cohort` does, but keep the result for each person."""
    if not isinstance(lines, LineList):
        raise InputError(
            f"This needs a line list from hh.read_line_list, not a {type(lines).__name__}."
        )
    rules = checked_rules(rules)
    problems = Problems(lines.name)
    groups, group = assign_groups(lines, age_cuts, group_by, reference, problems)
    people = lines.people
    home, labels = pd.factorize(people["household"].to_numpy(object))
    result = as_floats(people["positive"])
    marked = people["index_case"].to_numpy(bool)
    # An index case is often confirmed before the study's own tests begin.
    positive, untested = (result == 1) | marked, np.isnan(result) & ~marked

    inclusion = Inclusion(home, np.ones_like(home), np.ones(len(labels), dtype=np.int64))
    inclusion.add_duplicates(lines.duplicates)
    unknown = "age" if group_by is None else quoted(group_by)
    _leave_out(inclusion, rules, untested, group == NO_GROUP, positive, unknown)

    primary = marked & (rules.index_case == "marked")
    timing = _Timing(people, home, len(labels), positive, primary, rules)
    inclusion.keep_durations(timing.days, rules.days_range)
    kept, homes = inclusion.kept, inclusion.members() > 0
    if not kept.any() and not problems.errors:
        problems.refuse(" ".join(["no household is left to analyse.", *inclusion.notes()]))

    notes = [*summarise(lines.problems), *inclusion.notes()]
    if age_cuts is None and group_by is None and groups == ("all",):
        notes.append("There are no ages, so everyone is in one group.")
    if group_by is None and "child" in groups and people["age_group"].eq("child").any():
        notes.append("Those whom the file calls adults and children are taken as such.")
    if rules.untested == "negative" and (assumed := int((untested & kept).sum())):
        notes.append(f"Counted {counted(assumed, 'untested member')} as not infected.")
    outbreaks = Outbreaks(
        groups=groups,
        member=np.flatnonzero(kept),
        home=(np.cumsum(homes) - 1)[home[kept]],
        group=group[kept],
        positive=positive[kept],
        serology=as_floats(people["serology"])[kept],
        indicative_day=timing.indicative_day[kept],
        suspected=timing.suspected[kept],
        primary=primary[kept],
        household=labels[homes],
        earliest=timing.earliest[homes],
        from_onset=timing.from_onset[homes],
        lead=timing.lead[homes],
        end=timing.end[homes],
        finished=np.isnan(timing.days[homes]) | rules.finished,
        unordered=timing.unordered[homes],
        count_both_ends=rules.count_both_ends,
        notes=(*notes, *timing.notes(inclusion)),
        inclusion=inclusion.table(),
        path=lines.path,
    )
    first_row = people["row"].to_numpy()[np.unique(home, return_index=True)[1]]
    check_households(outbreaks.to_cohort(), first_row[homes], problems)
    problems.stop_if_any()
    return replace(outbreaks, synthetic=lines.synthetic)


def checked_rules(rules: Rules | None) -> Rules:
    """The rules that a user gave, or the defaults."""
    if rules is not None and not isinstance(rules, Rules):
        raise InputError(f"rules must be made by hh.Rules(...), not {rules!r}.")
    return rules or Rules()


def _leave_out(
    inclusion: Inclusion,
    rules: Rules,
    untested: Flags,
    ungrouped: Flags,
    positive: Flags,
    unknown: str,
) -> None:
    if rules.untested == "omit":
        inclusion.omit_people(untested, "members with no conclusive test")
    elif rules.untested == "omit_household":
        incomplete = inclusion.members(untested) > 0
        inclusion.omit_households(incomplete, "households with an untested member")
    # Dropping the member alone could hide a case, and blame their infections on the others.
    incomplete = inclusion.members(ungrouped) > 0
    inclusion.omit_households(incomplete, f"households with a member of unknown {unknown}")
    if rules.index_case != "none":
        inclusion.omit_households(inclusion.members() == 1, "households of one")
        inclusion.omit_households(inclusion.members(positive) == 0, "households without a case")


class _Timing:
    """Who may have come first, and when each outbreak began and was last seen to grow."""

    def __init__(
        self,
        people: pd.DataFrame,
        home: Ints,
        homes: int,
        positive: Flags,
        primary: Flags,
        rules: Rules,
    ) -> None:
        def of_cases(column: str) -> Floats:
            return np.where(positive, people[column].to_numpy(float), np.nan)

        def anyone(who: Flags) -> Flags:
            return np.bincount(home[who], minlength=homes) > 0

        self.survey = rules.index_case == "none"
        onset, first_positive = of_cases("onset"), of_cases("first_positive")
        gap = np.inf if rules.max_onset_gap is None else rules.max_onset_gap
        self.discarded = of_cases("first_test") - onset > gap
        onset[self.discarded] = np.nan
        test = of_cases("first_test") if rules.indicative_test == "first" else first_positive
        self.indicative_day = np.fmin(onset, test)

        # Where the file marks the primary cases, their dates alone fix the start.
        self.has_mark = anyone(primary)
        candidate = np.where(self.has_mark[home], primary, positive)
        self.earliest = smallest(np.where(candidate, self.indicative_day, np.nan), home, homes)
        self.from_onset = anyone(candidate & (onset == self.earliest[home]))
        self.lead = np.where(self.from_onset, rules.onset_lead, rules.test_lead).astype(float)
        # Written so that a case with no date, who cannot be ruled out, stays a suspect.
        too_late = self.indicative_day - self.earliest[home] > rules.index_window
        self.suspected = positive & ~too_late & ~self.has_mark[home] & (not self.survey)

        self.unordered = anyone(positive & np.isnan(self.indicative_day))

        self.seen_at_onset = np.isnan(first_positive) & ~np.isnan(onset)
        seen = np.where(self.seen_at_onset, onset, first_positive)
        self.end = largest(seen, home, homes)
        if rules.end == "last_test":
            self.end = np.fmax(self.end, largest(people["last_test"].to_numpy(float), home, homes))
        self.end[anyone(positive & np.isnan(seen))] = np.nan
        span = self.end - self.earliest + self.lead + rules.count_both_ends
        self.days = np.full(homes, np.nan) if self.survey else span

    def notes(self, inclusion: Inclusion) -> list[str]:
        """What had to be assumed about the households that were kept."""
        if self.survey:
            return ["No primary case is assumed, and outbreaks are treated as finished."]
        homes = inclusion.members() > 0
        undated = homes & np.isnan(self.days)
        assumptions = {
            "{} with a case who has no date: the outbreak is treated as finished.": undated,
            "{} with no marked index case and incomplete dates: any member was as likely as "
            "another to be the index case.": homes & self.unordered & ~self.has_mark,
            "{} with no marked index case: the dates decide.": (
                homes & ~undated & ~self.has_mark & self.has_mark.any()
            ),
            "{} with a case whose positive test has no date: the onset stands in for it.": (
                inclusion.members(self.seen_at_onset) > 0
            ),
            "{} with an onset long before the first test: that onset is discarded.": (
                inclusion.members(self.discarded) > 0
            ),
        }
        return [
            sentence.format(counted(int(which.sum()), "household"))
            for sentence, which in assumptions.items()
            if which.any()
        ]
