"""How messages put counts, lists and a user's text into words."""

from collections.abc import Sequence

LONGEST_QUOTATION = 60


def in_words(items: Sequence[str], total: int | None = None) -> str:
    """'a, b and c'. With `total`, the items are the first few of that many."""
    if total is not None and total > len(items):
        items = [*items, f"{total - len(items):,} more"]
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def counted(count: int, one: str, many: str = "") -> str:
    """'1 household', '1,200 households'."""
    return f"{count:,} {one if count == 1 else many or one + 's'}"


def quoted(text: object) -> str:
    """A user's text inside a message: short, and with control characters spelt out."""
    text = str(text)
    return repr(text if len(text) <= LONGEST_QUOTATION else text[:LONGEST_QUOTATION] + "…")


def some(texts: Sequence[object], most: int = 8) -> str:
    """The first few of a user's texts, and how many more there are."""
    return in_words([quoted(text) for text in texts[:most]], len(texts))


def name_rows(rows: Sequence[int], most: int = 8) -> str:
    """'row 4', or 'rows 4, 9 and 12', shortened when there are many."""
    return f"row{'s' * (len(rows) > 1)} {in_words([str(row) for row in rows[:most]], len(rows))}"
