"""Trade a cantilever's mass against its deflection, and draw the front."""

import numpy as np
from scipy.optimize import NonlinearConstraint

import esmf


def simulate(x):
    width, height = x
    mass = 15_700 * width * height  # kg
    deflection = 7.62e-4 / (width * height**3)  # mm
    stress = 0.06 / (width * height**2)  # MPa
    return (mass, deflection), [stress, height / width]


result = esmf.minimize_pareto(
    simulate,
    x0=None,
    bounds=[(0.01, 0.06), (0.02, 0.2)],
    constraints=NonlinearConstraint(None, -np.inf, [200, 5]),
    names=["width", "height"],
    objective_names=["mass", "deflection"],
    constraint_names=["stress", "slenderness"],
    maxfev=100,
    rng=1,
)
print(result.report())
esmf.plot.front(result).savefig("front.png")

chosen = result.x[result.fun[:, 1] <= 5][0]  # the lightest that bends by at most 5 mm


def limited(x):
    objectives = np.array([x[0], x[1], x[2], 1 - x[0] * x[1], 1 - x[1] * x[2]])
    return objectives, objectives


limits = NonlinearConstraint(None, -np.inf, [0.9, 0.9, np.inf, 0.7, 0.7])
confined = esmf.minimize_pareto(limited, None, [(0, 1)] * 3, limits, maxfev=40, rng=1)
