"""Designs that meet their inequalities when every variable may be 1% off.

The answer is checked at every corner, or at 1,024 of them if there are more, and at 1,000 random
deviations. The best such design is SLSQP's, with the worst corners added to it until none is left.
"""

import itertools
from statistics import geometric_mean, median

import numpy as np
from scipy import optimize

from tests.benchmarks.harness import tables
from tests.benchmarks.problems.case import EQUALITY_SLACK
from tests.benchmarks.solvers.one_call import solve_case
from tests.benchmarks.studies import related

SHARE = 0.01
CASES = {name: case for name, case in related.CASES.items() if case.simulate(case.start(0)).g.size}
LEGEND = """\
A claim is a run that says that its tolerances are met, and it is true if no deviation breaks a
limit. The excess is over the best such design that SLSQP found, in the median and the worst claim.
The cost is in evaluations of the same call with no tolerances."""


def _deviations(case, x, rng):
    """Return the corners, with each limit's steepest among them, and the random deviations."""
    n = x.size
    moves = SHARE * abs(x) * np.eye(n)
    rises = np.array([case.simulate(x + move).g - case.simulate(x - move).g for move in moves])
    every = (
        list(itertools.product((-1, 1), repeat=n)) if n <= 10 else rng.choice((-1, 1), (1024, n))
    )
    return np.vstack([np.where(rises.T < 0, -1, 1), every]), rng.uniform(-1, 1, (1000, n))


def _values(case, x, deviations):
    return np.array([case.simulate(x + SHARE * abs(x) * each).g for each in deviations])


def _best_from(case, x, rng):
    """Return the value of SLSQP's design from `x`, or infinity if it finds none."""
    low = case.lower / (1 - SHARE * np.sign(case.lower))
    high = case.upper / (1 + SHARE * np.sign(case.upper))
    scale, size = high - low, abs(case.simulate(x).f) + 1e-3
    sizes, scenarios = case.typical_outputs()[1] + 1e-9, np.zeros((1, x.size))
    x = x.clip(low, high)

    def limits(z):
        band = case.simulate(z * scale).h
        worst = (_values(case, z * scale, scenarios) / sizes).ravel()
        return np.concatenate([-worst, EQUALITY_SLACK - band, EQUALITY_SLACK + band])

    for round_ in range(6):
        corners = _deviations(case, x, rng)[0]
        values = _values(case, x, corners) / sizes
        if round_ and values.max() < 1e-8 and limits(x / scale).min() > -1e-7:
            return case.simulate(x).f
        scenarios = np.unique(
            np.vstack([scenarios, corners[values.argmax(0)[values.max(0) > -0.01]]]), axis=0
        )
        x = (
            scale
            * optimize.minimize(
                lambda z: case.simulate(z * scale).f / size,
                x / scale,
                method="SLSQP",
                bounds=optimize.Bounds(low / scale, high / scale),
                constraints={"type": "ineq", "fun": limits},
                options={"ftol": 1e-10, "maxiter": 40},
            ).x
        )
    return np.inf


def one_run(name, number, restarts):
    case, rng = CASES[name], np.random.default_rng(number)
    nominal = solve_case(case, number, restarts=restarts)
    result = solve_case(case, number, restarts=restarts, x_tolerance=f"{SHARE:.0%}")
    with np.errstate(all="ignore"):
        holds = _values(case, result.x, np.vstack(_deviations(case, result.x, rng))).max() <= 0
        best = _best_from(case, result.x, rng)
    return {
        "claims": bool(result.tolerances.are_met),
        "holds": bool(holds),
        "success": bool(result.success),
        "value": result.fun,
        "best": best,
        "cost": result.nfev / nominal.nfev,
    }


def row(name, runs):
    claims = [run for run in runs if run["claims"]]
    best = min(run["best"] for run in runs)
    excesses = [(run["value"] - best) / abs(best) for run in claims if np.isfinite(best)]
    shown = [f"{f(excesses):.2%}" if excesses else tables.BLANK for f in (median, max)]
    counts = len(claims), sum(run["holds"] for run in claims), sum(run["success"] for run in runs)
    exists = "yes" if np.isfinite(best) else "no"
    return [name, exists, *map(str, counts), *shown, f"{median(run['cost'] for run in runs):.2f}"]


def add_arguments(parser):
    parser.add_argument("--one-run", action="store_true", help="pass restarts=0")


def run(bench):
    names, restarts = bench.chosen(list(CASES)), 0 if bench.options.one_run else None
    runs = bench.by_problem(one_run, names, bench.numbers(3), restarts)
    header = ["problem", "has a design", "claims", "true", "successes", "excess", "worst", "cost"]
    print(tables.markdown(header, [row(*item) for item in runs.items()]))
    costs = [run["cost"] for each in runs.values() for run in each if run["claims"]]
    print(f"\nThe claims cost {geometric_mean(costs):.2f} in the geometric mean.\n\n{LEGEND}")
