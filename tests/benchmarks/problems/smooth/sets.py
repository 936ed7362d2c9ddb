"""The named sets of constrained problems, which are the same for every seed."""

from dataclasses import replace
from functools import cache

import numpy as np
from pymoo.problems import get_problem

from esmf import testproblems
from tests.benchmarks.problems.case import Case, Outputs
from tests.benchmarks.problems.problem import from_cases
from tests.benchmarks.problems.smooth.large import large_cases
from tests.benchmarks.problems.smooth.rough import rough_versions
from tests.benchmarks.problems.smooth.small import small_cases

# pymoo's own figures, corrected for the slack in equalities (g23) and a suboptimal point (g18).
_MORE_OPTIMA = {
    "g14": -47.764888459491466,
    "g15": 961.7150222899609,
    "g16": -1.9051552572263963,
    "g17": 8853.534016435708,
    "g18": -(3**0.5) / 2,
    "g19": 32.6555929503494,
    "g21": 193.72451007003497,
    "g23": -400.0551,
    "g24": -5.508013271595287,
}


#: The quick form has no time for these.
_SLOW = ("convex-100x50",)


def packaged_case(name):
    """One of `esmf.testproblems`."""
    problem = testproblems.get(name)
    functions = {"h" if c.lb == 0 else "g": c.fun for c in problem.constraints}

    def simulate(x):
        return Outputs.of(problem.fun(x), **{kind: fun(x) for kind, fun in functions.items()})

    return Case(problem.name, simulate, problem.bounds.lb, problem.bounds.ub, problem.best_value)


def _pymoo_case(name, best_value):
    problem = get_problem(name)

    def simulate(x):
        with np.errstate(all="ignore"):
            f, g, h = problem.evaluate(x, return_values_of=["F", "G", "H"])
        return Outputs.of(f[0], g, h)

    return Case(name, simulate, problem.xl, problem.xu, best_value)


def _paper():
    return [packaged_case(name) for name in testproblems.names() if name != "wing"]


def _more():
    return [_pymoo_case(name, value) for name, value in _MORE_OPTIMA.items()]


def _rough():
    names = ("G4", "G6", "G7", "G9", "G10", "TCS", "WBD")
    return [case for name in names for case in rough_versions(packaged_case(name))]


def _wing():
    return [replace(packaged_case("wing"), relative_gap=1e-6)]


_SETS = {
    "paper": _paper,
    "more": _more,
    "rough": _rough,
    "wing": _wing,
    "small": small_cases,
    "large": large_cases,
}


@cache
def cases(set_name):
    return {case.name: case for case in _SETS[set_name]()}


def problems(*set_names):
    """G2 is left out: no solver reaches its optimum, so it has a family of its own."""
    chosen = (case for name in set_names for case in cases(name).values() if case.name != "G2")
    return from_cases(chosen, _SLOW)


def named(*names):
    """Some problems of the paper's set."""
    return from_cases(cases("paper")[name] for name in names)
