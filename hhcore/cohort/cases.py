"""Who counts as a case."""

from dataclasses import dataclass

import numpy as np

from hhcore.arrays import Flags, Ints
from hhcore.cohort.rules import Rules
from hhcore.options import option
from hhcore.reading.problems import Problems
from hhcore.reading.records import LineList, as_floats


@dataclass(frozen=True, eq=False)
class Cases:
    """One entry for each person of a line list."""

    positive: Flags
    confirmed: Flags  # positive by a test or a mark, and not by serology alone
    primary: Flags
    untested: Flags
    contradicted: Flags  # marked as a primary case, though every test was negative


def find_cases(lines: LineList, rules: Rules, problems: Problems) -> Cases:
    """Apply the case definition, and the rule for a marked index case who tested negative."""
    people = lines.people
    tested = as_floats(people["positive"])
    either = rules.case_definition == "either_test"
    if either and people["serology"].isna().all():
        problems.refuse(
            f"{option('case_definition', 'either_test')} needs serology, and none was read. Name "
            f"its column with {option('columns', {'serology': 'NAME'})}."
        )
    result = np.fmax(tested, as_floats(people["serology"])) if either else tested
    marked = people["index_case"].to_numpy(bool)
    contradicted = marked & (result == 0)
    rows, column = people["row"][contradicted].tolist(), lines.header("index_case")
    problem = "A marked index case has only negative tests"
    if rules.index_case != "marked":
        problems.report(problem, "the mark is ignored", rows, column)
        marked, contradicted = marked & ~contradicted, np.zeros_like(marked)
    elif rules.negative_index != "refuse":
        action = "they count as infected"
        action = action if rules.negative_index == "infected" else "the household is left out"
        problems.report(problem, action, rows, column)
    elif rows:
        problems.refuse_each(
            len(rows),
            (f"row {row}, column {column!r}: {problem.lower()}." for row in rows),
            f"Count such people as infected with {problems.offer('negative_index', 'infected')}, "
            f"leave their households out with {option('negative_index', 'omit_household')}, or "
            f"ignore all marks with {option('index_case', 'dates')}.",
        )
    # An index case is often confirmed before the study's own tests begin.
    return Cases(
        positive=(result == 1) | marked,
        confirmed=(tested == 1) | marked,
        primary=marked & (rules.index_case == "marked"),
        untested=np.isnan(result) & ~marked,
        contradicted=contradicted,
    )


def report_seropositive(rows: Ints, column: str, problems: Problems) -> None:
    """Antibodies may come from an infection that the tests missed, or from an earlier one."""
    problems.report(
        "A member is seropositive but has no positive test",
        f"they count as uninfected, unless the model has {option('detection', True)}. To count "
        f"them as infected, give {option('case_definition', 'either_test')}",
        rows.tolist(),
        column,
    )
