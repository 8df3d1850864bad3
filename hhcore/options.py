"""An option is both a Python argument and a flag. Messages name it both ways, and suggest it."""

import shlex
from collections.abc import Mapping
from typing import Any

# What stands in a suggested option for the part that only the user can know.
BLANKS = ("NAME", "NAMES", "MEANING", "NUMBER", "ORDER")


def option(keyword: str, value: Any) -> str:
    """Name an option both ways, since a message cannot know how hhcore was called."""
    return f"{keyword}={value!r} ({shlex.join(flags(keyword, value))})"


def flags(keyword: str, value: Any) -> list[str]:
    """The words on the command line that give a Python argument this value."""
    singular = {"columns": "column", "values": "value", "fixed": "fix", "priors": "prior"}
    flag = "--" + singular.get(keyword, keyword).replace("_", "-")
    flag = "--posterior" if keyword == "draws" else flag
    if isinstance(value, bool):
        return [flag] if value else [f"--no-{flag[2:]}"] * (keyword == "count_both_ends")
    if keyword == "generation_time":
        flag = flag if isinstance(value, Mapping) else "--generation-weights"
        value = list(value.values()) if isinstance(value, Mapping) else value
    if keyword == "values":
        value = {
            f"{name}:{old}": new for name, known in value.items() for old, new in known.items()
        }
    if isinstance(value, Mapping):
        given = [f"{name}={'' if meant is None else meant}" for name, meant in value.items()]
    elif isinstance(value, list | tuple):
        given = [",".join(map(str, value)) or "none"]
    else:
        given = [str(value)]
    # After a space, a word that starts with a dash would be taken for another option.
    return [w for text in given for w in ([f"{flag}={text}"] if text[:1] == "-" else [flag, text])]


def merged(options: Mapping[str, Any], more: Mapping[str, Any]) -> dict[str, Any]:
    """Both sets of options. Mappings and missing codes add up; otherwise `more` prevails."""
    both = dict(options)
    for name, value in more.items():
        if isinstance(value, Mapping) and isinstance(both.get(name), Mapping):
            value = merged(both[name], value)
        elif name == "missing" and isinstance(value, list) and isinstance(both.get(name), list):
            value = list(dict.fromkeys([*both[name], *value]))
        both[name] = value
    return both


def blanks_in(value: Any) -> list[str]:
    """The blanks that are still to be filled in, however deep in these options they lie."""
    if isinstance(value, Mapping):
        return list(dict.fromkeys(blank for part in value.values() for blank in blanks_in(part)))
    return [value] if isinstance(value, str) and value in BLANKS else []


def without_blanks(options: Mapping[str, Any]) -> dict[str, Any]:
    """As much of these options as can be tried."""
    kept = {}
    for name, value in options.items():
        if not blanks_in(value):
            kept[name] = value
        elif isinstance(value, Mapping) and (rest := without_blanks(value)):
            kept[name] = rest
    return kept
