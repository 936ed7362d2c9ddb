"""When the model of the whole box has the turn, and when the runs have."""

import math

from esmf.campaign.context import Context
from esmf.campaign.explorer import Explorer
from esmf.campaign.local_run import LocalRun
from esmf.campaign.optima import Optima
from esmf.campaign.run import Run
from esmf.campaign.starts import Starts
from esmf.campaign.transect import Transect
from esmf.strategy.scheduler import Account

# Transects lie between these shares of a planned budget.
EARLIEST_LOOK, LATEST_LOOK = 0.15, 0.5
# The evaluations grow by this factor between two.
BACKOFF = 2.5
# The share of the evaluations to come that a turn of the model takes, and then one of the runs.
EXPLORING, POLISHING = 0.7, 0.5
# The longest turn of the model, in units of n + 5 evaluations.
LONGEST_TURN = 10


class Plan:
    """The ground is one bowl until it shows hills. Then the basin comes first, and polish last."""

    def __init__(
        self, context: Context, optima: Optima, starts: Starts, explorer: Explorer
    ) -> None:
        self._starts = starts
        self._context, self._optima, self._explorer = context, optima, explorer
        self._transect: Transect | None = None
        self._looked_at = self._gained_at = self._probes_due = 0
        self._record, self._runs_until = context.record, 0.0
        self._exploring, self._account = False, Account()

    def next_run(self, lead: LocalRun | None) -> Run | None:
        """Return a transect or a probe; or None if the runs, `lead` first, have the turn."""
        context = self._context
        if not self._explorer.available or context.record is None:
            return None
        # An estimate changes with every fit, and that is no gain.
        if context.record is not self._record and context.estimate is None:
            self._record, self._gained_at = context.record, context.budget.spent
            if self._exploring:
                self._account.close_turn(paid=True)
        # The look around can wait for a poll, and until the descent slows down, if there are
        # evaluations to spare; or for a vector, whose entries tell a run far more than their sum
        # tells the model.
        is_looking = self._exploring or self._transect is not None
        can_wait = context.ample or context.options.combine is not None
        is_busy = lead and (context.descent_pays or lead.phase == "poll")
        if can_wait and is_busy and not (is_looking or context.estimate):
            return None
        if (transect := self._look(lead)) is not None:
            return transect
        if context.hilly and not (self._exploring or self._runs_agree) and self._model_is_due(lead):
            self._begin_turn()
        if not self._probes_due:
            return None
        self._probes_due -= 1
        return self._explorer.next_run()

    def end_turn(self) -> bool:
        """Give the turn to the runs, and return whether the model had it until now."""
        exploring, self._exploring, self._probes_due = self._exploring, False, 0
        return exploring

    @property
    def _runs_agree(self) -> bool:
        """Whether several runs have ended, and all at one value. Restarts then do the rest."""
        return self._optima.kinds == 1 and self._optima.confirmations() > 1

    def _begin_turn(self) -> None:
        budget, n = self._context.budget, self._context.region.size
        longest = self._account.rate * LONGEST_TURN * (n + 5)
        turn = math.ceil(min(EXPLORING * budget.horizon, longest))
        self._account.close_turn(paid=False)  # until it gains
        horizon = budget.left - turn if budget.left else budget.spent + turn
        self._exploring = True
        self._probes_due, self._gained_at = turn, budget.spent
        self._runs_until = budget.spent + turn + max(POLISHING * horizon, 2 * (n + 2))

    def _model_is_due(self, lead: LocalRun | None) -> bool:
        context, budget = self._context, self._context.budget
        # Only a small budget has the model's first turn before the discrete neighbours.
        is_small = not context.is_ample(budget.spent + budget.horizon)
        neighbours_first = self._starts.has_queue and (self._runs_until or not is_small)
        if budget.spent < self._runs_until or neighbours_first:
            return False
        if lead is None or not self._runs_until:
            return True
        patience = context.region.size + 2
        if context.estimate is None:
            return budget.spent > self._gained_at + patience
        self._runs_until = budget.spent + patience
        return budget.left is None or not context.regression_is_upheld()

    def _look(self, lead: LocalRun | None) -> Run | None:
        """Judge the transect that is out, or begin one if that is due."""
        context, optima = self._context, self._optima
        if (transect := self._transect) is not None:
            transect.advance()
            if not transect.has_ended:
                return None if transect.waiting else transect
            self._transect = None
        context.hilly |= optima.kinds > 1 and optima.rugged
        if not (context.hilly or self._runs_agree) and self._look_is_due(lead):
            self._looked_at = context.budget.spent
            self._transect = Transect.across(context, self._starts.random_place())
        return self._transect

    def _look_is_due(self, lead: LocalRun | None) -> bool:
        context, budget = self._context, self._context.budget
        if budget.spent <= BACKOFF * self._looked_at:
            return False
        if lead is None:
            return bool(self._optima.runs)
        if budget.left is None:
            return not lead.is_descending
        # The first run must have had its probes and a few steps, so that its best point is low.
        planned = budget.spent + budget.left
        earliest = max(EARLIEST_LOOK * planned, 1.5 * context.region.size + 3)
        return earliest < budget.spent + budget.width and (budget.spent <= LATEST_LOOK * planned)
