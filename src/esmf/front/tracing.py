"""The search along the front: model steps into its largest holes, and offspring beyond it."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from esmf._types import Floats
from esmf.campaign.presets import FIRST_RADIUS
from esmf.data.archive import Archive
from esmf.data.point import Point
from esmf.data.purpose import Purpose
from esmf.data.request import Evaluating, Request
from esmf.front.aimed_state import AimedState
from esmf.front.aims import Aim, Aims
from esmf.front.members import Front, objectives
from esmf.front.offspring import Breeder
from esmf.local.surrogate.fitting import Proposal, Surrogate
from esmf.local.surrogate.geometry import GEOMETRY_STEP, ILL_POISED, Subspace
from esmf.local.surrogate.radius import GOOD, GROWTH, LARGEST_RADIUS, POOR, SHRINKAGE
from esmf.models.interpolation import LARGEST_MODEL
from esmf.models.outputs import Outputs
from esmf.strategy.setting import Setting

# For one evaluation, the subproblem is solved for at most this many aims. With reference
# directions it is solved for one, since each solve then takes longer.
MOST_SOLVES = 2
# No further aim is tried once a step promises this share of what the best other one might bring.
GOOD_ENOUGH = 0.7
# Each miss multiplies what an aim's later promises count for by this factor.
DISTRUST = 0.5
# Offspring and model steps share the evaluations by their recent gains. Each gets at least this.
LEAST_SHARE = 0.15
# In those recent gains, each earlier one counts this much less than the next.
YIELD_MEMORY = 0.9
# An offspring is followed downhill while a step promises this share of its way to the front.
CLOSING_IN = 0.3
# The aims are renewed whenever the count of evaluations has grown by this factor.
RENEWAL = 1.3
# One evaluation in this many may go to the widest hole, so that the front is spread evenly.
EVENING = 5
# That ends once the front has this many members, since finding the hole takes their square.
MOST_EVENED = 300
# A step is expected to fall short of its promise by this many standard errors.
PESSIMISM = 1.0


class Candidate(NamedTuple):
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
    step_length : float
        That of the latest point, which the history shows in place of σ.
    """

    def __init__(
        self, setting: Setting, front: Front, archive: Archive, failures: list[Point]
    ) -> None:
        self._front, self._aims = front, Aims(front, setting.scale)
        self._state = state = AimedState(setting, front, archive, failures)
        n, self.step_length = setting.region.size, FIRST_RADIUS
        self._surrogate = Surrogate(state, Subspace(state, np.arange(n)))
        self._breeder = Breeder(state, front)
        self._expected: dict[bytes, Floats] = {}
        self._gains: dict[int, float] = {}
        self._descents: list[Aim] = []
        self._yields, self._credit, self._is_noisy = np.zeros(2), 0.0, False
        self._seen, self._renewal_at, self._courses = len(archive), 0.0, 0

    def see(self, point: Point, gain: float, proposed: bool) -> None:
        """See a paid evaluation, which has added `gain` to the front."""
        self._seen += 1
        if not point.valid:
            self._state.keep(point)
        if proposed:
            self._gains[point.index] = gain
        elif gain:
            self._aims.add_around(point, FIRST_RADIUS)

    def next_course(self, is_noisy: bool) -> Evaluating[None]:
        """Spend one evaluation, or a few that belong together."""
        self._is_noisy = is_noisy
        if is_noisy:  # Interpolation would follow the noise, so all points are offspring.
            yield from self._explore()
            return
        if self._seen >= self._renewal_at:
            self._renewal_at = RENEWAL * self._seen
            self._aims.renew(FIRST_RADIUS)
        self._courses += 1
        if not self._courses % EVENING and (candidate := self._evening_candidate()) is not None:
            yield from self._step(candidate, exploring=False)
            return
        share = self._yields[1] / (self._yields.sum() or 1.0)
        self._credit += min(max(share, LEAST_SHARE), 1 - LEAST_SHARE)
        candidate = self._best_candidate() if self._credit < 1 else None
        if exploring := candidate is None:
            self._credit = max(self._credit - 1, 0.0)
            candidate = self._descent_candidate()
        gain = yield from (
            self._explore() if candidate is None else self._step(candidate, exploring)
        )
        self._yields[int(exploring)] += (1 - YIELD_MEMORY) * (gain - self._yields[int(exploring)])

    def _evening_candidate(self) -> Candidate | None:
        """Return a step into a wide hole. Where the front is level, that adds next to no volume."""
        aim = self._aims.widest() if len(self._front.members) <= MOST_EVENED else None
        candidate = None if aim is None else self._candidate(aim)
        return (
            candidate if candidate and candidate.proposal.length > self._state.finest_step else None
        )

    def _best_candidate(self) -> Candidate | None:
        aims, candidates = self._aims, list[Candidate]()
        for _ in range(1 if self._front.has_directions else MOST_SOLVES):
            best = max((candidate.gain for candidate in candidates), default=0.0)
            if (aim := self._next_aim(best / GOOD_ENOUGH)) is None:
                break
            if (candidate := self._candidate(aim)) is not None and candidate.gain > 0:
                candidates.append(candidate)
        candidates.sort(key=lambda candidate: candidate.gain)
        for candidate in candidates[:-1]:
            aims.push(candidate.aim, candidate.gain)
        return candidates[-1] if candidates else None

    def _next_aim(self, least: float) -> Aim | None:
        """Return the best aim if it may bring more than `least`. Filled holes are passed over."""
        while self._aims.best_gain > least:
            aim = self._aims.pop()
            gain = self._gain(aim.target) if aim.untried else math.inf
            if gain > 0 and gain >= GOOD_ENOUGH * self._aims.best_gain:
                return replace(aim, untried=False)
            self._aims.push(aim, gain)
        return None

    def _descent_candidate(self) -> Candidate | None:
        """Return a step from a point behind the front, if it promises to get much nearer."""
        candidate = self._candidate(self._descents.pop()) if self._descents else None
        if candidate is None:
            return None
        state = self._state
        penalty = state.merit.at(state.iterate) - state.iterate.fun
        way = max(self._front.lags(state.vector[None], [])[0] + penalty, 0.0)
        return candidate if candidate.proposal.gain > CLOSING_IN * way > 0 else None

    def _gain(self, vector: Floats) -> float:
        return self._front.gain(vector, list(self._expected.values()))

    def _candidate(self, aim: Aim) -> Candidate | None:
        self._state.aim_at(aim)
        if self._state.axes.size > LARGEST_MODEL or aim.radius < self._state.finest_step:
            return None
        if (models := self._surrogate.fit()) is None or models.composite is None:
            return None
        proposal = self._surrogate.propose(models, aim.radius, aim.radius)
        promised = models.composite.entries.values(proposal.step.d)
        feasible = proposal.step.attainable and proposal.length > self._state.finest_step
        cautious = promised + PESSIMISM * models.composite.entries.errors(proposal.step.d)
        gain = aim.trust * self._gain(cautious) if feasible else 0.0
        return Candidate(aim, models, proposal, promised, gain)

    def _evaluate(
        self, u: Floats, purpose: Purpose, radius: float, forecast: Floats | None = None
    ) -> Evaluating[tuple[Point, float]]:
        """Return the result at `u`, and what it added. Meanwhile others avoid its `forecast`."""
        self.step_length = radius
        if forecast is not None:
            self._expected[u.tobytes()] = forecast
        (point,) = yield Request(u[None], purpose)
        self._expected.pop(u.tobytes(), None)
        return point, self._gains.pop(point.index, 0.0)

    def _explore(self) -> Evaluating[float]:
        u, forecast = self._breeder.offspring(self._seen, list(self._expected.values()))
        places = np.array([member.u for member in self._front.members])
        distance = float(self._state.scale.distances(places, u).min())
        point, gain = yield from self._evaluate(u, Purpose.OFFSPRING, distance, forecast)
        if point.valid and distance and not self._is_noisy:
            aim = Aim(point, objectives(point), min(distance, FIRST_RADIUS))
            self._go_on(aim, point, gain, gain, exploring=True)
        return gain

    def _step(self, candidate: Candidate, exploring: bool) -> Evaluating[float]:
        """Evaluate a model step, and let the aim's centre and radius follow its merit."""
        aim, proposal, state, hidden = (
            candidate.aim,
            candidate.proposal,
            self._state,
            self._surrogate.hidden_constraint,
        )
        point, gain = yield from self._evaluate(
            proposal.u, Purpose.MODEL_STEP, aim.radius, candidate.promised
        )
        self._state.aim_at(aim)
        if fell := not point.valid:
            point = yield from hidden.second_try(point, Purpose.MODEL_STEP)
            gain = self._gains.pop(point.index, 0.0)
            self._state.aim_at(aim)
        if hidden.known:
            hidden.note_step(point.violation > 0 or fell)
        before = state.merit.at(state.iterate)
        fall = before - state.merit.at(self._state.valued(point)) if point.valid else -math.inf
        length = min(proposal.length, aim.radius)
        if fall > POOR * proposal.gain and proposal.gain > 0:
            radius = GROWTH * length if fall > GOOD * proposal.gain else length
            radius = min(max(radius, SHRINKAGE * aim.radius), LARGEST_RADIUS)
            aim = replace(aim, centre=point, radius=radius)
        else:
            aim = replace(aim, radius=SHRINKAGE * length, trust=DISTRUST * aim.trust)
            if not exploring and not gain:
                gain += yield from self._improve_geometry(aim, candidate.models)
        self._go_on(aim, point, gain, max(gain, candidate.gain), exploring)
        return gain

    def _improve_geometry(self, aim: Aim, models: Outputs) -> Evaluating[float]:
        """Points along a front say little about the slopes across it, so look there if need be."""
        space = self._surrogate.space
        lengths, directions = space.poisedness(models, aim.radius)
        if not lengths.size or lengths[0] <= ILL_POISED * aim.radius / SHRINKAGE:
            return 0.0
        u = space.beside(aim.centre.u, GEOMETRY_STEP * aim.radius * directions[0])
        point, gain = yield from self._evaluate(u, Purpose.GEOMETRY, aim.radius)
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
