"""SimOpt's ASTRO-DF, on SimOpt's own problems."""

import math

import numpy as np

from tests.benchmarks.problems.real.simopt import REPLICATIONS, streams


def astro_df(meter, x0, seed, *, common_numbers=False):
    """It spends the same replications, one at a time, so it counts them itself.

    It gets no gradients. Common random numbers are its default, but no other solver has them.
    """
    from simopt.solvers.astrodf import ASTRODF

    budget = REPLICATIONS * meter.budget
    problem = meter.case.native(fixed_factors={"initial_solution": tuple(x0), "budget": budget})
    solver = ASTRODF(fixed_factors={"crn_across_solns": common_numbers, "use_gradients": False})
    rng = np.random.default_rng(seed)
    solver.attach_rngs(streams(3, rng))
    solver.solution_progenitor_rngs = streams(problem.model.n_rngs, rng)
    meter.recommended = solver.run(problem)["solution"].iloc[-1]
    meter.evaluations = math.ceil(solver.budget.used / REPLICATIONS)
