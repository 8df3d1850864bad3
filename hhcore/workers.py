"""Running independent tasks on every core, or on a cluster."""

import os
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache, partial
from numbers import Integral
from typing import Any, TextIO, TypeVar, cast

import joblib
import numpy as np
from joblib.parallel import get_active_backend
from tqdm import tqdm

from hhcore.errors import InputError

Task = TypeVar("Task")
Result = TypeVar("Result")

PROGRESS_DELAY = 1.0  # seconds before a progress bar appears


def run_tasks(
    function: Callable[[Task], Result],
    tasks: Sequence[Task],
    *,
    workers: int | None = None,
    label: str = "Working",
) -> list[Result]:
    """Return ``[function(task) for task in tasks]``, computed by `workers`.

    Their number defaults to the ``n_jobs`` of an enclosing ``joblib.parallel_config``, or else to
    every core. Tasks run on threads, because the kernels release the interpreter lock. If that
    configuration names a backend, such as "dask", they go there instead, so `function` must pickle.
    A task should carry its own seed, and take about a second at most: an interrupt waits only for
    those already running.
    """
    return list(progress(_results(function, tasks, _jobs(workers)), label, len(tasks)))


def progress(items: Iterable[Task], label: str, total: int | None = None) -> Iterator[Task]:
    """The items, with a progress bar if they take long and somebody is watching."""
    screen = _watched_stream()
    if screen is None:
        yield from items
    else:
        yield from tqdm(items, label, total, leave=False, file=screen, delay=PROGRESS_DELAY)


def _jobs(workers: int | None) -> int:
    """joblib's n_jobs, in which −1 means every core, −2 all but one, and so on."""
    if workers is not None:
        return whole_number("workers", workers, 1)
    return int(get_active_backend()[1] or -1)


def _results(
    function: Callable[[Task], Result], tasks: Sequence[Task], jobs: int
) -> Iterable[Result]:
    if jobs == 1:
        return map(function, tasks)
    backend = get_active_backend()[0]
    if hasattr(backend, "client") and backend.effective_n_jobs(jobs) == 1:
        # joblib would pass over a dask cluster with one thread, and do the work here.
        submit = partial(backend.client.submit, **{"pure": False} | backend.submit_kwargs)
        return (submit(partial(function, task)).result() for task in tasks)
    # The multiprocessing backend hands over its results only at the end.
    form = "generator" if backend.supports_return_generator else "list"
    parallel = joblib.Parallel(n_jobs=jobs, prefer="threads", return_as=form, batch_size=1)
    return cast(Iterable[Result], parallel(joblib.delayed(function)(task) for task in tasks))


def share_out(kernel: Callable[..., None], shares: Sequence[Any], *arguments: Any) -> None:
    """Call ``kernel(share, *arguments)`` for each share at once, on threads.

    This is for the sub-millisecond calls inside one fit, which joblib's overhead would swamp.
    """
    others = [_threads(os.getpid()).submit(kernel, share, *arguments) for share in shares[1:]]
    kernel(shares[0], *arguments)
    for other in others:
        other.result()


@cache
def _threads(process: int) -> ThreadPoolExecutor:
    """One pool for each process, since threads do not survive a fork."""
    return ThreadPoolExecutor(thread_name_prefix=f"hhcore-{process}")


def worker_count(workers: int | None) -> int:
    """The number of threads for one fit: as told, or as joblib is configured, or every core."""
    jobs, cores = _jobs(workers), int(joblib.cpu_count())
    if workers is not None:
        return jobs
    return min(jobs, cores) if jobs > 0 else max(cores + 1 + jobs, 1)


def _watched_stream() -> TextIO | None:
    """Where to show progress at a terminal or in a live notebook; None in a pipe or papermill."""
    if "IPython" in sys.modules:
        kernel = getattr(sys.modules["IPython"].get_ipython(), "kernel", None)
        if kernel is not None:
            # Only a front end with a person behind it offers to answer input(). It would draw
            # standard error in red, like a warning.
            live = kernel.get_parent().get("content", {}).get("allow_stdin")
            return sys.stdout if live else None
    return sys.stderr if sys.stderr is not None and sys.stderr.isatty() else None


def task_seeds(seed: int, count: int) -> list[int]:
    """Independent seeds for `count` tasks. The first few do not depend on `count`."""
    sequence = np.random.SeedSequence(whole_number("seed", seed, 0))
    return [int(state) for state in sequence.generate_state(count, np.uint64)]


def whole_number(name: str, value: object, least: int) -> int:
    """Check a count that a user gave."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number, {least} or more, not {value!r}.")
    return int(value)
