"""Peers for the mixed-integer designs, whose variables lie on grids or are categories."""

import numpy as np
import pymoo.optimize
from pymoo.core.mixed import MixedVariableGA
from pymoo.core.problem import ElementwiseProblem
from pymoo.core.variable import Choice, Integer, Real
from scipy import optimize

from tests.benchmarks.solvers.shared import restarted


def from_rungs(design, z):
    """The peers have no grids, so they count the steps of a stepped variable."""
    return np.where(design.steps, design.lower + z * design.steps, z)


def rung_bounds(design):
    stepped = design.steps > 0
    return np.where(stepped, 0, design.lower), np.where(stepped, design.rungs, design.upper)


@restarted
def differential_evolution(meter, x0, rng, restart):
    design = meter.case
    optimize.differential_evolution(
        lambda z: meter.fun(from_rungs(design, z)),
        optimize.Bounds(*rung_bounds(design)),
        constraints=optimize.NonlinearConstraint(
            lambda z: meter.relaxed(from_rungs(design, z)), -np.inf, 0
        ),
        integrality=design.steps > 0,
        popsize=5,
        tol=1e-6,
        polish=False,
        rng=rng,
    )


class MixedProblem(ElementwiseProblem):
    def __init__(self, meter):
        self.meter, design = meter, meter.case
        variables = {}
        for i, (low, high) in enumerate(zip(*rung_bounds(design), strict=True)):
            if design.categorical[i]:
                variables[f"x{i}"] = Choice(options=list(range(int(high) + 1)))
            elif design.steps[i]:
                variables[f"x{i}"] = Integer(bounds=(int(low), int(high)))
            else:
                variables[f"x{i}"] = Real(bounds=(low, high))
        super().__init__(vars=variables, n_ieq_constr=meter.relaxed_count)

    def _evaluate(self, x, out):
        point = from_rungs(self.meter.case, np.array([x[name] for name in self.vars], dtype=float))
        out["F"], out["G"] = self.meter.fun(point), self.meter.relaxed(point)


@restarted
def mixed_variable_ga(meter, x0, rng, restart):
    seed = int(rng.integers(2**31))
    pymoo.optimize.minimize(MixedProblem(meter), MixedVariableGA(pop_size=20), seed=seed)
