"""Appendices 1 to 3 of the Gertner Institute's report of April 2020."""

import numpy as np

import hhcore as hh
from notebooks.helpers.common import clopper_pearson, with_limits
from notebooks.helpers.two_stages import fit_two_stage
from notebooks.helpers.uncertainty import check_binomial, fit_binomial
from tools.reproduction.rows import (
    Row,
    Section,
    claim,
    not_checkable,
    notebook,
    numbers,
    redrawn,
)

# By age cut: infected, at risk, and the printed ratio with its limits.
RATIOS = {
    (10, "adult to adult"): (637, 1520, "0.419 (0.394 to 0.444)"),
    (10, "adult to child"): (135, 698, "0.193 (0.165 to 0.225)"),
    (10, "child to adult"): (13, 29, "0.448 (0.264 to 0.643)"),
    (10, "child to child"): (4, 20, "0.2 (0.057 to 0.437)"),
    (20, "adult to adult"): (321, 703, "0.457 (0.419 to 0.494)"),
    (20, "adult to child"): (302, 1149, "0.263 (0.238 to 0.289)"),
    (20, "child to adult"): (63, 136, "0.463 (0.377 to 0.551)"),
    (20, "child to child"): (99, 273, "0.363 (0.305 to 0.423)"),
}
# By age cut. The appendices show these only in a figure, so they are from the Hebrew main text.
RANGES = {10: {"γ": (0.20, 0.40), "δ": (0.25, 0.75)}, 20: {"γ": (0.30, 0.50), "δ": (0.25, 0.75)}}
ENOUGH_HOUSEHOLDS = 40  # of one size, for the report to compare the models


def april_report(lines: hh.LineList, everyone: hh.Fit) -> Section:
    """Check the report's arithmetic, and try its conclusions on the later data."""
    rows = [not_checkable("The families", "562", "That earlier data set is not public.")]
    for (cut, pair), (infected, at_risk, text) in RATIOS.items():
        limits = clopper_pearson(np.array(infected), np.array(at_risk))
        item = f"Cut at {cut}, {pair}: {infected} of {at_risk:,}"
        why = f"Only the last digit is in question: we get {limits[0]:.5f} to {limits[1]:.5f}."
        rows.append(numbers(item, text, np.array([infected / at_risk, *limits]), why=why))
    for cut in RANGES:
        rows += _two_stage(lines, cut)
    rows += [
        redrawn("Figures 1 and 2", "log-likelihood in β, then in γ and δ", "90"),
        _closer_model(everyone),
    ]
    text = f"""The report had an earlier set of 562 families; that this is so near 561 is no sign
        that they are the same. We can check its binomial ratios and Clopper–Pearson limits only
        from the counts that it prints. The other rows apply its methods to the
        {len(everyone.cohort)} households, so they test whether its conclusions carry over. They use
        the paper's infection probability; {notebook("90")} also tries the report's linear one."""
    return Section("The April report", text, rows)


def _two_stage(lines: hh.LineList, cut: int) -> list[Row]:
    fit = fit_two_stage(hh.build_cohort(lines, age_cuts=[cut]))
    ours = with_limits(fit).drop("beta")
    return [
        claim(
            f"Two-stage {symbol}, cut at {cut}",
            f"{least:.0%} to {most:.0%}",
            f"{row.estimate:.0%} ({row.lower:.0%} to {row.upper:.0%})",
            "estimate in that range",
            least <= row.estimate <= most,
            "The families are not the same, and the report had only 49 contacts of index cases "
            "under 10 from which to learn how infectious they are.",
        )
        for (symbol, (least, most)), row in zip(RANGES[cut].items(), ours.itertuples(), strict=True)
    ]


def _closer_model(fit: hh.Fit) -> Row:
    # Only the distances are wanted here, not the test that needs replicates.
    dynamic = fit.check(1).by_size()
    binomial = check_binomial(fit_binomial(fit.cohort), 1).by_size()
    closer = (dynamic["distance"] < binomial["distance"])[dynamic["households"] > ENOUGH_HOUSEHOLDS]
    exceptions = ", ".join(map(str, closer.index[~closer]))
    return claim(
        "Figure 3",
        f"the dynamic model seems closer, at sizes with over {ENOUGH_HOUSEHOLDS} households",
        f"closer at {closer.sum()} of {len(closer)}"
        + (exceptions and f"; not at size {exceptions}"),
        "smaller Bhattacharyya distance at most sizes",
        closer.mean() > 0.5,
    )
