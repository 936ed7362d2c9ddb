"""The scipy front door: ask, evaluate, tell, until done."""

import math
import os
import warnings
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from numbers import Integral
from typing import Any, Literal

from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from esmf.asking.search import restore_generator
from esmf.driving.driver import Driver
from esmf.evaluation.callback import Callback
from esmf.evaluation.derivatives import read_derivatives, without_scipys_cache
from esmf.evaluation.gates import build_gates, failure_test
from esmf.evaluation.progress_bar import ProgressBar
from esmf.evaluation.simulation import Simulation, UserFunction
from esmf.evaluation.workers import choose_evaluator
from esmf.layers.staged import new_search
from esmf.options import OPTION_NAMES, Options, Preset, check_choice, make_generator, read_options
from esmf.problem.bounds import read_start_and_bounds
from esmf.problem.constraints import read_cheap_constraints, read_constraints
from esmf.results.gradients import disagreement
from esmf.storage.checkpoint import Checkpoint
from esmf.storage.fingerprint import fingerprint
from esmf.storage.saved import describe_problem
from esmf.storage.warm_start import tell_warm_start

# Offered, beside the options of the search, in place of a misspelt keyword.
RUNTIME_KEYWORDS = (
    "cheap_constraints",
    "args",
    "jac",
    "callback",
    "disp",
    "workers",
    "asynchronous",
    "vectorized",
    "on_error",
    "eval_timeout",
    "checkpoint",
    "retry_failed",
    "warm_start",
    "related",
    "x_tolerance",
)


def minimize_esmf(
    fun: Callable[..., Any],
    x0: ArrayLike | None,
    bounds: Any = None,
    constraints: Any = (),
    *,
    cheap_constraints: Any = None,
    args: Any = (),
    callback: Callable[..., Any] | None = None,
    disp: bool | None = None,
    rng: Any = None,
    seed: Any = None,
    maxfev: int | None = None,
    maxiter: int | None = None,
    maxtime: float | None = None,
    f_target: float | None = None,
    tol: float | None = None,
    eq_tol: ArrayLike | None = None,
    feasibility_tol: float | None = None,
    noise: bool | ArrayLike | None = None,
    confidence: float | None = None,
    preset: Literal["default", "paper"] | Preset | None = None,
    restarts: int | Literal["auto", "budget"] | None = None,
    x_scale: ArrayLike | None = None,
    sigma0: float | None = None,
    popsize: int | None = None,
    integrality: ArrayLike | None = None,
    steps: ArrayLike | None = None,
    allowed_values: Sequence[ArrayLike | None] | None = None,
    log_scale: ArrayLike | None = None,
    categorical: ArrayLike | None = None,
    names: Sequence[str] | None = None,
    constraint_names: Sequence[str] | None = None,
    combine: Literal["squares", "abs", "max", "max_abs"] | None = None,
    workers: Any = None,
    asynchronous: bool | None = None,
    batch_size: int | None = None,
    vectorized: bool | None = None,
    on_error: Literal["raise", "skip"] | None = None,
    eval_timeout: float | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    retry_failed: bool | None = None,
    warm_start: Any = None,
    related: Any = None,
    x_tolerance: float | str | Sequence[float | str | None] | None = None,
    penalty: float | None = None,
    violation_factor: float | None = None,
    beta: float | None = None,
    forcing: float | None = None,
    violation_norm: Literal["l1", "squared"] | None = None,
    unrelaxable: Literal["projection", "barrier"] | None = None,
    jac: Any = None,
    hess: Any = None,
    hessp: Any = None,
    ftol: float | None = None,
    **unknown: Any,
) -> OptimizeResult:
    """Minimise a black-box function under constraints. It needs no derivatives.

    Call it directly, or pass it as the `method` of `scipy.optimize.minimize`. For every
    keyword, None means the default.

    Parameters
    ----------
    fun : callable
        The objective, ``fun(x, *args) -> float``. NaN or infinity marks a failed evaluation,
        and the search goes on. If one simulation gives the constraints too, return a tuple
        ``(f, c)``: c holds the values of the ``NonlinearConstraint(None, lb, ub)`` in
        `constraints`, one item each if there are several. With no nonlinear constraint
        declared, it means ``c <= 0``.
    x0 : array_like, shape (n,), or None
        The start, which need not be feasible. It is moved inside the bounds. None means the
        centre of a finite box.
    bounds : Bounds or sequence of (low, high), optional
        No function is called outside them. None or infinity leaves an end open. One pair in a
        list serves all variables.
    constraints : constraint or iterable of constraints, optional
        `LinearConstraint`, `NonlinearConstraint` or scipy's dicts. `fun` is never called where
        a row marked `keep_feasible` is violated: nonlinear constraints with such a row are
        evaluated first, and where it is violated the other functions are skipped.
    combine : {"squares", "abs", "max", "max_abs"}, optional
        `fun` returns a vector in place of f, and the search minimises its sum of squares, its
        sum of absolute values, its largest entry or its largest absolute value. Each entry gets
        a model of its own, which takes far fewer evaluations than combining them yourself.
    cheap_constraints : constraint or iterable of constraints, optional
        Constraints in the same forms that cost nothing to call. They are called often, in this
        process and one point at a time, and count towards no budget. `fun` is never called where
        one is violated, equalities being met to within `eq_tol`.
    args : tuple, optional
        Further arguments of `fun`, but not of the constraints.
    jac : callable or True, optional
        The objective's gradient, ``jac(x, *args) -> array of shape (n,)``; or True if `fun`
        returns ``(f, gradient)``, or ``((f, c), gradient)``. A nonlinear constraint may have its
        own `jac`, as in scipy. Any may be missing, and NaN marks an entry that is not known. They
        are called after the values at each point that has not failed, as part of that evaluation.
        One that raises, returns None or has a wrong shape gives a warning, and the point keeps its
        values. So does one that disagrees with the values, and it is then no longer used. With
        `combine`, only those of the constraints are used.
    callback : callable, optional
        Called after each iteration, as ``callback(x)`` with the best point so far, or as
        ``callback(intermediate_result)`` with its `x`, `fun`, `maxcv`, `constr`, `nfev` and
        `nit`. Raise StopIteration in it to stop.
    disp : bool, default False
        Show a progress bar.
    rng, seed : int or Generator, optional
        Two names for the source of randomness. The same seed and `batch_size` give the same bits.
    maxfev : int, optional
        The most points to evaluate; it is never exceeded. The search plans by it, and with few
        evaluations looks for the right basin before it polishes. By default it stops by itself.
    maxiter : int, optional
        The most iterations, over all runs.
    maxtime : float, optional
        Seconds after which no new batch is started. It also ends the wait on a Dask cluster that
        has no workers.
    f_target : float, optional
        Stop at a feasible point with this value or less. Converging above it is a success too.
    tol : float, default 1e-8
        The step size, in scaled variables, at which a run has converged.
    eq_tol : float or array_like, default 1e-4
        An equality c = t is met where ``|c - t| <= eq_tol``. One value, or one for each
        equality, or one for each constraint row.
    feasibility_tol : float, default 1e-8
        The summed violation accepted where no strictly feasible point is to be had.
    noise : bool or array_like, optional
        By default noise is detected, at the cost of an evaluation or two. False promises that
        there is none. True declares it, which lets a point be evaluated again; so does the
        standard deviation of `fun`, or that followed by one for each constraint row. With
        `combine`, the first is that of an entry of the vector.
    confidence : float, default 0.95
        Under noise, the chance that `x` truly meets each limit.
    preset : {"default", "paper"}
        "paper" is the published algorithm with its settings and nothing added.
    restarts : {"auto", "budget"} or int
        "auto" stops once further runs confirm the best value; and with none of `maxfev`,
        `maxiter`, `maxtime` and `f_target`, after only a brief look. "budget" goes on until one of
        those is reached. The default is "auto", or 0 for "paper".
    x_scale : array_like, optional
        The typical range of each variable. By default it is the width of the bounds, or else
        the size of `x0`.
    sigma0 : float, optional
        The length of the first steps, in scaled variables. The default is 0.25, except for "paper".
    popsize : int, optional
        The number of offspring in a generation. The default is 4 + ⌊3 ln n⌋.
    integrality : array_like of bool, optional
        Which variables are integers.
    steps : array_like, optional
        The spacing of each variable's legal values, counted from its lower bound; 0 for a
        continuous one.
    allowed_values : sequence, optional
        For each variable, None or the numbers that it may take, such as catalogue sizes. They
        serve as its bounds, and any that lie outside its own are left out.
    log_scale : array_like of bool, optional
        Which variables to search on a logarithmic scale. They need a positive lower bound.
    categorical : array_like of bool, optional
        Which variables are unordered choices, numbered by the integers within their bounds.
    names : sequence of str, optional
        A name for each variable. It labels the history, the plots and the report.
    constraint_names : sequence of str, optional
        Likewise, a name for each constraint, or for each of their rows. A dict constraint may
        hold its own "name" instead.
    workers : int, map-like, Executor or Dask client, default 1
        Where to evaluate. A count starts that many processes, and -1 one for each core. A
        point's objective and constraints run in one task.
    asynchronous : bool, default False
        Give each worker a new point as soon as it is free, in place of rounds. That is much
        faster where run times vary, but the path then depends on them.
    batch_size : int, optional
        The number of points that are out at once. By default it is the number of workers, or 32 if
        `vectorized`, or the one in the checkpoint.
    vectorized : bool, default False
        Call each function once a round, with x of shape (n, S). `fun` returns shape (S,) and a
        constraint (M, S). `nfev` still counts points. A callable `jac` still gets one point at a
        time, and with ``jac=True`` the gradient has the shape of x.
    on_error : {"raise", "skip"}
        "skip" makes an exception in a function a failed evaluation. With "raise", and on
        Ctrl-C, the exception propagates with the result so far as its `esmf_result`.
    eval_timeout : float, optional
        Seconds after which an evaluation counts as failed. With a count of `workers`, even 1,
        it runs in another process, which is then killed.
    checkpoint : str or path, optional
        A file that records each evaluation as it finishes. Repeat the call to resume: it ends
        as an unbroken one would, and repeats no finished evaluation.
    retry_failed : bool, default False
        Forget the checkpoint's failed evaluations, as after mending the simulator.
    warm_start : OptimizeResult, table, path or iterable, optional
        Evaluations that you already have: an earlier result or its `history`, a DataFrame, a
        2-D array, the path of a checkpoint, a CSV file or an .xlsx workbook, or tuples ``(x, fun)``
        or ``(x, fun, constr)`` as for `Optimizer.tell`. They count towards neither `maxfev` nor
        `nfev`. None is evaluated again, unless esmf did not measure it and its own calls right
        beside it disagree.
    related : OptimizeResult, table, path or iterable, optional
        The results of a similar problem, such as a coarser mesh, in any form that `warm_start`
        takes. The search starts from what they show, learns the difference, and starts from `x0`
        if they mislead. They are never the answer, and are not in the history.
    x_tolerance : float, str or sequence, optional
        How far each variable may be off: a number, or a share of its value such as ``"1%"``. The
        answer then meets its bounds and inequalities throughout, while `fun` and the equalities
        are those of the design itself. One value serves all but integers, categories and pinned
        variables. Your functions get values off any `steps` or `allowed_values`.

    Returns
    -------
    OptimizeResult
        x : ndarray, shape (n,)
            The best feasible point evaluated, or else the least infeasible. Under noise it is
            the evaluated point with the best estimate, and `fun` and `constr` are estimates.
        fun, maxcv : float
            The objective at `x`, and the largest violation with equalities not relaxed.
        jac : ndarray, shape (n,), or None
            The objective's gradient at `x`, if you gave one there and it was not found wrong.
        vector : ndarray
            With `combine`, the vector at `x`.
        fun_error, constr_error : float, and list of ndarray
            The standard errors of `fun` and `constr`. They are zero without noise, and NaN while
            the results are too few to show the noise.
        x_error, x_covariance : ndarray, shape (n,) and (n, n), or None
            With ``combine="squares"``, the standard errors of `x` and its covariance, scaled as by
            `scipy.optimize.curve_fit`. They are infinite for parameters that the data do not fix,
            and NaN for categories or if the points near `x` do not show the slopes.
        importance : ndarray, shape (n,), or None
            Each variable's share of the objective's variation over the box: Sobol's total effects
            on a model, scaled to sum to 1. None if the evaluations do not support such a model.
        success : bool
            Whether `x` is feasible, and the search converged there, met `f_target`, found the
            objective flat or evaluated every legal point.
        status : Status
            Why the search stopped; `message` explains it and says what to try.
        nfev, nfail, nit : int
            The points evaluated, those of them that failed, and the iterations.
        njev : int
            The points at which the objective's gradient was given.
        constr, active, multipliers : list of ndarray
            For each constraint: its values at `x`, which rows bind, and their multipliers.
            Those are estimates of λ in ∇f + Σ λ ∇c = 0, so they are positive at an upper limit
            and negative at a lower one. Without convergence, a binding row has NaN.
        first_error : str or None
            The traceback of the first exception skipped, or the first timeout or lost worker.
        optima : list of OptimizeResult
            The distinct local optima found, best first. Each has `x`, `fun` and `runs`, the
            number of starts that led there.
        tolerances : OptimizeResult
            Only with a tolerance. `are_met` says whether the check of `x` has passed, and `cost`
            how much higher `fun` is than with none, or NaN under noise. For each constraint,
            `worst_x` has the worst point evaluated for each row that could bind, and `worst_constr`
            its value there. `deviations` and `failures` count the points of that check.
        report : method
            ``result.report()`` gives the design, what binds and how sure that is, in words.
        history : dict of ndarray
            One row an evaluation, ready for ``pandas.DataFrame``.

    Other Parameters
    ----------------
    penalty : float, optional
        The paper's δ̄: one fixed weight of the violation in the merit function. By default each
        constraint's weight adapts.
    violation_factor : float, default 100
        The paper's C: a violation above C ρ(σ) can start Restoration.
    beta : float, default 0.9
        The paper's β, by which the step size shrinks after an unsuccessful iteration.
    forcing : float, default 1e-4
        The factor in the sufficient decrease ρ(σ) = forcing σ².
    violation_norm : {"l1", "squared"}
        How the violations of the rows are summed.
    unrelaxable : {"projection", "barrier"}
        Whether a point outside the bounds or the linear `keep_feasible` rows is projected in,
        or rejected unevaluated.
    hess, hessp : optional
        Accepted for scipy's sake; no second derivative is used, and a RuntimeWarning says so.
    ftol : float, optional
        Stands in for `tol`, since `scipy.optimize.shgo` passes it to every local solver.

    See Also
    --------
    minimize_pareto : For several objectives.
    Optimizer : The same search as ask and tell.

    Notes
    -----
    It serves as the local `method` of `basinhopping`, as the `polish` of
    `differential_evolution`, and in lmfit's ``Minimizer.scalar_minimize``. `shgo` wants a method
    with a name, and drops the options given to it, so bind them yourself::

        local = functools.partial(minimize_esmf, tol=1e-6, restarts=0)
        local.lower = lambda: "_custom"
        shgo(fun, bounds, minimizer_kwargs={"method": local})

    Examples
    --------
    >>> from scipy.optimize import NonlinearConstraint
    >>> disc = NonlinearConstraint(lambda x: x @ x, 0, 2)
    >>> minimize_esmf(sum, [0, 0], [(-2, 2)] * 2, disc, rng=1).x.round(3)
    array([-1., -1.])
    """
    keywords = locals()
    given = {name: keywords[name] for name in OPTION_NAMES if name in keywords}
    given |= {"tol": ftol if tol is None else tol} | unknown
    options = read_options(given, RUNTIME_KEYWORDS)
    _require_an_end(options)
    check_choice("raise" if on_error is None else on_error, "on_error", ("raise", "skip"))
    box = read_start_and_bounds(x0, bounds, options.allowed_values)
    declared = read_constraints(constraints, box[1].size)
    cheap = read_cheap_constraints(cheap_constraints, box[1].size)
    extra = () if args is None else args if isinstance(args, tuple) else (args,)
    fun, jac = without_scipys_cache(fun, jac)
    gradients = read_derivatives(jac, extra, declared, combine, hess=hess, hessp=hessp)
    objective = UserFunction("fun", fun, extra)
    simulation = Simulation(
        objective, declared, on_error == "skip", jac is True, bool(combine), gradients
    )
    watcher = None if callback is None else Callback(callback)
    blocks = [block for block, _ in declared]
    generator = make_generator(rng, seed)
    evaluator = choose_evaluator(simulation, workers, bool(vectorized), eval_timeout)
    if asynchronous and not evaluator.can_stream:
        raise ValueError(
            "asynchronous needs workers that take one point at a time: a count, an executor or a "
            "Dask client. A map and a vectorized function take whole rounds."
        )
    if batch_size is None:
        options = replace(options, batch_size=evaluator.width)

    with ExitStack() as stack:
        log = None
        if checkpoint is not None:
            problem = fingerprint(box[1], box[2], blocks, options, simulation)
            described = describe_problem(
                box, blocks, given | {"allowed_values": options.allowed_values}
            )
            log = stack.enter_context(closing(Checkpoint(checkpoint, problem)))
            if log.header is not None:
                # Only a number is sure to give the same stream in every call.
                if not isinstance(seed if rng is None else rng, Integral):
                    generator = restore_generator(log.header["rng"])
                if batch_size is None:
                    options = _with_stored_batch_size(options, log.header["batch_size"])
        rng_state = generator.bit_generator.state
        budget = None if log is None else log.budget()
        search = new_search(box, blocks, options, generator, cheap, budget, related, x_tolerance)
        if warm_start is not None:
            tell_warm_start(search, warm_start)
        if log is not None:
            log.begin(rng_state, options.batch_size, described)
            if retry_failed:
                log.forget(failure_test(log.evaluations(), build_gates(search.constraints)))
        stack.enter_context(closing(evaluator))
        progress = stack.enter_context(closing(ProgressBar(search))) if disp else None
        result = Driver(search, evaluator, log, watcher, progress, bool(asynchronous)).run()
    if search.contradiction:
        warnings.warn(search.contradiction, stacklevel=2)
    if wrong := search.wrong_gradients:
        warnings.warn(disagreement(wrong, search.constraints.rows), RuntimeWarning, stacklevel=2)
    return result


def _with_stored_batch_size(options: Options, stored: int) -> Options:
    if stored < options.batch_size:
        warnings.warn(
            f"The checkpoint was begun with batch_size={stored}, which is kept so that the search "
            f"follows the same path. Pass batch_size={options.batch_size} to use every worker.",
            stacklevel=3,
        )
    return replace(options, batch_size=stored)


def _require_an_end(options: Options) -> None:
    limits = (options.maxfev, options.maxiter, options.maxtime, options.f_target)
    if options.parts.restarts == "budget" and all(x in (None, -math.inf) for x in limits):
        raise ValueError(
            'restarts="budget" goes on until a limit is reached, but there is none. Give maxfev, '
            "maxiter, maxtime or f_target."
        )
