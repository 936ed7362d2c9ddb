"""The answer under noise, where the best value seen is only the luckiest."""

from esmf.campaign.context import Context
from esmf.campaign.local_run import LocalRun
from esmf.steps.findings import Estimate

# Restarts get this share of the effort so far; then the best run gets this share again.
RESTART_SHARE, REFINING_SHARE = 0.2, 0.6


class Recommendation:
    """Keeps the context's estimate that of the best run, and lets that run use up a budget.

    Attributes
    ----------
    holder : LocalRun or None
        The run that it comes from.
    """

    def __init__(self, context: Context) -> None:
        self._context = context
        self.holder: LocalRun | None = None
        self._last_at_work = 0.0

    @property
    def improvable(self) -> bool:
        """Whether the holder has a budget to spend, and something to gain by it."""
        estimate, context = self._context.estimate, self._context
        if estimate is None or self.holder is None or not self.holder.can_resume:
            return False
        return context.options.has_budget and not context.is_negligible(estimate)

    def see(self, run: LocalRun) -> None:
        """Take up the estimate of `run`, if it is the holder's or better."""
        context, estimate = self._context, run.state.estimate
        if context.noise.outliers:
            self.holder = None
        if context.estimate is not None and context.refutes(context.estimate):
            self.holder = context.estimate = None
        if estimate is None or context.noise.outliers or context.refutes(estimate):
            return
        held = context.estimate
        if (
            held is None
            or run is self.holder
            or (estimate.settled and _rank(estimate) < _rank(held))
        ):
            self.holder, self._last_at_work = run, context.effort
            context.estimate, context.record = estimate, estimate.point

    def run_to_resume(self, restarts_are_done: bool) -> LocalRun | None:
        """Return the holder, ready to go on, if it has ended and its turn has come again."""
        holder, effort = self.holder, self._context.effort
        if holder is None or holder.outcome is None or not self.improvable:
            return None
        if not restarts_are_done and effort < (1 + RESTART_SHARE) * self._last_at_work:
            return None
        holder.resume(until=(1 + REFINING_SHARE) * effort)
        return holder


def _rank(estimate: Estimate) -> tuple[bool, float, float]:
    point = estimate.point
    return not estimate.confident, point.violation, point.fun + 2 * float(estimate.errors[0])
