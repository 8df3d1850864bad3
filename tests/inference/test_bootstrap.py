"""Replicates: their accuracy, their failures, and where they run."""

import signal
import subprocess
import sys
import warnings

import joblib
import numpy as np
import pandas as pd
import pytest

import hhcore as hh
from hhcore.datasets import synthetic_line_list
from hhcore.inference import bootstrap, newton
from hhcore.inference.replicates import fit_replicates
from hhcore.likelihood.counts.simulate import new_outcomes, one_row_each
from hhcore.likelihood.suitability import parameters_for
from hhcore.workers import run_tasks


@pytest.fixture(scope="module")
def fit():
    return hh.fit(hh.read_cohort(synthetic_line_list()))


def couples(spared, infected):
    frame = {"n_all": 2, "infected_all": [1, 2], "primary_all": 1, "count": [spared, infected]}
    return hh.Cohort.from_frame(pd.DataFrame(frame))


def test_replicates_match_separate_fits(fit):
    parameters, rng = parameters_for(fit.cohort, fit.model), np.random.default_rng(0)
    theta, copies = parameters.theta(fit.params), 12
    stacked = new_outcomes(one_row_each(fit.cohort, copies), parameters, theta, rng)
    together = fit_replicates(
        stacked, copies, parameters, theta, np.ones(3, bool), rng, test_centre=True
    )
    for copy, rows in enumerate(np.split(np.arange(len(stacked)), copies)):
        alone = hh.fit(stacked.select(rows), effort=4)
        gap = (parameters.values(together.theta[copy]) - alone.params) / alone.standard_errors
        assert gap.abs().max() < 0.1
        limits = alone.confint()
        covered = (limits["lower"] < fit.params) & (fit.params < limits["upper"])
        clear = np.abs(together.deviance[copy] - 3.84) > 0.3
        assert ((together.deviance[copy] < 3.84) == covered)[clear].all()


def test_couples_give_the_binomial_bootstrap():
    result = hh.fit(couples(140, 60)).bootstrap(1000)
    infected = 200 * -np.expm1(-result.estimates["beta"])
    assert infected.to_numpy() == pytest.approx(infected.round().to_numpy(), abs=0.1)
    assert infected.mean() == pytest.approx(60, abs=0.7)
    assert infected.var() == pytest.approx(200 * 0.3 * 0.7, rel=0.15)
    assert 200 * -np.expm1(-result.confint().loc["beta"].to_numpy()) == pytest.approx(
        [47.5, 73], abs=2
    )


def test_failures_are_counted_and_reported(monkeypatch):
    fit = hh.fit(couples(14, 6))
    monkeypatch.setattr(newton, "MOST_STEPS", 2)
    result = fit.bootstrap(100)
    assert 0 < result.failed < 100
    assert len(result.estimates) == 100
    assert result.estimates["beta"].isna().sum() == result.failed
    assert f"{result.failed} of 100 replicates did not converge" in result.summary()
    with pytest.warns(hh.FitWarning, match="did not converge"):
        result.confint()


def test_replicates_at_a_bound_are_kept_and_reported():
    result = hh.fit(couples(9, 1)).bootstrap(200)
    at_bound = (result.estimates["beta"] < 2e-6).sum()
    assert at_bound == pytest.approx(200 * 0.9**10, abs=22)
    assert result.notes == (f"{at_bound} of 200 replicates put beta at a bound.",)


def test_workers_and_a_cluster_give_identical_results(fit, monkeypatch):
    from distributed import Client, LocalCluster

    monkeypatch.setattr(bootstrap, "MOST_REPLICATES", 4)
    alone = fit.bootstrap(12, seed=3, workers=1).estimates
    assert fit.bootstrap(12, seed=3, workers=2).estimates.equals(alone)
    assert not fit.bootstrap(12, seed=4).estimates.equals(alone)
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **loopback) as cluster,
        Client(cluster) as client,
        joblib.parallel_config(backend="dask"),
        warnings.catch_warnings(action="error", category=UserWarning),
    ):
        assert fit.bootstrap(12, seed=3).estimates.equals(alone)
        used = client.run(lambda: "hhcore.likelihood.counts.weigh" in sys.modules)
    assert any(used.values()), "the cluster did none of the work"


def test_an_interrupt_abandons_the_remaining_tasks():
    # Left alone, this many replicates would take hours.
    script = """
import pandas as pd, hhcore as hh
from hhcore.inference import bootstrap
frame = pd.DataFrame({"n_all": 2, "infected_all": [1, 2], "primary_all": 1, "count": 300})
fit, batch = hh.fit(hh.Cohort.from_frame(frame)), bootstrap._one_batch
bootstrap._one_batch = lambda *a, **k: (print("running", flush=True), batch(*a, **k))[1]
fit.bootstrap(5_000_000, workers=2)
"""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    restore = {"preexec_fn": lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)}
    with subprocess.Popen([sys.executable, "-c", script], **pipes, **restore) as process:
        try:
            process.stdout.readline()
            process.send_signal(signal.SIGINT)
            output, errors = process.communicate(timeout=120)
        finally:
            process.kill()
    assert "KeyboardInterrupt" in errors
    assert output.count("running") < 10


def test_progress_is_quiet_without_a_terminal(capsys, monkeypatch):
    monkeypatch.setattr("hhcore.workers.PROGRESS_DELAY", 0)
    assert run_tasks(abs, [-1, -2]) == [1, 2]
    assert capsys.readouterr().err == ""
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    run_tasks(abs, [-1, -2], label="Counting")
    assert "Counting" in capsys.readouterr().err
