"""esmf's own time and memory with very many constraints, variables or evaluations.

A run whose memory is measured gets a process of its own. That needs Linux.
"""

import re
import resource
import time
from functools import partial
from pathlib import Path

import numpy as np
from scipy.optimize import LinearConstraint, NonlinearConstraint

import esmf
from tests.benchmarks.harness import tables
from tests.benchmarks.harness.meter import Meter
from tests.benchmarks.problems.smooth import sets
from tests.benchmarks.problems.smooth.large import planted_case
from tests.benchmarks.solvers.esmf_direct import solve_with_esmf

#: A run with many constraints must fit in this many bytes.
MEMORY_CAP = 2 * 2**30
CONSTRAINED_VARIABLES = 5


def _peak_megabytes():
    # The figure from `getrusage` would start at the size of the process that started this one.
    return int(re.search(r"VmHWM:\s*(\d+) kB", Path("/proc/self/status").read_text())[1]) / 1024


def with_many_constraints(form, count, budget, seed):
    """Solve a problem whose half-spaces touch the unit ball, from a start outside half of them."""
    resource.setrlimit(resource.RLIMIT_AS, (MEMORY_CAP, MEMORY_CAP))
    normals = np.random.default_rng(0).standard_normal((count, CONSTRAINED_VARIABLES))
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    constraint = {
        "linear": LinearConstraint(normals, ub=1),
        "curved": NonlinearConstraint(lambda x: normals @ x + 0.05 * x @ x, -np.inf, 1),
        "infeasible": LinearConstraint(normals, ub=-1),
    }[form]
    began = time.process_time()
    result = esmf.minimize_esmf(
        lambda x: np.sum((x - 2) ** 2),
        np.full(CONSTRAINED_VARIABLES, -8.0),
        [(-10, 10)] * CONSTRAINED_VARIABLES,
        constraint,
        maxfev=budget,
        restarts="budget",
        rng=seed,
    )
    return 1e3 * (time.process_time() - began) / result.nfev, _peak_megabytes(), result.status.name


def constraints_table(bench):
    forms = bench.chosen(["linear", "curved", "infeasible"])
    counts, budget = bench.options.sizes or (10_000, 100_000), bench.options.budget or 60
    tasks = [(f, count, budget, k) for f in forms for count in counts for k in bench.numbers(1)]
    found = bench.measure(with_many_constraints, tasks, isolated=True)
    rows = [
        [form, f"{count:,}", f"{milliseconds:.1f}", f"{peak:.0f}", status]
        for (form, count, *_), (milliseconds, peak, status) in zip(tasks, found, strict=True)
    ]
    return tables.markdown(["form", "constraints", "ms an evaluation", "peak MB", "status"], rows)


def with_many_variables(variables, budget, seed):
    """Return the progress at each tenth of a run on a smooth problem, and what the run took."""
    case = planted_case("many", variables, 10, active=5, quadratic=False)
    meter, before = Meter(case, budget, stop_when_solved=False), _peak_megabytes()
    spent = meter.run(solve_with_esmf, seed)
    progress = []
    for tenths in range(11):
        evaluations = max(1, spent.evaluations * tenths // 10)
        value, violation = meter.best_within(evaluations)
        progress.append((evaluations, value - case.best_value, violation))
    return progress, before, _peak_megabytes(), 1e6 * spent.solver_seconds / spent.evaluations


def variables_table(bench):
    sizes, budget = bench.options.sizes or (1000,), bench.options.budget or 20_000
    tasks = [(size, budget, number) for size in sizes for number in bench.numbers(1)]
    found, sections = bench.measure(with_many_variables, tasks, isolated=True), []
    for (size, *_), (progress, before, peak, microseconds) in zip(tasks, found, strict=True):
        rows = [[f"{count:,}", f"{gap:.3g}", f"{excess:.2g}"] for count, gap, excess in progress]
        sections += [
            f"With {size:,} variables, esmf takes {microseconds:,.0f} µs an evaluation.",
            f"Its peak memory is {peak:,.0f} MB, against {before:,.0f} MB before the run.\n",
            tables.markdown(["evaluations", "f − f*", "violation"], rows),
        ]
    return "\n".join(sections)


def whole_budget(name, seed, budget):
    """Return esmf's own seconds and its evaluations, when it restarts until the budget is spent."""
    meter = Meter(sets.packaged_case(name), budget, stop_when_solved=False)
    spent = meter.run(partial(solve_with_esmf, restarts="budget"), seed)
    return spent.solver_seconds, spent.evaluations


def evaluations_table(bench):
    """The time for an evaluation in a long run, and in one a tenth as long."""
    names, longest = bench.chosen(["G2", "G6", "G7"]), bench.options.budget or 100_000
    budgets, rows = (longest // 10, longest), []
    results = [bench.by_problem(whole_budget, names, bench.numbers(1), each) for each in budgets]
    for name in names:
        seconds, evaluations = np.sum([each[name] for each in results], axis=1).T
        short, long = 1e6 * seconds / evaluations
        spent = min(count for _, count in results[-1][name])
        rows.append([name, f"{short:,.0f}", f"{long:,.0f}", f"{long / short:.2f}", f"{spent:,}"])
    header = ["problem", *(f"µs an evaluation, of {budget:,}" for budget in budgets)]
    return tables.markdown([*header, "ratio", "distinct points in the long run"], rows)


PARTS = {
    "constraints": constraints_table,
    "variables": variables_table,
    "evaluations": evaluations_table,
}


def add_arguments(parser):
    add = parser.add_argument
    add("--part", choices=PARTS, required=True)
    add("--sizes", nargs="+", type=int, help="the counts of constraints, or of variables")
    add("--budget", type=int, help="evaluations, in place of the part's own count")


def run(bench):
    print(PARTS[bench.options.part](bench))
