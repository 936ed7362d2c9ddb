"""Each solver's own time for an evaluation on the paper's set.

Every solver has the same budget, and none is stopped at the target.
"""

from tests.benchmarks.harness import tables
from tests.benchmarks.harness.meter import Meter
from tests.benchmarks.problems.smooth import sets
from tests.benchmarks.scorecard.families import FAMILIES

_FAMILY = FAMILIES["paper"]


def side_by_side(name, start, solvers, budget):
    """Return each solver's own seconds and its evaluations.

    Solvers take turns on each problem, so that a change in the machine's load hits them all.
    """
    found = {}
    for solver in solvers:
        solve = _FAMILY.solve if solver == "esmf" else _FAMILY.entrants[solver].solve
        spent = Meter(sets.packaged_case(name), budget, stop_when_solved=False).run(solve, start)
        found[solver] = spent.solver_seconds, spent.evaluations
    return found


def microseconds(turns, solver):
    seconds, evaluations = zip(*(turn[solver] for turn in turns), strict=True)
    return 1e6 * sum(seconds) / sum(evaluations)


def add_arguments(parser):
    usual = ["esmf", "paper", "cobyqa", "pycma", "slsqp"]
    parser.add_argument("--solvers", nargs="+", choices=["esmf", *_FAMILY.entrants], default=usual)
    parser.add_argument("--budget", type=int, default=1000, help="default: %(default)s")


def run(bench):
    solvers, names = bench.options.solvers, bench.chosen(sets.cases("paper"))
    results = bench.by_problem(side_by_side, names, bench.numbers(3), solvers, bench.options.budget)
    everything = [turn for turns in results.values() for turn in turns]
    rows = [
        [name, *(f"{microseconds(turns, solver):,.0f}" for solver in solvers)]
        for name, turns in (results | {"all": everything}).items()
    ]
    if "cobyqa" in solvers:
        unit = microseconds(everything, "cobyqa")
        shares = (microseconds(everything, solver) / unit for solver in solvers)
        rows.append(["× cobyqa", *(f"{share:.3f}" for share in shares)])
    print(tables.markdown(["µs an evaluation", *solvers], rows))
