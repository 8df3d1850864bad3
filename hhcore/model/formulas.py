"""Formulas such as "group + vaccinated", which say what a ratio depends on.

formulaic parses them, and would run any Python that it finds in one. A formula can come from a
file, so each is first checked against a short list of what is allowed.
"""

import ast
import re
from difflib import get_close_matches
from typing import Any

import numpy as np
import pandas as pd

from hhcore.errors import InputError

FUNCTIONS = ("C", "I", "bs", "cr", "poly", "center", "scale", "log", "log2", "log10", "exp", "sqrt")
_CALLS = {*FUNCTIONS, "contr.treatment", "Treatment", "np.log", "np.exp", "np.sqrt"}
_SYNTAX = (
    *(ast.Constant, ast.Name, ast.List, ast.Tuple, ast.Load, ast.keyword, ast.Call),
    *(ast.BinOp, ast.Add, ast.Sub, ast.Mult, ast.Div, ast.Pow, ast.BitAnd, ast.BitOr),
    *(ast.UnaryOp, ast.USub, ast.Compare, ast.Eq, ast.NotEq, ast.Lt, ast.LtE, ast.Gt, ast.GtE),
)
MOST_COLUMNS = 20
LONGEST = 500
# A ratio for one unit more is too near 1 to search for, or to read, if the units are tiny.
LARGEST_NUMBER = 1000


def columns_named(what: str, formula: object) -> list[str]:
    """The columns that a formula uses, once it is known to be safe. `what` is its argument."""
    if not isinstance(formula, str):
        raise InputError(f"{what} must be a formula such as 'group + vaccinated', not {formula!r}.")
    if formula == "group":  # the default, which need not wait for formulaic to be imported
        return ["group"]
    names = []
    for factor in (factor for term in _parse(what, formula) for factor in term.factors):
        if factor.eval_method.value == "lookup":
            names.append(factor.expr)
        elif factor.eval_method.value == "python":
            try:
                if "`" in factor.expr:
                    raise ValueError("inside brackets, write _ for each space in a column's name")
                names += _check(ast.parse(factor.expr, mode="eval").body)
            except (SyntaxError, ValueError) as error:
                raise InputError(
                    f"The {what} formula cannot use {factor.expr!r}: {error}. A formula may hold "
                    f"columns, arithmetic, comparisons and the functions {', '.join(FUNCTIONS)}."
                ) from None
    return list(dict.fromkeys(names))


def _parse(what: str, formula: str) -> Any:
    from formulaic import Formula, SimpleFormula

    # Each of these can multiply the number of terms.
    powers = [int(power) for power in re.findall(r"(?:\*\*|\^)\W*(\d+)", formula[:LONGEST])]
    if len(formula) > LONGEST or sum(map(formula.count, "*:^")) + sum(powers) > 12:
        raise InputError(f"The {what} formula is too long, or has too many interactions.")
    try:
        parsed = Formula(formula)
    except Exception as error:  # formulaic has its own errors, and passes on Python's
        reason = str(error).partition("\n")[0]
        raise InputError(f"The {what} formula {formula!r} cannot be read. {reason}") from None
    if not isinstance(parsed, SimpleFormula):
        raise InputError(f"The {what} formula takes no ~ or |. Write it as 'group + vaccinated'.")
    # β stands for the intercept, so a factor's first level has no ratio, even after "0 +".
    return SimpleFormula([*Formula("1"), *(term for term in parsed if term.degree)])


def _check(node: ast.AST) -> list[str]:
    """The names in an expression; a ValueError if it holds anything that is not allowed."""
    if not isinstance(node, _SYNTAX):
        raise ValueError("that kind of expression is not allowed")
    children = list(ast.iter_child_nodes(node))
    if isinstance(node, ast.Call):
        if (function := ast.unparse(node.func)) not in _CALLS:
            raise ValueError(f"{function} is not allowed")
        children.remove(node.func)
        sizes = [k.value for k in node.keywords if k.arg in ("df", "degree")]
        for size in sizes + (node.args[1:2] if function in ("bs", "cr", "poly") else []):
            if not isinstance(size, ast.Constant) or size.value not in range(MOST_COLUMNS + 1):
                raise ValueError(f"its size must be a whole number up to {MOST_COLUMNS}")
    names = [name for child in children for name in _check(child)]
    if isinstance(node, ast.BinOp):
        sides = (node.left, node.right)
        text = any(isinstance(getattr(side, "value", 0), str | bytes) for side in sides)
        if text or not names or any(isinstance(side, ast.List | ast.Tuple) for side in sides):
            raise ValueError("arithmetic must be on a column of numbers")
    return [node.id] if isinstance(node, ast.Name) else names


def find_column(what: str, name: str, available: list[str]) -> str:
    """The column that a formula means by `name`. Letter case and spaces need not match."""

    def plain(text: str) -> str:
        return re.sub(r"\W", "_", text).lower()

    matches = [name] if name in available else [c for c in available if plain(c) == plain(name)]
    if len(matches) != 1:
        close = matches or get_close_matches(name, available, 1)
        advice = f"Did you mean {close[0]!r}? " if close else ""
        raise InputError(
            f"The {what} formula names {name!r}, which is not a column. {advice}It can use: "
            f"{', '.join(available)}."
        )
    return matches[0]


def commonest_first(values: Any) -> pd.Series:
    """A factor whose first level, the reference, is its commonest."""
    values = pd.Series(values)
    counts = values.value_counts().to_dict()
    levels = sorted(counts, key=lambda level: (-counts[level], level))
    return values.astype(pd.CategoricalDtype([level for level in levels if counts[level]]))


def design_matrix(what: str, formula: str, data: pd.DataFrame) -> pd.DataFrame:
    """A column x for each ratio, under the name that its parameter has in brackets.

    `data` has the columns that the formula names, as numbers or factors, with none missing.
    """
    columns_named(what, formula)
    if formula == "group":
        return pd.get_dummies(data["group"], dtype=float).iloc[:, 1:]
    from formulaic.transforms import C

    def factor(values: Any, contrasts: Any = None, *, levels: Any = None) -> Any:
        if levels is None and not isinstance(values.dtype, pd.CategoricalDtype):
            values = commonest_first(values)
        elif levels is not None and (others := set(values) - set(levels)):
            raise ValueError(f"its levels leave out {min(others)!r}")
        return C(values, contrasts, levels=levels)

    context = {"C": factor, "sqrt": np.sqrt}
    try:
        with np.errstate(all="ignore"):
            parsed = _parse(what, formula)
            matrix = parsed.get_model_matrix(data, context=context, na_action="ignore")
        matrix = pd.DataFrame(matrix).iloc[:, 1:].astype(float)
    except Exception as error:  # whatever a function makes of unsuitable columns or arguments
        raise InputError(f"The {what} formula {formula!r} cannot be used. {error}") from None
    matrix.columns = [_label(column) for column in matrix]
    if matrix.shape[1] > MOST_COLUMNS:
        raise InputError(
            f"The {what} formula {formula!r} has {matrix.shape[1]} ratios; the limit is "
            f"{MOST_COLUMNS}. Merge some levels of its factors."
        )
    if matrix.columns.has_duplicates:
        twice = matrix.columns[matrix.columns.duplicated()][0]
        raise InputError(f"The {what} formula gives {what}[{twice}] twice. Drop or rename one.")
    for label, x in matrix.items():
        if not np.isfinite(x).all():
            raise InputError(
                f"In the {what} formula, {label} is infinite or undefined for someone."
            )
        if x.abs().max() > LARGEST_NUMBER:
            raise InputError(
                f"In the {what} formula, {label} reaches {x.abs().max():g}. Keep it within "
                f"±{LARGEST_NUMBER}: use larger units, as in I({label} / 1000), or scale({label})."
            )
    return matrix


def _label(column: str) -> str:
    """formulaic's "group[T.child]:C(dose)[T.2]" is our "child:dose=2"."""

    def level(match: re.Match[str]) -> str:
        name = match["wrapped"] or match["name"]
        return match["level"] if name == "group" else f"{name}={match['level']}"

    named = r"(?:C\((?P<wrapped>\w+)(?:,[^:]*)?\)|(?P<name>[^:()]+))"
    return re.sub(rf"(?:^|(?<=:)){named}\[(?:T\.)?(?P<level>[^\]]*)\]", level, column)
