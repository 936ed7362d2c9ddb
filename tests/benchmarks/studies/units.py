"""Cost and answer, with no options, when the units of x, f or one constraint change.

Answers are judged in the original units. The constraint is each problem's first inequality:
rescaling an equality would change what its tolerance of 1e-4 means.
"""

from dataclasses import asdict
from functools import partial

from tests.benchmarks.harness import referee, tables
from tests.benchmarks.harness.measures import EVALUATIONS, OPTIMAL, SPENT
from tests.benchmarks.harness.records import Record, Trial
from tests.benchmarks.problems.smooth import sets
from tests.benchmarks.problems.smooth.units import in_other_units
from tests.benchmarks.solvers.esmf_direct import solve_with_esmf

#: esmf is not told of this budget, and should stop long before it.
BUDGET = 100_000
CHANGES = {
    "none": {},
    "x × 1e6": {"x_factor": 1e6},
    "x × 1e-6": {"x_factor": 1e-6},
    "f × 1e6": {"f_factor": 1e6},
    "f × 1e-6": {"f_factor": 1e-6},
    "one constraint × 1e6": {"g_factor": 1e6},
    "one constraint × 1e-6": {"g_factor": 1e-6},
    "f + 1e4": {"f_offset": 1e4},
}


def judged(name, number, change):
    case = in_other_units(sets.packaged_case(name), **change)
    solve, trial = partial(solve_with_esmf, maxfev=None), Trial("units", name, number, BUDGET)
    return asdict(referee.judge(case, solve, trial, stop_when_solved=False, must_return=True))


def run(bench):
    names = bench.chosen([problem.name for problem in sets.problems("paper")])
    records = {}
    for label, change in CHANGES.items():
        found = bench.by_problem(judged, names, bench.numbers(3), change)
        records[label] = [Record(**fields) for runs in found.values() for fields in runs]
    rows = [
        [
            label,
            f"{EVALUATIONS.change(own, records['none']):.2f}",
            *(measure.text(own) for measure in (EVALUATIONS, SPENT, OPTIMAL)),
            tables.percent(record.violation == 0 for record in own),
            tables.percent(record.success for record in own),
        ]
        for label, own in records.items()
    ]
    header = ["change", "evaluation ratio", "to the target", SPENT.name, OPTIMAL.name]
    print(tables.markdown([*header, "strictly feasible", "success"], rows))
