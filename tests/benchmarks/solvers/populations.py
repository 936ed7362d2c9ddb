"""Differential evolution, and pymoo's stochastic ranking."""

import numpy as np
import pymoo.optimize
from pymoo.algorithms.soo.nonconvex.sres import SRES
from pymoo.core.problem import Problem
from scipy import optimize

from tests.benchmarks.solvers.shared import UnitBox, restarted, worst_if_failed


@restarted
def differential_evolution(meter, x0, rng, restart):
    box = UnitBox(meter)
    optimize.differential_evolution(
        lambda z: float(worst_if_failed(box.fun(z))),
        [(0, 1)] * x0.size,
        x0=box.scale(x0),
        constraints=optimize.NonlinearConstraint(
            lambda z: worst_if_failed(box.relaxed(z)), -np.inf, 0
        ),
        popsize=5,
        tol=1e-10,
        maxiter=meter.budget,
        polish=False,
        rng=rng,
    )


@restarted
def sres(meter, x0, rng, restart):
    class Metered(Problem):
        def _evaluate(self, points, out):
            out["F"] = worst_if_failed([meter.fun(x) for x in points])
            out["G"] = worst_if_failed([meter.relaxed(x) for x in points])

    lower, upper = meter.case.box
    problem = Metered(n_var=x0.size, n_ieq_constr=meter.relaxed_count, xl=lower, xu=upper)
    offspring = 70
    first = np.vstack([x0, rng.uniform(lower, upper, (offspring - 1, x0.size))])
    algorithm = SRES(n_offsprings=offspring, sampling=first)
    seed = int(rng.integers(2**31))
    pymoo.optimize.minimize(problem, algorithm, ("n_eval", meter.budget), seed=seed)
