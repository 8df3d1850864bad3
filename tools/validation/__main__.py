"""Simulate cohorts from known parameters, fit them, and write how often the intervals held."""

import argparse
from collections.abc import Callable, Mapping
from pathlib import Path

import joblib
import pandas as pd

from tools.validation import calibration, large, small
from tools.validation.text import validation_page


def run_studies(
    studies: Mapping[str, Callable[[], pd.DataFrame]], keep: Path | None = None
) -> pd.DataFrame:
    """A row for each study and parameter. Results found in `keep` are not computed again."""
    results = {}
    for title, study in studies.items():
        saved = keep and keep / f"{title}.csv"
        if saved and saved.exists():
            results[title] = pd.read_csv(saved, index_col=0)
            continue
        print(title, flush=True)
        results[title] = study()
        if saved:
            saved.parent.mkdir(parents=True, exist_ok=True)
            results[title].to_csv(saved.with_suffix(".part"))
            saved.with_suffix(".part").replace(saved)
    return pd.concat(results)


def main() -> None:
    parser = argparse.ArgumentParser("python -m tools.validation", description=__doc__)
    parser.add_argument("page", type=Path, help="the Markdown file to write")
    parser.add_argument("--keep", type=Path, help="a folder of results, to go on from a broken run")
    parser.add_argument("--workers", type=int, default=-1, help="processes (default: every core)")
    given = parser.parse_args()
    # Much of each small fit is spent in Python, which threads cannot share out.
    with joblib.parallel_config(backend="loky", n_jobs=given.workers):
        results = [run_studies(part.studies(), given.keep) for part in (large, small, calibration)]
    given.page.write_bytes(validation_page(*results).encode())


if __name__ == "__main__":
    main()
