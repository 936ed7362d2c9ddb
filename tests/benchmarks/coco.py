"""COCO's bbob-constrained suite, from the coco-experiment package."""

import contextlib
import tempfile
from pathlib import Path

import numpy as np

from tests.benchmarks.case import Case, Outputs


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


def coco_cases(dimension, instance):
    import cocoex

    suite = cocoex.Suite("bbob-constrained", f"instances: {instance}", f"dimensions: {dimension}")
    return [_case(suite.get_problem(index)) for index in range(len(suite))]


def unconstrained(suite, function, dimension, instance):
    """A problem of bbob or bbob-mixint, and its best point."""
    import cocoex

    chosen = f"function_indices: {function} dimensions: {dimension}"
    problem = cocoex.Suite(suite, f"instances: {instance}", chosen).get_problem(0)
    return problem, _optimum(problem)
