"""The cheapest can that holds a litre, as a pymoo problem with mixed variables."""

import math

from pymoo.core.problem import ElementwiseProblem
from pymoo.core.variable import Choice, Integer, Real
from pymoo.optimize import minimize

from esmf_pymoo import ESMF

PRICE = {"steel": 1.0, "aluminium": 1.6}
STRENGTH = {"steel": 25, "aluminium": 20}


class Can(ElementwiseProblem):
    def __init__(self, **kwargs):
        variables = {
            "radius": Real(bounds=(2, 10)),
            "height": Real(bounds=(5, 30)),
            "gauge": Integer(bounds=(2, 20)),
            "metal": Choice(options=list(PRICE)),
        }
        super().__init__(vars=variables, n_ieq_constr=1, n_eq_constr=1, **kwargs)

    def _evaluate(self, x, out):
        radius, height, wall = x["radius"], x["height"], 0.05 * x["gauge"]
        out["F"] = PRICE[x["metal"]] * wall * 2 * math.pi * radius * (radius + height)
        out["G"] = radius - STRENGTH[x["metal"]] * wall
        out["H"] = math.pi * radius**2 * height / 1000 - 1


result = minimize(Can(), ESMF(), ("n_eval", 300), seed=1)
print(result.F[0], result.X)
