"""The counts that the rules for stopping need, kept up as local runs end."""

import math

import numpy as np

from esmf.campaign.context import Context
from esmf.campaign.optima import Optima
from esmf.campaign.outcome import Ending, Outcome
from esmf.campaign.stopping import (
    LOOK_IF_ALL_AGREE,
    Progress,
    has_spent_default_budget,
    length_of_look,
    looks_only_briefly,
)

# A run has made progress towards the limits if it ends with this share of the least violation.
LESS_VIOLATION = 0.5
# A feasible point this far out, in units of the start, shows that a runaway was no mistake.
FAR_OUT = 1e6


class ProgressKeeper:
    """Notes when a run last found a better optimum, or came nearer to the limits."""

    def __init__(self, context: Context, optima: Optima) -> None:
        self._context, self._optima = context, optima
        self._effort_at_gain, self._first_effort = 0.0, math.inf
        self._runs_at_gain = self._runs_at_less_violation = 0
        self._least_violation, self._is_unbounded = math.inf, False

    @property
    def idle_effort(self) -> float:
        """The effort since a run last ended at a better optimum."""
        return self._context.effort - self._effort_at_gain

    @property
    def may_end_during_a_run(self) -> bool:
        """Whether a rule that goes by effort alone may hold, so that a review is due."""
        options = self._context.options
        has_looked = length_of_look(self.idle_effort, self._first_effort) >= LOOK_IF_ALL_AGREE
        is_overspent = has_spent_default_budget(options, self._context.effort)
        return is_overspent or (has_looked and looks_only_briefly(options))

    @property
    def _incumbent_is_ahead(self) -> bool:
        incumbent, best_end = self._context.incumbent, self._optima.best
        if incumbent.point is None or best_end is None or incumbent.estimate is not None:
            return True
        return self._optima.beats(incumbent.point, best_end)

    def note_outcome(self, outcome: Outcome, is_better: bool) -> None:
        """See the end of a local run."""
        context, runs = self._context, self._optima.runs
        if is_better:
            self._effort_at_gain, self._runs_at_gain = context.effort, runs
            self._first_effort = min(self._first_effort, context.effort)
        if outcome.point.violation < LESS_VIOLATION * self._least_violation:
            self._least_violation, self._runs_at_less_violation = outcome.point.violation, runs
        if outcome.ending is Ending.UNBOUNDED and (best := context.incumbent.point) is not None:
            # That far out rounding breaks the constraints, so the last feasible point decides.
            is_far = np.abs(best.u / context.scale.least_axes).max() > FAR_OUT
            self._is_unbounded |= best.violation == 0 and bool(is_far)

    def progress(self, incumbent_awaits_work: bool, simulator_is_down: bool) -> Progress:
        """Return the facts as they are now."""
        context, optima, best = self._context, self._optima, self._context.incumbent.point
        return Progress(
            context.options,
            effort=context.effort,
            effort_at_gain=self._effort_at_gain,
            first_effort=self._first_effort,
            runs=optima.runs,
            independent_runs=optima.independent_runs,
            runs_since_gain=optima.runs - self._runs_at_gain,
            runs_since_less_violation=optima.runs - self._runs_at_less_violation,
            distinct_values=optima.distinct_values,
            optima_are_far_apart=optima.are_far_apart,
            agreeing_runs=optima.agreeing_runs(),
            has_valid_point=best is not None,
            is_feasible=best is not None and not context.shortfall(best),
            is_certified=best is not None and optima.certificate(best) is not None,
            objective_varies=context.objective_varies,
            incumbent_awaits_work=incumbent_awaits_work,
            incumbent_is_ahead=self._incumbent_is_ahead,
            is_unbounded=self._is_unbounded,
            simulator_is_down=simulator_is_down,
        )
