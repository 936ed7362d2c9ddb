"""Fronts with limits against NSGA-II, and with five to ten objectives against NSGA-III.

All solvers get the same number of evaluations, and are judged on every feasible point among them.
The peer runs with three sizes of population, and its best on each problem counts.
"""

import time
from functools import partial
from statistics import median

import moocore
import numpy as np

from tests.benchmarks.harness import tables
from tests.benchmarks.problems.fronts import MANY_OBJECTIVES, WITH_LIMITS, Recorded
from tests.benchmarks.solvers import fronts

POPULATIONS = 12, 25, 50
PARTS = {"limits": (WITH_LIMITS, fronts.nsga2), "many": (MANY_OBJECTIVES, fronts.nsga3)}
LEGEND = """\
Each cell is the median of the runs. The volume is the hypervolume, as a share of that of all runs
together. The distance is IGD+ to their joint front, in its spans. Where most runs of both found no
feasible point, the least violation decides. The time is esmf's own, for one evaluation."""


def one_run(name, seed, part, population):
    """Return a run's front, its least violation and its own seconds for an evaluation."""
    problem = Recorded(name)
    budget = 200 if name.startswith("ctp") else 400
    solve = partial(PARTS[part][1], population=population) if population else fronts.esmf_pareto
    began = time.process_time()
    solve(problem, budget, seed)
    seconds = (time.process_time() - began - problem.seconds) / len(problem.seen)
    feasible = np.array([each for each in problem.seen[:budget] if each is not None])
    front = moocore.filter_dominated(feasible).tolist() if len(feasible) else []
    return {"front": front, "violation": problem.least_violation, "seconds": seconds}


def _scores(groups):
    """Return the median volume, distance and violation of each group of runs."""
    found = [np.array(run["front"]) for runs in groups for run in runs if run["front"]]
    if found:
        joint = moocore.filter_dominated(np.vstack(found))
        # The box reaches the usual run's worst values, so that a run far behind still has a volume.
        least, worst = joint.min(0), np.median([front.max(0) for front in found], axis=0)
        spans = np.where(worst > least, worst - least, 1.0)

    def volume(front):
        measure = moocore.hypervolume if least.size <= 5 else moocore.hv_approx
        return measure((front - least) / spans, np.full(least.size, 1.1))

    def scores(run):
        if not run["front"]:
            return 0.0, np.inf, run["violation"]
        front = np.array(run["front"])
        return volume(front) / whole, moocore.igd_plus(front / spans, joint / spans), 0.0

    whole = volume(joint) if found else None
    return [np.median([scores(run) for run in runs], axis=0) for runs in groups]


def _row(name, ours, theirs):
    (volume, distance, violation), *peers = _scores([ours, *theirs])
    volumes, distances, violations = np.transpose(peers)
    is_nearer = violation < violations.min()
    leads = is_nearer or volume > volumes.max(), is_nearer or distance < distances.min()
    figures = volume, volumes.max(), distance, distances.min(), violation, violations.min()
    milliseconds = 1000 * median(run["seconds"] for run in ours)
    return [name, *(f"{each:.3f}" for each in figures), f"{milliseconds:.1f}"], leads


def add_arguments(parser):
    parser.add_argument("--part", nargs="+", choices=PARTS, default=list(PARTS))


def run(bench):
    half, numbers = bench.options.half, bench.numbers(3)
    chosen = bench.chosen([name for part in bench.options.part for name in PARTS[part][0][half]])
    header = ["problem", "volume", "peer", "distance", "peer", "violation", "peer", "ms"]
    for part in bench.options.part:
        if not (names := [name for name in PARTS[part][0][half] if name in chosen]):
            continue
        ours = bench.by_problem(one_run, names, numbers, part, None)
        theirs = [
            bench.by_problem(one_run, names, numbers, part, n, peer="nsga") for n in POPULATIONS
        ]
        rows, leads = zip(
            *(_row(name, ours[name], [each[name] for each in theirs]) for name in names),
            strict=True,
        )
        by_volume, by_distance = np.sum(leads, axis=0)
        print(tables.markdown(header, rows))
        print(f"\nesmf leads on {by_volume} by volume, and on {by_distance} by distance.\n")
    print(LEGEND)
