"""The search along the front: model steps into its largest holes, and offspring beyond it."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from esmf._types import Floats
from esmf.campaign.presets import FIRST_RADIUS
from esmf.front.aims import Aim, Aims
from esmf.front.members import Front, objectives
from esmf.front.offspring import Breeder
from esmf.models.interpolation import LARGEST_MODEL
from esmf.models.outputs import Outputs
from esmf.steps.surrogate.fitting import Proposal, Surrogate
from esmf.steps.surrogate.geometry import GEOMETRY_STEP, ILL_POISED, Subspace
from esmf.steps.surrogate.radius import GOOD, GROWTH, LARGEST_RADIUS, POOR, SHRINKAGE
from esmf.steps.workspace import Workspace
from esmf.strategy.cma import Cma, default_popsize
from esmf.strategy.point import Archive, Point
from esmf.strategy.protocol import Evaluating, Request
from esmf.strategy.setting import Setting
from esmf.strategy.weighted_merit import WeightedMerit

# The models are asked about at most this many aims for one evaluation, and no further once a step
# promises this share of what any other might.
MOST_SOLVES, GOOD_ENOUGH = 6, 0.7
# After a miss, an aim's promises count this much less.
DISTRUST = 0.5
# Offspring get their share of the recent yield, but at least this. So do the model steps.
LEAST_SHARE, YIELD_MEMORY = 0.15, 0.9
# An offspring is followed downhill while a step promises this share of its way to the front.
CLOSING_IN = 0.3
# The aims are renewed whenever the count of evaluations has grown by this factor.
RENEWAL = 1.3
# One evaluation in so many may go to the widest hole, while the front has at most so many members.
EVENING, MOST_EVENED = 5, 300
# A step is expected to fall short of its promise by this many standard errors.
PESSIMISM = 2.0


class Plan(NamedTuple):
    """A model step for an aim, the objectives that it promises, and what those would add."""

    aim: Aim
    models: Outputs
    proposal: Proposal
    promised: Floats
    gain: float


class Tracer:
    """Chooses the next evaluation. All its steps share one archive and one set of models.

    Attributes
    ----------
    is_noisy : bool
        Interpolation would follow the noise, so all points are offspring.
    """

    def __init__(
        self, setting: Setting, front: Front, archive: Archive, failures: list[Point]
    ) -> None:
        self._front, self._aims = front, Aims(front, setting.scale)
        first, n = front.members[0], setting.region.size
        merit, cma = WeightedMerit(setting), Cma(n, default_popsize(n), active=False)
        self.state = state = Workspace(setting, first.u, FIRST_RADIUS, merit, cma, archive)
        state.incomplete += failures
        self._focus(Aim(first, objectives(first), FIRST_RADIUS))
        assert state.combination is not None
        scalars = state.combination.of(archive.vectors)
        merit.calibrate(state.values, np.column_stack([scalars, archive.values[:, 1:]]))
        self._surrogate = Surrogate(state, Subspace(state, np.arange(n)))
        self._breeder = Breeder(state, front)
        self._expected: dict[bytes, Floats] = {}
        self._gains: dict[int, float] = {}
        self._descents: list[Aim] = []
        self._yields, self._credit, self.is_noisy = np.zeros(2), 0.0, False
        self._seen, self._renewal_at, self._courses = len(archive), 0.0, 0

    def see(self, point: Point, gain: float, proposed: bool) -> None:
        """See a paid evaluation, which has added `gain` to the front."""
        self._seen += 1
        if proposed:
            self._gains[point.index] = gain
        elif gain:
            self._aims.add_around(point, FIRST_RADIUS)

    def next_course(self) -> Evaluating[None]:
        """Spend one evaluation, or a few that belong together."""
        if self.is_noisy:
            yield from self._explore()
            return
        if self._seen >= self._renewal_at:
            self._renewal_at = RENEWAL * self._seen
            self._aims.renew(FIRST_RADIUS)
        self._courses += 1
        if not self._courses % EVENING and (plan := self._evening_plan()) is not None:
            yield from self._step(plan, exploring=False)
            return
        share = self._yields[1] / (self._yields.sum() or 1.0)
        self._credit += min(max(share, LEAST_SHARE), 1 - LEAST_SHARE)
        plan = self._best_plan() if self._credit < 1 else None
        if exploring := plan is None:
            self._credit = max(self._credit - 1, 0.0)
            plan = self._descent_plan()
        gain = yield from (self._explore() if plan is None else self._step(plan, exploring))
        self._yields[int(exploring)] += (1 - YIELD_MEMORY) * (gain - self._yields[int(exploring)])

    def _evening_plan(self) -> Plan | None:
        """Return a step into a wide hole. Where the front is level, that adds next to no volume."""
        aim = self._aims.widest() if len(self._front.members) <= MOST_EVENED else None
        plan = None if aim is None else self._plan(aim)
        return plan if plan and plan.proposal.length > self.state.finest_step else None

    def _best_plan(self) -> Plan | None:
        aims, plans = self._aims, list[Plan]()
        for _ in range(MOST_SOLVES):
            best = max((plan.gain for plan in plans), default=0.0)
            if (aim := self._next_aim(best / GOOD_ENOUGH)) is None:
                break
            if (plan := self._plan(aim)) is not None and plan.gain > 0:
                plans.append(plan)
        plans.sort(key=lambda plan: plan.gain)
        for plan in plans[:-1]:
            aims.push(plan.aim, plan.gain)
        return plans[-1] if plans else None

    def _next_aim(self, least: float) -> Aim | None:
        """Return the best aim if it may bring more than `least`. Filled holes are passed over."""
        while self._aims.best_gain > least:
            aim = self._aims.pop()
            gain = self._gain(aim.target) if aim.untried else math.inf
            if gain > 0 and gain >= GOOD_ENOUGH * self._aims.best_gain:
                return replace(aim, untried=False)
            self._aims.push(aim, gain)
        return None

    def _descent_plan(self) -> Plan | None:
        """Return a step from a point behind the front, if it promises to get much nearer."""
        plan = self._plan(self._descents.pop()) if self._descents else None
        if plan is None:
            return None
        state = self.state
        penalty = state.merit.at(state.iterate) - state.iterate.fun
        way = max(self._front.lags(state.vector[None], [])[0] + penalty, 0.0)
        return plan if plan.proposal.gain > CLOSING_IN * way > 0 else None

    def _gain(self, vector: Floats) -> float:
        return self._front.gain(vector, list(self._expected.values()))

    def _focus(self, aim: Aim) -> None:
        """Make the state that of a run which minimises the aim's achievement function."""
        state = self.state
        state.combination = aim.achievement(self._front.spans)
        state.iterate = self._valued(aim.centre)
        state.axes = state.scale.axes_at(aim.centre.u)

    def _valued(self, point: Point) -> Point:
        combination = self.state.combination
        assert combination is not None and point.values is not None
        values = np.append(combination.of(objectives(point)), point.values[1:])
        return replace(point, values=values)

    def _plan(self, aim: Aim) -> Plan | None:
        self._focus(aim)
        if self.state.axes.size > LARGEST_MODEL or aim.radius < self.state.finest_step:
            return None
        if (models := self._surrogate.fit()) is None or models.composite is None:
            return None
        proposal = self._surrogate.propose(models, aim.radius, aim.radius)
        promised = models.composite.entries.values(proposal.step.d)
        feasible = proposal.step.attainable and proposal.length > self.state.finest_step
        cautious = promised + PESSIMISM * models.composite.entries.errors(proposal.step.d)
        gain = aim.trust * self._gain(cautious) if feasible else 0.0
        return Plan(aim, models, proposal, promised, gain)

    def _evaluate(
        self, u: Floats, phase: str, radius: float, forecast: Floats | None = None
    ) -> Evaluating[tuple[Point, float]]:
        """Return the result at `u`, and what it added. Meanwhile others avoid its `forecast`."""
        self.state.sigma = radius
        if forecast is not None:
            self._expected[u.tobytes()] = forecast
        (point,) = yield Request(u[None], phase)
        self._expected.pop(u.tobytes(), None)
        return point, self._gains.pop(point.index, 0.0)

    def _explore(self) -> Evaluating[float]:
        u, forecast = self._breeder.offspring(self._seen, list(self._expected.values()))
        places = np.array([member.u for member in self._front.members])
        distance = float(self.state.scale.distances(places, u).min())
        point, gain = yield from self._evaluate(u, "offspring", distance, forecast)
        if point.valid and distance and not self.is_noisy:
            aim = Aim(point, objectives(point), min(distance, FIRST_RADIUS))
            self._go_on(aim, point, gain, gain, exploring=True)
        return gain

    def _step(self, plan: Plan, exploring: bool) -> Evaluating[float]:
        """Evaluate a model step, and let the aim's centre and radius follow its merit."""
        aim, proposal, state, edge = plan.aim, plan.proposal, self.state, self._surrogate.edge
        point, gain = yield from self._evaluate(proposal.u, "model", aim.radius, plan.promised)
        self._focus(aim)
        if fell := not point.valid:
            point = yield from edge.second_try(point, "model")
            gain = self._gains.pop(point.index, 0.0)
            self._focus(aim)
        if edge.known:
            edge.note_step(point.violation > 0 or fell)
        before = state.merit.at(state.iterate)
        fall = before - state.merit.at(self._valued(point)) if point.valid else -math.inf
        length = min(proposal.length, aim.radius)
        if fall > POOR * proposal.gain and proposal.gain > 0:
            radius = GROWTH * length if fall > GOOD * proposal.gain else length
            radius = min(max(radius, SHRINKAGE * aim.radius), LARGEST_RADIUS)
            aim = replace(aim, centre=point, radius=radius)
        else:
            aim = replace(aim, radius=SHRINKAGE * length, trust=DISTRUST * aim.trust)
            if not exploring and not gain:
                gain += yield from self._improve_geometry(aim, plan.models)
        self._go_on(aim, point, gain, max(gain, plan.gain), exploring)
        return gain

    def _improve_geometry(self, aim: Aim, models: Outputs) -> Evaluating[float]:
        """Points along a front say little about the slopes across it, so look there if need be."""
        space = self._surrogate.space
        lengths, directions = space.poisedness(models, aim.radius)
        if not lengths.size or lengths[0] <= ILL_POISED * aim.radius / SHRINKAGE:
            return 0.0
        u = space.beside(aim.centre.u, GEOMETRY_STEP * aim.radius * directions[0])
        point, gain = yield from self._evaluate(u, "geometry", aim.radius)
        if gain:
            self._aims.add_around(point, aim.radius)
        return gain

    def _go_on(self, aim: Aim, point: Point, gain: float, priority: float, exploring: bool) -> None:
        """Queue what follows from a result at `point`: the same aim again, and any new holes."""
        if gain and point in self._front.members:
            self._aims.add_around(point, aim.radius)
        if gain or not exploring:
            self._aims.push(aim, priority)
        elif aim.centre is point:
            self._descents.append(aim)
