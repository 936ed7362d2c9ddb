"""What comes back from a call with no options: when it stops, and whether it is right."""

from statistics import median
from typing import NamedTuple

import numpy as np

import esmf
from tests.benchmarks import arguments, runner, sets, tables
from tests.benchmarks.meter import Meter


class Answer(NamedTuple):
    evaluations: int
    to_target: int  # all the evaluations, if the target was never reached
    optimal: bool
    strictly_feasible: bool
    success: bool


HEADER = ["evaluations at the stop", "to the target", "optimum", "strictly feasible", "success"]


def answer(case, start):
    meter = Meter(case, np.inf, stop_when_solved=False)
    result = esmf.minimize_esmf(
        meter.fun, case.start(start), meter.bounds, meter.constraints, rng=start
    )
    true = case.simulate(result.x)
    violation = case.violation(result.x, true)
    return Answer(
        result.nfev,
        meter.solved_at or result.nfev,
        case.is_solved(true.f, violation),
        violation == 0,
        result.success,
    )


def packaged_answer(name, start):
    return answer(sets.packaged_case(name), start)


def cells(answers):
    """Median counts and shares of runs, in the order of `HEADER`."""
    evaluations, to_target, *flags = zip(*answers, strict=True)
    return [f"{median(evaluations):,.0f}", f"{median(to_target):,.0f}", *map(tables.percent, flags)]


def main():
    options = arguments.parse(__doc__, starts=10, problems=list(sets.cases("paper")))
    results = runner.by_problem(packaged_answer, options)
    totals = {"all": tables.all_runs(results)}
    if "G2" in results and len(results) > 1:
        totals["all but G2"] = tables.all_runs(results | {"G2": []})
    rows = [[name, *cells(answers)] for name, answers in (results | totals).items()]
    print(tables.markdown(["problem", *HEADER], rows))


if __name__ == "__main__":
    main()
