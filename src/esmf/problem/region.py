"""The unrelaxable region: the bounds, the linear keep_feasible rows and the cheap constraints."""

import copy
from collections.abc import Sequence
from dataclasses import replace
from typing import Self

import daqp
import numpy as np
from scipy.linalg import null_space
from scipy.optimize import Bounds, LinearConstraint, milp

from esmf._types import Floats
from esmf.problem.cheap import CheapRows
from esmf.problem.constraints import Block, Declared
from esmf.problem.lattice import LearntLattice
from esmf.problem.rows import Limits
from esmf.problem.variables import Variables

# Rows are pulled in by this share of their terms' size, so that rounding cannot put a point
# outside. Rows with no interior cannot be pulled in, and get this much tolerance.
ROUNDING_MARGIN = 1e-12
# The repair of a point that breaks a cheap constraint gives up after this many steps.
REPAIR_STEPS = 40
# A Newton step of a repair is taken only if it leaves less than this share of the distance to the
# cheap set. Otherwise a shorter one is tried.
REPAIR_PROGRESS = 0.95
# The cheap set counts as empty once this many random points have all missed it.
RANDOM_TRIES = 20_000
# A repair takes many calls, so only this many first tries at the cheap set get one.
REPAIRED_TRIES = 100
# A quasi-Newton descent takes more calls than a repair, so only this many first tries get one.
DESCENDED_TRIES = 5

# The error for linear keep_feasible rows that leave no point within the bounds.
EMPTY_SET = (
    "constraints: no point satisfies both the bounds and the linear rows marked "
    "keep_feasible. Widen them, or drop keep_feasible for the least infeasible point."
)
# The error for cheap constraints that no point was found to meet.
EMPTY_CHEAP_SET = (
    "cheap_constraints: no point was found that meets them all within the bounds. Check their "
    "signs and limits, or give an x0 that meets them. As constraints, they would give the least "
    "infeasible point."
)


class Region:
    """A box cut by linear rows, in the engine's coordinates.

    Attributes
    ----------
    lower, upper : ndarray, shape (n,)
    matrix : ndarray, shape (k, n)
        Rows of unit length, with limits `row_lower` and `row_upper`.
    tangent : ndarray, shape (n, n - rank), or None
        A basis of the directions that keep every equality, if there is an equality.
    cheap, all_cheap : CheapRows or None
        The cheap constraints that are not rows of `matrix`, and all cheap constraints.
    start : ndarray, shape (n,)
        The user's start, projected in.
    """

    def __init__(
        self,
        variables: Variables,
        blocks: Sequence[Block],
        norm: int,
        cheap: Sequence[Declared] = (),
        eq_tol: Floats | None = None,
    ) -> None:
        self.variables = variables
        self.lattice = variables.lattice
        self.lower, self.upper = variables.u_lower, variables.u_upper
        self.size = variables.size
        self._norm = norm
        warped = variables.log | variables.categorical
        linear = [b for b, _ in cheap if b.matrix is not None and not b.matrix[:, warped].any()]
        self._gather_rows(
            [*blocks, *(replace(b, keep_feasible=b.lower <= b.upper) for b in linear)]
        )
        self.cheap: CheapRows | None = None
        start = variables.encode(variables.start)
        self._thin = self._x_lower == self._x_upper
        self._pull_rows_in()
        if len(self.matrix) and self._nearest(start) is None:
            # Inequalities may pin each other down, leaving no interior to pull in to.
            self._thin[:] = True
            self._pull_rows_in()
        equalities = self.matrix[self.row_lower == self.row_upper]
        self.tangent = null_space(equalities) if len(equalities) else None
        self.start = start if self.holds(variables.start) else self.project(start)
        if not self.holds(variables.decode(self.start)):
            raise ValueError(EMPTY_CHEAP_SET if linear else EMPTY_SET)
        eq_tol = np.zeros(1) if eq_tol is None else eq_tol
        self.all_cheap = CheapRows(variables, cheap, eq_tol) if cheap else None
        if curved := [each for each in cheap if not any(each[0] is block for block in linear)]:
            self.cheap = CheapRows(variables, curved, eq_tol)
            self.start = self._first_point_inside(self.cheap)

    @np.errstate(all="ignore")
    def _first_point_inside(self, cheap: CheapRows) -> Floats:
        """Return the start moved into the cheap set, or else a random point inside that set."""
        rng, reach = np.random.default_rng(0), np.where(self.variables.boxed, np.inf, 1.0)
        for tries in range(RANDOM_TRIES):
            width = reach * 2.0 ** (tries % 12)
            low, high = np.clip([self.start - width, self.start + width], self.lower, self.upper)
            u = rng.uniform(low, high) if tries else self.start
            u = self.project(u) if tries < REPAIRED_TRIES else self.lattice.snap(u)
            if tries < DESCENDED_TRIES and self.size and not self.holds(self.variables.decode(u)):
                u = self.project(cheap.descended(u))
            if self.holds(self.variables.decode(u)):
                return u
        raise ValueError(EMPTY_CHEAP_SET)

    def _gather_rows(self, blocks: Sequence[Block]) -> None:
        variables = self.variables
        table = np.empty((0, variables.start.size + 2))
        for block in blocks:
            if block.matrix is not None:
                rows = np.column_stack([block.matrix, block.lower, block.upper])
                table = np.vstack([table, rows[block.keep_feasible]])
        self._x_matrix, self._x_lower, self._x_upper = table[:, :-2], table[:, -2], table[:, -1]
        if self._x_matrix[:, variables.log | variables.categorical].any():
            raise ValueError(
                "constraints: a linear keep_feasible row cannot involve a log_scale or "
                "categorical variable. State that row as a NonlinearConstraint."
            )

    def _pull_rows_in(self) -> None:
        variables = self.variables
        matrix = np.zeros((len(self._x_matrix), self.size))
        matrix[:, : variables.ordered.size] = self._x_matrix[:, variables.ordered] * variables.scale
        self._row_size = np.abs(self._x_matrix) @ np.abs(variables.start) + np.abs(matrix).sum(1)
        continuous = matrix[:, ~self.lattice.gridded].any(axis=1)
        # Whole steps can land exactly on a limit, so a row of them alone is not pulled in.
        margin = ROUNDING_MARGIN * self._row_size * (continuous & ~self._thin)
        self._forgiving = self._thin | ~continuous
        at_start = self._x_matrix @ variables.start
        length = np.linalg.norm(matrix, axis=1)
        moves = length > 0
        self.matrix = matrix[moves] / length[moves, None]
        self.row_lower = (self._x_lower + margin - at_start)[moves] / length[moves]
        self.row_upper = (self._x_upper - margin - at_start)[moves] / length[moves]

    def with_grids(self, centres: Floats, widths: Floats) -> Self:
        """Return the region with a grid in each coordinate that has a positive width."""
        region = copy.copy(self)
        region.lattice = LearntLattice(self.lattice, centres, widths)
        return region

    def holds(self, x: Floats) -> bool:
        """Whether the legal point `x`, in the user's units, satisfies all the rows."""
        return self._meets_linear_rows(x) and (self.cheap is None or self.cheap.holds(x))

    def _meets_linear_rows(self, x: Floats) -> bool:
        if not len(self._x_matrix):
            return True
        values = self._x_matrix @ x
        size = np.maximum(self._row_size, np.abs(self._x_matrix) @ np.abs(x))
        excess = np.maximum(self._x_lower - values, values - self._x_upper)
        return bool((excess <= ROUNDING_MARGIN * size * self._forgiving).all())

    def excess(self, u: Floats) -> float:
        """Return roughly how far `u` lies outside; zero inside, and within rounding of it."""
        excess = np.maximum(self.lower - u, u - self.upper).max(initial=0.0)
        if len(self.matrix):
            values = self.matrix @ u
            excess = max(excess, (self.row_lower - values).max(), (values - self.row_upper).max())
        return float(excess) if excess > ROUNDING_MARGIN * 100 else 0.0

    def along(self, directions: Floats) -> Floats:
        """Return `directions`, shape (k, n), less the parts that would break an equality."""
        return directions if self.tangent is None else directions @ self.tangent @ self.tangent.T

    def project(self, u: Floats) -> Floats:
        """Return a nearest legal point of the region, for one point or for rows of points.

        Where it finds no way into the cheap set, the point is still outside that.
        """
        if self.cheap is None:
            return self._project_linear(u)
        if u.ndim == 2:
            return np.array([self.project(row) for row in u]).reshape(u.shape)
        return self._repair(self.cheap, self._project_linear(u))

    def rows_at(self, u: Floats) -> tuple[Floats, Floats, Limits]:
        """Return the values, the gradients and the limits of the linear and the cheap rows."""
        if (cheap := self.cheap) is None:
            return self.matrix @ u, self.matrix, Limits(self.row_lower, self.row_upper)
        values, limits = np.append(self.matrix @ u, cheap.values(u)), cheap.limits
        ends = np.append(self.row_lower, limits.lower), np.append(self.row_upper, limits.upper)
        return values, np.vstack([self.matrix, cheap.slopes(u)]), Limits(*ends)

    def curved_equalities(self, u: Floats) -> Floats:
        """Return the gradients at `u` of the cheap equalities that are not linear."""
        if self.cheap is None or not (equal := self.cheap.equalities).any():
            return np.empty((0, self.size))
        return self.cheap.slopes(u)[equal]

    def _repair(self, cheap: CheapRows, u: Floats) -> Floats:
        """Take damped Newton steps towards the cheap set, or else moves on the lattice."""
        for _ in range(REPAIR_STEPS):
            if cheap.holds(self.variables.decode(u)) or not np.isfinite(cheap.values(u)).all():
                break
            slopes = cheap.slopes(u)
            lengths = np.linalg.norm(slopes, axis=1)
            lengths[lengths == 0] = 1.0

            def distance(point: Floats, lengths: Floats = lengths) -> float:
                gap = np.linalg.norm(cheap.limits.violations(cheap.values(point)) / lengths)
                return float(np.nan_to_num(gap, nan=np.inf))

            linear, before = (self.matrix, Limits(self.row_lower, self.row_upper)), distance(u)
            steps = cheap.steps_inward(u, slopes, linear)
            trials = (self._project_linear(u + step / 3**k) for step in steps for k in range(4))
            nearer = next(
                (each for each in trials if distance(each) < REPAIR_PROGRESS * before), None
            )
            if nearer is None and self.lattice.gridded.any():
                neighbours = self.lattice.neighbours(u, rounded_too=True)
                nearer = min(self._project_linear(neighbours), key=distance, default=u)
            if nearer is None or not distance(nearer) < before:
                break
            u = nearer
        return u

    def _project_linear(self, u: Floats) -> Floats:
        clipped: Floats = np.minimum(np.maximum(u, self.lower), self.upper)
        if not (len(self.matrix) or self.lattice.gridded.any()):
            return clipped
        if u.ndim == 2:
            return np.array([self._project_linear(row) for row in u]).reshape(u.shape)
        snapped = self.lattice.snap(clipped)
        if self._meets_linear_rows(self.variables.decode(snapped)):
            return snapped
        nearest = self._nearest(np.where(self.lattice.choices, snapped, u))
        return snapped if nearest is None else nearest

    def reflect(self, points: Floats) -> Floats:
        """Return `points` mirrored at the bounds, which keeps them from piling up there."""
        points = np.where(points < self.lower, 2 * self.lower - points, points)
        points = np.where(points > self.upper, 2 * self.upper - points, points)
        return np.clip(points, self.lower, self.upper)

    def _nearest(self, u: Floats) -> Floats | None:
        stepped = self.lattice.stepped
        if self._norm == 1 or self.lattice.discrete[stepped].any() or self.matrix[:, stepped].any():
            u = self._nearest_in_l1(u)
        # After the LP this only removes its tolerance, which is far coarser than rounding.
        fixed = self.lattice.gridded
        step, _, flag, _ = daqp.solve(
            np.eye(self.size),
            np.zeros(self.size),
            self.matrix,
            np.concatenate([np.where(fixed, 0, self.upper - u), self.row_upper - self.matrix @ u]),
            np.concatenate([np.where(fixed, 0, self.lower - u), self.row_lower - self.matrix @ u]),
            primal_tol=ROUNDING_MARGIN / 10,
        )
        return np.clip(u + step, self.lower, self.upper) if flag > 0 else None

    def _nearest_in_l1(self, u: Floats) -> Floats:
        """Solve the LP in the distances moved up and down, in whole steps where need be."""
        origin = self.lattice.snap(np.clip(u, self.lower, self.upper))
        spacing = self.lattice.spacing(origin)
        unit = np.where(spacing > 0, spacing, 1.0)
        used = np.tile(self.matrix.any(axis=0), 2)
        room = np.concatenate([self.upper - origin, origin - self.lower]) / np.tile(unit, 2)
        whole = np.tile(spacing > 0, 2)
        at_origin = self.matrix @ origin
        solution = milp(
            np.tile(unit, 2),
            integrality=whole.astype(int),
            bounds=Bounds(0, np.where(used, np.where(whole, np.rint(room), room), 0)),
            constraints=LinearConstraint(
                np.hstack([self.matrix * unit, -self.matrix * unit]),
                self.row_lower - at_origin,
                self.row_upper - at_origin,
            ),
        ).x
        if solution is None:
            return origin
        return self.lattice.snap(origin + unit * (solution[: self.size] - solution[self.size :]))
