"""The figures of the timed model and the other costly ones: ``python -m benchmarks.timed``.

Times are of the processor, on one core, so that a busy machine gives the same figures.
"""

import os
import resource
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import hhcore as hh
from benchmarks.cases import write_copies
from benchmarks.run import heading, one_unit, row
from notebooks import helpers
from tools.reproduction import others

SEEDS, POSTERIOR_DRAWS = 12, 1450
CURVE = np.interp(
    range(61), [0, 2, 5, 12, 20, 30, 45, 60], [0, 0.15, 0.95, 0.92, 0.52, 0.28, 0.1, 0]
)
MODEL = hh.Model(
    size_scaling=True,
    serology_sensitivity=0.9,
    serology_specificity=0.995,
    timing=hh.Timing(test_sensitivity=CURVE),
)
fitting = partial(hh.fit, model=MODEL, fixed={"unrelated_onset": 0.01}, workers=1)


def clocked(work: Callable[[], Any]) -> tuple[float, Any]:
    start = time.process_time()
    result = work()
    return time.process_time() - start, result


def megabytes() -> float:
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / 1e6 * (1 if sys.platform == "darwin" else 1024)


def main() -> None:
    data = helpers.default_data()
    cohort = hh.read_cohort(data)
    fitting(cohort)  # compile now
    unit, times, found = one_unit(cohort), [], []
    one = float(np.median([clocked(unit)[0] for _ in range(4)]))
    for seed in range(SEEDS):
        taken, fit = clocked(partial(fitting, cohort, seed=seed))
        times.append(taken)
        found.append([*fit.params, fit.loglik])
    *spread, loglik = np.std(found, axis=0, ddof=1)
    usual = float(np.median(times))
    print(f"\n{'SYNTHETIC DATA. ' * cohort.synthetic}One unit is {one:.3f} s.")
    heading("The timed model, on one core", "Measured", "Target")
    row("Fit with Wald intervals, in units", usual / one, 15)
    row("Fit with seven profile intervals, in units", (usual + clocked(fit.confint)[0]) / one, 60)
    row("Peak MB", megabytes(), 1000, form=".0f")
    worst = 100 * (spread / fit.standard_errors).max()
    row(f"Largest SD over {SEEDS} seeds, as % of a standard error", worst, 10, form=".1f")
    row(f"SD of the log-likelihood over {SEEDS} seeds", loglik, 0.5, form=".2f")
    with tempfile.TemporaryDirectory() as folder:
        write_copies(data, 10, path := Path(folder) / "copies.csv")
        taken, _ = clocked(partial(fitting, hh.read_cohort(path)))
    row("10 × the households, times as long", taken / usual, 12)
    row("10 × the households, peak MB", megabytes(), None, form=".0f")

    heading("The costly options, on one core", "Units", "Target")
    taken, posterior = clocked(partial(fit.posterior, POSTERIOR_DRAWS))
    worth = f"{posterior.effective_draws.min():,.0f}"
    row(f"The timed model's posterior, worth {worth} draws (target: 1,000)", taken / one, 150)
    cases = {"Fit with overdispersion": (cohort, hh.Model(overdispersion=True), None)}
    if folder := os.environ.get("HHCORE_REFERENCE_DATA"):
        cases["Utah, with seven parameters"] = others.utah(Path(folder)), others.SEROSURVEY, 10
    for label, (households, model, target) in cases.items():
        work = partial(hh.fit, households, model, workers=1)
        work()
        taken, fit = clocked(work)
        row(label, taken / one, target)
        row("… and its profile intervals", clocked(fit.confint)[0] / one, None)


if __name__ == "__main__":
    main()
