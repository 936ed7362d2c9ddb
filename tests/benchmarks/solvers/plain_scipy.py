"""scipy's methods as most people call them: once, with no options. What returns is the answer."""

import numpy as np
from scipy import optimize


def called_once(method):
    def solve(meter, x0, seed):
        limits = optimize.NonlinearConstraint(meter.relaxed, -np.inf, 0)
        meter.recommended = optimize.minimize(
            meter.fun,
            x0,
            method=method,
            bounds=meter.bounds,
            constraints=[limits] if meter.relaxed_count else [],
        ).x

    return solve
