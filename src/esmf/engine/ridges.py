"""Sums of quartics of one linear form each, the form in which the models are evaluated.

The subproblem evaluates them thousands of times, so all outputs take a few array operations.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial.polynomial import polyder

from esmf._types import Floats
from esmf.engine.kernel import PHI


class Expansion(NamedTuple):
    """The outputs' values and gradients at a point, and the ridges' values and curvatures."""

    values: Floats
    slopes: Floats
    heights: Floats
    bends: Floats


class Ridges(NamedTuple):
    """The functions ``centre + weights @ p(forms @ d)``, where p acts on each form alone.

    For the last 4n forms, p is the first, second, third and fourth power, n forms to each. For
    those before them it is the kernel's φ.

    Attributes
    ----------
    centre : ndarray, shape (outputs,)
    weights : ndarray, shape (outputs, ridges)
    forms : ndarray, shape (ridges, n)
    """

    centre: Floats
    weights: Floats
    forms: Floats

    def at(self, d: Floats) -> Expansion:
        """Return the values and the derivatives at `d`."""
        t = self.forms.dot(d)
        t = np.concatenate((t, t, t))
        constant, linear, square, cube, fourth = _polynomials(*self.forms.shape)
        p = (((fourth * t + cube) * t + square) * t + linear) * t + constant
        heights, rises, bends = p.reshape(3, -1)
        slopes = (self.weights * rises).dot(self.forms)
        return Expansion(self.centre + self.weights.dot(heights), slopes, heights, bends)

    def hessian(self, expansion: Expansion, factors: Floats) -> Floats:
        """Return the Hessian of the outputs' sum under `factors`."""
        bends = factors.dot(self.weights) * expansion.bends
        hessian: Floats = (self.forms.T * bends).dot(self.forms)
        return hessian

    def in_units(self, unit: Floats) -> "Ridges":
        """Return the same functions of d / `unit`."""
        return Ridges(self.centre, self.weights, self.forms * unit)


@lru_cache(maxsize=8)
def power_forms(n: int) -> Floats:
    """Return the last 4n forms: each variable, once for each power."""
    return np.tile(np.eye(n), (4, 1))


@lru_cache(maxsize=256)
def _polynomials(ridges: int, n: int) -> tuple[Floats, ...]:
    """Return the coefficients of p, p′ and p″ laid end to end, one array for each degree."""
    kinds = np.column_stack([PHI, np.eye(5)[:, 1:]])
    table = np.zeros((5, 3, 5))
    for order in range(3):
        table[: 5 - order, order] = polyder(kinds, order)
    return tuple(np.repeat(table, [ridges - 4 * n, n, n, n, n], axis=2).reshape(5, -1))
