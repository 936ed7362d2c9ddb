"""The terms of a polynomial of degree four, or as many of them as are affordable."""

import math
from itertools import combinations_with_replacement

import numpy as np

from esmf._types import Floats

# The polynomial's degree. Terms beyond the quadratic let a fit reach farther, and so average more
# samples. `Monomials.values` multiplies exactly this many factors.
HIGHEST_DEGREE = 4
# Products of different variables go up to the highest degree that gives at most this many terms,
# since a fit costs their cube. Beyond that degree there are only powers of single variables.
MOST_TERMS = 360


class Monomials:
    """The constant, the n variables, and then their powers and products.

    Attributes
    ----------
    complete : int
        The highest degree of which no term is missing.
    exponents : ndarray, shape (terms, n)
    degrees : ndarray of int, shape (terms,)
    orderings : ndarray, shape (terms,)
        The multinomial coefficients: how often each term comes up in a Taylor series.
    groups : ndarray of int, shape (terms,)
        The kind of each term: by its degree, and by whether it has several variables.
    """

    def __init__(self, n: int) -> None:
        degrees = range(1, HIGHEST_DEGREE + 1)
        self.complete = max(k for k in degrees if k == 1 or math.comb(n + k, k) <= MOST_TERMS)
        terms: list[tuple[int, ...]] = [()]
        for k in degrees:
            powers = [(i,) * k for i in range(n)]
            terms += combinations_with_replacement(range(n), k) if k <= self.complete else powers
        # A term is a product of four factors, of which number n is the constant one.
        self._factors = np.array([term + (n,) * (HIGHEST_DEGREE - len(term)) for term in terms]).T
        self.exponents = np.eye(n + 1)[self._factors].sum(0)[:, :n]
        self.degrees = self.exponents.sum(1).astype(int)
        factorials = np.array([math.factorial(k) for k in range(HIGHEST_DEGREE + 1)])
        self.orderings = factorials[self.degrees] / factorials[self.exponents.astype(int)].prod(1)
        self.groups = np.unique(2 * self.degrees + (self.orderings > 1), return_inverse=True)[1]

    def values(self, z: Floats) -> Floats:
        """Return the terms at the points `z`, shape (k, terms)."""
        padded = np.vstack([z.T, np.ones(len(z))])
        a, b, c, d = self._factors
        values: Floats = (padded[a] * padded[b] * padded[c] * padded[d]).T
        return values

    def gradients(self, z: Floats) -> Floats:
        """Return the terms' gradients at one point, shape (terms, n)."""
        factors = np.append(z, 1.0)[self._factors]
        gradients = np.zeros((self.degrees.size, z.size + 1))
        for k, variables in enumerate(self._factors):
            gradients[np.arange(variables.size), variables] += np.delete(factors, k, 0).prod(0)
        return gradients[:, :-1]

    def hessian(self, coefficients: Floats) -> Floats:
        """Return the Hessian at zero of the polynomial with these `coefficients`."""
        n = self.exponents.shape[1]
        second = self.degrees == 2
        half = np.zeros((n, n))
        half[self._factors[0, second], self._factors[1, second]] = coefficients[second]
        return half + half.T
