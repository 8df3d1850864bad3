"""Each household's probability as a weighted sum over cells.

A *cell* is a fully specified outbreak: members, primary cases, follow-up, and how many of each
group were infected. A household is a sum over the cells that could lie behind what was recorded:
one for each group that the index case may belong to and, with imperfect detection, for each number
of missed infections. Identical households form one *pattern*, and patterns share cells.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import comb

from hhcore.arrays import Flags, Floats, Ints
from hhcore.cohort.table import Cohort
from hhcore.errors import InputError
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
    """Each cell's log probability, and its derivatives with respect to each log β_ij."""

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
    found: Ints  # secondary infections by group; each gives a factor d
    missed: Ints  # each gives a factor 1 − d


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
        keep = ~complement[:, None]
        cohort = replace(
            cohort,
            infected=cohort.infected * keep,
            seropositive=cohort.seropositive * keep,
            seronegative=cohort.seronegative * keep,
        )
    needed = np.flatnonzero(~(complement & has_primary(cohort)))

    index = [np.unique(column, return_inverse=True)[1] for column in cohort.index.T]
    columns = [cohort.size, cohort.infected, cohort.primary, *index, follow_up_days(cohort.days)]
    if model.detection:
        columns += [cohort.seropositive, cohort.seronegative]
    example, pattern = distinct(np.column_stack([*columns, complement])[needed])
    patterns_of_rows = np.full(len(complement), -1)
    patterns_of_rows[needed] = pattern

    cells, terms = _terms(cohort.select(needed[example]), complement[needed[example]], model)
    return cells, terms, patterns_of_rows.reshape(-1, rows).T


def _terms(patterns: Cohort, complement: Flags, model: Model) -> tuple[Cells, Terms]:
    pattern, primary, weight = possible_starts(patterns)
    # A simulated outcome may have no case in a group that could have held the index case.
    fits = (primary <= patterns.infected[pattern]).all(axis=1)
    pattern, primary, weight = pattern[fits], primary[fits], weight[fits]
    found = patterns.infected[pattern] - primary
    missed = np.zeros_like(found)

    for group in range(len(patterns.groups) if model.detection else 0):
        unfound = (patterns.size - patterns.infected)[pattern, group]
        positive = patterns.seropositive[pattern, group]
        old, extra = expand(unfound - positive + 1)
        pattern, primary, found, missed = pattern[old], primary[old], found[old], missed[old]
        missed[:, group] = positive[old] + extra
        weight = weight[old] * comb(found[:, group] + missed[:, group], missed[:, group])
        weight *= _serology_probability(
            unfound[old],
            missed[:, group],
            positive[old],
            patterns.seronegative[pattern, group],
            model.serology_sensitivity,
        )
    possible = weight > 0
    pattern, primary, found, missed = (a[possible] for a in (pattern, primary, found, missed))

    size, new, days = patterns.size[pattern], found + missed, follow_up_days(patterns.days)[pattern]
    if model.community is None:
        # Even the slowest chain of this many cases is over by then, so the exact formula applies.
        cases = new.sum(axis=1)
        days[(cases > 0) & (days >= (cases + 1) * len(model.generation_time))] = FINISHED
    example, cell = distinct(np.column_stack([size, primary, new, days]))
    size, primary, new, days = (a[example] for a in (size, primary, new, days))
    members = size.sum(axis=1)
    # Histories suit only similar rates, which under size scaling means equal sizes.
    _, table = distinct(np.column_stack([primary, new, days, members * model.size_scaling]))
    cells = Cells(
        members=members,
        susceptible=size - primary,
        primary=primary,
        new=new,
        days=days,
        table=table,
    )
    first = np.searchsorted(pattern, np.arange(len(complement) + 1))
    return cells, Terms(first, complement, cell, np.log(weight[possible]), found, missed)


def _serology_probability(
    unfound: Ints, missed: Ints, positive: Ints, negative: Ints, sensitivity: float
) -> Floats:
    """The chance of these serology results, if `missed` of the `unfound` members were infected.

    The missed are a random subset. It must hold every seropositive, and may hold any number of the
    seronegatives, each of whom the test then failed to find; the rest of it went untested.
    """
    untested = unfound - positive - negative
    ways = sum(
        comb(negative, failed)
        * comb(untested, missed - positive - failed)
        * (1 - sensitivity) ** failed
        for failed in range(negative.max() + 1)
    )
    orders = comb(positive + negative, positive)
    return np.asarray(orders * ways * sensitivity**positive / comb(unfound, missed))


def expand(lengths: Ints) -> tuple[Ints, Ints]:
    """All pairs (i, j) with 0 ≤ j < lengths[i], as two arrays."""
    owner = np.repeat(np.arange(len(lengths)), lengths)
    return owner, np.arange(len(owner)) - (lengths.cumsum() - lengths)[owner]


def distinct(rows: Ints) -> tuple[Ints, Ints]:
    """One position for each distinct row, in sorted order, and each row's rank among them.

    This is ``np.unique(rows, axis=0)``, made many times faster by packing a row into one integer.
    """
    digits = np.ascontiguousarray(rows.T, dtype=np.int64)
    digits = digits - digits.min(axis=1, keepdims=True)
    key, largest = np.zeros(len(rows), dtype=np.int64), 1
    for digit, base in zip(digits, (digits.max(axis=1) + 1).tolist(), strict=True):
        if largest * base >= 2**62:
            key, largest = np.unique(key, return_inverse=True)[1], len(rows)
        if base > 1:
            key, largest = key * base + digit, largest * base
    _, example, rank = np.unique(key, return_index=True, return_inverse=True)
    return example, rank
