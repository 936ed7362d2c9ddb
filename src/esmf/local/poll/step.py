"""The search step that moves one variable at a time, to check the scale that the run assumes.

A short move may be too short, on a plateau, or far too long, for a variable that is tiny within its
box. Either would pass for an optimum.
"""

import math
from collections.abc import Callable

import numpy as np

from esmf.data.point import Point
from esmf.data.request import Evaluating
from esmf.local.noise_checks import rule_out_noise
from esmf.local.poll.magnitudes import scan_small_variables
from esmf.local.poll.outward import scan_open_plateaus
from esmf.local.poll.plateaus import poll_flat_variables
from esmf.local.workspace import Workspace
from esmf.strategy.protocol import SearchStep
from esmf.strategy.setting import Setting

# After a poll that finds no plateau, the count of generations must grow by this factor before the
# next, so that smooth problems pay for few polls.
BACKOFF = 8
# A run whose step size is below this is about to converge, so it may poll before its time.
CLOSING_STEP = 1e-5
# Such an early poll must be this many natural lengths from the last, or it would show nothing new.
ELSEWHERE = 1e-2


class Polls:
    """Decides when the runs of one search poll. What they find goes into the `setting`."""

    def __init__(self, setting: Setting) -> None:
        self.setting = setting
        self._last = Point(np.full(setting.region.size, math.inf), None)
        self._occasions = 0
        self._next_occasion = 1

    def is_due(self, state: Workspace) -> bool:
        """Count an occasion, and return whether it is time to poll around the iterate."""
        self._occasions += 1
        iterate, last = state.iterate, self._last
        elsewhere = state.scale.distances(last.u, iterate.u) > ELSEWHERE
        is_time = self._occasions >= self._next_occasion
        is_closing_elsewhere = bool(elsewhere and state.step < CLOSING_STEP)
        margin = self.setting.negligible_gain(iterate.fun)
        is_better = (iterate.violation, iterate.fun + margin) < last.standing
        return (is_time or is_closing_elsewhere) and is_better

    def note(self, iterate: Point, found: bool) -> None:
        """See a poll around `iterate`. If it has `found` a plateau, the next is due at once."""
        self._last = iterate
        self._next_occasion = 0 if found else BACKOFF * self._occasions


class PollStep(SearchStep):
    """Polls before the search's first generation, and before a run converges at a new best.

    If a poll finds nothing amiss, its moves go to `test_optimum` as finite differences.
    """

    def __init__(
        self,
        state: Workspace,
        polls: Polls,
        test_optimum: Callable[[list[Point]], Evaluating[None]],
    ) -> None:
        self._state = state
        self._polls = polls
        self._test_optimum = test_optimum

    def search(self) -> Evaluating[None]:
        """Poll for as long as that leads to a lower plateau, or until it revises the setting."""
        state, setting = self._state, self._polls.setting
        while not state.noise.is_noisy and not state.held and self._polls.is_due(state):
            if not (yield from rule_out_noise(state)):
                return
            origin = state.iterate
            centres, widths, found_plateau, differences = yield from poll_flat_variables(state)
            at_stake = setting.size_of_gains(origin.fun) + state.merit.at(origin) - origin.fun
            sizes = yield from scan_small_variables(state, at_stake)
            self._polls.note(origin, found_plateau)
            moved = (found_plateau or sizes.any()) and state.accept_candidate()
            if widths.any() or sizes.any():
                setting.revise(centres, widths, sizes)
            elif not moved:
                moved = yield from scan_open_plateaus(state)
                if differences and not moved:
                    yield from self._test_optimum(differences)
            if not moved or state.revision != setting.revision:
                return
            state.raise_sigma(state.distance_to(origin))
