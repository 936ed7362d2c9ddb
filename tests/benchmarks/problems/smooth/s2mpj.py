"""Problems of CUTEst with no constraints but bounds, from Gratton and Toint's S2MPJ.

They are those with 2 to 50 variables whose calls are quick, one of each kind, less those that are
unbounded or belong to another family. They go to the two halves in turn.
"""

from functools import cache, partial

import numpy as np
from scipy.optimize import Bounds, minimize

from tests.benchmarks.problems.case import Case, Outputs
from tests.benchmarks.problems.problem import Problem
from tests.benchmarks.problems.smooth.valleys import LEFT

_SIZES = """
    AIRCRFTB:8 ALLINIT:4 BARD:3 BDQRTIC:10 BEALE:2 BIGGS6:6 BIGGSB1:10 BOX3:3 BRATU1D:13 BROWNBS:2
    BROWNDEN:4 CHENHARK:10 CHNROSNB:5 CLIFF:2 CLUSTERLS:2 COSINE:10 CUBE:2 CURLY10:15 CYCLIC3LS:12
    CYCLOOCFLS:20 DEGTRID:11 DENSCHNA:2 DEVGLA1:4 DGOSPEC:3 DIAGIQB:10 DIAGPQB:10 DIXMAANF:15
    DIXON3DQ:10 DJTL:2 DQRTIC:10 EG1:3 EG2:10 EIGENALS:6 ELATVIDU:2 ENGVAL2:3 EXPFIT:2 EXPLIN:12
    EXPQUAD:12 EXTROSNB:10 FMINSURF:16 FREUROTH:4 GAUSSIAN:3 GENHUMPS:10 GROWTHLS:3 HAIRY:2
    HATFLDA:4 HATFLDD:3 HEART8LS:8 HELIX:3 HILBERTA:10 HIMMELBF:4 HUMPS:2 JENSMP:2 JNLBRNGA:25
    KOWOSB:4 KSSLS:10 LMINSURF:16 LOGROS:2 LSC1LS:3 MARATOSB:2 MCCORMCK:10 MDHOLE:2 MEXHAT:2
    NCVXBQP1:10 NONCVXUN:10 NONDIA:10 NONDQUAR:10 OSCIGRAD:10 OSLBQP:8 PALMER5A:8 PALMER6C:8
    PALMER8A:6 PENTDI:10 PFIT1LS:3 POWELLBSLS:2 POWER:5 PRICE3B:2 PSPDOC:4 QING:5 QUDLIN:10
    RAYBENDL:10 RECIPELS:3 SANTALS:21 SCHMVETT:10 SCOSINE:10 SENSORS:5 SINEVAL:2 SINQUAD:10
    SISSER:2 SNAIL:2 SPARSQUR:10 SPIN2LS:12 STRTCHDV:10 TOINTGSS:10 TORSION2:16 TQUARTIC:10
    TRIDIA:5 WAYSEA1:2 WEEDS:3 YFIT:3
"""


@cache
def load(name):
    from optiprofiler.problem_libs.s2mpj import s2mpj_load

    return s2mpj_load(name)


@cache
def unconstrained_case(name):
    """The optimum is the one that exact gradients lead to from the problem's own start."""
    problem = load(name)
    lower, upper = problem.xl, problem.xu
    x = x0 = np.clip(problem.x0, lower, upper)
    for method, options in ("L-BFGS-B", {"gtol": 0, "maxcor": 50}), ("SLSQP", {}):
        options |= {"ftol": 1e-14, "maxiter": 500}
        end = minimize(
            problem.fun, x, (), method, problem.grad, bounds=Bounds(lower, upper), options=options
        )
        x = min(x, np.clip(end.x, lower, upper), key=problem.fun)
    best = problem.fun(x)
    gap = LEFT * (problem.fun(x0) - best)

    def simulate(x):
        return Outputs.of(problem.fun(x))

    return Case(name, simulate, lower, upper, best, 0.0, gap, x0=x0, start_spread=0.0)


def _numbered_case(name, number):
    return unconstrained_case(name)


def problems():
    pairs = (entry.split(":") for entry in _SIZES.split())
    return [
        Problem(name, int(size), partial(_numbered_case, name), half=("tuning", "reporting")[i % 2])
        for i, (name, size) in enumerate(pairs)
    ]
