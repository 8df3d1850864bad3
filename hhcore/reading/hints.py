"""What the words of a header suggest about its column."""

import re

from hhcore.reading.column import Column

_HINTS = {
    "household": r"\b(hh|fam|hous|home|dwell|cluster)",
    "person": r"\b(id|no|nr|number|code|name|subject|participant|patient|pid|initials)\b",
    "site": r"\b(site|cent(re|er)|village|town|city|country|region|district)\b",
    "visit": r"\b(visit|round|wave|timepoint|event)\b",
    "index": r"index|primary|proband",
    "contact": r"contact",
    "serology": r"sero|\big[gma]|antib|elisa",
    "result": r"result|pcr|swab|test|\bpos|infect|antigen|\b(lab|case|covid|flu|outcome|rdt|lft)\b",
    "measure": r"\b(ct|cq|od)\b|load|tit(re|er)|copies",
    "cycles": r"\b(ct|cq|cycles?)\b",
    "end": r"follow|censor|\b(exit|end|last)\b",
    "onset": r"onset|sympt|\bill",
    "time": r"date|\bday|\bdt\b",
    "age": r"\bage[ds]?\b|birth|\bdob\b",
    "count": r"^(n|nr|no|num|number|weights?|wt|times|hh|nhh|total)$|count\b|\bfreq",
}
# Words that leave a header's meaning as it is. "index_patient" does; "index_vaccinated" does not.
_IDLE = re.compile(
    "is|the|of|first|start|date|day|case|swab|patient|person|status|flag|yn|test|result|pos|value"
    "|final|second|repeat|fu|follow|up|followup"
)


def _words(column: Column) -> list[str]:
    # Capitals part the words of "TestDate", but not those of "IgG".
    return re.sub(r"[\W\d_]+|(?<=[a-z])(?=[A-Z][a-z]|ID)", " ", column.name).lower().split()


def hints(column: Column) -> set[str]:
    """Everything that the column's name suggests."""
    words = " ".join(_words(column))
    return {hint for hint, pattern in _HINTS.items() if re.search(pattern, words)}


def says_only(column: Column, hint: str) -> bool:
    """Whether the name suggests this, and has no word that could make it something else."""
    others = [word for word in _words(column) if not re.search(_HINTS[hint], word)]
    return hint in hints(column) and all(map(_IDLE.fullmatch, others))
