"""What the tests of the core share."""

import numpy as np
import pytest

from esmf import minimize_esmf

two_seeds = pytest.mark.parametrize("seed", [1, 2])
both_presets = pytest.mark.parametrize("preset", ["default", "paper"])


class Watched:
    """A function that keeps a copy of every point it is called at."""

    def __init__(self, function):
        self._function = function
        self._points = []

    def __call__(self, x):
        self._points.append(x.copy())
        return self._function(x)

    @property
    def points(self):
        return np.array(self._points)

    @property
    def calls(self):
        return len(self._points)

    @property
    def repeats(self):
        return self.calls - len({tuple(x) for x in self._points})


def bowl(centre):
    """Return the squared distance from `centre`, as a function."""
    return lambda x: float(np.sum((x - np.asarray(centre)) ** 2))


def one_run(fun, x0, bounds=None, constraints=(), **options):
    """Solve without restarts, which only repeat the answer of a convex problem."""
    return minimize_esmf(fun, x0, bounds, constraints, **({"rng": 1, "restarts": 0} | options))


def solve_problem(problem, **options):
    return minimize_esmf(problem.fun, problem.x0, problem.bounds, problem.constraints, **options)


def target_of(problem, gap=1e-4):
    """Return the value at which a test problem counts as solved."""
    return problem.best_value + gap * max(abs(problem.best_value), 0.01)
