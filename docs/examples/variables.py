"""Size a cable, with one variable of each kind."""

import numpy as np
from scipy.optimize import NonlinearConstraint

from esmf import minimize_esmf

METALS = ["copper", "steel", "aluminium"]
PRICE, CONDUCTIVITY = [9.0, 1.0, 3.0], [60.0, 7.0, 37.0]


def cost(x):
    strands, diameter, additive, metal = x
    return PRICE[int(metal)] * strands * diameter**2 + strands + np.log10(additive / 1e-4) ** 2


def conductance(x):
    strands, diameter, _, metal = x
    return CONDUCTIVITY[int(metal)] * strands * diameter**2


result = minimize_esmf(
    cost,
    x0=None,
    bounds=[(1, 19), (0.5, 2), (1e-6, 1e-1), (0, len(METALS) - 1)],
    constraints=NonlinearConstraint(conductance, 550, np.inf),
    integrality=[True, False, False, False],
    steps=[0, 0.25, 0, 0],
    log_scale=[False, False, True, False],
    categorical=[False, False, False, True],
    maxfev=200,
    rng=1,
)
print(result.x[:3], METALS[int(result.x[3])], result.fun)
