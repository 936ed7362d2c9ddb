"""The solver's own time for an evaluation in a long run, and in one a tenth as long."""

from tests.benchmarks import arguments, runner, sets, solvers, tables
from tests.benchmarks.meter import Meter


def whole_budget(name, start, budget):
    meter = Meter(sets.packaged_case(name), budget, stop_when_solved=False)
    return meter.run(solvers.esmf_with(restarts="budget"), start)


def main():
    options = arguments.parse(__doc__, starts=1, problems=["G2", "G6", "G7"], budget=100_000)
    budgets = (options.budget // 10, options.budget)
    results = [runner.by_problem(whole_budget, options, budget) for budget in budgets]
    rows = []
    for name in options.problems:
        short, long = (tables.solver_microseconds(each[name]) for each in results)
        spent = min(run.evaluations for run in results[-1][name])
        rows.append([name, f"{short:,.0f}", f"{long:,.0f}", f"{long / short:.2f}", f"{spent:,}"])
    header = ["problem", *(f"µs an evaluation, of {budget:,}" for budget in budgets)]
    print(tables.markdown([*header, "ratio", "distinct points in the long run"], rows))


if __name__ == "__main__":
    main()
