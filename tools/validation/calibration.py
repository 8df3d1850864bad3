"""Simulation-based calibration of the posterior (Talts et al. 2018).

If the truth is drawn from the prior and a study from the truth, then the truth is one more draw
from that study's posterior. So the share of the posterior below it is uniform between 0 and 1.
"""

from collections.abc import Callable
from functools import partial

import joblib
import numpy as np
import pandas as pd
from scipy import stats

import hhcore as hh
from tools.validation.small import quietly, sampled

STUDIES, DRAWS = 150, 200
# The defaults, written out again so that a change to them shows here as a failure.
PRIORS = {
    "beta": stats.lognorm(1.5, scale=0.3),
    "susceptibility[child]": stats.lognorm(1.25),
    "infectivity[child]": stats.lognorm(1.25),
}


def one_study(model: hh.Model, households: int, seed: int) -> pd.DataFrame:
    """By parameter: the share of the posterior `below` the truth, and how the draws were made."""
    rng = np.random.default_rng([seed, 2])
    priors = PRIORS | ({"dispersion": stats.lognorm(1.5)} if model.overdispersion else {})
    truth = pd.Series({name: prior.rvs(random_state=rng) for name, prior in priors.items()})
    cohort = sampled(model, truth.to_dict(), households, seed, finished=model.overdispersion)
    with quietly():
        posterior = hh.fit(cohort, model, seed=seed, workers=1).posterior(DRAWS, seed=seed)
    # The truth takes a random place within its rank, which makes the share exactly uniform.
    below = ((posterior.draws < truth).sum() + rng.random(len(truth))) / (DRAWS + 1)
    found = {"by_mcmc": posterior.method == "MCMC", "doubtful": not posterior.converged}
    return below.to_frame("below").assign(**found)


def tally(studies: pd.DataFrame) -> pd.DataFrame:
    """Sum up the rows of `one_study` for many studies. Doubtful posteriors count like the rest."""
    gap = (studies["below"] - 0.5).abs()
    by_name = studies.assign(half=gap < 0.25, coverage=gap < 0.475).groupby(level=0, sort=False)
    return by_name.agg(
        half=("half", "mean"),
        coverage=("coverage", "mean"),
        p_value=("below", lambda below: stats.kstest(below, "uniform").pvalue),
        by_mcmc=("by_mcmc", "sum"),
        doubtful=("doubtful", "sum"),
        replicates=("below", "size"),
    )


def calibration(model: hh.Model, households: int, count: int = STUDIES) -> pd.DataFrame:
    """By parameter, how well `count` posteriors placed their truths."""
    seeds = np.random.SeedSequence([households, model.overdispersion]).generate_state(count)
    task = joblib.delayed(one_study)
    return tally(pd.concat(joblib.Parallel()(task(model, households, s) for s in seeds.tolist())))


def studies() -> dict[str, Callable[[], pd.DataFrame]]:
    """By title, how to run each."""
    models = {"The paper's model": hh.Model(), "Overdispersion": hh.Model(overdispersion=True)}
    return {
        f"{title}, posterior of {households} households": partial(calibration, model, households)
        for title, model in models.items()
        for households in (20, 200)
    }
