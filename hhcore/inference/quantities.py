"""What epidemiologists report, as functions of θ. `derived` gives them intervals."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from hhcore.arrays import Floats, Ints
from hhcore.cohort.table import Cohort
from hhcore.compiler import kernel
from hhcore.errors import InputError
from hhcore.inference.derived import Quantity
from hhcore.inference.search import FAR
from hhcore.likelihood.counts.outcomes import one_household
from hhcore.likelihood.counts.simulate import draw_primary, infection_days, one_row_each
from hhcore.likelihood.dispersion import average_hazard, multipliers
from hhcore.likelihood.evaluate import engine_for
from hhcore.likelihood.interface import Surface
from hhcore.limits import MAX_MEMBERS
from hhcore.model.definition import Model
from hhcore.model.parameters import Parameters, ParameterSpace
from hhcore.workers import whole_number

# For the shares, the cohort is simulated this many times, which makes their Monte Carlo error a few
# per cent of their standard error. Small and very large cohorts are kept within a range.
COPIES, FEWEST_HOUSEHOLDS, MOST_HOUSEHOLDS = 150, 30_000, 300_000
ROUGH_HOUSEHOLDS = 2_000  # enough to steer the search for a limit
LARGEST_RATE = 1e60  # with a tiny dispersion, even a huge rate is far from certain to infect
ATTACK_EFFORT = 6.0  # about 200,000 histories, where a household has more than that


def pairwise(parameters: Parameters, members: int | None) -> Quantity:
    """1 − exp(−ξ β_ij) for each source j and group i, averaged over any multiplier ξ."""
    if members is None and parameters.model.size_scaling:
        raise InputError("With size scaling these depend on the household's size: give members.")
    members = 2 if members is None else whole_number("members", members, 2)
    if members > MAX_MEMBERS:
        raise InputError(f"members is {members}; the limit is {MAX_MEMBERS}.")
    sized = Parameters(parameters.model, parameters.groups, members)
    groups, is_linear = len(sized.groups), not sized.model.overdispersion

    def at(theta: Floats) -> Floats:
        hazards = sized.rates(theta)[members].T
        hazards[:groups] = average_hazard(hazards[:groups], sized.dispersion(theta))
        return np.asarray(-np.expm1(-hazards.ravel()))

    return Quantity(
        pd.MultiIndex.from_product([_sources(sized), sized.groups], names=["source", "at risk"]),
        at,
        to_scale=lambda chance: np.log(-np.log1p(-chance)),
        from_scale=lambda log_rate: -np.expm1(-np.exp(log_rate)),
        weights=np.concatenate(sized.rate_design[members].swapaxes(0, 1)) if is_linear else None,
    )


def pairwise_of_people(space: ParameterSpace, members: int | None) -> Quantity:
    """The same from a model of people whose formulas treat the members of a group alike."""
    model = space.model
    plain = Model(
        mixing=model.mixing, size_scaling=model.size_scaling, overdispersion=model.overdispersion
    )
    counts = Parameters(plain, space.groups, 2)
    named = [next(iter(space.by_name({name: 0.0}))) for name in counts.names]  # some may be tied
    if {model.susceptibility, model.infectivity} != {"group"} or not set(named) <= set(space.names):
        raise InputError(
            "With these formulas each pair of people has its own chance, 1 − exp(−β × "
            "susceptibility × infectivity), so none is given by group."
        )
    chosen = np.eye(len(space.names))[[space.names.index(name) for name in named]]
    own = pairwise(counts, members)
    weights = None if own.weights is None else own.weights @ chosen
    return own._replace(at=lambda theta: own.at(chosen @ theta), weights=weights)


def expected_attack_rate(
    parameters: Parameters,
    size: Mapping[str, int],
    primary: Mapping[str, int],
    days: int | None,
    seed: int,
) -> Quantity:
    """Expected new cases over members at risk: by group, then for everyone if there are several."""
    groups = parameters.groups
    one_household(size, primary, days)
    for group in size:
        if group not in groups:
            raise InputError(f"size names {group!r}, but the groups are: {', '.join(groups)}.")
    size = {group: size.get(group, 0) for group in groups}
    first = np.array([primary.get(group, 0) for group in groups])
    at_risk, members = np.array(list(size.values())) - first, sum(size.values())
    if not first.any() or not at_risk.any():
        raise InputError("A secondary attack rate needs a primary case and someone else at risk.")
    labels = [group for group, count in zip(groups, at_risk, strict=True) if count]
    counted = np.eye(len(groups))[at_risk > 0]
    if len(labels) > 1:
        labels, counted = [*labels, "everyone"], np.vstack([counted, np.ones(len(groups))])

    # Whatever the fitted model, in one household it comes down to a rate for each pair of groups.
    sized = Parameters(parameters.model, groups, members)
    model = parameters.model
    plain = Model(model.generation_time, mixing="free", overdispersion=model.overdispersion)
    # Without a single day of follow-up, nobody new can have been infected.
    new = np.indices(at_risk * (days != 0) + 1).reshape(len(groups), -1).T
    outcomes = one_household(size, primary, days).select(np.zeros(len(new), dtype=np.int64))
    engine = engine_for(replace(outcomes, infected=first + new), plain)
    surfaces: list[Surface] = []

    def at(theta: Floats) -> Floats:
        rates = sized.rates(theta)[members, :, : len(groups)].clip(max=LARGEST_RATE)
        shape = [sized.dispersion(theta)] * model.overdispersion
        logs = engine.parameters.to_theta(np.append(rates, shape))
        # The same draws serve for as long as they can, which makes the rate a smooth function.
        if not surfaces or not (surfaces[0].exact or surfaces[0].distance(logs) < FAR):
            surfaces[:] = [engine.near(logs, np.random.default_rng(seed), ATTACK_EFFORT)]
        chances = np.exp(surfaces[0].by_household(logs))
        return np.asarray(counted @ (chances @ new) / chances.sum() / (counted @ at_risk))

    return Quantity(pd.Index(labels, name="at risk"), at)


def infection_shares(cohort: Cohort, parameters: Parameters, seed: int) -> Quantity:
    """Who causes the infections in simulated copies of the cohort.

    Each infection is divided among the sources in proportion to their parts of the hazard on its
    day. A "total" community hazard acts first, before any member can infect another.
    """
    wanted = int(np.clip(COPIES * len(cohort), FEWEST_HOUSEHOLDS, MOST_HOUSEHOLDS))
    at, rough = (_shares(cohort, parameters, count, seed) for count in (wanted, ROUGH_HOUSEHOLDS))
    return Quantity(pd.Index(_sources(parameters), name="source"), at, rough=rough)


def _shares(
    cohort: Cohort, parameters: Parameters, households: int, seed: int
) -> Callable[[Floats], Floats]:
    """The shares as a function of θ, from at least this many `households`."""
    copies = one_row_each(cohort, math.ceil(households / len(cohort)))
    size, primary = copies.members, draw_primary(copies, np.random.default_rng([seed, 0]))
    group = np.repeat(np.arange(size.size) % size.shape[1], size.ravel())
    model = parameters.model

    def at(theta: Floats) -> Floats:
        rng = np.random.default_rng([seed, 1])
        strength = multipliers(parameters.dispersion(theta), len(group), rng)
        days = infection_days(size, primary, copies.days, parameters, theta, rng, strength)
        rates, daily = parameters.rates(theta), model.community == "daily"
        caused = _caused(size.sum(axis=1), group, days, strength, rates, model.weights, daily)
        return caused / caused.sum() if caused.any() else caused * np.nan

    return at


def _sources(parameters: Parameters) -> list[str]:
    return [*parameters.groups, "community"][: parameters.shape[1]]


@kernel
def _caused(
    members: Ints,
    group: Ints,
    infected_on: Ints,
    strength: Floats,
    rates: Floats,
    weights: Floats,
    daily: bool,
) -> Floats:
    """The expected number of infections by each source, given everyone's day of infection."""
    groups, sources = rates.shape[1:]
    caused, hazard = np.zeros(sources), np.empty(sources)
    stop = 0
    for n in members:
        start, stop = stop, stop + n
        for person in range(start, stop):
            day, i = infected_on[person], group[person]
            if day <= 0:  # a primary case, or never infected
                continue
            hazard[:] = 0.0
            if sources > groups and (daily or day == 1):
                hazard[groups] = rates[n, i, groups]
            for case in range(start, stop):
                lag = day - infected_on[case]
                if infected_on[case] >= 0 and 0 < lag < len(weights):
                    hazard[group[case]] += rates[n, i, group[case]] * weights[lag] * strength[case]
            total = hazard.sum()
            for j in range(sources):
                caused[j] += hazard[j] / total
    return caused
