"""Local models of the objective and of each signed constraint."""

import copy
import math
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dsyevd

from esmf._types import Flags, Floats, Indices
from esmf.engine.kernel import Kernel
from esmf.engine.regression import Regression
from esmf.engine.ridges import Ridges, power_forms

# An output whose nonlinear part is below this share of its linear part counts as linear.
LINEAR = 1e-7
# A fit uses at most this many points a variable, and this many more.
POINTS_PER_VARIABLE, EXTRA_POINTS = 2, 46
# Outputs get kernels of their own while kernels × (points + n)³ stays below the first, and
# kernels × (points + n) × outputs below the second.
OWN_KERNEL_WORK, OWN_KERNEL_WEIGHTS = 5e5, 1e5
# Rounds of learning before a fit that no earlier one has prepared.
FIRST_LESSONS = 2


def model_size(n: int) -> int:
    """Return how many points a fit uses: nearly a full quadratic's worth, while that is cheap."""
    return min((n + 1) * (n + 2) // 2 + n, POINTS_PER_VARIABLE * n + EXTRA_POINTS)


class Assignment(NamedTuple):
    """The `rows` of `Shapes.logs` to fit with, and `members[i, j]`: one if row i fits output j."""

    rows: Indices
    members: Floats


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
        self._last: dict[tuple[bytes, bytes, int], Assignment] = {}

    def copy(self) -> "Shapes":
        """Return shapes that learn apart from these."""
        other = copy.copy(self)
        other.logs = self.logs.copy()
        return other

    def assign(self, relevance: Floats, size: int) -> Assignment:
        """Give kernels of their own to the most relevant curved outputs that there is room for."""
        outputs = relevance.size
        room = int(min(OWN_KERNEL_WORK / size**3, OWN_KERNEL_WEIGHTS / (size * outputs), outputs))
        key = relevance.tobytes(), self.curved.tobytes(), room
        if key not in self._last:
            self._last = {key: self._assign(relevance, room)}
        return self._last[key]

    def _assign(self, relevance: Floats, room: int) -> Assignment:
        wanted = (self.curved & (relevance > 0)).nonzero()[0]
        if wanted.size > room:
            wanted = wanted[(-relevance[wanted]).argsort(kind="stable")[: max(room - 1, 0)]]
        shared = int(wanted.size == 0 or wanted.size < np.count_nonzero(self.curved))
        rows = np.concatenate(([relevance.size], wanted)) if shared else wanted
        members = (rows[:, None] == np.arange(relevance.size)).astype(float)
        # A linear output is exact under any kernel, so it rides along with the first.
        members[0] = 1.0 - np.add.reduce(members[1:])
        return Assignment(rows, members)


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
    ridges : Ridges
        The models as functions of the offset.
    """

    def __init__(
        self, offsets: Floats, changes: Floats, centre: Floats, shapes: Shapes, relevance: Floats
    ) -> None:
        count, n = offsets.shape
        self._shapes = shapes
        self._curvature_seen = count > n
        if not self._curvature_seen:  # too few points to tell one shape from another
            relevance = np.zeros(relevance.size)
        self._rows, self._members = shapes.assign(relevance, count + n)
        typical = min(count - 1, n)
        self._length = length = math.sqrt(offsets[typical].dot(offsets[typical]))
        self._kernel = kernel = Kernel(offsets, length, shapes.logs.take(self._rows, 0))
        self._slope_units = np.sqrt(kernel.matrix[:, typical, typical]) / length
        self.regression = Regression(offsets, kernel.matrix, self._slope_units[:, None, None])

        # Each output is fitted in its own unit, so that no square overflows.
        self._units = np.maximum.reduce(np.abs(changes), initial=1e-300)
        masked = (changes / self._units).T * self._members[:, :, None]
        self._linear, self._alpha, self._energies = self.regression.fit(masked)
        self._variances = self._energies / max(1, count - n)
        separable = np.add.reduce(self._alpha @ kernel.powers * kernel.power_weights)
        weights = np.concatenate((*self._alpha, self._linear, separable), 1)
        weights *= self._units[:, None]
        self.slopes = weights[:, -4 * n : -3 * n]
        forms = np.concatenate((kernel.stretched.reshape(-1, n), power_forms(n)))
        self.ridges = Ridges(centre, weights, forms)

    def learn(self) -> None:
        """Improve the shapes for the next fit."""
        if not self._curvature_seen:
            return
        linear = np.vecdot(self._linear, self._linear) / self._slope_units.dot(self._members) ** 2
        self._shapes.curved = curved = self._energies > LINEAR * linear
        sizes = self._members.dot(curved)
        if not np.count_nonzero(sizes):
            return
        shares = np.where(curved, self._variances * sizes.dot(self._members), np.inf)
        seen = self._alpha.mT / shares @ self._alpha
        better = self._kernel.better_shapes(np.array((seen, self.regression.precisions())))
        informed = (sizes > 0) & np.isfinite(better[:, -2:].sum(1))
        self._shapes.logs[self._rows[informed]] = better[informed]

    def doubt(self, d: Floats, heights: Floats | None = None) -> Floats:
        """Return the standard error of each output's prediction at `d`.

        The ridges' `heights` there may be given, to save working them out again.
        """
        heights = self.ridges.at(d)[2] if heights is None else heights
        columns, variances = self._kernel.column(heights[: -4 * d.size], heights[-3 * d.size :])
        left = np.maximum(variances - self.regression.explained(d, columns), 0.0)
        doubt: Floats = np.sqrt(left.dot(self._members) * self._variances) * self._units
        return doubt

    def blind_directions(self, tried: Floats | None = None) -> tuple[Floats, Floats]:
        """Return how poorly the points fix the slope along each direction, worst first.

        The measure is a length: well-spread points at distance r give about r. The directions
        are the rows of the second array. A step that was `tried` after the fit counts as a point.
        """
        covariance = self.regression.slope_covariance()
        if tried is not None:
            # One more point fixes the slope along its offset, as well as its distance allows.
            y = tried / self._length
            along = covariance.dot(y)
            covariance -= along[:, None] * (along / (along.dot(y) + y.dot(y) ** 2))
        variances, directions, _ = dsyevd(covariance)
        return np.sqrt(np.abs(variances[::-1])) * self._length, directions.T[::-1]


def fit_afresh(offsets: Floats, changes: Floats, centre: Floats) -> Models | None:
    """Return models for which no shapes have been learnt yet, or None if the fit fails."""
    shapes, relevance = Shapes(centre.size, offsets.shape[1]), np.ones(centre.size)
    try:
        for _ in range(FIRST_LESSONS):
            Models(offsets, changes, centre, shapes, relevance).learn()
        return Models(offsets, changes, centre, shapes, relevance)
    except np.linalg.LinAlgError:
        return None
