"""Ways to show a point's outputs to a solver inside optuna or pymoo."""

import numpy as np

from tests.benchmarks.problems.case import EQUALITY_SLACK, Outputs

_ABOVE_ANY_OBJECTIVE = 1e9


def as_stated(outputs):
    return outputs


def as_inequalities(outputs):
    """Each equality becomes two inequalities."""
    return Outputs.of(outputs.f, outputs.relaxed())


def as_absolute_values(outputs):
    """Each equality becomes |h| - slack <= 0, as a user might write it by hand."""
    return Outputs.of(outputs.f, [*outputs.g, *(np.abs(outputs.h) - EQUALITY_SLACK)])


def as_one_rank(outputs):
    """For a solver without constraints: feasible points rank first, and the rest by violation."""
    violation = np.maximum(outputs.relaxed(), 0).sum()
    return Outputs.of(_ABOVE_ANY_OBJECTIVE * (1 + violation) if violation else outputs.f)
