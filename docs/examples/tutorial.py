"""Design a can: the steps of the tutorial."""

import numpy as np
from scipy.optimize import LinearConstraint, NonlinearConstraint

from esmf import Optimizer, minimize_esmf


def area(x):
    radius, height = x
    return 2 * np.pi * radius * (radius + height)


def volume(x):
    radius, height = x
    return np.pi * radius**2 * height


bounds = [(1, 10), (1, 30)]
holds_a_litre = NonlinearConstraint(volume, 1000, np.inf)
result = minimize_esmf(area, [2, 5], bounds, holds_a_litre, rng=1)
print(result.x, result.fun, result.success)
print(result.message)

print(result.constr[0], result.active[0], result.multipliers[0])

slender = LinearConstraint([-3, 1], 0, np.inf, keep_feasible=True)  # height >= 3 radius
tall = minimize_esmf(area, [2, 5], bounds, [holds_a_litre, slender], rng=1)
print(tall.x, tall.fun)


def simulate(x):
    if x[0] > 8:
        return np.nan  # the simulation failed
    return area(x), [1000 - volume(x)]


joint = minimize_esmf(simulate, [9, 5], bounds, maxfev=200, rng=1)
print(joint.fun, joint.nfail)

optimizer = Optimizer([2, 5], bounds, batch_size=4, maxfev=200, rng=1)
while not optimizer.done:
    for x in optimizer.ask(4):
        optimizer.tell(x, area(x), [1000 - volume(x)])
print(optimizer.result().fun)
