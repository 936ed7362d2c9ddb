"""Rerun the paper's tables with ``preset="paper"``, beside the published figures.

The paper does not list its starts. Here the start is the box centre where that is of the wanted
kind, and otherwise a fixed point of that kind. Our figures are means over runs, as the paper's are.
They describe the best point evaluated with a violation below 1e-5, or else the least infeasible.
"""

import csv
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from scipy.optimize import minimize

from esmf import testproblems
from tests.benchmarks.harness import tables
from tests.benchmarks.harness.meter import Meter
from tests.benchmarks.problems.smooth import sets
from tests.benchmarks.solvers.esmf_direct import solve_with_esmf

BUDGETS = (1000, 20000)
HEADER = ["best known", "f", "paper's f", "g", "paper's g", "evaluations", "paper's", "solved"]


def published():
    """Return ``{(problem, start, budget): row}``. The wing's violation is the squared one."""
    lines = Path(__file__).with_suffix(".csv").read_text().splitlines()[1:]
    return {(r["problem"], r["start"], int(r["budget"])): r for r in csv.DictReader(lines)}


def _is_feasible(case, x):
    return case.violation(x, case.simulate(x)) == 0


def _nearest_feasible(case, x):
    width = case.upper - case.lower
    result = minimize(
        lambda step: step @ step,
        np.zeros_like(x),
        method="SLSQP",
        bounds=np.column_stack([(case.lower - x) / width, (case.upper - x) / width]),
        constraints={
            "type": "ineq",
            "fun": lambda step: -case.simulate(x + step * width).relaxed() - 5e-5,
        },
    )
    return np.clip(x + result.x * width, case.lower, case.upper)


def find_start(case, *, feasible):
    """The first numbered start that is of the wanted kind, or can be made feasible."""
    for index in range(1000):
        x = case.start(index)
        if feasible and not _is_feasible(case, x):
            x = _nearest_feasible(case, x)
        if _is_feasible(case, x) == feasible:
            return x
    # Only G2 comes here: nearly all of its box is feasible.
    return case.lower + 0.9 * (case.upper - case.lower)


def wing_starts():
    """The paper's own start, and ten on the diagonal of the box, drawn as the paper draws them."""
    case = sets.packaged_case("wing")
    shares = np.random.default_rng(0).uniform(size=10)
    diagonal = {str(i): a * case.lower + (1 - a) * case.upper for i, a in enumerate(shares, 1)}
    return {"usual": testproblems.get("wing").x0, **diagonal}


def one_run(name, x0, seed):
    """Return the value, the violation, the evaluations and whether it is solved, by budget."""
    case = replace(sets.packaged_case(name), x0=np.array(x0), start_spread=0.0)
    meter = Meter(case, max(BUDGETS), stop_when_solved=False)
    meter.run(partial(solve_with_esmf, preset="paper"), seed)
    best = {budget: meter.best_within(budget) for budget in BUDGETS}
    return [(*best[b], min(b, meter.evaluations), case.is_solved(*best[b])) for b in BUDGETS]


def table(label, cells, budget):
    """Format ``{(problem, start): runs}``, where `label` says which of the two names a row."""
    rows, theirs = [], published()
    for (name, start), runs in cells.items():
        value, violation, evaluations, solved = np.mean(runs, axis=0)[BUDGETS.index(budget)]
        paper = theirs[name, start, budget]
        rows.append(
            [
                name if label == "problem" else start,
                f"{testproblems.get(name).best_value:.7g}",
                f"{value:.7g}",
                paper["value"],
                f"{violation:.2g}",
                paper["violation"],
                f"{evaluations:,.0f}",
                f"{int(paper['evaluations']):,}",
                f"{solved * len(runs):.0f}/{len(runs)}",
            ]
        )
    return tables.markdown([label, *HEADER], rows)


def run(bench):
    names = bench.chosen(testproblems.names())

    def runs(name, x0):
        return bench.measure(one_run, [(name, x0.tolist(), seed) for seed in bench.numbers(10)])

    cases = [sets.packaged_case(name) for name in names if name != "wing"]
    for kind in ("feasible", "infeasible") if cases else ():
        starts = {case.name: find_start(case, feasible=kind == "feasible") for case in cases}
        cells = {(name, kind): runs(name, x0) for name, x0 in starts.items()}
        for budget in BUDGETS:
            print(f"### Starting {kind}, {budget:,} evaluations\n")
            print(table("problem", cells, budget), flush=True)
    if "wing" in names:
        cells = {("wing", start): runs("wing", x0) for start, x0 in wing_starts().items()}
        print(f"### The wing, {max(BUDGETS):,} evaluations\n")
        print(table("start", cells, max(BUDGETS)))
