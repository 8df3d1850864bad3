"""The arguments of the `hhcore` command. Each has the name of the Python argument that it sets."""

import argparse
import math
import re
from collections.abc import Mapping
from itertools import pairwise
from pathlib import Path
from typing import Any, NoReturn

from hhcore import __version__
from hhcore.cohort.rules import CHOICES, Rules
from hhcore.errors import InputError
from hhcore.limits import MAX_DAYS
from hhcore.options import merged


class _Gather(argparse.Action):
    """Repeated mappings and missing codes add up. No value silently replaces another."""

    def __call__(self, parser: Any, given: Any, value: Any, flag: str | None = None) -> None:
        new = {self.dest: value}
        if self.dest != "missing" and _contradicts(vars(given), new):
            remedy = ". To cross two groupings, join them in one column" * (self.dest == "group_by")
            parser.error(f"{flag} is given twice, with different values{remedy}")
        setattr(given, self.dest, merged(vars(given), new)[self.dest])


def _contradicts(old: Any, new: Any) -> bool:
    if isinstance(old, Mapping) and isinstance(new, Mapping):
        return any(_contradicts(old[name], new[name]) for name in new if name in old)
    return bool(old != new)


class _Parser(argparse.ArgumentParser):
    """Leaves out the options that were not given, so that defaults live in one place."""

    def __init__(self, **details: Any) -> None:
        super().__init__(**details, argument_default=argparse.SUPPRESS, allow_abbrev=False)
        self.register("action", None, _Gather)

    def error(self, message: str) -> NoReturn:
        if message.endswith("expected one argument"):
            message += ". Join a value that starts with a dash to its option, as in --missing=-9,99"
        raise InputError(f"{message}. See `{self.prog} --help`.")


def make_parser() -> argparse.ArgumentParser:
    """The parser of every command. Its result names the command under `command`."""
    parser = _Parser(
        prog="hhcore",
        description="Estimate susceptibility and infectivity by group from household outbreaks.",
    )
    parser.add_argument("--version", action="version", version=f"hhcore {__version__}")
    commands = parser.add_subparsers(required=True, title="commands", metavar="COMMAND")

    def command(name: str, purpose: str, usage: str) -> Any:
        made = commands.add_parser(
            name,
            help=purpose,
            description=f"{purpose[0].upper()}{purpose[1:]}.",
            usage=f"%(prog)s {usage} [options]",
        )
        made.set_defaults(command=name)
        _add_data_options(made)
        return made

    file: dict[str, Any] = {"type": Path, "metavar": "FILE"}
    kinds = (
        "a line list or household table, as text, a workbook, or a file of SPSS, Stata, SAS or R"
    )

    check = command("check", "show how a file is understood, and who is left out", "FILE")
    check.add_argument("file", **file, help=kinds)
    check.add_argument("--all", action="store_true", help="list every row of every problem")
    check.add_argument(
        "--draft-settings",
        type=Path,
        metavar="PATH",
        help="save the options given and those suggested in a new settings file",
    )

    fit = command("fit", "fit the model and print the estimates", "FILE")
    fit.add_argument("file", **file, help=kinds)
    fit.add_argument("--json", action="store_true", help="print the result as JSON")
    fit.add_argument(
        "--check", type=int, metavar="REPLICATES", help="add the test of fit, with 200 or more"
    )
    fit.add_argument(
        "--save", type=Path, metavar="PATH", help="also save the fit, with the study's rows"
    )
    _add_model_options(fit)

    show = commands.add_parser("show", help="print a saved fit, and draw its posterior if asked")
    show.set_defaults(command="show")
    show.add_argument("file", **file, help="a file written by `hhcore fit --save`")
    _add_posterior_options(show)

    report = command(
        "report",
        "write an HTML report, with its notebook, figures and tables",
        "[FILE] --out DIR",
    )
    report.add_argument(
        "file",
        **file,
        nargs="?",
        action="store",
        default=None,
        help=f"{kinds}; without one, a synthetic study",
    )
    report.add_argument(
        "--out", type=Path, metavar="DIR", required=True, help="the folder to write"
    )
    _add_model_options(report)
    return parser


def _add_data_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--settings", type=Path, metavar="PATH", help="a TOML file of options; flags prevail"
    )
    add = parser.add_argument_group("reading the file").add_argument
    add(
        "--column",
        type=_column,
        dest="columns",
        metavar="OURS=YOURS",
        help="your name for a column, as in household=Family; may be repeated",
    )
    add(
        "--value",
        type=_value,
        dest="values",
        metavar="COLUMN:VALUE=MEANING",
        help="as in result:2=positive, or result:9= for a missing value; may be repeated",
    )
    add(
        "--missing",
        type=_names,
        metavar="CODES",
        help="codes for a missing value in any column, as in --missing=-99,999",
    )
    for side, like in {"above": "0, or serology=1.1", "below": "35, for Ct values"}.items():
        add(
            f"--positive-{side}",
            type=_threshold,
            metavar="[COLUMN=]NUMBER",
            help=f"the threshold of a numeric result, as in {like}",
        )
    add("--header", type=_names, metavar="NAMES", help="of every column, if the file has none")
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
        "end": "when follow-up ends, if the file does not record it",
        "case_definition": "whether positive serology makes a case; for a household table too",
        "negative_index": "what to do with a marked index case who tested negative",
        "unusable": "what to do with impossible or oversize households; for a table too",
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
        help="a gamma distribution, in days (default 4.5,2.5); with --timing, also 'estimate'",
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
    add("--overdispersion", action="store_true", help="let cases differ in infectiousness")
    add("--detection", action="store_true", help="allow for infections that the tests missed")
    for name, purpose in {
        "specificity": "of the result",
        "serology-sensitivity": "with --detection or --timing",
        "serology-specificity": "likewise",
    }.items():
        add(f"--{name}", type=_accuracy, metavar="P", help=f"{purpose}; or 'estimate' (default 1)")
    add(
        "--fix",
        type=_fixed,
        dest="fixed",
        metavar="NAME=VALUE",
        help="hold a parameter, as in 'infectivity[child]=1'; may be repeated",
    )
    _add_posterior_options(parser)


def _add_posterior_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("random draws").add_argument
    add("--seed", type=int, metavar="N", help="for all of them (default 0)")
    add(
        "--posterior",
        type=int,
        dest="draws",
        metavar="DRAWS",
        help="add a posterior with this many draws, such as 2000",
    )
    add(
        "--prior",
        type=_prior,
        dest="priors",
        metavar="NAME=PRIOR",
        help="as in 'beta=gamma(2, scale=0.5)', by SciPy's names; may be repeated",
    )

    add = parser.add_argument_group("covariates and dates, for a line list").add_argument
    for name, ratio in {
        "susceptibility": "who catches it",
        "infectivity": "who passes it on",
        "introduction": "who brings it home",
    }.items():
        add(f"--{name}", metavar="FORMULA", help=f"{ratio}, as in 'group + vaccinated'")
    add("--timing", action="store_true", help="fit the dated records; the next three imply it")
    add(
        "--incubation",
        type=_incubation,
        metavar="DELAY",
        help="gamma:MEAN,SD (default 5,2.5), lognormal:MEAN,SD, or weights for days 0, 1, ...",
    )
    add(
        "--test-sensitivity",
        type=_by_day,
        metavar="P0,P1,...",
        help="by days since infection; or points to join, as in 0:0,5:0.95,20:0.5,60:0",
    )
    add(
        "--enrolment",
        choices=("onset", "primary", "any"),
        help="how households joined the study (default: onset, if the file has onsets)",
    )


def _number(text: str) -> float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise argparse.ArgumentTypeError(f"{text!r} is not a number")
    return int(value) if value.is_integer() and abs(value) < 2**53 else value


def _accuracy(text: str) -> float | str:
    return text if text == "estimate" else float(_number(text))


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


def _by_day(text: str) -> list[float]:
    """A number for each day from day 0; or points DAY:NUMBER, joined by straight lines."""
    if ":" not in text:
        return _numbers(text)
    points = [_two_numbers(part.replace(":", ","), "0:0,5:0.9,30:0") for part in text.split(",")]
    values = [points[0][1]]
    for (day, value), (later, then) in pairwise(points):
        if day != len(values) - 1 or later not in range(len(values), MAX_DAYS + 1):
            raise argparse.ArgumentTypeError(
                f"the days in {text!r} must be whole numbers that rise from 0 to {MAX_DAYS} at most"
            )
        span = int(later - day)
        values += [(value * (span - k) + then * k) / span for k in range(1, span + 1)]
    return values


def _incubation(text: str) -> list[float]:
    family, _, moments = text.partition(":")
    if family in ("gamma", "lognormal"):
        from hhcore.model.timing import rounded_to_days  # SciPy is slow to import

        mean, sd = _two_numbers(moments, f"{family}:5,2.5")
        if not 0 < min(mean, sd) <= max(mean, sd) <= MAX_DAYS:
            raise argparse.ArgumentTypeError(
                f"the mean and SD must be above 0 and at most {MAX_DAYS}"
            )
        return rounded_to_days(family, mean, sd)
    if len(weights := _by_day(text)) == 2 and max(weights) > 1:
        raise argparse.ArgumentTypeError(
            f"{text} would be the weights of days 0 and 1. For a mean and SD, write gamma:{text}"
        )
    return weights


def _mean_and_sd(text: str) -> dict[str, float] | str:
    if text == "estimate":
        return text
    return dict(zip(("mean", "sd"), _two_numbers(text, "4.5,2.5"), strict=True))


def _names(text: str) -> list[str]:
    return [part.strip() for part in text.split(",")]


def _parts(pattern: str, text: str, example: str) -> list[str]:
    if not (found := re.fullmatch(pattern, text.strip(), re.DOTALL)):
        raise argparse.ArgumentTypeError(f"write it as in {example}, not {text!r}")
    return [part.strip() for part in found.groups()]


# The user's names may hold "=" or ": ". hhcore's names and numbers do not.
def _column(text: str) -> dict[str, str | None]:
    ours, theirs = _parts("([^=]+)=(.*)", text, "household=Family")
    return {ours: theirs or None}


def _value(text: str) -> dict[str, dict[str, str | None]]:
    column, value, meaning = _parts("(.+?):(?! )(.*)(?<![<>])=(.*)", text, "result:2=positive")
    return {column: {value: meaning or None}}


def _fixed(text: str) -> dict[str, float]:
    name, value = _parts("(.+)=(.*)", text, "beta=0.4")
    return {name: _number(value)}


def _prior(text: str) -> dict[str, str]:
    name, prior = _parts(r"(.+)=\s*(\w+\(.*\))", text, "beta=gamma(2, scale=0.5)")
    return {name: prior}


def _threshold(text: str) -> dict[str, float]:
    return _fixed(text if "=" in text else f"result={text}")
