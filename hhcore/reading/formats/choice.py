"""Choosing among the sheets of a workbook, or the data frames of an R workspace."""

from collections.abc import Callable, Collection, Sequence

from hhcore.reading.problems import Problems
from hhcore.wording import in_words, quoted


def choose_table(
    titles: Sequence[str],
    wanted: str | None,
    known_names: Callable[[str], int],
    problems: Problems,
    hidden: Collection[str] = (),
) -> str:
    """The one asked for, or the only one in view that looks like a study's data.

    `known_names` gives the most familiar column names in any one row of a table.
    """
    every = in_words([quoted(title) for title in titles])
    if wanted is not None:
        for title in titles:
            if title.strip().lower() == str(wanted).strip().lower():
                return title
        problems.stop(f"there is no sheet {quoted(wanted)}. It has {every}.")
    in_view = [title for title in titles if title not in hidden]
    found = in_view
    if len(titles) > 1:
        known = {title: known_names(title) for title in in_view}
        # A row of a codebook can pass for two names, as "hh | household ID" does.
        least = 3 if max(known.values(), default=0) > 3 else 2
        found = [title for title in in_view if known[title] >= least]
    if len(found) > 1:
        problems.stop(
            f"there are data in {in_words(list(map(quoted, found)))}. Choose one, as in "
            f"{problems.offer('sheet', found[0])}."
        )
    if not found and (out_of_view := [title for title in hidden if known_names(title) > 1]):
        problems.stop(
            f"the only data that hhcore recognises are on the hidden sheet "
            f"{quoted(out_of_view[0])}. Choose among {every}, as in "
            f"{problems.offer('sheet', 'NAME')}."
        )
    title = (found or in_view or titles)[0]
    if len(titles) > 1:
        others = [quoted(other) + " (hidden)" * (other in hidden) for other in titles]
        others.remove(quoted(title) + " (hidden)" * (title in hidden))
        problems.report(
            f"The file also holds {in_words(others[:8], len(others))}",
            f"only {quoted(title)} is read",
        )
    return title
