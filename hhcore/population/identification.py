"""Finding silent infections: what a programme does, and how much of it is enough."""

from collections.abc import Callable, Iterable

import numpy as np
from scipy.optimize import brentq, minimize_scalar

from hhcore.arrays import Flags, Floats
from hhcore.errors import InputError
from hhcore.population.epidemic import final_attack_rate
from hhcore.population.inputs import POSITIVE, SHARE, checked_number
from hhcore.population.scenario import Scenario, by_group, checked_scenario, members

Groups = str | Iterable[str] | None

_SHARE_STEP, _CAUGHT_STEP = 0.1, 0.2
_SHARE_TOLERANCE = 1e-6  # relative


def identify(scenario: Scenario, share: float, *, day: float, groups: Groups = None) -> Scenario:
    """The scenario with a `share` of silent infections identified `day` days after infection.

    It applies to the named groups (default: the children), in place of any identification they
    had. After the latent period, g = `share` and 1/δ = `day` − 1/σ. Within it, q = `share` too,
    and those missed are sought on the first whole day after it: 1/δ = 0.8 by default.

    The share is nominal. It weights two competing rates, so that of asymptomatic infections
    gδ / (gδ + (1 − g)η) are really caught: 41% for a share of 10% on day 3.
    """
    share, day = checked_number("share", share, SHARE), checked_number("day", day, POSITIVE)
    chosen = _chosen(scenario, groups)
    latent, q, g, delay = by_group(
        scenario, "days_latent", "identified_latent", "identified_silent", "days_to_identify"
    )
    early = day <= latent
    sought = np.where(early, np.floor(latent) + 1, day)
    try:
        return scenario.replace(
            identified_latent=np.where(chosen, share * early, q),
            identified_silent=np.where(chosen, share, g),
            days_to_identify=np.where(chosen, sought - latent, delay),
        )
    except InputError as error:
        raise InputError(f"day={day:g} sets an impossible days_to_identify: {error}") from None


def smallest_share(
    scenario: Scenario, goal: float, *, day: float, groups: Groups = None
) -> float | None:
    """The least `share` for `identify` that holds the overall attack rate to `goal`.

    Returns 0 if the goal is met without identification, and None if no share meets it. More is not
    always better: slow identification displaces self-isolation, so a goal that is missed at a
    share of 1 may be met at a smaller one.
    """
    goal = checked_number("goal", goal, SHARE)
    names = np.array(checked_scenario(scenario).groups)[_chosen(scenario, groups)].tolist()
    tried: dict[float, float] = {}

    def excess(share: float) -> float:
        if share not in tried:
            tried[share] = (
                final_attack_rate(identify(scenario, share, day=day, groups=names)) - goal
            )
        return tried[share]

    grid = _shares_to_scan(identify(scenario, 1, day=day, groups=names))
    if excess(0.0) <= 0:
        return 0.0
    bracket = _first_crossing(excess, grid)
    if bracket is None:
        return None
    brentq(excess, *bracket, rtol=_SHARE_TOLERANCE)
    # The search closes in from both sides. Answer with a share that was seen to meet the goal.
    return float(min(share for share, over in tried.items() if over <= 0))


def _first_crossing(excess: Callable[[float], float], grid: Floats) -> tuple[float, float] | None:
    """The first interval over which a smooth function, positive at first, falls to 0 or less.

    A dip could hide between two points of the grid, so wherever the values turn upwards, the
    minimum nearby is found and tried too.
    """
    for at, here in enumerate(grid):
        before, after = grid[max(at - 1, 0)], grid[min(at + 1, len(grid) - 1)]
        if excess(after) <= 0:
            return here, after
        if excess(here) <= min(excess(before), excess(after)):
            options = {"xatol": 1e-3 * (after - before)}
            dip = minimize_scalar(excess, bounds=(before, after), method="bounded", options=options)
            if dip.fun <= 0:
                return before, dip.x
    return None


def _shares_to_scan(scenario: Scenario) -> Floats:
    """Shares from 0 to 1, in steps that change neither the share nor the part caught by much.

    With a short delay nearly all the effect comes from the first few per cent, which evenly spaced
    shares would step over.
    """
    delay, *stages = by_group(
        scenario, "days_to_identify", "days_asymptomatic", "days_presymptomatic"
    )
    # Against a stage that lasts k times the delay, share z catches zk / (zk + 1 − z).
    speeds = (np.array(stages) / delay).reshape(-1, 1)
    shares = [0.0]
    while shares[-1] < 1 - 1e-9:
        share = shares[-1]
        caught = np.minimum(share * speeds / (share * speeds + 1 - share) + _CAUGHT_STEP, 1)
        needed = caught / (caught + (1 - caught) * speeds)
        shares.append(min(share + _SHARE_STEP, float(needed.min())))
    return np.array([*shares[:-1], 1.0])


def _chosen(scenario: Scenario, groups: Groups) -> Flags:
    if groups is None and checked_scenario(scenario).children is None:
        raise InputError(
            "The scenario does not say which of its groups are children. Pass groups=[...] here, "
            "or children=[...] to Scenario."
        )
    return members(checked_scenario(scenario), scenario.children if groups is None else groups)
