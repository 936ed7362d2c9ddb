"""When a local run should end before its step size has run out."""

import math

import numpy as np

from esmf._types import EPS, Floats
from esmf.campaign.context import Context
from esmf.campaign.optima import Optima
from esmf.campaign.outcome import Ending, Outcome
from esmf.data.estimate import Estimate
from esmf.data.point import Point
from esmf.data.purpose import Purpose
from esmf.local.forecast import Forecast
from esmf.local.workspace import Workspace

# Under noise, the best run samples until the search's effort is this many times n + 5 evaluations.
FIRST_SAMPLING = 100.0
# Any other run samples at most this many times n + 5 points.
RIVAL_SAMPLING = 30.0
# A best run that does not settle ends once the effort has grown by this factor since its regret
# last halved.
FRUITLESS = 4.0
# Two estimates differ if they are this many standard errors apart.
DISTINCT = 3.0
# A run that heads for within this many box widths of a known optimum is in its basin.
SAME_BASIN = 0.02
# A run behind the best needs no generation to end it, if its forecast's error is below this
# share of the gap. Its value is then good to that share.
SAFE_SHARE = 0.01
# The pace of a run is judged over windows of this many times n + 4 evaluations.
WINDOW = 10
# Where the objective has all but reached zero, a window this many times shorter is enough.
SHORTER = 5
# A run has stalled if this many windows at its present pace would not catch up with the incumbent.
STALLED_WINDOWS = 3.0
# A run stands still if it moves by fewer than this many tolerances in a window.
STILL = 100.0
# A run is stuck outside the limits if a window leaves more than this share of its violation.
STUCK = 0.8
# A generation within this many tolerances tests a stationary point as well as one at the last.
FINE_GENERATION = 1e3
# Coordinates this large, in units of the start, have run off.
RUNAWAY = 1e18
# Gains below this share of those so far can wait for the best discrete values, and so can steps
# below this share of the box.
DIGITS = 1e-5
# The end of a budget, enough for this many polls and generations, is kept for such small gains.
LAST_GENERATIONS = 3


class EarlyStopping:
    """Watches a run for flatness, for the end of what sampling gains, and for being beaten."""

    def __init__(self, context: Context, optima: Optima, state: Workspace, polishes: bool) -> None:
        self._context, self._optima, self._state = context, optima, state
        discrete = context.region.lattice.discrete
        mixed = bool(discrete.any() and not discrete.all())
        self._leaves_digits = mixed and context.options.runs > 1 and not polishes
        self._enabled = context.options.parts.adaptive_steps
        self._window = WINDOW * (state.axes.size + 4) * round(context.budget.width**0.5)
        self._spent = self._stuck_windows = 0
        self._mark: Point | None = None
        self._tested: Point | None = None
        self._last_estimate: Estimate | None = None
        self._regret, self._effort_at_gain = math.inf, 0.0
        self._until = FIRST_SAMPLING

    def sample_until(self, effort: float) -> None:
        """Under noise, let the best run go on sampling until the search has made this `effort`."""
        self._until = effort

    def count_spare(self) -> None:
        """Count an evaluation beside those that the run asked for. In a batch, most are."""
        self._spent += 1

    def before_request(self, purpose: Purpose, spent: int) -> Outcome | None:
        """Judge a run that has `spent` more evaluations, and now wants some for `purpose`."""
        state = self._state
        self._spent += spent
        if not state.iterate.valid:
            return None
        if state.revision != self._context.revision:
            return Outcome(Ending.STALLED, state.iterate)
        if self._enabled and np.abs(state.iterate.u / state.scale.least_axes).max() > RUNAWAY:
            return Outcome(Ending.UNBOUNDED, state.iterate)
        if state.estimate is not None:
            return self._judge_estimate(state.estimate)
        if state.forecast is not None and state.forecast.is_proved:
            return Outcome(Ending.CONVERGED, state.iterate)
        if self._enabled and (ending := self._judge_pace()):
            return Outcome(ending, state.iterate)
        if self._leaves_digits and not state.held and self._only_digits_are_left(purpose):
            return Outcome(Ending.OUTCLASSED, state.iterate)
        # A forecast is up to date only before a model step or a generation.
        has_decided = purpose in (Purpose.MODEL_STEP, Purpose.OFFSPRING, Purpose.RESTORATION)
        if not (has_decided and state.merit.ready):
            return None
        forecast = state.forecast
        if forecast is not None and forecast.stationary and self._generation_agreed(forecast):
            return Outcome(Ending.CONVERGED, state.iterate)
        if forecast is not None and (known := self._known_optimum(forecast)):
            return Outcome(Ending.OUTCLASSED, known.point)
        if state.held and self._neighbour_is_beaten(
            forecast if purpose == Purpose.MODEL_STEP else None
        ):
            return Outcome(Ending.OUTCLASSED, state.iterate)
        return None if forecast is None else self._settled_behind(forecast)

    def after_generation(self, offspring: Floats, unsuccessful: bool) -> Outcome | None:
        """Judge a generation by the values of its `offspring`."""
        state = self._state
        fine = len(offspring) > 1 and state.step <= FINE_GENERATION * state.finest_step
        self._tested = state.iterate if fine and unsuccessful else None
        if self._enabled and unsuccessful and len(offspring) > 1:
            changes = np.abs(state.merit.of(offspring) - state.merit.at(state.iterate))
            hidden = (
                3 * self._context.noise.jitter * bool(state.forecast and state.forecast.stationary)
            )
            if changes.max() <= 4 * EPS * abs(state.iterate.fun) + hidden:
                return Outcome(Ending.CONVERGED, state.iterate)
        return None

    def _only_digits_are_left(self, purpose: Purpose) -> bool:
        """Whether there is so little to gain that the discrete neighbours should come first."""
        state, forecast, context = self._state, self._state.forecast, self._context
        if forecast is None or state.iterate.violation or context.noise.is_noisy:
            return False
        reserve = LAST_GENERATIONS * (state.axes.size + state.cma.popsize)
        if (context.budget.left or math.inf) < reserve:
            return False
        at_rest = purpose in (Purpose.POLL, Purpose.OFFSPRING) and state.iterations > 1
        small = (
            forecast.gain < DIGITS * context.size_of_gains(state.iterate.fun) + context.noise.jitter
        )
        sure = at_rest or (forecast.interior and forecast.trusted)
        return state.step < DIGITS or (small and sure)

    def _generation_agreed(self, forecast: Forecast) -> bool:
        """Whether models that saw a fine generation fail find next to nothing to gain either."""
        state, tested = self._state, self._tested
        if tested is None or state.iterate.violation or not forecast.vouched:
            return False
        gain = state.merit.at(tested) - state.merit.at(state.iterate)
        return gain <= self._context.negligible_gain(state.iterate.fun)

    def _judge_estimate(self, estimate: Estimate) -> Outcome | None:
        """Judge a run that samples noise. It has no step size to run out."""
        context, state, effort = self._context, self._state, self._context.effort
        if estimate.regret < self._regret / 2:
            self._regret, self._effort_at_gain = estimate.regret, effort
        assert estimate.multipliers is not None
        factors = np.append(1.0, estimate.multipliers)
        resolution = DISTINCT * float(np.linalg.norm(estimate.errors * factors)) + estimate.regret
        # The campaign takes up an estimate only after this, so a new run holds none yet.
        best = (
            context.incumbent.estimate is None or self._last_estimate is context.incumbent.estimate
        )
        self._last_estimate = estimate
        if context.refutes(estimate):
            return Outcome(Ending.STALLED, estimate.point, resolution)
        if not best and state.forecast and (known := self._known_optimum(state.forecast)):
            return Outcome(Ending.OUTCLASSED, known.point)
        if estimate.settled and (
            not best or effort >= self._until or context.has_nothing_to_gain(estimate)
        ):
            return Outcome(Ending.NOISE_FLOOR, estimate.point, resolution)
        if best:
            stalled = effort > FRUITLESS * max(self._until, self._effort_at_gain)
        else:
            stalled = self._spent > RIVAL_SAMPLING * context.effort_unit
        return Outcome(Ending.STALLED, estimate.point, resolution) if stalled else None

    def _judge_pace(self) -> Ending | None:
        """At the end of each window, return how a run ends that stands still or falls behind."""
        state, context, best = self._state, self._context, self._context.incumbent.point
        # An objective that closes in on zero could gain digits for ever.
        vanished = state.iterate.fun and not context.size_of_gains(state.iterate.fun)
        if self._spent < self._window / (SHORTER if vanished else 1) or not state.merit.ready:
            return None
        before, now = self._mark, state.iterate
        self._mark, self._spent = now, 0
        if before is None:
            return None
        # Both are valued with today's weights, which may have changed in between.
        old, new = state.merit.at(before), state.merit.at(now)
        moved = state.scale.distances(before.u, now.u) > STILL * state.finest_step
        gained = before.fun - now.fun > context.negligible_gain(now.fun)
        if not (moved or gained or before.violation or now.violation):
            return Ending.CONVERGED if vanished else Ending.COLLAPSED
        stuck_outside = 0 < STUCK * before.violation < context.shortfall(now)
        self._stuck_windows = self._stuck_windows + 1 if stuck_outside else 0
        if best is None or best.violation > 0 or now is best:
            return None
        if self._stuck_windows > 1 or new - best.fun > STALLED_WINDOWS * abs(old - new):
            return Ending.STALLED
        return None

    def _known_optimum(self, forecast: Forecast) -> Outcome | None:
        """Return the earlier run's end that this run is about to reach, if there is one."""
        state, discrete = self._state, self._context.region.lattice.discrete
        for optimum in self._optima.found if forecast.trusted and forecast.attainable else ():
            point, best = optimum.point, optimum is self._optima.best
            # The same place with a clearly different value is a different optimum.
            if abs(forecast.fun - point.fun) > optimum.resolution + 0.1 * abs(forecast.gain):
                continue
            # Another run may yet get the incumbent strictly inside the limits.
            if point.violation if best else self._context.shortfall(point):
                continue
            gaps = abs(point.u - forecast.u) / state.axes
            if optimum.settled and gaps.max() <= SAME_BASIN and not gaps[discrete].any():
                return optimum
        return None

    def _neighbour_is_beaten(self, forecast: Forecast | None) -> bool:
        """Judge a run that is held beside the incumbent. One that gets ahead is let go."""
        state, best = self._state, self._optima.best
        assert best is not None
        if state.iterate.standing < best.point.standing:
            state.hold(None)
            return False
        if forecast is None:
            return True
        promised = state.merit.at(state.iterate) - 2 * max(forecast.gain, 0)
        sees_curvature = len(state.archive) > 2 * np.count_nonzero(~state.fixed)
        return bool(promised >= best.point.fun and forecast.interior and sees_curvature)

    def _settled_behind(self, forecast: Forecast) -> Outcome | None:
        """Return the end of a run that has come to rest, clearly above the best optimum."""
        state, best = self._state, self._optima.best
        if not forecast.stationary or best is None or best.point.violation > 0:
            return None
        behind = max(0.0, state.merit.at(state.iterate) - best.point.fun - best.resolution)
        # Between two stationary forecasts lies a generation, which has found nothing either.
        tested = forecast.stationary > 1
        settled = behind > 0 and (tested or forecast.error < SAFE_SHARE * behind)
        if settled if forecast.attainable else tested:
            return Outcome(Ending.OUTCLASSED, state.iterate, SAFE_SHARE * behind)
        return None
