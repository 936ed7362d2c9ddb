"""Sums of quartics of one linear form each, the form in which the models are evaluated.

The subproblem evaluates them thousands of times, so all outputs take a few array operations.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial.polynomial import polyder

from esmf._types import Floats
from esmf.engine.kernel import PHI

# Each kind of ridge's coefficients, lowest first; and those of its derivative.
_HEIGHTS = np.column_stack([PHI, np.eye(5)[:, 1:]])
_RISES = np.vstack([polyder(_HEIGHTS), np.zeros(5)])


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

    def values(self, d: Floats) -> Floats:
        """Return the outputs at `d`."""
        heights = _evaluate(_polynomials(*self.forms.shape).heights, self.forms.dot(d))
        values: Floats = self.centre + self.weights.dot(heights)
        return values

    def at(self, d: Floats) -> tuple[Floats, Floats, Floats]:
        """Return the outputs at `d`, their gradients, and the height of each ridge."""
        (count, n), coefficients = self.forms.shape, _polynomials(*self.forms.shape).both
        if not np.count_nonzero(d):
            linear = slice(-4 * n, -3 * n)
            return self.centre, self.weights[:, linear].dot(self.forms[linear]), np.zeros(count)
        t = self.forms.dot(d)
        both = _evaluate(coefficients, np.concatenate((t, t)))
        heights, rises = both[:count], both[count:]
        slopes = (self.weights * rises).dot(self.forms)
        return self.centre + self.weights.dot(heights), slopes, heights

    def hessian(self, factors: Floats) -> Floats:
        """Return the Hessian at zero of the outputs' sum under `factors`."""
        bends = factors.dot(self.weights) * _polynomials(*self.forms.shape).bends
        hessian: Floats = (self.forms.T * bends).dot(self.forms)
        return hessian

    def in_units(self, unit: Floats) -> "Ridges":
        """Return the same functions of d / `unit`."""
        return Ridges(self.centre, self.weights, self.forms * unit)


@lru_cache(maxsize=8)
def power_forms(n: int) -> Floats:
    """Return the last 4n forms: each variable, once for each power."""
    return np.tile(np.eye(n), (4, 1))


class _Polynomials(NamedTuple):
    heights: tuple[Floats, ...]  # the coefficients of p, one array a degree
    both: tuple[Floats, ...]  # those of p, followed by those of p′
    bends: Floats  # p″(0)


@lru_cache(maxsize=256)
def _polynomials(ridges: int, n: int) -> _Polynomials:
    counts = [ridges - 4 * n, n, n, n, n]
    heights, rises = _HEIGHTS.repeat(counts, 1), _RISES.repeat(counts, 1)
    return _Polynomials(tuple(heights), tuple(np.hstack([heights, rises])), 2 * heights[2])


def _evaluate(coefficients: tuple[Floats, ...], t: Floats) -> Floats:
    constant, linear, square, cube, fourth = coefficients
    return (((fourth * t + cube) * t + square) * t + linear) * t + constant
