"""Sorting people into the groups whose susceptibility and infectivity are compared."""

from collections.abc import Sequence
from itertools import pairwise
from numbers import Real

import numpy as np
import pandas as pd

from hhcore.arrays import Flags, Ints
from hhcore.errors import InputError
from hhcore.limits import MAX_GROUPS
from hhcore.options import option
from hhcore.reading.names import how_to_map
from hhcore.reading.problems import Problems
from hhcore.reading.records import LineList
from hhcore.reading.values import (
    ADULT_AGE,
    OLDEST,
    as_number,
    category,
    group_name,
    is_usual_code,
    key,
)
from hhcore.wording import in_words, name_rows, quoted, some

NO_GROUP = -1
# If every age is a whole number below this, they are more likely the codes of age groups.
MOST_CODES = 10


def assign_groups(
    lines: LineList,
    age_cuts: Sequence[float] | None,
    group_by: str | None,
    reference: str | None,
    problems: Problems,
) -> tuple[tuple[str, ...], Ints]:
    """The groups' names, the reference first, and each person's group (NO_GROUP if unknown)."""
    if group_by is not None and age_cuts is not None:
        raise InputError("Groups come from age_cuts or from group_by. Give one, not both.")
    cuts = _checked_cuts([ADULT_AGE] if age_cuts is None else age_cuts)
    has_ages = lines.people["age_from"].notna().any() or (lines.people["age_group"] != "").any()
    if group_by is not None:
        names, group = _by_column(lines, group_by, problems)
    elif cuts and has_ages:
        names, group = _by_age(lines, cuts, problems)
    elif age_cuts is None or not cuts:
        names, group = ["all"], np.zeros(len(lines.people), dtype=np.int64)
    else:
        raise InputError(f"{lines.name} has no ages, so age_cuts cannot apply.")
    order = reference_first(names, reference)
    place = np.append(np.argsort(order), NO_GROUP)
    return tuple(names[i] for i in order), place[group]


def reference_first(names: Sequence[str], reference: str | None) -> list[int]:
    """The order that puts the chosen group first and leaves the others as they are."""
    wanted = names[0] if reference is None else group_name(str(reference))
    if wanted not in names:
        raise InputError(
            f"The reference group {quoted(reference)} is not among the groups, which are "
            f"{in_words([quoted(name) for name in names])}."
        )
    return sorted(range(len(names)), key=lambda i: names[i] != wanted)


def without_empty_reference(
    names: tuple[str, ...], group: Ints, reference: str | None, problems: Problems
) -> tuple[str, ...]:
    """Nothing can be measured against a group with no members, so the next takes its place."""
    first = int(group.min())
    if first and reference is not None:
        problems.stop(
            f"the reference group {quoted(names[0])} has no members in the households that are "
            f"kept. Choose another, as in {problems.offer('reference', names[first])}."
        )
    if first:
        problems.report(
            f"Nobody who is analysed is in group {some(names[:first])}",
            f"{quoted(names[first])} is the reference instead. If that is a surprise, check that "
            "ages are in years and not codes",
        )
    return names[first:]


def _checked_cuts(age_cuts: Sequence[float]) -> list[float]:
    listed = list(age_cuts) if np.iterable(age_cuts) else [None]
    cuts = [float(cut) for cut in listed if isinstance(cut, Real) and 0 < float(cut) <= OLDEST]
    if len(set(cuts)) != len(listed):
        raise InputError(
            f"age_cuts must be a list of different ages above 0 and up to {OLDEST}, such as [20] "
            f"or [10, 20]; not {age_cuts!r}."
        )
    if len(cuts) >= MAX_GROUPS:
        raise InputError(f"These age_cuts make {len(cuts) + 1} groups; the limit is {MAX_GROUPS}.")
    return sorted(cuts)


def _by_age(lines: LineList, cuts: list[float], problems: Problems) -> tuple[list[str], Ints]:
    """Groups run from the oldest to the youngest. Someone aged exactly a cut is above it."""
    people = lines.people
    lower, upper = people["age_from"].to_numpy(), people["age_below"].to_numpy()
    regroup, header = option("group_by", "age_group"), lines.header("age_group", "age")
    ages = np.unique(people["age"].dropna())
    in_years = len(ages) and (people["age_group"] == "").all()
    if in_years and (ages % 1 == 0).all() and ages[-1] < min(MOST_CODES, cuts[0]):
        codes = [f"{age:g}" for age in ages]
        problems.refuse(
            f"column {quoted(header)} holds only {in_words(codes)}. Are these codes for age "
            "groups? If so, say what each means, as in "
            f"{problems.offer('values', {header: dict.fromkeys(codes, 'MEANING')})}, where a "
            "MEANING is a band such as 0-19 or 20+. If they are years, give "
            f"{option('age_cuts', [])}."
        )

    def refuse(which: Flags, cause: str) -> None:
        if which.any():
            bands = people["row"][which].groupby(people["age_group"][which])
            problems.refuse_each(
                len(bands),
                (
                    f"{name_rows(rows.tolist())}, column {quoted(header)}: {quoted(band)} {cause}."
                    for band, rows in bands
                ),
            )

    refuse(
        np.isnan(lower) & (people["age_group"] != "").to_numpy(bool),
        "is not an age band such as 10-19 (which a spreadsheet may turn into a date). To take the "
        f"labels as they are, use {regroup}; for ages in years, {how_to_map('age', header)}",
    )
    for cut in cuts:
        if (straddles := (lower < cut) & (cut < upper)).any():
            edges = [
                e for e in np.unique(lower[lower > 0]) if not ((lower < e) & (e < upper)).any()
            ]
            nearest = sorted(map(int, edges), key=lambda edge: abs(edge - cut))[:1]
            recut = f"{problems.offer('age_cuts', nearest)} or " if nearest else ""
            refuse(straddles, f"straddles the age cut at {cut:g}. Use {recut}{regroup}")
    group = np.where(np.isnan(lower), NO_GROUP, len(cuts) - np.searchsorted(cuts, lower, "right"))
    if len(cuts) < 2:
        return ["adult", "child"], group
    whole = all(cut % 1 == 0 for cut in cuts)
    bands = [f"{a:g}-{b - 1:g}" if whole else f"{a:g}-<{b:g}" for a, b in pairwise([0, *cuts])]
    return [f"{cuts[-1]:g}+", *reversed(bands)], group


def _by_column(lines: LineList, group_by: str, problems: Problems) -> tuple[list[str], Ints]:
    """The largest group comes first, since every other is measured against it."""
    people = lines.people
    wanted = key(str(group_by))
    matches = [name for name in people if key(name) == wanted]
    if wanted == key(lines.header("age_group", "age")) and (people["age_group"] != "").any():
        matches = ["age_group"]
    if not matches:
        raise InputError(
            f"{lines.name} has no column {quoted(group_by)} to group by. Its people have "
            f"{in_words([quoted(name) for name in people])}."
        )
    codes, values = pd.factorize(people[matches[0]])
    labels = np.array([*(category(str(value)) for value in values), ""], dtype=object)[codes]
    sizes = pd.Series(labels[labels != ""]).value_counts().to_dict()
    names = sorted(sizes, key=lambda name: (-sizes[name], name))
    if not 1 <= len(names) <= MAX_GROUPS:
        raise InputError(
            f"{lines.name}: column {quoted(group_by)} has {len(names):,} different values, and "
            f"there must be from 1 to {MAX_GROUPS} groups. Merge some, or choose another column."
        )
    coded = [
        name for name in names if is_usual_code(number := as_number(name) or 0) and abs(number) > 8
    ]
    problems.report(
        f"A group in {quoted(group_by)} looks like a code for a missing value",
        f"it is taken as a group. If it is a code, give {option('missing', coded)}",
        people["row"][np.isin(labels, coded)].tolist(),
    )
    for column in lines.columns["column"]:
        if key(column) == wanted:
            problems.mark_used(column, "group")
    return names, pd.Index(names).get_indexer(labels).astype(np.int64)
