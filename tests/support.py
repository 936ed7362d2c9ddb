"""What the tests of the core share."""

import contextlib
import functools
import inspect

import numpy as np
import pytest

from esmf import minimize_esmf

two_seeds = pytest.mark.parametrize("seed", [1, 2])
both_presets = pytest.mark.parametrize("preset", ["default", "paper"])


def pass_rate(needed, of):
    """Let a test pass if it holds for `needed` of the first `of` values of its argument `seed`.

    A search's path depends on the last bits of the machine's linear algebra, so each machine draws
    its own sample. Measure the true rate first, and leave so much room that a false failure has a
    chance of about one in a thousand. Seeds are tried only until the outcome is certain.
    """

    def decorate(test):
        @functools.wraps(test)
        def over_seeds(**arguments):
            failures = []
            for seed in range(of):
                try:
                    test(seed=seed, **arguments)
                except AssertionError as failure:
                    failures.append(seed)
                    if len(failures) > of - needed:
                        failure.add_note(f"Seeds {failures} failed; {needed} of {of} must pass.")
                        raise
                if seed + 1 - len(failures) == needed:
                    return

        others = [p for name, p in inspect.signature(test).parameters.items() if name != "seed"]
        over_seeds.__signature__ = inspect.Signature(others)
        return over_seeds

    return decorate


class BrokenPromiseError(Exception):
    """A failure that no pass rate excuses."""


@contextlib.contextmanager
def every_seed():
    """Keep assertions strict under `pass_rate`. Put them before those that may fail by chance."""
    try:
        yield
    except AssertionError as failure:
        raise BrokenPromiseError("This must hold for every seed.") from failure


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


def stop_at(value, maxcv=0.0):
    """Return a callback that ends a search at `value`, which the solver is thus never told."""

    def callback(intermediate_result):
        # Until a call has succeeded, the best point is a failed one, whose value may be -inf.
        if -np.inf < intermediate_result.fun <= value and intermediate_result.maxcv <= maxcv:
            raise StopIteration

    return callback


def cost_of(result, value):
    """Return the evaluations that a search took to reach `value` at a feasible point."""
    (reached,) = np.nonzero(result.history["best"] <= value)
    assert reached.size, f"It ended at {result.fun}, above {value}. {result.message}"
    return 1 + reached[0]


def target_of(problem, gap=1e-4):
    """Return the value at which a test problem counts as solved."""
    return problem.best_value + gap * max(abs(problem.best_value), 0.01)


def stop_when_solved(problem):
    """Return a callback that ends the search of a test problem, whose equalities have a slack."""
    has_equality = any(np.any(np.equal(each.lb, each.ub)) for each in problem.constraints)
    return stop_at(target_of(problem), maxcv=1e-4 * has_equality)
