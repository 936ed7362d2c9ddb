"""Draws progress against evaluations for the manual, from the scorecard's cached runs."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from tests.benchmarks.harness import cache
from tests.benchmarks.scorecard.families import FAMILIES

LABELS = {
    "slsqp-scaled": "SLSQP",
    "cobyla-nlopt": "COBYLA",
    "newuoa": "NEWUOA",
    "l-bfgs-b": "L-BFGS-B",
    "optuna-gp": "GPSampler",
    "optuna-tpe": "TPE",
}


def style(solver):
    if solver.startswith("esmf"):
        return {"label": "esmf", "color": "black", "linewidth": 2.2}
    return {"label": LABELS.get(solver, solver)}


def cached(trial, solver):
    if record := trial.load(solver):
        return record
    raise SystemExit(f"the cache lacks runs of {solver}; first run the family {trial.family}")


def draw_solved(panel, half, names, solvers, per_variable):
    for solver in solvers:
        costs = [
            (cached(trial, solver).solved_at or np.inf)
            / (family.problems[trial.problem].variables if per_variable else 1)
            for family in map(FAMILIES.get, names)
            for trial in family.trials(family.rows[0], half)
        ]
        counts = np.geomspace(3, 300 if per_variable else 5000, 200)
        panel.plot(counts, 100 * np.less_equal.outer(costs, counts).mean(0), **style(solver))
    unit = " for each variable" * per_variable
    panel.set(xscale="log", xlabel=f"evaluations{unit}", ylabel="runs solved (%)")


def draw_regret(panel, half, solvers):
    """Each budget is a run of its own. Only runs that every solver has made count."""
    family = FAMILIES["optima"]
    rows = {row.budget: family.trials(row, half) for row in family.rows}
    shared = [i for i, t in enumerate(rows[min(rows)]) if all(map(t.load, solvers))]
    if not shared:
        raise SystemExit(f"the cache has no run of optima that {', '.join(solvers)} all made")
    for solver in solvers:
        records = {budget: [rows[budget][i].load(solver) for i in shared] for budget in rows}
        medians = {b: np.median([r.gap for r in runs]) for b, runs in records.items() if all(runs)}
        panel.plot(list(medians), list(medians.values()), "o-", **style(solver))
    panel.set(yscale="log", xlabel="evaluations for each variable", ylabel="median gap")


def add_arguments(parser):
    usual = cache.CHECKOUT / "docs/images/progress.png"
    parser.add_argument("--output", type=Path, default=usual, help="default: the manual's picture")


def run(bench):
    ours, half = bench.options.source.key, bench.options.half
    figure = Figure(figsize=(11, 3.4), layout="constrained")
    panels = figure.subplots(1, 3)
    draw_solved(panels[0], half, ["paper", "more"], [ours, "slsqp-scaled", "cobyla-nlopt"], False)
    valleys = [name for name in FAMILIES if name.startswith("valleys")]
    draw_solved(panels[1], half, valleys, [ours, "l-bfgs-b", "newuoa"], True)
    draw_regret(panels[2], half, [ours, "optuna-gp", "egobox", "optuna-tpe"])
    titles = "24 constrained problems", "No limits, 8 to 40 variables", "Several optima"
    for panel, title in zip(panels, titles, strict=True):
        panel.set_title(title)
        panel.grid(alpha=0.3)
        panel.legend(frameon=False)
    figure.savefig(bench.options.output, dpi=100)
