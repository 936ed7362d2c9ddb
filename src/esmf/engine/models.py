"""Local models of the objective and of each signed constraint."""

import math

import numpy as np

from esmf._types import Flags, Floats, Indices
from esmf.engine.kernel import Kernel, phi, phi_curvature, phi_slope

# The slope is free but for this, which sets it to zero in a direction that no point explores.
SLOPE_RIDGE = 1e-10
# An output whose nonlinear part is below this share of its linear part counts as linear.
LINEAR = 1e-7
SZ = (4, 36)
# Outputs get kernels of their own while kernels × (points + n)³ stays below this.
OWN_KERNEL_WORK = 1.5e6


def model_size(n: int) -> int:
    """Return how many points a fit uses: nearly a full quadratic's worth, while that is cheap."""
    return min((n + 1) * (n + 2) // 2 + n, SZ[0] * n + SZ[1])


class Shapes:
    """What the fits have learnt about each output, carried from one fit to the next.

    Attributes
    ----------
    logs : ndarray, shape (outputs + 1, n + 2)
        A kernel shape for each output. The last is for the outputs that share a kernel.
    curved : ndarray of bool, shape (outputs,)
    """

    def __init__(self, outputs: int, n: int) -> None:
        self.logs = np.zeros((outputs + 1, n + 2))
        self.curved: Flags = np.ones(outputs, dtype=bool)

    def assign(self, relevance: Floats, size: int) -> tuple[Indices, Indices]:
        """Return the rows of `logs` to fit with, and each output's place among them.

        A linear output is exact under any kernel, so it rides along with the first.
        """
        wanted = np.flatnonzero(self.curved & (relevance > 0))
        room = int(OWN_KERNEL_WORK / size**3)
        if wanted.size > room:
            wanted = wanted[np.argsort(-relevance[wanted], kind="stable")[: max(room - 1, 0)]]
        shared = int(wanted.size == 0 or wanted.size < self.curved.sum())
        group = np.zeros(self.curved.size, dtype=np.intp)
        group[wanted] = np.arange(shared, shared + wanted.size)
        return (np.append(self.curved.size, wanted) if shared else wanted), group


class Models:
    """Interpolating models of all outputs about the iterate.

    Parameters
    ----------
    offsets : ndarray, shape (k, n)
        The points less the iterate, nearest first.
    changes : ndarray, shape (k, outputs)
        Their values less `centre`, the values at the iterate.
    relevance : ndarray, shape (outputs,)
        Who deserves a kernel of its own first; zero for never.

    Attributes
    ----------
    slopes : ndarray, shape (outputs, n)
        The gradients at the iterate.
    """

    def __init__(
        self, offsets: Floats, changes: Floats, centre: Floats, shapes: Shapes, relevance: Floats
    ) -> None:
        count, n = offsets.shape
        self.centre = centre
        self._shapes = shapes
        reference = offsets[min(count - 1, n)]
        self._length = length = math.sqrt(reference @ reference)
        self._z = offsets / length
        if count <= n:  # too few points to tell one shape from another
            relevance = np.zeros_like(relevance)
        self._rows, self._group = shapes.assign(relevance, count + n)
        self._kernel = kernel = Kernel(self._z, length, shapes.logs[self._rows])
        self._a, self._h = kernel.a[self._group], kernel.h[self._group]
        self._scale = 1 / np.sqrt(kernel.diagonal)

        # Each output is fitted in its own unit, so that no square overflows.
        self._units = np.abs(changes).max(0)
        self._units[self._units == 0] = 1.0
        scale = self._scale[self._group]
        right = (changes / self._units).T * scale
        solution = self._solve(right)
        self._energy = np.abs(np.einsum("ij,ij->i", solution[:, :count], right))
        self._freedom = max(1, count - n)
        self._roughness = np.sqrt(self._energy / self._freedom) * self._units
        solution *= self._units[:, None]
        self._alpha, self._linear = solution[:, :count] * scale, solution[:, count:]
        self.slopes: Floats = self._linear / length
        separable = (self._alpha @ kernel.powers) * kernel.power_weights[self._group]
        self._separable = separable.reshape(-1, 3, n).transpose(1, 0, 2)

    def _solve(self, right: Floats) -> Floats:
        """Solve the saddle-point system of each kernel for the outputs that use it."""
        (count, n), scale = self._z.shape, self._scale
        size = count + n
        system = np.zeros((len(scale), size, size))
        system[:, :count, :count] = self._kernel.matrix * (scale[:, None] * scale[:, :, None])
        system[:, :count, count:] = basis = self._z * scale[:, :, None]
        system[:, count:, :count] = basis.transpose(0, 2, 1)
        ridge = SLOPE_RIDGE * np.square(scale[:, min(count - 1, n), None])
        system.reshape(len(scale), -1)[:, count * (size + 1) :: size + 1] = -ridge
        self._ridge = ridge[self._group, 0]
        self._inverse = inverse = np.linalg.inv(system)
        padded = np.concatenate([right, np.zeros((len(right), n))], 1).T
        # One round of refinement recovers the digits that an explicit inverse loses.
        solution = inverse @ padded
        solution += inverse @ (padded - system @ solution)
        own: Floats = solution[self._group, :, np.arange(len(right))]
        return own

    def learn(self) -> None:
        """Improve the shapes for the next fit."""
        count, n = self._z.shape
        if count <= n:
            return
        linear = np.square(self._linear / self._units[:, None]).sum(1) * self._ridge / SLOPE_RIDGE
        self._shapes.curved = curved = self._energy > LINEAR * linear
        members = (self._group == np.arange(len(self._rows))[:, None]) & curved
        sizes = members.sum(1)
        if not sizes.any():
            return
        unit = self._alpha / np.where(curved, self._roughness, np.inf)[:, None]
        seen = (unit.T * (members / np.maximum(sizes, 1)[:, None])[:, None]) @ unit
        better = self._kernel.better_shapes(seen, self.precisions())
        informed = (sizes > 0) & np.isfinite(better).all(1)
        self._shapes.logs[self._rows[informed]] = better[informed]

    def precisions(self) -> Floats:
        """Return each kernel's inverse on the part of the values that no slope explains."""
        count = len(self._z)
        scales = self._scale[:, None] * self._scale[:, :, None]
        precisions: Floats = self._inverse[:, :count, :count] * scales
        return precisions

    def at(self, d: Floats) -> tuple[Floats, Floats]:
        """Return the values, shape (outputs,), and the gradients at the offset `d`."""
        y = d / self._length
        t = (self._a * y) @ self._z.T
        ht = self._h * t
        second, third, fourth = self._separable
        change = np.einsum("ij,ij->i", self._alpha, phi(t, ht))
        change += (self._linear + y * (second + y * (third + y * fourth))) @ y
        slopes = ((self._alpha * phi_slope(t, ht)) @ self._z) * self._a
        slopes += self._linear + y * (2 * second + y * (3 * third + 4 * y * fourth))
        return self.centre + change, slopes / self._length

    def hessian(self, d: Floats, weights: Floats) -> Floats:
        """Return the Hessian at `d` of the outputs' sum under `weights`."""
        y, kernel = d / self._length, self._kernel
        stretched = self._z * kernel.a[:, None]
        by_kernel = (self._group == np.arange(len(self._rows))[:, None]) * weights
        bend = phi_curvature(kernel.h * (stretched @ y)) * (by_kernel @ self._alpha)
        stretched = stretched.reshape(-1, y.size)
        hessian: Floats = (stretched.T * bend.ravel()) @ stretched
        second, third, fourth = weights @ self._separable
        hessian.flat[:: y.size + 1] += 2 * second + y * (6 * third + 12 * y * fourth)
        return hessian / self._length**2

    def doubt(self, d: Floats) -> Floats:
        """Return the standard error of each output's prediction at `d`."""
        y = d / self._length
        column, variance = self._kernel.column(y)
        column = np.concatenate([column * self._scale, np.tile(y, (len(column), 1))], 1)
        variance -= (column[:, None] @ self._inverse @ column[:, :, None])[:, 0, 0]
        doubt: Floats = np.sqrt(np.maximum(variance, 0))[self._group] * self._roughness
        return doubt

    def blind_directions(self) -> tuple[Floats, Floats]:
        """Return how poorly the points fix the slope along each direction, worst first.

        The measure is a length: well-spread points at distance r give about r. The directions
        are the rows of the second array.
        """
        count = len(self._z)
        sizes = self._scale[:, min(count - 1, self._z.shape[1])]
        covariance = -(self._inverse[:, count:, count:] * np.square(sizes)[:, None, None]).mean(0)
        variances, directions = np.linalg.eigh(covariance)
        return np.sqrt(np.abs(variances[::-1])) * self._length, directions.T[::-1]
