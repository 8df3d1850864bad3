"""The raw file of the manual's worked case. ``python -m tools.worked_case`` writes it again.

It is a simulated study, dressed as an export from a study's database: its own column names, coded
results, and dates with the day first.
"""

from typing import Any

import numpy as np
import pandas as pd

import hhcore as hh
from notebooks import helpers

PATH = helpers.TOP / "data" / "synthetic_export.csv"
TRUE_PARAMS = {"beta": 0.45, "susceptibility[child]": 0.5, "infectivity[child]": 0.8}
FIRST_DAY = pd.Timestamp("2021-01-11")


def _ages(people: pd.DataFrame, rng: np.random.Generator) -> dict[str, Any]:
    child = people["group"] == "child"
    return {"age": rng.integers(np.where(child, 1, 25), np.where(child, 18, 60))}


def file_text() -> str:
    """160 families of two adults and up to three children, with a row for each swab."""
    children = np.arange(4)
    child_first = 0.4 * children / (2 + 0.4 * children)
    table = {"n_adult": 2, "n_child": children, "infected_adult": 2, "infected_child": children}
    rest = {"index_adult": 1 - child_first, "index_child": child_first, "count": 40}
    households = hh.Cohort.from_frame(pd.DataFrame(table | rest))
    lines = hh.simulate_line_list(households, hh.Model(), TRUE_PARAMS, describe=_ages).lines
    people = lines.people.iloc[lines.tests["member"]].reset_index(drop=True)
    start = 2 * pd.factorize(people["household"])[0] % 90

    def dated(day: pd.Series) -> pd.Series:
        return (FIRST_DAY + pd.to_timedelta(day + start, unit="D")).dt.strftime("%d/%m/%Y")

    result = np.where(lines.tests["positive"], 2, 1)
    # A few swabs are void, in people who had an earlier one.
    result[np.flatnonzero(people["person"].duplicated() & (result == 1))[::40]] = 9
    columns = {
        "Family no.": people["household"],
        "Participant": people["person"],
        "Age": people["age"].astype(int),
        "Symptoms began": dated(people["onset"]),
        "Swab taken": dated(lines.tests["day"]),
        "PCR": result,
    }
    return pd.DataFrame(columns).to_csv(index=False, lineterminator="\n")


if __name__ == "__main__":
    PATH.write_bytes(file_text().encode())
