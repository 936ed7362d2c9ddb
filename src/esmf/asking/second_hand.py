"""Results that esmf did not measure itself, held against its own calls beside them.

A wrong entry in a warm start can look like the best point. The search then closes in on it, and its
own values show a step that no slope explains. One call at that very point settles the matter.
"""

from collections import deque

import numpy as np

from esmf._types import Flags, Floats
from esmf.data.ledger import Evaluation
from esmf.problem.variables import Variables

# Own calls speak of a second-hand result only from within this many box widths.
NEAR = 1e-3
# A second call must lie within this many times that distance, so that noise shows as a slope.
COMPANION = 3.0
# A difference is unexplained if it is this many times what the steepest slope nearby would give.
UNEXPLAINED = 10.0
# The slopes come from this many latest calls.
MEMORY = 200
# Two computations of one value may differ by this share of it.
ROUNDING = 1e-12


class SecondHand:
    """The second-hand results that no call has settled yet.

    Attributes
    ----------
    suspect : Evaluation or None
        The one at whose point the next call should be made.
    contradiction : tuple of Evaluation, or None
        One of them, and the call at its point that has overruled them all.
    """

    def __init__(self, variables: Variables) -> None:
        self.suspect: Evaluation | None = None
        self.contradiction: tuple[Evaluation, Evaluation] | None = None
        self._variables = variables
        self._open: list[Evaluation] = []
        self._places: Floats | None = None
        self._own: deque[tuple[Floats, Floats]] = deque(maxlen=MEMORY)

    def see(self, evaluation: Evaluation) -> list[Evaluation]:
        """Take in any legal result, and return the second-hand ones that must give way to it."""
        if evaluation.is_second_hand:
            self._open += [evaluation] * evaluation.valid
            self._places = None
            return []
        if not self._open:
            return []
        u = self._variables.encode(evaluation.x)
        if there := [each for each in self._open if each.key == evaluation.key]:
            return self._settle(u, there, evaluation)
        if evaluation.valid:
            self._look_beside(u, _outputs(evaluation))
            self._own.append((u, _outputs(evaluation)))
        return []

    def _look_beside(self, u: Floats, outputs: Floats) -> None:
        if self._places is None:
            self._places = np.array([self._variables.encode(each.x) for each in self._open])
        distances = np.linalg.norm(self._places - u, axis=1)
        if (distance := distances.min()) > NEAR or len(self._own) <= u.size:
            return
        given = self._open[distances.argmin()]
        gaps = np.linalg.norm(np.array([place for place, _ in self._own]) - u, axis=1)
        if not (gaps > 0).all() or gaps.min() > COMPANION * distance:
            return
        nearest = np.argsort(gaps)[: 3 * u.size + 5]
        changes = abs(np.array([self._own[k][1] for k in nearest]) - outputs)
        slopes = (changes / gaps[nearest, None]).max(0)
        if _differ(_outputs(given), outputs, UNEXPLAINED * slopes * distance).any():
            self.suspect = given

    def _settle(self, u: Floats, there: list[Evaluation], own: Evaluation) -> list[Evaluation]:
        """Return those that give way to a call at the point of the results `there`."""
        self._open, self._places = [each for each in self._open if each not in there], None
        self.suspect = None if self.suspect in there else self.suspect
        if not own.valid:
            return there
        ours = _outputs(own)
        wrong = [each for each in there if _differ(_outputs(each), ours).any()]
        # Under noise the calls beside it differ too, and then the other results are not in doubt.
        nearest = sorted(self._own, key=lambda call: float(np.linalg.norm(call[0] - u)))[:2]
        scatter = abs(np.array([ours, *(outputs for _, outputs in nearest)]) - ours).max(0)
        for given in wrong:
            if _differ(_outputs(given), ours, UNEXPLAINED * scatter).any():
                wrong, self._open = wrong + self._open, []
                self.contradiction, self.suspect = (given, own), None
                break
        return wrong


def _outputs(evaluation: Evaluation) -> Floats:
    return np.append(evaluation.told, evaluation.constr[evaluation.rows.watched])


def _differ(one: Floats, other: Floats, allowed: Floats | float = 0.0) -> Flags:
    differ: Flags = abs(one - other) > allowed + ROUNDING * abs(one)
    return differ
