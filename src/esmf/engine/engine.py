"""The search as a whole: runs side by side, fed one result at a time."""

import numpy as np

from esmf.engine.context import Context, Ending
from esmf.engine.lane import Lane, Ticket
from esmf.engine.point import Point, Pool
from esmf.engine.run import Run
from esmf.options import Options
from esmf.problem.region import Region
from esmf.problem.rows import Limits
from esmf.status import Status

RADIUS = 0.25
CANDS = 5
NEAR = 0


class Engine:
    def __init__(
        self, region: Region, options: Options, rng: np.random.Generator, limits: Limits, start=None
    ) -> None:
        self.context = Context(region, options, rng, limits, Pool(500))
        self._lanes: list[Lane] = []
        self._started = 0
        self._past = 0
        self.verdict: Status | None = None
        self._start = region.start if start is None else start
        self._seen = []
        self._ended = 0

    @property
    def iterations(self) -> int:
        return self._past + sum(lane.run.iterations for lane in self._lanes)

    def propose(self) -> Ticket:
        while True:
            self.advance()
            if not self._lanes:
                c = self.context
                width = c.region.upper - c.region.lower
                sigma = c.options.sigma0 or (
                    RADIUS
                    if c.options.parts.unit_box
                    else width.min() / 2
                    if np.isfinite(width.min())
                    else 1.0
                )
                start = self._start
                if self._started:
                    boxed = c.region.variables.boxed
                    cand = c.rng.uniform(
                        np.where(boxed, c.region.lower, -2),
                        np.where(boxed, c.region.upper, 2),
                        (CANDS, width.size),
                    )
                    gaps = np.linalg.norm(cand[:, None] - np.array(self._seen), axis=2).min(1)
                    start = cand[gaps.argmax()]
                    if NEAR and self._started % NEAR == 0 and c.record:
                        start = c.record.u + (start - c.record.u) * c.rng.uniform(0.1, 0.5)
                    start = c.region.project(start)
                self._seen.append(start)
                self._lanes.append(Lane(Run(c, start, sigma), self._started, c.options.batch_size))
                self._started += 1
            ticket = self._lanes[0].propose()
            if ticket is not None:
                return ticket

    def observe(self, ticket: Ticket | None, point: Point) -> None:
        if ticket is not None:
            ticket.lane.observe(ticket, point)
        else:
            for lane in self._lanes:
                lane.observe(None, point)

    def advance(self) -> None:
        for lane in list(self._lanes):
            lane.advance()
            if lane.run.outcome is not None:
                self._lanes.remove(lane)
                self._past += lane.run.iterations
                self._ended += 1
                if lane.run.outcome.ending is not Ending.REPEATED:
                    self.context.optima.append(lane.run.outcome)
                o = self.context.options
                if o.parts.restarts != "budget" and (
                    o.parts.restarts == 0 or (o.maxfev is None and self._ended > 3)
                ):
                    self.verdict = (
                        Status.CONVERGED if lane.run.outcome.converged else Status.ALL_FAILED
                    )

    def certificate(self, point):
        return next((o for o in self.context.optima if o.converged), None)

    def note(self, point, ticket):
        if point.valid and (
            self.context.record is None or point.standing < self.context.record.standing
        ):
            self.context.record = point
