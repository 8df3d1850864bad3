"""The study's log-likelihood, as a smooth function of θ over stored histories.

Under enrolment by onset, each household's probability is divided by 1 − Q, where Q is the chance
that none of its members ever reports an onset. Q is itself the likelihood of a household: one like
it that was followed to the end, with no onset and no test. So the same kernel gives it.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from hhcore.arrays import Floats, Ints
from hhcore.likelihood.interface import Audit, Point, Surface
from hhcore.likelihood.people.bank import DayBank
from hhcore.likelihood.people.layout import NO_ONSET, Design, Households, Lags
from hhcore.likelihood.people.parameters import PeopleParameters, lags_of
from hhcore.likelihood.people.study import Study
from hhcore.likelihood.people.weigh import Weighed

PILOT_DRAWS, PILOT_SWEEPS = 64, 8
# For a household whose weights have a coefficient of variation of 1, in one fit or in one of many.
DRAWS_ALONE, DRAWS_IN_A_REPLICATE = 2700, 300
DRAWS_PER_SWEEP, TRIES = 20, 3
LEAST_IN_ALL = 40_000  # a small study that is fitted alone can afford this many
LEEWAY = 2.0  # Monte Carlo error may be 8% of a standard error, which widens it by 0.3%
# Rival maxima are a trouble of small studies, which can afford to look for them.
STARTS_TIMES_HOUSEHOLDS = 160
MOST_BYTES = 400e6


class Silent(NamedTuple):
    """One household with no onset for each kind of household in the study."""

    homes: Households
    design: Design
    lags: Lags
    kind: Ints  # of each of the study's households


class Likelihood:
    """All that the surfaces of one study share."""

    def __init__(self, study: Study, parameters: PeopleParameters) -> None:
        self.study, self.parameters = study, parameters

    def lags(self, theta: Floats) -> Lags:
        days = int(self.study.households.days.max())
        return lags_of(self.parameters.generation_weights(theta), days, self.study.community_days)

    @cached_property
    def silent(self) -> Silent | None:
        """Who is infected in the end does not depend on the generation time, so it is one day."""
        study, design = self.study, self.parameters.design
        if study.enrolment != "onset":
            return None
        traits = np.column_stack([study.group, design.at_risk, design.source, design.introduction])
        trait = np.unique(traits, axis=0, return_inverse=True)[1]
        kinds: dict[bytes, int] = {}
        households = np.split(trait, study.first[1:-1])
        kind = np.array([kinds.setdefault(np.sort(h).tobytes(), len(kinds)) for h in households])
        example = np.unique(kind, return_index=True)[1]
        who = np.flatnonzero(np.isin(study.home, example))
        size, ones, none = np.diff(study.first)[example], np.ones(len(who)), np.zeros(0, np.int64)
        homes = Households(
            first=np.append(0, size.cumsum()),
            days=size + 1,
            last_start=np.zeros_like(size),
            group=study.group[who],
            lead=ones,
            given=ones == 0,
            onset=np.full(len(who), NO_ONSET),
            serology=ones * np.nan,
            if_infected=ones,
            if_spared=ones,
            first_test=np.zeros(len(who) + 1, np.int64),
            test_day=none,
            test_positive=none == 0,
            test_on_curve=none == 0,
            incubation=np.ones(1),
            sensitivity=np.zeros(0),
            primary_is_seen=False,
        )
        design = design._replace(
            at_risk=design.at_risk[who],
            source=design.source[who],
            introduction=design.introduction[who],
            has_community=False,
            generation=none,
        )
        return Silent(homes, design, lags_of(np.ones((1, 1)), int(size.max()) + 1, 0), kind)

    def pilot(self, theta: Floats, rng: np.random.Generator, workers: int) -> "PeopleSurface":
        kinds = 0 if self.silent is None else len(self.silent.homes.days)
        draws = np.full(len(self.study) + kinds, float(PILOT_DRAWS))
        sweeps = np.full(len(self.study), PILOT_SWEEPS)
        for _ in range(4):
            surface = PeopleSurface(self, theta, draws, sweeps, rng, workers, effort=0.0)
            # Look harder before taking a household's records to be impossible.
            lost = np.flatnonzero(~np.isfinite(surface.evaluate(theta).own.value))
            if not 0 < len(lost) < 20 + len(sweeps) / 10:
                break
            draws[lost], sweeps[lost] = 6 * draws[lost], 6 * sweeps[lost]
        return surface


class Evaluation(NamedTuple):
    lags: Lags
    own: Weighed
    silent: Weighed | None
    by_household: Floats
    point: Point
    noise: Floats
    pull: Floats  # by kind of household: d log L / d log Q


class PeopleSurface(Surface):
    """The log-likelihood over histories drawn at `theta`.

    `draws` has an entry for each household, and then for each kind of household with no onset.
    """

    exact, costly = False, True
    parameters: PeopleParameters

    def __init__(
        self,
        likelihood: Likelihood,
        theta: Floats,
        draws: Floats,
        sweeps: Ints,
        rng: np.random.Generator,
        workers: int,
        effort: float,
        full: bool = False,
    ) -> None:
        self.likelihood, self.parameters = likelihood, likelihood.parameters
        self.theta, self.workers, self.effort, self.full = theta, workers, effort, full
        self.most_starts = STARTS_TIMES_HOUSEHOLDS // len(sweeps)
        self.sweeps, homes, silent = sweeps, likelihood.study.households, likelihood.silent
        lags = likelihood.lags(theta)
        if np.isnan(lags.on_the_day).any():  # no gamma has that mean and SD; any histories will do
            lags = likelihood.lags(self.parameters.start)
        self.bank = DayBank(homes, self.parameters.design, draws[: len(sweeps)], workers)
        self.bank.draw(lags, theta, sweeps, TRIES if effort else 1, rng)
        self.bank.trace(lags, theta, k := self.parameters.dispersion(theta), rng)
        if silent is not None:
            self.silent_bank = DayBank(silent.homes, silent.design, draws[len(sweeps) :], workers)
            self.silent_bank.draw_silent(theta, rng)
            self.silent_bank.trace(silent.lags, theta, k, rng)
        self._last: tuple[bytes, Evaluation] | None = None

    def evaluate(self, theta: Floats, derivatives: bool = True) -> Evaluation:
        last = self._last
        if last is not None and last[0] == theta.tobytes():
            return last[1]
        theta, silent = np.array(theta), self.likelihood.silent
        lags, k = self.likelihood.lags(theta), self.parameters.dispersion(theta)
        own, quiet = self.bank.weigh(lags, theta, k, derivatives), None
        values, pull = own.value.copy(), np.zeros(0)
        gradient, hessian, noise = (part.sum(axis=0) for part in own[1:4])
        if silent is not None:
            quiet = self.silent_bank.weigh(silent.lags, theta, k, derivatives)
            # An estimate of Q that reaches 1 is far from where its histories were drawn.
            enrolled = np.where(quiet.value < -1e-6, -np.expm1(quiet.value), np.nan)
            values -= np.log(enrolled)[silent.kind]
            pull = np.bincount(silent.kind) * (1 / enrolled - 1)
            bend = (pull / enrolled)[:, None] * quiet.gradient
            gradient = gradient + pull @ quiet.gradient
            hessian = hessian + np.tensordot(pull, quiet.hessian, 1) + bend.T @ quiet.gradient
            # How errors in log Q and its gradient pass into the log-likelihood and its gradient.
            passes = pull[:, None, None] * np.eye(len(theta) + 1)
            passes[:, 1:, 0] = bend
            noise = noise + (passes @ quiet.noise @ passes.transpose(0, 2, 1)).sum(axis=0)
        values[np.isnan(values)] = -np.inf
        point = Point(float(values.sum()), np.nan_to_num(gradient), np.nan_to_num(hessian))
        found = Evaluation(lags, own, quiet, values, point, np.nan_to_num(noise), pull)
        if derivatives:
            self._last = theta.tobytes(), found
        return found

    def at(self, theta: Floats) -> Point:
        return self.evaluate(theta).point

    def value(self, theta: Floats) -> float:
        return self.evaluate(theta, derivatives=False).point.value

    def by_household(self, theta: Floats) -> Floats:
        return self.evaluate(theta, derivatives=False).by_household

    def audit(self, theta: Floats) -> Audit:
        found = self.evaluate(theta)
        effective = float((self.bank.draws / (1 + found.own.spread)).min())
        return Audit(found.point, float(found.noise[0, 0]), found.noise[1:, 1:], effective, LEEWAY)

    def distance(self, theta: Floats) -> float:
        return self.parameters.distance(theta, self.theta)

    def pilot(self, theta: Floats, rng: np.random.Generator) -> "PeopleSurface":
        return self.likelihood.pilot(theta, rng, self.workers)

    def refined(
        self, theta: Floats, rng: np.random.Generator, effort: float, *, alone: bool = True
    ) -> "PeopleSurface":
        """Draws go by the standard deviation of each household's weights (Neyman allocation).

        A pilot's few draws can miss what makes a household hard, so its size counts too.
        """
        found, size = self.evaluate(theta, derivatives=False), np.diff(self.bank.homes.first)
        overlap = self.bank.histories.overlap.clip(0.2)
        need = np.sqrt((found.own.spread + (size / 8) ** 3) / 2) / overlap
        need[~np.isfinite(found.own.value)] = 10
        if found.silent is not None:
            need = np.append(need, np.fmin(found.pull * np.sqrt(0.05 + found.silent.spread), 50))
            size = np.append(size, np.diff(self.silent_bank.homes.first))
        scale = max(DRAWS_ALONE, LEAST_IN_ALL / need.sum()) if alone else DRAWS_IN_A_REPLICATE
        affordable = MOST_BYTES / (need @ (16 + (2 if self.bank.traces is None else 7) * size))
        draws = min(effort * scale, affordable) * need
        sweeps = np.maximum(draws[: len(self.sweeps)] / DRAWS_PER_SWEEP, 2 * PILOT_SWEEPS)
        return PeopleSurface(
            *(self.likelihood, theta, draws, sweeps.astype(np.int64), rng, self.workers, effort),
            full=effort * scale >= affordable,
        )
