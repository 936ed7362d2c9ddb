"""Peers that follow gradients or local models."""

import contextlib
from functools import partial

import numpy as np
from scipy import optimize

from tests.benchmarks.solvers.shared import UnitBox, restarted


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


def _scaled_slsqp(meter, x0, rng, restart, *, exact):
    """SLSQP on the unit box with f divided by its first value, as an expert might set it up."""
    box = UnitBox(meter)
    first = abs(box.fun(box.scale(x0)))
    size = np.fmax(first, 1)
    constraints = {"type": "ineq", "fun": lambda z: -box.relaxed(z)}
    if exact:
        size = first
        constraints = [
            {"type": "ineq", "fun": lambda z: -meter.inequalities(box.unscale(z))},
            {"type": "eq", "fun": lambda z: meter.equalities(box.unscale(z))},
        ]
    optimize.minimize(
        lambda z: box.fun(z) / size,
        box.scale(x0),
        method="SLSQP",
        bounds=box.bounds,
        constraints=constraints,
        options={"ftol": 1e-10, "maxiter": 500},
    )


scaled_slsqp = restarted(partial(_scaled_slsqp, exact=False))
#: With equalities as they are, and f scaled up if it is small. That suits the airfoil better.
exact_slsqp = restarted(partial(_scaled_slsqp, exact=True))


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


@restarted
def nlopt_cobyla(meter, x0, rng, restart):
    """The compiled COBYLA, which stays within the bounds."""
    import nlopt

    box = UnitBox(meter)

    def limits(values, z, gradient):
        values[:] = box.relaxed(z) + 1e-7  # it nears a limit from outside, and may never cross

    solver = nlopt.opt(nlopt.LN_COBYLA, x0.size)
    solver.set_min_objective(lambda z, gradient: box.fun(z))
    if meter.relaxed_count:
        solver.add_inequality_mconstraint(limits, np.zeros(meter.relaxed_count))
    solver.set_lower_bounds(box.bounds.lb)
    solver.set_upper_bounds(box.bounds.ub)
    solver.set_initial_step(0.25)
    solver.set_xtol_abs(1e-10)
    solver.set_maxeval(meter.budget - meter.evaluations)
    with contextlib.suppress(nlopt.RoundoffLimited):
        solver.optimize(np.clip(box.scale(x0), box.bounds.lb, box.bounds.ub))


@restarted
def l_bfgs_b(meter, x0, rng, restart):
    options = {"ftol": 0, "gtol": 0, "maxfun": meter.budget, "maxiter": meter.budget}
    optimize.minimize(meter.fun, x0, method="L-BFGS-B", bounds=meter.bounds, options=options)


def _powell(name, meter, x0, rng, restart):
    """NEWUOA or BOBYQA, with 2n + 1 points and nlopt's own first step. Bounds take BOBYQA."""
    import nlopt

    lower, upper = meter.case.lower, meter.case.upper
    bounded = np.isfinite([lower, upper]).any()
    solver = nlopt.opt(getattr(nlopt, "LN_BOBYQA" if bounded else name), x0.size)
    solver.set_lower_bounds(lower)
    solver.set_upper_bounds(upper)
    solver.set_min_objective(lambda x, gradient: meter.fun(x))
    solver.set_xtol_abs(1e-12)
    solver.set_maxeval(meter.budget - meter.evaluations)
    with contextlib.suppress(nlopt.RoundoffLimited):
        solver.optimize(x0)


newuoa, bobyqa = (restarted(partial(_powell, name)) for name in ("LN_NEWUOA", "LN_BOBYQA"))


@restarted
def noisy_bobyqa(meter, x0, rng, restart):
    """Py-BOBYQA with its option for noise. It takes no limits, so they are a penalty.

    The penalty's weight is the typical gap, which a user would have to guess.
    """
    import pybobyqa

    box = UnitBox(meter)

    def penalised(z):
        outputs = box.outputs(z)
        excess = np.maximum(outputs.relaxed(), 0).sum()
        return outputs.f + (meter.case.typical_gap * excess if excess else 0)

    np.random.seed(rng.integers(2**31))  # noqa: NPY002 (it draws from numpy's global generator)
    pybobyqa.solve(
        penalised,
        box.scale(x0),
        bounds=(box.bounds.lb, box.bounds.ub),
        rhobeg=0.25,
        maxfun=meter.budget,
        objfun_has_noise=True,
        do_logging=False,
    )


@restarted
def dfols(meter, x0, rng, restart):
    """DFO-LS sees a fit's residuals, and works in units of the start's own sizes."""
    import dfols

    fit, unit = meter.case, np.abs(meter.case.x0)

    def residuals(z):
        x = np.clip(z * unit, fit.lower, fit.upper)
        meter.fun(x)
        return np.clip(np.nan_to_num(fit.residuals(x), nan=np.inf), -1e50, 1e50)

    np.random.seed(rng.integers(2**31))  # noqa: NPY002 (it draws from numpy's global generator)
    dfols.solve(
        residuals,
        x0 / unit,
        bounds=(fit.lower / unit, fit.upper / unit),
        rhobeg=0.1,
        rhoend=1e-10,
        maxfun=meter.budget,
        user_params={"model.abs_tol": 0.0},
        do_logging=False,
    )
