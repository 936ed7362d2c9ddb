"""Solvers for several objectives, each as ``solve(problem, budget, seed)``."""

from functools import cache

import numpy as np
import optuna
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.algorithms.moo.nsga3 import NSGA3
from pymoo.optimize import minimize
from pymoo.util.ref_dirs import get_reference_directions
from scipy.optimize import Bounds

import esmf


def esmf_pareto(problem, budget, seed):
    # The start is random, since the centre of the box is on the front of some problems.
    x0 = np.random.default_rng(seed).uniform(problem.xl, problem.xu)
    esmf.minimize_pareto(
        problem.outputs, x0, Bounds(problem.xl, problem.xu), maxfev=budget, rng=seed
    )


def nsga2(problem, budget, seed, *, population):
    minimize(problem, NSGA2(population), ("n_eval", budget), seed=seed)


def nsga3(problem, budget, seed, *, population):
    directions = _directions(problem.n_obj, population)
    minimize(problem, NSGA3(directions), ("n_eval", budget), seed=seed)


@cache
def _directions(objectives, count):
    return get_reference_directions("energy", objectives, count, seed=1)


def _run_study(sampler, problem, budget):
    def objective(trial):
        ends = enumerate(zip(problem.xl, problem.xu, strict=True))
        f, g = problem.outputs([trial.suggest_float(f"x{i}", *each) for i, each in ends])
        for i, value in enumerate(np.nan_to_num(g, nan=1e20)):
            trial.set_constraint(f"g{i}", float(value))
        return f.tolist()

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    study = optuna.create_study(directions=["minimize"] * problem.n_obj, sampler=sampler)
    study.optimize(objective, budget)


def tpe(problem, budget, seed):
    _run_study(optuna.samplers.TPESampler(seed=seed), problem, budget)


def gp_sampler(problem, budget, seed):
    _run_study(optuna.samplers.GPSampler(seed=seed, deterministic_objective=True), problem, budget)
