"""From a line list to a cohort, by the rules."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from hhcore.arrays import Flags, Ints
from hhcore.cohort import unusable
from hhcore.cohort.cases import Cases, find_cases, report_seropositive
from hhcore.cohort.dates import Dates
from hhcore.cohort.groups import NO_GROUP, assign_groups, without_empty_reference
from hhcore.cohort.inclusion import Inclusion
from hhcore.cohort.origin import Origin
from hhcore.cohort.outbreaks import Outbreaks
from hhcore.cohort.rules import Rules
from hhcore.cohort.table import Cohort
from hhcore.errors import InputError
from hhcore.reading.problems import Problems, as_notes
from hhcore.reading.records import LineList, as_floats
from hhcore.wording import counted, quoted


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
    problems = Problems(lines.name, lines.account)
    groups, group = assign_groups(lines, age_cuts, group_by, reference, problems)
    people = lines.people
    rows, serology = people["row"].to_numpy(), as_floats(people["serology"])
    home, labels = pd.factorize(people["household"].to_numpy(object))
    cases = find_cases(lines, rules, problems)
    dates = Dates(lines, home, cases, rules)

    inclusion = Inclusion(home, np.ones_like(home), np.ones(len(labels), dtype=np.int64))
    inclusion.add_unread(lines.duplicates, "repeated entries of a person")
    if lines.homeless:
        inclusion.add_unread(lines.homeless, "rows with no household")
    unknown = "age" if group_by is None else quoted(group_by)
    problems.report(
        "An age is missing" if group_by is None else f"There is no value of {unknown}",
        "the household is left out, since dropping the member alone could hide a case",
        rows[(group == NO_GROUP) & ~(cases.untested & (rules.untested == "omit"))].tolist(),
        lines.header("age", "age_group", "age_months") if group_by is None else "",
    )
    eligible = _leave_out(inclusion, rules, cases, group == NO_GROUP, unknown)
    inclusion.keep_durations(dates.days, rules.days_range)
    dates.query(inclusion.kept, problems)
    problems.stop_if_any()

    def kept_so_far() -> Outbreaks:
        kept, homes = inclusion.kept, inclusion.members() > 0
        if not kept.any():
            problems.stop(" ".join(["no household is left to analyse.", *inclusion.notes()]))
        return Outbreaks(
            groups=groups,
            member=np.flatnonzero(kept),
            home=(np.cumsum(homes) - 1)[home[kept]],
            group=group[kept],
            positive=cases.positive[kept],
            serology=serology[kept],
            indicative_day=dates.indicative_day[kept],
            suspected=dates.suspected[kept],
            primary=cases.primary[kept],
            household=labels[homes],
            earliest=dates.earliest[homes],
            from_onset=dates.from_onset[homes],
            lead=dates.lead[homes],
            end=dates.end[homes],
            finished=dates.finished[homes],
            ended_by_rule=dates.ended_by_rule[homes],
            unordered=dates.unordered[homes],
            count_both_ends=rules.count_both_ends,
            unknown=unknown_in(homes) if rules.untested == "unknown" else {},
            serology_is_apart=rules.case_definition == "test",
        )

    def unknown_in(homes: Flags) -> dict[str, Ints]:
        counts, there = {}, eligible & cases.untested & homes[home]
        kinds = {"": there, "_seropositive": serology == 1, "_seronegative": serology == 0}
        for kind, who in kinds.items():
            table = np.zeros((len(labels), len(groups)), dtype=np.int64)
            np.add.at(table, (home[there & who], group[there & who]), 1)
            counts[f"unknown{kind}"] = table[homes]
        return counts

    homes, faulty = inclusion.members() > 0, np.zeros(len(labels), dtype=bool)
    first_row = rows[np.unique(home, return_index=True)[1]]
    faulty[homes] = unusable.find_unusable(
        vars(kept_so_far().to_cohort()), homes[homes], first_row[homes], rules.unusable, problems
    )
    problems.stop_if_any()
    if rules.unusable == "omit":
        inclusion.omit_households(faulty, unusable.REASON)
    outbreaks, kept = kept_so_far(), inclusion.kept
    living = np.flatnonzero(outbreaks.to_cohort().members.any(axis=0))
    present = without_empty_reference(groups, living, reference, problems)
    missed = kept & ~cases.positive & (serology == 1)
    report_seropositive(rows[missed], lines.header("serology"), problems)

    account = problems.account()
    notes = [*as_notes(account.problems), *inclusion.notes()]
    if age_cuts is None and group_by is None and groups == ("all",):
        notes.append("There are no ages, so everyone is in one group.")
    if group_by is None and "child" in groups and people["age_group"].eq("child").any():
        notes.append("Those whom the file calls adults and children are taken as such.")
    if rules.untested == "negative" and (assumed := int((cases.untested & kept).sum())):
        notes.append(f"Counted {counted(assumed, 'untested member')} as not infected.")
    # A household that its duration or the limits rule out is not eligible either.
    eligible &= ~faulty[home] & ((rules.days_range is None) | (inclusion.members() > 0)[home])
    group = group - (len(groups) - len(present))
    eligible &= (np.bincount(home, eligible & (group < 0)) == 0)[home]
    undated = (*as_notes(lines.account.problems), *notes[len(as_notes(account.problems)) :])
    grouping = {"age_cuts": None if age_cuts is None else list(age_cuts), "group_by": group_by}
    return replace(
        outbreaks,
        origin=Origin(
            lines, rules, grouping, group, cases, dates.suspected, kept, eligible, undated
        ),
        groups=present,
        group=outbreaks.group - (len(groups) - len(present)),
        unknown={name: counts[:, -len(present) :] for name, counts in outbreaks.unknown.items()},
        notes=(*notes, *dates.notes(inclusion)),
        synthetic=lines.synthetic,
        inclusion=inclusion.table(),
        path=lines.path,
        account=account,
    )


def checked_rules(rules: Rules | None) -> Rules:
    """The rules that a user gave, or the defaults."""
    if rules is not None and not isinstance(rules, Rules):
        raise InputError(f"rules must be made by hh.Rules(...), not {rules!r}.")
    return rules or Rules()


def _leave_out(
    inclusion: Inclusion, rules: Rules, cases: Cases, ungrouped: Flags, unknown: str
) -> Flags:
    """Returns those who are `Origin.eligible`."""
    if rules.untested == "omit":
        inclusion.omit_people(cases.untested, "members with no conclusive test")
    elif rules.untested == "omit_household":
        incomplete = inclusion.members(cases.untested) > 0
        inclusion.omit_households(incomplete, "households with an untested member")
    if rules.negative_index == "omit_household":
        doubtful = inclusion.members(cases.contradicted) > 0
        inclusion.omit_households(doubtful, "households whose marked index case tested negative")
    # Dropping the member alone could hide a case, and blame their infections on the others.
    incomplete = inclusion.members(ungrouped) > 0
    inclusion.omit_households(incomplete, f"households with a member of unknown {unknown}")
    eligible = inclusion.kept.copy()
    members = inclusion.members()
    if rules.untested == "unknown":
        nobody = inclusion.members(~cases.untested) == 0
        inclusion.omit_households(nobody, "households in which nobody has a conclusive test")
        inclusion.omit_people(cases.untested, "members of unknown status, whom a fit keeps")
    if rules.index_case != "none":
        inclusion.omit_households(members == 1, "households of one")
        no_case = inclusion.members(cases.positive) == 0
        inclusion.omit_households(no_case, "households without a case")
    return eligible
