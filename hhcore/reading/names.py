"""Which of a file's columns is which."""

import re
from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache

from hhcore.errors import InputError
from hhcore.options import option
from hhcore.reading.column import Column
from hhcore.reading.problems import Problems
from hhcore.reading.values import LONGEST_VALUE, group_name, key
from hhcore.wording import quoted, some

# hhcore's name for a column, then the others that mean the same, in order of preference.
_HOUSEHOLD = "household household_id hh hh_id family family_id"
_LINE_LIST = (
    _HOUSEHOLD,
    "person person_id participant participant_id individual member member_id id case case_id",
    "age age_years age_in_years age_yrs",
    "age_months age_in_months age_mths",
    "age_unit age_units unit_of_age",
    "age_group age_band age_category",
    "onset onset_date onset_day symptom_onset date_of_onset date_onset symptoms_start_day",
    "test_date test_day date_of_test sample_date swab_date pcr_date pcr_day collection_date "
    "specimen_date date_collected date_of_collection date day",
    "result test_result pcr_result pcr positive infected",
    "serology serology_result",
    "index_case is_index is_index_case primary_case is_primary primary index",
    "follow_up_end follow_up_end_date follow_up_end_day end_follow_up end_of_follow_up "
    "end_follow_up_date end_of_follow_up_date date_end_follow_up fu_end end_fu last_follow_up "
    "last_follow_up_date last_follow_up_day date_last_follow_up date_of_last_follow_up "
    "followed_until censor_date censor_day censoring_date",
    "household_size hh_size family_size",
)
_TABLE = (
    _HOUSEHOLD,
    "days duration follow_up follow_up_days",
    "count frequency freq households n_households num_households number_of_households",
    "household_size hh_size family_size size",
)
# Words that head a column in one file and fill one in another.
_ALSO_VALUES = ("case", "index", "indexcase", "primary", "member", "positive", "infected", "day")
_SL4HM = {
    "adults": "n_adult",
    "childs": "n_child",
    "posadults": "infected_adult",
    "poschilds": "infected_child",
    "idnexcaseisadultprob": "index_adult",  # misspelt so in the authors' file
    "indexcaseisadultprob": "index_adult",
}
BY_GROUP = (
    *("n", "infected", "index", "primary", "seropositive", "seronegative", "unknown_status"),
    *("unknown_seropositive", "unknown_seronegative", "case_seropositive", "case_seronegative"),
)
_GAP = "[_ .-] ?"
_BY_GROUP = re.compile(rf"({'|'.join(BY_GROUP).replace('_', _GAP)}){_GAP}(.+)")
_VISIT = "(?:v|visit|wave|round)"
_NUMBERED = {
    "result": re.compile(
        rf"(?:pcr|test|swab|result|pcrresult|testresult){_VISIT}?(\d{{1,6}})(?:result)?"
        rf"|{_VISIT}(\d{{1,6}})(?:pcr|result|pcrresult|testresult)"
    ),
    "test_date": re.compile(
        rf"(?:pcr|test|swab|result|{_VISIT})(\d{{1,6}})(?:day|date)"
        rf"|(?:pcr|test|swab)?(?:day|date){_VISIT}?(\d{{1,6}})"
    ),
}
# REDCap gives each box of a checkbox a column, in which 1 means only that the box was ticked.
CHECKBOX = re.compile(r"\w___\w+$")

# What a header stands for, and how far down the list of preference it is.
Role = tuple[str, int] | None


def _by_key(lists: Sequence[str]) -> dict[str, tuple[str, int]]:
    spellings = [names.split() for names in lists]
    return {key(name): (names[0], rank) for names in spellings for rank, name in enumerate(names)}


_LINE_LIST_KEYS, _TABLE_KEYS = _by_key(_LINE_LIST), _by_key(_TABLE)


def in_line_list(header: str) -> Role:
    """The k-th test of a wide line list is `result<k>` and `test_date<k>`."""
    if CHECKBOX.search(header):
        return None
    bare = key(header)
    for name, pattern in _NUMBERED.items():
        if found := pattern.fullmatch(bare):
            return f"{name}{int(found[found.lastindex or 1])}", 0
    return _LINE_LIST_KEYS.get(bare)


def in_table(header: str) -> Role:
    """A household table's columns, sl4hm's among them."""
    bare = key(header)
    if bare in _SL4HM:
        return _SL4HM[bare], 1
    if bare not in _TABLE_KEYS and (found := _BY_GROUP.fullmatch(group_name(header))):
        return f"{re.sub(_GAP, '_', found[1])}_{found[2]}", 0
    return _TABLE_KEYS.get(bare)


@lru_cache(maxsize=4096)
def _is_known(header: str) -> bool:
    return bool(in_line_list(header) or in_table(header))


class Names:
    """The standard names, and the user's mapping from those to the file's own."""

    def __init__(self, mapping: Mapping[str, str | None] | None) -> None:
        if mapping is not None and not isinstance(mapping, Mapping):
            raise InputError(f"columns must be a dict, such as {how_to_map('household')}.")
        self._mapping = {str(ours): str(theirs or "") for ours, theirs in (mapping or {}).items()}
        self._theirs = {key(theirs) for theirs in self._mapping.values()} - {""}

    def familiar(self, row: Sequence[str]) -> int:
        """How many different column names a row holds, which is how the header is found."""
        words = {cell for cell in row if not cell.isdigit()}
        if any(cell[:1].isdigit() for cell in row):
            words = {word for word in words if key(word[:LONGEST_VALUE]) not in _ALSO_VALUES}
        return sum(self.is_mapped(word) or _is_known(word[:LONGEST_VALUE]) for word in words)

    def is_mapped(self, header: str) -> bool:
        """Whether the user said what this column of the file is."""
        return bool(self._theirs) and key(header) in self._theirs

    def declined(self, role_of: Callable[[str], Role]) -> set[str]:
        """The roles for which the user said that the file has no column."""
        roles = [role_of(ours) for ours, theirs in self._mapping.items() if not theirs]
        return {role[0] for role in roles if role}

    def headers(self, columns: Sequence[Column]) -> list[str]:
        """The file's headers, and the standard names that the user mapped."""
        return [*(column.name for column in columns), *self._mapping]

    def assign(
        self, columns: Sequence[Column], role_of: Callable[[str], Role], problems: Problems
    ) -> dict[str, Column]:
        """The columns that have a meaning, by standard name and in the file's order."""
        claims: dict[str, list[tuple[int, Column]]] = {}
        for ours, theirs in self._mapping.items():
            matches = [column for column in columns if column.name == theirs.strip()] or [
                column for column in columns if theirs and key(column.name) == key(theirs)
            ]
            if (standard := role_of(ours)) is None:
                problems.refuse(
                    f"{quoted(ours)} is not one of hhcore's columns for this kind of file. A "
                    f"mapping has hhcore's name first, as in {how_to_map('household')}."
                )
            elif theirs and not matches:
                problems.refuse(f"there is no column {quoted(theirs)}. {listing(columns)}")
            else:
                claims[standard[0]] = [(0, column) for column in matches]
        mapped, taken = set(claims), [column for claim in claims.values() for _, column in claim]
        for column in columns:
            standard = role_of(column.name)
            if standard and standard[0] not in mapped and column not in taken:
                claims.setdefault(standard[0], []).append((standard[1], column))

        found = {}
        for name, claim in claims.items():
            if not claim:
                continue
            (best, chosen), *rivals = sorted(claim, key=lambda entry: entry[0])
            differing = [(rank, c) for rank, c in rivals if (c.cells() != chosen.cells()).any()]
            if equals := [c.name for rank, c in differing if rank == best]:
                problems.refuse(
                    f"the columns {some([chosen.name, *equals])} could each be {quoted(name)}. "
                    f"Remove all but one, or choose as in {how_to_map(name, chosen.name)}."
                )
            # A second label for people does no harm. A second date or result may be the right one.
            elif name not in ("person", "household_size"):
                for _, rival in differing:
                    problems.report(
                        f"Column {quoted(rival.name)} could be {name}, and so could "
                        f"{quoted(chosen.name)}",
                        f"{quoted(chosen.name)} is used, as the more specific name. For the "
                        f"other, give {how_to_map(name, rival.name)}",
                        column=rival.name,
                    )
            found[name] = chosen
        return dict(sorted(found.items(), key=lambda item: columns.index(item[1])))


def how_to_map(name: str, theirs: str = "NAME") -> str:
    """How to map a column, in Python and on the command line."""
    return option("columns", {name: theirs or None})


def listing(columns: Sequence[Column]) -> str:
    """A sentence that names the file's columns."""
    return f"The columns are {some([column.name for column in columns], 30)}."
