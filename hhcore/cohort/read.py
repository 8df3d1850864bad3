"""A cohort from a file of either kind."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from hhcore.cohort.build import build_cohort, checked_rules
from hhcore.cohort.cases import find_cases
from hhcore.cohort.groups import assign_groups
from hhcore.cohort.rules import Rules
from hhcore.cohort.table import Cohort
from hhcore.cohort.tabulated import RULES_FOR_TABLES, table_fields
from hhcore.errors import InputError
from hhcore.reading.household_table import is_household_table
from hhcore.reading.line_list import parse_line_list
from hhcore.reading.meanings import Threshold, ValueMap
from hhcore.reading.records import LineList
from hhcore.reading.sheet import Source, open_sheet
from hhcore.wording import in_words


def read_cohort(
    source: Source,
    age_cuts: Sequence[float] | None = None,
    rules: Rules | None = None,
    *,
    group_by: str | None = None,
    reference: str | None = None,
    columns: Mapping[str, str | None] | None = None,
    values: ValueMap | None = None,
    missing: Iterable[Any] | None = None,
    positive_above: Threshold | None = None,
    positive_below: Threshold | None = None,
    header: Sequence[str] | None = None,
    date_order: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> Cohort:
    """Read a household table, or a line list and build its cohort.

    The options are those of `read_line_list` and `build_cohort`. A household table is already
    grouped and has no dates, so of the rules only `days_range`, `finished`, `case_definition` and
    `unusable` apply to it.
    """
    return read_study(**locals())[1]  # every argument, by its name


def read_study(
    source: Source,
    *,
    rules: Rules | None = None,
    age_cuts: Sequence[float] | None = None,
    group_by: str | None = None,
    reference: str | None = None,
    date_order: str | None = None,
    **opening: Any,
) -> tuple[LineList | None, Cohort]:
    """As `read_cohort`, but with the line list too, if the file is one."""
    rules = checked_rules(rules)
    sheet = open_sheet(source, **opening)
    problems = sheet.problems
    if is_household_table(sheet):
        given = {"age_cuts": age_cuts, "group_by": group_by, "date_order": date_order}
        idle = [name for name, value in given.items() if value is not None]
        idle += [name for name in rules.changes() if name not in RULES_FOR_TABLES]
        if idle:
            raise InputError(
                f"{problems.source} is a household table, whose groups, index cases and durations "
                f"are already decided, so {in_words(idle)} cannot apply. That needs a line list."
            )
        return None, Cohort(**table_fields(sheet, rules, reference))
    lines = parse_line_list(sheet, date_order)
    if problems.errors:
        # The file is refused anyway. List what the next steps would find, to save a second round.
        find_cases(lines, rules, problems)
        try:
            assign_groups(lines, age_cuts, group_by, reference, problems)
        except InputError as error:
            problems.refuse(str(error).removeprefix(f"{problems.source}: "))
        problems.stop_if_any()
    return lines, build_cohort(lines, age_cuts, rules, group_by=group_by, reference=reference)
