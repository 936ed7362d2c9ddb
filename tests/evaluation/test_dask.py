"""A real Dask cluster on loopback."""

import os
import time

import psutil
import pytest

from tests.evaluation.clusters import cluster_client
from tests.evaluation.support import X0, assert_same, claim, solve, valley


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    with cluster_client(tmp_path_factory.mktemp("dask"), workers=2, processes=True) as client:
        yield client


def test_only_the_point_that_kills_a_worker_of_four_threads_fails(tmp_path):
    def mortal(x):
        time.sleep(0.1 if list(x) == X0 else 0.4)
        return os._exit(1) if list(x) == X0 else valley(x)

    with cluster_client(tmp_path, workers=1, threads=4, processes=True, retries=0) as client:
        result = solve(mortal, workers=client, maxfev=4, on_error="skip")
    assert list(result.history["failed"]) == [True, False, False, False]


def test_an_exception_keeps_the_rest_of_the_batch(client):
    with pytest.raises(ZeroDivisionError) as caught:
        solve(lambda x: 1 / 0 if list(x) == X0 else valley(x), workers=client, batch_size=4)
    assert caught.value.esmf_result.nfev == 3


def test_a_worker_killed_in_mid_run_changes_nothing(client, tmp_path):
    expected = solve(batch_size=2, maxfev=20)
    fatal = expected.history["fun"][9]

    def mortal(x):
        if valley(x) == fatal and claim(tmp_path / "died"):
            psutil.Process().kill()
        return valley(x)

    assert_same(solve(mortal, workers=client, maxfev=20), expected)
    assert (tmp_path / "died").exists()


def test_a_point_that_kills_every_worker_fails(client):
    result = solve(
        lambda x: os._exit(1) if list(x) == X0 else valley(x),
        workers=client,
        batch_size=1,
        maxfev=4,
        on_error="skip",
    )
    assert (result.nfev, result.nfail) == (4, 1)
    assert "KilledWorker" in result.first_error


def test_an_asynchronous_search_outlives_a_worker_and_a_point_that_kills_them(client, tmp_path):
    def mortal(x):
        if list(x) == X0 or (x[0] > -0.5 and claim(tmp_path / "died")):
            psutil.Process().kill()
        return valley(x)

    result = solve(
        mortal, workers=client, batch_size=2, asynchronous=True, maxfev=30, on_error="skip"
    )
    assert (tmp_path / "died").exists()
    assert result.nfev == 30
    assert 1 <= result.nfail <= 3
    assert result.fun < 1
