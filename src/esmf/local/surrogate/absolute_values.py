"""Constraints of the form |h| - tol ≤ 0, which users write where a host has no equalities.

The kink lies right where the search must go, and no smooth model fits it. So the sign of h is
recovered at each point, as the choice that makes the values smoothest, and h is modelled.
"""

import numpy as np

from esmf._types import Flags, Floats
from esmf.models.interpolation import Models, Shapes
from esmf.problem.rows import Limits

# Recovered signs must cut a constraint's roughness to this share, since free signs make any values
# somewhat smoother.
FIRST_PROOF = 0.01
# A constraint that has been signed before needs less proof: a cut of its roughness to this share.
LATER_PROOF = 0.3
# A constraint is suspected only if no point is inside it by more than this share of the worst
# violation, since |h| - tol is never below -tol.
SHALLOW = 0.05
# The search for signs is a local one, so it has this many starts. More take longer, and miss less.
TRIES = 16
# Each start is first smoothed this many times, which settles the signs of whole clusters of points.
SMOOTHINGS = 4
# The weight of roughness in a smoothing, against keeping to the signs so far.
SMOOTHING_WEIGHT = 1e3
# After smoothing, up to this many single signs are flipped, to mend the points near h = 0.
FLIPS = 6


class AbsoluteValues:
    """Finds such constraints in the data, and maps their values to those of h and back.

    Attributes
    ----------
    recovered : list of int
        The constraints whose signs the last call of `signed` recovered.
    limits : Limits
        The limits for the models: -tol ≤ h ≤ tol for those, and the user's for the others.
    """

    def __init__(self, limits: Limits, rng: np.random.Generator) -> None:
        self._user_limits = self.limits = limits
        self._rng = rng
        has_upper = np.isfinite(limits.upper)
        self._one_sided = has_upper != np.isfinite(limits.lower)
        self._outward = np.where(has_upper, 1.0, -1.0)
        self._limit = np.where(has_upper, limits.upper, limits.lower)
        self._known = np.zeros(has_upper.size, dtype=bool)
        self._tolerances = np.zeros(has_upper.size)
        self.recovered: list[int] = []
        self._wait = self._next_wait = 0

    def signed(self, offsets: Floats, values: Floats, missed: Flags | None) -> Floats:
        """Return `values`, the iterate's first, with h in place of each such constraint.

        New ones are looked for only among the constraints that the last step has `missed`, by
        violating them far more than predicted. Each look in vain lengthens the wait for the next.
        """
        self.recovered = []
        self.limits = self._user_limits
        if missed is not None:
            self._wait -= 1
        looking = self._wait < 0 and missed is not None
        suspected = self._known
        count, n = offsets.shape
        if not (looking or suspected.any()) or count < 2 * n + 3:
            return values
        past = self._outward * (values[:, 1:] - self._limit)
        if looking and missed is not None:
            shallow = past.min(0) > -SHALLOW * past.max(0)
            mostly_outside = (past > 0).sum(0) > len(past) / 2
            suspected = suspected | (missed & self._one_sided & shallow & mostly_outside)
        suspects = suspected.nonzero()[0]
        if not suspects.size or suspects.size > n:
            return values

        roughness = _roughness_form(offsets)
        values = values.copy()
        self.limits = Limits(self.limits.lower.copy(), self.limits.upper.copy())
        for k in suspects.tolist():
            signed = self._signed(k, past[:, k], roughness)
            if signed is not None:
                values[:, 1 + k] = signed
                self.limits.upper[k] = self._tolerances[k]
                self.limits.lower[k] = -self._tolerances[k]
                self._known[k] = True
                self.recovered.append(k)
        if looking and not self.recovered:
            self._wait = self._next_wait
            self._next_wait += 1
        return values

    def unsigned(self, values: Floats) -> Floats:
        """Return one point's modelled `values` as the user's functions would give them."""
        if not self.recovered:
            return values
        values = values.copy()
        which = np.array(self.recovered)
        past = np.abs(values[1 + which]) - self._tolerances[which]
        values[1 + which] = self._limit[which] + self._outward[which] * past
        return values

    def _signed(self, k: int, past: Floats, roughness: Floats) -> Floats | None:
        """Return h for constraint `k`, from how far each point is `past` its limit; or None."""
        unit, least = np.abs(past).max(), max(0.0, -past.min())
        if unit == 0:
            return None
        sizes = (past + max(least, self._tolerances[k])) / unit
        signs = self._smoothest_signs(roughness * sizes * sizes[:, None])
        if abs(signs.sum()) == signs.size:
            return None
        # Given the signs, the smoothest tolerance solves a least-squares problem.
        pull = roughness @ signs
        tolerance = max(least, -float(pull @ (signs * past) / (abs(pull @ signs) + 1e-300)))
        signed: Floats = signs * (past + tolerance)
        proof = LATER_PROOF if self._known[k] else FIRST_PROOF
        if (signed / unit) @ roughness @ (signed / unit) >= proof * (sizes @ roughness @ sizes):
            return None
        self._tolerances[k] = tolerance
        return signed

    def _smoothest_signs(self, form: Floats) -> Floats:
        """Return signs s, the first positive, that about minimise sᵀ form s."""
        count = len(form)
        diagonal = np.abs(form.diagonal())
        smoother = np.linalg.inv(
            np.eye(count) + SMOOTHING_WEIGHT * form / (np.median(diagonal) + 1e-300)
        )
        signs = self._rng.standard_normal((count, TRIES))
        for _ in range(SMOOTHINGS):
            signs = np.where(smoother @ signs < 0, -1.0, 1.0)
        signs[:, 0] = 1.0
        tries = np.arange(TRIES)
        for _ in range(FLIPS):
            gains = signs * (form @ signs) - diagonal[:, None]
            best = gains.argmax(0)
            signs[best, tries] *= np.where(gains[best, tries] > 0, -1, 1)
        winner: Floats = signs[:, (signs * (form @ signs)).sum(0).argmin()]
        return winner * float(winner[0])


def _roughness_form(offsets: Floats) -> Floats:
    """Return R such that yᵀRy is how far the values y, the iterate's first, are from linear."""
    count, n = offsets.shape
    blank = Models(offsets, np.zeros((count, 1)), np.zeros(1), Shapes(1, n), np.zeros(1))
    changes = np.hstack([-np.ones((count, 1)), np.eye(count)])
    form: Floats = changes.T @ blank.regression.precisions()[0] @ changes
    return form
