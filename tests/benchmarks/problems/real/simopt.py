"""Three stochastic simulations from SimOpt. A call is the mean of ten fresh replications."""

import importlib
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from tests.benchmarks.problems.case import Case, Outputs
from tests.benchmarks.problems.real.shared import UNKNOWN, fixed

REPLICATIONS = 10
_JUDGES_REPLICATIONS = 1000
# The module, the class, the number of variables, and their range.
_MODELS = {
    "network": ("san", "SANLongestPath", 13, (0.01, 100.0)),
    "facilities": ("facilitysizing", "FacilitySizingTotalCost", 3, (0.0, 500.0)),
    "inventory": ("sscont", "SSContMinCost", 2, (0.01, 2000.0)),
}


@dataclass(frozen=True, eq=False, kw_only=True)
class SimOptCase(Case):
    #: SimOpt's own class for the problem, within this box, for SimOpt's own solvers.
    native: Callable


def streams(count, rng):
    from mrg32k3a.mrg32k3a import MRG32k3a

    return [MRG32k3a(tuple(rng.integers(1, 2**31, 6).tolist())) for _ in range(count)]


def _case(name):
    from simopt.base import Solution

    module, class_name, size, (low, high) = _MODELS[name]

    class Boxed(getattr(importlib.import_module(f"simopt.models.{module}"), class_name)):
        lower_bounds, upper_bounds = (low,) * size, (high,) * size

    problem = Boxed()

    def mean_of(replications, x, rng):
        solution = Solution(tuple(x.tolist()), problem)
        solution.attach_rngs(streams(problem.model.n_rngs, rng), copy=False)
        problem.simulate(solution, replications)
        limits = solution.stoch_constraints_mean if problem.n_stochastic_constraints else ()
        return Outputs.of(solution.objectives_mean[0], limits)

    return SimOptCase(
        name,
        # Every answer meets the same replications, and no run has seen them.
        lambda x: mean_of(_JUDGES_REPLICATIONS, x, np.random.default_rng(2**40)),
        np.full(size, low),
        np.full(size, high),
        UNKNOWN,
        x0=np.array(problem.factors["initial_solution"], dtype=float),
        start_spread=0.0,
        sample=partial(mean_of, REPLICATIONS),
        native=Boxed,
    )


def problems(name):
    return [fixed(name, _MODELS[name][2], partial(_case, name))]
