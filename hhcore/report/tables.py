"""Estimates from several analyses in one table."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from hhcore.model.definition import ACCURACIES
from hhcore.plots.estimates import LABELS, any_synthetic, has_a_limit, ranges_of


def estimate_table(results: Mapping[Any, Any], decimals: int = 2) -> pd.DataFrame:
    """A row for each analysis and a column for each parameter: "estimate (lower to upper)".

    `results` are as for `hh.plots.forest`.
    """
    rows = {
        label: {symbol(name): with_range(row, decimals) for name, row in frame.iterrows()}
        for label, frame in ranges_of(results).items()
    }
    table = pd.DataFrame(list(rows.values()), index=pd.Index(list(rows))).fillna("–")
    return table.rename_axis(columns="SYNTHETIC DATA" if any_synthetic(results) else None)


def with_range(row: pd.Series, decimals: int = 2) -> str:
    """A row's `estimate`, followed by its `lower` and `upper` limits if it has any."""
    if row.name in ACCURACIES and row["estimate"] > 0.99:  # which would look perfect
        decimals = max(decimals, 4)
    estimate, lower, upper = (
        "∞" if value == np.inf else f"{value:.{decimals}f}"
        for value in row[["estimate", "lower", "upper"]]
    )
    if np.isnan(row["estimate"]):
        estimate = "at a bound" if row.get("at_bound") else "not identified"
        if not has_a_limit(row):
            return estimate
    return f"{estimate} ({lower} to {upper})" if row["lower"] < row["upper"] else estimate


def symbol(name: str) -> str:
    """A parameter's Greek letter, or its name if it has none."""
    return LABELS[name].partition(",")[0] if name in LABELS else name
