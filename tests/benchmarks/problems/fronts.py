"""Problems with several objectives: pymoo's, and the wing.

A name such as ``dtlz2-8`` gives the number of objectives after its dash.
"""

import time

import numpy as np
from pymoo.core.problem import ElementwiseProblem
from pymoo.problems import get_problem

from esmf import testproblems

TUNED_ON = "bnh", "tnk", "osy", "welded_beam", "zdt1", "zdt3", "dtlz2", "wing"
ONLY_REPORTED = "zdt2", "zdt6", "kursawe", "truss2d", "carside", "ctp1", "mw2", "dtlz7", "zdt4"
# For each half, the problems whose fronts lie along their limits or in pieces.
WITH_LIMITS = {
    "tuning": [f"ctp{k}" for k in (2, 4, 6, 8)]
    + [f"mw{k}" for k in range(1, 15, 2)]
    + [f"dascmop{k}" for k in (2, 4, 6, 8)],
    "reporting": [f"ctp{k}" for k in (1, 3, 5, 7)]
    + [f"mw{k}" for k in range(2, 15, 2)]
    + [f"dascmop{k}" for k in (1, 3, 5, 7, 9)],
}
# For each half, the problems with five to ten objectives.
MANY_OBJECTIVES = {
    "tuning": [
        *("dtlz2-5", "dtlz2-10", "dtlz1-8", "dtlz6-5"),
        *("wfg2-8", "wfg4-5", "wfg6-10", "wfg8-8"),
    ],
    "reporting": [
        *("dtlz3-5", "dtlz4-8", "dtlz5-10", "dtlz7-5", "dtlz7-10"),
        *("wfg1-5", "wfg3-8", "wfg5-10", "wfg7-5", "wfg9-8"),
    ],
}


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


def _problem(name):
    stem, _, count = name.partition("-")
    if count:
        # The usual sizes: a position variable for each objective but one, and ten of distance.
        n_obj = int(count)
        position = {"k": n_obj - 1} if stem.startswith("wfg") else {}
        return get_problem(stem, n_var=n_obj + 9, n_obj=n_obj, **position)
    if name.startswith("dascmop"):
        # The setting in which all three kinds of difficulty are moderate.
        return get_problem(name, 8)
    sized = {"n_var": 10} if name[:3] in ("zdt", "dtl", "mw2") else {}
    return Wing() if name == "wing" else get_problem(name, **sized)


class Recorded(ElementwiseProblem):
    """Notes each evaluation's objectives, or None where it is infeasible."""

    def __init__(self, name):
        self._inner = inner = _problem(name)
        super().__init__(
            n_var=inner.n_var,
            n_obj=inner.n_obj,
            n_ieq_constr=inner.n_ieq_constr,
            xl=inner.xl,
            xu=inner.xu,
        )
        self.seen, self.least_violation, self.seconds = [], np.inf, 0.0

    def outputs(self, x):
        began = time.process_time()
        with np.errstate(all="ignore"):
            f, g = self._inner.evaluate(np.asarray(x), return_values_of=["F", "G"])
        self.seconds += time.process_time() - began
        self.least_violation = min(self.least_violation, float(np.maximum(g, 0).sum()))
        self.seen.append(f.tolist() if (g <= 0).all() and np.isfinite(f).all() else None)
        return f, g

    def _evaluate(self, x, out, *args, **kwargs):
        out["F"], out["G"] = self.outputs(x)
