"""When the global model takes a turn, and when the test of convexity that may call for one is due.

The objective counts as one basin until a test or the runs show otherwise. From then on, the model
and the local runs alternate: the model finds the basin, and a run polishes its best point.
"""

import math

from esmf.campaign.context import Context
from esmf.campaign.local_run import LocalRun
from esmf.campaign.optima import Optima
from esmf.campaign.places import Places
from esmf.campaign.starts import Starts
from esmf.data.account import Account
from esmf.data.purpose import Purpose
from esmf.explore.convexity_test import ConvexityTest
from esmf.explore.probes import GlobalProbes

# The first test of convexity waits for this share of a planned budget, so that its origin is low.
EARLIEST_TEST = 0.15
# None begins after this share of a planned budget, since too little would be left to act on it.
LATEST_TEST = 0.5
# Between two tests, the count of evaluations grows by this factor.
BACKOFF = 2.5
# A turn of the model takes this share of the evaluations that are still expected.
MODEL_SHARE = 0.7
# The local runs then have at least this share of the rest.
RUNS_SHARE = 0.5
# A turn of the model takes at most this many times n + 5 evaluations.
LONGEST_TURN = 10


class GlobalTurns:
    """Keeps the turn of the global model, and the test of convexity that is under way.

    Attributes
    ----------
    convexity_test : ConvexityTest or None
        The test, if it had a point to propose at the last `update`.
    """

    def __init__(
        self, context: Context, optima: Optima, places: Places, starts: Starts, probes: GlobalProbes
    ) -> None:
        self._context, self._optima, self._probes = context, optima, probes
        self._places, self._starts = places, starts
        self.convexity_test: ConvexityTest | None = None
        self._test: ConvexityTest | None = None
        self._spent_at_test = self._spent_at_gain = self._probes_left = 0
        self._incumbent, self._runs_have_until = context.incumbent.point, 0.0
        self._is_models_turn, self._account = False, Account()

    @property
    def model_has_the_turn(self) -> bool:
        """Whether the global model has probes left in its present turn."""
        return self._probes_left > 0

    def update(self, oldest: LocalRun | None) -> None:
        """Judge a test that has its results, and begin a test or a turn if one is due."""
        self.convexity_test = None
        if not self._probes.available or self._context.incumbent.point is None:
            self._probes_left = 0
            return
        self._note_any_gain()
        if self._can_wait_for(oldest):
            return
        self._update_test(oldest)
        is_wanted = self._context.landscape.is_multimodal and not self._all_runs_agree
        is_free = self.convexity_test is None and not self._is_models_turn
        if is_wanted and is_free and self._turn_is_due(oldest):
            longest = self._account.rate * LONGEST_TURN * self._context.effort_unit
            self._begin_turn(math.ceil(min(MODEL_SHARE * self._context.budget.horizon, longest)))

    def count_probe(self) -> None:
        """Count a probe towards the model's turn, if it has one."""
        self._probes_left = max(self._probes_left - 1, 0)

    def note_survey(self) -> None:
        """Count a survey, which has just ended, as the model's first turn."""
        self._context.landscape.note_multimodal()
        self._begin_turn(0)

    def hand_back(self) -> bool:
        """Give the turn to the runs, and return whether the model had it until now."""
        had_it, self._is_models_turn = self._is_models_turn, False
        return had_it

    @property
    def _all_runs_agree(self) -> bool:
        """Whether several runs have ended, and all at one value. Restarts then do the rest."""
        return self._optima.distinct_values == 1 and self._optima.runs_agree

    def _note_any_gain(self) -> None:
        incumbent = self._context.incumbent
        # An estimate changes with every fit, and that is no gain.
        if incumbent.point is not self._incumbent and incumbent.estimate is None:
            self._incumbent, self._spent_at_gain = incumbent.point, self._context.budget.spent
            if self._is_models_turn:
                self._account.close_turn(paid=True)

    def _can_wait_for(self, oldest: LocalRun | None) -> bool:
        """Whether the look across the box should wait until the `oldest` run slows down.

        It can if there are evaluations to spare; or with a vector, whose entries tell a run far
        more than their sum tells the global model.
        """
        context = self._context
        has_begun = self._is_models_turn or self._test is not None
        if oldest is None or has_begun or context.incumbent.estimate is not None:
            return False
        is_busy = context.descent_pays or oldest.purpose is Purpose.POLL
        return is_busy and (context.has_ample_budget or context.options.combine is not None)

    def _update_test(self, oldest: LocalRun | None) -> None:
        context, optima, landscape = self._context, self._optima, self._context.landscape
        if (test := self._test) is not None:
            test.advance()
            if not test.has_ended:
                self.convexity_test = None if test.waiting else test
                return
            self._test = None
            self._judge(test)
        if optima.distinct_values > 1 and optima.are_far_apart:
            landscape.note_multimodal()
        if not (landscape.is_multimodal or self._all_runs_agree) and self._test_is_due(oldest):
            assert context.incumbent.point is not None
            self._spent_at_test, far = context.budget.spent, self._places.random_place()
            test = ConvexityTest.towards(context, context.incumbent.point, far)
            self.convexity_test = self._test = test

    def _judge(self, test: ConvexityTest) -> None:
        noise = self._context.noise
        if (levels := test.measured_noise()) is not None:
            noise.see_elsewhere(levels)
        if test.refutes_one_basin(0.0 if noise.levels is None else noise.levels[0]):
            self._context.landscape.note_multimodal()

    def _test_is_due(self, oldest: LocalRun | None) -> bool:
        context, budget = self._context, self._context.budget
        if budget.spent <= BACKOFF * self._spent_at_test:
            return False
        if oldest is None:
            return bool(self._optima.runs)
        if budget.left is None:
            return not oldest.is_descending
        # The first run must have had its probes and a few steps, so that its best point is low.
        planned = budget.spent + budget.left
        earliest = max(EARLIEST_TEST * planned, 1.5 * context.region.size + 3)
        return earliest < budget.spent + budget.width and budget.spent <= LATEST_TEST * planned

    def _turn_is_due(self, oldest: LocalRun | None) -> bool:
        """Return whether the runs have had their time, and have stopped gaining."""
        context, budget, is_first = self._context, self._context.budget, not self._runs_have_until
        # Only a small budget has the model's first turn before the discrete neighbours.
        is_small = not context.is_ample(budget.spent + budget.horizon)
        neighbours_come_first = self._starts.has_queue and not (is_first and is_small)
        if budget.spent < self._runs_have_until or neighbours_come_first:
            return False
        if oldest is None or is_first:
            return True
        patience = context.region.size + 2
        if context.incumbent.estimate is None:
            return budget.spent > self._spent_at_gain + patience
        # Asking the model about the estimate takes a fit, so it is asked only now and then.
        self._runs_have_until = budget.spent + patience
        return budget.left is None or not context.regression_is_upheld()

    def _begin_turn(self, length: int) -> None:
        context, budget = self._context, self._context.budget
        # The turn counts as one in vain until it gains.
        self._account.close_turn(paid=False)
        self._is_models_turn, self._probes_left = True, length
        self._spent_at_gain = budget.spent
        rest = budget.left - length if budget.left else budget.spent + length
        for_the_runs = max(RUNS_SHARE * rest, 2 * (context.region.size + 2))
        self._runs_have_until = budget.spent + length + for_the_runs
