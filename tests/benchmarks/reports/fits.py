"""What `combine` saves: on NIST's fits and HYMOD, under limits, under noise, and at kinks.

For NIST's fits the tuning half is their second starts, and the reporting half their first.
"""

import argparse
import contextlib
import functools
import warnings
from statistics import geometric_mean, median

import numpy as np
from scipy import optimize

import esmf
from tests.benchmarks import cache, runner, tables
from tests.benchmarks.made import fits
from tests.benchmarks.meter import RunOver
from tests.benchmarks.problem import FIRST_NUMBER
from tests.benchmarks.real import hymod, nist

NOISE = 0.02


def _dfols(residuals, x0, bounds, budget, seed):
    """It works in units of the start, or of the box, and restarts until the budget is spent."""
    import dfols

    unit = np.abs(x0) if bounds is None else bounds.ub - bounds.lb
    np.random.seed(seed)  # noqa: NPY002 (it draws from numpy's global generator)
    dfols.solve(
        lambda z: np.clip(np.nan_to_num(residuals(z * unit), nan=np.inf), -1e50, 1e50),
        x0 / unit,
        bounds=bounds and (bounds.lb / unit, bounds.ub / unit),
        rhobeg=0.1,
        rhoend=1e-10,
        maxfun=budget,
        user_params={"model.abs_tol": 0.0, "restarts.use_restarts": True},
        do_logging=False,
    )


def _least_squares(residuals, x0, bounds, budget, seed, x_scale):
    ends, tight = bounds or (-np.inf, np.inf), dict.fromkeys(("ftol", "xtol", "gtol"), 1e-15)
    x_scale = x_scale or np.abs(x0)
    optimize.least_squares(residuals, x0, bounds=ends, x_scale=x_scale, max_nfev=budget, **tight)


def _with_combine(residuals, x0, bounds, budget, seed):
    esmf.minimize_esmf(residuals, x0, bounds, combine="squares", maxfev=budget, rng=seed)


def _as_one_number(residuals, x0, bounds, budget, seed):
    esmf.minimize_esmf(lambda x: np.sum(residuals(x) ** 2), x0, bounds, maxfev=budget, rng=seed)


SOLVERS = {
    "esmf, combine": _with_combine,
    "esmf, one number": _as_one_number,
    "DFO-LS": _dfols,
    "least_squares, scaled by the start": functools.partial(_least_squares, x_scale=None),
    "least_squares, scaled by the Jacobian": functools.partial(_least_squares, x_scale="jac"),
}


def _real_problems():
    return {problem.name: problem for problem in nist.problems() + hymod.problems()}


def _nist_start(case, number):
    return case.x0 if number >= FIRST_NUMBER["reporting"] else case.second_start


def race(solver, name, number):
    """Return the evaluations up to four digits of the best value, and the budget."""
    path = cache.folder() / "fits" / solver / f"{name}_{number}.json"
    if not solver.startswith("esmf") and path.exists():
        return cache.read(path)
    case = _real_problems()[name].build(0)
    budget, seen, solved = 300 * case.lower.size, set(), []
    if name == "hymod":
        x0, bounds = case.start(number), optimize.Bounds(case.lower, case.upper)
    else:
        x0, bounds = _nist_start(case, number), None

    def residuals(x):
        seen.add(x.tobytes())
        vector = case.residuals(x)
        value = np.sqrt(np.mean(vector**2)) if name == "hymod" else vector @ vector
        solved.extend([len(seen)] * bool(value <= case.target))
        if solved or len(seen) >= budget:
            raise RunOver
        return vector

    with contextlib.suppress(RunOver), warnings.catch_warnings(action="ignore"):
        SOLVERS[solver](residuals, x0, bounds, budget, number)
    cache.write(path, outcome := [solved[0] if solved else None, budget])
    return outcome


def real_fits(options, numbers):
    names = [name for name in _real_problems() if not options.problems or name in options.problems]
    costs, rows = {}, []
    for solver in [each for each in SOLVERS if options.one_number or "one number" not in each]:
        tasks = [(solver, name, number) for name in names for number in numbers]
        runs = np.reshape(runner.starmap(race, tasks, options.jobs), (len(names), -1, 2))
        costs[solver] = {
            n: median(a or b for a, b in each) for n, each in zip(names, runs, strict=True)
        }
        solved = [
            [at is not None for at, _ in each]
            for n, each in zip(names, runs, strict=True)
            if n != "hymod"
        ]
        rows.append([solver, f"{np.sum(solved) / len(numbers):.1f} of {len(solved)}"])
    for row in rows:
        own, ours = costs[row[0]], costs["esmf, combine"]
        ratio = geometric_mean(ours[name] / own[name] for name in names)
        row += [f"{geometric_mean(own.values()):.0f}", own.get("hymod", ""), f"{ratio:.2f}"]
    print(
        tables.markdown(
            ["solver", "NIST solved", "evaluations", "on HYMOD", "combine over this"], rows
        )
    )
    if options.each:
        print(
            tables.markdown(
                ["fit", *costs], [[n, *(each[n] for each in costs.values())] for n in names]
            )
        )


def _solve(fit, residuals, rule, combined, budget, number, rows=None):
    fun = residuals if combined else lambda x: fits.RULES[rule](residuals(x))
    limits = [optimize.NonlinearConstraint(rows, -np.inf, 0)] if rows else []
    bounds, combine = optimize.Bounds(fit.lower, fit.upper), rule if combined else None
    return esmf.minimize_esmf(
        fun, fit.x0, bounds, limits, combine=combine, maxfev=budget, rng=number
    )


def _typical(fit, rule):
    points = np.random.default_rng(0).uniform(fit.lower, fit.upper, (100, fit.x0.size))
    return median(fits.RULES[rule](fit.residuals(x)) for x in points)


def under_limits(name, number):
    """Return the evaluations to within 1e-4 of the best value, with combine and without."""
    fit = fits.build(name, number)
    rows, budget = fits.limits(fit), 100 * fit.x0.size
    results = [_solve(fit, fit.residuals, "squares", each, budget, number, rows) for each in (1, 0)]
    best = min(fits.polished(fit, "squares", each.x, rows) for each in results)
    return _evaluations_to(best, results, budget)


def nist_under_a_limit(name, number):
    """Return the same for a fit whose parameters must be smaller than the certified ones."""
    case = _real_problems()[name].build(0)
    ends, budget = np.full(case.x0.size, np.inf), 100 * case.x0.size
    fit = fits.Fit(case.residuals, -ends, ends, _nist_start(case, number), case.certified)

    def rows(x):
        return np.mean((x / case.certified) ** 2) - 0.9

    with np.errstate(all="ignore"):
        results = [
            _solve(fit, fit.residuals, "squares", each, budget, number, rows) for each in (1, 0)
        ]
    return _evaluations_to(
        np.nanmin([each.history["best"][-1] for each in results]), results, budget
    )


def _evaluations_to(best, results, budget):
    met = [np.flatnonzero(each.history["best"] <= 1.0001 * best) for each in results]
    return [int(each[0]) + 1 if each.size else budget for each in met]


def under_noise(name, number):
    """Return the true gap after 100n evaluations, with combine and without."""
    fit, rng = fits.build(name, number), np.random.default_rng([number, 1])

    def noisy(x):
        return (vector := fit.residuals(x)) + NOISE * rng.standard_normal(vector.size)

    ends = [_solve(fit, noisy, "squares", each, 100 * fit.x0.size, number).x for each in (1, 0)]
    best = fits.polished(fit, "squares", fit.truth)
    return [
        (fits.RULES["squares"](fit.residuals(x)) - best) / _typical(fit, "squares") for x in ends
    ]


def at_kinks(name, rule, number):
    """Return the gap after 20n evaluations with combine, and without."""
    fit = fits.build(name, number)
    results = [_solve(fit, fit.residuals, rule, each, 20 * fit.x0.size, number) for each in (1, 0)]
    best = min(results[0].fun, *(fits.polished(fit, rule, x) for x in (results[0].x, fit.truth)))
    return [max((each.fun - best) / (_typical(fit, rule) - best), 1e-16) for each in results]


def _compare(title, measure, cases, options, numbers, target=None):
    cases = [case for case in cases if not options.problems or case[0] in options.problems]
    runs = runner.starmap(measure, [(*case, k) for case in cases for k in numbers], options.jobs)
    runs = np.reshape(runs, (len(cases), -1, 2))
    medians = np.median(runs, axis=1)
    labelled = [
        *zip(map(" ".join, cases), medians, strict=True),
        ("all", np.exp(np.log(medians).mean(0))),
    ]
    rows = [[label, f"{a:.3g}", f"{b:.3g}", f"{a / b:.2g}"] for label, (a, b) in labelled]
    print(
        tables.markdown(
            [title, "combine", "one number", "ratio"], rows if options.each else rows[-1:]
        )
    )
    if target:
        print(f"Within {target:g}: {(runs <= target).sum((0, 1))} of {runs[..., 0].size} runs.\n")


def main():
    parts = ["real", "limits", "noise", "kinks"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=parts, default=parts)
    parser.add_argument("--problems", nargs="+")
    parser.add_argument("--half", choices=FIRST_NUMBER, default="reporting")
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--each", action="store_true", help="show every problem")
    parser.add_argument("--one-number", action="store_true", help="also race esmf without combine")
    options = parser.parse_args()
    numbers = range(FIRST_NUMBER[options.half], FIRST_NUMBER[options.half] + options.seeds)
    small = [(name,) for name in fits.CURVES if int(name.split("-")[1]) < 10]
    kinked = [(name, rule) for name in fits.CURVES for rule in ("abs", "max_abs")]
    kinked += [(name, "max_abs") for name in fits.FILTERS]
    if "real" in options.parts:
        real_fits(options, numbers)
    if "limits" in options.parts:
        _compare(
            "evaluations under limits", under_limits, [*small, ("peaks-14",)], options, numbers
        )
        cases = [(problem.name,) for problem in nist.problems()]
        _compare("NIST, evaluations under a limit", nist_under_a_limit, cases, options, numbers[:1])
    if "noise" in options.parts:
        _compare("gap under noise, 100n", under_noise, small, options, numbers)
    if "kinks" in options.parts:
        _compare("gap at kinks, 20n", at_kinks, kinked, options, numbers, target=1e-8)


if __name__ == "__main__":
    main()
