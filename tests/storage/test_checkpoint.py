"""Resuming from a file, after limits, errors, kills and damage."""

import functools
import json
import shutil
import subprocess
import sys
import zlib
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint

from esmf import Status, minimize_esmf
from tests.evaluation.support import (
    BALL,
    BOUNDS,
    X0,
    Recorder,
    assert_same,
    extended,
    is_gone,
    points_of,
    radius,
    solve,
    start_python,
    valley,
    wait_until,
)

SAMPLE = Path(__file__).with_name("samples") / "checkpoint-1.txt"


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.esmf"


def stored_points(path):
    """Read the file as the manual describes it."""
    lines = path.read_bytes().split(b"\n")[2:-1] if path.exists() else []
    assert all(int(line[:8], 16) == zlib.crc32(line[9:]) for line in lines)
    records = [json.loads(line[9:]) for line in lines]
    return [tuple(record["x"]) for record in records if "x" in record]


@pytest.mark.parametrize("batch_size", [1, 4])
def test_breaks_and_larger_budgets_end_as_unbroken_runs_do(path, batch_size):
    fun = Recorder(7, KeyboardInterrupt())
    with pytest.raises(KeyboardInterrupt):
        solve(fun, checkpoint=path, batch_size=batch_size, maxfev=18)
    fun.fail_at = None
    assert_same(solve(fun, checkpoint=path, maxfev=18), solve(maxfev=18, batch_size=batch_size))
    solve(fun, checkpoint=path, maxfev=35)
    result = solve(fun, checkpoint=path, maxfev=60)
    assert_same(result, extended(path.with_name("other"), 18, maxfev=60, batch_size=batch_size))
    assert fun.points == points_of(result)


def test_a_smaller_budget_still_uses_everything(path):
    whole = solve(checkpoint=path, batch_size=4)
    assert_same(solve(checkpoint=path, maxfev=5), whole)


def test_a_callback_that_stops_the_replay_loses_nothing(path):
    solve(checkpoint=path, maxfev=80)
    result = solve(checkpoint=path, callback=lambda x: next(iter(())))
    assert (result.status, result.nfev) == (Status.CALLBACK, 80)


def test_a_converged_search_is_not_paid_for_again(path):
    fun = Recorder()
    call = functools.partial(solve, fun, (), checkpoint=path, restarts=0, maxfev=None, tol=1e-2)
    assert_same(call(), result := call())
    assert len(fun.points) == result.nfev


def test_the_seed_drawn_is_stored(path):
    fun = Recorder()
    first = solve(fun, checkpoint=path, rng=None, preset="paper")
    assert_same(solve(fun, checkpoint=path, rng=None, preset="paper"), first)
    assert len(fun.points) == 40


def test_failures_and_their_first_traceback_are_stored(path):
    def fragile(x):
        return 1 / 0 if list(x) == X0 else [valley(x), np.nan, np.inf][int(x[2] * 1e6) % 7 % 3]

    first, again = (solve(fragile, checkpoint=path, on_error="skip") for _ in range(2))
    assert_same(again, first)
    assert "ZeroDivisionError" in again.first_error


@pytest.mark.parametrize("batch_size", [1, 4])
def test_another_path_uses_every_evaluation_and_resumes_exactly(path, batch_size):
    fun = Recorder()
    solve(fun, checkpoint=path, maxfev=30, preset="paper")
    other = functools.partial(solve, fun, rng=2, batch_size=batch_size, maxfev=61)
    unbroken = other(checkpoint=shutil.copy(path, path.with_suffix(".copy")))
    del fun.points[30:]
    other(checkpoint=path, maxfev=43)
    result = other(checkpoint=path)
    assert_same(result, unbroken)
    assert sorted(points_of(result)) == sorted(set(fun.points)) == sorted(fun.points)


def test_more_workers_than_the_stored_batch_size_get_a_warning(path):
    solve(checkpoint=path, maxfev=10)
    with ThreadPoolExecutor(3) as threads, pytest.warns(UserWarning, match="batch_size=3"):
        assert_same(solve(checkpoint=path, workers=threads), extended(path.with_name("other"), 10))


def test_a_file_cut_anywhere_resumes(path):
    expected = solve(Recorder(), checkpoint=path, maxfev=6)
    whole = path.read_bytes()
    for size in [*range(0, len(whole) - 1, 53), 5, len(whole) - 2]:
        path.write_bytes(whole[:size])
        kept, fun = len(stored_points(path)), Recorder()
        assert_same(solve(fun, checkpoint=path, maxfev=6), expected)
        assert (len(fun.points), path.read_bytes()) == (6 - kept, whole)


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda data: b"x,y\n1,2\n", "not an esmf-checkpoint"),
        (lambda data: data.replace(b" 1\n", b" 2\n", 1), "upgrade"),
        (lambda data: data.replace(b'"x":[-1.2', b'"x":[-1.3', 1), "damaged at line 3"),
    ],
)
def test_a_file_that_cannot_be_used_is_left_whole(path, spoil, words):
    solve(checkpoint=path, maxfev=5)
    path.write_bytes(spoilt := spoil(path.read_bytes()))
    with pytest.raises(ValueError, match=words):
        solve(checkpoint=path)
    assert path.read_bytes() == spoilt


def scaled(x, load, scratch=None):
    return load * valley(x)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"bounds": [(-3, 2)] * 3}, "bounds"),
        ({"constraints": NonlinearConstraint(radius, -np.inf, 1.4)}, "constraints"),
        ({"constraints": [BALL, LinearConstraint([1, 1, 1], 0)]}, "constraints"),
        ({"integrality": [1, 0, 0]}, "integrality"),
        ({"args": (3.0, object())}, "args"),
        ({"fun": lambda x, *args: 0.0}, "function names"),
    ],
)
def test_a_different_problem_is_refused(path, change, words):
    call = functools.partial(
        minimize_esmf, fun=scaled, x0=X0, bounds=BOUNDS, constraints=BALL, checkpoint=path, maxfev=5
    )
    call(args=(2.0, object()))
    before = path.read_bytes()
    with pytest.raises(ValueError, match=f"different problem: it has other {words}"):
        call(**{"args": (2.0, object()), **change})
    assert call(args=(2.0, object())).nfev == 5
    assert path.read_bytes() == before


def test_a_refused_output_does_not_poison_the_file(path):
    def rows(x):
        return [radius(x)] * (2 if broken and list(x) != X0 else 1)

    broken = True
    with pytest.raises(ValueError, match="length must never change"):
        solve(constraints=NonlinearConstraint(rows, -np.inf, 1.5), checkpoint=path, batch_size=3)
    broken = False
    result = solve(constraints=NonlinearConstraint(rows, -np.inf, 1.5), checkpoint=path)
    assert_same(result, solve(batch_size=3))


def test_a_missing_folder_is_named_before_any_evaluation(path):
    with pytest.raises(FileNotFoundError, match="Cannot open checkpoint"):
        solve(pytest.fail, checkpoint=path / "run.esmf")


def test_a_second_search_in_this_process_is_refused(path):
    with pytest.raises(BlockingIOError, match="another search"):
        solve(lambda x: solve(checkpoint=path).fun, checkpoint=path)


KILLED = """
import os, pathlib, sys, time
from tests.evaluation.support import solve, valley as plain
path = pathlib.Path(sys.argv[1])
def valley(x):
    path.with_name(f"{os.getpid()}.pid").touch()
    time.sleep(0.02 if path.read_text().count("\\n") < 16 else 600)
    return plain(x)
solve(valley, checkpoint=path, workers=int(sys.argv[2]), batch_size=4)
"""


@pytest.mark.parametrize("workers", [1, 2])
def test_a_killed_search_resumes_and_holds_its_lock_only_while_alive(path, workers):
    with start_python(KILLED, path, workers, stderr=subprocess.DEVNULL) as search:
        try:
            wait_until(lambda: len(stored_points(path)) >= 14)
            with pytest.raises(BlockingIOError, match="another search"):
                solve(checkpoint=path)
        finally:
            search.kill()
    finished, fun = stored_points(path), Recorder()
    fun.__name__ = "valley"
    result = solve(fun, checkpoint=path)
    assert_same(result, solve(batch_size=4))
    assert sorted(finished + fun.points) == sorted(points_of(result))
    if sys.platform != "win32":
        wait_until(lambda: all(is_gone(int(file.stem)) for file in path.parent.glob("*.pid")))


FORKED = """
import os, sys
from tests.evaluation.support import solve
def valley(x):
    if os.fork() == 0:
        print("forked", flush=True)
        sys.stdin.read()
    os._exit(0)
solve(valley, checkpoint=sys.argv[1])
"""


@pytest.mark.skipif(sys.platform == "win32", reason="needs fork")
def test_a_forked_orphan_does_not_keep_the_lock(path):
    with start_python(FORKED, path, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as search:
        assert search.stdout.readline() == "forked\n"
        search.wait()
        assert solve(checkpoint=path).nfev == 40


FULL = """
import resource, sys
from tests.evaluation.support import solve
resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000))
try:
    solve(checkpoint=sys.argv[1])
except OSError as error:
    print(error.esmf_result.nfev, error)
"""


@pytest.mark.skipif(sys.platform == "win32", reason="needs a file size limit")
def test_a_full_disk_stops_the_search_and_leaves_the_file_whole(path):
    with start_python(FULL, path, stdout=subprocess.PIPE) as search:
        nfev, message = search.communicate(timeout=60)[0].split(" ", 1)
    assert "Cannot write checkpoint" in message
    assert path.read_bytes().endswith(b"}\n")
    assert len(stored_points(path)) == int(nfev) - 1
    assert_same(solve(checkpoint=path), solve())


def test_the_sample_of_version_1_is_used_in_full(path):
    shutil.copy(SAMPLE, path)
    fun, stored = Recorder(), stored_points(path)
    fun.__name__ = "valley"
    result = solve(fun, checkpoint=path, maxfev=20)
    assert sorted(points_of(result)) == sorted(stored + fun.points)
    assert (len(stored), result.nfev, result.nfail) == (12, 20, 1)
