"""An evaluation, which is in the user's units, as the point that the engine sees."""

import math

import numpy as np

from esmf._types import Flags, Floats
from esmf.asking.chain_rule import engine_gradients
from esmf.data.ledger import ILLEGAL, Evaluation
from esmf.data.point import Point
from esmf.options import Options
from esmf.problem.rows import ConstraintSet
from esmf.problem.sentinels import SMALLEST_SENTINEL
from esmf.problem.variables import Variables

# One result counts for at most this many usual ones, or for that small a share of one.
MOST_WEIGHT = 1e4


class Translator:
    """Turns evaluations into points, for the whole problem or for the search for a way in.

    Attributes
    ----------
    options : Options
        They hold the declared noise, which a result's error may set later.
    entry_rows : ndarray of bool, or None
        While no point is valid, the engine may work on these rows alone, as ordinary constraints
        under a constant objective. They are those that keep the objective from having a value.
    """

    def __init__(self, variables: Variables, constraints: ConstraintSet, options: Options) -> None:
        self._variables, self._constraints, self.options = variables, constraints, options
        self.entry_rows: Flags | None = None
        # The function gives no objective, but only its violation, where a limit is broken.
        self._limits_bar = False

    def rows_in_the_way(self, evaluation: Evaluation, best: Evaluation | None) -> Flags | None:
        """Return the rows that must be met first, if `evaluation` shows that a way in is needed."""
        rows = self._constraints.rows
        if self.entry_rows is not None or best is None or best.valid:
            return None
        if evaluation is best and 0 < evaluation.excess < ILLEGAL:
            return rows.bars
        self._limits_bar = not rows.has_bars and self._violation_alone(evaluation) > 0
        return np.ones(rows.watched.size, dtype=bool) if self._limits_bar else None

    def point(self, evaluation: Evaluation) -> Point:
        """Return `evaluation` as the present engine should see it."""
        point, rows = self.plain_point(evaluation), evaluation.rows
        if self.entry_rows is not None and point.excess < ILLEGAL:
            values = np.append(0.0, rows.signed(evaluation.constr)[self.entry_rows])
            return Point(point.u, values, point.excess, 0.0, evaluation.index)
        if evaluation.huge and point.values is not None:
            known = np.where(abs(point.values) < SMALLEST_SENTINEL, point.values, np.nan)
            known[0] = known[0] if point.vector is None else np.nan
            gave_any = np.isfinite(known).any()
            return Point(point.u, None, index=point.index, known=known if gave_any else None)
        if point.valid:
            point.gradients = engine_gradients(evaluation, self._constraints, self._variables)
        return point

    def plain_point(self, evaluation: Evaluation) -> Point:
        """Return `evaluation` as a point of the whole problem, with any huge values as they are."""
        u, values = self._variables.encode(evaluation.x), _values(evaluation)
        if not evaluation.valid:
            # A model of the objective alone would stand in the way of those of the entries.
            values[0] = values[0] if evaluation.vector is None else np.nan
            fits = evaluation.rows is self._constraints.rows and np.isfinite(values).any()
            known = values if fits and not evaluation.illegal else None
            excess = self._excess(evaluation)
            return Point(u, None, excess=excess, index=evaluation.index, known=known)
        point = Point(u, values, evaluation.violation, 0.0, evaluation.index)
        point.vector, point.weight = evaluation.vector, self._weight(evaluation.error)
        return point

    def outside_point(self, evaluation: Evaluation) -> Point | None:
        """Return a result that may not be the answer with its values; NaN for an unknown row."""
        values, weight = _values(evaluation), self._weight(evaluation.error)
        fits = evaluation.rows is self._constraints.rows and self.entry_rows is None
        if not fits or math.isnan(values[0]) or (abs(values) >= SMALLEST_SENTINEL).any():
            return None
        u = self._variables.encode(evaluation.x)
        return Point(u, values, index=evaluation.index, weight=weight)

    def declared_noise(self) -> Floats | None:
        """Return the declared standard deviation of each output; NaN where there is none."""
        noise, rows = self.options.noise, self._constraints.rows
        if not isinstance(noise, np.ndarray):
            return None
        has_rows = noise.size == 1 + len(rows.names) and not self.options.seeks_front
        of_rows = noise[1:] if has_rows else np.full(len(rows.names), np.nan)
        # With a vector it is that of an entry, so the objective's has to be measured.
        return np.append(np.nan if self.options.combine else noise[0], of_rows[rows.watched])

    def _excess(self, evaluation: Evaluation) -> float:
        """Return how far it lies outside the set in which the objective has values."""
        if self._limits_bar and evaluation.excess == math.inf:
            return self._violation_alone(evaluation) or math.inf
        return evaluation.excess

    def _violation_alone(self, evaluation: Evaluation) -> float:
        """Return the violation of a failed evaluation that gave all its rows; or else zero."""
        rows = evaluation.rows
        signed = rows.signed(evaluation.constr)
        is_whole = rows is self._constraints.rows and (abs(signed) < SMALLEST_SENTINEL).all()
        return float(rows.limits.violations(signed).sum()) if is_whole else 0.0

    def _weight(self, error: Floats | None) -> float:
        """Return how many results with the declared noise are worth one with this `error`."""
        if error is None:
            return 1.0
        usual = self.options.noise if self.options.seeks_front else self.options.noise[0]
        return float(np.clip(np.mean(usual**2) / np.mean(error**2), 1 / MOST_WEIGHT, MOST_WEIGHT))


def _values(evaluation: Evaluation) -> Floats:
    return np.append(evaluation.fun, evaluation.rows.signed(evaluation.constr))
