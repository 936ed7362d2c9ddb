"""The prior over functions behind the models, and the update of its hyperparameters.

A model is a Taylor series about the iterate: a free linear part, plus terms of degree 2 to 4
with random coefficients. With φ(t) = t² + t³ + ½ t⁴, the covariance of those terms at two offsets
d and d′ is proportional to

    φ(Σ h aᵢ dᵢ d′ᵢ) + v Σ φ(h aᵢ dᵢ d′ᵢ).

All that those terms cannot follow, such as a kink, counts as noise that grows with distance. In a
valley, noise may also grow with the height of a point: a wall that is a few per cent off a parabola
would otherwise swamp the slope of the floor. The hyperparameters are together called a *shape*:

    aᵢ  how strongly variable i bends the output,
    h   how soon the output stops being quadratic,
    v   how nearly it is a sum of one-variable terms,
    r   how large the noise that grows with distance is,
    q   and the noise that grows with height.

As h and v go to zero with equal aᵢ, the fit becomes the quadratic whose Hessian has the least
Frobenius norm.
"""

import math

import numpy as np

from esmf._types import Floats

# The degrees of the terms of φ. The functions at the end of this file have them written out.
DEGREES = np.array([2, 3, 4])
# The coefficients of the terms of φ, in the order of `DEGREES`.
PHI = np.array([1.0, 1.0, 0.5])
# The prior value of h: before any data, an output is taken to be nearly quadratic across a box.
HIGHER_ORDER = 0.3
# The prior value of v: before any data, the variables are taken to interact little.
SEPARABLE = 10.0
# The prior value of r: before any data, an output is taken to be smooth.
RIDGE = 1e-4
# The prior value of q: before any data, a valley's walls are taken to be modelled to one per cent.
WALL_MISFIT = 1e-4
# Each point's variance is raised by this share, which keeps the fit well posed when points nearly
# coincide, or outnumber the coefficients.
NUGGET = 1e-11
# A floor on each point's variance, relative to the sample's. It keeps a point almost on top of the
# iterate from passing off its rounding error as a slope.
ROUNDING_NOISE = 1e-16
# A pseudo-count that is added to both traces in a hyperparameter update, so that little evidence
# makes little change.
DAMPING = 0.2
# Each update pulls the logarithm of a hyperparameter this share of the way back to its prior value,
# so that old evidence fades.
REVERSION = 0.1
# The floor on the logarithm of each hyperparameter, relative to its prior value. Updates multiply,
# so one that came near zero would take long to return.
LEAST_LOG = -12.0
# The ceiling on the logarithms of v, r and q, relative to their prior values.
LARGEST_LOG = 12.0
# The evidence of one fit moves the logarithm of a hyperparameter by at most this much.
LARGEST_MOVE = 2.0
# The ceiling on h times the squared radius of the sample, which bounds how far the terms of higher
# degree can outweigh the quadratic ones.
ROUGHEST = 1e2


class TaylorKernel:
    """The covariances with the points at the offsets `z`, shape (k, n), under several shapes.

    Each row of `shapes` holds the logarithms of a, h, v, r and q, relative to their prior values.
    `length` is the sample's radius. `heights`, shape (shapes, k), are those of the points in a
    valley, and otherwise zero. Every result has a first axis with an entry for each shape.

    Attributes
    ----------
    matrix : ndarray, shape (shapes, k, k)
        The covariances of the points with each other.
    """

    def __init__(self, z: Floats, length: float, shapes: Floats, heights: Floats) -> None:
        count, n = z.shape
        self._z = z
        self._log_a = shapes[:, :n]
        self._log_v, self._log_r, self._log_q = shapes[:, n + 1 :].T
        self._log_h = np.minimum(shapes[:, n], math.log(ROUGHEST / HIGHER_ORDER / length**2))
        h, v = HIGHER_ORDER * np.exp(self._log_h), SEPARABLE * np.exp(self._log_v)
        self._ha = ha = h[:, None] * np.exp(self._log_a)
        self._stretched = z * ha[:, None]
        self._t = self._stretched @ z.T

        # The sum over single variables is an inner product of their powers, under these weights.
        weights = v[:, None, None] * PHI[:, None] * ha[:, None] ** DEGREES[:, None]
        self._weights, self._powers = weights.reshape(len(shapes), -1), powers(z)
        self._weighted_powers = self._powers * self._weights[:, None]
        self.matrix = phi(self._t) + self._weighted_powers @ self._powers.T

        i = np.arange(count)
        sizes = self._t[:, i, i]
        self._ridge = RIDGE * np.exp(self._log_r)[:, None] * sizes**3 * (1 + sizes**2)
        rounding = ROUNDING_NOISE * (length**2 * h[:, None]) ** 2
        variances = self.matrix[:, i, i]
        self._walls = WALL_MISFIT * np.exp(self._log_q)[:, None] * _like(heights**2, variances)
        self.matrix[:, i, i] += NUGGET * variances + self._ridge + self._walls + rounding

    def variances(self, d: Floats) -> Floats:
        """Return the variance at the offset `d`, shape (shapes,)."""
        variances: Floats = phi(self._ha @ d**2) + self._weights @ powers(d) ** 2
        return variances

    def covariances(self, d: Floats) -> Floats:
        """Return the covariance of the offset `d` with each point, shape (shapes, k).

        For several offsets, as the rows of `d`, the result has a last axis with an entry for each.
        """
        covariances: Floats = phi(self._stretched @ d.T) + self._weighted_powers @ powers(d).T
        return covariances

    def gradients(self, d: Floats) -> Floats:
        """Return the gradients of `covariances`, shape (shapes, k, n)."""
        coupled = phi_slope(self._stretched @ d)[:, :, None] * self._stretched
        by_degree = self._weighted_powers.reshape(*coupled.shape[:2], DEGREES.size, d.size)
        rises = DEGREES[:, None] * d ** (DEGREES[:, None] - 1)
        gradients: Floats = coupled + np.einsum("skpi,pi->ski", by_degree, rises)
        return gradients

    def hessian(self, factors: Floats) -> Floats:
        """Return the Hessian at d = 0 of the sum of all `covariances`, weighted by `factors`."""
        n = self._z.shape[1]
        stretched = self._stretched.reshape(-1, n)
        separable = np.einsum("sk,ski->i", factors, self._weighted_powers[:, :, :n])
        hessian: Floats = 2 * ((stretched.T * factors.ravel()) @ stretched + np.diag(separable))
        return hessian

    def updated_shapes(self, seen: Floats, expected: Floats) -> Floats:
        """Return the hyperparameters after one fixed-point step on the marginal likelihood.

        The arguments, shape (shapes, k, k), are the seen and the expected outer products of the
        fit's weights. The likelihood's slope in a parameter is tr((seen - expected) ∂K). Each
        parameter is multiplied by the ratio of the two traces, which needs no step size.
        """
        n = self._z.shape[1]
        traces = np.abs(self._traces(np.array([seen, expected]))) + DAMPING
        move = np.log(traces[0] / traces[1])
        move[:, :n] /= 2  # a enters the covariance squared
        shapes = np.column_stack([self._log_a, self._log_h, self._log_v, self._log_r, self._log_q])
        shapes = (1 - REVERSION) * shapes + move.clip(-LARGEST_MOVE, LARGEST_MOVE)
        # A common factor in a is the same as a change in h, so a keeps a mean of one.
        common = np.log(np.exp(shapes[:, :n]).mean(1))
        shapes[:, :n] -= common[:, None]
        shapes[:, n] += common
        shapes[:, n + 1 :] = np.minimum(shapes[:, n + 1 :], LARGEST_LOG)
        limited: Floats = np.maximum(shapes, LEAST_LOG)
        return limited

    def _traces(self, matrices: Floats) -> Floats:
        """Return tr(matrix ∂K) for the logarithms of a, h, v, r and q, along the last axis."""
        t, n = self._t, self._z.shape[1]
        coupled = ((matrices * phi_slope(t)) @ self._z * self._stretched).sum(-2)
        separable = (matrices @ self._powers * self._weighted_powers).sum(-2)
        separable = separable.reshape(*matrices.shape[:2], DEGREES.size, n)
        by_degree = separable.sum(-1)
        # The kernel's overall size is free, so h answers only for the terms past the second degree.
        higher = np.einsum("mskl,skl->ms", matrices, t * t * t * (1 + t))
        ridge = np.einsum("mskk,sk->ms", matrices, self._ridge)
        higher += ridge + by_degree @ (DEGREES - 2)
        walls = np.einsum("mskk,sk->ms", matrices, self._walls)
        return np.dstack([coupled + DEGREES @ separable, higher, by_degree.sum(-1), ridge, walls])


def _like(rows: Floats, others: Floats) -> Floats:
    """Return the `rows`, each scaled to have the same middle entry as that row of `others`."""
    middle = rows.shape[1] // 2
    own, wanted = np.sort(rows)[:, middle, None], np.sort(others)[:, middle, None]
    return rows * np.divide(wanted, own, out=np.zeros_like(own), where=own > 0)


def phi(t: Floats) -> Floats:
    """Return φ(t)."""
    return t * t * (1 + t * (1 + 0.5 * t))


def phi_slope(t: Floats) -> Floats:
    """Return φ′(t)."""
    return t * (2 + t * (3 + 2 * t))


def powers(z: Floats) -> Floats:
    """Return the squares, cubes and fourth powers of `z`, end to end along its last axis."""
    squares = z * z
    return np.concatenate([squares, squares * z, squares * squares], axis=-1)
