"""What the same constraints cost as ordinary ones, with keep_feasible, and as cheap ones."""

from statistics import median

from scipy.optimize import NonlinearConstraint

import esmf
from esmf import testproblems
from tests.benchmarks.harness import tables
from tests.benchmarks.problems.smooth import sets

PROBLEMS = "G7", "G9", "G10", "TCS", "WBD"
BUDGET = 1000


class SolvedError(Exception):
    pass


def evaluations(name, start, argument, keep_feasible):
    """Count the points up to the target, with those that a constraint kept from `fun`."""
    case, rows = sets.packaged_case(name), testproblems.get(name).constraints
    rows = [NonlinearConstraint(c.fun, c.lb, c.ub, keep_feasible=keep_feasible) for c in rows]

    def fun(x):
        outputs = case.simulate(x)
        if case.is_solved(outputs.f, case.violation(x, outputs)):
            raise SolvedError
        return outputs.f

    bounds = list(zip(case.lower, case.upper, strict=True))
    try:
        esmf.minimize_esmf(
            fun, case.start(start), bounds, maxfev=BUDGET, rng=start, **{argument: rows}
        )
    except SolvedError as solved:
        return solved.esmf_result.nfev + 1
    return BUDGET


def costs(name, start):
    ways = ("constraints", False), ("constraints", True), ("cheap_constraints", False)
    return [evaluations(name, start, *way) for way in ways]


def run(bench):
    rows = []
    for name, runs in bench.by_problem(costs, bench.chosen(PROBLEMS), bench.numbers(20)).items():
        plain, barred, cheap = map(median, zip(*runs, strict=True))
        rows.append([name, plain, barred, f"{barred / plain:.2f}", cheap, f"{cheap / plain:.2f}"])
    print(
        tables.markdown(["problem", "ordinary", "keep_feasible", "ratio", "cheap", "ratio"], rows)
    )
