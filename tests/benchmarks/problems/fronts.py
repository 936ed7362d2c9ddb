"""Problems with two or three objectives: pymoo's, and the wing."""

import numpy as np
from pymoo.core.problem import ElementwiseProblem
from pymoo.problems import get_problem

from esmf import testproblems

TUNED_ON = "bnh", "tnk", "osy", "welded_beam", "zdt1", "zdt3", "dtlz2", "wing"
ONLY_REPORTED = "zdt2", "zdt6", "kursawe", "truss2d", "carside", "ctp1", "mw2", "dtlz7", "zdt4"


class Wing(ElementwiseProblem):
    """Range against the weight of the tube and the fuel."""

    def __init__(self):
        self._wing = wing = testproblems.get("wing")
        super().__init__(n_var=7, n_obj=2, n_ieq_constr=3, xl=wing.bounds.lb, xu=wing.bounds.ub)

    def _evaluate(self, x, out, *args, **kwargs):
        span, _, taper, _, _, diameter, thickness = x
        tube = 176 * 3.1416 * span * (1 + taper + taper**2) * thickness * (diameter - thickness) / 6
        out["F"] = [self._wing.fun(x), tube + 72 * span * (1 + taper)]
        out["G"] = self._wing.constraints[0].fun(x)


class Recorded(ElementwiseProblem):
    """Notes each evaluation's objectives, or None where it is infeasible."""

    def __init__(self, name):
        sized = {"n_var": 10} if name[:3] in ("zdt", "dtl", "mw2") else {}
        self._inner = inner = Wing() if name == "wing" else get_problem(name, **sized)
        super().__init__(
            n_var=inner.n_var,
            n_obj=inner.n_obj,
            n_ieq_constr=inner.n_ieq_constr,
            xl=inner.xl,
            xu=inner.xu,
        )
        self.seen = []

    def outputs(self, x):
        with np.errstate(all="ignore"):
            f, g = self._inner.evaluate(np.asarray(x), return_values_of=["F", "G"])
        self.seen.append(f.tolist() if (g <= 0).all() and np.isfinite(f).all() else None)
        return f, g

    def _evaluate(self, x, out, *args, **kwargs):
        out["F"], out["G"] = self.outputs(x)
