"""A small problem, and ways to watch and compare runs of it."""

import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import psutil
from scipy.optimize import NonlinearConstraint

from esmf import minimize_esmf

X0 = [-1.2, 1.0, 0.5]
BOUNDS = [(-2, 2)] * 3
ROOT = Path(__file__).parents[2]


def valley(x):
    bend = x[1] - x[0] * x[0]
    return 10 * bend * bend + (1 - x[0]) * (1 - x[0]) + x[2] * x[2]


def radius(x):
    return x[0] * x[0] + x[1] * x[1] + x[2] * x[2]


BALL = NonlinearConstraint(radius, -np.inf, 1.5)


def solve(fun=valley, constraints=BALL, **options):
    """Spend exactly `maxfev` evaluations, however soon the search converges."""
    defaults = {"rng": 1, "maxfev": 40, "restarts": "budget"}
    return minimize_esmf(fun, X0, BOUNDS, constraints, **(defaults | options))


class Recorder:
    """The objective, which notes its points and raises `error` on call number `fail_at`."""

    def __init__(self, fail_at=None, error=None):
        self.points, self.fail_at, self.error = [], fail_at, error

    def __call__(self, x):
        if len(self.points) + 1 == self.fail_at:
            raise self.error
        self.points.append(tuple(x))
        return valley(x)


def points_of(result):
    return list(zip(*(result.history[f"x{i}"] for i in range(result.x.size)), strict=True))


def assert_same(result, expected):
    assert (result.nfev, result.nit, result.status) == (
        expected.nfev,
        expected.nit,
        expected.status,
    )
    assert result.x.tobytes() == expected.x.tobytes()
    for name, column in expected.history.items():
        np.testing.assert_array_equal(result.history[name], column, err_msg=name)


def claim(path):
    """Return True to the first caller in any process, and False to the rest."""
    try:
        os.close(os.open(path, os.O_CREAT | os.O_EXCL))
    except FileExistsError:
        return False
    return True


def wait_until(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.01)


def is_gone(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def start_python(code, *arguments, **keywords):
    command = [sys.executable, "-c", code, *map(str, arguments)]
    return subprocess.Popen(command, cwd=ROOT, text=True, **keywords)


def extended(path, planned, **options):
    """Return the result of a search that is given more than the `planned` evaluations later."""
    solve(checkpoint=path, **options | {"maxfev": planned})
    return solve(checkpoint=path, **options)
