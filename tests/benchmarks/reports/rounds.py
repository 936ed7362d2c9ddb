"""Rounds to the target when points are evaluated in batches, against serial evaluations.

An unsolved run counts as one round for each evaluation of the budget, whatever its batch size.
"""

from statistics import geometric_mean, median

import esmf
from tests.benchmarks import arguments, runner, sets, tables
from tests.benchmarks.meter import Meter

BATCH_SIZES = (1, 8, 32)


def rounds_to_target(name, start, batch_size, budget):
    """Return the round in which the run was solved, or None."""
    rounds = 0

    def solve(meter, x0, seed):
        nonlocal rounds
        batching = {"batch_size": batch_size} if batch_size > 1 else {}
        optimizer = esmf.Optimizer(
            x0, meter.bounds, meter.constraints, rng=seed, maxfev=budget, **batching
        )
        while not optimizer.done:
            rounds += 1
            for x in optimizer.ask(batch_size):
                optimizer.tell(x, meter.fun(x), [each.fun(x) for each in meter.constraints])

    run = Meter(sets.packaged_case(name), budget).run(solve, start)
    return rounds if run.solved_at else None


def main():
    options = arguments.parse(
        __doc__, starts=10, problems=arguments.paper_without_g2(), budget=5000
    )
    results = [runner.by_problem(rounds_to_target, options, k, options.budget) for k in BATCH_SIZES]
    medians = [
        {name: median(rounds or options.budget for rounds in runs) for name, runs in each.items()}
        for each in results
    ]
    typical = [geometric_mean(each.values()) for each in medians]
    rows = [[name, *(f"{each[name]:,.0f}" for each in medians)] for name in options.problems]
    rows += [
        ["geometric mean", *(f"{rounds:,.1f}" for rounds in typical)],
        ["times fewer rounds", *(f"{typical[0] / rounds:.2f}" for rounds in typical)],
        ["runs solved", *(tables.percent(map(bool, tables.all_runs(each))) for each in results)],
    ]
    print(tables.markdown(["median rounds", *(f"batch of {k}" for k in BATCH_SIZES)], rows))


if __name__ == "__main__":
    main()
