"""The search step for noisy functions: sample widely, regress, and step on the estimates."""

import math
from collections.abc import Iterator
from itertools import islice

import numpy as np

from esmf._types import Floats
from esmf.data.archive import Archive
from esmf.data.estimate import Estimate
from esmf.data.point import Point
from esmf.data.purpose import Purpose
from esmf.data.request import Evaluating
from esmf.local.forecast import Forecast
from esmf.local.noise_checks import check_for_noise, noise_drowns
from esmf.local.regression.design import Design, Optimum, of_a_vector
from esmf.local.regression.estimation import Estimator
from esmf.local.regression.fits import noisy_models
from esmf.local.regression.sampling import Sampler
from esmf.local.surrogate.fitting import Proposal, Surrogate
from esmf.local.surrogate.geometry import Subspace
from esmf.local.surrogate.radius import GROWTH, POOR, SHRINKAGE
from esmf.local.workspace import Workspace
from esmf.models.outputs import Outputs
from esmf.strategy.protocol import SearchStep

# A round samples this share of the points so far, so the work for each stays level.
ROUND_SHARE = 0.08
# While the steps gain more than the samples would, a round is up to this many times smaller.
HASTE = 4.0
# Steps on one fit. The later ones land on the limits that are exact, and are taken if they gain
# this share of what the error in the slope costs.
STEPS, WORTH_A_STEP = 3, 0.1
# A step is halved at most this often, to stay where the curvature is known.
HALVINGS = 6
# Each round begins with a trust radius of at least this share of the samples' spread.
LEAST_RADIUS = 0.25
# A value this many standard deviations from its forecast is believed over the model.
REFUTATION = 3.0
# Steps aim this much farther inside than the answer must be, since errors change along the way.
CAUTION = 1.15
# The answer is the best of this many latest points.
CONTENDERS = 100
# A run has settled only if it knows the value this much better than one evaluation shows it.
AVERAGING = 3.0
# And only if it is no lower than it seemed with this share of the samples.
LOOK_BACK = 0.6


class RegressionStep(SearchStep):
    """Takes a run over for good, once noise drowns the gains of its other steps."""

    def __init__(self, state: Workspace, radius: float, earlier: Archive | None) -> None:
        self._state, self._earlier = state, earlier
        self._radius = radius
        self._descent: Descent | None = None

    def search(self) -> Evaluating[None]:
        """Return at once, or go on for good: sufficient decrease means nothing for noisy values."""
        state = self._state
        yield from check_for_noise(state)
        gain = 0.0 if state.forecast is None else state.forecast.gain
        # One point and its twins give no scale to fit on, so a generation must find more.
        if noise_drowns(state, gain) and len(state.archive) > 1:
            estimator = Estimator(state, self._earlier)
            self._descent = Descent(state, estimator, self._radius)
            while not self._state.noise.has_outliers:
                yield from self._descent.play_round()
                yield from check_for_noise(state)

    def spare(self) -> Floats | None:
        """Return the next most useful sample."""
        return None if self._descent is None else next(self._descent.samples, None)


class Descent:
    """A trust-region method on estimates.

    The iterate's values are estimates too, with each noisy row moved towards its limit by the
    margin. So the merit and the subproblem work as they do without noise.
    """

    def __init__(self, state: Workspace, estimator: Estimator, radius: float) -> None:
        self._state, self._estimator, self._radius = state, estimator, radius
        state.hold(None)
        state.rest(state.fixed)
        self._sampler = Sampler(state, radius)
        self._surrogate = Surrogate(state, Subspace(state, np.arange(state.axes.size)))
        self.samples: Iterator[Floats] = iter(())
        self._track: list[tuple[int, float, float]] = []
        self._settled_rounds = self._spares = 0
        self._stalled = False

    def play_round(self) -> Evaluating[None]:
        """Fit, take a few steps, and sample for the next fit."""
        state, estimator = self._state, self._estimator
        estimator.fit(self._surrogate.multipliers)
        self._reconsider_iterate()
        self._radius = max(self._radius, LEAST_RADIUS * self._sampler.spread)
        models = self._models()
        proposal = self._propose(models)
        design = self._design(models)
        known = estimator.samples.u if self._stalled else None
        self.samples = self._sampler.samples(estimator.regressions, design, known)
        gain = max(proposal.gain, 0.0)
        self._judge(proposal, design)
        self._recommend(design, gain)

        wanted = 1 + state.axes.size / 4 + ROUND_SHARE * len(estimator.samples)
        wanted /= min(1 + gain / (design.slope_cost + design.margin_cost + 1e-300), HASTE)
        self._spares = 0
        for step in range(STEPS):
            proposal = self._propose(self._models()) if step else proposal
            least = WORTH_A_STEP * design.slope_cost if step and not state.iterate.violation else 0
            if not proposal.gain > least:
                break
            yield from self._try(proposal)
            self._recommend(design, gain)
            # In a batch, the samples beside a step may be enough for the next fit.
            if self._spares >= wanted and not state.iterate.violation:
                return
        count = max(math.ceil(wanted - self._spares), 1)
        before = estimator.samples.latest(1)
        yield from self._evaluate(np.array(list(islice(self.samples, count))), Purpose.SAMPLE)
        # Candidates pile up on the corners of a tight region, and a known point teaches nothing.
        self._stalled |= estimator.samples.latest(1)[0] is before[0]

    def _reconsider_iterate(self) -> None:
        """Estimate the iterate anew. Go back to the recommended point if that is clearly better."""
        state = self._state
        pair = [state.iterate, state.estimate.point if state.estimate else state.iterate]
        estimates = self._estimator.at(pair)
        here, there = state.merit.of(self._estimator.cautious(estimates, CAUTION))
        self._move_to(pair[int(here > there + math.hypot(*estimates.errors[:, 0]))])

    def _move_to(self, point: Point) -> None:
        (values,) = self._estimator.cautious(self._estimator.at([point]), CAUTION)
        self._state.move_to_estimate(self._estimator.with_values(point, values))

    def _models(self) -> Outputs:
        state, regressions = self._state, self._estimator.regressions
        exact = self._surrogate.fit() if len(regressions.smoothers) < state.values.size else None
        return noisy_models(regressions, exact, state.iterate.u / state.axes, state.values)

    def _lengths(self) -> Floats:
        return self._estimator.regressions.chart.lengths(self._state.iterate.u / self._state.axes)

    def _bend_errors(self, proposal: Proposal) -> Floats:
        state, regressions = self._state, self._estimator.regressions
        ends = state.iterate.u / state.axes, proposal.u / state.axes
        return regressions.bend_errors(*ends, state.values.size)

    def _propose(self, models: Outputs) -> Proposal:
        """Return the best step that gains more than it risks."""
        lengths, radius = self._lengths(), self._radius
        for _ in range(HALVINGS):
            proposal = self._surrogate.propose(models, radius * lengths, radius * lengths)
            proposal = proposal._replace(length=float(np.abs(proposal.step.d / lengths).max()))
            factors = np.append(1.0, self._surrogate.multipliers)
            if np.linalg.norm(factors * self._bend_errors(proposal)) <= max(proposal.gain, 0):
                break
            radius = min(radius, proposal.length) / 2
        return proposal

    def _evaluate(self, points: Floats, purpose: Purpose) -> Evaluating[list[Point]]:
        results = yield from self._state.evaluate(points, purpose)
        self._spares += len(self._state.candidates) - len(results)
        while self._state.candidates:
            self._estimator.samples.add(self._state.candidates.pop())
        return results

    def _try(self, proposal: Proposal) -> Evaluating[None]:
        """Evaluate a step, and take it unless its values speak against the models."""
        state = self._state
        (point,) = yield from self._evaluate(proposal.u[None], Purpose.MODEL_STEP)
        state.iterations += 1
        if (
            state.merit.at(state.iterate) - self._believed_merit(proposal, point)
            > POOR * proposal.gain
        ):
            self._move_to(point)
            self._radius = max(self._radius, GROWTH * proposal.length)
        else:
            self._radius = SHRINKAGE * max(proposal.length, SHRINKAGE * self._radius)

    def _believed_merit(self, proposal: Proposal, point: Point) -> float:
        """Return what the models promised, but for the outputs that `point` refutes."""
        if point.values is None:
            return math.inf
        values, errors, noises = (each[0] for each in self._estimator.at([point]))
        misses = point.values - values
        refuted = misses**2 > REFUTATION**2 * (errors**2 + noises**2)
        believed = proposal.step.predicted + misses * refuted
        return float(self._state.merit.of(np.where(noises > 0, believed, point.values)))

    def _design(self, models: Outputs) -> Design:
        state, region, lengths = self._state, self._state.region, self._lengths()
        u, factors = state.iterate.u, np.append(1.0, self._surrogate.multipliers)
        rows = region.matrix @ u
        tight = np.minimum(region.row_upper - rows, rows - region.row_lower) < state.finest_step
        normals = [
            models.slopes[1:][factors[1:] != 0],
            np.eye(u.size)[(u <= region.lower) | (u >= region.upper)],
            region.matrix[tight] * state.axes,
        ]
        optimum = Optimum(
            u / state.axes,
            factors,
            models.slopes[0] * lengths,
            models.hessian(factors) * np.outer(lengths, lengths),
            np.vstack(normals) * lengths,
        )
        estimator = self._estimator
        if models.composite is not None and estimator.smooths_a_vector:
            optimum = of_a_vector(optimum, estimator.regressions, models.composite, lengths)
        return Design(estimator.regressions, optimum, self._sampler.spread, estimator.margin)

    def _judge(self, proposal: Proposal, design: Design) -> None:
        """Forecast the run's end, and note whether what is left to gain is within the error."""
        state, step = self._state, proposal.step
        estimates, factors = self._estimator.at([state.iterate]), np.append(1.0, step.multipliers)
        error, noise = (np.linalg.norm(each * factors) for each in estimates[1:])
        settled = bool(proposal.gain + design.slope_cost <= error <= noise / AVERAGING)
        # Along a curved valley the gain is always just out of sight, yet the estimates fall.
        count, level = len(self._estimator.samples), float(estimates.values[0, 0])
        self._track.append((count, level, float(error)))
        earlier = [entry for entry in self._track if entry[0] <= LOOK_BACK * count][-1:]
        settled &= any(
            old - level < 2 * math.hypot(old_error, error) for _, old, old_error in earlier
        )
        # Noise that vanishes at the optimum could be followed for ever.
        first_noise = sum(
            abs(factors[k]) * unit for k, unit in self._estimator.regressions.units.items()
        )
        negligible = max(state.options.tol * first_noise, state.setting.negligible_gain(level))
        settled |= bool(proposal.gain + design.slope_cost + error < negligible)
        self._settled_rounds = self._settled_rounds + 1 if settled else 0
        fun = float(step.predicted[0])
        state.forecast = Forecast(proposal.u, fun, proposal.gain, step.attainable, settled, settled)

    def _recommend(self, design: Design, gain: float) -> None:
        state = self._state
        earlier = [state.estimate.point] if state.estimate else []
        point, errors, confident = self._estimator.best(
            [state.iterate, *earlier, *state.archive.latest(CONTENDERS)]
        )
        # The estimated optimum lies where the errors happen to flatter most.
        errors[0] = errors[0] and math.hypot(errors[0], 2 * design.slope_cost)
        regret = gain + design.slope_cost + design.margin_cost
        multipliers, settled = self._surrogate.multipliers, self._settled_rounds > 1
        state.estimate = Estimate(
            point, errors, multipliers, regret, confident, settled, self._estimator.misses
        )
