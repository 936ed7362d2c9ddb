"""Race on mixed-integer designs: ``python -m tests.benchmarks.mixed``.

One evaluation is one distinct point. A run is solved at its first point on the grid with a
violation below 1e-5 and a relative gap of at most 1e-4. The peers restart until the budget ends.
"""

from dataclasses import asdict
from statistics import median

import numpy as np
import pymoo.optimize
from pymoo.core.mixed import MixedVariableGA
from pymoo.core.problem import ElementwiseProblem
from pymoo.core.variable import Choice, Integer, Real
from scipy import optimize

import esmf
from tests.benchmarks import hosts_runner, runner, tables
from tests.benchmarks.meter import Meter
from tests.benchmarks.mixed_designs import DESIGNS
from tests.benchmarks.peers import restarted

BUDGETS = (200, 1000, 5000)
STARTS_OF_SLOW_PEERS = {"mixed-ga": 5}


def solve_with_esmf(meter, x0, seed):
    design = meter.case
    kinds = {"steps": design.steps, "categorical": design.categorical}
    esmf.minimize_esmf(
        meter.fun, x0, meter.bounds, meter.constraints, maxfev=meter.budget, rng=seed, **kinds
    )


def from_rungs(design, z):
    """The peers have no grids, so they count the steps of a stepped variable."""
    return np.where(design.steps, design.lower + z * design.steps, z)


def rung_bounds(design):
    stepped = design.steps > 0
    return np.where(stepped, 0, design.lower), np.where(stepped, design.rungs, design.upper)


@restarted
def differential_evolution(meter, x0, rng, restart):
    design = meter.case
    optimize.differential_evolution(
        lambda z: meter.fun(from_rungs(design, z)),
        optimize.Bounds(*rung_bounds(design)),
        constraints=optimize.NonlinearConstraint(
            lambda z: meter.relaxed(from_rungs(design, z)), -np.inf, 0
        ),
        integrality=design.steps > 0,
        popsize=5,
        tol=1e-6,
        polish=False,
        rng=rng,
    )


class MixedProblem(ElementwiseProblem):
    def __init__(self, meter):
        self.meter, design = meter, meter.case
        variables = {}
        for i, (low, high) in enumerate(zip(*rung_bounds(design), strict=True)):
            if design.categorical[i]:
                variables[f"x{i}"] = Choice(options=list(range(int(high) + 1)))
            elif design.steps[i]:
                variables[f"x{i}"] = Integer(bounds=(int(low), int(high)))
            else:
                variables[f"x{i}"] = Real(bounds=(low, high))
        super().__init__(vars=variables, n_ieq_constr=meter.relaxed_count)

    def _evaluate(self, x, out):
        point = from_rungs(self.meter.case, np.array([x[name] for name in self.vars], dtype=float))
        out["F"], out["G"] = self.meter.fun(point), self.meter.relaxed(point)


@restarted
def mixed_variable_ga(meter, x0, rng, restart):
    seed = int(rng.integers(2**31))
    pymoo.optimize.minimize(MixedProblem(meter), MixedVariableGA(pop_size=20), seed=seed)


SOLVERS = {"esmf": solve_with_esmf, "de": differential_evolution, "mixed-ga": mixed_variable_ga}


def measure(entry):
    meter = Meter(DESIGNS[entry.problem], entry.budget)
    return asdict(meter.run(SOLVERS[entry.solver], entry.start))


def gaps(by_solver, problems):
    """One row for each design: every solver's median and worst relative gap at its end."""

    def cell(name, runs):
        if not runs:
            return tables.BLANK
        values = [np.inf if run.best_feasible is None else run.best_feasible for run in runs]
        excess = [max(value / DESIGNS[name].best_value - 1, 0) for value in values]
        return f"{median(excess):.2%} / {max(excess):.2%}"

    rows = [
        [name, *(cell(name, each.get(name)) for each in by_solver.values())] for name in problems
    ]
    return tables.markdown(["gap: median / worst", *by_solver], rows)


def main(argv=None):
    parser = hosts_runner.parser_for(__doc__, solvers=SOLVERS, problems=DESIGNS, starts=10)
    parser.add_argument("--budget", type=int, default=BUDGETS[-1], help="default: %(default)s")
    options = parser.parse_args(argv)
    entries = [
        runner.Entry(solver, "mixed", name, start, options.budget)
        for solver in hosts_runner.entrants(options)
        for name in options.problems
        for start in hosts_runner.starts(options, STARTS_OF_SLOW_PEERS.get(solver))
    ]
    by_solver = hosts_runner.collect_runs(measure, entries, options)
    print(tables.per_problem(by_solver, options.problems))
    print(gaps(by_solver, options.problems))
    print(tables.summary(by_solver, BUDGETS))
    print("The first table has median evaluations and runs solved; unsolved counts as the budget.")


if __name__ == "__main__":
    main()
