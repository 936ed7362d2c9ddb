"""Race for the hypervolume of a front: esmf, pymoo's NSGA-II, and optuna's TPE and GPSampler.

Every solver is judged on all the feasible points that it has evaluated. Objectives are scaled by
the range of the best front known, and the reference point lies a tenth beyond its worst values.
"""

import argparse
import warnings
from statistics import median

import moocore
import numpy as np
import optuna
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.core.problem import ElementwiseProblem
from pymoo.optimize import minimize
from pymoo.problems import get_problem
from scipy.optimize import Bounds

import esmf
from esmf import testproblems
from tests.benchmarks import cache, runner, tables
from tests.benchmarks.problem import FIRST_NUMBER

TUNED_ON = "bnh", "tnk", "osy", "welded_beam", "zdt1", "zdt3", "dtlz2", "wing"
ONLY_REPORTED = "zdt2", "zdt6", "kursawe", "truss2d", "carside", "ctp1", "mw2", "dtlz7", "zdt4"


class Wing(ElementwiseProblem):
    """Range against the weight of the tube and the fuel."""

    def __init__(self):
        self._wing = wing = testproblems.get("wing")
        super().__init__(n_var=7, n_obj=2, n_ieq_constr=3, xl=wing.bounds.lb, xu=wing.bounds.ub)

    def _evaluate(self, x, out, *args, **kwargs):
        span, _, taper, _, _, diameter, thickness = x
        tube = 176 * 3.1416 * span * (1 + taper + taper**2) * thickness * (diameter - thickness) / 6
        out["F"] = [self._wing.fun(x), tube + 72 * span * (1 + taper)]
        out["G"] = self._wing.constraints[0].fun(x)


class Recorded(ElementwiseProblem):
    """Notes each evaluation's objectives, or None where it is infeasible."""

    def __init__(self, name):
        sized = {"n_var": 10} if name[:3] in ("zdt", "dtl", "mw2") else {}
        self._inner = inner = Wing() if name == "wing" else get_problem(name, **sized)
        super().__init__(
            n_var=inner.n_var,
            n_obj=inner.n_obj,
            n_ieq_constr=inner.n_ieq_constr,
            xl=inner.xl,
            xu=inner.xu,
        )
        self.seen = []

    def outputs(self, x):
        with np.errstate(all="ignore"):
            f, g = self._inner.evaluate(np.asarray(x), return_values_of=["F", "G"])
        self.seen.append(f.tolist() if (g <= 0).all() and np.isfinite(f).all() else None)
        return f, g

    def _evaluate(self, x, out, *args, **kwargs):
        out["F"], out["G"] = self.outputs(x)


def _esmf(problem, budget, seed):
    # The centre of the box is on the front of some of these problems.
    x0, bounds = (
        np.random.default_rng(seed).uniform(problem.xl, problem.xu),
        Bounds(problem.xl, problem.xu),
    )
    esmf.minimize_pareto(problem.outputs, x0, bounds, maxfev=budget, rng=seed)


def _nsga2(population):
    return lambda problem, budget, seed: minimize(
        problem, NSGA2(population), ("n_eval", budget), seed=seed
    )


def _optuna(sampler):
    def solve(problem, budget, seed):
        def objective(trial):
            ends = enumerate(zip(problem.xl, problem.xu, strict=True))
            f, g = problem.outputs([trial.suggest_float(f"x{i}", *each) for i, each in ends])
            for i, value in enumerate(np.nan_to_num(g, nan=1e20)):
                trial.set_constraint(f"g{i}", float(value))
            return f.tolist()

        optuna.logging.set_verbosity(optuna.logging.ERROR)
        study = optuna.create_study(
            directions=["minimize"] * problem.n_obj, sampler=sampler(seed=seed)
        )
        study.optimize(objective, budget)

    return solve


SOLVERS = {
    "esmf": _esmf,
    "nsga2-100": _nsga2(100),
    "nsga2-30": _nsga2(30),
    "tpe": _optuna(optuna.samplers.TPESampler),
    "gp": _optuna(lambda seed: optuna.samplers.GPSampler(seed=seed, deterministic_objective=True)),
}


def run(solver, name, budget, seed):
    path = cache.folder() / "fronts" / solver / f"{name}_{seed}_{budget}.json"
    if solver == "esmf" or not path.exists():
        with warnings.catch_warnings(action="ignore"):
            SOLVERS[solver](problem := Recorded(name), budget, seed)
        cache.write(path, problem.seen[:budget])
    return cache.read(path)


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


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--problems", nargs="+", default=TUNED_ON + ONLY_REPORTED)
    parser.add_argument("--half", choices=FIRST_NUMBER, default="reporting")
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--tpe-seeds", type=int, default=5)
    parser.add_argument("--gp-seeds", type=int, default=1, help="a run takes minutes")
    parser.add_argument("--jobs", type=int, default=1)
    options = parser.parse_args()
    plan = dict.fromkeys(("nsga2-100", "nsga2-30"), (3000, options.seeds))
    plan |= {
        "esmf": (300, options.seeds),
        "tpe": (100, options.tpe_seeds),
        "gp": (100, options.gp_seeds),
    }
    tasks = [
        (solver, name, budget, FIRST_NUMBER[options.half] + k)
        for name in options.problems
        for solver, (budget, seeds) in plan.items()
        for k in range(seeds * (solver != "gp" or name in TUNED_ON))
    ]
    runs = {name: {} for name in options.problems}
    for (solver, name, *_), seen in zip(
        tasks, runner.starmap(run, tasks, options.jobs), strict=True
    ):
        runs[name].setdefault(solver, []).append(seen)
    header = ["problem", "esmf, 300", "NSGA-II, 3,000", "esmf, 100", "TPE, 100", "GPSampler, 100"]
    print(tables.markdown(header, [row(*item) for item in runs.items()]))


if __name__ == "__main__":
    main()
