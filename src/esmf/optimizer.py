"""The ask/tell interface that every front end drives."""

import os
import warnings
from collections.abc import Callable
from functools import cached_property
from pathlib import Path
from typing import Any, Self, overload

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from esmf._types import Floats
from esmf.asking.placing import Standing
from esmf.asking.search import Search
from esmf.evaluation.derivatives import unused_jac
from esmf.options import make_generator, whole_number
from esmf.problem.gradients import Gradients
from esmf.results.gradients import disagreement
from esmf.status import Status
from esmf.storage import unversioned_pickles
from esmf.storage.checkpoint import read_path
from esmf.storage.conclusion import Conclusion
from esmf.storage.records import OPTIMIZER, Record, read_first_line
from esmf.storage.saved import write_saved
from esmf.storage.transcript import Transcript, read_saved

PICKLED = "The pickled Optimizer"

unversioned_pickles.register_former_modules()


class Optimizer:
    """The solver as ask and tell, for evaluations that you run yourself.

    It calls no function of yours but `cheap_constraints`, so it can be copied and pickled. A copy
    holds what `save` writes, and so it opens in later releases too.

    Parameters
    ----------
    x0 : array_like, shape (n,), or None
        The start. None means the centre of a finite box.
    bounds : Bounds or sequence of (low, high), optional
    constraints : constraint or sequence of constraints, optional
        As for `minimize_esmf`. Linear ones are computed here. Of a nonlinear one only the
        limits are used, so ``NonlinearConstraint(None, lb, ub)`` will do; its values come
        through `tell`. With no nonlinear one, any values given to `tell` must be ≤ 0.
    cheap_constraints : constraint or sequence of constraints, optional
        As for `minimize_esmf`: no point that violates one is handed out. Their functions are
        called here, so `load` must be given them again, and a pickle must be able to hold them.
    rng, seed : int or Generator, optional
        Two names for the source of randomness.
    **options
        The options of `minimize_esmf` that steer the search, such as `maxfev`, `restarts`,
        `integrality` and `batch_size`. Set `batch_size` to the number of points that you
        usually have out at once. For several objectives, as in `minimize_pareto`, pass
        ``combine="pareto"``.

    Examples
    --------
    >>> optimizer = Optimizer([0, 0], [(-2, 2)] * 2, rng=1)
    >>> while not optimizer.done:
    ...     x = optimizer.ask()
    ...     optimizer.tell(x, x[0] + x[1], [x @ x - 2])
    >>> optimizer.result().x.round(3)
    array([-1., -1.])
    """

    # The record of a loaded file's result. It stands until the search is given anything new.
    _concluded: Record | None = None
    # The outputs whose gradients the user has been warned of.
    _warned_of: frozenset[int] = frozenset()

    def __init__(
        self,
        x0: ArrayLike | None,
        bounds: Any = None,
        constraints: Any = (),
        *,
        cheap_constraints: Any = None,
        rng: Any = None,
        seed: Any = None,
        **options: Any,
    ) -> None:
        options["cheap_constraints"] = cheap_constraints
        self._transcript = Transcript(
            make_generator(rng, seed), None, x0, bounds, constraints, **options
        )

    def __getstate__(self) -> dict[str, Any]:
        state = self.__dict__.copy()
        if "_transcript" in state:
            transcript = state.pop("_transcript")
            state["_saved"] = transcript.encode()
            if transcript.cheap_constraints:
                state["_cheap"] = {"cheap_constraints": transcript.cheap_constraints}
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        saved = state["_saved"] if "_saved" in state else unversioned_pickles.translate(state)
        read_first_line(saved, OPTIMIZER, PICKLED)
        self.__dict__.update(state, _saved=saved)

    @cached_property
    def _transcript(self) -> Transcript:
        # A copy replays only once it is used, since pymoo sends its algorithm to every worker.
        transcript = Transcript.decode(
            self.__dict__["_saved"], PICKLED, self.__dict__.get("_cheap", {})
        )
        del self.__dict__["_saved"]
        return transcript

    @property
    def _search(self) -> Search:
        return self._transcript.search

    @property
    def nfev(self) -> int:
        """The number of results told so far."""
        return self._search.nfev

    @property
    def nit(self) -> int:
        """The number of iterations so far, over all runs."""
        return self._search.iterations

    @property
    def done(self) -> bool:
        """Whether the search has reached a limit, or has nothing more to gain."""
        return self._search.reason() is not None

    @property
    def pending(self) -> Floats:
        """The points asked for but not yet told or cancelled, shape (k, n), oldest first."""
        return self._search.pending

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
        wanted = self._search.affordable(whole_number(count, "count", 1) or 1)
        points = self._transcript.ask(wanted, may_end=count is not None)
        if count is not None:
            return np.array(points).reshape(-1, self._search.size)
        if not points:
            raise RuntimeError(
                "No point is left to ask for: maxfev or the space is used up. Check `done` "
                "before you ask, and tell or cancel the points that are still out."
            )
        return points[0]

    def tell(
        self,
        x: ArrayLike,
        fun: ArrayLike,
        constr: Any = None,
        *,
        asked: ArrayLike | None = None,
        error: ArrayLike | None = None,
        jac: Any = None,
        constr_jac: Any = None,
    ) -> None:
        """Report the result at one point, asked for or not, in any order.

        Parameters
        ----------
        x : array_like, shape (n,)
        fun : float or array_like
            The objective, or with `combine` its vector. NaN or infinity, here or in `constr`,
            marks a failed evaluation.
        constr : array_like or sequence, optional
            The values of the nonlinear constraints: one item for each, or just the values if
            there is only one. It may be left out for a failed evaluation, and an item may be
            None for a constraint that was not evaluated.
        asked : array_like, shape (n,), optional
            The point from `ask` that this result answers, if you changed it into `x`. A point
            that was only rounded is recognised without this.
        error : float or array_like, optional
            The standard error of this `fun`, or of each of its entries. A surer result counts
            for more. The first one declares noise, as ``noise=error`` would have.
        jac : array_like, shape (n,), optional
            The objective's gradient at `x`. NaN marks an entry that is not known. With `combine`
            it is ignored. A gradient that disagrees with the values gives one warning, and is then
            no longer used.
        constr_jac : array_like or sequence, optional
            The derivatives of the nonlinear constraints, laid out like `constr`. Each item has
            shape (rows, n), or (n,) for one row. It may be sparse, or None.

        Raises
        ------
        ValueError
            If the values do not fit the problem, and then nothing is recorded; or if a gradient
            has the wrong shape, and then the values are.
        """
        request = None if asked is None else self._search.check_point(asked)
        point, told = self._search.check(x, fun)
        errors, combine = self._search.check_error(error, told), self._search.options.combine
        gradients, before = Gradients(None if combine else jac, constr_jac), self.nfev
        try:
            self._transcript.tell(point, told, constr, request, errors, gradients)
        finally:
            if self.nfev > before:
                self._concluded = None
        if combine and jac is not None:
            self._warn_once(frozenset([0]), lambda _: unused_jac(combine))
        rows = self._search.constraints.rows
        self._warn_once(self._search.wrong_gradients, lambda outputs: disagreement(outputs, rows))

    def _tell_estimate(self, x: Floats, fun: float, constr: Any) -> None:
        """Let the model of the box learn from a guess at the result for `x`, which is no failure.

        It is for the optuna sampler's pruned trials, and is not saved. NaN marks an unknown row.
        """
        self._search.tell(x, fun, constr, standing=Standing.ESTIMATE)

    def _warn_once(self, outputs: frozenset[int], word: Callable[[frozenset[int]], str]) -> None:
        """Warn of the gradients of those `outputs` that no warning has named yet."""
        if new := outputs - self._warned_of:
            self._warned_of |= new
            warnings.warn(word(new), RuntimeWarning, stacklevel=3)

    def cancel(self, x: ArrayLike) -> None:
        """Say that a point from `ask` will not be evaluated. It costs no evaluation.

        Parameters
        ----------
        x : array_like, shape (n,)
        """
        self._transcript.cancel(self._search.check_point(x))

    def result(self) -> OptimizeResult:
        """Return the result so far, as `minimize_esmf` does.

        Returns
        -------
        OptimizeResult
            Its status is `Status.RUNNING` until `done`.
        """
        if (conclusion := Conclusion.read(self._concluded)) is not None:
            return conclusion.result()
        reason = self._search.reason()
        return self._search.result(Status.RUNNING if reason is None else reason)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the problem, every result and the points still out to a file, without pickle.

        Parameters
        ----------
        path : str or path
            An earlier save there is replaced in one step. Any other file is refused.
        """
        path, conclusion = read_path(path, "path"), Conclusion.of(self.result(), self.nfev)
        write_saved(path, self._transcript.encode(conclusion))

    @classmethod
    def load(cls, path: str | os.PathLike[str], **options: Any) -> Self:
        """Read a file that `save` wrote.

        `result` gives what it gave then, until a new result is told. Anything else first repeats
        the calls that the file lists, so the search goes on exactly as the saved one would have.
        If another release or machine proposes other points, it still has every result, and the
        same points are `pending`.

        Parameters
        ----------
        path : str or path
        **options
            Options to change, such as a larger `maxfev`; and any `cheap_constraints`.

        Returns
        -------
        Optimizer
        """
        path = read_path(path, "path")
        optimizer, contents, name = cls.__new__(cls), Path(path).read_bytes(), f"path {path!r}"
        if options:
            optimizer._transcript = Transcript.decode(contents, name, options)
        else:
            optimizer._concluded = read_saved(contents, name, options)[0].get("conclusion")
            vars(optimizer)["_saved"] = contents
        return optimizer
