"""Trust-region steps on interpolating models."""

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from esmf._types import EPS, Floats, Indices
from esmf.data.archive import Archive
from esmf.data.point import Point
from esmf.data.purpose import Purpose
from esmf.data.request import Evaluating
from esmf.local.descent.criticality import CriticalityTest
from esmf.local.descent.diagnosis import Diagnosis
from esmf.local.descent.grid_check import GridCheck
from esmf.local.descent.probing import Prober
from esmf.local.descent.retreat import Retreat
from esmf.local.descent.spares import Spares
from esmf.local.descent.trust_region import TrustRegion
from esmf.local.forecast import Forecast
from esmf.local.noise_checks import check_for_noise, noise_drowns
from esmf.local.surrogate.fitting import Proposal, Surrogate
from esmf.local.surrogate.geometry import UNEXPLORED, Subspace
from esmf.local.surrogate.radius import GOOD, GROWTH, POOR, SHRINKAGE
from esmf.local.workspace import RADIUS_BETA, Workspace
from esmf.models.outputs import Outputs
from esmf.strategy.protocol import Opinion

# A step shorter than this share of the radius was not stopped by it.
INTERIOR = 0.9
# Misses in a row that call for something else.
MISSES = 5
# Model steps go on to this share of the tolerance: they are cheap, and a steep f needs them.
BELOW_TOLERANCE = 1e-2
# The most that σ falls when the models and a generation agree that the iterate is stationary.
STATIONARY_BETA = 1e-4
# How far, in box widths, a forecast's error looks.
LOOK_AHEAD = 0.1
# Noise is looked for when a second miss in a row errs by this share of what the first did, since
# the error of a smooth model falls much faster than its step.
PERSISTENT_ERROR = 0.5


class ModelSource:
    """Probes each variable once, and then takes one model step at a time.

    Parameters
    ----------
    borrowed : Archive or None
        Earlier points that may spare it the probes.
    block : ndarray of int, or None
        The coordinates to move, if not all.

    Attributes
    ----------
    longest : float
        The longest step that paid since it took over.
    missed : Point
        The result of the last step that did not become the iterate.
    slopes : ndarray
        Those of the last models, in units of a step.
    """

    promise = 0.0

    def __init__(
        self,
        state: Workspace,
        radius: float,
        borrowed: Archive | None = None,
        block: Indices | None = None,
    ) -> None:
        self._state, self._trust = state, TrustRegion(state, radius)
        self._space = Subspace(state, np.arange(state.axes.size) if block is None else block)
        self._prober = Prober(state, self._space, self._trust, borrowed)
        self._grid_check = GridCheck(state, self._trust, self._prober)
        self._criticality, self._retreat = CriticalityTest(state), Retreat(state)
        self._spares: Iterator[Floats] = self._prober.beside_the_start()
        self.turn, self.slopes = self._space.size + 3.0, np.zeros((1, self._space.size))
        self.missed, self.longest, self._error, self._trusted = state.iterate, 0.0, 0.0, False
        self._stationary = self._was_stationary = 0

    @cached_property
    def _surrogate(self) -> Surrogate:
        """It needs the number of outputs, which only a valid iterate shows."""
        return Surrogate(self._state, self._space)

    @cached_property
    def diagnosis(self) -> Diagnosis:
        """What holds the models back."""
        return Diagnosis(self._state.noise, self._surrogate, self._trust)

    @property
    def is_stationary(self) -> bool:
        """Whether the last step found nothing to gain."""
        return self._stationary > 0

    def begin(self) -> Evaluating[None]:
        """Gather the points for the first fit; or later, take up what a generation has found."""
        state, trust = self._state, self._trust
        if self._prober.has_opened:
            reach = state.sigma * state.cma.reach
            # A generation that only tested a stationary point says nothing against long steps.
            trust.radius = min(trust.radius, 30 * reach) if self._stationary else 0.0
            self.take_over()
        elif (yield from self._prober.open(self._surrogate)) and not state.held:
            trust.radius *= GROWTH  # The borrowed points have shown that the models reach far.
        state.accept_candidate()
        if state.forecast is not None:
            state.forecast = state.forecast._replace(stationary=0)

    def take_over(self) -> None:
        """Go on from where a generation, or another source, has left the iterate and σ."""
        trust = self._trust
        trust.radius = max(trust.radius, self._state.sigma * self._state.cma.reach)
        self._was_stationary, self._stationary = self._stationary, 0
        self.longest, trust.misses, self._prober.repairs = 0.0, 0.0, 0
        self.diagnosis.relieved = True
        trust.stride.resume()

    def step(self) -> Evaluating[bool]:
        """Evaluate a point. Return False once the models see no gain, or keep missing."""
        state, trust, prober, surrogate = self._state, self._trust, self._prober, self._surrogate
        if self._grid_check.note_radius():
            yield from self.finds_a_grid_step()
        fine = trust.radius < BELOW_TOLERANCE * state.finest_step
        yield from prober.check_idle_variables(surrogate)
        if fine or trust.misses >= MISSES or (models := surrogate.fit()) is None:
            return (yield from self.finds_a_grid_step()) or self._stop()
        self.slopes = models.slopes
        if (u := prober.geometry_point(surrogate, models)) is not None:
            self._spares = iter(())
            yield from prober.repair(u)
            return True
        proposal = self._best_step(models)
        if self._worth_evaluating(proposal):
            self._announce(proposal)
            if noise_drowns(state, proposal.gain):
                return self._stop()
            yield from self._try(models, proposal)
            return not (trust.misses and noise_drowns(state, proposal.gain)) or self._stop()
        if (yield from prober.check_idle_variables(surrogate, settled=True)):
            return True
        if (yield from self.finds_a_grid_step()):
            return True
        if proposal.length < INTERIOR * trust.radius or proposal.gain >= 0:
            self._stationary = 1 if self.longest else self._was_stationary + 1
            lower_sigma_at_stationary_point(state, agreed=self.longest > 0)
            self._grid_check.return_to_best()
        self._announce(proposal, self._error_ahead(models))
        return self._stop()

    def finds_a_grid_step(self) -> Evaluating[bool]:
        """Return whether moving a rounded variable promises a gain, so that steps should go on."""
        return self._grid_check.finds_a_step(self._surrogate)

    def retreat(self) -> bool:
        """After a step of any source: go back inside the limits if the run is lost, and say so."""
        if way_back := self._retreat.after_step(self._surrogate.obstacles):
            self._trust.restart(SHRINKAGE * way_back)
        return bool(way_back)

    def spare(self) -> Floats | None:
        """Return a probe beside the start, or a variation of the current model step."""
        return next(self._spares, None)

    def opinion(self) -> Opinion:
        """Judge the iterate on one more fit, which takes in the last generation."""
        opinion, radius = self._criticality.judge(self._surrogate, self.is_stationary)
        if opinion is Opinion.DESCENT:
            self._trust.restart(radius)
        return opinion

    def _stop(self) -> bool:
        state, self._spares = self._state, iter(())
        smooth = not self._surrogate.hidden_constraint.binds  # an edge's place is only a guess
        vouched = self._criticality.note_search(self.is_stationary and smooth, self._trust.radius)
        if state.forecast is not None:
            state.forecast = state.forecast._replace(vouched=vouched)
        return False

    def _best_step(self, models: Outputs) -> Proposal:
        surrogate, trust = self._surrogate, self._trust
        for _ in range(3):
            proposal = surrogate.propose(models, trust.radius, trust.stride.within(trust.radius))
            if (
                proposal.gain >= 0
                or surrogate.hidden_constraint.binds
                or proposal.length < 1e-3 * trust.radius
            ):
                break
            # SQP lost its way, since the models are wild this far out.
            trust.radius = SHRINKAGE**2 * min(proposal.length, trust.radius)
            trust.stride.note(proposal.stride, paid=False)
        return proposal

    def _worth_evaluating(self, proposal: Proposal) -> bool:
        state, trust = self._state, self._trust
        # A step that draws back from an edge gains nothing, but shows its shape.
        if (
            self._surrogate.hidden_constraint.binds
            and proposal.gain < 0
            and proposal.length > state.finest_step
        ):
            return True
        # Even a negligible step is worth it if it ends just inside the limits.
        enters = state.iterate.violation > 0 and proposal.step.attainable and trust.misses < 2
        if enters and proposal.length > 0:
            return True
        # A long sum is off by many roundings, so a gain of that size gets no second try.
        rounding = (100 if trust.misses else 4) * EPS * abs(state.iterate.fun)
        if proposal.gain <= max(rounding, state.noise.jitter):
            return False
        if proposal.length < min(state.options.tol, 1e-8) * trust.radius:
            return False  # within the rounding of a subproblem this wide
        least = np.maximum(BELOW_TOLERANCE * state.accuracy, 4 * EPS * abs(state.iterate.u))
        return bool((abs(proposal.u - state.iterate.u) > least).any())

    def _announce(self, proposal: Proposal, error: float = math.inf) -> None:
        # One block's models cannot tell where the whole run is heading.
        if self._space.whole:
            self._state.forecast = Forecast(
                proposal.u,
                float(proposal.step.predicted[0]),
                proposal.gain,
                proposal.step.attainable,
                proposal.length < INTERIOR * self._trust.radius,
                self._trusted,
                self._stationary,
                error,
            )

    def _error_ahead(self, models: Outputs) -> float:
        lengths, directions = self._space.poisedness(models, self._trust.radius)
        if not lengths.size or lengths[0] > UNEXPLORED:
            return math.inf
        return models.lagrangian_error(LOOK_AHEAD * directions[0], self._surrogate.multipliers)

    def _try(self, models: Outputs, proposal: Proposal) -> Evaluating[None]:
        """Evaluate a model step, and let the iterate, the radius and σ follow."""
        state, surrogate, trust = self._state, self._surrogate, self._trust
        origin, error = state.iterate, self._error
        self._spares = spares = Spares(state, surrogate, models, proposal, trust)
        (point,) = yield from state.evaluate(proposal.u[None], Purpose.MODEL_STEP, spares.stand_in)
        point = (spares.stand_in() if point.missing else None) or point
        point = yield from surrogate.hidden_constraint.second_try(point, Purpose.MODEL_STEP)
        state.iterations += 1
        self._judge(proposal, point)
        curvature = np.abs(models.hessian(np.append(1.0, surrogate.multipliers))).max()
        self.diagnosis.note_step(self._error, curvature * proposal.length**2)
        moved = state.accept_candidate()
        if state.iterate is not point:
            self.missed = point
            if moved:  # another point of the batch won
                trust.widen(state.distance_to(origin))
        state.let_sigma_follow(trust.radius, moved)
        if self._space.whole and trust.misses >= 2 and self._error > PERSISTENT_ERROR * error:
            yield from check_for_noise(state)

    def _judge(self, proposal: Proposal, point: Point) -> None:
        """Tell the trust region what has come of a step."""
        state, edge, trust = self._state, self._surrogate.hidden_constraint, self._trust
        length = min(proposal.length, trust.radius)
        if point.barred and point.known is not None and not edge.known:
            trust.bar(length)
            return
        fell = self._surrogate.crossed_hidden_constraint(proposal, point)
        fall = state.merit.at(state.iterate) - state.merit.at(point) if point.valid else -math.inf
        ratio = fall / proposal.gain if proposal.gain > 0 and point.valid else 0.0
        paid = not fell and ratio > POOR and fall > state.rho * state.merit.unit
        if point.valid and not fell:
            self._error, self._trusted = abs(fall - proposal.gain), abs(ratio - 1) < 1 - GOOD
        # With nothing continuous to protect, a move within the radius is judged like any other.
        apart = proposal.length > 1.001 * trust.radius or not state.region.lattice.discrete.all()
        trust.stride.note(proposal.stride * (apart or paid), paid)
        if paid:
            trust.hit(length, ratio, edge.binds)
            self.longest = max(self.longest, proposal.length)
        elif proposal.stride and apart:
            return
        elif fell:
            trust.fall()
        elif not (point.valid and edge.binds and proposal.gain <= 0):  # or it only drew back
            trust.miss(length, ratio)
            self._prober.repairs = int(state.setting.budget.width == 1 and point.valid)


def lower_sigma_at_stationary_point(state: Workspace, agreed: bool) -> None:
    """Take σ towards the tolerance: fast if steps that paid, or a generation, have `agreed`."""
    beta = STATIONARY_BETA if agreed or state.hopeless else RADIUS_BETA
    state.lower_sigma_towards_tolerance(beta)
