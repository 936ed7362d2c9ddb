"""COCO's suites of problems, from the coco-experiment package."""

import contextlib
import tempfile
from functools import cache, partial
from pathlib import Path

import numpy as np

from tests.benchmarks.problems.case import Case, Outputs
from tests.benchmarks.problems.problem import Problem

_CONSTRAINED_FUNCTIONS = range(1, 55)


def _optimum(problem):
    # COCO gives its optimum away only as a file in the working directory.
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        problem._best_parameter("print")
        return np.loadtxt(next(Path().iterdir()))


def _case(problem):
    function, dimension, instance = problem.id_triple
    return Case(
        f"f{function}-d{dimension}-i{instance}",
        lambda x: Outputs.of(problem(x), problem.constraint(x).copy()),
        np.array(problem.lower_bounds),
        np.array(problem.upper_bounds),
        best_value=float(problem(_optimum(problem))),
        relative_gap=0.0,
        absolute_gap=1e-6,
        max_violation=0.0,
        x0=np.array(problem.initial_solution),
        start_spread=0.0,
    )


@cache
def _constrained_cases(dimension, instance):
    import cocoex

    suite = cocoex.Suite("bbob-constrained", f"instances: {instance}", f"dimensions: {dimension}")
    return [_case(suite.get_problem(index)) for index in range(len(suite))]


def _constrained_case(function, dimension, number):
    return _constrained_cases(dimension, number + 1)[function - 1]


def constrained_problems(dimension):
    """The suite bbob-constrained, which is nine objectives with six counts of constraints each.

    The quick form takes every fifth function, and so meets every objective and every count.
    """
    return [
        Problem(f"f{i}", dimension, partial(_constrained_case, i, dimension), quick=i % 5 == 2)
        for i in _CONSTRAINED_FUNCTIONS
    ]


def unconstrained(suite, function, dimension, instance):
    """A problem of bbob or bbob-mixint, and its best point."""
    import cocoex

    chosen = f"function_indices: {function} dimensions: {dimension}"
    problem = cocoex.Suite(suite, f"instances: {instance}", chosen).get_problem(0)
    return problem, _optimum(problem)
