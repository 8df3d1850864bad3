"""Notebook 00: the collection's answer in brief, from a few models."""

import pandas as pd

import hhcore as hh
from hhcore.report import say

from .common import open_study, with_limits

# Passed on, so that the notebook needs only this module.
__all__ = ["open_study", "say"]


def headline_estimates(cohort: hh.Cohort, *, seed: int = 0) -> dict[str, pd.DataFrame]:
    """The paper's model, then with missed infections (given serology), size scaling, and both."""
    models = {
        "The paper's model": hh.Model(),
        "With missed infections": hh.Model(detection=True),
        "With household size": hh.Model(size_scaling=True),
        "With both": hh.Model(detection=True, size_scaling=True),
    }
    has_serology = cohort.seropositive.any() or cohort.seronegative.any()
    return {
        label: with_limits(hh.fit(cohort, model, seed=seed))
        for label, model in models.items()
        if has_serology or not model.detection
    }


def headline_verdict(estimates: dict[str, pd.DataFrame]) -> str:
    """For γ and for δ, a sentence on whether the intervals of all the models tell one story."""
    sentences = []
    for name, letter, quality in (
        ("susceptibility[child]", "γ", "susceptible"),
        ("infectivity[child]", "δ", "infectious"),
    ):
        rows = pd.DataFrame([frame.loc[name] for frame in estimates.values()])
        below, above = (rows["upper"] < 1).sum(), (rows["lower"] > 1).sum()
        if len(rows) in (below, above):
            claim = (
                f"Children are {'less' if below else 'more'} {quality} than adults in every model."
            )
        else:
            claim = f"These data do not settle whether children are less {quality} than adults."
        span = "cannot be estimated"
        if rows["estimate"].notna().any():
            span = f"runs from {rows['estimate'].min():.2f} to {rows['estimate'].max():.2f}"
        sentences.append(
            f"**{claim}** {letter} {span}. Of the {len(rows)} intervals, {below} "
            f"{'lies' if below == 1 else 'lie'} wholly below 1 and {above} wholly above."
        )
    return "\n\n".join(sentences)
