"""The bundled synthetic line list. ``python -m tools.synthetic`` writes it again.

It is made from the totals that Dattner et al. published and from the parameters below, never from
the study's rows. The study's rules will not give those parameters back exactly: infections are
missed, and index cases and durations are read off the tests.
"""

import numpy as np
import pandas as pd

import hhcore as hh
from notebooks import helpers
from notebooks.helpers.richer import simulate_like_bnei_brak

SEED = 0
GROUPS = ("adult", "child")
TRUE_MODEL = hh.Model(detection=True, serology_sensitivity=0.85)
TRUE_PARAMS = {
    "beta": 0.42,
    "susceptibility[child]": 0.5,
    "infectivity[child]": 0.7,
    "detection[adult]": 0.8,
    "detection[child]": 0.6,
}

HOUSEHOLDS = 637
# Shares of households by members, chosen to have the mean, SD and range in the paper's Table 2.
ADULTS = {1: 0.05, 2: 0.69, 3: 0.125, 4: 0.08, 5: 0.033, 6: 0.013, 7: 0.006, 8: 0.003}
CHILDREN = dict(
    enumerate(
        [0.29, 0.14, 0.115, 0.10, 0.085, 0.08, 0.065, 0.05, 0.032, 0.022, 0.012, 0.006, 0.003]
    )
)
SIZES = 2, 15  # smallest and largest (Table 2)
ADULT_INDEX = 0.89  # where there are children; about 0.89 of all households (Table S1)

TEST_COLUMNS = 10  # as in the authors' file
WORDS = {True: "POS", False: "NEG"}


def synthetic_study(seed: int = SEED) -> hh.SimulatedStudy:
    """The study behind the bundled file, with its hidden truth and without the file's flaws."""
    return simulate_like_bnei_brak(_households(seed), TRUE_MODEL, TRUE_PARAMS, seed=seed)


def _households(seed: int) -> hh.Cohort:
    """Compositions in exactly the stated shares, with adults and children paired at random."""
    rng = np.random.default_rng([seed, 1])
    quantiles = (np.arange(HOUSEHOLDS) + 0.5) / HOUSEHOLDS
    adults, children = (
        np.array(list(shares))[np.searchsorted(np.cumsum(list(shares.values())), quantiles)]
        for shares in (ADULTS, CHILDREN)
    )
    children = rng.permutation(children)
    children = children.clip(np.maximum(SIZES[0] - adults, 0), SIZES[1] - adults)
    adult_first = np.where(children > 0, ADULT_INDEX, 1.0)
    columns = {"n": (adults, children), "infected": (1, children > 0)}
    frame = pd.DataFrame(
        {
            f"{prefix}_{group}": values
            for prefix, pair in (columns | {"index": (adult_first, 1 - adult_first)}).items()
            for group, values in zip(GROUPS, pair, strict=True)
        }
    )
    return hh.Cohort.from_frame(frame.astype(float).iloc[rng.permutation(HOUSEHOLDS)])


def file_text() -> str:
    """The bundled file: the synthetic study in the authors' wide layout, with a few flaws."""
    return _with_flaws(_wide(synthetic_study().lines)).to_csv(index=False, lineterminator="\n")


def _wide(lines: hh.LineList) -> pd.DataFrame:
    people, tests = lines.people, lines.tests
    numbers = range(1, TEST_COLUMNS + 1)
    words = tests.assign(result=tests["positive"].map(WORDS))
    results = words.pivot(index="member", columns="number", values="result")
    days = tests.astype({"day": int}).pivot(index="member", columns="number", values="day")
    days = days.astype("Int64").astype(object)
    # As in the authors' file, results beyond the last column run on into the first day cells.
    for k in results.columns[TEST_COLUMNS:]:
        days[k - TEST_COLUMNS] = results[k].astype(object).combine_first(days[k - TEST_COLUMNS])
    columns = {
        "case": people["person"],
        "household": people["household"],
        "age_group": people["age_group"],
        "serology": people["serology"].map(WORDS),
        "symptoms_start_day": people["onset"].astype("Int64"),
        "pcr": people["positive"].map(WORDS),
        **{f"pcr{k}": results[k] for k in numbers},
        **{f"pcr{k}_day": days[k] for k in numbers},
    }
    return pd.DataFrame(columns).astype(object)


def _with_flaws(wide: pd.DataFrame) -> pd.DataFrame:
    """Add faults of the kinds that real files have, for the cleaning report to find."""
    wide = wide.copy()
    retested = wide.index[(wide["pcr"] == "NEG") & wide["pcr2"].notna()]
    wide.loc[retested[:3], "pcr2"] = "inconclusive"
    unwell = retested[3:12]
    wide.loc[unwell, "symptoms_start_day"] = wide.loc[unwell, "pcr1_day"] - 2

    def adult(household: int, result: str | None) -> dict[str, object]:
        test = {"pcr": result, "pcr1": result, "pcr1_day": 8} if result else {}
        return {"household": f"synthetic-{household}", "age_group": "20+", **test}

    untested, alone = [adult(1, None)], [adult(HOUSEHOLDS + 1, "POS")]
    no_case = [adult(HOUSEHOLDS + 2, "NEG")] * 3
    extra = pd.DataFrame(untested + alone + no_case, dtype=object)
    extra["case"] = [str(len(wide) + 1 + k) for k in range(len(extra))]
    entered_twice = wide.loc[[retested[12]]]
    return pd.concat([wide, extra, entered_twice])


def main() -> None:
    """Rewrite the bundled file."""
    helpers.synthetic_line_list().write_bytes(file_text().encode())


if __name__ == "__main__":
    main()
