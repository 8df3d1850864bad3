"""From a cohort to the people whom a model describes, and back."""

from dataclasses import replace

import numpy as np
import pandas as pd

from hhcore.arrays import Flags, Ints
from hhcore.cohort.build import build_cohort
from hhcore.cohort.cases import Cases
from hhcore.cohort.origin import Origin
from hhcore.cohort.table import Cohort
from hhcore.errors import InputError
from hhcore.likelihood.people.study import Study
from hhcore.likelihood.suitability import check_community
from hhcore.model.definition import Model
from hhcore.options import option
from hhcore.reading.line_list import LATE_ONSET, ONSET_ALONE
from hhcore.reading.records import LineList, as_floats, largest
from hhcore.wording import counted, in_words

# The rules that guess at a household's index case and follow-up, which dates make needless.
COUNTING_RULES = (
    *("indicative_test", "index_window", "onset_lead", "test_lead"),
    *("end", "count_both_ends"),
)


def study_of(cohort: Cohort, model: Model) -> Study:
    """Choose the people that the model describes, and say who was left out."""
    origin = _checked_origin(cohort, model)
    lines = _as_the_rules_have_it(origin, model)
    home, labels = pd.factorize(lines.people["household"].to_numpy(object))
    kept, enrolment, notes = pd.Index(labels).isin(cohort.household), None, list(cohort.notes)
    onset = as_floats(lines.people["onset"])
    has_onsets = model.timing is not None and not np.isnan(onset[origin.eligible]).all()

    def members(who: Flags) -> Ints:
        return np.bincount(home[who & origin.eligible], minlength=len(labels))

    if model.timing is not None:
        enrolment = model.timing.enrolment or ("onset" if has_onsets else "any")
        notes = [note for note in origin.notes if not note.startswith((ONSET_ALONE, LATE_ONSET))]
        end = largest(as_floats(lines.people["follow_up_end"]), home, len(labels))
        ill = members(~np.isnan(onset) & ~(onset > end[home])) > 0
        # Where tests can miss, to drop the households in which they all did would be to select.
        imperfect = model.detection or model.timing.test_sensitivity is not None
        wanted = (members(origin.cases.positive) > 0) | (ill & imperfect & (enrolment == "onset"))
        extra = wanted & (members(origin.eligible) > 1) & (members(origin.counted) == 0)
        extra &= cohort.inclusion is not None  # which a selection of the rows has lost
        without = (kept | extra) & ~ill & (enrolment == "onset")
        kept = (kept | extra) & ~without
        if not kept.any():
            raise InputError("No household has an onset to be enrolled by. Use enrolment='any'.")
        findings = {
            "Took back {} left out above, with no positive test or no tested contact.": extra,
            "Left out {} with no onset, since enrolment is by onset.": without,
        }
        notes += [
            sentence.format(counted(int((which & (kept | without)).sum()), "household"))
            for sentence, which in findings.items()
            if which.any()
        ]

    member = np.flatnonzero(kept[home] & origin.eligible)
    member = member[np.argsort(home[member], kind="stable")]
    own_home = np.unique(home[member], return_inverse=True)[1]
    study = Study(
        *(cohort, model, lines_of(lines, member), member, own_home, origin.group[member]),
        *(origin.suspected[member], enrolment, has_onsets),
    )
    if model.timing is None:
        return replace(study, notes=tuple(notes))
    if enrolment == "primary":
        study.refuse(
            study.count(origin.cases.primary[member]) != 1,
            "enrolment='primary' needs exactly one marked index case, and rules that use marks. "
            "Mark one, or choose another enrolment",
        )
    study.refuse(
        np.isnan(study.dates[2]) & (model.community is not None),
        "a daily community hazard needs an end of follow-up. Give follow_up_end, or date the tests",
    )
    return replace(study, notes=(*notes, *_assumptions(study, origin, kept[home])))


def _checked_origin(cohort: Cohort, model: Model) -> Origin:
    origin = cohort.origin
    if origin is None:
        raise InputError(
            "Formulas and timing need each person's records, but this cohort holds only counts. "
            "Read it from a line list, which has a row for each person or test."
        )
    labels = pd.Index(cohort.household)
    unchanged = labels.is_unique and (cohort.count == 1).all()
    if unchanged:
        row = labels.get_indexer(origin.lines.people["household"].to_numpy(object))
        there = origin.counted & (row >= 0)
        tallies = np.zeros((2, *cohort.size.shape), np.int64)
        for tally, who in zip(tallies, (there, there & origin.cases.positive), strict=True):
            np.add.at(tally, (row[who], origin.group[who]), 1)
        unchanged = np.array_equal(tallies, [cohort.size, cohort.infected])
    if not unchanged:
        raise InputError(
            "This model needs each person's records, but the cohort's households were repeated or "
            "changed after it was read, so they no longer match those records."
        )
    if model.condition_on_any_case:
        raise InputError("A model with condition_on_any_case cannot be set beside one of people.")
    if model.timing is None:
        check_community(cohort, model)
    elif origin.rules.index_case == "none":
        raise InputError(
            "With timing, every household has a primary case, but the rule index_case='none' says "
            "that this is a survey. Leave out one or the other."
        )
    elif origin.rules.case_definition != "test":
        raise InputError(
            "With timing, serology is a record of its own, so case_definition must be 'test'. "
            "Give test_sensitivity or detection to let it reveal infections that the tests missed."
        )
    return origin


def _as_the_rules_have_it(origin: Origin, model: Model) -> LineList:
    """The line list with each person's outcome and mark settled, and discarded onsets gone."""
    people, cases, rules = origin.lines.people, origin.cases, origin.rules
    unknown = cases.untested & (rules.untested != "negative")
    result = np.where(unknown, np.nan, cases.positive)
    onset = as_floats(people["onset"])
    if rules.max_onset_gap is not None:
        onset[as_floats(people["first_test"]) - onset > rules.max_onset_gap] = np.nan
    marked = cases.primary if model.timing is None else people["index_case"] & cases.positive
    people = people.assign(positive=result, onset=onset, index_case=marked)
    return replace(origin.lines, people=people)


def lines_of(lines: LineList, member: Ints) -> LineList:
    """The line list of these people, in this order."""
    position = np.full(len(lines.people), -1)
    position[member] = np.arange(len(member))
    tests = lines.tests.assign(member=position[lines.tests["member"].to_numpy()])
    tests = tests[tests["member"] >= 0].sort_values("member", kind="stable")
    people = lines.people.iloc[member].reset_index(drop=True)
    return replace(lines, people=people, tests=tests.reset_index(drop=True))


def _assumptions(study: Study, origin: Origin, at_home: Flags) -> list[str]:
    """What the timed model could not use, or had to take for granted."""
    tests, end = study.lines.tests, study.dates[2][study.home]
    day, result = tests["day"].to_numpy(), as_floats(tests["positive"])
    undated = (np.isnan(day) | tests["day_lost"].to_numpy(bool)) & ~np.isnan(result)
    recorded = as_floats(origin.lines.people["onset"])[study.member]
    cut_short = np.isfinite(study.dates[2]) & (
        study.count(~np.isnan(study.column("follow_up_end"))) == 0
    )
    findings = {
        (
            "untested member",
            f"To count the {{}} who may have been infected, give {option('untested', 'unknown')}.",
        ): at_home & ~origin.eligible,
        ("record", "Did not use {} dated after the end of follow-up."): np.append(
            day > end[tests["member"].to_numpy()], study.column("onset") > end
        ),
        ("onset", "Discarded {} long before the first test."): (
            np.isnan(study.column("onset")) & ~np.isnan(recorded)
        ),
        ("test", "Could not use the sensitivity curve for {} without a date."): (
            undated & (study.timing.test_sensitivity is not None)
        ),
        (
            "serology result",
            "Did not use {}, since without test_sensitivity or detection the tests are taken to be "
            "perfect.",
        ): ~np.isnan(study.column("serology")) & np.isnan(study.serology),
        ("member", "Took {} whose follow-up ends early as followed to their household's end."): (
            study.column("follow_up_end") < end
        ),
        (
            "household",
            "Took {} with no dated test or recorded end as followed to the outbreak's end.",
        ): np.isnan(study.dates[2]) & (not study.told_finished),
        (
            "household",
            "Took follow-up to end at the last dated record in {}. If later infections would have "
            "been found, that overstates transmission and the generation time: add a column "
            f"follow_up_end, or give {option('finished', True)}.",
        ): cut_short,
        (
            "case",
            "Took {} with no dated positive test to have been infected by that last record.",
        ): study.found
        & ~study.marked
        & np.isnan(study.column("first_positive"))
        & cut_short[study.home],
    }
    notes = [
        sentence.format(counted(int(which.sum()), what))
        for (what, sentence), which in findings.items()
        if which.any()
    ]
    if idle := [rule for rule in origin.rules.changes() if rule in COUNTING_RULES]:
        notes.append(f"The timed model has no use for the rules' {in_words(idle)}.")
    return notes


def cohort_of(study: Study) -> Cohort:
    """A simulated study as a cohort, to which any model can be fitted."""
    cohort, origin = study.cohort, study.cohort.origin
    assert origin is not None
    if study.model.timing is not None:
        rule = "unknown" if study.untested.any() else "omit"
        rules = replace(origin.rules, untested=rule, negative_index="infected", days_range=None)
        built = build_cohort(
            study.lines, rules=rules, reference=cohort.groups[0], **origin.grouping
        )
        return replace(built, synthetic=True)
    # Without timing there are no dates to read, and each household keeps its days of follow-up.
    found, untested, serology = study.found, study.untested, study.column("serology")
    origin = replace(
        origin,
        lines=study.lines,
        group=study.group,
        cases=Cases(found, found, study.marked, untested, np.zeros_like(found)),
        suspected=study.suspected,
        counted=~untested,
        eligible=np.ones_like(found),
        notes=(),
    )
    cohort, index = cohort.select(study.rows), study.by_group(study.suspected) * 1.0
    if study.model.introduction is None:
        index = cohort.index * (index > 0)
    return replace(
        cohort,
        infected=study.by_group(found),
        primary=study.by_group(study.marked),
        index=index / index.sum(axis=1, keepdims=True).clip(1e-300),
        seropositive=study.by_group(~found & ~untested & (serology == 1)),
        seronegative=study.by_group(~found & ~untested & (serology == 0)),
        case_seropositive=study.by_group(found & (serology == 1)),
        case_seronegative=study.by_group(found & (serology == 0)),
        unknown_seropositive=study.by_group(untested & (serology == 1)),
        unknown_seronegative=study.by_group(untested & (serology == 0)),
        notes=(),
        synthetic=True,
        origin=origin,
    )
