"""Households that cannot exist, or that are beyond hhcore's limits."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from hhcore.arrays import Flags, Ints
from hhcore.limits import MAX_DAYS, MAX_MEMBERS, MAX_OUTCOMES
from hhcore.reading.problems import Problems
from hhcore.wording import quoted

REASON = "households that are impossible or beyond the limits"


def find_unusable(
    cohort: Mapping[str, Any], judged: Flags, rows: Ints, rule: str, problems: Problems
) -> Flags:
    """Which of the `judged` households are unusable. By the `rule`, each is refused or reported.

    `cohort` holds the fields of a Cohort, and `rows` says where each household is in the file.
    """
    unusable = np.zeros(len(rows), dtype=bool)

    def check(wrong: Flags, kind: str, detail: Callable[..., str]) -> None:
        # `detail` is told the row, and the group too if `wrong` has a column for each.
        places = np.argwhere((wrong.T & judged).T)
        unusable[places[:, 0]] = True
        if rule == "omit":
            at_rows = np.unique(rows[places[:, 0]]).tolist()
            problems.report(f"A household has {kind}", "it is left out", at_rows)
        elif len(places):
            causes = (
                f"row {rows[at[0]]} (household {quoted(cohort['household'][at[0]])}): "
                f"{detail(*at)}."
                for at in places
            )
            remedy = f"To leave such households out, give {problems.offer('unusable', 'omit')}."
            problems.refuse_each(len(places), causes, remedy)

    size, infected, primary = cohort["size"], cohort["infected"], cohort["primary"]
    index, days = cohort["index"], cohort["days"]
    name = [quoted(group) for group in cohort["groups"]]
    unknown = cohort["unknown"]
    everyone = size + unknown
    members, outcomes = everyone.sum(axis=1), (everyone + 1.0).prod(axis=1)
    has_index, has_primary = index.any(axis=1), primary.any(axis=1)
    later_cases = infected.sum(axis=1) - np.maximum(primary.sum(axis=1), has_index)

    check(members == 0, "no members", lambda h: "it has no members")
    check(
        members > MAX_MEMBERS,
        f"more than {MAX_MEMBERS} members",
        lambda h: f"it has {members[h]} members; the limit is {MAX_MEMBERS}",
    )
    check(
        (members <= MAX_MEMBERS) & (outcomes > MAX_OUTCOMES),
        f"more than {MAX_OUTCOMES:,} possible outcomes",
        lambda h: (
            f"groups of {', '.join(map(str, everyone[h]))} members have {outcomes[h]:,.0f} "
            f"possible outcomes; the limit is {MAX_OUTCOMES:,}. Use fewer groups"
        ),
    )
    check(
        infected > size,
        "more infected than members",
        lambda h, g: (
            f"more infected ({infected[h, g]}) "
            + (f"and of unknown status ({unknown[h, g]}) " if unknown[h, g] else "")
            + f"than members ({everyone[h, g]}) in group {name[g]}"
        ),
    )
    check(
        primary > infected,
        "more primary cases than infected",
        lambda h, g: (
            f"more primary cases ({primary[h, g]}) than infected ({infected[h, g]}) in group "
            f"{name[g]}. The number infected includes the primary cases"
        ),
    )
    check(
        (index > 0) & (infected == 0),
        "its index case in a group with no case",
        lambda h, g: (
            f"the index case is in group {name[g]} with probability {index[h, g]:.3g}, but "
            "that group has no case. The number infected includes the index case"
        ),
    )
    check(
        has_index & has_primary,
        "both index probabilities and primary cases",
        lambda h: "it has both index probabilities and primary cases. Give one or the other",
    )

    def check_serology(whose: str, people: Ints, who: str) -> None:
        results = cohort[f"{whose}seropositive"] + cohort[f"{whose}seronegative"]
        check(
            (infected <= size) & (results > people),
            f"more serology results than {who}",
            lambda h, g: (
                f"more serology results ({results[h, g]}) than {who} ({people[h, g]}) in group "
                f"{name[g]}"
            ),
        )

    check_serology("", size - infected, "members not counted as infected")
    check_serology("case_", infected, "infected")
    check_serology("unknown_", unknown, "members of unknown status")
    check(days < 0, "a negative duration", lambda h: f"the duration is negative ({days[h]:g} days)")
    check(
        days > MAX_DAYS,
        f"more than {MAX_DAYS} days of follow-up",
        lambda h: (
            f"follow-up lasts {days[h]:g} days; the limit is {MAX_DAYS}. Check its dates, or treat "
            "the outbreak as finished"
        ),
    )
    check(
        (days == 0) & (later_cases > 0),
        "secondary cases in 0 days of follow-up",
        lambda h: "it has secondary cases in 0 days of follow-up, and infection takes at least 1",
    )
    return unusable
