"""Each solver's own time for an evaluation on the paper's set, all measured in this run.

Every solver has the same budget, and none is stopped at the target.
"""

from tests.benchmarks import arguments, runner, sets, solvers, tables
from tests.benchmarks.meter import Meter

SOLVERS = ("esmf", "esmf-paper", "cobyqa", "pycma", "slsqp")


def side_by_side(name, start, entrants, budget):
    """Solvers take turns on each problem, so that a change in the machine's load hits them all."""
    case = sets.packaged_case(name)
    return {
        solver: Meter(case, budget, stop_when_solved=False).run(solvers.SOLVERS[solver], start)
        for solver in entrants
    }


def microseconds(turns, solver):
    return tables.solver_microseconds([turn[solver] for turn in turns])


def main():
    problems = list(sets.cases("paper"))
    options = arguments.parse(__doc__, starts=3, problems=problems, budget=1000, solvers=SOLVERS)
    results = runner.by_problem(side_by_side, options, options.solvers, options.budget)
    everything = tables.all_runs(results)
    rows = [
        [name, *(f"{microseconds(turns, solver):,.0f}" for solver in options.solvers)]
        for name, turns in (results | {"all": everything}).items()
    ]
    if "cobyqa" in options.solvers:
        unit = microseconds(everything, "cobyqa")
        shares = (microseconds(everything, solver) / unit for solver in options.solvers)
        rows.append(["× cobyqa", *(f"{share:.3f}" for share in shares)])
    print(tables.markdown(["µs an evaluation", *options.solvers], rows))


if __name__ == "__main__":
    main()
