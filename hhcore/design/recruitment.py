"""The households that a planned study will enrol, before anything has happened in them."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from numbers import Real

import numpy as np
import pandas as pd

from hhcore.arrays import Floats
from hhcore.cohort.table import Cohort
from hhcore.errors import InputError
from hhcore.likelihood.suitability import has_primary
from hhcore.limits import MAX_DAYS
from hhcore.model.definition import Model
from hhcore.workers import whole_number

SHARE_TOLERANCE = 1e-3


@dataclass(frozen=True)
class Recruitment:
    """Kinds of household, and the share of the study that each makes up."""

    kinds: Cohort
    share: Floats

    def enrol(self, households: int) -> Cohort:
        """A study of this size, with each kind as near to its share as whole numbers allow."""
        places = (np.arange(households) + 0.5) / households
        rows = np.searchsorted(self.share.cumsum(), places)
        return replace(self.kinds.select(rows), count=np.ones(households, dtype=np.int64))


def recruitment(
    households: Cohort | pd.DataFrame,
    model: Model,
    days: float | None,
    index: Mapping[str, float] | None,
    serology: float,
) -> Recruitment:
    """Apply the choices of `hh.study_design` to a table of households."""
    kinds = _from_frame(households) if isinstance(households, pd.DataFrame) else households
    if not isinstance(kinds, Cohort) or len(kinds) == 0:
        raise InputError(
            "households must be a cohort, or a DataFrame with a column n_<group> for each group, "
            "and hold at least one household."
        )
    share = kinds.count / len(kinds)
    if days is not None:
        follow_up = np.nan if days == math.inf else whole_number("days", days, 1)
        if follow_up > MAX_DAYS:
            raise InputError(f"days must be at most {MAX_DAYS}, or math.inf; not {days!r}.")
        kinds = replace(kinds, days=np.full(len(share), float(follow_up)))

    if index is not None or (model.community is None and not has_primary(kinds).any()):
        chance = _index_chances(kinds, share, {} if index is None else index)
        group, row = np.nonzero(chance.T)
        kinds, share = kinds.select(row), share[row] * chance[row, group]
        primary = np.eye(len(kinds.groups), dtype=np.int64)[group]
        kinds = replace(kinds, primary=primary, index=np.zeros(primary.shape))

    if _checked_share("serology", serology) and not model.detection:
        raise InputError("serology has no effect without hh.Model(detection=True).")
    # The simulator surveys the share of negatives that a row shows as surveyed: all, or none.
    share = np.outer([serology, 1 - serology], share).ravel()
    rows = np.flatnonzero(share)
    surveyed = rows < len(kinds.count)
    kinds = kinds.select(rows % len(kinds.count))
    nobody = np.zeros_like(kinds.size)
    blank = replace(
        kinds,
        infected=kinds.primary,
        seropositive=nobody,
        seronegative=(kinds.size - kinds.primary) * surveyed[:, None],
        case_seronegative=kinds.primary * surveyed[:, None],
        case_seropositive=nobody,
        unknown_seropositive=nobody,
        unknown_seronegative=nobody,
        notes=(),
    )
    return Recruitment(blank, share[rows])


def _from_frame(frame: pd.DataFrame) -> Cohort:
    """Read a household table that need not have outcomes yet."""
    columns = {str(name).strip().lower(): name for name in frame}
    sizes = {key[2:]: name for key, name in columns.items() if key.startswith("n_")}
    if not sizes:
        raise InputError(
            "households needs a column n_<group> for each group, such as n_adult and n_child."
        )
    # "Everyone infected" suits any index case, so the reader's other checks can all apply.
    outcomes = {
        f"infected_{str(name).strip()[2:]}": frame[name]
        - frame.get(columns.get(f"unknown_status_{group}"), 0)
        for group, name in sizes.items()
        if f"infected_{group}" not in columns
    }
    return Cohort.from_frame(frame.assign(**outcomes))


def _index_chances(kinds: Cohort, share: Floats, index: Mapping[str, float]) -> Floats:
    """For each household, the chance that its index case is in each group.

    Every member of a group has the same weight as a candidate, and the weights are tuned until
    the study has the shares asked for. The mix of households is left as it is.
    """
    if not isinstance(index, Mapping) or not set(index) <= set(kinds.groups):
        raise InputError(
            f"index must give shares for some of the groups {list(kinds.groups)}, such as "
            f"{{{kinds.groups[-1]!r}: 0.3}}; not {index!r}."
        )
    wanted = [_checked_share(f"index[{group!r}]", value) for group, value in index.items()]
    rest = 1 - sum(wanted)
    if rest < -1e-9 or (len(index) == len(kinds.groups) and rest > 1e-9):
        raise InputError(f"The shares in index add up to {sum(wanted):g}, but the whole is 1.")
    # The groups that were not named share what is left, as one class.
    named = list(index)
    class_of = np.array([named.index(g) if g in named else len(named) for g in kinds.groups])
    target = np.array([*wanted, rest if rest > 1e-9 else 0.0])
    weight = (target > 0).astype(float)
    for _ in range(2000):
        candidates = kinds.size * weight[class_of]
        chance = candidates / np.maximum(candidates.sum(axis=1, keepdims=True), 1e-300)
        reached = np.bincount(class_of, share @ chance, len(target))
        gap = np.abs(reached - target).max()
        if gap < 1e-9:
            break
        weight *= target / np.maximum(reached, 1e-12)
        weight /= weight.max()
    if gap < SHARE_TOLERANCE and chance.any(axis=1).all():
        return chance
    present = kinds.size > 0
    most, least = share @ present, share @ (present & (present.sum(axis=1) == 1)[:, None])
    ranges = "; ".join(
        f"{group!r} from {low:.1%} to {high:.1%}"
        for group, low, high in zip(kinds.groups, least, most, strict=True)
    )
    raise InputError(
        f"These households cannot give the index shares {dict(index)}, because some lack a group. "
        f"They allow: {ranges}. Change the shares or the households."
    )


def _checked_share(name: str, value: object) -> float:
    if not isinstance(value, Real) or not 0 <= float(value) <= 1:
        raise InputError(f"{name} must be a share from 0 to 1, not {value!r}.")
    return float(value)
