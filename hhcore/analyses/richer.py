"""Richer models fitted to one study, and what they expect to see."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from hhcore.analyses.estimates import plain_model, with_limits, working_values
from hhcore.cohort.table import Cohort
from hhcore.inference.fit import quiet_fit
from hhcore.inference.impute import impute
from hhcore.inference.result import Fit
from hhcore.likelihood.counts.outcomes import outcome_probabilities
from hhcore.likelihood.counts.simulate import one_row_each, simulate
from hhcore.likelihood.counts.starts import primary_count
from hhcore.reading.records import LineList

PLAIN, SCALED = "The paper's model", "Size scaling"
JOINT, JOINT_SCALED = "Joint detection", "Joint detection, size scaling"
IMPUTED, IMPUTED_LATER = "Imputation", "Imputation, never the index case"
SEROLOGY_SENSITIVITY = 0.85  # of the study's test, according to Dattner et al.
SIMULATED_HOUSEHOLDS = 100_000
LARGEST_SIZE = 10  # households of this size or more are counted together


def size_and_mixing(cohort: Cohort, *, seed: int = 0) -> dict[str, Fit]:
    """The paper's model, with and without size scaling and (for several groups) free mixing."""
    plain = plain_model(cohort)
    models = {PLAIN: plain, SCALED: replace(plain, size_scaling=True)}
    if len(cohort.groups) > 1:
        models["Free mixing"] = replace(plain, mixing="free")
        models["Both"] = replace(plain, mixing="free", size_scaling=True)
    return {label: quiet_fit(cohort, model, seed=seed) for label, model in models.items()}


def missed_infections(lines: LineList, cohort: Cohort, *, seed: int = 0) -> dict[str, pd.DataFrame]:
    """Estimates that allow for missed infections: by imputation, then inside the likelihood."""
    plain = plain_model(cohort)
    joint = replace(plain, detection=True)
    models = {
        JOINT: joint,
        f"{JOINT}, serology {SEROLOGY_SENSITIVITY:.0%} sensitive": replace(
            joint, serology_sensitivity=SEROLOGY_SENSITIVITY
        ),
        JOINT_SCALED: replace(joint, size_scaling=True),
    }
    imputed = {
        label: with_limits(impute(lines, plain, bootstrap=0, seed=seed, suspect_imputed=suspect))
        for label, suspect in ((IMPUTED, True), (IMPUTED_LATER, False))
    }
    fits = {label: quiet_fit(cohort, model, seed=seed) for label, model in models.items()}
    return imputed | {label: with_limits(fit) for label, fit in fits.items()}


def attack_by_size(fits: Mapping[str, Fit], *, seed: int = 0) -> pd.DataFrame:
    """By household size: members `at_risk`, the share `observed` infected, and each fit's share."""
    cohort = next(iter(fits.values())).cohort
    copies = one_row_each(cohort, -(-SIMULATED_HOUSEHOLDS // len(cohort)))
    table = _attack_by_size(cohort)
    for label, fit in fits.items():
        simulated = simulate(copies, fit.model, working_values(fit), seed=seed)
        table[label] = _attack_by_size(simulated)["observed"]
    return table


def _attack_by_size(cohort: Cohort) -> pd.DataFrame:
    members = cohort.size.sum(axis=1)
    first = primary_count(cohort)
    counts = {"at_risk": members - first, "cases": cohort.infected.sum(axis=1) - first}
    totals = (
        pd.DataFrame(counts).mul(cohort.count, axis=0).groupby(members.clip(max=LARGEST_SIZE)).sum()
    )
    totals = totals[totals["at_risk"] > 0]
    return totals[["at_risk"]].assign(observed=totals["cases"] / totals["at_risk"])


def typical_household(cohort: Cohort) -> dict[str, int]:
    """The mean number in each group, rounded up, with at least two in the reference group."""
    members = np.ceil(cohort.count @ cohort.size / len(cohort)).astype(int)
    members[0] = max(members[0], 2)
    return dict(zip(cohort.groups, members.tolist(), strict=True))


def expected_counts(fit: Fit) -> pd.DataFrame:
    """`observed` and `expected` households by (members, infected), for a one-group example."""
    cohort, (group,) = fit.cohort, fit.cohort.groups
    primary = {group: int(cohort.primary[0, 0])}
    index = pd.MultiIndex.from_arrays([cohort.size[:, 0], cohort.infected[:, 0]])
    observed = pd.Series(cohort.count, index)
    expected = {
        members: total * outcome_probabilities(fit.model, fit.params, {group: members}, primary)
        for members, total in observed.groupby(level=0).sum().items()
    }
    return pd.DataFrame({"observed": observed, "expected": pd.concat(expected)})
