"""A call of esmf on a `Case`, for the studies that need its whole result."""

import numpy as np
from scipy.optimize import Bounds, NonlinearConstraint

import esmf


def solve_case(case, number, simulate=None, **options):
    """Return the result from start `number`, on `simulate` if that stands in for the case's own."""
    x0, simulate = case.start(number), simulate or case.simulate
    first = simulate(x0)
    lower = np.repeat([-np.inf, 0.0], [first.g.size, first.h.size])

    def fun(x):
        outputs = simulate(x)
        return outputs.f, np.append(outputs.g, outputs.h)

    limits = NonlinearConstraint(None, lower, np.zeros(lower.size))
    return esmf.minimize_esmf(
        fun, x0, Bounds(case.lower, case.upper), limits, rng=number, **options
    )
