"""The record that describes one test problem."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import Bounds, NonlinearConstraint

Vector = NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class Problem:
    """A constrained problem, in the form that `esmf.minimize_esmf` takes.

    Attributes
    ----------
    name : str
        The name that `get` knows it by.
    fun : callable
        The objective to minimise, ``fun(x) -> float`` for an array of shape (n,).
    x0 : ndarray, shape (n,)
        The usual start, which need not be feasible.
    bounds : scipy.optimize.Bounds
        Finite bounds on every variable.
    constraints : tuple of scipy.optimize.NonlinearConstraint
        The inequalities ``c(x) <= 0``, if any, then the equalities ``c(x) == 0``, if any.
        Linear rows are black boxes like the rest.
    best_value : float
        The best known value, with each equality relaxed to ``|c(x)| <= 1e-4``.
    variable_names : tuple of str
        One name for each variable.
    """

    name: str
    fun: Callable[[Vector], float]
    x0: Vector
    bounds: Bounds
    constraints: tuple[NonlinearConstraint, ...]
    best_value: float
    variable_names: tuple[str, ...]


@dataclass(frozen=True)
class Definition:
    """The immutable statement of a problem, from which each caller gets arrays of its own."""

    name: str
    fun: Callable[[Vector], float]
    box: Sequence[tuple[float, float]]
    best_value: float
    inequalities: Callable[[Vector], Vector] | None = None
    equalities: Callable[[Vector], Vector] | None = None
    variable_names: tuple[str, ...] = ()
    start: tuple[float, ...] = ()

    def build(self) -> Problem:
        """Return the problem, started from the centre of its box unless it names a start."""
        lower, upper = np.array(self.box, dtype=float).T.copy()
        kinds = ((self.inequalities, -np.inf), (self.equalities, 0.0))
        return Problem(
            name=self.name,
            fun=self.fun,
            x0=np.array(self.start, dtype=float) if self.start else (lower + upper) / 2,
            bounds=Bounds(lower, upper),
            constraints=tuple(NonlinearConstraint(fun, low, 0.0) for fun, low in kinds if fun),
            best_value=self.best_value,
            variable_names=self.variable_names or tuple(f"x{i + 1}" for i in range(lower.size)),
        )


def floats(x: Vector) -> list[float]:
    """Unpack a point into Python floats, whose arithmetic is faster than numpy scalars'."""
    values: list[float] = np.asarray(x, dtype=float).tolist()
    return values
