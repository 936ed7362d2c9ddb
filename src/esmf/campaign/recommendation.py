"""Which run's estimate is the incumbent under noise, where the lowest value is mere luck."""

from esmf.campaign.context import Context
from esmf.campaign.local_run import LocalRun
from esmf.data.estimate import Estimate

# Once the best run has ended, restarts get this share of the effort so far.
RESTART_SHARE = 0.2
# Then the best run goes on sampling, for this share of the effort so far.
REFINING_SHARE = 0.6
# An estimate is ranked by its value plus this many of its standard errors.
CAUTION = 2


class Recommendation:
    """Keeps the incumbent at the best run's estimate, and lets that run use up a budget."""

    def __init__(self, context: Context) -> None:
        self._context, self._incumbent = context, context.incumbent
        self._holder: LocalRun | None = None
        self._effort_at_last_estimate = 0.0

    @property
    def holder(self) -> LocalRun | None:
        """The run whose estimate is the incumbent."""
        return self._holder

    @property
    def is_improvable(self) -> bool:
        """Whether the holder has a budget to spend, and something to gain by it."""
        estimate, context = self._incumbent.estimate, self._context
        if estimate is None or self._holder is None or not self._holder.can_resume:
            return False
        return context.options.has_budget and not context.has_nothing_to_gain(estimate)

    def see(self, run: LocalRun) -> None:
        """Make the estimate of `run` the incumbent, if it is the holder's or is better."""
        context, estimate = self._context, run.state.estimate
        if context.noise.has_outliers:
            self._holder = None
            return
        if self._incumbent.estimate is not None and context.refutes(self._incumbent.estimate):
            self.drop()
        if estimate is None or context.refutes(estimate):
            return
        held = self._incumbent.estimate
        is_better = held is None or (estimate.settled and _rank(estimate) < _rank(held))
        if is_better or run is self._holder:
            self._holder, self._effort_at_last_estimate = run, context.effort
            self._incumbent.adopt(estimate)

    def drop(self) -> None:
        """Give up the present estimate, so that the next run to make one takes over."""
        self._holder = None
        self._incumbent.drop_estimate()

    def may_resume(self, restarts_are_done: bool) -> bool:
        """Whether the holder has ended, and its turn has come again."""
        if self._holder is None or self._holder.outcome is None or not self.is_improvable:
            return False
        until = (1 + RESTART_SHARE) * self._effort_at_last_estimate
        return restarts_are_done or self._context.effort >= until

    def resume(self) -> LocalRun:
        """Return the holder, ready to go on."""
        assert self._holder is not None
        self._holder.resume(until=(1 + REFINING_SHARE) * self._context.effort)
        return self._holder


def _rank(estimate: Estimate) -> tuple[bool, float, float]:
    point = estimate.point
    return not estimate.confident, point.violation, point.fun + CAUTION * float(estimate.errors[0])
