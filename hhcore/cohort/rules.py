"""The choices that turn people and test dates into one row per household."""

from dataclasses import dataclass, fields
from numbers import Integral

from hhcore.errors import InputError
from hhcore.limits import MAX_DAYS

CHOICES = {
    "index_case": ("marked", "dates", "none"),
    "indicative_test": ("first", "first_positive"),
    "end": ("last_new_positive", "last_test"),
    "count_both_ends": (True, False),
    "finished": (False, True),
    "untested": ("omit", "negative", "omit_household", "unknown"),
    "case_definition": ("test", "either_test"),
    "negative_index": ("refuse", "infected", "omit_household"),
    "unusable": ("refuse", "omit"),
}


@dataclass(frozen=True, repr=False)
class Rules:
    """How to read an outbreak off a line list. The defaults rebuild the table of Dattner et al.

    A positive member's *indicative day* is the earlier of their onset and their first test. Those
    whose indicative day is close to the household's earliest share the probability of being the
    index case. Follow-up starts a little before that earliest day, when the index case was
    presumably infected.

    index_case
        "marked": those whom the file marks are the primary cases, and dates decide in households
        with no mark. "dates": ignore the marks. "none": a survey with no known primary case, which
        keeps households of one and those without a case, and treats outbreaks as finished.
    indicative_test
        "first" test of any result, or "first_positive".
    index_window
        Suspected index cases are at most this many days after the earliest indicative day.
    max_onset_gap
        Discard an onset more than this many days before the person's first test.
    onset_lead, test_lead
        Days from the start to the earliest indicative day, if that is an onset (ties included) or
        a test.
    end
        Where the file records no end of follow-up. "last_new_positive": the last day on which a
        member first tested positive. "last_test": the household's last test.
    count_both_ends
        The duration is end − start + 1, rather than end − start.
    days_range
        Keep only households whose duration is within (shortest, longest), both included.
    finished
        Treat every outbreak as having run to its end. `days_range` is applied first.
    untested
        Members with no conclusive test: "omit" them, count them as "negative", or
        "omit_household". With "unknown" they are counted apart, in ``cohort.unknown``, and a fit
        takes them as members who may have been infected.
    case_definition
        A case has a positive "test", or "either_test": a positive test or positive serology.
    negative_index
        A marked index case whose tests were all negative: "refuse" the file, count them as
        "infected", or "omit_household".
    unusable
        Households that are impossible, or beyond the limits: "refuse" the file, or "omit" them.
    """

    index_case: str = "marked"
    indicative_test: str = "first"
    index_window: int = 4
    max_onset_gap: int | None = None
    onset_lead: int = 5
    test_lead: int = 10
    end: str = "last_new_positive"
    count_both_ends: bool = True
    days_range: tuple[int, int] | None = None
    finished: bool = False
    untested: str = "omit"
    case_definition: str = "test"
    negative_index: str = "refuse"
    unusable: str = "refuse"

    def __post_init__(self) -> None:
        for name, choices in CHOICES.items():
            if getattr(self, name) not in choices:
                allowed = " or ".join(map(repr, choices))
                raise InputError(f"{name} must be {allowed}, not {getattr(self, name)!r}.")
        optional = [] if self.max_onset_gap is None else ["max_onset_gap"]
        for name in ["index_window", "onset_lead", "test_lead", *optional]:
            if not _is_days(getattr(self, name)):
                raise InputError(
                    f"{name} must be a whole number of days from 0 to {MAX_DAYS}, "
                    f"not {getattr(self, name)!r}."
                )
        if self.days_range is not None:
            ends = self.days_range if isinstance(self.days_range, tuple | list) else ()
            if len(ends) != 2 or not all(map(_is_days, ends)) or ends[0] > ends[1]:
                raise InputError(
                    f"days_range must be the shortest and the longest duration to keep, from 0 to "
                    f"{MAX_DAYS}, such as (10, 45); not {self.days_range!r}."
                )
            object.__setattr__(self, "days_range", (int(ends[0]), int(ends[1])))

    def changes(self) -> dict[str, object]:
        """The rules that differ from the defaults."""
        chosen = {field: getattr(self, field.name) for field in fields(self)}
        return {field.name: value for field, value in chosen.items() if value != field.default}

    def __repr__(self) -> str:
        return f"Rules({', '.join(f'{name}={value!r}' for name, value in self.changes().items())})"


def _is_days(value: object) -> bool:
    whole = isinstance(value, Integral) and not isinstance(value, bool)
    return whole and value in range(MAX_DAYS + 1)
