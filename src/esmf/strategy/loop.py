"""Algorithms 1, 2 and 3 of the paper. They share Steps 1, 2 and 4, and differ in Step 3."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

from esmf._types import Floats
from esmf.data.point import Point
from esmf.data.purpose import Purpose
from esmf.data.request import Evaluating
from esmf.strategy.acceptance import Decision, decide_main, decide_restoration, decide_unrelaxable
from esmf.strategy.generation import rank, recombine, sample_offspring
from esmf.strategy.protocol import SearchStep
from esmf.strategy.state import State
from esmf.strategy.step_size import StepSizeRule


class Iteration(NamedTuple):
    """What one iteration did. A run can converge only at an `unsuccessful` one."""

    offspring: list[Point]
    unsuccessful: bool


@dataclass
class Loop:
    """The merit-function evolution strategy. With no `search_steps`, it is the paper's."""

    state: State
    step_size: StepSizeRule
    search_steps: Sequence[SearchStep] = ()

    def iterate(self) -> Evaluating[Iteration]:
        """Carry out one iteration. The iterate must have been evaluated, and not have failed."""
        state = self.state
        for step in self.search_steps:
            yield from step.search()
        state.candidates.clear()

        # Step 1
        offspring = yield from self._evaluate(sample_offspring(state), Purpose.OFFSPRING)

        # Step 2
        if not state.merit.ready:
            state.merit.calibrate(state.values, state.archive.values)
        state.merit.follow_generation(state.values, offspring, state.sigma)
        state.hopeless = min(map(state.merit.score, offspring)).merit >= state.score.merit
        ranked = rank(state, offspring)
        steps = state.steps_to(ranked) / state.sigma
        (trial,) = yield from self._evaluate(recombine(state, ranked)[None], Purpose.TRIAL)

        # Steps 3 and 4
        decision = self._decide(trial)
        path_factor = state.cma.update(
            state.cma.shorten(steps), moved=decision is Decision.SUCCESSFUL
        )
        state.iterations += 1
        if decision is Decision.SUCCESSFUL:
            state.move_to(trial)
            state.update_sigma(partial(self.step_size.after_success, path_factor=path_factor))
            return Iteration(offspring, unsuccessful=False)
        if decision is Decision.ENTER_RESTORATION:
            state.restoring = True
            state.candidates.clear()  # or a point of lower merit would undo it at once
            return Iteration(offspring, unsuccessful=False)
        if decision is Decision.LEAVE_RESTORATION:
            state.restoring = False
        state.update_sigma(self.step_size.after_failure)
        return Iteration(offspring, unsuccessful=True)

    def _evaluate(self, points: Floats, purpose: Purpose) -> Evaluating[list[Point]]:
        return self.state.evaluate(points, Purpose.RESTORATION if self.state.restoring else purpose)

    def _decide(self, trial: Point) -> Decision:
        state = self.state
        scores = state.score, state.merit.score(trial), state.rho
        if state.values.size == 1:
            return decide_unrelaxable(*scores)
        if state.restoring:
            return decide_restoration(*scores, state.options.violation_factor)
        return decide_main(*scores, state.options.violation_factor)
