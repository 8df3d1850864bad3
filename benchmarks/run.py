"""Print every figure of docs/performance.md, as Markdown tables."""

import multiprocessing.forkserver
import os
import resource
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import joblib
import numpy as np

import hhcore as hh
from benchmarks import population
from benchmarks.cases import CASES, Case, Work, reading_and_fitting, write_copies
from benchmarks.unit import outcome_counts
from notebooks import helpers

SEEDS = 100
SMALL_PARENT = multiprocessing.get_context("forkserver")


def seconds(work: Work, repeats: int) -> float:
    """The median time of `repeats` runs, after one to warm up."""
    work()
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return float(np.median(times))


def measure_here(name: str, data: Path) -> tuple[float, float]:
    case = CASES.get(name, Case(reading_and_fitting, 7))
    taken = seconds(case.prepare(data), case.repeats)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return taken, peak / 1e6 * (1 if sys.platform == "darwin" else 1024)


def measure(name: str, data: Path) -> tuple[float, float]:
    """Seconds and peak megabytes, in a process of its own so that the memory is this case's."""
    with ProcessPoolExecutor(1, SMALL_PARENT) as pool:
        return pool.submit(measure_here, name, data).result()


def row(label: str, value: float, target: float | None, *rest: str, form: str = ".3g") -> None:
    verdict = "" if target is None else f"{target:g}" + ("" if value <= target else " MISSED")
    print("|", " | ".join([label, f"{value:{form}}", verdict, *rest]), "|", flush=True)


def heading(*columns: str) -> None:
    print("\n|", " | ".join(columns), "|\n|" + "---|" * len(columns))


def memory(megabytes: float, target: int | None) -> str:
    return f"{megabytes:.0f}" + (f" (MISSED {target})" if target and megabytes > target else "")


def one_unit(cohort: hh.Cohort) -> Work:
    households, index = np.nonzero(cohort.index)
    types = np.unique(np.column_stack([cohort.size[households], index]), axis=0)
    rates, weights = 0.35 * np.outer([1, 0.38], [1, 0.78]), hh.gamma_generation_time()
    return partial(outcome_counts, types, rates, weights, np.random.default_rng(0))


def speed(data: Path) -> None:
    work = one_unit(hh.read_cohort(data))
    # A machine's speed drifts, so the unit is timed beside every case.
    units, results = [], {}
    for name in CASES:
        units.append(seconds(work, 3))
        results[name] = measure(name, data)
    unit = float(np.median(units))
    print(f"One unit is {unit:.3f} s. Cores: {joblib.cpu_count()}.")
    heading("Work", "Units", "Target", "Seconds", "Peak MB")
    for name, case in CASES.items():
        taken, peak = results[name]
        row(
            name,
            taken / unit,
            case.target_units,
            f"{taken:.3g}",
            memory(peak, case.target_megabytes),
        )


def scaling(data: Path) -> None:
    heading("Reading and fitting", "Times as long", "Target", "Seconds", "Peak MB")
    with tempfile.TemporaryDirectory() as folder:
        path, results = Path(folder) / "copies.csv", {}
        for copies in (1, 10, 100):
            write_copies(data, copies, path)
            taken, peak = results[copies] = measure("reading and fitting", path)
            row(
                f"{copies} × the households",
                taken / results[1][0],
                copies,
                f"{taken:.3g}",
                memory(peak, 2000),
            )


def accuracy(data: Path) -> None:
    cohort = hh.read_cohort(data)
    fits = [hh.fit(cohort, seed=seed) for seed in range(SEEDS)]
    heading(f"Standard deviation over {SEEDS} seeds", "Measured", "Target")
    for name, error in fits[0].standard_errors.items():
        spread = np.std([fit.params[name] for fit in fits], ddof=1)
        row(f"`{name}`, as % of its standard error", 100 * spread / error, 5, form=".1f")
    ours = np.std([fit.loglik for fit in fits], ddof=1)
    row("Log-likelihood", ours, 0.15, form=".2f")
    by_seed = [
        hh.loglik(cohort, hh.Model(), fits[0].params, method="frequency", seed=seed)
        for seed in range(SEEDS)
    ]
    theirs = np.std(by_seed, ddof=1)
    row("Log-likelihood by the paper's method", theirs, None, form=".1f")
    print(
        f"\nAt equal accuracy the paper's method takes {(theirs / ours) ** 2:,.0f} units a point."
    )


def commands(data: Path) -> None:
    heading("Command", "Seconds", "Target")
    program = str(Path(sys.executable).with_name("hhcore"))
    run = partial(subprocess.run, check=True, capture_output=True)
    fit = partial(run, [program, "fit", str(data)])
    row("`hhcore --help`", seconds(partial(run, [program, "--help"]), 5), 0.3, form=".2f")
    warm = seconds(fit, 5)
    row("`hhcore fit FILE`", warm, 3, form=".2f")

    def with_no_cache() -> None:
        with tempfile.TemporaryDirectory() as empty:
            fit(env=os.environ | {"NUMBA_CACHE_DIR": empty})

    compiling = seconds(with_no_cache, 3) - warm
    row("Compiling, added to the first `hhcore fit FILE`", compiling, 8, form=".2f")


def main() -> None:
    # Linux lets a child inherit its parent's peak memory, so children come from a small server.
    multiprocessing.forkserver.ensure_running()
    data = helpers.default_data()
    print(
        "Data: Bnei Brak."
        if helpers.is_bnei_brak(data)
        else "SYNTHETIC DATA: run `make data` first to measure on Bnei Brak."
    )
    hh.fit(hh.read_cohort(data)).bootstrap(2)  # compile now, so that no case is charged for it
    for section in (speed, scaling, accuracy, commands):
        section(data)
    result = population.measure()
    print(
        f"\nA year of the population model takes {1000 * result['compiled_seconds']:.1f} ms, "
        f"{result['speed_up']:.1f} times faster than plain NumPy (target: 10). The errors are "
        f"{result['compiled_error']:.0e} and {result['plain_error']:.0e} of the population."
    )
