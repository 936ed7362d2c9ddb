"""Data profiles: the share of runs that have met the target, against the evaluations spent."""

import numpy as np
from matplotlib.figure import Figure


def _draw_curve(axes, records, **style):
    budget = min(record.budget for record in records)  # a curve ends where its solver's runs did
    hits = sorted(r.solved_at for r in records if r.solved_at and r.solved_at <= budget)
    shares = 100 * np.r_[0 : len(hits) + 1, len(hits)] / len(records)
    axes.step([1, *hits, budget], shares, where="post", **style)


def draw(line, labels, path):
    """Draw a curve for each solver that has runs in one `report.Line`."""
    figure = Figure(figsize=(7.5, 4), layout="constrained")
    axes = figure.subplots()
    curves = [
        (line.ours, {"label": labels[0], "color": "black", "linewidth": 2.4, "zorder": 3}),
        (line.theirs, {"label": labels[1], "color": "grey"}),
        *((runs, {"label": name, "linestyle": "--"}) for name, runs in line.variants.items()),
        *((runs, {"label": name}) for name, runs in line.peers.items()),
    ]
    for runs, style in curves:
        if runs:
            _draw_curve(axes, list(runs.values()), **style)
    axes.set(title=line.title, xscale="log", xlabel="evaluations", ylabel="runs solved (%)")
    axes.set(xlim=(5, None), ylim=(0, 102))
    axes.grid(alpha=0.3)
    figure.legend(loc="outside right upper", frameon=False)
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=120)
