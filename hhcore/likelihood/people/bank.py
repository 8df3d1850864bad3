"""A store of histories for each household, and what they say at any θ."""

from typing import Self

import numpy as np

from hhcore.arrays import Floats, Ints
from hhcore.likelihood.dispersion import tabulated
from hhcore.likelihood.people.draw import draw_households, draw_silent_outbreaks
from hhcore.likelihood.people.layout import ABSENT, Design, Histories, Households, Lags, Traces
from hhcore.likelihood.people.traced import trace_households
from hhcore.likelihood.people.weigh import Weighed, weigh_households
from hhcore.workers import share_out

FEWEST_BATCHES = 4  # their disagreement measures Monte Carlo error
SMALLEST_BATCH, LARGEST_BATCH = 8, 256


class DayBank:
    """Room for about `draws[h]` histories of each household h."""

    def __init__(self, homes: Households, design: Design, draws: Floats, workers: int) -> None:
        self.homes, self.design = homes, design
        batches = np.maximum(np.ceil(draws / LARGEST_BATCH), FEWEST_BATCHES).astype(np.int64)
        size = SMALLEST_BATCH * np.ceil(draws / batches / SMALLEST_BATCH).clip(1).astype(np.int64)
        self.draws, members = batches * size, np.diff(homes.first)
        first = np.append(0, self.draws.cumsum())
        first_day = np.append(0, (self.draws * members).cumsum())
        days, log_chance = np.empty(first_day[-1], np.uint16), np.empty(first[-1])
        overlap = np.ones(len(draws))
        self.histories = Histories(batches, size, first, first_day, days, log_chance, overlap)
        self.traces = None
        if design.dispersion != ABSENT:
            self.traces = Traces(np.empty(len(days), np.uint8), np.empty(len(days), np.float32))
        # Deal the households out in order of cost, so that the threads finish together.
        order = np.argsort(-self.draws * members**2, kind="stable")
        self._shares = [order[k::workers].copy() for k in range(min(workers, len(order)))]

    def draw(
        self, lags: Lags, theta: Floats, sweeps: Ints, tries: int, rng: np.random.Generator
    ) -> Self:
        """Fill the bank with histories that suit the records."""
        arguments = self.homes, self.design, lags, theta, sweeps, tries, self._seeds(rng)
        share_out(draw_households, self._shares, *arguments, self.histories)
        return self

    def draw_silent(self, theta: Floats, rng: np.random.Generator) -> Self:
        """Fill the bank with outbreaks that make nobody ill."""
        arguments = self.homes, self.design, theta, self._seeds(rng), self.histories
        share_out(draw_silent_outbreaks, self._shares, *arguments)
        return self

    def trace(self, lags: Lags, theta: Floats, k: float, rng: np.random.Generator) -> None:
        """With overdispersion, add to each history who infected whom."""
        if self.traces is not None:
            arguments = self.homes, self.design, lags, theta, k, self._seeds(rng), self.histories
            share_out(trace_households, self._shares, *arguments, self.traces)

    def _seeds(self, rng: np.random.Generator) -> np.ndarray:
        """A stream for each household, so that it does not matter which thread takes it."""
        return rng.integers(2**64, size=len(self.draws), dtype=np.uint64)

    def weigh(self, lags: Lags, theta: Floats, k: float, derivatives: bool) -> Weighed:
        homes, count = len(self.draws), len(theta)
        shapes = [(), (count,), (count, count), (count + 1, count + 1), ()]
        by_household = [np.zeros((homes, *shape)) for shape in shapes]
        out = Weighed._make([*by_household, np.zeros(self.histories.first[-1])])
        arguments = self.homes, self.design, lags, self.histories, self.traces, tabulated(k), theta
        share_out(weigh_households, self._shares, *arguments, derivatives, out)
        return out

    def days_of(self, h: int) -> Ints:
        """A household's histories, as days[member, history]."""
        return self.by_member(self.histories.days, h)

    def by_member(self, flat: np.ndarray, h: int) -> Ints:
        """A household's part of anything that is laid out as the days are."""
        stored = self.histories
        own = flat[stored.first_day[h] : stored.first_day[h + 1]].astype(np.int64)
        return np.hstack(list(own.reshape(stored.batches[h], -1, stored.batch_size[h])))

    def of_household(self, h: int, weighed: Weighed) -> tuple[Ints, Floats]:
        """Its histories, and their weights, which sum to one."""
        first = self.histories.first
        weights = np.exp(weighed.log_weight[first[h] : first[h + 1]] - weighed.value[h])
        return self.days_of(h), weights / weights.sum()
