"""What the text of one cell means: a number, a test result, an age or a category."""

import math
import re
import unicodedata
from collections.abc import Iterable
from difflib import get_close_matches
from typing import NamedTuple

OLDEST = 125
ADULT_AGE = 20


class Unreadable(Exception):
    """A cell's text is not what its column needs. The message follows the quoted text."""


def _words(listed: str) -> frozenset[str]:
    return frozenset(word.strip() for word in listed.split(","))


# What software writes for a missing value, and what people type.
NOT_AVAILABLE = _words(", na, n/a, n.a., n.a, #n/a, #na, <na>, nan, nat, null, #null!, \\n, .")
_MISSING = NOT_AVAILABLE | _words("-, --, ?, unknown, unk, missing, not known, not recorded")
# "None" is a missing number or date, but a proper category, as in "vaccine: none".
_NO_VALUE = _MISSING | _words("none, nil")
_NOT_TESTED = NOT_AVAILABLE | _words("none, nil, not tested, untested, not done, no test")
_NOT_TESTED |= _words("no swab, not swabbed, no specimen, not taken")
_INCONCLUSIVE = re.compile(
    "inconclu|indeterm|equivoc|borderline|invalid|void|unclear|uncertain|doubtful|pending|await|"
    "insufficient|inadequate|unsatisf|unsuitable|reject|refus|declin|fail|error|lost|retest|repeat|"
    "no result|no sample|not (avail|appl|coll|samp|perf|pos)|don.?t know|גבולי"
)
_NO_ANSWER = re.compile("do(n.?t| not) know|refused|declined|no answer|not applicable")
_ANSWERS = _words("yes, y, true, t, no, n, false, f, p, +, -, כן, לא")

_POSITIVE = _words(
    "pos, positive, +, +ve, (+), detected, reactive, yes, y, true, t, p, infected, "
    "seropositive, positif, positiv, positivo, positiva, positief, חיובי, חיובית, כן"
)
_NEGATIVE = _words(
    "neg, negative, -, -ve, (-), not detected, notdetected, undetected, non reactive, "
    "nonreactive, not reactive, no, n, false, f, uninfected, not infected, seronegative, "
    "négatif, negatif, negativ, negativo, negativa, negatief, שלילי, שלילית, לא"
)
_INDEX_CASE = _words("x, index, index case, primary, primary case, case, proband")
_CONTACT = _words("contact, household contact, secondary, secondary case, member")

_DASHES = str.maketrans(dict.fromkeys("‐‑‒–—−־", "-"))
_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)(e[+-]?\d+)?")
_THOUSANDS = re.compile(r"[1-9]\d{0,2}([ ',.])\d{3}(\1\d{3})*")
LONGEST_VALUE = 100  # characters; longer text is no number, date or age


def plain(text: str) -> str:
    """Text with its letter case, spacing and typographic variants levelled."""
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).translate(_DASHES)
    return " ".join(text.lower().split())


def key(header: str) -> str:
    """A column's name reduced to letters and digits, so that 'Test date' is 'test_date'."""
    return re.sub(r"[\W_]+", "", plain(header))


def group_name(text: str) -> str:
    """The one spelling of a group that is used in parameters and column names."""
    return " ".join(text.lower().split())


def category(text: str) -> str:
    """The group that a cell names; "" if it is missing."""
    return "" if plain(text) in _MISSING else group_name(text)


def is_missing(text: str) -> bool:
    """Whether a cell that should hold a number or a date is empty in some way."""
    return plain(text) in _NO_VALUE


def as_number(text: str) -> float | None:
    """A finite number with a decimal point or comma, or None."""
    if len(text) > LONGEST_VALUE or not _NUMBER.fullmatch(text):
        return None
    value = float(text.replace(",", "."))
    return value if math.isfinite(value) else None


def number(text: str) -> float:
    """Any number; NaN if missing."""
    if is_missing(text):
        return math.nan
    value = as_number(plain(text))
    if value is None:
        raise Unreadable("is not a number")
    return value


def duration(text: str) -> float:
    """A duration; NaN if missing or endless."""
    if plain(text) in ("inf", "infinity"):
        return math.nan
    value = number(re.sub(r"(?<=\d) ?(days?|d)$", "", plain(text)))
    if value % 1 > 0:
        raise Unreadable("is not a whole number of days")
    if is_usual_code(value) and not -9 < value < 100:
        raise Unreadable("looks like a code for a missing value")
    return value


def head_count(text: str) -> float:
    """How many people or households; NaN if missing."""
    value = number(text)
    if value % 1 > 0 or value < 0:
        raise Unreadable("is not a whole number, 0 or more")
    if value > 10**9:
        raise Unreadable("is too large to be a count")
    return value


def household_count(text: str) -> float:
    """A count that may run to thousands, where 1.000 means different things to different people."""
    if thousands := _THOUSANDS.fullmatch(plain(text)):
        digits = re.sub(r"\D", "", text)
        if thousands[1] in ",." and not thousands[2]:
            raise Unreadable(
                f"may have a decimal mark or a thousands separator. For {digits}, write that"
            )
        text = digits
    return head_count(text)


def probability(text: str) -> float:
    """A number from 0 to 1, or a percentage; NaN if missing."""
    digits, percent, rest = plain(text).partition("%")
    value = number(text if rest else digits) / (100 if percent else 1)
    if value < 0 or value > 1:
        raise Unreadable("is not a probability from 0 to 1")
    return value


def result(text: str) -> float:
    """1 for positive, 0 for negative, and NaN for anything else."""
    word = re.sub(r"(?<=\w)[-_](?=\w)|(?<=[^\W\d]{2})\.$", " ", plain(text)).strip()
    value = as_number(word)
    if word in _POSITIVE or value == 1:
        return 1.0
    return 0.0 if word in _NEGATIVE or value == 0 else math.nan


def not_tested(text: str) -> bool:
    """Whether a result's cell says that there was no test."""
    return plain(text) in _NOT_TESTED


def is_inconclusive(text: str) -> bool:
    """Whether a result's cell says that the test gave no answer."""
    word = plain(text).replace("_", " ")
    # "Positive on repeat" is an answer, though not one that hhcore knows.
    answers = re.search(r"(?<!not )pos|neg|detect|react", word)
    return word in _MISSING or bool(_INCONCLUSIVE.search(word) and not answers)


def may_be_result(text: str) -> bool:
    """Whether text that is not understood is like a code, or a slip for a result."""
    word = plain(text)
    alike = get_close_matches(word, _POSITIVE | _NEGATIVE, 1, 0.7)
    return len(word) < 3 or bool(alike or re.search(r"\d|\+|pos|neg|detect|react", word))


def is_test_word(word: str) -> bool:
    """Whether a known result is worded as only a test's is, unlike "yes" or 1."""
    return word not in _ANSWERS and as_number(word) is None


def is_usual_code(number: float) -> bool:
    """Whether studies often write this number for a missing value: −1, −9, 99, 888, −999, …."""
    return bool(re.fullmatch(r"-[1789]|-?(9+[789]|88+|77+7|66+6)", f"{number:.12g}"))


def stands_for_nothing(label: str, others: Iterable[str]) -> bool:
    """Whether a label is a word for "unknown", or a negative code among labels that are not."""
    if label.startswith("-") and is_usual_code(as_number(label) or 0):
        return all(is_usual_code(as_number(other) or -1) for other in others if other[:1] == "-")
    return is_missing(label) or bool(_NO_ANSWER.fullmatch(plain(label)))


def is_index_word(text: str) -> bool:
    """Whether a cell calls someone an index case, in so many words."""
    return plain(text).replace("_", " ") in _INDEX_CASE - {"x"}


def is_role(text: str) -> bool:
    """Whether a cell calls someone an index case or a contact, in so many words."""
    return plain(text).replace("_", " ") in (_INDEX_CASE | _CONTACT) - {"x"}


def mark(text: str) -> float:
    """1 for a marked index case, 0 for anyone else, and NaN if the cell is empty."""
    if is_missing(text):
        return math.nan
    word = plain(text).replace("_", " ")
    value = 1.0 if word in _INDEX_CASE else 0.0 if word in _CONTACT else result(text)
    if math.isnan(value):
        raise Unreadable("does not say yes or no to being an index case")
    return value


class Age(NamedTuple):
    """An age lies in [start, below). One given in years has both the same, and no band."""

    start: float = math.nan
    below: float = math.nan
    band: str = ""


_WORDED_AGES = {
    **dict.fromkeys(["adult", "adults"], Age(ADULT_AGE, math.inf, "adult")),
    **dict.fromkeys(["child", "children", "kid"], Age(0, ADULT_AGE, "child")),
}
_IN_A_YEAR = {"y": 1, "m": 12, "w": 52.18, "d": 365.25}
AGE_UNITS = {
    word: _IN_A_YEAR[word[0]]
    for word in _words(
        "y, yr, yrs, year, years, m, mo, mos, mth, mths, month, months, w, wk, wks, week, weeks, "
        "d, day, days"
    )
}
_AGE_FILLER = re.compile(r"^aged?|(years?|yrs?|y)( old|\.?o\.?|\.)?(?![a-z])| ")
_INFANT = re.compile(r"([\d.,]+)(m|mos?|months?|w|wks?|weeks?|d|days?)")
# Each form of band, with its first year and the first year beyond it.
_BANDS = (
    (r"(\d+)(?:-<|to<)(\d+)", lambda a, b: (a, b)),
    (r"(\d+)(?:-|to|_)(\d+)", lambda a, b: (a, b + 1)),
    (r"(\d+)(?:\+|plus|(?:and|or|&)(?:over|older|above|more|up))", lambda a: (a, math.inf)),
    (r"(?:>=|≥)(\d+)", lambda a: (a, math.inf)),
    (r"(?:>|over|above)(\d+)", lambda a: (a + 1, math.inf)),
    (r"(?:<|under|below|lessthan)(\d+)", lambda b: (0, b)),
    (r"(?:<=|≤)(\d+)", lambda b: (0, b + 1)),
    (r"(\d+)(?:and|or|&)(?:under|younger|below|less)", lambda b: (0, b + 1)),
    # The labels of R's and pandas' cut().
    (r"\[(\d+),(\d+|inf)\)", lambda a, b: (a, b)),
    (r"\[(\d+),(\d+|inf)\]", lambda a, b: (a, b + 1)),
    (r"\((-1|\d+),(\d+|inf)[\])]", lambda a, b: (a + 1, b + 1)),
)


def units_in_a_year(text: str) -> float:
    """How many of this unit of age make a year; NaN if missing."""
    if is_missing(text):
        return math.nan
    if (unit := plain(text).replace("(s)", "").rstrip(".")) not in AGE_UNITS:
        raise Unreadable("is not years, months, weeks or days")
    return AGE_UNITS[unit]


def age(text: str) -> Age:
    """An age in years (or months, weeks or days), or a band of completed years."""
    if is_missing(text):
        return Age()
    if plain(text) in _WORDED_AGES:
        return _WORDED_AGES[plain(text)]
    bare = _AGE_FILLER.sub("", plain(text)[:LONGEST_VALUE])
    years = as_number(bare)
    if (infant := _INFANT.fullmatch(bare)) and (units := as_number(infant[1])) is not None:
        years = units / _IN_A_YEAR[infant[2][0]]
    if years is not None:
        if not 0 <= years <= OLDEST:
            raise Unreadable(f"is not an age from 0 to {OLDEST}")
        return Age(years, years)
    for pattern, limits in _BANDS:
        if found := re.fullmatch(pattern, re.sub(r"(?<=\d)\.0\b", "", bare)):
            start, below = limits(*map(float, found.groups()))
            if start < below and start <= OLDEST:
                band = f"{start:g}+" if below == math.inf else f"{start:g}-{below - 1:g}"
                return Age(start, below, band)
    raise Unreadable("is not an age in years or a band such as 10-19")
