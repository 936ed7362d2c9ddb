"""A local run: the paper's loop, from its first valid point until it has a reason to end."""

import numpy as np

from esmf._types import Floats
from esmf.campaign.context import Context
from esmf.campaign.early_stopping import EarlyStopping
from esmf.campaign.optima import Optima
from esmf.campaign.outcome import Ending, Outcome
from esmf.campaign.presets import build_loop
from esmf.campaign.screening import screened
from esmf.campaign.start import Origin, Start
from esmf.data.estimate import Estimate
from esmf.data.point import Point, valid_values
from esmf.data.purpose import Purpose
from esmf.data.request import Evaluating, Request
from esmf.data.run import Run
from esmf.local.noise_checks import jitter_explains_stall
from esmf.strategy.generation import sample
from esmf.strategy.protocol import Opinion

# A run whose start fails tries this many other points or generations before it gives up.
RESCUES = 6
# A start that was pulled to within this share of its distance from the incumbent depends on it.
OWN_SHARE = 0.2


class LocalRun(Run):
    """Drives one loop, a request at a time.

    Attributes
    ----------
    is_fresh : bool
        It counts as a run from a new place.
    is_independent : bool
        Its end can confirm that of another run, since it did not start from one.
    """

    def __init__(self, context: Context, optima: Optima, start: Start) -> None:
        self._context, self.start = context, start
        self.is_fresh = self.is_independent = start.origin is Origin.NEW_PLACE
        self._loop, self.state = build_loop(context, start)
        self.early_stopping = EarlyStopping(context, optima, self.state, start.polishes)
        self.outcome: Outcome | None = None
        self._alive = True
        self._course = screened(self.state, self._run(), context.incumbent.offer)
        self._screened = context.noise.has_outliers
        context.noise_test.expect_another_level()
        super().__init__(next(self._course), context.budget)

    @property
    def sigma(self) -> float:
        """The step size."""
        return self.state.sigma

    @property
    def iterations(self) -> int:
        """The generations and model steps so far."""
        return self.state.iterations

    @property
    def purpose(self) -> Purpose:
        """What the requested points are for."""
        return self.request.purpose

    @property
    def is_descending(self) -> bool:
        """Whether it is still on its way down with smooth models."""
        return self.purpose.is_smooth_descent and self.state.estimate is None

    @property
    def has_good_spares(self) -> bool:
        """Whether spare points would help the next decision."""
        return bool(self._loop.search_steps) and not self.purpose.is_generation

    def can_go_on(self) -> bool:
        """Whether other results can stand in for the late ones. Unconfirmed ones cannot."""
        return not self._screened and super().can_go_on()

    def receive(self, points: list[Point]) -> None:
        """Take the results of the last request, and work out the next."""
        self.state.spent += len(points)
        try:
            self.request = self._course.send(points)
        except StopIteration as end:
            # There is no value if Ctrl-C has broken the generator off.
            self.outcome = end.value or Outcome(Ending.STALLED, self.state.iterate)
        else:
            self.outcome = self.early_stopping.before_request(self.purpose, len(points))
            self.has_ended = self.outcome is not None
            if self.outcome is None or self.state.estimate is not None:
                return
        self._alive, self.has_ended, levels = False, True, self._context.noise.levels
        # An open generator is in a reference cycle, which would keep its arrays alive.
        self._course.close()
        if levels is not None and self.outcome.converged:
            point = self.outcome.point
            self.state.recommend(Estimate(point, levels, None, 0.0, confident=True, settled=True))

    def spare(self) -> Floats:
        """Return a useful point for a worker that would otherwise be idle."""
        for step in self._loop.search_steps:
            if (point := step.spare()) is not None:
                return point
        return sample(self.state, 1).ravel()

    def absorb(self, point: Point) -> None:
        """Take a result that the last request did not ask for."""
        if not self._screened:
            self.state.keep(point)
        self.early_stopping.count_spare()

    @property
    def was_misled(self) -> bool:
        """Whether it began before outliers, a grid or a scale were found."""
        unscreened = self._context.noise.has_outliers and not self._screened
        return unscreened or self.state.revision != self._context.revision

    @property
    def can_resume(self) -> bool:
        """Whether it samples noise, and so could always go on."""
        return self._alive and self.state.estimate is not None

    def resume(self, until: float) -> None:
        """Go on sampling up to that effort. The next end confirms nothing."""
        self.outcome = None
        self.has_ended = self.is_fresh = self.is_independent = False
        self.early_stopping.sample_until(until)

    def _run(self) -> Evaluating[Outcome]:
        state = self.state
        if not (yield from self._find_valid_start()):
            return Outcome(Ending.FAILED, state.iterate)
        while True:
            iteration = yield from self._loop.iterate()
            offspring = valid_values(iteration.offspring)
            if outcome := self.early_stopping.after_generation(offspring, iteration.unsuccessful):
                return outcome
            exhausted = iteration.unsuccessful and state.step <= state.finest_step
            if exhausted and not len(offspring) and not any(p.barred for p in iteration.offspring):
                # Offspring that all failed are no evidence of an optimum.
                return Outcome(Ending.STALLED, state.iterate)
            if exhausted and (ending := self._ending_at_finest_step(offspring)):
                if ending is Ending.COLLAPSED and (yield from jitter_explains_stall(state)):
                    ending = Ending.CONVERGED
                return Outcome(ending, state.iterate)

    def _find_valid_start(self) -> Evaluating[bool]:
        """Try the start; after failures, points nearer a valid one, or else ever farther."""
        state, context, points = self.state, self._context, self.start.u[None]
        if self.start.rivals is not None:
            return (yield from self._choose_start(np.vstack([points, self.start.rivals])))
        for tries in range(1, 2 if state.held else RESCUES + 2):
            results = yield from state.evaluate(points, Purpose.START, state.can_fit)
            for point in (each for each in results + state.candidates if each.valid):
                state.move_to(point)
                return True
            state.iterations += 1
            if (incumbent := context.incumbent.point) is not None:
                share = 0.5**tries
                self.is_independent &= share > OWN_SHARE
                points = context.region.project(incumbent.u + share * (self.start.u - incumbent.u))[
                    None
                ]
            else:
                if tries > 1:
                    state.double_sigma()
                points = sample(state, state.cma.popsize)
        return False

    def _choose_start(self, points: Floats) -> Evaluating[bool]:
        """Start from the best of `points`, unless it is worse than anything seen so far."""
        state, known = self.state, self._context.archive.values
        best = min((yield Request(points, Purpose.START)), key=lambda point: point.standing)
        if best.values is None or not len(known):
            return False
        violations = self._context.limits.violations(known[:, 1:]).sum(1)
        if best.fun >= known[:, 0].max() or best.violation > violations.max():
            return False
        state.axes = state.scale.axes_at(best.u)
        state.keep(best)
        state.move_to(best)
        return True

    def _ending_at_finest_step(self, offspring: Floats) -> Ending | None:
        """Return how the run ends now that σ has run out, or None if a step sends it on."""
        state = self.state
        if self.start.vetted:
            return Ending.CONVERGED
        opinions = [step.opinion() for step in self._loop.search_steps]
        if Opinion.DESCENT in opinions:
            return None
        # In a set with no interior, CMA-ES would get no further.
        outside = len(offspring) and state.merit.terms(offspring).any(1).all()
        if Opinion.STATIONARY in opinions or (
            outside and self._context.is_barely_outside(state.iterate)
        ):
            return Ending.CONVERGED
        doubted = self._context.options.parts.wide_runs and not self._context.noise.is_noisy
        return Ending.COLLAPSED if doubted and not self._screened else Ending.CONVERGED
