"""Each household's probability as a weighted sum over cells.

A *cell* is a fully specified outbreak: members, primary cases, follow-up, and how many of each
group were infected. A household is a sum over the cells that could lie behind what was recorded:
one for each group that the index case may belong to and, where results can be wrong or missing, for
each of their explanations. Identical households form one *pattern*, and patterns share cells.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hhcore.arrays import Flags, Floats, Ints
from hhcore.cohort.table import OPTIONAL_FIELDS, Cohort
from hhcore.errors import InputError
from hhcore.likelihood.counts.results import by_class, explain, within_limit
from hhcore.likelihood.counts.rows import distinct, expand
from hhcore.likelihood.counts.simulate import FINISHED, follow_up_days
from hhcore.likelihood.counts.starts import possible_starts
from hhcore.likelihood.suitability import has_primary, refuse
from hhcore.model.definition import Model


class Cells(NamedTuple):
    """Distinct outbreaks, sorted so that those of one household type are neighbours."""

    members: Ints  # household size, which selects the rates
    susceptible: Ints  # by group, at the start
    primary: Ints
    new: Ints  # infected, primary cases aside
    days: Ints
    table: Ints  # cells that differ only in who was spared share one table of histories


class CellValues(NamedTuple):
    """Each cell's log probability, and its derivatives by each log β_ij and any log dispersion."""

    value: Floats
    slope: Floats  # has no columns when derivatives are not wanted
    curve: Floats
    spread: Floats  # the squared coefficient of variation of its histories' probabilities
    # [cell, part]: how much that part of the histories alone would change the value, then the
    # slope. It has no parts when Monte Carlo error is not wanted.
    noise: Floats


class Terms(NamedTuple):
    """The terms of pattern p are those from first[p] up to first[p + 1]."""

    first: Ints
    complement: Flags  # by pattern: "no case found", whose complement divides the likelihood
    cell: Ints
    log_weight: Floats
    right: Ints  # for each of `Parameters.chances`, such as d, the results that give a factor d
    wrong: Ints  # and those that give a factor 1 − d


def split_into_terms(cohort: Cohort, model: Model) -> tuple[Cells, Terms, Ints]:
    """The cells, the terms, and each row's patterns.

    A row has one pattern, or two under ``condition_on_any_case``: its own, then that of finding no
    case in such a household (−1 if it has a primary case, and so needs no correction).
    """
    if model.infection_probability == "linear":
        raise InputError(
            "The linear infection probability works only with hh.simulate and "
            'hh.loglik(..., method="frequency").'
        )
    rows = len(cohort.count)
    complement = np.zeros(rows, dtype=bool)
    if model.condition_on_any_case:
        refuse(
            cohort,
            cohort.infected.sum(axis=1) == 0,
            "nobody is infected, which condition_on_any_case rules out",
        )
        cohort = cohort.select(np.tile(np.arange(rows), 2))
        complement = np.arange(2 * rows) >= rows
        results = ["infected", "seropositive", "seronegative", *OPTIONAL_FIELDS[1:]]
        blank = {name: getattr(cohort, name) * ~complement[:, None] for name in results}
        cohort = replace(cohort, **blank)
    needed = np.flatnonzero(~(complement & has_primary(cohort)))

    index = [np.unique(column, return_inverse=True)[1] for column in cohort.index.T]
    columns = [cohort.size, cohort.infected, cohort.primary, *index, follow_up_days(cohort.days)]
    if _may_mislead(cohort, model):
        classes = by_class(cohort, model).reshape(len(complement), -1)
        columns += [classes[:, classes.any(axis=0)]]
    example, pattern = distinct(np.column_stack([*columns, complement])[needed])
    patterns_of_rows = np.full(len(complement), -1)
    patterns_of_rows[needed] = pattern

    cells, terms = _terms(cohort.select(needed[example]), complement[needed[example]], model)
    return cells, terms, patterns_of_rows.reshape(-1, rows).T


def _may_mislead(cohort: Cohort, model: Model) -> bool:
    """Whether the number infected may differ from the number of positive results."""
    return model.detection or model.specificity != 1 or bool(cohort.unknown.any())


def _terms(patterns: Cohort, complement: Flags, model: Model) -> tuple[Cells, Terms]:
    pattern, primary, weight = possible_starts(patterns)
    # A simulated outcome may have no case in a group that could have held the index case.
    fits = (primary <= patterns.infected[pattern]).all(axis=1)
    pattern, primary, weight = pattern[fits], primary[fits], weight[fits]
    if _may_mislead(patterns, model):
        people = by_class(patterns, model)[pattern]
        start, new, chance, right, wrong = _explained(people, primary, model)
        pattern, primary, weight = pattern[start], primary[start], weight[start] * chance
        if not len(start):
            raise InputError(
                "No household's results can all be right. Let serology be less than perfect."
            )
    else:
        new = right = patterns.infected[pattern] - primary
        wrong = np.zeros_like(right)

    size, days = patterns.members[pattern], follow_up_days(patterns.days)[pattern]
    if model.community is None:
        # Even the slowest chain of this many cases is over by then, so the exact formula applies.
        cases = new.sum(axis=1)
        days[(cases > 0) & (days >= (cases + 1) * len(model.generation_time))] = FINISHED
    example, cell = distinct(np.column_stack([size, primary, new, days]))
    size, primary, new, days = (a[example] for a in (size, primary, new, days))
    members = size.sum(axis=1)
    # Histories suit only similar rates, which under size scaling means equal sizes.
    _, table = distinct(np.column_stack([primary, new, days, members * model.size_scaling]))
    if model.overdispersion:  # then those who were spared say how infectious each case was
        table = np.arange(len(members))
    cells = Cells(
        members=members,
        susceptible=size - primary,
        primary=primary,
        new=new,
        days=days,
        table=table,
    )
    first = np.searchsorted(pattern, np.arange(len(complement) + 1))
    return cells, Terms(first, complement, cell, np.log(weight), right, wrong)


def _explained(people: Ints, primary: Ints, model: Model) -> tuple[Ints, Ints, Floats, Ints, Ints]:
    """Each start's terms: one for every choice of an explanation in each group.

    Returns their starts, new cases by group, weights, and results that were right and wrong.
    """
    starts, groups = primary.shape
    people, primary = people.reshape(-1, 3, 3), primary.ravel()
    example, record = distinct(np.column_stack([primary, people.reshape(-1, 9)]))
    known = explain(people[example], primary[example], model)
    first = np.searchsorted(known.record, np.arange(len(example) + 1))
    start, chosen = np.arange(starts), np.zeros((starts, 0), dtype=np.int64)
    for own in record.reshape(starts, groups).T:
        old, offset = expand(within_limit(np.diff(first)[own[start]]))
        start = start[old]
        chosen = np.column_stack([chosen[old], first[own[start]] + offset])
    # Each group has its own detection, while an accuracy is the same for everyone.
    right, wrong = (
        np.hstack([tally[chosen, 0], tally[chosen, 1:].sum(axis=1)]) for tally in known[3:]
    )
    return start, known.new[chosen], known.weight[chosen].prod(axis=1), right, wrong
