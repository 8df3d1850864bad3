"""Notebook 14: unequal cases, and a survey with imperfect tests."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

import hhcore as hh
from hhcore.plots import panels, styled

from .common import BLACK, BLUE, ORANGE, open_study, wald

# Passed on, so that the notebook needs only this module.
__all__ = ["open_study", "wald"]


@styled
def sizes_figure(shares: pd.DataFrame) -> Figure:
    """Outbreak sizes under two dispersions: bars from hhcore, and dots from the simulation."""
    figure, axes = panels()
    names = shares.columns.get_level_values(0).unique()
    for name, colour, shift in zip(names, (BLUE, ORANGE), (-0.2, 0.2), strict=True):
        places = shares.index + shift
        axes.bar(places, shares[name, "hhcore"], 0.38, color=colour, label=name)
        (dots,) = axes.plot(places, shares[name, "by hand"], "o", color=BLACK, markersize=4)
    dots.set_label("Our simulation")
    axes.set(xlabel="People infected in a household of five", ylabel="Share of households")
    axes.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    axes.legend()
    return figure


def survey(households: int) -> hh.Cohort:
    """Households of two to five with no outcomes yet. In the larger, one member gives no result."""
    members = np.arange(2, 6)
    unknown = (members > 3).astype(int)
    table = {"n_all": members, "infected_all": 0, "unknown_status_all": unknown}
    rest = {"seronegative_all": members - unknown, "count": households // len(members)}
    return hh.Cohort.from_frame(pd.DataFrame(table | rest))


def percentages(chances: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """Each analysis's `transmission_probabilities` for one group, in per cent."""
    worded = "{estimate:.1%} ({lower:.1%} to {upper:.1%})".format_map
    rows = {label: list(map(worded, table.to_dict("records"))) for label, table in chances.items()}
    table = pd.DataFrame(rows, ["From one housemate", "From outside"]).T
    return table.rename_axis(columns="SYNTHETIC DATA")
