"""The `hhcore` command: check a file, fit the model to it, show a saved fit, or write a report.

Nothing heavy is imported until a command needs it, so that `--help` answers at once.
"""

import gc
import io
import os
import sys
from collections.abc import Sequence
from typing import Any

from hhcore.command.arguments import make_parser
from hhcore.command.settings_file import read_settings
from hhcore.errors import InputError
from hhcore.options import blanks_in
from hhcore.settings import Settings
from hhcore.wording import in_words

BAD_INPUT, INTERRUPTED, CLOSED_PIPE = 2, 130, 141


def program() -> int:
    """`main`, for a process that ends with it."""
    # Importing pandas, SciPy and numba makes a million objects that live to the end. Searching
    # them for garbage, again and again and once more on exit, would take a third of a fit's time.
    gc.set_threshold(1_000_000)
    status = main()
    gc.freeze()
    return status


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command and return its exit status."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a console may lack Greek or Hebrew
    try:
        given = vars(make_parser().parse_args(arguments))
        commands = {"check": _check, "fit": _fit, "show": _show, "report": _report}
        commands[given["command"]](given, _settings(given))
        sys.stdout.flush()
    except InputError as error:
        print(f"hhcore: {error}", file=sys.stderr)
        return BAD_INPUT
    except KeyboardInterrupt:
        print("hhcore: interrupted.", file=sys.stderr)
        return INTERRUPTED
    except BrokenPipeError:
        # The reader has gone, as after `| head`. Python would complain again as it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return CLOSED_PIPE
    return 0


def _check(given: dict[str, Any], settings: Settings) -> None:
    from hhcore.command.check import check

    print(check(given["file"], settings, "all" in given, given.get("draft_settings")))


def _fit(given: dict[str, Any], settings: Settings) -> None:
    settings.make_model()  # a mistaken option should not have to wait for a large file
    _, cohort = settings.read(given["file"])

    from hhcore.compiler import announce_compiling

    with announce_compiling():
        fit = settings.fit(cohort)
        if "save" in given:
            fit.save(given["save"])
            print(f"Saved as {given['save']}, which holds the study's rows.", file=sys.stderr)
        posterior = settings.draw(fit)
        check = fit.check(given["check"], seed=settings.seed) if "check" in given else None
        if "json" in given:
            print(settings.result(given["file"], cohort, fit, posterior, check))
        else:
            print(*filter(None, [fit, posterior, check, _dates_unused(fit)]), sep="\n\n")


def _dates_unused(fit: Any) -> str:
    origin = fit.cohort.origin
    if fit.model.timing is not None or origin is None or not origin.suits_timing:
        return ""
    return (
        "This file has dates. The rules that reduce them to counts can bias the estimates, "
        "infectivity above all. The timed model fits the dated records themselves: add --timing."
    )


def _show(given: dict[str, Any], settings: Settings) -> None:
    from hhcore.compiler import announce_compiling
    from hhcore.inference.fit import load_fit

    with announce_compiling():
        fit = load_fit(given["file"])
        print(*filter(None, [fit, settings.draw(fit)]), sep="\n\n")


def _report(given: dict[str, Any], settings: Settings) -> None:
    from hhcore.report.write import write_report

    print(f"The report is {write_report(given['file'], given['out'], settings)}")


def _settings(given: dict[str, Any]) -> Settings:
    stored = read_settings(given["settings"]) if "settings" in given else Settings()
    settings = stored.updated(given)
    # A file's own column may well be called NAME.
    if blanks := blanks_in(settings.options() | {"columns": None, "sheet": None, "group_by": None}):
        raise InputError(f"the options still have {in_words(blanks)} to be filled in.")
    return settings
