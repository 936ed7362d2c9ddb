"""The best feasible value reached on G2, which has 20 variables and many local optima."""

from statistics import median

from tests.benchmarks import arguments, runner, sets, tables
from tests.benchmarks.solvers import PEERS

SOLVERS = ("esmf", "esmf-paper", "slsqp", "de", "pycma")


def main():
    options = arguments.parse(__doc__, starts=10, budget=20000, solvers=SOLVERS)
    rows = []
    for solver in options.solvers:
        wanted = [runner.Entry(solver, "paper", "G2", i, options.budget) for i in options.starts]
        runs = runner.collect(wanted, reuse=solver in PEERS, jobs=options.jobs)["G2"]
        # The objective is never above 0, so that stands for "nothing feasible".
        values = [run.best_feasible or 0.0 for run in runs]
        spent = median(run.evaluations for run in runs)
        rows.append([solver, *(f"{f(values):.4f}" for f in (median, min, max)), f"{spent:,.0f}"])
    print(tables.markdown(["solver", "median", "best", "worst", "evaluations"], rows))
    best_known = sets.cases("paper")["G2"].best_value
    print(f"{len(options.starts)} runs each. The best known value is {best_known:.4f}.")


if __name__ == "__main__":
    main()
