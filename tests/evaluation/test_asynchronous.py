"""Workers that get a new point as soon as they are free."""

import heapq
import json
import random
import shutil
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import numpy as np
import pytest

import esmf
from esmf import Optimizer, Status
from esmf.driving import idleness, stream
from tests.evaluation.support import (
    BOUNDS,
    ROOT,
    X0,
    Recorder,
    assert_same,
    points_of,
    solve,
    start_python,
    valley,
    wait_until,
)
from tests.support import every_seed, pass_rate


class Uneven(Recorder):
    def __call__(self, x):
        time.sleep(random.lognormvariate(-6.5, 0.8))
        return super().__call__(x)


@pytest.fixture
def threads():
    with ThreadPoolExecutor(4) as pool:
        yield pool


@pytest.fixture(scope="module")
def minimum():
    return solve(maxfev=None, restarts=0).fun


def stored_points(path):
    records = [json.loads(line[9:]) for line in path.read_text().splitlines()[2:]]
    return [tuple(record["x"]) for record in records if "x" in record]


@pass_rate(1, of=3)
def test_it_converges_and_the_checkpoint_shows_the_same_search(threads, tmp_path, minimum, seed):
    fun, path = Uneven(), tmp_path / f"run{seed}"
    result = solve(
        fun, workers=threads, asynchronous=True, maxfev=None, restarts=0, checkpoint=path, rng=seed
    )
    with every_seed():
        assert sorted(fun.points) == sorted(set(points_of(result)))
        assert_same(esmf.read_checkpoint(path), result)
    assert result.success
    assert result.fun == pytest.approx(minimum, abs=1e-7)


@pytest.mark.parametrize("modes", ["aa", "ra", "ar", "ara"])
def test_a_larger_budget_goes_on_in_either_mode_and_repeats_nothing(threads, tmp_path, modes):
    fun, path, earlier = Uneven(), tmp_path / "run", []
    for leg, mode in enumerate(modes, 1):
        result = solve(
            fun, workers=threads, asynchronous=mode == "a", maxfev=18 * leg, checkpoint=path
        )
        assert result.nfev == len(fun.points) == len(set(fun.points)) == 18 * leg
        assert points_of(result)[: len(earlier)] == earlier
        earlier = points_of(result)
        read = esmf.read_checkpoint(path)
        assert points_of(read) == earlier
        assert read.history["phase"].tolist() == result.history["phase"].tolist()
    assert "given" not in result.history["phase"]


def test_a_kill_loses_and_repeats_no_finished_evaluation(threads, tmp_path):
    path = tmp_path / "run"
    code = """
import random, sys, time
from concurrent.futures import ThreadPoolExecutor
from tests.evaluation.support import solve, valley
def slow(x):
    time.sleep(random.uniform(0.02, 0.2))
    return valley(x)
solve(slow, workers=ThreadPoolExecutor(4), asynchronous=True, maxfev=60, checkpoint=sys.argv[1])
"""
    with start_python(code, path) as search:
        wait_until(lambda: path.exists() and path.read_text().count("\n") > 15)
        search.kill()
    before, paid = stored_points(path), []

    def slow(x):
        paid.append(tuple(x))
        return valley(x)

    result = solve(slow, workers=threads, asynchronous=True, maxfev=60, checkpoint=path)
    assert points_of(result)[: len(before)] == before
    assert len(before) + len(paid) == len({*before, *paid}) == 60
    assert "given" not in result.history["phase"]


@pass_rate(1, of=3)
def test_a_hung_call_holds_nothing_up(threads, monkeypatch, minimum, seed):
    monkeypatch.setattr(stream, "LEAST_WAIT", 1.0)
    release, calls = threading.Event(), iter(range(1000))

    def fun(x):
        if next(calls) == 6:
            release.wait(120)
        return valley(x)

    try:
        result = solve(fun, workers=threads, asynchronous=True, maxfev=120, rng=seed)
    finally:
        release.set()
    with every_seed():
        assert (result.nfev, result.nfail) == (120, 1)
        assert "given up" in result.first_error
    assert result.fun == pytest.approx(minimum, abs=1e-6)


@pytest.mark.parametrize("left", [1, 3, 6])
def test_a_resumed_search_waits_for_its_last_call(threads, tmp_path, monkeypatch, left):
    delays = []

    def fun(x):
        with suppress(IndexError):
            time.sleep(delays.pop())
        return valley(x)

    options = {"workers": threads, "asynchronous": True, "checkpoint": tmp_path / "run"}
    solve(fun, maxfev=20 - left, **options)
    monkeypatch.setattr(stream, "LEAST_WAIT", 0.05)
    delays.append(0.5)
    result = solve(fun, maxfev=20, **options)
    assert (result.nfev, result.nfail, delays) == (20, 0, [])


def test_an_exception_keeps_the_calls_that_were_under_way(threads):
    fun = Uneven()

    def failing(x):
        return 1 / 0 if len(fun.points) > 10 and random.random() < 0.5 else fun(x)

    with pytest.raises(ZeroDivisionError) as caught:
        solve(failing, workers=threads, asynchronous=True, maxfev=500)
    assert caught.value.esmf_result.nfev == len(fun.points)


def test_a_callback_stops_it_and_what_was_under_way_is_kept(threads):
    def stop(_):
        raise StopIteration

    result = solve(fun := Uneven(), workers=threads, asynchronous=True, callback=stop)
    assert (result.status, result.nfev) == (Status.CALLBACK, len(fun.points))
    assert result.nfev < 40


def test_a_count_of_processes_finds_a_front():
    result = esmf.minimize_pareto(
        lambda x: (x[0], (1 - x[0]) ** 2 + x[1] ** 2), None, [(0, 1)] * 2,
        workers=2, asynchronous=True, maxfev=30, rng=1,
    )  # fmt: skip
    assert result.nfev == 30
    assert len(result.x) > 10


@pytest.mark.parametrize("options", [{"workers": map}, {"vectorized": True}])
def test_workers_that_take_whole_rounds_are_refused(options):
    with pytest.raises(ValueError, match="asynchronous needs workers"):
        solve(asynchronous=True, **options)


def test_rounds_that_leave_workers_idle_say_so(threads, monkeypatch):
    monkeypatch.setattr(idleness, "LEAST_SECONDS", 0.1)
    calls = iter(range(1000))

    def uneven(x):
        time.sleep(0.15 * (next(calls) % 4 == 0))
        return valley(x)

    assert "asynchronous=True" in solve(uneven, workers=threads, maxfev=16).message
    assert "asynchronous" not in solve(uneven, maxfev=8).message


@pass_rate(1, of=3)
def test_ask_and_tell_gain_from_workers_that_it_was_not_told_of(seed):
    def time_to_solve(workers):
        optimizer, rng = Optimizer(X0, BOUNDS, rng=seed), np.random.default_rng(seed)
        clock, running = 0.0, []
        while True:
            for x in optimizer.ask(workers - len(running)):
                heapq.heappush(running, (clock + rng.lognormal(0, 0.8), tuple(x)))
            clock, x = heapq.heappop(running)
            optimizer.tell(x, valley(x))
            if valley(x) < 1e-6:
                return clock

    assert time_to_solve(8) < time_to_solve(1) / 1.5


def test_the_stored_sample_opens_whole_and_goes_on(threads, tmp_path):
    sample = ROOT / "tests/storage/samples/checkpoint-1-events.txt"
    path, before = shutil.copy(sample, tmp_path), stored_points(sample)
    assert points_of(esmf.read_checkpoint(path)) == before
    result = solve(fun := Uneven(), workers=threads, asynchronous=True, maxfev=20, checkpoint=path)
    assert set(points_of(result)) == {*before, *fun.points}
    assert (len(before), len(fun.points)) == (12, 8)
