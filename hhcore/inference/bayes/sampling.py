"""Drawing from a posterior: by importance sampling where that can be trusted, else by MCMC.

Everything is in the coordinates z of `priors`, where the log posterior is

    ℓ(θ(z)) − |z|² / 2.

Importance sampling draws z from a proposal q that is easy to sample, and gives each draw the weight
posterior(z) / q(z). The first proposal is a t distribution with the posterior's mode and curvature.
Each later one has the weighted mean and covariance of the draws so far, and q is then the mixture
of all the proposals (Cornuet et al. 2012).
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import stats
from scipy.optimize import minimize
from scipy.special import logsumexp, softmax

from hhcore.arrays import Floats
from hhcore.inference.bayes.atlas import Atlas
from hhcore.inference.bayes.priors import Priors
from hhcore.workers import progress

FEWEST_PROPOSED = 500  # in a round; with fewer, the tail of the weights cannot be judged
MOST_ROUNDS = 5
TRIALS = 30  # draws at which a sketch of the likelihood is checked
# Beyond this Pareto k a few weights decide everything. With under 2,200 draws the limit is lower.
LARGEST_K = 0.7
# Where a fit is weak, this share of each round comes from the prior. No weight can then exceed the
# likelihood by more than a set factor, and a second maximum is not overlooked.
FROM_PRIOR = 0.1
LARGEST_RHAT = 1.05
# The chains take this many steps at a time, up to this many evaluations for each draw asked for.
STEPS, MOST_PER_DRAW = 100, 40


class Sample(NamedTuple):
    """Equally weighted draws of z, and how far they can be trusted."""

    z: Floats
    effective: Floats  # how many independent draws they are worth, for each parameter
    pareto_k: float  # of the importance weights, even if those were given up
    rhat: float = np.nan  # the largest among the parameters, if MCMC was used

    @property
    def by_mcmc(self) -> bool:
        return not np.isnan(self.rhat)


class Target:
    """The log posterior of z, up to a constant."""

    def __init__(self, atlas: Atlas, priors: Priors) -> None:
        self.atlas, self.priors = atlas, priors

    def __call__(self, z: Floats) -> Floats:
        thetas = progress(self.priors.thetas(z), "Posterior draws", len(z))
        logliks = np.array([self.atlas.value(theta) for theta in thetas])
        return np.where(np.isnan(logliks), -np.inf, logliks) - (z**2).sum(axis=1) / 2

    def mode(self, start: Floats) -> tuple[Floats, Floats]:
        """The highest point near `start`, and the inverse of the curvature there."""
        free, step, known = self.priors.free, 1e-3, {}

        def cost(z: Floats) -> tuple[float, Floats, Floats]:
            if z.tobytes() not in known:
                behind, theta, ahead = self.priors.thetas(z + step * np.array([[-1], [0], [1]]))
                slope = (ahead - behind)[free] / (2 * step)  # each θ depends on its own z alone
                value, gradient, hessian = self.atlas.near(theta).at(theta)
                known[z.tobytes()] = (
                    z @ z / 2 - np.nan_to_num(value, nan=-1e12, neginf=-1e12),
                    z - np.nan_to_num(gradient[free]) * slope,
                    np.eye(len(z)) - np.nan_to_num(hessian[free][:, free]) * np.outer(slope, slope),
                )
            return known[z.tobytes()]

        found = minimize(
            lambda z: cost(z)[:2],
            start,
            jac=True,
            hess=lambda z: cost(z)[2],
            method="trust-exact",
            options={"gtol": 0.05, "maxiter": 40},
        )
        # A prior that disagrees with the data moves the posterior to a lower likelihood.
        self.atlas.top = found.x @ found.x / 2 - found.fun
        curvature, axes = np.linalg.eigh(cost(found.x)[2])
        return found.x, axes / curvature.clip(0.5) @ axes.T

    def try_sketch(self, centre: Floats, spread: Floats) -> None:
        """Look for a quicker likelihood that holds over the posterior."""

        def trials(rng: np.random.Generator) -> Floats:
            return self.priors.thetas(rng.multivariate_normal(centre, spread, TRIALS))

        self.atlas.try_sketch(self.priors.thetas(centre[None])[0], trials)


def sample(
    target: Target, start: Floats, draws: int, weak: bool, rng: np.random.Generator
) -> Sample:
    """`draws` draws that are worth at least half as many independent ones, if that can be had."""
    dims, size = len(start), max(draws, FEWEST_PROPOSED)
    centre, spread = target.mode(start)
    if not weak:
        target.try_sketch(centre, spread)
    prior, defensive = stats.multivariate_normal(np.zeros(dims)), int(FROM_PRIOR * size * weak)
    proposals: list[tuple[Any, int]] = []
    z, heights = np.empty((0, dims)), np.empty(0)
    for _ in range(MOST_ROUNDS):
        latest = [(stats.multivariate_t(centre, spread, df=6 if weak else 12), size - defensive)]
        latest += [(prior, defensive)] * weak
        new = np.vstack(
            [q.rvs(count, random_state=rng).reshape(count, dims) for q, count in latest]
        )
        proposals += latest
        z, heights = np.vstack([z, new]), np.append(heights, target(new))
        mixture = logsumexp([q.logpdf(z) + np.log(count) for q, count in proposals], axis=0)
        weights = softmax(heights - mixture)
        k, chosen = pareto_k(weights), resampled(weights, draws, rng)
        effective = _worth(z, weights, chosen)
        enough = effective.min() >= draws / 2 and 1 / (weights @ weights) >= size / 2
        if enough and k <= min(LARGEST_K, 1 - 1 / np.log10(len(z))):
            return Sample(z[chosen], effective, k)
        # The few draws that count may be too few to give a covariance by themselves.
        trust = 1 / (1 + 3 * dims * (weights @ weights))
        centre = weights @ z
        spread = trust * (weights * (z - centre).T) @ (z - centre) + (1 - trust) * spread
    return by_mcmc(target, z, weights, stats.multivariate_t(centre, spread, df=4), draws, k, rng)


def pareto_k(weights: Floats) -> float:
    """The shape of a generalised Pareto law fitted to the largest weights (Vehtari et al. 2024).

    Weights with such a tail have 1/k finite moments.
    """
    tail = np.sort(weights)[-int(min(len(weights) / 5, 3 * np.sqrt(len(weights)))) - 1 :]
    excess = tail[1:] - tail[0]
    if not np.median(excess) > 1e-12 * tail[-1]:  # all alike, or a few that dwarf the rest
        return 0.0 if tail[0] > tail[-1] / 2 else np.inf
    return float(stats.genpareto.fit(excess / np.median(excess), 0.3, floc=0, scale=1)[0])


def resampled(weights: Floats, count: int, rng: np.random.Generator) -> np.ndarray:
    """Positions of `count` equally weighted draws, by systematic resampling.

    Copies of one draw stay side by side, so that any diagnostic of autocorrelation sees them.
    """
    order = rng.permutation(len(weights))
    marks = (rng.random() + np.arange(count)) / count
    return order[np.searchsorted(weights[order].cumsum(), marks).clip(max=len(order) - 1)]


def _worth(z: Floats, weights: Floats, chosen: np.ndarray) -> Floats:
    """Each parameter's variance, over the variance of its mean in the resampled draws."""
    squares, shares = (z - weights @ z) ** 2, np.bincount(chosen, minlength=len(z)) / len(chosen)
    by_parameter = weights @ squares / np.maximum(shares**2 @ squares, 1e-300)
    return np.minimum(by_parameter, 1 / (shares @ shares))


def by_mcmc(
    target: Target,
    z: Floats,
    weights: Floats,
    proposal: Any,
    draws: int,
    k: float,
    rng: np.random.Generator,
) -> Sample:
    """An ensemble of chains in emcee, which starts from the weighted draws `z`."""
    import emcee

    def independent(now: Floats, random: np.random.RandomState) -> tuple[Floats, Floats]:
        new = proposal.rvs(len(now), random_state=random).reshape(now.shape)
        return new, proposal.logpdf(now) - proposal.logpdf(new)

    dims = z.shape[1]
    chains = max(16, 4 * dims)
    moves = [(emcee.moves.DEMove(), 0.6), (emcee.moves.MHMove(independent), 0.4)]
    sampler = emcee.EnsembleSampler(chains, dims, target, moves=moves, vectorize=True)
    # Flattened weights start the chains further apart than the posterior is wide.
    start = z[rng.choice(len(z), chains, replace=False, p=softmax(np.log(weights + 1e-300) / 2))]
    state = emcee.State(start, random_state=np.random.RandomState(rng.integers(2**32)).get_state())
    rounds = max(4, MOST_PER_DRAW * draws // (chains * STEPS))
    for _ in progress(range(rounds), "Posterior by MCMC", rounds):
        state = sampler.run_mcmc(state, STEPS, skip_initial_state_check=True)
        kept = sampler.get_chain(discard=sampler.iteration // 4)
        with np.errstate(invalid="ignore", divide="ignore"):  # a chain that has not yet moved
            lag = np.nan_to_num(emcee.autocorr.integrated_time(kept, tol=0), nan=len(kept)).clip(1)
            rhat = float(np.nan_to_num(split_rhat(kept), nan=np.inf).max())
        steps = len(kept) * chains
        # Thinning to `draws` adds the error of that many independent draws, at most.
        effective = 1 / (1 / draws + (lag - 1) / steps)
        if effective.min() >= draws / 2 and rhat <= LARGEST_RHAT and steps >= draws:
            break
    chain_by_chain = kept.swapaxes(0, 1).reshape(steps, dims)
    return Sample(chain_by_chain[np.arange(draws) * steps // draws], effective, k, rhat)


def split_rhat(chains: Floats) -> Floats:
    """How much wider all the half-chains are together than each alone (Gelman et al. 2013)."""
    half = len(chains) // 2
    halves = np.concatenate([chains[:half], chains[-half:]], axis=1)
    within = halves.var(axis=0, ddof=1).mean(axis=0)
    return np.sqrt(1 - 1 / half + halves.mean(axis=0).var(axis=0, ddof=1) / within)
