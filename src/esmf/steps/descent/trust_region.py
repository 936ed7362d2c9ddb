"""Trust-region steps on interpolating models."""

import math
from collections.abc import Iterator
from enum import Flag, auto

import numpy as np

from esmf._types import EPS, Floats, Indices
from esmf.models.outputs import Outputs
from esmf.steps.descent.criticality import CriticalityTest
from esmf.steps.descent.idle import IdleVariables
from esmf.steps.descent.probing import borrow, probe, probes
from esmf.steps.descent.retreat import Retreat
from esmf.steps.descent.spares import Spares
from esmf.steps.findings import Forecast
from esmf.steps.noise.knowledge import Noise
from esmf.steps.surrogate.fitting import Proposal, Surrogate
from esmf.steps.surrogate.geometry import GEOMETRY_STEP, UNEXPLORED, Subspace
from esmf.steps.surrogate.radius import GOOD, GROWTH, POOR, SHRINKAGE, Stride, next_radius
from esmf.steps.workspace import Workspace
from esmf.strategy.point import Archive, Point
from esmf.strategy.protocol import Evaluating, Opinion

# A step shorter than this share of the radius was not stopped by it.
INTERIOR = 0.9
# In widths of the box, or in natural lengths where there is none.
LARGEST_RADIUS = 2.0
# No other source could do better than models whose steps are this long.
MODEST_RADIUS = 0.1
# Steps this short get nowhere, unless the run is about to converge.
CRAWL = 1e-4
# Misses in a row that call for something else.
MISSES = 5
# A step that falls off a known edge, or that a row bars, shows where that lies. So it counts as
# only this share of a miss, and shrinks the radius by only this factor.
FALL, FALL_SHRINKAGE = 1 / 8, 0.95
BAR, BAR_SHRINKAGE = 1 / 3, 0.8
# Model steps go on to this share of the tolerance: they are cheap, and a steep f needs them.
BELOW_TOLERANCE = 1e-2
# After a miss, a direction whose poisedness is this many radii gets a geometry point.
ILL_POISED = 2.0
# The most that σ falls along with the trust radius, and when the models and a generation agree
# that the iterate is stationary.
RADIUS_BETA, STATIONARY_BETA = 0.2, 1e-4
# How far, in box widths, a forecast's error looks.
LOOK_AHEAD = 0.1
# Noise is looked for when a second miss in a row errs by this share of what the first did, since
# the error of a smooth model falls much faster than its step.
PERSISTENT_ERROR = 0.5
# Models fit poorly if their errors are this share of their curvature, as at a kink. That is judged
# on a geometric mean in which the latest step has the second weight.
POOR_FIT, LATEST = 0.1, 0.15


class Hindrance(Flag):
    """What seems to hold the models back. That gives another source its chance."""

    NONE = 0
    # Kinks, or more curvature than the models' points can show.
    SHAPE = auto()
    # An edge that may consist of limits on single variables.
    EDGE = auto()


class ModelSource:
    """Probes each variable once, and then takes one model step at a time.

    Parameters
    ----------
    borrowed : Archive or None
        Earlier points that may spare it the probes.
    block : ndarray of int, or None
        The coordinates to move, if not all.
    probe_share : float
        The length of the probes, in radii.

    Attributes
    ----------
    longest : float
        The longest step that paid since it took over.
    last : Point
        The result of the last step.
    slopes : ndarray
        Those of the last models, in units of a step.
    """

    promise = 0.0

    def __init__(
        self,
        state: Workspace,
        noise: Noise,
        radius: float,
        borrowed: Archive | None = None,
        block: Indices | None = None,
        probe_share: float = 1.0,
    ) -> None:
        self._state, self._noise, self._borrowed = state, noise, borrowed
        self._space = Subspace(state, np.arange(state.axes.size) if block is None else block)
        self._radius, self._stride, self._probe_share = radius, Stride(), probe_share
        widths = (state.region.upper - state.region.lower) / state.axes
        boxed = state.region.variables.boxed
        self._largest = LARGEST_RADIUS * float(widths.max(where=boxed, initial=1.0))
        self._criticality = CriticalityTest(state)
        self._idle, self._retreat = IdleVariables(state), Retreat(state)
        self.last = state.iterate
        self._spares: Iterator[Floats] = self._probes_beside_the_start()
        # Enough points that a run has adopted replace the probes.
        self._informed = block is None and len(state.archive) > 2 * self._active.size + 2
        self.turn, self.slopes = self._space.size + 3.0, np.zeros((1, self._space.size))
        self.longest = self._misses = self._error = self._log_misfit = 0.0
        self._repairs = self._stationary = self._was_stationary = 0
        self._trusted = self._retrying = self._is_open = self._was_relieved = False

    @property
    def is_stationary(self) -> bool:
        """Whether the last step found nothing to gain."""
        return self._stationary > 0

    @property
    def crawls(self) -> bool:
        """Whether, despite earlier help, the steps are too short for their gains to count."""
        return self._was_relieved and self._radius < CRAWL

    @property
    def hindrance(self) -> Hindrance:
        """What holds the models back. No other source of the descent can cope with noise."""
        if self._noise.levels is not None or self._noise.outliers:
            return Hindrance.NONE
        if self._surrogate.is_blind:  # A clipped row is a kink and an edge at once.
            return Hindrance.SHAPE | Hindrance.EDGE
        if self._surrogate.edge.known:
            return Hindrance.NONE if self._surrogate.edge.is_oblique else Hindrance.EDGE
        poor = self._radius < MODEST_RADIUS and self._log_misfit > math.log(POOR_FIT)
        poor = (poor or self.crawls) and not self._surrogate.discontinuity.is_suspected
        return Hindrance.SHAPE if poor else Hindrance.NONE

    @property
    def is_cornered(self) -> bool:
        """Whether the iterate is at a kink or an edge that the models cannot follow."""
        at_kink = self._was_relieved and Hindrance.SHAPE in self.hindrance
        return at_kink or self._surrogate.edge.has_corner

    @property
    def _active(self) -> Indices:
        return self._space.coordinates[~self._state.idle[self._space.coordinates]]

    def begin(self) -> Evaluating[None]:
        """Gather the points for the first fit; or later, take up what a generation has found."""
        state = self._state
        if self._is_open:
            reach = state.sigma * state.cma.reach
            # A generation that only tested a stationary point says nothing against long steps.
            self._radius = min(self._radius, 30 * reach) if self._stationary else 0.0
            self.take_over()
        else:
            self._surrogate, self._is_open = Surrogate(state, self._space), True
            yield from self._open()
        state.accept_candidate()
        if state.forecast is not None:
            state.forecast = state.forecast._replace(stationary=0)

    def take_over(self) -> None:
        """Go on from where a generation, or another source, has left the iterate and σ."""
        self._radius = max(self._radius, self._state.sigma * self._state.cma.reach)
        self._was_stationary, self._stationary = self._stationary, 0
        self.longest, self._misses, self._repairs = 0.0, 0.0, 0
        self._was_relieved = True
        self._stride.resume()

    def step(self) -> Evaluating[bool]:
        """Evaluate a point. Return False once the models see no gain, or keep missing."""
        state, fine = self._state, self._radius < BELOW_TOLERANCE * self._state.finest_step
        if self._idle.is_due():
            yield from self._check_idle_variables()
        if fine or self._misses >= MISSES or (models := self._surrogate.fit()) is None:
            return self._stop()
        self.slopes = models.slopes
        if (yield from self._improve_geometry(models)):
            return True
        proposal = self._best_step(models)
        if self._worth_evaluating(proposal):
            self._announce(proposal)
            if self._noise.drowns(state, proposal.gain):
                return self._stop()
            yield from self._try(models, proposal)
            return not (self._misses and self._noise.drowns(state, proposal.gain)) or self._stop()
        if self._idle.is_due(settled=True):
            yield from self._check_idle_variables()
            return True
        if proposal.length < INTERIOR * self._radius or proposal.gain >= 0:
            self._stationary = 1 if self.longest else self._was_stationary + 1
            lower_sigma_at_stationary_point(state, agreed=self.longest > 0)
        self._announce(proposal, self._error_ahead(models))
        return self._stop()

    def retreat(self) -> bool:
        """After a step of any source: go back inside the limits if the run is lost, and say so."""
        if way_back := self._retreat.after_step(self._surrogate):
            self._set_radius(SHRINKAGE * way_back)
        return bool(way_back)

    def spare(self) -> Floats | None:
        """Return a probe beside the start, or a variation of the current model step."""
        return next(self._spares, None)

    def opinion(self) -> Opinion:
        """Judge the iterate on one more fit, which takes in the last generation."""
        opinion, radius = self._criticality.judge(self._surrogate, self.is_stationary)
        if opinion is Opinion.DESCENT:
            self._set_radius(radius)
        return opinion

    def _set_radius(self, radius: float) -> None:
        self._radius, self._misses = min(radius, self._largest), 0.0
        self._state.sigma = self._radius / self._state.cma.reach

    def _stop(self) -> bool:
        state, self._spares = self._state, iter(())
        smooth = not self._surrogate.edge.binds  # an edge's place is only a guess
        vouched = self._criticality.note_search(self.is_stationary and smooth, self._radius)
        if state.forecast is not None:
            state.forecast = state.forecast._replace(vouched=vouched)
        return False

    def _probes_beside_the_start(self) -> Iterator[Floats]:
        if not self._state.held:
            self._borrowed = None  # probes that are paid for would make any points look good
            yield from probes(self._state, self._probe_share * self._radius, self._active)

    def _open(self) -> Evaluating[None]:
        state, borrowed = self._state, self._borrowed
        if self._informed:
            state.merit.calibrate(state.values, state.archive.values)
        elif borrowed is not None and borrow(state, self._surrogate, borrowed, self._radius):
            self._radius *= 1.0 if state.held else GROWTH
        else:
            yield from self._probe(self._active)

    def _probe(self, coordinates: Indices) -> Evaluating[None]:
        length = self._probe_share * self._radius
        self._repairs += yield from probe(
            self._state, self._surrogate, self._idle, length, coordinates
        )

    def _check_idle_variables(self) -> Evaluating[None]:
        yield from self._probe((yield from self._idle.check()))
        self._state.accept_candidate()

    def _improve_geometry(self, models: Outputs) -> Evaluating[bool]:
        """Evaluate a point in the direction that `models` know least, if one is due."""
        if not self._repairs:
            return False
        lengths, directions = self._space.poisedness(models, self._radius)
        if not lengths.size or lengths[0] <= ILL_POISED * self._radius:
            self._repairs = 0
            return False
        state, self._spares = self._state, iter(())
        u = self._space.beside(state.iterate.u, GEOMETRY_STEP * self._radius * directions[0])
        if self._surrogate.partial.bars:
            u = self._surrogate.partial.passing(u - state.iterate.u)
        (point,) = yield from state.evaluate(u[None], "geometry", enough=lambda: True)
        # One failure may be chance, so it is tried again.
        self._repairs -= point.valid or point.missing or self._retrying
        self._retrying = not point.valid
        state.accept_candidate()
        return True

    def _best_step(self, models: Outputs) -> Proposal:
        surrogate = self._surrogate
        for _ in range(3):
            proposal = surrogate.propose(models, self._radius, self._stride.within(self._radius))
            if proposal.gain >= 0 or surrogate.edge.binds or proposal.length < 1e-3 * self._radius:
                break
            # SQP lost its way, since the models are wild this far out.
            self._radius = SHRINKAGE**2 * min(proposal.length, self._radius)
            self._stride.note(proposal.stride, paid=False)
        return proposal

    def _worth_evaluating(self, proposal: Proposal) -> bool:
        state = self._state
        # A step that draws back from an edge gains nothing, but shows its shape.
        if self._surrogate.edge.binds and proposal.gain < 0 and proposal.length > state.finest_step:
            return True
        # Even a negligible step is worth it if it ends just inside the limits.
        enters = state.iterate.violation > 0 and proposal.step.attainable and self._misses < 2
        if enters and proposal.length > 0:
            return True
        if proposal.gain <= max(4 * EPS * abs(state.iterate.fun), state.setting.jitter):
            return False
        if proposal.length < min(state.options.tol, 1e-8) * self._radius:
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
                proposal.length < INTERIOR * self._radius,
                self._trusted,
                self._stationary,
                error,
            )

    def _error_ahead(self, models: Outputs) -> float:
        lengths, directions = self._space.poisedness(models, self._radius)
        if not lengths.size or lengths[0] > UNEXPLORED:
            return math.inf
        return models.lagrangian_error(LOOK_AHEAD * directions[0], self._surrogate.multipliers)

    def _try(self, models: Outputs, proposal: Proposal) -> Evaluating[None]:
        """Evaluate a model step, and let the iterate, the radius and σ follow."""
        state, surrogate = self._state, self._surrogate
        origin, error = state.iterate, self._error
        self._spares = spares = Spares(
            state, surrogate, models, proposal, self._radius, self._stride
        )
        (point,) = yield from state.evaluate(proposal.u[None], "model", spares.stand_in)
        point = (spares.stand_in() if point.missing else None) or point
        self.last = point = yield from surrogate.edge.second_try(point, "model")
        state.iterations += 1
        self._judge(proposal, point)
        bend = np.abs(models.hessian(np.append(1.0, surrogate.multipliers))).max()
        misfit = np.clip(self._error / (bend * proposal.length**2 + 1e-300), 1e-6, 10)
        self._log_misfit += LATEST * (math.log(misfit) - self._log_misfit)
        moved = state.accept_candidate()
        if moved and state.iterate is not point:  # another point of the batch won
            self._radius = min(max(self._radius, state.distance_to(origin)), self._largest)
        wanted = self._radius / state.cma.reach
        least = max(RADIUS_BETA * state.sigma, min(state.sigma, state.finest_step))
        state.sigma = max(wanted if moved else min(wanted, state.sigma), least)
        if self._space.whole and self._misses >= 2 and self._error > PERSISTENT_ERROR * error:
            yield from self._noise.test(state)

    def _judge(self, proposal: Proposal, point: Point) -> None:
        """Let the radius, the stride and the count of misses follow the result of a step."""
        state, edge, radius = self._state, self._surrogate.edge, self._radius
        length = min(proposal.length, radius)
        if point.barred and point.known is not None and not edge.known:
            self._radius, self._misses = BAR_SHRINKAGE * min(radius, 2 * length), self._misses + BAR
            return
        fell = self._surrogate.crossed_edge(proposal, point)
        fall = state.merit.at(state.iterate) - state.merit.at(point) if point.valid else -math.inf
        ratio = fall / proposal.gain if proposal.gain > 0 else 0.0
        paid = not fell and ratio > POOR and fall > state.rho * state.merit.unit
        if point.valid and not fell:
            self._error, self._trusted = abs(fall - proposal.gain), abs(ratio - 1) < 1 - GOOD
        # With nothing continuous to protect, a move within the radius is judged like any other.
        apart = proposal.length > 1.001 * radius or not state.region.lattice.discrete.all()
        self._stride.note(proposal.stride * (apart or paid), paid)
        if paid:
            # Along an edge, a short step says nothing against a long one in another direction.
            self._radius = min(
                max(next_radius(radius, length, ratio), edge.binds * radius), self._largest
            )
            self._misses, self.longest = 0.0, max(self.longest, proposal.length)
        elif proposal.stride and apart:
            return
        elif fell:
            self._radius, self._misses = FALL_SHRINKAGE * radius, self._misses + FALL
        elif not (point.valid and edge.binds and proposal.gain <= 0):  # or it only drew back
            self._radius, self._misses = next_radius(radius, length, 0.0), self._misses + 1
            self._repairs = int(state.setting.budget.width == 1 and point.valid)


def lower_sigma_at_stationary_point(state: Workspace, agreed: bool) -> None:
    """Take σ towards the tolerance: fast if steps that paid, or a generation, have `agreed`."""
    beta = STATIONARY_BETA if agreed or state.hopeless else RADIUS_BETA
    state.sigma *= min(1.0, max(beta, state.finest_step / state.step))
