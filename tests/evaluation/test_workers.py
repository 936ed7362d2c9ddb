"""Parallel evaluation, on real threads and processes."""

import multiprocessing
import os
import random
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import (
    BrokenExecutor,
    CancelledError,
    ProcessPoolExecutor,
    ThreadPoolExecutor,
)

import numpy as np
import psutil
import pytest

from tests.evaluation.support import (
    X0,
    assert_same,
    claim,
    is_gone,
    solve,
    start_python,
    valley,
    wait_until,
)

SPAWN = multiprocessing.get_context("spawn")


def jittery(x):
    time.sleep(random.SystemRandom().uniform(0, 0.004))
    return valley(x)


def pids_in(folder):
    return [int(path.stem) for path in folder.glob("*.pid")]


def test_threads_and_maps_give_the_serial_bits_in_any_order():
    expected = solve(batch_size=4)
    with ThreadPoolExecutor(4) as threads:
        assert_same(solve(jittery, workers=threads), expected)
        assert_same(solve(jittery, workers=threads.map), expected)
    assert_same(solve(workers=lambda f, items: map(f, items[::-1]), batch_size=4), expected)


def test_a_process_pool_of_the_users_serves_until_it_breaks():
    with ProcessPoolExecutor(2, SPAWN) as pool:
        assert_same(solve(workers=pool), solve(batch_size=2))

        def kill_a_worker(x):
            os.kill(pool.submit(os.getpid).result(), signal.SIGTERM)

        with pytest.raises(BrokenExecutor) as caught:
            solve(workers=pool, callback=kill_a_worker, maxfev=5000)
    assert caught.value.esmf_result.nfev > 0


def test_a_count_runs_closures_and_outlives_a_killed_worker(tmp_path):
    def mortal(x):
        (tmp_path / f"{os.getpid()}.pid").touch()
        if list(x) != X0 and claim(tmp_path / "died"):
            psutil.Process().kill()
        return jittery(x)

    assert_same(solve(mortal, workers=2, batch_size=5), solve(batch_size=5))
    assert len(pids_in(tmp_path)) >= 2
    assert all(map(is_gone, pids_in(tmp_path)))


def test_a_point_that_kills_every_worker_fails():
    result = solve(
        lambda x: os._exit(1) if list(x) == X0 else valley(x), eval_timeout=60, on_error="skip"
    )
    assert (result.nfev, result.nfail) == (40, 1)
    assert "Every worker that evaluated" in result.first_error


def test_a_hung_worker_is_killed_with_its_program(tmp_path):
    def hangs_at_the_start(x):
        if list(x) == X0:
            program = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(600)"])
            for pid in (program.pid, os.getpid()):
                (tmp_path / f"{pid}.pid").touch()
            program.wait()
        return valley(x)

    result = solve(hangs_at_the_start, eval_timeout=3)
    assert (result.nfev, result.nfail, len(pids_in(tmp_path))) == (40, 1, 2)
    assert "eval_timeout=3" in result.first_error
    wait_until(lambda: all(map(is_gone, pids_in(tmp_path))))


def test_a_hung_call_frees_an_executors_only_worker():
    release = threading.Event()
    with ThreadPoolExecutor(1) as threads:
        result = solve(
            lambda x: release.wait() if list(x) == X0 else valley(x),
            workers=threads,
            batch_size=4,
            eval_timeout=2,
        )
    release.set()
    assert (result.nfev, result.nfail) == (40, 1)


def test_an_exception_crosses_processes_and_running_points_are_kept(tmp_path):
    class MeshError(Exception):
        pass

    def fragile(x):
        (tmp_path / f"{os.getpid()}.pid").touch()
        wait_until(lambda: len(list(tmp_path.glob("*.pid"))) == 2)
        if list(x) == X0:
            raise MeshError("collapsed")
        time.sleep(0.3)
        return valley(x)

    with pytest.raises(MeshError, match="in fragile") as caught:
        solve(fragile, workers=2)
    assert caught.value.esmf_result.nfev == 1
    assert all(map(is_gone, pids_in(tmp_path)))


def test_an_exception_that_cannot_be_pickled_still_gives_its_traceback():
    def fragile(x):
        raise OSError("no licence", threading.Lock())

    with pytest.raises(RuntimeError, match="no licence"):
        solve(fragile, eval_timeout=60)


def test_an_error_in_a_map_keeps_the_rest_of_the_batch():
    with pytest.raises(ZeroDivisionError) as caught:
        solve(lambda x: 1 / 0 if list(x) == X0 else valley(x), workers=map, batch_size=4)
    assert caught.value.esmf_result.nfev == 3


def test_an_error_cancels_the_points_queued_on_an_executor():
    finished = []

    def fragile(x):
        time.sleep(0.05)
        finished.append(1 / (list(x) != X0))
        return np.sum(x)

    with ThreadPoolExecutor(2) as threads, pytest.raises(ZeroDivisionError) as caught:
        solve(fragile, workers=threads, batch_size=40)
    assert 0 < caught.value.esmf_result.nfev == len(finished) < 39


def test_a_function_that_cannot_be_sent_is_refused():
    with pytest.raises(TypeError, match=r"workers: .* cannot be pickled"):
        solve(lambda x, lock: valley(x), args=(threading.Lock(),), workers=2)


CTRL_C = """
import os, pathlib, signal, sys, time
from tests.evaluation.support import X0, solve, valley
signal.signal(signal.SIGINT, signal.default_int_handler)
folder = pathlib.Path(sys.argv[1])
def hangs_at_the_start(x):
    (folder / f"{os.getpid()}.pid").touch()
    time.sleep(600 if list(x) == X0 else 0)
    return valley(x)
try:
    solve(hangs_at_the_start, workers=2, batch_size=4, checkpoint=folder / "log", on_error="skip")
except KeyboardInterrupt as stop:
    print(stop.esmf_result.status.name, stop.esmf_result.nfev, stop.esmf_result.nfail)
"""


@pytest.mark.skipif(sys.platform == "win32", reason="needs process groups")
def test_ctrl_c_keeps_what_finished_and_leaves_no_worker(tmp_path):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with start_python(CTRL_C, tmp_path, start_new_session=True, **pipes) as search:
        try:
            wait_until(lambda: len(pids_in(tmp_path)) == 2)
            wait_until(lambda: (tmp_path / "log").read_text().count('"x"') == 3)
        finally:
            os.killpg(search.pid, signal.SIGINT)
        assert search.communicate(timeout=60) == ("INTERRUPTED 3 0\n", "")
    assert all(map(is_gone, pids_in(tmp_path)))


posix_only = pytest.mark.skipif(sys.platform == "win32", reason="needs process groups")


def leave_a_child(folder):
    os.system(f"sleep 600 & touch {folder}/$!.pid")


@posix_only
def test_a_crash_is_noticed_though_its_child_lives_on(tmp_path):
    def crashes(x):
        if list(x) == X0:
            leave_a_child(tmp_path)
            os._exit(1)
        return valley(x)

    result = solve(crashes, eval_timeout=100, on_error="skip", maxfev=3)
    assert "died" in result.first_error
    wait_until(lambda: all(map(is_gone, pids_in(tmp_path))))


@posix_only
def test_children_end_with_the_search_and_no_descriptor_is_left(tmp_path):
    def untidy(x):
        leave_a_child(tmp_path)
        time.sleep(600 * (list(x) == X0))
        return valley(x)

    before = psutil.Process().num_fds()
    assert solve(untidy, eval_timeout=2, maxfev=3).nfail == 1
    assert len(pids_in(tmp_path)) == 3
    wait_until(lambda: all(map(is_gone, pids_in(tmp_path))))
    wait_until(lambda: psutil.Process().num_fds() <= before)


HOLDS_THE_LOCK = """
import ctypes, os, pathlib, sys
from tests.evaluation.support import solve

folder = pathlib.Path(sys.argv[1])

def sleeps_in_c(x):
    (folder / f"{os.getpid()}.pid").touch()
    ctypes.PyDLL(None).sleep(600)

solve(sleeps_in_c, workers=2)
"""


@posix_only
def test_workers_in_a_c_call_end_when_the_search_is_killed(tmp_path):
    with start_python(HOLDS_THE_LOCK, tmp_path) as search:
        try:
            wait_until(lambda: len(pids_in(tmp_path)) == 2)
        finally:
            search.kill()
    wait_until(lambda: all(map(is_gone, pids_in(tmp_path))))


def test_an_executor_that_is_shut_down_in_a_round_raises_with_the_result():
    submitted = []

    class Counting(ThreadPoolExecutor):
        def submit(self, *arguments):
            submitted.append(future := super().submit(*arguments))
            return future

    def shuts_down(x):
        wait_until(lambda: len(submitted) == 4)
        threads.shutdown(wait=False, cancel_futures=True)
        return valley(x)

    threads = Counting(1)
    with pytest.raises(CancelledError) as caught:
        solve(shuts_down, workers=threads, batch_size=4)
    assert caught.value.esmf_result.nfev == 1


PRINTS_WITH_NO_CONSOLE = """
import os, sys
from tests.evaluation.support import solve, valley

os.close(1), os.close(2)
sys.stdout = sys.stderr = None
os._exit(solve(lambda x: print(x, flush=True) or valley(x), workers=2, maxfev=4).nfev)
"""


def test_workers_may_print_when_there_is_no_console():
    with start_python(PRINTS_WITH_NO_CONSOLE) as search:
        assert search.wait(60) == 4
