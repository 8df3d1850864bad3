"""The arrays that the kernels read.

Each household counts days from its own day 0, the first on which anyone could have been infected.
With T days in all, a *history* gives each member a day of infection from 0 to T − 1, or T for none.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hhcore.arrays import Flags, Floats, Ints

Days = NDArray[np.uint16]
NO_ONSET = -1
ABSENT = -1  # the place in θ of a parameter that the model lacks


class Households(NamedTuple):
    """Who lives where, and their records. People are in order of household."""

    # One entry per household.
    first: Ints  # its first member; one more entry closes the last household
    days: Ints  # T, so that follow-up ends on day T − 1
    last_start: Ints  # the primary case's last possible day; −1 if there is no single primary case

    # One entry per person.
    group: Ints
    lead: Floats  # multiplies the chance a_i / Σa of being the primary case; 0 rules them out
    given: Flags  # one of several known primary cases, all infected on day 0
    onset: Ints
    serology: Floats  # 1, 0 or NaN
    if_infected: Floats  # a factor that does not depend on θ
    if_spared: Floats
    first_test: Ints  # one more entry closes the last person's tests

    # One entry per test.
    test_day: Ints
    test_positive: Flags
    test_on_curve: Flags  # otherwise it finds an infection of any age

    # By days since infection.
    incubation: Floats
    sensitivity: Floats
    primary_is_seen: bool  # tests cannot miss someone infected on day 0


class Design(NamedTuple):
    """How θ sets the rates. Each row x, of the length of θ, stands for the factor exp(x·θ)."""

    pair: Floats  # [group at risk, source's group]: β
    at_risk: Floats  # [person]: s_i (n − 1)^(−α)
    source: Floats  # [person]: f_j
    community: Floats  # [person]: a_i × community
    introduction: Floats  # [person]: a_i
    has_community: bool

    # Places in θ.
    symptomatic: Ints  # by group
    unrelated_onset: int
    detection: Ints  # by group
    accuracy: Ints  # specificity, and the sensitivity and specificity of serology
    given_accuracy: Floats  # their values, if they have no place
    dispersion: int
    generation: Ints  # the mean and the SD; empty unless they are estimated


class Lags(NamedTuple):
    """What a source adds to a hazard, by the days from its infection to that of the person at risk.

    Column `zero` + τ is for a lag of τ days, which may be negative. The rows are named below.
    """

    on_the_day: Floats  # P(τ)
    before: Floats  # P(1) + … + P(τ − 1), which the person at risk escaped
    zero: int


# The generation time; its derivatives by the logs of its mean and SD, first and second; and the
# community, a source that begins with the primary case.
CASE, BY_MEAN, BY_SD, BY_MEAN_MEAN, BY_MEAN_SD, BY_SD_SD, COMMUNITY = range(7)


class Traces(NamedTuple):
    """With overdispersion, more about each infection. Both are laid out like `Histories.days`."""

    source: NDArray[np.uint8]  # the housemate who caused it; or their number, for the community
    moment: NDArray[np.float32]  # the part of its day that had passed


class Household(NamedTuple):
    """One household at one θ."""

    days: int
    one_primary: bool
    rates: Floats
    x: Floats  # the derivatives of the log rates
    tables: Floats
    lead: Floats  # each member's factor as the primary case
    lead_x: Floats  # the derivatives of its log
    places: Ints  # [member]: where the six chances of `records` are in θ


class Histories(NamedTuple):
    """Each household's histories, in independent batches of equal size."""

    batches: Ints
    batch_size: Ints
    first: Ints  # where the household starts in `log_chance`
    first_day: Ints  # and in `days`
    days: Days  # flat; a household's part has the shape (batches, members, batch size)
    log_chance: Floats  # of drawing each history
    overlap: Floats  # by household: see `draw._mix`
