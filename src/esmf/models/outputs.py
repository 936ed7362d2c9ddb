"""What the subproblem needs of a model, and the ways to build one model from others."""

from abc import ABC, abstractmethod

import numpy as np

from esmf._types import Flags, Floats
from esmf.models.combinations import Combination


class Outputs(ABC):
    """Models of the objective and then each constraint, as functions of the step d.

    Attributes
    ----------
    centre, slopes : ndarray
        The values and the gradients at zero, shape (outputs,) and (outputs, n).
    composite : Composite or None
        The objective, if it combines a vector.
    """

    centre: Floats
    slopes: Floats
    composite: "Composite | None" = None

    @abstractmethod
    def values(self, d: Floats) -> Floats:
        """Return the outputs at `d`."""

    @abstractmethod
    def gradients(self, d: Floats) -> Floats:
        """Return the outputs' gradients at `d`, shape (outputs, n)."""

    @abstractmethod
    def hessian(self, factors: Floats) -> Floats:
        """Return the Hessian at d = 0 of the sum of the outputs, weighted by `factors`."""

    def errors(self, d: Floats) -> Floats:
        """Return each output's standard error at `d`, by which a step aims inside its limits."""
        return np.zeros(self.centre.size)

    def poisedness(self) -> tuple[Floats, Floats]:
        """Return how poorly the points fix the slope along each direction, worst first.

        The measure is a length: well-spread points at distance r give about r. The directions
        are the rows of the second array. There are none unless the model interpolates.
        """
        return np.empty(0), self.slopes[:0]

    @property
    def steepness(self) -> Floats:
        """The length of each output's gradient at d = 0."""
        lengths: Floats = np.hypot.reduce(self.slopes, 1, initial=0.0)
        return lengths

    def lagrangian_error(self, d: Floats, multipliers: Floats) -> float:
        """Return a bound on the standard error at `d` of the Lagrangian with these multipliers."""
        return float(np.abs(np.append(1.0, multipliers)) @ self.errors(d))


class Paraboloids(Outputs):
    """Outputs with the same `curvature` in every direction."""

    def __init__(self, centre: Floats, slopes: Floats, curvature: float = 0.0) -> None:
        self.centre, self.slopes, self._curvature = centre, slopes, curvature

    def values(self, d: Floats) -> Floats:
        return self.centre + (self.slopes + self._curvature * d / 2) @ d

    def gradients(self, d: Floats) -> Floats:
        return self.slopes + self._curvature * d

    def hessian(self, factors: Floats) -> Floats:
        return self._curvature * float(factors.sum()) * np.eye(self.slopes.shape[1])


class Composite(Outputs):
    """The `combination` of the modelled `entries`, as a model of one output."""

    def __init__(self, entries: Outputs, combination: Combination) -> None:
        self.entries, self.combination, self.composite = entries, combination, self
        self.centre = combination.of(entries.centre)[None]
        self.slopes = (combination.weights(entries.centre) @ entries.slopes)[None]

    def values(self, d: Floats) -> Floats:
        """Return the objective at `d`."""
        return self.combination.of(self.entries.values(d))[None]

    def gradients(self, d: Floats) -> Floats:
        """Return the objective's gradient at `d`; at a kink, that of one piece."""
        return (self.combination.weights(self.entries.values(d)) @ self.entries.gradients(d))[None]

    def hessian(self, factors: Floats) -> Floats:
        """Return the objective's Hessian at d = 0, times the one entry of `factors`."""
        if not factors[0]:
            return np.zeros((self.slopes.size, self.slopes.size))
        entries, combination = self.entries, self.combination
        bend = entries.hessian(combination.weights(entries.centre))
        return float(factors[0]) * (bend + combination.curvature(entries.slopes))

    def errors(self, d: Floats) -> Floats:
        """Return the objective's rise at `d` if every entry is a standard error worse."""
        vector, combination = self.entries.values(d), self.combination
        worse = vector + np.copysign(self.entries.errors(d), combination.weights(vector))
        return abs(combination.of(worse) - combination.of(vector))[None]


class Overlaid(Outputs):
    """The `models`, with the outputs flagged in `columns` replaced by the models `others`."""

    def __init__(self, models: Outputs, columns: Flags, others: Outputs) -> None:
        self._models, self._columns, self._others = models, columns, others
        self.composite = others.composite or models.composite
        self.centre, self.slopes = models.centre, self._patched(models.slopes, others.slopes)

    def _patched(self, whole: Floats, part: Floats) -> Floats:
        whole = whole.copy()
        whole[self._columns] = part
        return whole

    def values(self, d: Floats) -> Floats:
        return self._patched(self._models.values(d), self._others.values(d))

    def gradients(self, d: Floats) -> Floats:
        return self._patched(self._models.gradients(d), self._others.gradients(d))

    def hessian(self, factors: Floats) -> Floats:
        rest = self._models.hessian(factors * ~self._columns)
        return rest + self._others.hessian(factors[self._columns])

    def errors(self, d: Floats) -> Floats:
        return self._patched(self._models.errors(d), self._others.errors(d))

    def poisedness(self) -> tuple[Floats, Floats]:
        return self._models.poisedness()


class Stacked(Outputs):
    """The outputs of `first`, and then those of `second`."""

    def __init__(self, first: Outputs, second: Outputs) -> None:
        self._first, self._second, self.composite = first, second, first.composite
        self.centre = np.append(first.centre, second.centre)
        self.slopes = np.vstack([first.slopes, second.slopes])

    def values(self, d: Floats) -> Floats:
        return np.append(self._first.values(d), self._second.values(d))

    def gradients(self, d: Floats) -> Floats:
        return np.vstack([self._first.gradients(d), self._second.gradients(d)])

    def hessian(self, factors: Floats) -> Floats:
        count = self._first.centre.size
        return self._first.hessian(factors[:count]) + self._second.hessian(factors[count:])

    def errors(self, d: Floats) -> Floats:
        return np.append(self._first.errors(d), self._second.errors(d))


class Stretched(Outputs):
    """The `models`, which were fitted in the coordinates d @ `matrix`, as functions of d."""

    def __init__(self, models: Outputs, matrix: Floats) -> None:
        self._models, self._matrix = models, matrix
        self.centre, self.slopes = models.centre, models.slopes @ matrix.T

    def values(self, d: Floats) -> Floats:
        return self._models.values(d @ self._matrix)

    def gradients(self, d: Floats) -> Floats:
        return self._models.gradients(d @ self._matrix) @ self._matrix.T

    def hessian(self, factors: Floats) -> Floats:
        return self._matrix @ self._models.hessian(factors) @ self._matrix.T

    def errors(self, d: Floats) -> Floats:
        return self._models.errors(d @ self._matrix)

    def poisedness(self) -> tuple[Floats, Floats]:
        """Return `Outputs.poisedness`, with all lengths measured in the stretched coordinates."""
        lengths, directions = self._models.poisedness()
        return lengths, directions @ np.linalg.inv(self._matrix)
