"""Progress and peak memory on a smooth problem of 1,000 variables and 10 constraints."""

import argparse
import resource
import sys

from threadpoolctl import threadpool_limits

from tests.benchmarks import solvers, tables
from tests.benchmarks.large import planted_case
from tests.benchmarks.meter import Meter


def peak_megabytes():
    bytes_per_unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * bytes_per_unit / 1e6


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--variables", type=int, default=1000)
    parser.add_argument("--budget", type=int, default=20000)
    parser.add_argument("--start", type=int, default=0)
    options = parser.parse_args()

    case = planted_case("many", options.variables, 10, active=5, quadratic=False)
    meter = Meter(case, options.budget, stop_when_solved=False)
    before = peak_megabytes()
    with threadpool_limits(1):
        run = meter.run(solvers.VARIANTS["esmf"], options.start)

    rows = []
    for tenths in range(11):
        evaluations = max(1, run.evaluations * tenths // 10)
        value, violation = meter.best_within(evaluations)
        rows.append([f"{evaluations:,}", f"{value - case.best_value:.3g}", f"{violation:.2g}"])
    print(tables.markdown(["evaluations", "f − f*", "violation"], rows))
    print(f"Peak memory: {peak_megabytes():,.0f} MB, against {before:,.0f} MB before the run.")
    print(f"The solver's own time: {tables.solver_microseconds([run]):,.0f} µs an evaluation.")


if __name__ == "__main__":
    main()
