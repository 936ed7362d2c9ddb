"""The ask/tell interface that every front end drives."""

import time
from typing import Any, overload

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from esmf._types import Floats
from esmf.dispatch import Dispatcher
from esmf.options import make_generator, read_options, whole_number
from esmf.problem.arrays import real_array
from esmf.problem.bounds import read_start_and_bounds
from esmf.problem.constraints import read_constraints
from esmf.problem.variables import Variables
from esmf.result import build_result
from esmf.status import Status


class Optimizer:
    """The solver as ask and tell, for evaluations that you run yourself.

    It holds plain data and calls no function of yours, so it can be copied and pickled.

    Parameters
    ----------
    x0 : array_like, shape (n,), or None
        The start. None means the centre of a finite box.
    bounds : Bounds or sequence of (low, high), optional
    constraints : constraint or sequence of constraints, optional
        As for `minimize_esmf`. Linear ones are computed here. Of a nonlinear one only the
        limits are used, so ``NonlinearConstraint(None, lb, ub)`` will do; its values come
        through `tell`. With no nonlinear one, any values given to `tell` must be ≤ 0.
    rng, seed : int or Generator, optional
        Two names for the source of randomness.
    **options
        The options of `minimize_esmf` that steer the search, such as `maxfev`, `restarts`,
        `integrality` and `batch_size`. Set `batch_size` to the number of points that you
        usually have out at once.

    Examples
    --------
    >>> optimizer = Optimizer([0, 0], [(-2, 2)] * 2, rng=1)
    >>> while not optimizer.done:
    ...     x = optimizer.ask()
    ...     optimizer.tell(x, x[0] + x[1], [x @ x - 2])
    >>> optimizer.result().x.round(3)
    array([-1., -1.])
    """

    def __init__(
        self,
        x0: ArrayLike | None,
        bounds: Any = None,
        constraints: Any = (),
        *,
        rng: Any = None,
        seed: Any = None,
        **options: Any,
    ) -> None:
        self._options = read_options(options)
        start, lower, upper = read_start_and_bounds(x0, bounds)
        self._size = lower.size
        blocks = [block for block, _ in read_constraints(constraints, self._size)]
        variables = Variables(start, lower, upper, self._options)
        self._dispatcher = Dispatcher(variables, blocks, self._options, make_generator(rng, seed))
        self._began = time.time()

    @property
    def nfev(self) -> int:
        """The number of results told so far."""
        return len(self._dispatcher.ledger.evaluations)

    @property
    def nit(self) -> int:
        """The number of iterations so far, over all runs."""
        return self._dispatcher.iterations

    @property
    def done(self) -> bool:
        """Whether the search has reached a limit, or has nothing more to gain."""
        return self._reason() is not None

    @overload
    def ask(self, count: None = None) -> Floats: ...
    @overload
    def ask(self, count: int) -> Floats: ...
    def ask(self, count: int | None = None) -> Floats:
        """Return new points to evaluate.

        You may ask again before you tell: no point is ever handed out twice. You may also go
        on after the search has converged, and it will look elsewhere.

        Parameters
        ----------
        count : int, optional
            How many points you want. Leave it out for one.

        Returns
        -------
        ndarray, shape (n,) or (k, n)
            With `count`, k is smaller, down to zero, when `maxfev` or a discrete space is used
            up or the search ends. Points that are still out count towards `maxfev`.

        Raises
        ------
        RuntimeError
            If one point is asked for and `maxfev` or the space leaves none.
        """
        dispatcher, maxfev = self._dispatcher, self._options.maxfev
        wanted = whole_number(count, "count", 1) or 1
        if maxfev is not None:
            wanted = min(wanted, maxfev - self.nfev - len(dispatcher.pending))
        may_end = count is not None and dispatcher.engine.verdict is None
        dispatcher.round += 1
        points = []
        while len(points) < wanted and (x := dispatcher.hand_out(may_end)) is not None:
            points.append(x)
        if count is not None:
            return np.array(points).reshape(-1, self._size)
        if not points:
            raise RuntimeError(
                "No point is left to ask for: maxfev or the space is used up. Check `done` "
                "before you ask, and tell or cancel the points that are still out."
            )
        return points[0]

    def tell(self, x: ArrayLike, fun: ArrayLike, constr: Any = None) -> None:
        """Report the result at one point, asked for or not, in any order.

        Parameters
        ----------
        x : array_like, shape (n,)
        fun : float
            The objective. NaN or infinity, here or in `constr`, marks a failed evaluation.
        constr : array_like or sequence, optional
            The values of the nonlinear constraints: one item for each, or just the values if
            there is only one. It may be left out for a failed evaluation, and an item may be
            None for a constraint that was not evaluated.
        """
        point = self._read_point(x)
        value = real_array(fun, "The value of fun")
        if value.size != 1:
            raise ValueError(f"fun must give one number, but it gave shape {value.shape}.")
        failed = not np.isfinite(value)
        rows = self._dispatcher.constraints.read(point, constr, failed)
        self._dispatcher.take_in(point, value.item(), rows)

    def cancel(self, x: ArrayLike) -> None:
        """Say that a point from `ask` will not be evaluated. It costs no evaluation.

        Parameters
        ----------
        x : array_like, shape (n,)
        """
        self._dispatcher.withdraw(self._read_point(x))

    def result(self) -> OptimizeResult:
        """Return the result so far, as `minimize_esmf` does.

        Returns
        -------
        OptimizeResult
            Its status is `Status.RUNNING` until `done`.
        """
        reason = self._reason()
        return build_result(self._dispatcher, Status.RUNNING if reason is None else reason)

    def _read_point(self, x: ArrayLike) -> Floats:
        point = np.atleast_1d(real_array(x, "x"))
        if point.shape != (self._size,) or not np.isfinite(point).all():
            raise ValueError(
                f"x must be one finite point of shape ({self._size},), but it is {x!r:.80}. "
                "Tell a batch one point at a time."
            )
        return point

    def _reason(self) -> Status | None:
        options, dispatcher = self._options, self._dispatcher
        best = dispatcher.ledger.best
        if best is None:
            return None
        target = options.f_target
        if target is not None and best.violation == 0 and best.fun <= target:
            return Status.TARGET_REACHED
        if dispatcher.exhausted:
            return Status.EXHAUSTED
        if dispatcher.engine.verdict is not None:
            return dispatcher.engine.verdict
        if options.maxfev is not None and self.nfev >= options.maxfev:
            return Status.MAXFEV
        if options.maxiter is not None and self.nit >= options.maxiter:
            return Status.MAXITER
        if options.maxtime is not None and time.time() - self._began >= options.maxtime:
            return Status.MAXTIME
        return None
