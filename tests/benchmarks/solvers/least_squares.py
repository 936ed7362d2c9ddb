"""Solvers that see a fit's residuals, each as ``solve(residuals, x0, bounds, budget, seed)``."""

import numpy as np
from scipy import optimize

import esmf


def dfo_ls(residuals, x0, bounds, budget, seed):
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


def trust_region(residuals, x0, bounds, budget, seed, x_scale=None):
    """scipy's `least_squares`, in units of the start unless `x_scale` says otherwise."""
    ends, tight = bounds or (-np.inf, np.inf), dict.fromkeys(("ftol", "xtol", "gtol"), 1e-15)
    x_scale = x_scale or np.abs(x0)
    optimize.least_squares(residuals, x0, bounds=ends, x_scale=x_scale, max_nfev=budget, **tight)


def esmf_with_combine(residuals, x0, bounds, budget, seed):
    esmf.minimize_esmf(residuals, x0, bounds, combine="squares", maxfev=budget, rng=seed)


def esmf_on_the_sum(residuals, x0, bounds, budget, seed):
    esmf.minimize_esmf(lambda x: np.sum(residuals(x) ** 2), x0, bounds, maxfev=budget, rng=seed)
