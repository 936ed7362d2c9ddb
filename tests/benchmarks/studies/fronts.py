"""Race for the hypervolume of a front: esmf, pymoo's NSGA-II, and optuna's TPE and GPSampler.

Every solver is judged on all the feasible points that it has evaluated. Objectives are scaled by
the range of the best front known, and the reference point lies a tenth beyond its worst values.
"""

from functools import partial
from statistics import median

import moocore
import numpy as np

from tests.benchmarks.harness import tables
from tests.benchmarks.harness.entrant import Entrant
from tests.benchmarks.problems.fronts import ONLY_REPORTED, TUNED_ON, Recorded
from tests.benchmarks.solvers import fronts

ENTRANTS = {
    "esmf": Entrant(fronts.esmf_pareto, most_evaluations=300),
    "nsga2-100": Entrant(partial(fronts.nsga2, population=100), most_evaluations=3000),
    "nsga2-30": Entrant(partial(fronts.nsga2, population=30), most_evaluations=3000),
    "tpe": Entrant(fronts.tpe, seeds=5, most_evaluations=100),
    "gp": Entrant(fronts.gp_sampler, ("torch",), seeds=1, most_evaluations=100),
}


def evaluated(name, seed, solver, budget):
    """Return the objectives of each evaluation of one run, or None where it was infeasible."""
    problem = Recorded(name)
    ENTRANTS[solver].solve(problem, budget, seed)
    return problem.seen[:budget]


def _front(seen):
    points = np.array([each for each in seen if each is not None])
    return moocore.filter_dominated(points) if len(points) else points


def row(name, runs):
    """Return the median hypervolume of each column, as a share of that of all runs together."""
    best = _front(
        [point for each in runs.values() for seen in each for point in _front(seen).tolist()]
    )
    # A point that is best by a hair in one objective, and far off in another, must not set the box.
    coarse = np.round((best - best.min(0)) / np.ptp(best, axis=0), 3)
    kept = best[moocore.is_nondominated(coarse, keep_weakly=True)]
    least, spans = kept.min(0), np.ptp(kept, axis=0)

    def volume(front):
        return (
            moocore.hypervolume((front - least) / spans, np.full(least.size, 1.1))
            if len(front)
            else 0
        )

    def share(solver, budget):
        found = runs.get(solver, ())
        return (
            median(volume(_front(seen[:budget])) / volume(best) for seen in found)
            if found
            else np.nan
        )

    nsga2 = max(share("nsga2-100", 3000), share("nsga2-30", 3000))
    shares = share("esmf", 300), nsga2, *(share(each, 100) for each in ("esmf", "tpe", "gp"))
    return [name, *(tables.BLANK if np.isnan(each) else f"{each:.4f}" for each in shares)]


def run(bench):
    runs = {name: {} for name in bench.chosen(TUNED_ON + ONLY_REPORTED)}
    for solver, entrant in ENTRANTS.items():
        if not bench.can_run(solver, entrant.needs):
            continue
        # A run of GPSampler takes minutes, so it gets half of the problems.
        names = [name for name in runs if solver != "gp" or name in TUNED_ON]
        numbers = list(filter(entrant.runs_seed, bench.numbers(5)))
        peer = None if solver == "esmf" else solver
        budget = entrant.most_evaluations
        found = bench.by_problem(evaluated, names, numbers, solver, budget, peer=peer)
        for name in names:
            runs[name][solver] = found[name]
    header = ["problem", "esmf, 300", "NSGA-II, 3,000", "esmf, 100", "TPE, 100", "GPSampler, 100"]
    print(tables.markdown(header, [row(*item) for item in runs.items()]))
