"""Constraints that cost nothing to call: their values, their derivatives and the way into them."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import combinations_with_replacement

import daqp
import numpy as np
from scipy.optimize import Bounds, lsq_linear, minimize

from esmf._types import Flags, Floats
from esmf.problem.bounds import roomier_side
from esmf.problem.constraints import Declared
from esmf.problem.rows import ConstraintSet, Limits
from esmf.problem.variables import Variables

# The move of the central differences that give slopes, as a share of the variable's size.
SLOPE_MOVE = 1e-6
# The move of the second differences that give curvatures, as a share of the variable's size. They
# divide by its square, so it must be longer than `SLOPE_MOVE` to stay clear of rounding.
CURVATURE_MOVE = 1e-4
# A variable's size is taken to be at least this many box widths, so that one at zero still moves.
LEAST_SIZE = 1e-3
# A full Hessian takes a call for each pair of variables. Beyond this many variables, only its
# diagonal is measured.
MOST_COUPLED = 30
# A Newton step towards the cheap set aims this share of the violation inside it, since one that
# aimed at a curved limit itself would tend to end just outside.
OVERSHOOT = 1e-3
# A Newton step aims at least this far inside the cheap set, so that rounding does not undo it.
LEAST_DEPTH = 1e-14
# Each solve of a model step takes the same differences again, so this many values are kept.
REMEMBERED = 1000


class CheapRows:
    """The user's `cheap_constraints`, as functions of the engine's coordinates.

    They are called only at legal points: within the bounds, and on any grid.
    """

    def __init__(self, variables: Variables, declared: Sequence[Declared], eq_tol: Floats) -> None:
        self._variables, self._recent = variables, dict[bytes, Floats]()
        self._functions = [function for _, function in declared if function is not None]
        blocks = [
            replace(block, keep_feasible=block.keep_feasible & False) for block, _ in declared
        ]
        self._set = ConstraintSet(blocks, eq_tol.min(keepdims=True))

    @property
    def limits(self) -> Limits:
        """The lower and upper limit of each entry of `values`."""
        return self._set.rows.limits

    @property
    def equalities(self) -> Flags:
        """Which of the `values` are those of equalities."""
        rows = self._set.rows
        equal: Flags = (rows.exact.lower == rows.exact.upper)[rows.watched]
        return equal

    def holds(self, x: Floats) -> bool:
        """Whether the point `x`, in the user's units, meets every cheap constraint. NaN fails."""
        values = self._values_at(x)
        return bool(np.isfinite(values).all() and not self.limits.violations(values).any())

    def values(self, u: Floats) -> Floats:
        """Return the signed rows at the legal point nearest to `u`."""
        if (values := self._recent.get(key := u.tobytes())) is None:
            if len(self._recent) >= REMEMBERED:
                self._recent.clear()
            values = self._recent[key] = self._values_at(self._variables.decode(u))
        return values.copy()

    def slopes(self, u: Floats) -> Floats:
        """Return the rows' gradients, shape (m, n), with a secant for each discrete coordinate."""
        variables, here = self._variables, self.values(u)
        moves = np.maximum(self._moves(u, SLOPE_MOVE), variables.lattice.spacing(u))
        slopes = np.zeros((here.size, u.size))
        for i in np.flatnonzero(~variables.lattice.choices).tolist():
            ends = [self._beside(u, i, sign * moves[i], here) for sign in (1, -1)]
            (ahead, high), (behind, low) = ends
            slopes[:, i] = (high - low) / (ahead - behind) if ahead > behind else 0.0
        return slopes

    def hessian(self, u: Floats, factors: Floats) -> Floats:
        """Return the Hessian of the rows' sum weighted by `factors`, in continuous coordinates."""
        variables, hessian = self._variables, np.zeros((u.size, u.size))
        free = np.flatnonzero(~variables.lattice.discrete).tolist() if factors.any() else []
        inward = roomier_side(u, variables.u_lower, variables.u_upper)
        moves = np.diag(self._moves(u, CURVATURE_MOVE) * inward)
        here, singles = self.values(u), {i: self.values(u + moves[i]) for i in free}
        for i, j in combinations_with_replacement(free, 2):
            if i == j or len(free) <= MOST_COUPLED:
                bend = self.values(u + moves[i] + moves[j]) - singles[i] - singles[j] + here
                hessian[i, j] = hessian[j, i] = factors @ bend / (moves[i, i] * moves[j, j])
        return np.nan_to_num(hessian, posinf=0.0, neginf=0.0)

    def steps_inward(
        self, u: Floats, slopes: Floats, linear: tuple[Floats, Limits]
    ) -> Iterator[Floats]:
        """Yield Newton steps to the set within the `linear` rows, first with the integers held."""
        variables, values, limits = self._variables, self.values(u), self.limits
        lengths = np.maximum(np.linalg.norm(slopes, axis=1), 1e-300)
        depth = np.maximum(OVERSHOOT * limits.violations(values), LEAST_DEPTH * lengths)
        depth = np.minimum(depth + abs(slopes) @ variables.resolution(u) / 2, limits.room / 2)
        matrix, at = np.vstack([slopes / lengths[:, None], linear[0]]), linear[0] @ u
        top = np.append((limits.upper - depth - values) / lengths, linear[1].upper - at)
        bottom = np.append((limits.lower + depth - values) / lengths, linear[1].lower - at)
        needed = np.minimum(top, 0.0) + np.maximum(bottom, 0.0)
        if not (0 < (unit := np.abs(needed).max()) < 1e100 and np.isfinite(matrix).all()):
            return
        lattice = variables.lattice
        has_integers = bool((lattice.discrete & ~lattice.choices).any())
        for held in [lattice.discrete, lattice.choices][: 1 + has_integers]:
            low, high = np.where(held, 0.0, [variables.u_lower - u, variables.u_upper - u]) / unit
            ends = np.append(high, top / unit), np.append(low, bottom / unit)
            step, _, flag, _ = daqp.solve(np.eye(u.size), np.zeros(u.size), matrix, *ends)
            if flag <= 0:  # The rows conflict, as linearised here.
                broken = needed != 0
                step = lsq_linear(
                    matrix[broken], needed[broken] / unit, (low - 1e-12, high + 1e-12), "bvls"
                ).x
            yield unit * step

    def descended(self, u: Floats) -> Floats:
        """Return where a quasi-Newton method takes the violation from `u`, whatever the scales."""
        variables = self._variables

        def squares(point: Floats) -> tuple[float, Floats]:
            values = self.values(point)
            past = values - np.clip(values, self.limits.lower, self.limits.upper)
            return float(past @ past), 2 * past @ self.slopes(point) * ~variables.lattice.discrete

        bounds, options = Bounds(variables.u_lower, variables.u_upper), {"ftol": 0, "gtol": 0}
        found = minimize(squares, u, jac=True, bounds=bounds, options=options | {"maxfun": 300})  # type: ignore[call-overload]
        return np.where(np.isfinite(found.x), found.x, u)

    def _values_at(self, x: Floats) -> Floats:
        items = [function(x) for function in self._functions]
        values = self._set.read(x, items or None, failed=False)
        return self._set.rows.signed(values)

    def _moves(self, u: Floats, share: float) -> Floats:
        """Return a `share` of each variable's size, in whole units of a format's last digit."""
        variables, digits = self._variables, self._variables.resolution(u)
        largest = np.where(variables.boxed | np.isinf(variables.zero), 1.0, np.inf)
        moves: Floats = share * np.clip(abs(u - variables.zero), LEAST_SIZE, largest)
        written = digits > 0
        moves[written] = np.ceil(moves[written] / digits[written]) * digits[written]
        return moves

    def _beside(self, u: Floats, i: int, move: float, here: Floats) -> tuple[float, Floats]:
        """Return where coordinate `i` gets to, and the values there; or `u`'s own if they fail."""
        other = u.copy()
        other[i] += move
        x = self._variables.decode(other)
        values = self._values_at(x)
        if values.size == here.size and np.isfinite(values).all():
            return self._variables.encode(x)[i], values
        return self._variables.lattice.snap(u)[i], here
