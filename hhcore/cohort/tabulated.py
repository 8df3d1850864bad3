"""From a household table to the fields of a cohort, by the few rules that apply to one."""

from typing import Any

import numpy as np

from hhcore.cohort import unusable
from hhcore.cohort.cases import report_seropositive
from hhcore.cohort.groups import reference_first
from hhcore.cohort.inclusion import Inclusion
from hhcore.cohort.rules import Rules
from hhcore.options import option
from hhcore.reading.household_table import parse_household_table
from hhcore.reading.problems import as_notes
from hhcore.reading.records import all_synthetic
from hhcore.reading.sheet import Sheet
from hhcore.wording import quoted

RULES_FOR_TABLES = ("days_range", "finished", "case_definition", "unusable")


def _count_either_test(by_row: dict[str, Any]) -> None:
    """Serology becomes a result: of those who had none, and of those whose result was negative."""
    positive, negative = by_row.pop("unknown_seropositive"), by_row.pop("unknown_seronegative")
    by_row["size"] += positive + negative
    by_row["unknown"] -= positive + negative
    by_row["infected"] += by_row["seropositive"] + positive
    by_row["seronegative"] += negative
    for name in ("seropositive", "case_seropositive", "case_seronegative"):
        by_row[name][:] = 0


def table_fields(sheet: Sheet, rules: Rules, reference: str | None) -> dict[str, Any]:
    """Check every row of a household table, and keep those that the rules keep."""
    problems = sheet.problems
    by_row, readable = parse_household_table(sheet)
    names = by_row.pop("groups")
    order = reference_first(names, reference)
    groups = tuple(names[g] for g in order)
    by_row = {name: rows[:, order] if rows.ndim == 2 else rows for name, rows in by_row.items()}
    count, members = by_row["count"], by_row["size"] + by_row["unknown"]
    faulty = unusable.find_unusable(
        {"groups": groups, **by_row}, readable & (count > 0), sheet.rows, rules.unusable, problems
    )
    problems.stop_if_any()

    problems.report("A count is 0", "the row adds nothing", sheet.rows[count == 0].tolist())
    inclusion = Inclusion(np.arange(len(count)), count * members.sum(axis=1), count)
    inclusion.keep_durations(by_row["days"], rules.days_range)
    if rules.unusable == "omit":
        inclusion.omit_households(faulty, unusable.REASON)
    kept = inclusion.kept & (count > 0)
    if not kept.any():
        problems.stop(" ".join(["no household is left to analyse.", *inclusion.notes()]))
    by_row = {name: np.ascontiguousarray(rows[kept]) for name, rows in by_row.items()}

    if rules.finished:
        by_row["days"][:] = np.nan
    if rules.case_definition == "either_test":
        _count_either_test(by_row)
    report_seropositive(sheet.rows[kept][by_row["seropositive"].any(axis=1)], "", problems)
    if not (present := by_row["size"].any(axis=0))[0]:
        problems.report(
            f"The reference group {quoted(groups[0])} has no members",
            "nothing can be compared with it. Choose another, as in "
            + option("reference", groups[present.argmax()]),
        )
    account = problems.account()
    return {
        "groups": groups,
        **by_row,
        "notes": (*as_notes(account.problems), *inclusion.notes()),
        "synthetic": all_synthetic(by_row["household"]),
        "inclusion": inclusion.table(),
        "path": sheet.path,
        "account": account,
    }
