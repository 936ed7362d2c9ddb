"""The search step for exact values. Its three sources take turns, by what each gains."""

from esmf._types import Floats
from esmf.data.archive import Archive
from esmf.data.request import Evaluating
from esmf.local.descent.compass import CompassSource
from esmf.local.descent.gradient import GradientSource
from esmf.local.descent.models import ModelSource
from esmf.local.descent.scheduler import Scheduler
from esmf.local.workspace import Workspace
from esmf.strategy.protocol import Opinion, SearchStep


class DescentStep(SearchStep):
    """The models lead at first, since a step on them costs one evaluation, and a gradient n."""

    def __init__(self, state: Workspace, radius: float, borrowed: Archive | None) -> None:
        self._state, self._models = state, ModelSource(state, radius, borrowed)
        self._gradients = GradientSource(state, self._models)
        self._scheduler = Scheduler[ModelSource | GradientSource | CompassSource](
            [self._models, self._gradients, CompassSource(state, self._models)]
        )

    def search(self) -> Evaluating[None]:
        """Take steps until a source finds the iterate stationary, or none has a claim left."""
        state, scheduler = self._state, self._scheduler
        yield from self._models.begin()
        while True:
            source, origin, spent = scheduler.current, state.iterate, state.spent
            state.cornered = source is self._gradients or self._models.diagnosis.is_cornered
            goes_on = yield from source.step()
            if goes_on and self._models.retreat():
                scheduler.give_way(to_first=True)
            elif goes_on:
                gain = state.merit.at(origin) - state.merit.at(state.iterate)
                crawls = source is self._models and source.diagnosis.crawls
                scheduler.book(state.spent - spent, 0.0 if crawls else gain)
            elif source is scheduler.leader is self._models and not source.is_stationary:
                # The others may have the evaluations that a poll and a generation would now cost.
                scheduler.book(state.axes.size + state.cma.popsize, 0.0)
            else:
                scheduler.give_way(to_first=source.is_stationary)
            if not goes_on and source is self._gradients and source.is_stationary:
                goes_on = yield from self._models.finds_a_grid_step()
            if not goes_on and (source.is_stationary or scheduler.current is source):
                return
            if scheduler.current is not source:
                scheduler.current.take_over()

    def spare(self) -> Floats | None:
        """Return a variation of the model step. Each gradient is a batch in itself."""
        return self._models.spare()

    def opinion(self) -> Opinion:
        """Return that of the models, unless only the gradients have one."""
        opinion = self._models.opinion()
        vouched = opinion is Opinion.UNKNOWN and self._gradients.is_stationary
        return Opinion.STATIONARY if vouched else opinion
