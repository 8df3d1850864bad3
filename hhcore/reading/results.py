"""What the cells of a column of results mean, and refusing those that could mislead."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from hhcore.arrays import Flags, Floats
from hhcore.options import option
from hhcore.reading import values
from hhcore.reading.column import Column
from hhcore.reading.hints import hints
from hhcore.reading.problems import Problems
from hhcore.wording import counted, in_words, name_rows, quoted

# Remarks that nobody could foresee pass as inconclusive up to this share of the results.
STRAY_SHARE = 0.005
# With more different numbers than this, a column holds measurements rather than codes.
MOST_CODES = 6
UNKNOWN = "not understood"


def parse_results(columns: Sequence[Column], problems: Problems) -> tuple[Floats, Flags]:
    """Each cell's result (1, 0 or NaN) and whether it records a test, one column per column."""
    columns = _without_empty_dashes(columns, problems)
    meanings = [[_meaning(text) for text in column.texts] for column in columns]
    tally: Counter[str] = Counter()
    for column, meant in zip(columns, meanings, strict=True):
        for meaning, cells in zip(meant, column.counts().tolist(), strict=True):
            tally[meaning] += cells
    few = tally[UNKNOWN] <= STRAY_SHARE * (tally["positive"] + tally["negative"])
    few &= min(tally["positive"], tally["negative"]) > 0

    results, written = [], []
    for column, meant in zip(columns, meanings, strict=True):
        for at, text in enumerate(column.texts):
            if meant[at] == UNKNOWN and few and not values.may_be_result(text):
                meant[at] = UNKNOWN if column.written[at] in column.declared else "inconclusive"
        list_values(column, meant, problems)
        cells = np.array(meant)[column.codes]
        results.append(np.select([cells == "positive", cells == "negative"], [1.0, 0.0], np.nan))
        written.append(cells != "missing")
        column.report(
            cells == "inconclusive",
            "An inconclusive or unknown result",
            "it counts as neither positive nor negative",
            problems,
        )
        if UNKNOWN in meant:
            _refuse_unknown(column, cells == UNKNOWN, tally["negative"] > 0, problems)
        elif not tally["negative"]:
            _refuse_half_mapped(column, cells == "positive", problems)
    return np.column_stack(results), np.column_stack(written)


def list_values(column: Column, meanings: Sequence[str], problems: Problems) -> None:
    """Record each value's count and meaning, the commonest first."""
    tally: Counter[tuple[str, str]] = Counter()
    for written, text, meaning, cells in zip(
        column.written, column.texts, meanings, column.counts().tolist(), strict=True
    ):
        labelled = text not in (written, "") and written not in column.declared
        tally[f"{written} ({text})" if labelled else written, meaning] += cells
    problems.values += [(column.name, v, n, meaning) for (v, meaning), n in tally.most_common()]


def _meaning(text: str) -> str:
    if not np.isnan(result := values.result(text)):
        return "positive" if result else "negative"
    if values.not_tested(text):
        return "missing"
    return "inconclusive" if values.is_inconclusive(text) else UNKNOWN


def _without_empty_dashes(columns: Sequence[Column], problems: Problems) -> Sequence[Column]:
    """Beside POS and NEG, a dash is more likely a way of leaving the cell empty."""
    words = {values.plain(text) for column in columns for text in column.texts}
    if "+" in words or not any(values.result(word) == 0 for word in words - {"-"}):
        return columns
    cleared = []
    for column in columns:
        dash = column.each(lambda text: values.plain(text) == "-", bool)
        column.report(dash, "A dash among results in words", "it is taken as no result", problems)
        cleared.append(column.meaning(["" if values.plain(t) == "-" else t for t in column.texts]))
    return cleared


def _refuse_unknown(column: Column, wrong: Flags, has_negative: bool, problems: Problems) -> None:
    codes, cells = np.unique(column.codes[wrong], return_counts=True)
    listed = [
        f"{column.shown(code)} ({name_rows(column.rows[column.codes == code].tolist(), 3)})"
        for code in codes[np.argsort(-cells, kind="stable")[:5]]
    ]
    read = [values.as_number(values.plain(column.texts[code])) for code in codes]
    numbers = [number for number in read if number is not None]
    uncodelike = [n for n in numbers if n % 1 or (n > 9 and not values.is_usual_code(n))]
    if uncodelike or len(numbers) > MOST_CODES:
        # Ct values fall as the load rises, and lie between 10 and 45.
        falls = "cycles" in hints(column) or all(10 <= number <= 45 for number in numbers)
        likely, other = ("below", "above") if falls else ("above", "below")
        threshold = {column.name: "NUMBER"}
        advice = (
            "If these are measurements, give the threshold for a positive result: "
            f"{problems.offer(f'positive_{likely}', threshold)}, or for "
            f"{'loads and titres' if falls else 'Ct values'} "
            f"{option(f'positive_{other}', threshold)}. If they are codes, map each, as in "
            f"{option('values', {column.name: {column.written[codes[0]]: 'positive'}})}."
        )
    else:
        # Where 2 is a result and 0 is not, 1 may well be the negative.
        doubtful = wrong | (
            column.each(lambda text: values.as_number(text) == 1, bool) & (not has_negative)
        )
        advice = f"{column.ask_meaning(doubtful, problems)} Here it may be positive or negative."
    problems.refuse(
        f"column {quoted(column.name)} has {counted(int(cells.sum()), 'result')} that hhcore does "
        f"not understand: {in_words(listed, len(codes))}. {advice}"
    )


def _refuse_half_mapped(column: Column, positive: Flags, problems: Problems) -> None:
    """Of results coded 1 and 2, mapping only 2 to positive would make everyone a case."""
    labelled = np.not_equal(np.array(column.written), np.array(column.texts))[column.codes]
    declared = column.is_declared() | labelled
    assumed = positive & ~declared & column.each(lambda text: values.as_number(text) == 1, bool)
    if assumed.any() and (positive & declared).any():
        problems.refuse(
            f"column {quoted(column.name)} would have no negative result, since '1' counts as "
            f"positive too. {column.ask_meaning(assumed, problems)}"
        )
