"""The search as a whole: runs side by side, fed one result at a time."""

import numpy as np

from esmf.engine.context import Context
from esmf.engine.lane import Lane, Ticket
from esmf.engine.point import Point, Pool
from esmf.engine.run import Run
from esmf.options import Options
from esmf.problem.region import Region
from esmf.problem.rows import Limits
from esmf.status import Status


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

    @property
    def iterations(self) -> int:
        return self._past + sum(lane.run.iterations for lane in self._lanes)

    def propose(self) -> Ticket:
        self.advance()
        if not self._lanes:
            c = self.context
            width = c.region.upper - c.region.lower
            sigma = c.options.sigma0 or (width.min() / 2 if np.isfinite(width.min()) else 1.0)
            self._lanes.append(
                Lane(Run(c, self._start, sigma), self._started, c.options.batch_size)
            )
            self._started += 1
        return self._lanes[0].propose()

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
                self.context.optima.append(lane.run.outcome)
                if self.context.options.parts.restarts != "budget":
                    self.verdict = (
                        Status.CONVERGED if lane.run.outcome.converged else Status.ALL_FAILED
                    )

    def certificate(self, point):
        return next((o for o in self.context.optima if o.converged), None)

    def note(self, point, ticket):
        pass
