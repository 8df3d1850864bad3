"""The parameters of a model of people, and how they set each person's rates."""

import numpy as np
import pandas as pd

from hhcore.arrays import Floats, Ints
from hhcore.errors import InputError
from hhcore.likelihood.people.layout import ABSENT, CASE, COMMUNITY, Design, Lags
from hhcore.likelihood.people.study import Study
from hhcore.model.definition import ACCURACIES
from hhcore.model.formulas import columns_named, commonest_first, design_matrix, find_column
from hhcore.model.generation_time import weights_with_moments
from hhcore.model.parameters import Block, ParameterSpace, shared_blocks
from hhcore.reading import values
from hhcore.wording import quoted

# What the model explains, or what reading derived, cannot explain it in turn.
NOT_COVARIATES = (
    *("household", "person", "row", "age_from", "age_below", "onset", "positive", "serology"),
    *("index_case", "first_test", "first_positive", "last_test", "follow_up_end"),
)
FIRST_COMMUNITY = 3e-4  # where a search begins: a daily hazard that adds up to little in 45 days
NUDGE = 1e-3  # for derivatives of the generation time by central differences


class PeopleParameters(ParameterSpace):
    """A model's parameters for the people of a study, with the `design` that the kernels read."""

    def __init__(self, study: Study) -> None:
        model, groups = study.model, study.cohort.groups
        terms = _terms(study)
        free_mixing = model.mixing == "free"
        pairs = [f"{i}<-{j}" for i in groups for j in groups]
        blocks = [Block("beta", pairs if free_mixing else None)]
        blocks += [Block(name, list(x.columns)) for name, x in terms.items()]
        blocks += [Block("size_exponent")] if model.size_scaling else []
        blocks += [Block("community")] if model.community else []
        blocks += [Block("detection", groups)] if model.detection else []
        if study.has_onsets:
            blocks += [Block("symptomatic", groups), Block("unrelated_onset")]
        if model.estimates_generation_time:
            blocks += [Block("generation_mean"), Block("generation_sd")]
        super().__init__(model, groups, blocks + shared_blocks(model))
        effect = self.effect

        def ratio(name: str, without: tuple[str, ...] = ()) -> Floats:
            if name not in terms:
                return np.zeros((len(study.home), len(self.names)))
            return (terms[name].to_numpy() * ~terms[name].columns.isin(without)) @ effect(name)

        at_risk = ratio("susceptibility", without=groups if free_mixing else ())
        others = np.maximum(np.diff(study.first) - 1, 1)[study.home]
        at_risk -= np.log(others)[:, None] * effect("size_exponent").sum(axis=0)
        introduction = ratio("introduction")
        outside = introduction if "introduction" in model.formulas else ratio("susceptibility")
        pair = np.broadcast_to(effect("beta"), (len(pairs), len(self.names)))
        self.design = Design(
            pair=pair.reshape(len(groups), len(groups), -1).copy(),
            at_risk=at_risk,
            source=ratio("infectivity"),
            community=(outside + effect("community").sum(axis=0)) * bool(model.community),
            introduction=introduction * (study.enrolment != "primary"),
            has_community=model.community is not None,
            symptomatic=self._by_group("symptomatic"),
            unrelated_onset=int(self._by_group("unrelated_onset")[0]),
            detection=self._by_group("detection"),
            accuracy=np.array([self._by_group(name)[0] for name in ACCURACIES]),
            given_accuracy=np.array([self.accuracy(name, self.start) for name in ACCURACIES]),
            dispersion=int(self._by_group("dispersion")[0]),
            generation=np.append(self._places("generation_mean"), self._places("generation_sd")),
        )
        # For every ordered pair of housemates: the log rate, and the log odds of coming first.
        design, (i, j) = self.design, _pairs(study.first)
        self.pair_rows = design.pair[study.group[i], study.group[j]]
        self.pair_rows += design.at_risk[i] + design.source[j]
        self.contrast_rows = design.introduction[i] - design.introduction[j]
        self._check_separable(terms)
        # The range that a fit searches is for the ratio across a whole column, not for one unit.
        span = np.ones(len(self.names))
        for name, x in terms.items():
            np.maximum.at(span, self.positions[name], x.abs().max().to_numpy(float))
        self.lowest, self.highest = self.lowest / span, self.highest / span
        if model.timing is not None:
            self.start[self._places("community")] = np.log(FIRST_COMMUNITY)

    def _places(self, block: str) -> Ints:
        return np.asarray(self.positions.get(block, []), dtype=np.int64)

    def _by_group(self, block: str) -> Ints:
        places = self._places(block)
        return places if len(places) else np.full(len(self.groups), ABSENT)

    def chances(self, block: str, theta: Floats, otherwise: float) -> Floats:
        """A block of probabilities, by group."""
        found = self.values(theta)[self._places(block)] if block in self.positions else otherwise
        return np.ones(len(self.groups)) * found

    def _check_separable(self, terms: dict[str, pd.DataFrame]) -> None:
        """Refuse a term whose effect on every rate is one that earlier parameters already have."""
        gram = sum(x.T @ x for x in (self.pair_rows, self.contrast_rows, self.design.community))
        lengths = np.sqrt(np.diag(gram)).clip(1e-150)
        gram = gram / np.outer(lengths, lengths)
        # A group that the data lack is reported as not identified, as it is for counts.
        own = [
            int(place)
            for name, x in terms.items()
            for label, place in zip(x.columns, self.positions[name], strict=True)
            if label not in self.groups
        ]
        earlier = [k for k in range(len(self.names)) if k not in own]
        for k in dict.fromkeys(own):
            mix = np.linalg.lstsq(gram[np.ix_(earlier, earlier)], gram[earlier, k], rcond=1e-12)[0]
            if gram[k, k] - gram[k, earlier] @ mix < 1e-9:
                same = [
                    self.names[m] for m, part in zip(earlier, mix, strict=True) if abs(part) > 1e-6
                ]
                fault = (
                    f"The data cannot separate {self.names[k]} from {' and '.join(same)}"
                    if same
                    else f"{self.names[k]} does not differ between the people it would compare"
                )
                raise InputError(f"{fault}. Take a term out of the formula.")
            earlier.append(k)

    def generation_weights(self, theta: Floats) -> Floats:
        """P(1), P(2), … in the row `CASE`; if estimated, their derivatives in the rows after it."""
        if not self.model.estimates_generation_time:
            return self.model.weights[None, 1:]
        grid = NUDGE * (np.indices((3, 3)).reshape(2, 9) - 1)
        moments = np.exp(theta[self.design.generation, None] + grid)
        w = weights_with_moments(*moments).reshape(3, 3, -1)
        first = np.array([w[2, 1] - w[0, 1], w[1, 2] - w[1, 0]]) / (2 * NUDGE)
        mixed = (w[2, 2] - w[2, 0] - w[0, 2] + w[0, 0]) / 4
        second = [w[2, 1] - 2 * w[1, 1] + w[0, 1], mixed, w[1, 2] - 2 * w[1, 1] + w[1, 0]]
        return np.vstack([w[1, 1], first, np.array(second) / NUDGE**2])

    def distance(self, theta: Floats, other: Floats) -> float:
        """The largest change in a log rate, or the like for a probability or a delay."""
        design, both = self.design, np.array([theta, other])
        # Rates that are nil, or overwhelming, can move far and change few histories.
        logs = [(x @ both.T).clip(-9, 4) for x in (self.pair_rows, design.community)]
        logs += [(design.introduction @ both.T).clip(-5, 5) / 2, 2 * both.T[design.generation]]
        # So can chances near 0 or 1.
        logs += [3 * np.arcsin(np.sqrt(self.values(both).T[self._logits]))]
        return max(float(np.abs(np.diff(np.vstack(logs))).max()), self.spread_between(theta, other))


def lags_of(weights: Floats, days: int, community_days: int) -> Lags:
    """The tables by lag, for households of up to `days` days."""
    on_the_day = np.zeros((COMMUNITY + 1, 2 * days + 1))
    weights = weights[:, :days]
    on_the_day[CASE : len(weights), days + 1 : days + 1 + weights.shape[1]] = weights
    on_the_day[COMMUNITY, days + 1 : days + 1 + community_days] = 1
    before = np.zeros_like(on_the_day)
    before[:, 1:] = on_the_day.cumsum(axis=1)[:, :-1]
    return Lags(on_the_day, before, days)


def _pairs(first: Ints) -> tuple[Ints, Ints]:
    """Every ordered pair of housemates."""
    size = np.diff(first)
    housemates, start = np.repeat(size, size), np.repeat(first[:-1], size)
    i = np.repeat(np.arange(first[-1]), housemates)
    j = start[i] + np.arange(len(i)) - (housemates.cumsum() - housemates)[i]
    return i[i != j], j[i != j]


def _terms(study: Study) -> dict[str, pd.DataFrame]:
    """For each formula that has an effect, the x of every person."""
    model, formulas = study.model, study.model.formulas
    if study.enrolment == "primary" and not model.community:
        if model.introduction not in (None, "group"):
            raise InputError(
                "With enrolment='primary' the primary case is given, so without a community hazard "
                "there is nothing for the introduction formula to explain."
            )
        del formulas["introduction"]
    terms = {}
    for name, formula in formulas.items():
        used = {column: _covariate(study, name, column) for column in columns_named(name, formula)}
        x = design_matrix(name, formula, pd.DataFrame(used, index=study.lines.people.index))
        scales_community = name == "susceptibility" and "introduction" not in model.formulas
        if model.mixing == "free" and name != "introduction":
            # The rates by pair already hold the groups' effects within the household.
            x = (
                x
                if scales_community and model.community
                else x.drop(columns=list(study.cohort.groups), errors="ignore")
            )
        terms[name] = x
    return terms


def _covariate(study: Study, what: str, name: str) -> pd.Series:
    """A column as numbers if it holds only numbers, and otherwise as a factor."""
    people = study.lines.people
    if name == "group":
        return pd.Series(pd.Categorical.from_codes(study.group, list(study.cohort.groups)))
    if name.lower() in NOT_COVARIATES and name not in ("household", "person"):
        raise InputError(
            f"The {what} formula cannot use {name!r}, which is among the records that the model "
            "explains."
        )
    ages = [] if people["age"].notna().any() else ["age"]
    ages += [] if people["age_group"].ne("").any() else ["age_group"]
    available = [column for column in people if column not in (*NOT_COVARIATES, *ages)]
    found = find_column(what, name, list(dict.fromkeys(["group", *available])))
    if found == "group" and "group" not in people:
        return _covariate(study, what, found)
    codes, cells = pd.factorize(people[found].map(str))
    labels = np.array([values.category(cell) for cell in cells], dtype=object)[codes]
    study.refuse_people(
        labels == "",
        f"{quoted(found)} is missing, and the {what} formula needs it. Fill it in, give it a level "
        "of its own, or leave the household out",
    )
    numbers = np.array([values.as_number(values.plain(cell)) for cell in cells], dtype=float)[codes]
    if not np.isnan(numbers).any():
        whole = (numbers % 1 == 0).all() and np.abs(numbers).max() < 1e15
        return pd.Series(numbers.astype(int) if whole else numbers)
    if len(np.unique(numbers[~np.isnan(numbers)])) > 5:
        word = quoted(labels[np.isnan(numbers)][0])
        cause = f"{quoted(found)} is {word}, though others have numbers"
        study.refuse_people(np.isnan(numbers), cause)
    return commonest_first(labels)
