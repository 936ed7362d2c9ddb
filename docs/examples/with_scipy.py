"""esmf as a method of minimize, and inside scipy's global solvers."""

from functools import partial

import numpy as np
from scipy import optimize

from esmf import minimize_esmf

fun, x0, bounds = optimize.rosen, [-1, 1], [(-2, 2)] * 2
disc = optimize.NonlinearConstraint(lambda x: np.hypot(x[0], x[1]), -np.inf, 1)

direct = optimize.minimize(
    fun, x0, method=minimize_esmf, bounds=bounds, constraints=disc, options={"rng": 1}
)

local = partial(minimize_esmf, restarts=0, rng=1)

hopped = optimize.basinhopping(
    fun,
    x0,
    niter=3,
    minimizer_kwargs={"method": local, "bounds": bounds, "constraints": disc},
    rng=1,
)

polished = optimize.differential_evolution(
    fun, bounds, constraints=disc, maxiter=5, polish=local, rng=1
)

local.lower = lambda: "_custom"
sampled = optimize.shgo(fun, bounds, constraints=disc, minimizer_kwargs={"method": local})

for result in (direct, hopped, polished, sampled):
    print(result.x, result.fun)
