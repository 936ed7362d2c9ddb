"""Data profiles: the share of runs solved against the evaluations spent."""

import numpy as np
from matplotlib.figure import Figure

from tests.benchmarks.solvers import PEERS
from tests.benchmarks.tables import all_runs


def _style(solver):
    """A peer keeps its colour from one picture to the next, and esmf stands out."""
    if solver in PEERS:
        return {"color": f"C{list(PEERS).index(solver)}", "linewidth": 1.3}
    if solver == "esmf":
        return {"color": "black", "linewidth": 2.4, "zorder": 3}
    return {"color": "black" if solver == "esmf-paper" else None, "linestyle": "--"}


def draw(by_solver, title, path):
    figure = Figure(figsize=(7.5, 4), layout="constrained")
    axes = figure.subplots()
    for solver, results in by_solver.items():
        runs = all_runs(results)
        budget = min(run.budget for run in runs)  # a curve ends where its solver's runs did
        hits = sorted(run.solved_at for run in runs if run.solved_within(budget))
        shares = 100 * np.r_[0 : len(hits) + 1, len(hits)] / len(runs)
        axes.step([1, *hits, budget], shares, where="post", label=solver, **_style(solver))
    axes.set(title=title, xscale="log", xlabel="evaluations", ylabel="runs solved (%)")
    axes.set(xlim=(5, None), ylim=(0, 102))
    axes.grid(alpha=0.3)
    figure.legend(loc="outside right upper", frameon=False)
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=120)
