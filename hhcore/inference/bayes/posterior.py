"""The result of `fit.posterior`."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy.special import chdtri

from hhcore.arrays import Flags, Floats
from hhcore.errors import InputError
from hhcore.inference.bayes.atlas import Atlas
from hhcore.inference.bayes.priors import Priors, in_brief
from hhcore.inference.bayes.sampling import LARGEST_RHAT, Target, sample
from hhcore.inference.derived import Quantity
from hhcore.inference.estimate import Estimate
from hhcore.inference.goodness import FitCheck, size_table, untested_notes
from hhcore.inference.profile import normal_quantile
from hhcore.inference.reporting import Reporting
from hhcore.inference.summary import Summarised, Summary, digits_by_name, make_summary
from hhcore.likelihood.interface import Engine
from hhcore.wording import counted, in_words
from hhcore.workers import progress, task_seeds, whole_number

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FEWEST_DRAWS = 100
PRIOR_WIDE = (
    0.8  # a posterior whose z has this standard deviation is hardly narrower than its prior
)
CONFLICT = 0.001  # the level at which a likelihood-ratio test would reject the posterior's mode
SIMULATED_DRAWS = 400  # for a derived probability that takes a simulation or a recursion each time


class Posterior(Summarised, Reporting):
    """The distribution of the parameters, given the data and the priors.

    draws             a column for each parameter, fixed ones included; rows are equally weighted
    params            their medians
    priors            the SciPy distribution of each free parameter
    effective_draws   how many independent draws the rows are worth, by parameter
    method            "importance sampling", or "MCMC" where that failed its check
    pareto_k, rhat    those checks; `rhat` is NaN unless MCMC was used
    converged, notes  whether the draws can be trusted; anything that calls for care
    cohort, model, fixed, seed
    """

    def __init__(
        self,
        engine: Engine,
        best: Estimate,
        fixed: dict[str, float],
        priors: Mapping[str, Any] | None,
        draws: int,
        seed: int,
    ) -> None:
        self._engine, self._parameters = engine, engine.parameters
        self.cohort, self.model = engine.cohort, engine.parameters.model
        self.fixed, self.seed = fixed, seed
        free: Flags = np.array([name not in fixed for name in self._parameters.names])
        chosen = Priors(self._parameters, free, best.theta, priors)
        draws = whole_number("draws", draws, FEWEST_DRAWS)
        error = np.sqrt(best.peak.audit.value_variance) if best.peak.audit else 0.0
        self._seeds = task_seeds(seed, 3)
        atlas = Atlas(best.peak.surface, best.loglik, error, np.random.default_rng(self._seeds[0]))
        # An estimate at a bound says only which way the likelihood leans.
        start = chosen.coordinates(best.theta).clip(*(-2, 2) if best.weak else (-6, 6))
        rng = np.random.default_rng(self._seeds[1])
        found = sample(Target(atlas, chosen), start, draws, best.weak, rng)

        self._surface = best.peak.surface, atlas.top, error
        self._thetas, self.priors = chosen.thetas(found.z), chosen.by_name
        values = dict(zip(chosen.names, chosen.values(found.z).T, strict=True))
        self.draws = pd.DataFrame(values).assign(**fixed)[self._parameters.names].astype(float)
        self.params = self.draws.median().rename("median")
        self.effective_draws = pd.Series(found.effective, chosen.names, name="effective_draws")
        self.method = "MCMC" if found.by_mcmc else "importance sampling"
        self.pareto_k, self.rhat = found.pareto_k, found.rhat
        self.converged = bool(found.effective.min() >= draws / 2 and not self.rhat > LARGEST_RHAT)
        self.notes = (*self._doubts(found.z, best.loglik - atlas.top), *engine.cautions(free))

    def _doubts(self, z: Floats, cost: float) -> list[str]:
        names, notes = np.array(list(self.priors)), []
        if not self.converged:
            notes.append(
                f"The sampler did not converge: R-hat is {self.rhat:.2f}, and the draws are worth "
                f"{self.effective_draws.min():.0f} independent ones. Do not quote this posterior. "
                "Ask for more draws, narrow the priors, or fix a parameter."
            )
        if wide := names[z.std(axis=0) > PRIOR_WIDE].tolist():
            notes.append(f"The data say little about {in_words(wide)}, where the prior decides.")
        if 2 * cost > chdtri(len(names), CONFLICT):
            notes.append(
                f"The priors are at odds with the data: the log-likelihood at the posterior's mode "
                f"is {cost:.0f} below its maximum. Try wider ones."
            )
        return notes

    def confint(self, level: float = 0.95) -> pd.DataFrame:
        """Credible limits, `lower` and `upper`, with the same probability beyond each."""
        return _quantiles(self.draws, level)[["lower", "upper"]]

    def _derived(self, quantity: Quantity, level: float) -> pd.DataFrame:
        thetas = self._some(len(self._thetas) if quantity.weights is not None else SIMULATED_DRAWS)
        values = [quantity.at(theta) for theta in progress(thetas, "Derived values", len(thetas))]
        return _quantiles(pd.DataFrame(values, columns=quantity.labels), level)

    def _some(self, count: int) -> Floats:
        return self._thetas[np.arange(count) * len(self._thetas) // count]

    def check(self, replicates: int = 500, *, seed: int = 0) -> FitCheck:
        """The posterior predictive check: simulate the study from draws, and compare its sizes."""
        if self.model.timing is not None:
            raise InputError("This check is of counts. With timing, use the fit's own check().")
        thetas = self._some(whole_number("replicates", replicates, 2))
        rng = np.random.default_rng(whole_number("seed", seed, 0))
        simulated = (self._engine.simulate(theta, rng) for theta in thetas)
        tables = np.array([size_table(c) for c in progress(simulated, "Simulating", len(thetas))])
        # A replicate is compared with the others, as the data are: not with itself.
        others = (tables.sum(axis=0) - tables) / (len(tables) - 1)
        note = (
            "The replicates come from the posterior, which has already seen the data, so this "
            "check rejects less often than `fit.check`."
        )
        observed, synthetic = size_table(self.cohort), self.cohort.synthetic
        notes = *self.notes, note, *untested_notes(self.cohort)
        return FitCheck(observed, tables.mean(0), tables, others, 0, synthetic, notes)

    def plot(self, level: float = 0.95) -> "Figure":
        """Draw each parameter's posterior, with its prior and its credible interval."""
        from hhcore.plots.posterior import marginals  # matplotlib is slow to import

        return marginals(self, level)

    def to_arviz(self) -> Any:
        """The draws as one chain, with the log-likelihood of each household for `arviz.loo`."""
        try:
            import arviz
        except ImportError as error:
            raise InputError(
                'This needs ArviZ. In hhcore\'s repository: pip install ".[arviz]"'
            ) from error
        atlas = Atlas(*self._surface, np.random.default_rng(self._seeds[2]))
        thetas, again = np.unique(self._thetas, axis=0, return_inverse=True)
        rows = [atlas.near(t).by_household(t) for t in progress(thetas, "Households", len(thetas))]
        households, count = self._engine.rows
        logliks = np.repeat(np.array(rows), count, axis=1)[again.ravel()]
        groups: dict[str, Any] = {
            "posterior": {name: self.draws[name].to_numpy()[None] for name in self.priors},
            "log_likelihood": {"outcome": logliks[None]},
        }
        labels: dict[str, Any] = {
            "coords": {"household": np.repeat(households, count).astype(str)},
            "dims": {"outcome": ["household"]},
        }
        is_old = arviz.__version__.startswith("0.")  # which takes each group as an argument
        data = arviz.from_dict(**(groups if is_old else {"data": groups}), **labels)
        data.posterior.attrs |= {"synthetic": int(self.cohort.synthetic), "method": self.method}
        return data

    def summary(self, level: float = 0.95) -> Summary:
        """Medians, credible intervals and priors, as text or, in Jupyter, HTML."""
        shown = _quantiles(self.draws, level).apply(digits_by_name)
        interval = (shown["lower"] + " to " + shown["upper"]).where(shown.index.isin(self.priors))
        columns = {
            "median": shown["estimate"],
            f"{100 * level:g}% credible interval": interval.fillna("fixed"),
            "effective draws": self.effective_draws.map("{:,.0f}".format),
            "prior": pd.Series({name: in_brief(prior) for name, prior in self.priors.items()}),
        }
        how = f"{counted(len(self.draws), 'draw')} by {self.method}"
        if self.method == "MCMC":
            how += f" (R-hat {self.rhat:.2f}), as importance sampling failed its check"
        facts = [
            f"{how} (Pareto k {self.pareto_k:z.2f}).",
            *self._engine.remarks(self.draws.columns.isin(self.priors)),
            *(f"Data: {note}" for note in self._engine.data_notes),
        ]
        households = counted(int(self._engine.rows[1].sum()), "household")
        heading = f"Posterior of {self.model!r} for {households}"
        table = pd.DataFrame(columns, index=shown.index).fillna("–")
        return make_summary(heading, table, facts, self.notes, self.cohort.synthetic)


def _quantiles(draws: pd.DataFrame, level: float) -> pd.DataFrame:
    normal_quantile(level)  # which checks it
    found = draws.quantile([0.5, (1 - level) / 2, (1 + level) / 2])
    return found.set_axis(["estimate", "lower", "upper"]).T
