"""Options kept in a TOML file, which has a table for each part of `Settings`."""

import tomllib
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

from hhcore.errors import InputError
from hhcore.settings import SECTIONS, Settings
from hhcore.wording import in_words, quoted

HEADING = """\
# Options for hhcore, given with --settings. Those on the command line prevail.
# The tables are [reading], [grouping], [rules], [model], [fixed] and [posterior]. Each option has
# its Python name. An empty text, "", is a missing value, or says that there is no such column.

"""


def read_settings(path: Path) -> Settings:
    """A misspelt option is refused, since it would otherwise be ignored."""
    try:
        content = path.read_bytes()
        encoding = "utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
        tables = tomllib.loads(content.decode(encoding))
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from error
    except ValueError as error:
        raise InputError(f"{path} is not a TOML file in UTF-8: {error}.") from error
    for section, options in tables.items():
        if section == "seed":
            continue
        if section not in (*SECTIONS, "fixed") or not isinstance(options, dict):
            raise InputError(
                f"{path}: {quoted(section)} is not one of the tables, which are "
                f"{in_words([f'[{name}]' for name in (*SECTIONS, 'fixed')])}."
            )
        if section in SECTIONS and (unknown := sorted(set(options) - set(SECTIONS[section]))):
            raise InputError(
                f"{path}: [{section}] has no option {quoted(unknown[0])}. It has "
                f"{in_words(SECTIONS[section])}."
            )
    return Settings(**_swapped(tables, "", None, path))


def write_settings(settings: Settings, path: Path) -> None:
    """Never over another file, which may hold the user's own edits."""
    import tomli_w

    tables = {name: value for name, value in asdict(settings).items() if value}
    try:
        with path.open("x", encoding="utf-8") as file:
            file.write(HEADING + tomli_w.dumps(_swapped(tables, None, "", path)))
    except OSError as error:
        raise InputError(f"The settings cannot be saved as {path}: {error.strerror}.") from error


def _swapped(value: Any, old: str | None, new: str | None, path: Path) -> Any:
    """TOML has no None, so an empty text stands for it."""
    if isinstance(value, Mapping):
        return {name: _swapped(part, old, new, path) for name, part in value.items()}
    if isinstance(value, list):
        return [_swapped(part, old, new, path) for part in value]
    if not isinstance(value, str | int | float | None):
        raise InputError(f'{path}: put {value} in quotation marks, as in "{value}".')
    return new if value == old else value
