"""What may lie behind test results that can be wrong, or missing.

Within a group, the members fall into nine *classes*, by their result (positive, negative or none)
and their serology (the same three). Suppose that x_c of the n_c in class c were infected. Those
with serology are taken to be a random subset of those with the same result, and the primary cases
to be true cases that were found. Given that `new` others were infected, the record has the chance

    C(m, found) C(found, true) C(negative, missed) C(none, unseen) / C(m + none, new)
      × d^true (1 − d)^missed × f^(negative − missed) (1 − f)^(found − true)
      × Π over results of [C(with serology, seropositive) Π_c C(n_c, x_c) / C(Σ n_c, Σ x_c)]
      × the chance of each serology result

where m counts those with a result, primary cases aside, d is detection and f is specificity. The
first line counts who could be who, and the third who could have had serology.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import comb

from hhcore.arrays import Floats, Ints
from hhcore.cohort.table import Cohort
from hhcore.errors import InputError
from hhcore.likelihood.counts.rows import distinct, expand
from hhcore.likelihood.suitability import refuse
from hhcore.model.definition import ACCURACIES, Model

POSITIVE, NEGATIVE, NONE = range(3)
MOST_TERMS = 4_000_000


class Explanations(NamedTuple):
    """The ways to account for each record of a group, in order of record."""

    record: Ints
    new: Ints  # infected, primary cases aside
    weight: Floats  # all of the chance but its factors that are parameters
    # How many results were right, and how many wrong: for detection, then each estimated accuracy.
    right: Ints
    wrong: Ints


def by_class(cohort: Cohort, model: Model) -> Ints:
    """people[row, group, result, serology]. Serology that the model does not use counts as none."""
    people = np.zeros((*cohort.size.shape, 3, 3), dtype=np.int64)
    if model.uses_serology_of_cases:
        people[..., POSITIVE, :NONE] = np.dstack(
            [cohort.case_seropositive, cohort.case_seronegative]
        )
    if model.detection:
        people[..., NEGATIVE, :NONE] = np.dstack([cohort.seropositive, cohort.seronegative])
    people[..., NONE, :NONE] = np.dstack([cohort.unknown_seropositive, cohort.unknown_seronegative])
    by_result = np.dstack([cohort.infected, cohort.size - cohort.infected, cohort.unknown])
    people[..., NONE] = by_result - people.sum(axis=3)
    refuse(cohort, people.min(axis=(1, 2, 3)) < 0, "there are more results than people")
    return people


def explain(people: Ints, primary: Ints, model: Model) -> Explanations:
    """Every explanation of people[record, result, serology], of whom `primary` came first."""
    record, infected = _possible_infections(people, model)
    enough = infected[:, POSITIVE].sum(axis=1) >= primary[record]
    record, infected = record[enough], infected[enough]
    people, primary = people[record], primary[record]
    spared = people - infected

    positive, negative, none = people.sum(axis=2).T
    found, (true, missed, unseen) = positive - primary, infected.sum(axis=2).T
    true, new = true - primary, true - primary + missed + unseen
    # C(negative, missed) and C(none, unseen) cancel against the third line of the formula.
    weight = comb(found + negative, found) * comb(found, true) / comb(positive, true + primary)
    weight *= comb(people, infected).prod(axis=(1, 2)) / comb(found + negative + none, new)
    weight *= comb(people[..., :NONE].sum(axis=2), people[..., POSITIVE]).prod(axis=1)

    tallies = {
        "specificity": (negative - missed, found - true),
        "serology_sensitivity": (infected[..., POSITIVE].sum(1), infected[..., NEGATIVE].sum(1)),
        "serology_specificity": (spared[..., NEGATIVE].sum(1), spared[..., POSITIVE].sum(1)),
    }
    open_ = [(true, missed)]
    for name in ACCURACIES:
        if (chance := getattr(model, name)) == "estimate":
            open_.append(tallies[name])
        else:
            weight *= float(chance) ** tallies[name][0] * (1.0 - chance) ** tallies[name][1]
    right, wrong = np.array(open_).transpose(1, 2, 0)
    example, alike = distinct(np.column_stack([record, new, right, wrong]))
    merged = np.bincount(alike, weight, len(example)).astype(float)
    return Explanations(record[example], new[example], merged, right[example], wrong[example])


def _possible_infections(people: Ints, model: Model) -> tuple[Ints, Ints]:
    """Each record, with every x_c that no perfect test rules out."""
    record, infected = np.arange(len(people)), np.zeros_like(people)
    for result, serology in np.argwhere(people.any(axis=0)).tolist():
        surely = (result == POSITIVE and model.specificity == 1) or (
            serology == POSITIVE and model.serology_specificity == 1
        )
        surely_not = (result == NEGATIVE and not model.detection) or (
            serology == NEGATIVE and model.serology_sensitivity == 1
        )
        there = people[record, result, serology]
        least, most = there * surely, there * (not surely_not)
        old, extra = expand(within_limit((most - least + 1).clip(0)))
        record, infected = record[old], infected[old]
        infected[:, result, serology] = least[old] + extra
    return record, infected


def within_limit(lengths: Ints) -> Ints:
    """Refuse a sum that would not fit in memory."""
    if lengths.sum() > MOST_TERMS:
        raise InputError(
            f"These results have over {MOST_TERMS:,} explanations in all, which is the limit. Use "
            "fewer groups, give an accuracy a value instead of estimating it, or leave out the "
            "largest households."
        )
    return lengths
