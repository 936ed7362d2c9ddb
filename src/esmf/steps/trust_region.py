"""The search step for smooth functions: trust-region steps on interpolating models."""

import math
from collections.abc import Iterator

import numpy as np

from esmf._types import EPS, Floats, Indices
from esmf.models.interpolation import Models
from esmf.steps.borrowing import borrow_points
from esmf.steps.criticality import CriticalityTest
from esmf.steps.diagnosis import Diagnosis
from esmf.steps.geometry import GEOMETRY_STEP, UNEXPLORED, Subspace, enlarge_faint_axes, probes
from esmf.steps.noise import Noise
from esmf.steps.partial import PartialOutputs
from esmf.steps.spares import spare_points
from esmf.steps.surrogate import Proposal, Surrogate
from esmf.steps.whitening import Whitening
from esmf.strategy.point import Archive, Point
from esmf.strategy.protocol import Evaluating, Forecast, Opinion
from esmf.strategy.state import State

# The share of the promised fall in merit that makes a step good, and below which it is a miss.
GOOD, POOR = 0.6, 0.1
# After a good step the radius is this multiple of its length, and more after a near-exact one.
GROWTH, FAST_GROWTH, NEAR_EXACT = 2.0, 3.0, 0.05
SHRINKAGE = 0.5
# A step shorter than this share of the radius was not stopped by it.
INTERIOR = 0.9
# In widths of the box, or in natural lengths where there is none.
LARGEST_RADIUS = 2.0
# The first radius about a point that had to stand in for the start.
FALLBACK_RADIUS = 0.1
# Misses in a row that end the search step and call for a generation.
MISSES = 5
# A step that falls off a known edge shows where that lies, and says little against the models.
FALLS_IN_A_MISS, FALL_SHRINKAGE = 8, 0.95
# So does one that a row bars.
BARS_IN_A_MISS = 3
# Model steps go on to this share of the tolerance: they are cheap, and a steep f needs them.
BELOW_TOLERANCE = 1e-2
# After a miss, a direction whose poisedness is this many radii gets a geometry point.
ILL_POISED = 2.0
# The most that σ falls along with the trust radius, and when the models and a generation agree
# that the iterate is stationary.
RADIUS_BETA, STATIONARY_BETA = 0.2, 1e-4
# How far, in box widths, a forecast's error looks.
LOOK_AHEAD = 0.1


class TrustRegionStep:
    """Probes each variable once, then takes model steps for as long as they pay.

    Parameters
    ----------
    noise : Noise or None
        With this, it hands over to other steps when it meets noise or a kink.
    borrowed : Archive or None
        Earlier points that may spare it the probes.
    block : ndarray of int, or None
        The coordinates to move, if not all.
    probe_share : float
        The length of the probes, in radii.

    Attributes
    ----------
    longest : float
        The longest step that paid since the last generation.
    """

    def __init__(
        self,
        state: State,
        radius: float,
        aim_inside: bool,
        noise: Noise | None = None,
        borrowed: Archive | None = None,
        block: Indices | None = None,
        probe_share: float = 1.0,
    ) -> None:
        self._state, self._aim_inside, self._borrowed = state, aim_inside, borrowed
        self._diagnosis = None if noise is None else Diagnosis(state, noise)
        self._space = Subspace(state, np.arange(state.axes.size) if block is None else block)
        self.radius, self._probe_share = radius, probe_share
        widths = (state.region.upper - state.region.lower) / state.axes
        boxed = state.region.variables.boxed
        self._largest = LARGEST_RADIUS * float(widths.max(where=boxed, initial=1.0))
        self._start = state.iterate.u
        # Enough points that a run has adopted replace the probes.
        self._informed = block is None and len(state.archive) > 2 * state.axes.size + 2
        self._probes = probes(state, probe_share * radius, self._space.coordinates)
        self._spares: Iterator[Floats] = self._probes_beside_the_start()
        self._surrogate: Surrogate | None = None
        self._whitening, self._criticality = Whitening(state.metric), CriticalityTest(state)
        self.longest = 0.0
        self._misses = self._falls = self._bars = self._repairs = self._stationary = 0
        self._error = 0.0
        self._trusted, self._retrying, self._bold = False, False, True

    def search(self, most: float = math.inf) -> Evaluating[None]:
        """Take steps until the models see no gain, keep missing, or have had `most` points."""
        state = self._state
        if self._surrogate is None:
            self._surrogate = yield from self._open()
        else:
            self._follow_generation()
        surrogate, was_stationary, self._stationary = self._surrogate, self._stationary, 0
        state.accept_candidate()
        if state.forecast is not None:
            state.forecast = state.forecast._replace(stationary=0, kinked=False)
        while most > 0 and self._may_go_on() and (models := self._fit(surrogate)) is not None:
            most -= 1
            if (yield from self._improve_geometry(surrogate, models)):
                continue
            proposal = self._best_step(surrogate, models)
            if self._worth_evaluating(proposal, surrogate.edge.binds):
                self._announce(proposal)
                if self._diagnosis is not None and self._diagnosis.drowns(proposal.gain):
                    break
                yield from self._try(surrogate, models, proposal)
                if self._misses and (yield from self._another_step_suits(surrogate, proposal)):
                    break
                continue
            if proposal.length < INTERIOR * self.radius or proposal.gain >= 0:
                self._stationary = 1 if self.longest else was_stationary + 1
                lower_sigma_at_stationary_point(state, agreed=self.longest > 0)
            self._announce(proposal, self._error_ahead(surrogate, models))
            break
        self._spares = iter(())
        smooth = not surrogate.edge.binds  # an edge's place is only a guess
        vouched = self._criticality.note_search(self._stationary > 0 and smooth, self.radius)
        if state.forecast is not None:
            state.forecast = state.forecast._replace(vouched=vouched)

    def spare(self) -> Floats | None:
        """Return a probe beside the start, or a variation of the current model step."""
        return next(self._spares, None)

    def opinion(self) -> Opinion:
        """Judge the iterate on one more fit, which takes in the last generation."""
        assert self._surrogate is not None
        opinion, radius = self._criticality.judge(self._surrogate, self._stationary > 0)
        if opinion is Opinion.DESCENT:
            self.radius = min(radius, self._largest)
            self._state.sigma = self.radius / self._state.cma.reach
        return opinion

    def _probes_beside_the_start(self) -> Iterator[Floats]:
        if not self._state.held:
            self._borrowed = None  # probes that are paid for would make any points look good
            yield from self._probes

    def _open(self) -> Evaluating[Surrogate]:
        """Gather the points for the first fit."""
        state, coordinates = self._state, self._space.coordinates
        surrogate = Surrogate(state, self._space, self._aim_inside)
        if not np.allclose(state.iterate.u, self._start, 1e-12, 1e-12):
            self.radius = min(self.radius, FALLBACK_RADIUS)
            self._probes = probes(state, self._probe_share * self.radius, coordinates)
        if self._informed:
            state.merit.calibrate(state.values, state.archive.values)
            return surrogate
        if self._borrowed is not None and borrow_points(
            state, surrogate, self._borrowed, self.radius
        ):
            self.radius *= 1.0 if state.held else GROWTH
            return surrogate
        while coordinates.size:
            points = yield from self._probe(surrogate.partial)
            self._repairs += sum(not point.valid for point in points)
            if not state.merit.ready:
                state.merit.calibrate(state.values, state.archive.values)
            changes = [abs(p.values - state.values) for p in points if p.values is not None]
            probed = coordinates[[point.valid for point in points]]
            coordinates = enlarge_faint_axes(state, probed, np.array(changes))
            self._probes = probes(state, self._probe_share * self.radius, coordinates)
        return surrogate

    def _probe(self, partial: PartialOutputs) -> Evaluating[list[Point]]:
        """Evaluate the probes. One that is barred is tried again, where it is expected to pass."""
        state, moves = self._state, self._probes - self._state.iterate.u
        if self._space.whole:
            partial.fit()
        wanted = [partial.passing(move) for move in moves] if partial.bars else self._probes
        points = yield from state.evaluate(np.array(wanted), "probe")
        if (barred := [i for i, point in enumerate(points) if point.barred]) and self._space.whole:
            partial.fit()
        if barred and partial.bars:
            wanted = [partial.passing(SHRINKAGE * moves[i]) for i in barred]
            again = yield from state.evaluate(np.array(wanted), "probe")
            for i, point in zip(barred, again, strict=True):
                points[i] = point
        # Probes that had to bend may all have bent the same way.
        self._repairs += len(points) * (partial.bars or state.region.cheap is not None)
        return points

    def _follow_generation(self) -> None:
        reach = self._state.sigma * self._state.cma.reach
        # A generation that only tested a stationary point says nothing against long steps.
        self.radius = min(max(self.radius, reach), 30 * reach) if self._stationary else reach
        self._misses = self._repairs = 0
        self.longest, self._bold = 0.0, True

    def _may_go_on(self) -> bool:
        fine = self.radius < BELOW_TOLERANCE * self._state.finest_step
        return not fine and self._misses < MISSES

    def _fit(self, surrogate: Surrogate) -> Models | None:
        state, models = self._state, surrogate.fit()
        if models is None or not self._space.whole:
            return models
        factor = self._whitening.review(state, models, surrogate.multipliers)
        if factor == 1:
            return models
        self.radius = min(self.radius * factor, self._largest)
        state.sigma = min(state.sigma * factor, self._largest)
        return surrogate.fit()

    def _improve_geometry(self, surrogate: Surrogate, models: Models) -> Evaluating[bool]:
        """Evaluate a point in the direction that `models` know least, if one is due."""
        if not self._repairs:
            return False
        lengths, directions = self._space.poisedness(models, self.radius)
        if not lengths.size or lengths[0] <= ILL_POISED * self.radius:
            self._repairs = 0
            return False
        state, self._spares = self._state, iter(())
        u = self._space.beside(state.iterate.u, GEOMETRY_STEP * self.radius * directions[0])
        if surrogate.partial.bars:
            u = surrogate.partial.passing(u - state.iterate.u)
        (point,) = yield from state.evaluate(u[None], "geometry")
        # One failure may be chance, so it is tried again.
        self._repairs -= point.valid or self._retrying
        self._retrying = not point.valid
        state.accept_candidate()
        return True

    def _best_step(self, surrogate: Surrogate, models: Models) -> Proposal:
        self.radius = min(self.radius, surrogate.edge.reach)
        for _ in range(3):
            proposal = surrogate.propose(models, self.radius, self._bold)
            if proposal.gain >= 0 or surrogate.edge.binds or proposal.length < 1e-3 * self.radius:
                break
            # SQP lost its way, since the models are wild this far out.
            self.radius = SHRINKAGE**2 * min(proposal.length, self.radius)
            self._bold = False
        return proposal

    def _worth_evaluating(self, proposal: Proposal, at_edge: bool) -> bool:
        state = self._state
        # A step that draws back from an edge gains nothing, but shows its shape.
        if at_edge and proposal.gain < 0 and proposal.length > state.finest_step:
            return True
        # Even a negligible step is worth it if it ends just inside the limits.
        enters = state.iterate.violation > 0 and proposal.step.attainable and self._misses < 2
        if enters and proposal.length > 0:
            return True
        if proposal.gain <= 4 * EPS * abs(state.iterate.fun):
            return False
        if proposal.length < min(state.options.tol, 1e-8) * self.radius:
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
                proposal.length < INTERIOR * self.radius,
                self._trusted,
                self._stationary,
                error,
            )

    def _error_ahead(self, surrogate: Surrogate, models: Models) -> float:
        lengths, directions = self._space.poisedness(models, self.radius)
        if not lengths.size or lengths[0] > UNEXPLORED:
            return math.inf
        return models.lagrangian_error(LOOK_AHEAD * directions[0], surrogate.multipliers)

    def _try(self, surrogate: Surrogate, models: Models, proposal: Proposal) -> Evaluating[None]:
        """Evaluate a model step, and let the iterate, the radius and σ follow."""
        state, origin = self._state, self._state.iterate
        self._spares = spare_points(state, surrogate, models, proposal, self.radius, self._bold)
        (point,) = yield from state.evaluate(proposal.u[None], "model")
        point = yield from surrogate.edge.second_try(point, "model")
        state.iterations += 1
        self._update_radius(surrogate, proposal, point)
        moved = state.accept_candidate()
        if moved and state.iterate is not point:  # another point of the batch won
            length = float(np.abs(state.metric.steps(state.iterate.u - origin.u)).max())
            self.radius = min(max(self.radius, length), self._largest)
        wanted = self.radius / state.cma.reach
        least = max(RADIUS_BETA * state.sigma, min(state.sigma, state.finest_step))
        state.sigma = max(wanted if moved else min(wanted, state.sigma), least)

    def _another_step_suits(self, surrogate: Surrogate, missed: Proposal) -> Evaluating[bool]:
        """After a miss, return whether noise or a kink is to blame."""
        state, diagnosis = self._state, self._diagnosis
        if diagnosis is None or state.forecast is None:
            return False
        if (yield from diagnosis.blames_noise(self._error, missed.gain, self._misses)):
            return True
        if not surrogate.edge.known and (yield from diagnosis.blames_a_kink(self.radius)):
            state.forecast = state.forecast._replace(kinked=True)
        return state.forecast.kinked

    def _update_radius(self, surrogate: Surrogate, proposal: Proposal, point: Point) -> None:
        state, before = self._state, self.radius
        length = min(proposal.length, self.radius)
        forced = proposal.length > 1.001 * self.radius  # a discrete move beyond the radius
        if point.barred and point.known is not None and not surrogate.edge.known:
            # The rows are now known there, so the next step will mend this one.
            self._bars += 1
            if self._bars % BARS_IN_A_MISS == 0:
                self._misses, self.radius = self._misses + 1, SHRINKAGE * length
            return
        self._bars = 0
        if surrogate.crossed_edge(proposal, point):
            self._falls += 1
            self._misses += self._falls % FALLS_IN_A_MISS == 0
            self.radius *= FALL_SHRINKAGE
            return
        if not point.valid:
            self._misses += 1
            self.radius = SHRINKAGE * length
            self._bold &= not forced
            return
        if surrogate.edge.binds and proposal.gain <= 0:
            return  # It only drew back from the edge, to learn its shape.
        fall = state.merit.at(state.iterate) - state.merit.at(point)
        self._error = abs(fall - proposal.gain)
        ratio = fall / proposal.gain if proposal.gain > 0 else 0.0
        self._trusted = abs(ratio - 1) < 1 - GOOD
        if ratio > POOR and fall > state.rho * state.merit.unit:
            exact = abs(ratio - 1) < NEAR_EXACT
            growth = FAST_GROWTH if exact else GROWTH if ratio > GOOD else 1.0
            # Along an edge, a short step says nothing against a long one in another direction.
            kept = self.radius if surrogate.edge.binds else SHRINKAGE * self.radius
            self.radius = min(max(growth * length, kept), self._largest)
            self._misses, self._bold = 0, True
            self.longest = max(self.longest, proposal.length)
        elif forced:
            self._bold = False
        else:
            self.radius = SHRINKAGE * max(length, 0.2 * self.radius)
            self._misses += 1
            self._repairs = int(state.options.batch_size == 1)
        # A step within the tolerance that the radius did not stop says nothing against it.
        if length < min(state.finest_step, INTERIOR * before):
            self.radius = max(self.radius, before)


def lower_sigma_at_stationary_point(state: State, agreed: bool) -> None:
    """Take σ towards the tolerance: fast if steps that paid, or a generation, have `agreed`."""
    beta = STATIONARY_BETA if agreed or state.hopeless else RADIUS_BETA
    state.sigma *= min(1.0, max(beta, state.finest_step / state.step))
