"""The prior over functions behind the models, and how it learns from the data.

A model is a Taylor series about the iterate: a free linear part, plus terms of degree 2 to 4
with random coefficients. With t = Σ aᵢ dᵢ d′ᵢ and φ(t) = t² + h t³ + ½ h² t⁴, the covariance of
those terms at two offsets d and d′ is

    φ(t) + v Σ φ(aᵢ dᵢ d′ᵢ).

The *shape* (a, h, v) says how strongly each variable bends the output, how soon it stops being
quadratic, and how nearly it is a sum of one-variable terms. With h = v = 0 and equal aᵢ, the fit
is the quadratic whose Hessian has the least Frobenius norm.
"""

import math

import numpy as np

from esmf._types import Floats

# The shape before any data: nearly quadratic across a box, with few interactions.
HIGHER_ORDER = 0.3
SEPARABLE = 10.0
QUARTIC = 0.5
# Terms past the fourth degree count as noise that grows with distance.
RIDGE = 1e-2
# Keeps the fit well posed when points nearly coincide, or outnumber the coefficients.
NUGGET = 1e-11
# Keeps a point almost on top of the iterate from passing off its rounding error as a slope.
ROUNDING_NOISE = 1e-16
# Pseudo-counts that damp an update on little evidence, and the pull back to the first shape.
DAMPING = 0.2
REVERSION = 0.1
# Limits on the logarithms of a, h and v, and on h times the squared size of the sample.
LEAST_LOG, LARGEST_LOG = -12.0, 12.0
ROUGHEST = 1e2

_DEGREES = np.array([2.0, 3.0, 4.0])


class Kernel:
    """The covariances at the points `z`, shape (k, n), under several shapes at once.

    Each row of `shapes` holds the logarithms of a, h and v, relative to the first shape. The
    points are offsets divided by `length`.
    """

    def __init__(self, z: Floats, length: float, shapes: Floats) -> None:
        count, n = z.shape
        self.z = z
        shapes[:, n] = np.minimum(shapes[:, n], math.log(ROUGHEST / HIGHER_ORDER / length**2))
        self._shapes = shapes
        sizes = np.exp(shapes)
        self.a = a = sizes[:, :n]
        self.h = h = HIGHER_ORDER * length**2 * sizes[:, n : n + 1]
        second, ha = SEPARABLE * sizes[:, n + 1 :] * a * a, h * a
        self.power_weights = np.concatenate([second, second * ha, QUARTIC * second * ha * ha], 1)
        z2 = z * z
        self.powers = np.concatenate([z2, z2 * z, z2 * z2], 1)

        self._t = t = (z * a[:, None]) @ z.T
        self._ht = ht = h[:, :, None] * t
        self.matrix = (self.powers * self.power_weights[:, None]) @ self.powers.T
        self.matrix += phi(t, ht)
        squares = a @ z2.T
        self._ridge = RIDGE * h * squares**3 * (1 + (h * squares) ** 2)
        self.diagonal = self.matrix.reshape(len(a), -1)[:, :: count + 1]
        self.diagonal += NUGGET * self.diagonal + self._ridge + ROUNDING_NOISE

    def column(self, y: Floats) -> tuple[Floats, Floats]:
        """Return the covariance of the point `y` with the others, and its own variance."""
        t = (self.a * y) @ self.z.T
        y2 = y * y
        powers = np.concatenate([y2, y2 * y, y2 * y2])
        weighted = self.power_weights * powers
        own = self.a @ y2
        return (
            phi(t, self.h * t) + weighted @ self.powers.T,
            phi(own, self.h[:, 0] * own) + weighted @ powers,
        )

    def better_shapes(self, seen: Floats, expected: Floats) -> Floats:
        """Return the shapes after one fixed-point step on the marginal likelihood.

        The likelihood's slope in a parameter is tr((seen - expected) ∂K). Each parameter is
        multiplied by the ratio of the two traces, which needs no step size.
        """
        groups, n = self.a.shape
        t, ht = self._t, self._ht
        both = np.array([seen, expected])
        separable = ((both @ self.powers) * self.powers).sum(2) * self.power_weights
        separable = separable.reshape(2, groups, 3, n)
        by_degree = separable.sum(3)
        traces = np.empty((2, groups, n + 2))
        traces[..., :n] = (((both * phi_slope(t, ht)) @ self.z) * self.z).sum(2) * self.a
        traces[..., :n] += _DEGREES @ separable
        higher = t * t * ht * (1 + 2 * QUARTIC * ht)
        higher.reshape(groups, -1)[:, :: len(self.z) + 1] += self._ridge
        traces[..., n] = np.einsum("bgij,gij->bg", both, higher) + by_degree @ (_DEGREES - 2)
        traces[..., n + 1] = by_degree.sum(2)
        traces = np.abs(traces) + DAMPING
        move = np.log(traces[0] / traces[1])
        move[:, :n] /= 2  # a enters the covariance squared

        shapes = (1 - REVERSION) * self._shapes + np.minimum(np.maximum(move, -2), 2)
        # A common factor in a is the same as a change in h, so a keeps a mean of one.
        common = np.log(np.exp(shapes[:, :n]).sum(1) / n)
        shapes[:, :n] -= common[:, None]
        shapes[:, n] += common
        np.minimum(shapes[:, n + 1], LARGEST_LOG, out=shapes[:, n + 1])
        limited: Floats = np.maximum(shapes, LEAST_LOG)
        return limited


def phi(t: Floats, ht: Floats) -> Floats:
    """Return φ(t), given h t."""
    return t * t * (1 + ht * (1 + QUARTIC * ht))


def phi_slope(t: Floats, ht: Floats) -> Floats:
    """Return φ′(t)."""
    return t * (2 + ht * (3 + 4 * QUARTIC * ht))


def phi_curvature(ht: Floats) -> Floats:
    """Return φ″(t)."""
    return 2 + ht * (6 + 12 * QUARTIC * ht)
