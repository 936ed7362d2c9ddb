"""The search step for exact values. Its three sources take turns, by what each gains."""

from esmf._types import Floats
from esmf.data.archive import Archive
from esmf.data.point import Point
from esmf.data.request import Evaluating
from esmf.local.descent.compass import CompassSource
from esmf.local.descent.gradient import GradientSource
from esmf.local.descent.models import ModelSource
from esmf.local.descent.scheduler import Scheduler
from esmf.local.workspace import Workspace
from esmf.strategy.protocol import Opinion, SearchStep

# Any of the sources of points that share a descent.
AnySource = ModelSource | GradientSource | CompassSource


class DescentStep(SearchStep):
    """The models lead at first, since a step on them costs one evaluation, and a gradient n.

    Parameters
    ----------
    radius : float
        The first trust radius, which is also the length of the first probes.
    borrowed : Archive or None
        Points of earlier runs, which may make those probes unnecessary.
    """

    def __init__(self, state: Workspace, radius: float, borrowed: Archive | None) -> None:
        self._state = state
        self._models = ModelSource(state, radius, borrowed)
        self._gradients = GradientSource(state, self._models)
        self._scheduler = Scheduler[AnySource](
            [self._models, self._gradients, CompassSource(state, self._models)]
        )

    def search(self) -> Evaluating[None]:
        """Take steps until a source finds the iterate stationary, or no source can go on."""
        scheduler = self._scheduler
        yield from self._models.begin()
        while True:
            source = scheduler.current
            goes_on = yield from self._take_step(source)
            if not goes_on and source is self._gradients and source.is_stationary:
                # The gradients leave coarsely rounded variables where they are.
                goes_on = yield from self._models.finds_a_grid_step()
            if not goes_on and (source.is_stationary or scheduler.current is source):
                return
            if scheduler.current is not source:
                scheduler.current.take_over()

    def spare(self) -> Floats | None:
        """Return a variation of the model step. The gradients fill a batch by themselves."""
        return self._models.spare()

    def opinion(self) -> Opinion:
        """Return the models' opinion; or if they have none, that of the gradients."""
        opinion = self._models.opinion()
        if opinion is Opinion.UNKNOWN and self._gradients.is_stationary:
            return Opinion.STATIONARY
        return opinion

    def test_optimum(self, differences: list[Point]) -> Evaluating[None]:
        """Let the models judge the iterate by one finite difference for each variable."""
        return self._models.test_optimum(differences)

    def _take_step(self, source: AnySource) -> Evaluating[bool]:
        """Let `source` take a step, and tell the scheduler. Return whether the source can go on."""
        state = self._state
        origin = state.iterate
        spent_before = state.spent
        state.note_cornered(source is self._gradients or self._models.diagnosis.is_cornered)
        goes_on = yield from source.step()
        if not goes_on:
            self._book_stop(source)
        elif self._models.retreat():
            self._scheduler.give_way(to_first=True)
        else:
            self._book_gain(source, origin, state.spent - spent_before)
        return goes_on

    def _book_gain(self, source: AnySource, origin: Point, spent: int) -> None:
        """Credit `source` with the reduction of the merit since the iterate was at `origin`."""
        state, merit = self._state, self._state.merit
        gain = merit.at(origin) - merit.at(state.iterate)
        # Only of the violation is it known how much is left to gain.
        penalty = merit.at(state.iterate) - state.iterate.fun
        needed = penalty / max(state.setting.budget.horizon, 1)
        crawls = source is self._models and source.diagnosis.crawls
        self._scheduler.book(spent, 0.0 if crawls else gain, needed)

    def _book_stop(self, source: AnySource) -> None:
        """Tell the scheduler that `source` has no further step to offer."""
        state, scheduler = self._state, self._scheduler
        if source is scheduler.leader is self._models and not source.is_stationary:
            # The others may have the evaluations that a poll and a generation would now cost.
            scheduler.book(state.axes.size + state.cma.popsize, 0.0)
        else:
            scheduler.give_way(to_first=source.is_stationary)
