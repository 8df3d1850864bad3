"""Finding the maximum: with new draws when the old no longer serve, and from several starts.

With ample data the log-likelihood is nearly quadratic and has one maximum. With few it can have
several, such as "little spreads" and "much spreads, but little is found".
"""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from hhcore.arrays import Flags, Floats
from hhcore.inference.newton import NO_GAIN, Box, maximise, principal_axes
from hhcore.likelihood.interface import Audit, Point, Surface
from hhcore.model.parameters import ParameterSpace

# Distances from where the draws were made, as the largest change in a log rate.
NEAR, FAR = 0.4, 1.0
REACH = 2.0  # how far any parameter may go before the draws are made again
PLATEAU = 5.0  # from further out than this, the way back does not count towards the reach
MOST_ROUNDS = 40
SLIGHT_GAIN = 0.5  # a move that gains less is along a plateau, where old draws still serve
# More draws are made, within reason, until Monte Carlo error is this share of an SE.
ERROR_SHARE = 0.04
FEWEST_EFFECTIVE = 8
# An axis with less curvature than this has a standard error above 100 on the log scale.
FLAT = 1e-4
SAME_LOGLIK = 1e-3
# A fit is weakly identified if any θ has a larger standard error than this, or none.
WEAK = 0.5
STARTS_ALONE, STARTS_IN_A_REPLICATE = 16, 3
ROUGH_GAIN = 2e-3  # where a climb from another start stops, until it proves to matter
DISTINCT = 2.0  # starts that differ by less than this in every θ are likely to end alike
PILOT_ERROR = 0.5  # how much a pilot may understate a rival maximum


class Precision(NamedTuple):
    """How much work to spend."""

    effort: float  # multiplies the number of draws; with 0, pilots serve throughout
    alone: bool  # one fit, which can afford more than one of many replicates
    tolerance: float  # the gain in log-likelihood that need not be checked
    most_effort: float  # how far to raise the effort when Monte Carlo error is too large
    trust_nearby: bool  # whether to skip the audit close to where the draws were made
    no_gain: float = NO_GAIN  # a promised gain that is not worth another step
    wide: bool = False  # whether parameters may go well beyond their bounds


class Peak(NamedTuple):
    """A local maximum, the surface it was found on, and the audit there if one was made."""

    theta: Floats
    point: Point
    converged: bool
    surface: Surface
    audit: Audit | None = None


def search_box(parameters: ParameterSpace, wide: bool) -> Box:
    """The bounds of a fit; if `wide`, three times as far apart."""
    margin = wide * (parameters.highest - parameters.lowest)
    return Box(parameters.lowest - margin, parameters.start, parameters.highest + margin)


def climb(
    surface: Surface, start: Floats, free: Flags, rng: np.random.Generator, precision: Precision
) -> Peak:
    """The nearest maximum over the `free` parameters, by Newton's method."""
    theta, effort = start, precision.effort
    whole = search_box(surface.parameters, precision.wide)
    if surface.exact:
        found = maximise(surface.at, theta, free, whole, precision.tolerance, precision.no_gain)
        return Peak(*found[:3], surface)
    if surface.distance(theta) > FAR:
        surface = surface.pilot(theta, rng)
    for _ in range(MOST_ROUNDS):
        is_pilot = surface.effort == 0 and not surface.exact
        lowest = np.minimum(theta, whole.centre + PLATEAU) - REACH
        highest = np.maximum(theta, whole.centre - PLATEAU) + REACH
        box = Box(lowest.clip(whole.lowest), whole.centre, highest.clip(max=whole.highest))
        tolerance = 1.0 if is_pilot else precision.tolerance
        found = maximise(surface.at, theta, free, box, tolerance, precision.no_gain)
        theta = found.theta
        cut_short = ((theta < lowest + 1e-3) | (theta > highest - 1e-3)).any()
        moved = 0.0 if surface.exact else surface.distance(theta)

        if found.climbed > SLIGHT_GAIN and moved > (NEAR if is_pilot and effort else FAR):
            surface = surface.pilot(theta, rng)
        elif is_pilot and effort:
            surface = surface.refined(theta, rng, effort, alone=precision.alone)
        elif not cut_short:
            trusted = precision.trust_nearby and (moved < NEAR or effort >= precision.most_effort)
            if trusted or surface.exact or not np.isfinite(found.point.value):
                return Peak(*found[:3], surface)
            audit = surface.audit(theta)
            if precise_enough(audit, free) or effort >= precision.most_effort or surface.full:
                return Peak(theta, audit.point, found.converged, surface, audit)
            effort *= 2 if moved > NEAR else 4
            surface = surface.refined(theta, rng, effort, alone=precision.alone)
    return Peak(theta, found.point, False, surface)


def search(
    surface: Surface, start: Floats, free: Flags, rng: np.random.Generator, precision: Precision
) -> tuple[Peak, list[Peak]]:
    """The highest maximum that can be found, and the others, roughly placed, from high to low."""
    best = climb(surface, start, free, rng, precision)
    if not np.isfinite(best.point.value) or not is_weak(best.point, free):
        return best, []
    count = min(STARTS_ALONE if precision.alone else STARTS_IN_A_REPLICATE, surface.most_starts)
    starts = scattered(surface.parameters, start, free, count, stream=0)
    peaks = [best]
    for rough in rough_peaks(best, starts, free, rng, precision):
        if any(_alike(rough, known) for known in peaks):
            continue
        if may_beat(rough, best):
            rough = climb(rough.surface, rough.theta, free, rng, precision)
            noise = sum(peak.audit.value_variance for peak in (rough, best) if peak.audit) ** 0.5
            if rough.point.value > best.point.value + SAME_LOGLIK + 2 * noise:
                best = rough
        peaks.append(rough)
    others = [peak for peak in peaks if peak is not best]
    return best, sorted(others, key=lambda peak: -peak.point.value)


def scattered(
    parameters: ParameterSpace, held: Floats, free: Flags, count: int, stream: int
) -> Floats:
    """Starts around the usual one, in opposite pairs. They do not depend on the user's seed."""
    normal = np.random.default_rng(stream).standard_normal(((count + 1) // 2, len(held)))
    spread = (parameters.highest - parameters.lowest) / 8
    starts = parameters.start + spread * np.hstack([normal, -normal]).reshape(
        2 * len(normal), len(held)
    )
    return np.where(free, starts[:count].clip(parameters.lowest, parameters.highest), held)


def far_apart(points: Sequence[Floats], count: int, free: Flags) -> list[Floats]:
    """The first point, then each time the furthest from those taken, while any is distinct."""
    places = np.array(points)[:, free].clip(-PLATEAU, PLATEAU)
    taken, gaps = [0], np.full(len(points), np.inf)
    while len(taken) < count:
        gaps = np.minimum(gaps, np.abs(places - places[taken[-1]]).max(axis=1))
        if gaps.max() < DISTINCT:
            break
        taken.append(int(gaps.argmax()))
    return [points[place] for place in taken]


def rough_peaks(
    known: Peak,
    starts: Iterable[Floats],
    free: Flags,
    rng: np.random.Generator,
    precision: Precision,
) -> Iterator[Peak]:
    """Where a quick climb from each start ends."""
    quick = precision._replace(
        effort=0.0, tolerance=0.05, most_effort=0.0, trust_nearby=True, no_gain=ROUGH_GAIN
    )
    for start in starts:
        surface = known.surface if known.surface.exact else known.surface.pilot(start, rng)
        peak = climb(surface, start, free, rng, quick)
        if np.isfinite(peak.point.value):
            yield peak


def may_beat(rough: Peak, known: Peak) -> bool:
    """Whether a roughly placed peak deserves a careful climb, as a rival to the `known` one."""
    if rough.surface.exact:
        return rough.point.value > known.point.value + SAME_LOGLIK
    # Over the same draws, most of the Monte Carlo error cancels.
    gain = rough.point.value - rough.surface.value(known.theta)
    return gain > 0.03 and rough.point.value > known.point.value - PILOT_ERROR


def _alike(one: Peak, other: Peak) -> bool:
    """Whether `one` is the `other` over again, or as high on the same ridge or plateau."""
    height = other.point.value if one.surface.exact else one.surface.value(other.theta)
    return abs(one.point.value - height) < (0.01 if one.surface.exact else 0.03)


def is_weak(point: Point, free: Flags) -> bool:
    """Whether any free parameter is so loosely held that the quadratic says little."""
    curvature, axes = principal_axes(-point.hessian[free][:, free])
    return bool((curvature <= FLAT).any() or (axes**2 @ (1 / curvature) > WEAK**2).any())


def precise_enough(audit: Audit, free: Flags) -> bool:
    """Whether Monte Carlo error is negligible beside the standard errors."""
    covariance = inverse_information(audit.point, free)
    error = np.diag(covariance @ audit.gradient_covariance @ covariance)
    small = (error <= (audit.leeway * ERROR_SHARE) ** 2 * np.diag(covariance) + 1e-20).all()
    return bool(small and audit.fewest_effective >= FEWEST_EFFECTIVE)


def inverse_information(point: Point, free: Flags) -> Floats:
    """The covariance of θ: the inverse of minus the Hessian, over the free axes that are curved."""
    covariance = np.zeros_like(point.hessian)
    curvature, axes = principal_axes(-point.hessian[free][:, free])
    curved = curvature > FLAT
    covariance[np.ix_(free, free)] = axes[:, curved] / curvature[curved] @ axes[:, curved].T
    return covariance
