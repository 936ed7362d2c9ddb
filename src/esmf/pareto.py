"""The front door for several objectives."""

from collections.abc import Callable, Sequence
from typing import Any

from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from esmf.minimize import minimize_esmf


def minimize_pareto(
    fun: Callable[..., Any],
    x0: ArrayLike | None,
    bounds: Any = None,
    constraints: Any = (),
    *,
    objective_names: Sequence[str] | None = None,
    **options: Any,
) -> OptimizeResult:
    """Find the best trade-offs between two to ten objectives, under constraints.

    The front is usable whenever the search is cut off. A budget, such as `maxfev`, is used up.
    With none, the search stops once the front is no longer improving.

    Parameters
    ----------
    fun : callable
        ``fun(x, *args)`` returns the objectives, all to be minimised and each in any unit. If one
        simulation gives the constraints too, return a tuple ``(objectives, c)``.
    x0, bounds, constraints
        As for `minimize_esmf`.
    objective_names : sequence of str, optional
        A name for each objective. It labels the history, the plots and the report.
    **options
        The keywords of `minimize_esmf`, but for `combine`, `f_target`, `preset` and
        `restarts`. `noise` may be one standard deviation for each objective. A
        `callback` gets the front so far. `jac` is ignored with a warning, but those of the
        constraints are taken.

    Returns
    -------
    OptimizeResult
        x : ndarray, shape (k, n)
            The feasible designs that no other beats in every objective, in the order of the
            first objective. There are none if no feasible point was found.
        fun : ndarray, shape (k, objectives)
            Their objectives. Under noise these are estimates.
        fun_error : ndarray, shape (k, objectives)
            Their standard errors; zero without noise, and NaN while the noise is not known yet.
        maxcv : ndarray, shape (k,)
            Their largest violations, with equalities not relaxed.
        constr : list of ndarray
            For each constraint, its values with one row for each design.
        success : bool
            Whether the front has stopped improving, or every legal point was evaluated.
        status, message, nfev, nfail, nit, first_error, history, report
            As from `minimize_esmf`. The history has a column for each objective, and "front".

    See Also
    --------
    esmf.plot.front : Draw the result.

    Examples
    --------
    >>> result = minimize_pareto(lambda x: (x[0] ** 2, (x[0] - 2) ** 2), [5], [(-9, 9)], rng=1)
    >>> result.x[[0, -1], 0].round(1) + 0
    array([0., 2.])
    """
    if options.pop("combine", None) is not None:
        raise TypeError("combine makes one objective of a vector, so pass it to minimize_esmf.")
    options |= {"combine": "pareto", "objective_names": objective_names}
    return minimize_esmf(fun, x0, bounds, constraints, **options)
