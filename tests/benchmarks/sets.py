"""The sets of problems that the race runs on."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np
from pymoo.problems import get_problem

from esmf import testproblems
from tests.benchmarks.case import Case, Outputs
from tests.benchmarks.coco import coco_cases
from tests.benchmarks.large import large_cases
from tests.benchmarks.rough import rough_versions
from tests.benchmarks.small import small_cases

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


@dataclass(frozen=True)
class ProblemSet:
    build: Callable[[], list[Case]]
    #: Solved shares are reported at each of these; the last is the budget of a run.
    budgets: tuple[int, ...] = (1000, 5000)
    starts: int = 10
    #: Problems that are run, but kept out of the summary.
    left_out: tuple[str, ...] = ()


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


def _coco(dimension, instances):
    return [case for instance in instances for case in coco_cases(dimension, instance)]


_SETS = {
    "paper": ProblemSet(_paper, left_out=("G2",)),
    "more": ProblemSet(_more),
    "rough": ProblemSet(_rough, budgets=(1000,)),
    "wing": ProblemSet(_wing),
    "small": ProblemSet(small_cases),
    "large": ProblemSet(large_cases, budgets=(1000, 5000, 20000), starts=3),
}
SET_NAMES = (*_SETS, "coco")


def coco_name(dimension, instances):
    return f"coco-d{dimension}-i{','.join(map(str, instances))}"


def problem_set(name):
    """Look a set up by its name, or by one that `coco_name` made."""
    if name in _SETS:
        return _SETS[name]
    dimension, instances = name.removeprefix("coco-d").split("-i")
    build = partial(_coco, dimension, instances.split(","))
    return ProblemSet(build, budgets=(1000, 5000, 20000), starts=1)


@cache
def cases(set_name):
    """A set's cases by name. Each process builds its own, since COCO's cannot be pickled."""
    return {case.name: case for case in problem_set(set_name).build()}
