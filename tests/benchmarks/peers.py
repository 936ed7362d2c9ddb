"""The other solvers, each restarted from random points until the meter ends the run.

All of them get each equality as two inequalities with the race's slack. On the exact equality
they could not reach the best known values of G3, G11 and G13, which use that slack.
"""

import functools
import warnings

import cma
import numpy as np
import pymoo.optimize
from pymoo.algorithms.soo.nonconvex.sres import SRES
from pymoo.core.problem import Problem
from scipy import optimize

from tests.benchmarks.meter import RunOver


class UnitBox:
    """A meter's problem in variables that run from 0 to 1 across the case's box."""

    def __init__(self, meter, *, clip=True):
        self.meter = meter
        self._limits = (meter.case.lower, meter.case.upper) if clip else (-np.inf, np.inf)
        self._origin, far_corner = meter.case.box
        self._width = far_corner - self._origin
        self.bounds = optimize.Bounds(self.scale(meter.case.lower), self.scale(meter.case.upper))
        self.constraint = optimize.NonlinearConstraint(self.relaxed, -np.inf, 0)

    def scale(self, x):
        return (x - self._origin) / self._width

    def unscale(self, z):
        # Rounding must not push a point on a bound outside it.
        return np.clip(self._origin + z * self._width, *self._limits)

    def fun(self, z):
        return self.meter.fun(self.unscale(z))

    def relaxed(self, z):
        return self.meter.relaxed(self.unscale(z))


def restarted(solve_once):
    """Turn ``solve_once(meter, x0, rng, restart)`` into a solver that spends the whole budget."""

    @functools.wraps(solve_once)
    def solver(meter, x0, seed):
        rng = np.random.default_rng(seed)
        restart = 0
        with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
            while not meter.is_over:
                solve_once(meter, x0, rng, restart)
                x0 = rng.uniform(*meter.case.box)
                restart += 1

    return solver


@restarted
def slsqp(meter, x0, rng, restart):
    optimize.minimize(
        meter.fun,
        x0,
        method="SLSQP",
        bounds=meter.bounds,
        constraints={"type": "ineq", "fun": lambda x: -meter.relaxed(x)},
        options={"ftol": 1e-10, "maxiter": 500},
    )


@restarted
def scaled_slsqp(meter, x0, rng, restart):
    """SLSQP on the unit box with f divided by its first value, as an expert might set it up."""
    box = UnitBox(meter)
    size = np.fmax(abs(box.fun(box.scale(x0))), 1)
    optimize.minimize(
        lambda z: box.fun(z) / size,
        box.scale(x0),
        method="SLSQP",
        bounds=box.bounds,
        constraints={"type": "ineq", "fun": lambda z: -box.relaxed(z)},
        options={"ftol": 1e-10, "maxiter": 500},
    )


def _solve_on(box, x0, method, **options):
    optimize.minimize(
        box.fun,
        box.scale(x0),
        method=method,
        bounds=box.bounds,
        constraints=box.constraint,
        options={"maxiter": 10 * box.meter.budget, **options},
    )


@restarted
def cobyla(meter, x0, rng, restart):
    # COBYLA steps outside the bounds, and clipping those points would spoil its linear models.
    _solve_on(UnitBox(meter, clip=False), x0, "COBYLA", rhobeg=0.25, tol=1e-8)


@restarted
def cobyqa(meter, x0, rng, restart):
    radii = {"initial_tr_radius": 0.25, "final_tr_radius": 1e-8}
    _solve_on(UnitBox(meter), x0, "COBYQA", maxfev=10 * meter.budget, **radii)


def _worst_if_failed(values):
    return np.where(np.isnan(values), np.inf, values)


@restarted
def differential_evolution(meter, x0, rng, restart):
    box = UnitBox(meter)
    optimize.differential_evolution(
        lambda z: float(_worst_if_failed(box.fun(z))),
        [(0, 1)] * x0.size,
        x0=box.scale(x0),
        constraints=optimize.NonlinearConstraint(
            lambda z: _worst_if_failed(box.relaxed(z)), -np.inf, 0
        ),
        popsize=5,
        tol=1e-10,
        maxiter=meter.budget,
        polish=False,
        rng=rng,
    )


@restarted
def pycma(meter, x0, rng, restart):
    box = UnitBox(meter)
    fitness = cma.ConstrainedFitnessAL(box.fun, box.relaxed, logging=0, archives=False)
    options = {
        "bounds": [list(box.bounds.lb), list(box.bounds.ub)],
        "popsize_factor": 2**restart,
        "tolstagnation": 0,  # as in cma.fmin_con2: the fitness changes from one generation on
        "seed": int(rng.integers(1, 2**31)),
        "verbose": -9,
    }
    strategy = cma.CMAEvolutionStrategy(box.scale(x0), 0.25, options)
    while not strategy.stop():
        points = []
        # Drawing again in place of a failed point is what pycma's own loop does.
        while len(points) < strategy.popsize:
            drawn = strategy.ask(strategy.popsize - len(points))
            points += [z for z in drawn if np.isfinite(box.fun(z))]
        strategy.tell(points, [fitness(z) for z in points])
        fitness.update(strategy)


@restarted
def sres(meter, x0, rng, restart):
    class Metered(Problem):
        def _evaluate(self, points, out):
            out["F"] = _worst_if_failed([meter.fun(x) for x in points])
            out["G"] = _worst_if_failed([meter.relaxed(x) for x in points])

    lower, upper = meter.case.box
    problem = Metered(n_var=x0.size, n_ieq_constr=meter.relaxed_count, xl=lower, xu=upper)
    offspring = 70
    first = np.vstack([x0, rng.uniform(lower, upper, (offspring - 1, x0.size))])
    algorithm = SRES(n_offsprings=offspring, sampling=first)
    seed = int(rng.integers(2**31))
    pymoo.optimize.minimize(problem, algorithm, ("n_eval", meter.budget), seed=seed)


@restarted
def nomad(meter, x0, rng, restart):
    import PyNomad  # not needed by the tests, so perhaps not installed

    def blackbox(point):
        try:
            outputs = meter.outputs([point.get_coord(i) for i in range(point.size())])
        except RunOver:  # no exception passes through NOMAD, so the callback below stops it
            return 0
        values = [outputs.f, *outputs.relaxed().tolist()]
        point.setBBO(" ".join(map(repr, values)).encode())
        return int(np.isfinite(values).all())

    def should_stop(_):
        return meter.is_over

    PyNomad.setCustomMegaIterEndCallback(should_stop)
    parameters = [
        "BB_OUTPUT_TYPE OBJ" + " PB" * meter.relaxed_count,
        f"MAX_BB_EVAL {meter.budget - meter.evaluations}",
        f"SEED {rng.integers(1, 1000)}",
        "DISPLAY_DEGREE 0",
    ]
    lower, upper = meter.case.box
    PyNomad.optimize(blackbox, x0.tolist(), lower.tolist(), upper.tolist(), parameters)
