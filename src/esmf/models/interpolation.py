"""Local interpolating models of the objective and of each constraint.

Each is a Gaussian process with a `TaylorKernel`. A kernel's hyperparameters are called its *shape*.
They are not optimised for each fit. Instead, each fit makes one hyperparameter update, in
`Models.learn`, and `Shapes` carries the result to the next.
"""

import numpy as np

from esmf._types import Flags, Floats, Indices
from esmf.models.outputs import Outputs
from esmf.models.regression import Regression
from esmf.models.taylor_kernel import TaylorKernel

# An output counts as linear if the squared size of its nonlinear part is below this share of that
# of its linear part. It then needs no kernel of its own.
LINEAR = 1e-7
# A fit costs the cube of its number of points, so it uses at most this many for each variable, plus
# `EXTRA_POINTS`.
POINTS_PER_VARIABLE = 2
# The points that a fit may use in addition to `POINTS_PER_VARIABLE` for each variable.
EXTRA_POINTS = 46
# Each kernel costs a factorisation, so outputs get kernels of their own only while kernels ×
# (points + n)³ stays below this.
OWN_KERNEL_WORK = 2e7
# Each kernel holds weights for every output, so outputs get kernels of their own only while kernels
# × (points + n) × outputs stays below this.
OWN_KERNEL_WEIGHTS = 1e5
# A fit that inherits no hyperparameters from an earlier one first makes this many updates of them.
FIRST_UPDATES = 2
# A fit costs the cube of its size, so no model has more variables than this.
LARGEST_MODEL = 150


def model_size(n: int) -> int:
    """Return how many points a fit uses: nearly a full quadratic's worth, while that is cheap."""
    return min((n + 1) * (n + 2) // 2 + n, POINTS_PER_VARIABLE * n + EXTRA_POINTS)


class Shapes:
    """The hyperparameters of each output's kernel, carried from one fit to the next.

    Attributes
    ----------
    logs : ndarray, shape (outputs + 1, n + 4)
        A row for each output, as `TaylorKernel` takes it. The last row is for the outputs that
        share a kernel.
    curved : ndarray of bool, shape (outputs,)
        Which outputs were nonlinear at the last update.
    """

    def __init__(self, outputs: int, n: int) -> None:
        self.logs = np.zeros((outputs + 1, n + 4))
        self.curved: Flags = np.ones(outputs, dtype=bool)

    def assign(self, relevance: Floats, size: int) -> tuple[Indices, Floats]:
        """Give kernels of their own to the most relevant curved outputs that there is room for.

        `size` is the number of points plus that of the variables.

        Returns
        -------
        kernels : ndarray of int
            The rows of `logs` to fit with.
        members : ndarray, shape (kernels, outputs)
            One where that kernel fits that output, and otherwise zero.
        """
        outputs = relevance.size
        room = int(min(OWN_KERNEL_WORK / size**3, OWN_KERNEL_WEIGHTS / (size * outputs), outputs))
        wanted = np.flatnonzero(self.curved & (relevance > 0))
        if wanted.size > room:
            wanted = wanted[np.argsort(-relevance[wanted], kind="stable")[: max(room - 1, 0)]]
        shared = wanted.size == 0 or wanted.size < self.curved.sum()
        kernels = np.append(outputs, wanted) if shared else wanted
        members = (kernels[:, None] == np.arange(outputs)).astype(float)
        # A linear output is exact under any kernel, so it rides along with the first.
        members[0] = 1.0 - members[1:].sum(0)
        return kernels, members


class Models(Outputs):
    """Interpolating models of all outputs, as functions of the offset d from the iterate.

    Parameters
    ----------
    offsets : ndarray, shape (k, n)
        The points less the iterate, nearest first.
    changes : ndarray, shape (k, outputs)
        The outputs at those points, less `centre`.
    centre : ndarray, shape (outputs,)
        The outputs at the iterate.
    shapes : Shapes
        The hyperparameters to fit with, which `learn` updates in place.
    relevance : ndarray, shape (outputs,)
        The priority of each output for a kernel of its own. With zero it never gets one.
    in_a_valley : bool
        Whether the first output is a smooth objective that no constraint holds back.
    """

    def __init__(
        self,
        offsets: Floats,
        changes: Floats,
        centre: Floats,
        shapes: Shapes,
        relevance: Floats,
        in_a_valley: bool = False,
    ) -> None:
        count, n = len(offsets), int(offsets.any(0).sum())  # Idle variables do not count.
        self.centre, self._shapes = centre, shapes
        # With n points or fewer, a plane fits them all, so they say nothing of hyperparameters.
        self._curvature_seen = count > n
        self._shape_indices, self._members = shapes.assign(
            relevance * self._curvature_seen, count + n
        )
        typical = min(count - 1, n)
        self._length = float(np.linalg.norm(offsets[typical]))
        # Each output is fitted in its own unit, so that no square overflows.
        self._units = np.abs(changes).max(0, initial=1e-300)
        heights = np.outer(in_a_valley & (self._shape_indices == 0), changes[:, 0] / self._units[0])
        logs = shapes.logs[self._shape_indices]
        self._kernel = TaylorKernel(offsets, self._length, logs, heights)
        self._slope_units = np.sqrt(self._kernel.matrix[:, typical, typical]) / self._length
        self.regression = Regression(offsets, self._kernel.matrix, self._slope_units)

        masked = (changes / self._units).T * self._members[:, :, None]
        self._linear, self._weights, self._energies = self.regression.fit(masked)
        self._amplitudes = self._energies / max(1, count - n)
        self.slopes = self._units[:, None] * self._linear

    def values(self, d: Floats) -> Floats:
        """Return the outputs at `d`, or a row of them for each row of `d`."""
        bend = np.einsum("sok,sk...->...o", self._weights, self._kernel.covariances(d))
        values: Floats = self.centre + ((self.slopes @ d.T).T + self._units * bend)
        return values

    def gradients(self, d: Floats) -> Floats:
        """Return the outputs' gradients at `d`, shape (outputs, n)."""
        bend = (self._weights @ self._kernel.gradients(d)).sum(0)
        gradients: Floats = self.slopes + self._units[:, None] * bend
        return gradients

    def hessian(self, factors: Floats) -> Floats:
        """Return the Hessian at the iterate of the outputs' sum under `factors`."""
        return self._kernel.hessian((factors * self._units) @ self._weights)

    def errors(self, d: Floats) -> Floats:
        """Return the standard error of each output at `d`."""
        kernel = self._kernel
        variances = self.regression.variances(d, kernel.variances(d), kernel.covariances(d))
        errors: Floats = self._units * np.sqrt(self._amplitudes * (variances @ self._members))
        return errors

    def poisedness(self) -> tuple[Floats, Floats]:
        """Return `Outputs.poisedness`, from the posterior covariance of the slope."""
        covariances = self.regression.slope_covariances() / self._slope_units[:, None, None] ** 2
        variances, directions = np.linalg.eigh(np.nan_to_num(covariances.mean(0)))
        return np.sqrt(np.abs(variances[::-1])) * self._length, directions.T[::-1]

    def learn(self) -> None:
        """Make one hyperparameter update, for the next fit. These models do not change."""
        if not self._curvature_seen:
            return
        linear = np.vecdot(self._linear, self._linear) / (self._slope_units @ self._members) ** 2
        self._shapes.curved = curved = self._energies > LINEAR * linear
        if not curved.any():
            return
        sizes = self._members @ curved
        shares = np.where(curved, self._amplitudes * (sizes @ self._members), np.inf)
        seen = self._weights.mT / shares @ self._weights
        better = self._kernel.updated_shapes(seen, self.regression.precisions())
        informed = (sizes > 0) & np.isfinite(better).all(1)
        self._shapes.logs[self._shape_indices[informed]] = better[informed]


def fit_and_learn(
    offsets: Floats, changes: Floats, centre: Floats, shapes: Shapes, alike: bool = False
) -> Models | None:
    """Fit models and update the `shapes`. Return the models, or None if the fit fails.

    Outputs that are `alike` share one kernel.
    """
    try:
        models = Models(offsets, changes, centre, shapes, np.full(centre.size, 1.0 - alike))
        models.learn()
    except np.linalg.LinAlgError:
        return None
    return models


def fit_afresh(offsets: Floats, changes: Floats, alike: bool = False) -> Models | None:
    """Return models of the `changes`, starting from the prior's hyperparameters."""
    centre, shapes = np.zeros(changes.shape[1]), Shapes(changes.shape[1], offsets.shape[1])
    for _ in range(FIRST_UPDATES):
        fit_and_learn(offsets, changes, centre, shapes, alike)
    return fit_and_learn(offsets, changes, centre, shapes, alike)
