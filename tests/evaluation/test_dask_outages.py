"""A search in Python on a Dask cluster that loses its workers or its scheduler."""

import asyncio
import threading
import warnings
from concurrent.futures import CancelledError, ThreadPoolExecutor

import pytest

from esmf import Status, read_checkpoint
from esmf.evaluation import dask_executor
from tests.evaluation.clusters import (
    cluster_client,
    lose_workers,
    retire_busy_workers,
    stop_scheduler,
)
from tests.evaluation.support import X0, assert_same, claim, solve, valley, wait_until

pytestmark = pytest.mark.usefixtures("short_grace")
both_modes = pytest.mark.parametrize("asynchronous", [False, True], ids=["rounds", "asynchronous"])


@pytest.fixture
def client(tmp_path):
    with cluster_client(tmp_path, workers=1, threads=2) as client:
        yield client


def after_six_calls(action, client):
    """Return a callback that does `action` to the cluster, once."""
    done = threading.Event()

    def callback(intermediate_result):
        if intermediate_result.nfev >= 6 and not done.is_set():
            done.set()
            action(client)

    return callback


@both_modes
def test_a_call_on_a_retired_worker_counts_once(tmp_path, asynchronous):
    held, release = tmp_path / "held", tmp_path / "release"

    def fun(x):
        if claim(held):
            wait_until(release.exists)
            return -1.0
        return valley(x)

    with cluster_client(tmp_path, workers=2) as client, ThreadPoolExecutor(1) as thread:
        options = {"workers": client, "batch_size": 1, "asynchronous": asynchronous, "maxfev": 4}
        search = thread.submit(solve, fun, **options)
        try:
            wait_until(held.exists)
            retire_busy_workers(client)
            result = search.result()
        finally:
            release.touch()
    assert (result.nfev, result.nfail, result.history["fun"][0]) == (4, 0, valley(X0))


def test_the_search_warns_once_and_goes_on_when_a_worker_comes_back(client):
    with warnings.catch_warnings(record=True) as seen, ThreadPoolExecutor(1) as thread:
        warnings.simplefilter("always", RuntimeWarning)
        search = thread.submit(
            solve, workers=client, callback=after_six_calls(lose_workers, client)
        )
        try:
            wait_until(lambda: any("lost all its workers" in str(w.message) for w in seen))
        finally:
            client.cluster.scale(2)
        assert_same(search.result(), solve(batch_size=2))
    assert sum("The search waits for one" in str(w.message) for w in seen) == 1


@both_modes
@pytest.mark.usefixtures("an_hour_later")
def test_maxtime_ends_the_wait_and_no_call_counts_as_failed(client, tmp_path, asynchronous):
    options = {"asynchronous": asynchronous, "checkpoint": tmp_path / "run", "on_error": "skip"}
    with pytest.warns(RuntimeWarning, match="waits for one until maxtime"):
        result = solve(
            workers=client, maxtime=3000, callback=lambda _: lose_workers(client), **options
        )
    assert (result.status, result.nfail) == (Status.MAXTIME, 0)
    assert 0 < result.nfev == read_checkpoint(tmp_path / "run").nfev < 40
    resumed = solve(**options)
    assert (resumed.nfev, resumed.nfail) == (40, 0)


@both_modes
def test_eval_timeout_ends_the_wait(client, asynchronous, caplog):
    with pytest.warns(RuntimeWarning, match="waited for 0.3 s counts as failed"):
        result = solve(
            workers=client, asynchronous=asynchronous, eval_timeout=0.3, maxfev=None, restarts=0,
            batch_size=8, callback=lambda _: lose_workers(client),
        )  # fmt: skip
    assert result.status == Status.OUTAGE
    assert "never retrieved" not in caplog.text


def test_only_maxtime_limits_the_wait_for_the_first_worker(tmp_path):
    with (
        cluster_client(tmp_path, workers=0) as client,
        pytest.warns(RuntimeWarning, match="has no workers yet"),
    ):
        result = solve(workers=client, eval_timeout=0.01, maxtime=2)
    assert (result.status, result.nfev, result.success) == (Status.MAXTIME, 0, False)


@pytest.mark.usefixtures("an_hour_later")
def test_a_scheduler_that_does_not_answer_is_named(tmp_path, monkeypatch):
    async def never_answer(workers=None):
        await asyncio.Event().wait()

    def fall_silent(_):
        lose_workers(client)
        client.cluster.scheduler.handlers["ncores"] = never_answer
        monkeypatch.setattr(dask_executor, "ANSWER_TIME", 0.1)

    with cluster_client(tmp_path, workers=1) as client, pytest.warns(match="does not answer"):
        result = solve(workers=client, maxtime=3000, callback=fall_silent)
    assert result.status == Status.MAXTIME


@both_modes
def test_a_lost_scheduler_raises_with_the_result_and_the_way_on(client, asynchronous):
    callback = after_six_calls(stop_scheduler, client)
    with pytest.raises(CancelledError, match=r"scheduler at .* the same checkpoint") as caught:
        solve(valley, workers=client, asynchronous=asynchronous, on_error="skip", callback=callback)
    assert caught.value.esmf_result.nfev >= 6
    assert caught.value.esmf_result.nfail == 0
