"""The engine for several objectives. It is the usual one until it has a feasible point."""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from esmf._types import Flags, Floats
from esmf.campaign.engine import Engine
from esmf.campaign.stopping import Progress
from esmf.campaign.turns import Turn
from esmf.campaign.verdict import LIMITS, Verdict
from esmf.data.archive import Archive
from esmf.data.budget import Budget
from esmf.data.point import Point
from esmf.data.purpose import Purpose
from esmf.data.request import Request
from esmf.data.run import Run, Ticket
from esmf.front.members import Front, objectives
from esmf.front.smoothing import Smoothing
from esmf.front.tracing import Tracer
from esmf.noise.detection import plain_noise
from esmf.noise.replicates import replicate_of
from esmf.options import Options
from esmf.problem.region import Region
from esmf.problem.rows import Limits
from esmf.status import Status
from esmf.strategy.weighted_merit import spread

# The front's models draw on this many of the latest valid points.
ARCHIVE_SIZE = 5000
# The growth of the front is judged over windows of this many times n + 5 evaluations.
WINDOW = 10
# A front has converged once a window has added less than this share to its hypervolume.
LEAST_GROWTH = 1e-3
# That is checked this many times in each window.
CHECKS = 5
# Beyond this many courses that wait for a result, the oldest is taken to be lost.
MOST_WAITING = 1000
# After this many results along the front, the latest gets a replicate, to test for noise.
BEFORE_THE_REPLICATE = 2
# Noise below this share of an output's spread does not blur the front.
NOISE_THAT_MATTERS = 1e-3


class Course(Run):
    """A run that consists of one of the tracer's courses. Idle workers get courses of their own."""

    def __init__(self, tracer: Tracer, budget: Budget, is_noisy: bool) -> None:
        self._course = tracer.next_course(is_noisy)
        super().__init__(next(self._course), budget, tracer.step_length)
        self.number = 0

    def receive(self, points: list[Point]) -> None:
        """Take the result of its one point, and ask for the next."""
        try:
            self.request = self._course.send(points)
        except StopIteration:
            self.has_ended = True


class _AlongTheFront(NamedTuple):
    """The front as one more `PrioritySource` of the schedule."""

    prepare: Callable[[], bool]
    propose: Callable[[], Ticket]


class FrontEngine(Engine):
    """Hands over to a `Tracer` once there is a front, and enough points for its models."""

    def __init__(
        self,
        region: Region,
        options: Options,
        rng: np.random.Generator,
        limits: Limits,
        budget: Budget,
        start: Floats | None = None,
    ) -> None:
        # The first runs only look for a feasible point, and need not average anything.
        super().__init__(region, replace(options, noise=False), rng, limits, budget, start)
        self._noise, self._is_declared = options.noise, options.noise_is_declared
        self._smoothing: Smoothing | None = None
        self._replicate: tuple[Run, Point] | None = None
        self.front, self._archive = Front(), Archive(ARCHIVE_SIZE)
        self._tracer: Tracer | None = None
        self._courses: list[Course] = []
        self._failures: list[Point] = []
        self._earlier: deque[Floats] = deque(maxlen=CHECKS + 1)
        self._tolerance, self._converged, self._traced = 0.0, False, 0
        self._schedule.add_source(Turn.FRONT, _AlongTheFront(self._prepare, self._propose))

    @property
    def iterations(self) -> int:
        """The iterations of the first runs, and the results along the front."""
        return super().iterations + self._traced

    @property
    def errors(self) -> dict[int, Floats]:
        """Under noise, the standard errors of the members, by their places in the history."""
        return {} if self._smoothing is None else self._smoothing.errors

    def _prepare(self) -> bool:
        """Begin tracing once there is a front and enough is known, and say whether it has begun."""
        context, best = self.context, self.context.incumbent.point
        if (
            not self.front.members
            and best
            and context.is_barely_outside(best)
            and self.optima.found
        ):
            self._tolerance = context.options.feasibility_tol  # The limits leave no interior.
            self._admit(best)
        informed = len(self._archive) > context.region.size or bool(self.optima.runs)
        if self._tracer is None and self.front.members and informed:
            failures = context.barred + self._failures
            self._tracer = Tracer(context, self.front, self._archive, failures)
        return self._tracer is not None

    def _propose(self) -> Ticket:
        """Return the one replicate that tests for noise, or else the next point of a course."""
        assert self._tracer is not None
        context = self.context
        is_open = self._noise is None and not context.region.lattice.discrete.all()
        if is_open and self._replicate is None and self._traced >= BEFORE_THE_REPLICATE:
            (point,) = self._archive.latest(1)
            replicate = replicate_of(point.u, context.region, context.scale.axes_at(point.u))
            self._replicate = (
                Run(Request(replicate[None], Purpose.REPLICATE), context.budget),
                point,
            )
            self._replicate[0].number = 0
            return self._replicate[0].propose()
        if (course := next((each for each in self._courses if not each.waiting), None)) is None:
            course = Course(self._tracer, context.budget, is_noisy=self._smoothing is not None)
            self._courses = [*self._courses[-MOST_WAITING:], course]
        return course.propose()

    def look_for_noise(self, point: Point) -> None:
        """Compare a measured result that nobody asked for with others of that kind."""
        if point.valid and self._noise is None and self._smoothing is None:
            levels = self._told_replicates.see(point.u, _outputs(point))
            if levels is not None:
                self._smooth_if_needed(levels, point)

    def note(self, point: Point, ticket: Ticket | None) -> None:
        """Count a paid evaluation, and let it join the front if it can."""
        super().note(point, ticket)
        if ticket is not None and self._replicate is not None and ticket.run is self._replicate[0]:
            self._compare_replicates(point, self._replicate[1])
            if self._smoothing is None:
                return
        elif self._smoothing is None and point.valid and self._is_declared:
            count = objectives(point).size if self._noise is not True else math.inf
            self._begin_smoothing(np.arange(_outputs(point).size) < count, point)
        self._archive.add(point)
        gain = self._admit(point) if point.violation <= self._tolerance else 0.0
        if self._smoothing is not None and point.valid:
            self._smoothing.update(self.front, [point])
        if self._tracer is None:
            self._failures += [point] * (not point.valid)
            return
        self._tracer.see(point, gain, ticket is not None and isinstance(ticket.run, Course))
        self._traced += 1
        if self._traced % (WINDOW * (point.u.size + 5) // CHECKS) == 1:
            self._earlier.append(self.front.values)
            whole = len(self._earlier) > CHECKS
            self._converged = whole and self.front.growth_since(self._earlier[0]) < LEAST_GROWTH
            self._review()

    def _compare_replicates(self, replicate: Point, point: Point) -> None:
        if replicate.valid:
            levels = plain_noise(_outputs(replicate), _outputs(point), self._spreads())
            self._smooth_if_needed(levels, point)

    def _spreads(self) -> Floats:
        return spread(np.hstack([self._archive.vectors, self._archive.values[:, 1:]]))

    def _smooth_if_needed(self, levels: Floats, point: Point) -> None:
        if (noisy := levels > NOISE_THAT_MATTERS * self._spreads()).any():
            self._begin_smoothing(noisy, point)

    def _begin_smoothing(self, noisy: Flags, point: Point) -> None:
        declared = np.zeros(objectives(point).size)
        if isinstance(self._noise, np.ndarray):
            declared[:] = np.resize(self._noise, declared.size)
            noisy[: declared.size] = declared > 0
        self._smoothing = Smoothing(self.context, noisy, declared)
        if earlier := self._archive.latest(len(self._archive))[::-1]:
            self._smoothing.update(self.front, earlier)

    def _admit(self, point: Point) -> float:
        """Offer a feasible point to the front, and return what it has added."""
        front, vectors = self.front, self._archive.vectors
        if len(vectors):
            front.variation = spread(vectors[: 2 * (point.u.size + 1)])
        gain = front.gain(objectives(point), []) if front.members else 1.0
        joins = self._smoothing is None and front.add(point)
        return gain * joins

    def advance(self) -> None:
        """Let each run and each course that has its results decide."""
        if self._tracer is None:
            super().advance()
        for course in self._courses:
            course.advance()
        self._courses = [course for course in self._courses if not course.has_ended]

    def verdict(self, best: Point | None, reason: Status) -> Verdict:
        """Return the status. The answer is the `front`; without one, the least infeasible point."""
        verdict = super().verdict(best, reason)
        if not self.front.members or verdict.status is Status.ALL_FAILED:
            return verdict
        converged = self._converged and reason in (*LIMITS, Status.STALLED)
        return Verdict(self.front.members[0], Status.CONVERGED if converged else reason, True)

    def _facts_for_stopping(self) -> Progress:
        facts = super()._facts_for_stopping()
        return facts._replace(
            has_front=bool(self.front.members), front_has_converged=self._converged
        )


def _outputs(point: Point) -> Floats:
    assert point.values is not None
    return np.append(objectives(point), point.values[1:])
