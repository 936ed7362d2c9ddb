"""Time to the optimum with several workers, on a simulated clock, against one worker.

A call's time is log-normal. In rounds, all workers wait for the slowest; asynchronously, each
asks again as its call ends. A run that is unsolved after LONGEST mean calls counts as that long.
"""

import heapq
from dataclasses import replace
from statistics import geometric_mean, median

import numpy as np

import esmf
from tests.benchmarks.harness import tables
from tests.benchmarks.harness.meter import Meter
from tests.benchmarks.scorecard.families import FAMILIES

LONGEST, MOST_CALLS = 500, 1500
# On functions with several optima, this regret counts as the optimum.
REGRET = 0.01


def build(family, name, start):
    case = FAMILIES[family].problems[name].build(start)
    if family == "paper":
        return case
    return replace(case, relative_gap=0.0, absolute_gap=REGRET * case.typical_gap)


def time_to_target(name, start, family, workers, spread, in_rounds):
    """Return the time, in mean calls, at which the run was solved; or None."""
    case, rng = build(family, name, start), np.random.default_rng([start, workers])
    meter = Meter(case, MOST_CALLS, stop_when_solved=False)
    optimizer = esmf.Optimizer(
        case.start(start), meter.bounds, meter.constraints, rng=start, maxfev=MOST_CALLS,
        batch_size=workers, integrality=case.integrality, restarts="budget",
    )  # fmt: skip
    clock, running = 0.0, []
    while clock < LONGEST and not optimizer.done:
        if not (in_rounds and running):
            for x in optimizer.ask(workers - len(running)):
                duration = rng.lognormal(-(spread**2) / 2, spread)
                heapq.heappush(running, (clock + duration, rng.random(), x))
        clock, _, x = heapq.heappop(running)
        optimizer.tell(x, meter.fun(x), [each.fun(x) for each in meter.constraints])
        if meter.solved_at:
            return clock
    return None


def add_arguments(parser):
    parser.add_argument("--family", choices=("paper", "optima"), default="paper")
    parser.add_argument("--workers", type=int, nargs="+", default=[8, 32])


def run(bench):
    options = bench.options
    problems = FAMILIES[options.family].problems.values()
    names = bench.chosen([each.name for each in problems if each.half in (None, options.half)])

    def measure(*setting):
        """Return the typical time, and the share of runs that were solved."""
        times = bench.by_problem(time_to_target, names, bench.numbers(5), options.family, *setting)
        medians = [median(time or LONGEST for time in runs) for runs in times.values()]
        solved = [time is not None for runs in times.values() for time in runs]
        return geometric_mean(medians), tables.percent(solved)

    alone, solved = measure(1, 0.0, True)
    rows = [["1", "any", f"{alone:.1f}", "1.00", solved]]
    modes = {"rounds, σ = 0": (0.0, True), "rounds, σ = 0.8": (0.8, True)}
    for workers in options.workers:
        for mode, setting in (modes | {"asynchronous, σ = 0.8": (0.8, False)}).items():
            time, solved = measure(workers, *setting)
            rows.append([str(workers), mode, f"{time:.1f}", f"{alone / time:.2f}", solved])
    print(tables.markdown(["workers", "calls", "time", "times sooner", "solved"], rows))
