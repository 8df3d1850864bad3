"""The `hhcore` command: check a file, fit the model to it, or write a report.

Nothing heavy is imported until a command needs it, so that `--help` answers at once.
"""

import argparse
import gc
import io
import math
import os
import sys
from collections.abc import Callable, Sequence
from dataclasses import fields
from pathlib import Path
from typing import Any, NoReturn

from hhcore import __version__
from hhcore.cohort.rules import CHOICES, Rules
from hhcore.errors import InputError
from hhcore.settings import Settings

BAD_INPUT, INTERRUPTED, CLOSED_PIPE = 2, 130, 141

# An option has the name of the Python argument that it sets.
_READING = ("date_order", "encoding", "sheet")
_GROUPING = ("age_cuts", "group_by", "reference")
_MODEL = (
    *("generation_time", "mixing", "size_scaling", "community", "condition_on_any_case"),
    *("detection", "serology_sensitivity"),
)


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
        given = vars(_parser().parse_args(arguments))
        given["run"](given, _settings(given))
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
    from hhcore.cohort.describe import describe

    print(describe(*settings.read(given["file"]), every_problem="all" in given))


def _fit(given: dict[str, Any], settings: Settings) -> None:
    settings.make_model()  # a mistaken option should not have to wait for a large file
    _, cohort = settings.read(given["file"])

    from hhcore.compiler import announce_compiling

    with announce_compiling():
        fit = settings.fit(cohort)
        print(settings.result(given["file"], cohort, fit) if "json" in given else fit.summary())


def _report(given: dict[str, Any], settings: Settings) -> None:
    from hhcore.report.write import write_report

    print(f"The report is {write_report(given['file'], given['out'], settings)}")


def _settings(given: dict[str, Any]) -> Settings:
    def chosen(names: Sequence[str]) -> dict[str, Any]:
        return {name: given[name] for name in names if name in given}

    def mapping(name: str) -> dict[str, Any]:
        pairs = given.get(name, [])
        if len(dict(pairs)) < len(set(pairs)):
            raise InputError(f"--{name} gives one name two different values.")
        return dict(pairs)

    columns = {"columns": mapping("column")} if "column" in given else {}
    return Settings(
        reading=chosen(_READING) | columns,
        grouping=chosen(_GROUPING),
        rules=chosen([rule.name for rule in fields(Rules)]),
        model=chosen(_MODEL),
        fixed=mapping("fix"),
        seed=given.get("seed", 0),
    )


class _Parser(argparse.ArgumentParser):
    """Leaves out the options that were not given, so that defaults live in one place."""

    def __init__(self, **details: Any) -> None:
        super().__init__(**details, argument_default=argparse.SUPPRESS, allow_abbrev=False)

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See `{self.prog} --help`.")


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="hhcore",
        description="Estimate susceptibility and infectivity by group from household outbreaks.",
    )
    parser.add_argument("--version", action="version", version=f"hhcore {__version__}")
    commands = parser.add_subparsers(required=True, title="commands", metavar="COMMAND")

    def command(name: str, run: Callable[..., None], purpose: str, usage: str) -> Any:
        made = commands.add_parser(
            name,
            help=purpose,
            description=f"{purpose[0].upper()}{purpose[1:]}.",
            usage=f"%(prog)s {usage} [options]",
        )
        made.set_defaults(run=run)
        _add_data_options(made)
        return made

    file = {"type": Path, "metavar": "FILE"}
    kinds = "a line list or household table, as CSV, TSV or xlsx"

    check = command("check", _check, "list a file's problems, and who is left out", "FILE")
    check.add_argument("file", **file, help=kinds)
    check.add_argument("--all", action="store_true", help="list every row of every problem")

    fit = command("fit", _fit, "fit the model and print the estimates", "FILE")
    fit.add_argument("file", **file, help=kinds)
    fit.add_argument("--json", action="store_true", help="print the result as JSON")
    _add_model_options(fit)

    report = command(
        "report",
        _report,
        "write an HTML report, with its notebook, figures and tables",
        "[FILE] --out DIR",
    )
    report.add_argument(
        "file", **file, nargs="?", default=None, help=f"{kinds}; without one, a synthetic study"
    )
    report.add_argument(
        "--out", type=Path, metavar="DIR", required=True, help="the folder to write"
    )
    _add_model_options(report)
    return parser


def _add_data_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("reading the file").add_argument
    add(
        "--column",
        type=_pair(lambda name: name or None, "household=Family"),
        action="append",
        metavar="OURS=YOURS",
        help="your name for a column, as in household=Family; may be repeated",
    )
    add("--date-order", choices=("dmy", "mdy", "ymd"), help="if no date in the file shows it")
    add("--encoding", metavar="NAME", help="of a file that is not Unicode, such as cp1255")
    add("--sheet", metavar="NAME", help="the sheet to read, if a workbook has several with data")

    add = parser.add_argument_group("groups").add_argument
    add(
        "--age-cuts",
        type=_age_cuts,
        metavar="AGES",
        help="ages at which a group starts, such as 10,20 (default 20), or 'none'",
    )
    add("--group-by", metavar="COLUMN", help="take the groups from this column instead of age")
    add(
        "--reference",
        metavar="GROUP",
        help="the group to compare with (default: the oldest, or the largest)",
    )

    add = parser.add_argument_group("rules that turn a line list into households").add_argument
    worded = {
        "index_case": "use the file's marks, or only the dates; 'none' for a survey",
        "untested": "what to do with members who have no conclusive test",
        "indicative_test": "the test that, with the onset, dates a case",
        "end": "when follow-up ends",
    }
    in_days = {
        "index_window": "suspect cases up to this long after the earliest",
        "onset_lead": "from infection to onset",
        "test_lead": "from infection to test, if that comes first",
        "max_onset_gap": "discard onsets longer than this before the first test",
    }
    for name, purpose in (worded | in_days).items():
        kind: dict[str, Any] = (
            {"choices": CHOICES[name]} if name in worded else {"type": int, "metavar": "DAYS"}
        )
        default = getattr(Rules(), name)
        add(
            f"--{name.replace('_', '-')}",
            **kind,
            help=purpose if default is None else f"{purpose} (default {default})",
        )
    add(
        "--count-both-ends",
        action=argparse.BooleanOptionalAction,
        help="a duration is end - start + 1 (the default)",
    )
    add(
        "--days-range",
        type=_days_range,
        metavar="MIN,MAX",
        help="keep only these durations; for a household table too",
    )
    add(
        "--finished",
        action="store_true",
        help="treat every outbreak as having ended; for a household table too",
    )


def _add_model_options(parser: argparse.ArgumentParser) -> None:
    model = parser.add_argument_group("the model")
    add = model.add_mutually_exclusive_group().add_argument
    add(
        "--generation-time",
        type=_mean_and_sd,
        metavar="MEAN,SD",
        help="a gamma distribution, in days (default 4.5,2.5)",
    )
    add(
        "--generation-weights",
        type=_numbers,
        dest="generation_time",
        metavar="W1,W2,...",
        help="or the weights of days 1, 2, ...",
    )
    add = model.add_argument
    add(
        "--mixing",
        choices=("proportional", "free"),
        help="'free' has a rate for each pair of groups",
    )
    add("--size-scaling", action="store_true", help="let the rate depend on household size")
    add("--community", choices=("daily", "total"), help="add infection from outside the household")
    add(
        "--condition-on-any-case",
        action="store_true",
        help="only households with a case were enrolled",
    )
    add("--detection", action="store_true", help="allow for infections that the tests missed")
    add("--serology-sensitivity", type=float, metavar="P", help="with --detection (default 1)")
    add(
        "--fix",
        type=_pair(_number, "beta=0.4"),
        action="append",
        metavar="NAME=VALUE",
        help="hold a parameter, as in 'infectivity[child]=1'; may be repeated",
    )
    add("--seed", type=int, metavar="N", help="for the random draws (default 0)")


def _number(text: str) -> float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise argparse.ArgumentTypeError(f"{text!r} is not a number")
    return int(value) if value.is_integer() and abs(value) < 2**53 else value


def _numbers(text: str) -> list[float]:
    return [_number(part) for part in text.split(",")]


def _two_numbers(text: str, example: str) -> list[float]:
    if text.count(",") != 1:
        raise argparse.ArgumentTypeError(f"give two numbers, as in {example}, not {text!r}")
    return _numbers(text)


def _age_cuts(text: str) -> list[float]:
    return [] if text.lower() == "none" else _numbers(text)


def _days_range(text: str) -> list[float]:
    return _two_numbers(text, "10,45")


def _mean_and_sd(text: str) -> dict[str, float]:
    return dict(zip(("mean", "sd"), _two_numbers(text, "4.5,2.5"), strict=True))


def _pair(convert: Callable[[str], Any], example: str) -> Callable[[str], tuple[str, Any]]:
    def pair(text: str) -> tuple[str, Any]:
        # A column's name may hold "=", and so may a group's; hhcore's names and numbers do not.
        name, sign, value = text.rpartition("=") if convert is _number else text.partition("=")
        if not sign or not name.strip():
            raise argparse.ArgumentTypeError(f"write it as in {example}, not {text!r}")
        return name.strip(), convert(value.strip())

    return pair
