"""`hhcore check`: how a file was understood, and the command that would read it."""

import os
import shlex
import subprocess
from pathlib import Path

import numpy as np

from hhcore.cohort.describe import ROWS_SHOWN, describe, understood
from hhcore.cohort.table import Cohort
from hhcore.command.settings_file import write_settings
from hhcore.errors import InputError
from hhcore.options import blanks_in, flags, without_blanks
from hhcore.settings import Settings
from hhcore.wording import in_words

# One option often uncovers the need for the next: a column's name, then what its codes mean.
MOST_ROUNDS = 6


def check(path: Path, settings: Settings, every_row: bool, draft: Path | None) -> str:
    """The text to print. For a file that is refused, it is raised as the error's message."""
    try:
        lines, cohort = settings.read(path)
    except InputError as error:
        if error.account is None:
            raise
        tables = understood(error.account, None if every_row else ROWS_SHOWN)
        ending = _ending(path, settings, error.account.suggested, False, draft)
        raise InputError("\n\n".join([str(error), *tables, ending])) from error
    ending = _ending(path, settings, _offers(settings, cohort), True, draft)
    return f"{describe(lines, cohort, every_row)}\n\n{ending}"


def _offers(settings: Settings, cohort: Cohort) -> dict:
    """What the reading suggested, and a source of infection for households with no primary case."""
    offered = dict(cohort.account.suggested)
    if not (cohort.index + cohort.primary).any(axis=1).all() and "community" not in settings.model:
        offered["community"] = "total" if np.isnan(cohort.days).all() else "daily"
        if cohort.infected.any(axis=1).all():
            offered["condition_on_any_case"] = True
    return offered


def _ending(path: Path, given: Settings, offered: dict, reads: bool, draft: Path | None) -> str:
    tried, reads = _follow_offers(path, given, offered, reads)
    options = tried.options()
    if blanks := blanks_in(options):
        heading = f"As far as hhcore can tell, this reads the file once {in_words(blanks)} "
        heading += f"{'is' if len(blanks) == 1 else 'are'} filled in"
    elif not reads:
        heading = "hhcore cannot guess what settles this. Once the file or the options are mended"
    elif options != given.options():
        heading = "This reads the file with the options suggested. Check that they are right"
    else:
        heading = "To fit the model"
    words = [word for name, value in options.items() for word in flags(name, value)]
    if draft is not None:
        write_settings(tried, draft)
        heading, words = f"The options are saved in {draft}. {heading}", flags("settings", draft)
    file = f"./{path}" if str(path).startswith("-") else str(path)
    join = subprocess.list2cmdline if os.name == "nt" else shlex.join
    return f"{heading}:\n  {join(['hhcore', 'fit', file, *words])}"


def _follow_offers(
    path: Path, settings: Settings, offered: dict, reads: bool
) -> tuple[Settings, bool]:
    """Read again with what was offered, until nothing new is. Also say whether the file reads."""
    for _ in range(MOST_ROUNDS):
        candidate = settings.updated(without_blanks(offered))
        if candidate == settings:
            break
        try:
            offered, reads = _offers(candidate, candidate.read(path)[1]), True
        except InputError as error:
            if reads:  # a guess that spoils a readable file was a bad guess
                return settings, True
            offered, reads = dict(error.account.suggested if error.account else {}), False
        settings = candidate
    return settings.updated(offered), reads
