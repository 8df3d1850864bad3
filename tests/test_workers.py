"""Where tasks run, under each way of configuring joblib."""

import os
import threading

import joblib
import pandas as pd
import pytest

import hhcore as hh
from hhcore.inference import bootstrap
from hhcore.workers import run_tasks, worker_count


def place(_):
    return os.getpid(), threading.get_ident()


@pytest.fixture
def two_cores(monkeypatch):
    monkeypatch.setattr(joblib, "cpu_count", lambda: 2)


@pytest.fixture
def one_worker_cluster():
    from distributed import Client, LocalCluster

    loopback = {"protocol": "tcp", "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    cluster = LocalCluster(n_workers=1, threads_per_worker=1, processes=False, **loopback)
    with cluster, Client(cluster), joblib.parallel_config(backend="dask"):
        yield


@pytest.fixture
def replicates(monkeypatch):
    monkeypatch.setattr(bootstrap, "MOST_REPLICATES", 2)
    rows = {"n_all": 3, "primary_all": 1, "infected_all": [1, 2, 3], "count": [10, 5, 5]}
    fit = hh.fit(hh.Cohort.from_frame(pd.DataFrame(rows)))
    return lambda **options: fit.bootstrap(6, seed=1, **options).estimates


@pytest.mark.parametrize("backend", [{}, {"backend": "threading"}, {"backend": "loky"}])
def test_one_job_means_this_thread(backend):
    with joblib.parallel_config(n_jobs=1, **backend):
        assert set(run_tasks(place, range(8))) == {place(None)}
        assert worker_count(None) == 1


def test_the_workers_argument_outranks_the_configuration():
    with joblib.parallel_config(n_jobs=1):
        assert place(None) not in run_tasks(place, range(8), workers=2)
        assert worker_count(3) == 3


@pytest.mark.parametrize(("n_jobs", "threads"), [(None, 2), (-1, 2), (-2, 1), (-9, 1), (50, 2)])
def test_a_fit_takes_its_threads_from_the_configuration(two_cores, n_jobs, threads):
    with joblib.parallel_config(n_jobs=n_jobs):
        assert worker_count(None) == threads


@pytest.mark.filterwarnings("ignore:This process .* is multi-threaded:DeprecationWarning")
def test_the_multiprocessing_backend_gives_the_same_results(replicates):
    alone = replicates(workers=1)
    with joblib.parallel_config(backend="multiprocessing", n_jobs=2):
        assert os.getpid() not in dict(run_tasks(place, range(4)))
        assert replicates().equals(alone)


def test_a_cluster_of_one_worker_is_used(one_worker_cluster, replicates):
    assert place(None) not in run_tasks(place, range(4))
    assert set(run_tasks(place, range(4), workers=1)) == {place(None)}
    assert replicates().equals(replicates(workers=1))
    with pytest.raises(ValueError, match="invalid literal"):
        run_tasks(int, ["1", "one"])
