"""Problems of CUTEst with their derivatives, from Gratton and Toint's S2MPJ.

They have 2 to 100 variables and quick calls, and none is of Hock and Schittkowski's collection. The
optimum is the one that exact gradients lead to from the problem's own start. Linear constraints are
given as functions, like the others.
"""

from dataclasses import replace
from functools import cache, partial

import numpy as np
from scipy.optimize import Bounds, minimize

from tests.benchmarks.problems.case import Case, Outputs
from tests.benchmarks.problems.problem import Problem
from tests.benchmarks.problems.smooth import s2mpj

# Each entry is a name and its count of variables. One that `s2mpj` has too is in the same half.
_UNCONSTRAINED = {
    "tuning": """
        BARD:3 BEALE:2 BIGGSB1:10 BROWNDEN:4 CUBE:2 DIXMAANF:15 EG1:3 ENGVAL2:3 EXPLIN:12 HELIX:3
        KOWOSB:4 LMINSURF:16 MCCORMCK:10 NONDQUAR:10 QING:5 SPARSQUR:10 CHNROSNB_25:25
        SPMSRTLS_28:28 OBSTCLAE_80:80 TRIDIA_100:100
    """,
    "reporting": """
        ALLINIT:4 BDQRTIC:10 BIGGS6:6 BOX3:3 CHENHARK:10 CURLY10:15 DENSCHNA:2 DIXON3DQ:10 EXPFIT:2
        EXPQUAD:12 FMINSURF:16 HATFLDA:4 JNLBRNGA:25 POWER:5 PSPDOC:4 SCHMVETT:10 LIARWHD_36:36
        ENGVAL1_50:50 TQUARTIC_50:50 NONDIA_100:100
    """,
}
_CONSTRAINED = {
    "tuning": """
        ALSOTAME:2 TWOBARS:2 BYRDSPHR:3 CB2:3 KIWCRESC:3 MAKELA1:3 MINMAXRB:3 HONG:4 SYNTHES1:6
        GILBERT:10 LUKVLE1:10 LUKVLI10:10 TRUSPYR2:11 SYNTHES3:17 DTOC5:19 MAKELA3:21 DTOC6:21
        MOSARQP1:36 DTOC1L:58 QPBAND:100
    """,
    "reporting": """
        HUBFIT:2 MARATOS:2 ZECEVIC3:2 CHACONN2:3 CONGIGMZ:3 MADSEN:3 MIFFLIN2:3 POLAK1:3 CANTILVR:5
        AVGASA:8 CAMSHAPE:10 LUKVLE3:10 SVANBERG:10 FCCU:19 HAGER2:21 READING1:22 HANGING:27
        OPTPRLOC:30 LISWET5:53 PRODPL0:60
    """,
}
#: A dozen of each half.
_QUICK = """
    BEALE BIGGSB1 CUBE EG1 HELIX QING ALSOTAME TWOBARS CB2 MAKELA1 HONG SYNTHES1
    ALLINIT DENSCHNA DIXON3DQ EXPFIT HATFLDA PSPDOC HUBFIT MARATOS ZECEVIC3 MADSEN POLAK1 CANTILVR
"""

_ERROR = 0.05


def _constraints(problem):
    """Return the inequalities and the equalities in scipy's old form, but with g <= 0."""
    inequalities = {
        "fun": lambda x: np.concatenate([problem.aub @ x - problem.bub, problem.cub(x)]),
        "jac": lambda x: np.vstack([problem.aub, problem.jcub(x).reshape(-1, x.size)]),
    }
    equalities = {
        "fun": lambda x: np.concatenate([problem.aeq @ x - problem.beq, problem.ceq(x)]),
        "jac": lambda x: np.vstack([problem.aeq, problem.jceq(x).reshape(-1, x.size)]),
    }
    return inequalities, equalities


@cache
def _constrained_case(name):
    problem = s2mpj.load(name)
    g, h = _constraints(problem)
    x0 = np.clip(problem.x0, problem.xl, problem.xu)
    best = minimize(
        problem.fun,
        x0,
        method="SLSQP",
        jac=problem.grad,
        bounds=Bounds(problem.xl, problem.xu),
        constraints=[
            {"type": "ineq", "fun": lambda x: -g["fun"](x), "jac": lambda x: -g["jac"](x)},
            {"type": "eq", **h},
        ],
        options={"ftol": 1e-10, "maxiter": 500},
    )
    case = Case(
        name,
        lambda x: Outputs.of(problem.fun(x), g["fun"](x), h["fun"](x)),
        problem.xl,
        problem.xu,
        float(best.fun),
        x0=x0,
        start_spread=0.0,
        # A start that is infeasible can be as low as the optimum.
        typical_gap=max(abs(problem.fun(x0) - best.fun), abs(best.fun), 0.01),
        gradient=problem.grad,
        inequality_jacobian=g["jac"],
        equality_jacobian=h["jac"],
    )
    if not case.accepts(case.violation(best.x, case.simulate(best.x))):
        raise RuntimeError(f"SLSQP found no feasible optimum of {name}: {best.message}")
    return case


def _unconstrained_case(name):
    case = s2mpj.unconstrained_case(name)
    first_gap = case.simulate(case.x0).f - case.best_value
    return replace(case, gradient=s2mpj.load(name).grad, typical_gap=first_gap)


def all_right(case):
    return case


def objective_alone(case):
    return replace(case, inequality_jacobian=None, equality_jacobian=None)


def none(case):
    return replace(objective_alone(case), gradient=None)


def _with_gradient_times(factors, case):
    return replace(case, gradient=lambda x: factors * case.gradient(x))


def slightly_wrong(case):
    """The entries of the objective's gradient are 5% too large and 5% too small in turn."""
    return _with_gradient_times(1 + _ERROR * (-1) ** np.arange(case.x0.size), case)


def wrong_sign(case):
    """The entry of the objective's gradient that is largest at the start has the wrong sign."""
    sizes = np.where(case.lower < case.upper, abs(case.gradient(case.x0)), -1)
    return _with_gradient_times(np.where(np.arange(sizes.size) == sizes.argmax(), -1, 1), case)


def _build(given, exact_case, name, number):
    return given(exact_case(name))


def _listed(sizes_by_half, exact_case, given):
    return [
        Problem(
            name,
            int(size),
            partial(_build, given, exact_case, name),
            quick=name in _QUICK.split(),
            half=half,
        )
        for half, sizes in sizes_by_half.items()
        for name, size in (entry.split(":") for entry in sizes.split())
    ]


def constrained_problems(given):
    """`given` turns a case with all its derivatives into the one that the solvers get."""
    return _listed(_CONSTRAINED, _constrained_case, given)


def problems(given):
    return _listed(_UNCONSTRAINED, _unconstrained_case, given) + constrained_problems(given)


def is_constrained(problem):
    return any(f"{problem.name}:{problem.variables}" in s.split() for s in _CONSTRAINED.values())


def is_unconstrained(problem):
    return not is_constrained(problem)
