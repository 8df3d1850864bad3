"""Reading a household table: one row per household, or per kind of household."""

from collections.abc import Callable
from typing import Any

import numpy as np

from hhcore.arrays import Flags, Floats
from hhcore.limits import MAX_GROUPS
from hhcore.reading import values
from hhcore.reading.column import Column
from hhcore.reading.hints import hints
from hhcore.reading.names import BY_GROUP, how_to_map, in_line_list, in_table, listing
from hhcore.reading.resemblance import Guess, is_whole_numbers, point_out
from hhcore.reading.sheet import Sheet
from hhcore.wording import in_words, quoted

# A probability rounded to two decimals is out by at most this.
ROUNDING = 0.005 + 1e-9
_TOTALS = ("total", "totals", "sum", "all", "overall", "grand total")


def is_household_table(sheet: Sheet) -> bool:
    """A table counts members and cases by group. One that lacks either is still meant as one."""
    headers = sheet.names.headers(sheet.columns)
    as_table = {meaning[0] for meaning in map(in_table, headers) if meaning}
    as_list = {meaning[0].rstrip("0123456789") for meaning in map(in_line_list, headers) if meaning}
    sized, infected = _groups(as_table, "n"), _groups(as_table, "infected")
    if set(sized) & set(infected):
        return True
    return bool(sized or infected) and not as_list & {"result", "person", "age", "age_group"}


def _groups(names: Any, prefix: str) -> list[str]:
    return [name.removeprefix(f"{prefix}_") for name in names if name.startswith(f"{prefix}_")]


def parse_household_table(sheet: Sheet) -> tuple[dict[str, Any], Flags]:
    """The fields of a Cohort, and which rows were readable. Errors are left in `sheet.problems`."""
    problems = sheet.problems
    found, unused = sheet.settle(sheet.assign(in_table))
    groups = _checked_groups(found, sheet)
    rows = len(sheet.rows)

    def read(name: str, meaning: Callable[[str], float], required: bool = False) -> Floats:
        if name not in found:
            return np.full(rows, np.nan)
        numbers = found[name].numbers(meaning, problems)
        if required:
            found[name].refuse(np.isnan(numbers), "gives no number. Write 0 for none", problems)
            return np.where(np.isnan(numbers), np.inf, numbers)
        return numbers

    by_group = {
        prefix: np.column_stack(
            [
                read(
                    f"{prefix}_{group}",
                    values.probability if prefix == "index" else values.head_count,
                    required=prefix in ("n", "infected"),
                )
                for group in groups
            ]
        )
        for prefix in BY_GROUP
    }
    days, count = read("days", values.duration), read("count", values.household_count, True)
    readable = ~np.isinf(np.column_stack([*by_group.values(), days, count])).any(axis=1)
    index = _index_probabilities(
        by_group.pop("index"), by_group["primary"], readable, found, groups, sheet
    )
    counts = {
        prefix: np.nan_to_num(numbers, posinf=0).astype(np.int64)
        for prefix, numbers in by_group.items()
    }
    size = counts.pop("n")
    _check_totals(size, readable, found, groups, sheet)
    _point_out_unused(unused, found, size.sum(axis=1), sheet)
    fields = {
        "groups": tuple(groups),
        "household": _labels(found, sheet),
        "size": size - counts["unknown_status"],
        "unknown": counts.pop("unknown_status"),
        **counts,
        "index": index,
        "days": days,
        "count": np.nan_to_num(count, nan=1, posinf=1).astype(np.int64),
    }
    return fields, readable


def _checked_groups(found: dict[str, Column], sheet: Sheet) -> list[str]:
    problems = sheet.problems
    groups = _groups(found, "n")
    lacking = {f"n_{group}": f"infected_{group}" for group in groups} | {
        f"{prefix}_{group}": f"n_{group}"
        for prefix in BY_GROUP[1:]
        for group in _groups(found, prefix)
    }
    faults = [
        f"column {quoted(found[name].name)} needs a column {quoted(partner)}. Name that with "
        f"{how_to_map(partner)}, or ignore this one with {how_to_map(name, '')}."
        for name, partner in lacking.items()
        if partner not in found
    ]
    if not groups and not faults:
        faults = ["a household table needs n_<group> and infected_<group> for each group."]
    if faults:
        faults[-1] += f" {listing(sheet.columns)}"
    if len(groups) > MAX_GROUPS:
        faults.append(f"there are {len(groups)} groups; the limit is {MAX_GROUPS}.")
    if faults:
        problems.refuse_each(len(faults), faults)
        problems.stop_if_any()
    return groups


def _index_probabilities(
    index: Floats,
    primary: Floats,
    readable: Flags,
    found: dict[str, Column],
    groups: list[str],
    sheet: Sheet,
) -> Floats:
    """Probabilities that sum to exactly one, or zeros in a row that gives primary cases instead."""
    absent = [g for g, group in enumerate(groups) if f"index_{group}" not in found]
    has_primary = ~np.isnan(primary).all(axis=1)
    if len(absent) == len(groups):
        wrong = readable & ~has_primary & bool(_groups(found, "primary"))
        sheet.problems.refuse_each(
            int(wrong.sum()),
            (f"row {row}: the numbers of primary cases are missing." for row in sheet.rows[wrong]),
        )
        readable &= ~wrong
        return np.zeros(index.shape)
    given = ~np.isnan(index).all(axis=1) & ~(np.nansum(primary, axis=1) > 0)
    index = np.nan_to_num(index, posinf=0)
    if len(absent) == 1:  # as in sl4hm, the one group without a column has what is left
        rest = (1 - index.sum(axis=1)).round(12)
        index[:, absent[0]] = np.where(given & (rest > 0), rest, 0)
    total = index.sum(axis=1)
    wrong = readable & (np.abs(total - 1) > ROUNDING * len(groups)) & ~(has_primary & (total == 0))
    columns = in_words([quoted(found[f"index_{group}"].name) for group in _groups(found, "index")])
    sheet.problems.refuse_each(
        int(wrong.sum()),
        (
            f"row {row}, {columns}: the index probabilities add up to {value:.3g}, not 1."
            for row, value in zip(sheet.rows[wrong], total[wrong], strict=True)
        ),
    )
    # Rows that are right already keep every digit, so that saving and reading changes nothing.
    rounded = (total > 0) & (np.abs(total - 1) > 1e-12)
    index[rounded] /= total[rounded, None]
    return index


def _point_out_unused(
    unused: list[Column], found: dict[str, Column], members: np.ndarray, sheet: Sheet
) -> None:
    """A count under another name would have each kind of household fitted once."""
    declined, guesses = sheet.names.declined(in_table), {}
    for column in unused:
        numbers, hinted = column.each(values.as_number), hints(column)
        is_idle = (numbers == members).all() or (np.diff(numbers) == 1).all()  # sizes, or labels
        if is_whole_numbers(column) and not is_idle and not {"count"} & {*found, *declined}:
            if "count" in hinted:
                sheet.problems.refuse(
                    f"column {quoted(column.name)} may be the number of households of each kind. "
                    f"If so, give {sheet.problems.offer('columns', {'count': column.name})}. If "
                    f"each row is one household, give {how_to_map('count', '')}."
                )
            if "household" not in found:
                guesses[column] = Guess("a count of households", "count")
        if "index" in hinted and not _groups(found, "index") + _groups(found, "primary"):
            remedy = (
                "a table gives them in a column index_<group> or primary_<group> for each group"
            )
            guesses[column] = Guess("index cases", "", remedy=remedy)
        if "days" not in found and hinted & {"end", "time"}:
            guesses[column] = Guess("a length of follow-up", "days")
    point_out(guesses, declined, sheet.problems)


def _check_totals(
    size: np.ndarray, readable: Flags, found: dict[str, Column], groups: list[str], sheet: Sheet
) -> None:
    """Totals that were added by hand must not be taken for a group or a household."""
    members = size.sum(axis=1)
    for g, group in enumerate(groups):
        if group in _TOTALS and len(groups) > 1 and (2 * size[:, g] == members).all():
            sheet.problems.refuse(
                f"column {quoted(found[f'n_{group}'].name)} is the sum of the other groups, not a "
                "group. Remove it, and the other totals."
            )
    if "household" in found and len(members) > 1:
        is_total = found["household"].each(lambda text: text.lower() in _TOTALS, bool)
        is_total &= 2 * members == members.sum()
        found["household"].refuse(is_total, "is a row of totals. Remove it", sheet.problems)
        readable &= ~is_total
    if column := found.get("household_size"):
        stated = column.each(lambda text: values.as_number(text) or np.nan)
        column.report(
            readable & (np.abs(stated - members) > 0),
            "The size is not the sum of the groups",
            "the groups are used",
            sheet.problems,
        )


def _labels(found: dict[str, Column], sheet: Sheet) -> np.ndarray:
    """Labels, else row numbers. R's row names are labels, as in sl4hm; pandas' index is not."""
    numbers = np.array([str(number + 1) for number in range(len(sheet.rows))], dtype=object)
    column = found.get("household")
    if column is None and sheet.row_names is not None and "0" not in sheet.row_names.texts:
        column = sheet.row_names
    if column is None:
        return numbers
    labels = column.cells()
    first = np.unique(column.labels(), return_index=True)[1]
    column.report(
        (first[column.labels()] != np.arange(len(labels))) & (labels != ""),
        "A household's label is used again",
        "each row counts as a household",
        sheet.problems,
    )
    return np.where(labels == "", numbers, labels)
