"""esmf's algorithm for pymoo, and pymoo's own algorithms.

Their populations are small, which suits the budgets here better than pymoo's 100 or 200.
"""

import numpy as np
import pymoo.optimize
from pymoo.algorithms.soo.nonconvex.de import DE
from pymoo.algorithms.soo.nonconvex.ga import GA
from pymoo.algorithms.soo.nonconvex.isres import ISRES
from pymoo.algorithms.soo.nonconvex.sres import SRES
from pymoo.core.problem import ElementwiseProblem

from tests.benchmarks.solvers.restatements import as_inequalities, as_one_rank, as_stated
from tests.benchmarks.solvers.shared import restarted


class MeteredProblem(ElementwiseProblem):
    def __init__(self, meter, restate):
        # pymoo never copies the problem here, so the meter stays the one that is read.
        self.meter, self.restate, case = meter, restate, meter.case
        sample = restate(case.simulate(case.start(0)))
        sizes = {"n_ieq_constr": sample.g.size, "n_eq_constr": sample.h.size}
        super().__init__(n_var=case.lower.size, xl=case.lower, xu=case.upper, **sizes)

    def _evaluate(self, x, out):
        out["F"], out["G"], out["H"] = self.restate(self.meter.outputs(x))


def esmf_algorithm(meter, x0, seed):
    from esmf_pymoo import ESMF

    problem = MeteredProblem(meter, as_stated)
    pymoo.optimize.minimize(problem, ESMF(x0), ("n_eval", meter.budget), seed=seed)


def _peer(make_algorithm, restate=as_inequalities):
    """`make_algorithm` gets a function that draws a first population of a given size."""

    @restarted
    def solve(meter, x0, rng, restart):
        def first(size):
            return np.vstack([x0, rng.uniform(*meter.case.box, (size - 1, x0.size))])

        problem, seed = MeteredProblem(meter, restate), int(rng.integers(1, 2**31))
        pymoo.optimize.minimize(problem, make_algorithm(first), ("n_eval", meter.budget), seed=seed)

    return solve


def _cma_es(first):
    from pymoo.algorithms.soo.nonconvex.cmaes import CMAES  # it takes a second to import

    return CMAES(x0=first(1)[0], sigma=0.25)


sres = _peer(lambda first: SRES(n_offsprings=35, sampling=first(35)))
isres = _peer(lambda first: ISRES(n_offsprings=35, sampling=first(35)))
differential_evolution = _peer(lambda first: DE(pop_size=20, sampling=first(20), CR=0.9))
genetic_algorithm = _peer(lambda first: GA(pop_size=20, sampling=first(20)))
cma_es = _peer(_cma_es, as_one_rank)
