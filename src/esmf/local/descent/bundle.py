"""A cutting-plane model of outputs that have kinks, from their gradients at several points.

A *cut* is the linearisation of the outputs at one point. Each output is modelled as the worst of
its cuts, so the model has the kinks too. For the objective, at a step d from the iterate x,

    m(d) = f(x) + maxⱼ (gⱼ·d - αⱼ) + ½ dᵀHd,    αⱼ = |f(x) - f(xⱼ) - gⱼ·(x - xⱼ)|.

H is a BFGS estimate of the curvature within the smooth pieces. The absolute value in the
linearisation error α mirrors a cut that passes above f(x), as one can without convexity. This
follows Kiwiel's bundle methods.
"""

from typing import NamedTuple

import numpy as np

from esmf._types import Flags, Floats, Indices
from esmf.models.qp import CARRIER_CURVATURE, LOOSE_TOLERANCE, QuadraticProgram
from esmf.models.subproblem import ROOM_SHARE, Step
from esmf.problem.rows import Limits

# Two gradients lie on one smooth piece if the trapezoidal rule gives the change between their
# points to within this share of its second-order term. For a quadratic the rule is exact.
SAME_PIECE = 0.1
# Gradients that differ by less than this share are equal, but for the error of the differences.
STRAIGHT = 1e-4
# Cuts count within this many trust radii for each variable, since a corner takes a cut for each
# variable, and the radius falls meanwhile.
LOCALITY = 10.0
# Across this many box widths, a change of piece cannot be told from a change of curvature.
LONG_WAY = 0.03
# One BFGS update scales the curvature down by no more than this factor, so that one flat direction
# does not erase what is known of the others.
LEAST_SCALING = 0.01
# The least curvature that the QP solver is given, relative to the slope, as it needs a strictly
# convex problem.
LEAST_CURVATURE = 1e-6


class Cut(NamedTuple):
    """The outputs and their gradients, shape (outputs, n), at one point."""

    point: Floats
    values: Floats
    gradients: Floats


class Bundle:
    """The latest cuts, and each output's curvature within its smooth pieces.

    Attributes
    ----------
    size : int
        The most cuts that are kept.
    cuts : list of Cut
        The cuts, the latest last.
    hessians : dict
        The BFGS matrix of each output, by its index. It is positive definite, so that of a concave
        constraint has the opposite sign to the true Hessian.
    """

    def __init__(self, size: int) -> None:
        self.size = size
        self.cuts: list[Cut] = []
        self.hessians: dict[int, Floats] = {}

    def add(self, cut: Cut, relevant: Flags, advanced: bool) -> bool:
        """Keep `cut`, and learn the curvature of the `relevant` outputs from cuts on its piece.

        Return whether a kink lies between it and one of the last two cuts. A run that has
        `advanced` a long way to it drops the old cuts, unless a constraint is relevant.
        """
        kinked = self._learn_from(cut, relevant, advanced) if self.cuts else False
        self.cuts = [*self.cuts[1 - self.size :], cut]
        return kinked

    def forget_curvature(self) -> None:
        """Drop the BFGS matrices, and keep the cuts."""
        self.hessians.clear()

    def about(self, point: Floats, values: Floats, radius: float) -> "Planes":
        """Return the cuts that are near `point`, where the outputs have these `values`."""
        points, at, gradients = self._stacked()
        distances = np.abs(point - points).max(1)
        count = np.count_nonzero(distances <= LOCALITY * point.size * radius)
        near = np.argsort(distances)[: max(count, 1)]
        gaps = abs(
            values - at[near] - np.einsum("jki,ji->jk", gradients[near], point - points[near])
        )
        gaps[0] = 0.0
        return Planes(values, gradients[near], gaps)

    def curvature(self, multipliers: Floats) -> Floats:
        """Return the Lagrangian's Hessian within the pieces."""
        factors, n = np.append(1.0, abs(multipliers)), self.cuts[0].point.size
        return sum((factors[k] * each for k, each in self.hessians.items()), np.zeros((n, n)))

    def _learn_from(self, cut: Cut, relevant: Flags, advanced: bool) -> bool:
        """Compare a new `cut` with the others, as `add` describes. Return if it shows a kink."""
        points, values, gradients = self._stacked()
        # These are indexed by cut j, then output k, then variable i.
        s = cut.point - points
        y = cut.gradients - gradients
        bends = np.einsum("jki,ji->jk", y, s) / 2
        sizes = np.linalg.norm(y, axis=2)
        errors = cut.values - values - np.einsum("jki,ji->jk", gradients, s) - bends
        same_piece = abs(errors) <= SAME_PIECE * abs(bends)
        same_piece |= sizes <= STRAIGHT * np.linalg.norm(cut.gradients, axis=1)
        kinked = not same_piece[-2:, relevant].all()
        if advanced and np.abs(s[-1]).max() > LONG_WAY:
            same_piece[-1] = True
            kinked = False
            if not relevant[1:].any():
                self.cuts = []
        for k in np.flatnonzero(relevant & same_piece.any(0)).tolist():
            # Use the latest cut if it is on the same piece, and else the one there that is most
            # alike.
            j = (
                -1
                if same_piece[-1, k]
                else np.where(same_piece[:, k], sizes[:, k], np.inf).argmin()
            )
            self._update(k, s[j], y[j, k] * (np.sign(bends[j, k]) if k else 1))
        return kinked

    def _stacked(self) -> list[Floats]:
        """Return the points, the values and the gradients of all cuts, as three arrays."""
        return [np.array(column) for column in zip(*self.cuts, strict=True)]

    def _update(self, k: int, s: Floats, y: Floats) -> None:
        """Update output `k`'s BFGS matrix for a move `s` that changed its gradient by `y`.

        If the curvature has fallen, the matrix is scaled down too, as Oren and Luenberger do.
        """
        if not (seen := s @ y) > 0:
            return
        hessian = self.hessians.setdefault(k, np.eye(s.size) * seen / (s @ s))
        if (expected := s @ hessian @ s) > 0:
            hessian -= np.outer(hessian @ s, hessian @ s) / expected
            hessian *= np.clip(seen / expected, LEAST_SCALING, 1.0)
            hessian += np.outer(y, y) / seen


class Planes(NamedTuple):
    """The cuts as seen from the iterate, nearest first.

    Attributes
    ----------
    values : ndarray, shape (outputs,)
        The outputs at the iterate.
    gradients : ndarray, shape (cuts, outputs, n)
    gaps : ndarray, shape (cuts, outputs)
        The linearisation errors α: how far each cut is, at the iterate, from being the worst.
    """

    values: Floats
    gradients: Floats
    gaps: Floats

    def shifted(self, changes: Floats) -> "Planes":
        """Return the planes with `changes` added to the values of the first outputs."""
        values = self.values.copy()
        values[: changes.size] += changes
        return self._replace(values=values)

    def solve(
        self,
        hessian: Floats,
        limits: Limits,
        scales: Floats,
        box: tuple[Floats, Floats],
        margin: float,
    ) -> Step | None:
        """Return the best step in `box` that ends `margin` inside the limits, if the QP solves.

        Its unknowns are the step, in trust radii, and the rise in the objective's worst cut.
        """
        n = hessian.shape[0]
        radius = float(np.abs(box).max())
        unit = radius * max(np.abs(self.gradients[:, 0]).max(), radius * np.abs(hessian).max())
        normals, rooms, owners, sides = self._inequalities(limits, radius, margin)
        if not 0 < unit < np.inf:
            return None
        lengths = np.where(owners, radius * np.linalg.norm(normals, axis=1), unit)
        rows = np.column_stack([radius * normals / lengths[:, None], -1.0 * (owners == 0)])
        curvature = np.pad(hessian * radius**2 / unit, (0, 1)) + LEAST_CURVATURE * np.eye(n + 1)
        curvature[n, n] = CARRIER_CURVATURE  # With less, the solver may cycle.
        top = np.concatenate([box[1] / radius, [np.inf], rooms / lengths])
        bottom = np.append(box[0] / radius, np.full(1 + rooms.size, -np.inf))
        program = QuadraticProgram(curvature, np.eye(n + 1)[n], rows, top, bottom)
        found = program.solve()
        attainable = True
        if found is None:
            attainable = program.relax(lengths / np.append(unit, scales)[owners])[1]
            found = program.solve(LOOSE_TOLERANCE)
        if found is None:
            return None
        d = np.clip(radius * found[0][:n], *box)
        multipliers = np.bincount(
            owners, sides * found[1][n + 1 :] * unit / lengths, self.values.size
        )
        predicted = self._at(d, limits)
        predicted[0] += d @ hessian @ d / 2
        return Step(d, predicted, multipliers[1:].astype(float), attainable)

    def _at(self, d: Floats, limits: Limits) -> Floats:
        """Return each output's worst cut at the step `d`, without the curvature."""
        outward = np.append(1.0, np.where(np.isinf(limits.upper), -1.0, 1.0))
        rises = self.gradients @ d
        worst = outward * (outward * rises - self.gaps).max(0)
        two_sided = np.append(False, np.isfinite(limits.room))
        values: Floats = self.values + np.where(two_sided, rises[0], worst)
        return values

    def _inequalities(
        self, limits: Limits, radius: float, margin: float
    ) -> tuple[Floats, Floats, Indices, Floats]:
        """Return the inequalities normal · d ≤ room of the cuts that a step could reach.

        With each comes the output that owns it, and its side: 1 for an upper limit, -1 for a lower.
        """
        cuts = len(self.gaps)
        parts = [(self.gradients[:, 0], self.gaps[:, 0], np.zeros(cuts, np.intp), np.ones(cuts))]
        gradients = self.gradients[:, 1:]
        lengths = np.linalg.norm(gradients, axis=2)
        # A constraint with two limits has no worse side, so only its nearest cut holds.
        holds = (lengths > 0) & (np.isinf(limits.room) | (np.arange(cuts) == 0)[:, None])
        for side, limit in (1.0, limits.upper), (-1.0, limits.lower):
            rooms = side * (limit - self.values[1:]) + self.gaps[:, 1:]
            rooms -= np.minimum(margin * lengths, ROOM_SHARE * limits.room)
            used = holds & (rooms < radius * np.abs(gradients).sum(2))
            owners = 1 + used.nonzero()[1]
            parts.append((side * gradients[used], rooms[used], owners, np.full(owners.size, side)))
        normals, rooms, owners, sides = map(np.concatenate, zip(*parts, strict=True))
        return normals, rooms, owners, sides
