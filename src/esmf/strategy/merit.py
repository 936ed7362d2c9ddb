"""The merit function of the paper."""

import numpy as np

from esmf._types import Floats
from esmf.data.point import Point
from esmf.problem.rows import Limits
from esmf.strategy.acceptance import BARRED, Score
from esmf.strategy.setting import Setting

# The floor on the penalty parameter: the paper sets δ̄ = max(10, g(x0)).
LEAST_PENALTY = 10.0


class Merit:
    """The paper's merit function M = f + δ̄ g, with one constant δ̄, in the user's units.

    A point's `values` are its objective f and then its constraints. The violation g is the sum of
    one term for each constraint.

    Attributes
    ----------
    ready : bool
        Whether `calibrate` has set the weights.
    unit : float
        The unit of f in which a fall in M is compared with ρ(σ).
    scales, weights : ndarray, shape (m,)
        The unit of each constraint's violation, and the price of its term in M.
    """

    def __init__(self, setting: Setting) -> None:
        self._setting = setting
        self._squared = setting.options.violation_norm == "squared"
        self.ready = False
        self.unit = 1.0
        self.weights = self.scales = np.empty(0)

    def calibrate(self, start: Floats, values: Floats) -> None:
        """Set the weights from the values at the start, and at the points near it."""
        self.scales = np.ones(start.size - 1)
        penalty = self._setting.options.penalty
        if penalty is None:
            penalty = max(LEAST_PENALTY, float(self.terms(start).sum()))
        self.weights = np.full(self.scales.size, penalty)
        self.ready = True

    @property
    def limits(self) -> Limits:
        """The lower and upper limit of each relaxable constraint."""
        return self._setting.limits

    def terms(self, values: Floats) -> Floats:
        """Return each constraint's term of g, for one point's values or for many."""
        terms = self.limits.violations(values[..., 1:]) / self.scales
        return terms**2 if self._squared else terms

    def of(self, values: Floats) -> Floats:
        """Return M, in the units of f, for one point's values or for many."""
        merit: Floats = values[..., 0] + self.terms(values) @ self.weights
        return merit

    def at(self, point: Point) -> float:
        """Return M at a valid point, in the units of f."""
        assert point.values is not None
        return float(self.of(point.values)) if point.violation else point.fun

    def score(self, point: Point) -> Score:
        """Return M and g, each in the unit in which ρ applies to it."""
        if point.values is None:
            return BARRED
        if not point.violation:
            return Score(point.fun / self.unit, 0.0)
        terms = self.terms(point.values)
        return Score(float(point.fun + terms @ self.weights) / self.unit, float(terms.sum()))

    def follow_generation(self, iterate: Floats, points: list[Point], step: float) -> None:
        """Adapt the weights to a generation's results. The paper's weights never change."""

    def follow_model(
        self, rise: float, before: Floats, after: Floats, multipliers: Floats | None, step: float
    ) -> None:
        """Adapt the weights to a solution of the subproblem. The paper's weights never change."""

    def charge(self, cost: float, terms: Floats) -> None:
        """Make these `terms` of g add at least `cost` to M. The paper's merit never changes."""
