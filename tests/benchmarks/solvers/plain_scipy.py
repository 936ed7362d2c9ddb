"""scipy's methods as most people call them: once, with no options. What returns is the answer."""

import numpy as np
from scipy import optimize


def called_once(method, *, exact_equalities=False):
    """Return a solver that calls `method`, with the gradient if the case has one.

    With `exact_equalities`, the constraints are those that esmf gets, with any Jacobians. That is
    fair only where the best value does not use the slack in the equalities.
    """

    def solve(meter, x0, seed):
        constraints = meter.constraints
        if constraints and not exact_equalities:
            constraints = [optimize.NonlinearConstraint(meter.relaxed, -np.inf, 0)]
        meter.recommended = optimize.minimize(
            meter.fun,
            x0,
            method=method,
            jac=meter.jac,
            bounds=meter.bounds,
            constraints=constraints,
        ).x

    return solve
