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

# A round samples this share of the points so far. A fit takes longer as they grow in number, and
# this keeps the time for each new sample level.
ROUND_SHARE = 0.08
# A round also samples one point, and this many for each variable, so that early fits see a change.
SAMPLES_PER_VARIABLE = 1 / 4
# While the steps gain more than better estimates would, a round is up to this many times smaller.
HASTE = 4.0
# At most this many steps are taken on one fit. The later ones serve to land on exact constraints.
STEPS = 3
# From a feasible iterate, a later step must predict this share of what the error in the slope
# costs. Otherwise a sample is worth more.
WORTH_A_STEP = 0.1
# A step is halved until its gain exceeds the error in the curvature, for at most this many solves.
HALVINGS = 6
# Each round begins with a trust radius of at least this share of the samples' spread, since the fit
# holds that far, whatever chance misses have done to the radius.
LEAST_RADIUS = 0.25
# A value this many standard deviations from its prediction is believed over the model. Fewer would
# let chance reject good steps.
REFUTATION = 3.0
# Steps aim this many times as far inside the constraints as the answer must be, since the standard
# errors change along the way.
CAUTION = 1.15
# The recommended point is the best of this many latest ones. Older ones mostly lie farther from the
# optimum, and each costs an estimate.
CONTENDERS = 100
# A run has settled only if its standard error is this many times smaller than the noise of one
# evaluation. It takes about the square of this in samples.
AVERAGING = 3.0
# A run has settled only if its estimate is no lower than it was with this share of the samples. A
# smaller share notices a slower descent, and settles later.
LOOK_BACK = 0.6


class RegressionStep(SearchStep):
    """Takes a run over for good, once noise drowns the gains of its other steps."""

    def __init__(self, state: Workspace, radius: float, earlier: Archive | None) -> None:
        self._state = state
        self._earlier = earlier
        self._radius = radius
        self._descent: Descent | None = None

    def search(self) -> Evaluating[None]:
        """Return at once, or go on for good: sufficient decrease means nothing for noisy values."""
        state = self._state
        yield from check_for_noise(state)
        gain = 0.0 if state.forecast is None else state.forecast.gain
        # One point and its replicates give no scale to fit on, so a generation must find more.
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

    The iterate's values are estimates too, with each noisy constraint moved towards its limit by
    the margin. So the merit and the subproblem work as they do without noise. The radius and the
    lengths of steps are in the regressions' transformed coordinates.

    Attributes
    ----------
    samples : iterator
        The next points to sample, the most useful first.
    """

    def __init__(self, state: Workspace, estimator: Estimator, radius: float) -> None:
        self._state = state
        self._estimator = estimator
        self._radius = radius
        state.hold(None)
        state.set_idle(state.fixed)
        self._sampler = Sampler(state, radius)
        self._surrogate = Surrogate(state, Subspace(state, np.arange(state.axes.size)))
        self.samples: Iterator[Floats] = iter(())
        # For each round: the count of samples, the iterate's estimated objective, and its error.
        self._track: list[tuple[int, float, float]] = []
        self._settled_rounds = 0
        # The results that other workers have added in this round.
        self._spares = 0
        # Some round has sampled only points that were known already.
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

        wanted = self._samples_wanted(design, gain)
        self._spares = 0
        for step in range(STEPS):
            least = 0.0
            if step:
                proposal = self._propose(self._models())
                least = 0.0 if state.iterate.violation else WORTH_A_STEP * design.slope_cost
            if not proposal.gain > least:
                break
            yield from self._try(proposal)
            self._recommend(design, gain)
            # In a batch, the samples beside a step may be enough for the next fit.
            if self._spares >= wanted and not state.iterate.violation:
                return
        yield from self._sample(max(math.ceil(wanted - self._spares), 1))

    def _samples_wanted(self, design: Design, gain: float) -> float:
        """Return how many samples this round should take, if its step predicts that `gain`."""
        wanted = 1 + SAMPLES_PER_VARIABLE * self._state.axes.size
        wanted += ROUND_SHARE * len(self._estimator.samples)
        return wanted / min(1 + gain / (design.slope_cost + design.margin_cost + 1e-300), HASTE)

    def _sample(self, count: int) -> Evaluating[None]:
        """Evaluate the `count` most useful samples."""
        estimator = self._estimator
        before = estimator.samples.latest(1)
        yield from self._evaluate(np.array(list(islice(self.samples, count))), Purpose.SAMPLE)
        # Candidates pile up on the corners of a tight region, and a known point teaches nothing.
        if estimator.samples.latest(1)[0] is before[0]:
            self._stalled = True

    def _reconsider_iterate(self) -> None:
        """Estimate the iterate anew. Go back to the recommended point if that is clearly better."""
        state = self._state
        pair = [state.iterate, state.estimate.point if state.estimate else state.iterate]
        estimates = self._estimator.at(pair)
        here, there = state.merit.of(self._estimator.cautious(estimates, CAUTION))
        is_clearly_worse = here > there + math.hypot(*estimates.errors[:, 0])
        self._move_to(pair[1] if is_clearly_worse else pair[0])

    def _move_to(self, point: Point) -> None:
        """Make `point` the iterate, with cautious estimates in place of its values."""
        (values,) = self._estimator.cautious(self._estimator.at([point]), CAUTION)
        self._state.move_to_estimate(self._estimator.with_values(point, values))

    def _models(self) -> Outputs:
        """Return models about the iterate: regressions, and interpolants for the exact outputs."""
        state, regressions = self._state, self._estimator.regressions
        exact = self._surrogate.fit() if len(regressions.smoothers) < state.values.size else None
        return noisy_models(regressions, exact, state.iterate.u / state.axes, state.values)

    def _lengths(self) -> Floats:
        """Return each variable's step for one unit of its transformed coordinate."""
        return self._estimator.regressions.transform.lengths(
            self._state.iterate.u / self._state.axes
        )

    def _bend_errors(self, proposal: Proposal) -> Floats:
        """Return the standard error of each output's nonlinear change over a step."""
        state, regressions = self._state, self._estimator.regressions
        ends = state.iterate.u / state.axes, proposal.u / state.axes
        return regressions.bend_errors(*ends, state.values.size)

    def _propose(self, models: Outputs) -> Proposal:
        """Return the best step whose predicted gain exceeds the error of its nonlinear part."""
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
        """Return the results at `points`. They become samples, as do any spare results."""
        results = yield from self._state.evaluate(points, purpose)
        arrived = self._state.take_candidates()
        self._spares += len(arrived) - len(results)
        for point in reversed(arrived):
            self._estimator.add(point)
        return results

    def _try(self, proposal: Proposal) -> Evaluating[None]:
        """Evaluate a step, and take it unless its values speak against the models."""
        state = self._state
        (point,) = yield from self._evaluate(proposal.u[None], Purpose.MODEL_STEP)
        state.count_iteration()
        reduction = state.merit.at(state.iterate) - self._believed_merit(proposal, point)
        if reduction > POOR * proposal.gain:
            self._move_to(point)
            self._radius = max(self._radius, GROWTH * proposal.length)
        else:
            self._radius = SHRINKAGE * max(proposal.length, SHRINKAGE * self._radius)

    def _believed_merit(self, proposal: Proposal, point: Point) -> float:
        """Return the merit after a step: between the prediction and `point`, by their precision.

        The point alone counts for the exact outputs, and for noisy ones that are far from their
        prediction. A vague fit must not outvote it, or a run could wander ever farther uphill.
        """
        if point.values is None:
            return math.inf
        values, errors, noises = (each[0] for each in self._estimator.at([point]))
        misses = point.values - values
        refuted = misses**2 > REFUTATION**2 * (errors**2 + noises**2)
        trust = np.maximum(refuted, errors**2 / (errors**2 + noises**2 + 1e-300))
        believed = proposal.step.predicted + trust * misses
        return float(self._state.merit.of(np.where(noises > 0, believed, point.values)))

    def _design(self, models: Outputs) -> Design:
        """Return the sampling design that takes the iterate for the optimum."""
        state = self._state
        region = self._state.region
        lengths = self._lengths()
        u = state.iterate.u
        factors = np.append(1.0, self._surrogate.multipliers)
        linear = region.matrix @ u
        tight = np.minimum(region.row_upper - linear, linear - region.row_lower) < state.finest_step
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
        """Forecast the run's end, and count the rounds in a row in which it has settled."""
        settled = self._has_settled(proposal, design)
        self._settled_rounds = self._settled_rounds + 1 if settled else 0
        forecast = Forecast(
            u=proposal.u,
            fun=float(proposal.step.predicted[0]),
            gain=proposal.gain,
            attainable=proposal.step.attainable,
            interior=settled,
            trusted=settled,
        )
        self._state.announce(forecast)

    def _has_settled(self, proposal: Proposal, design: Design) -> bool:
        """Note the iterate's estimate. Return whether what is left to gain is within its error."""
        state, estimator = self._state, self._estimator
        estimates = estimator.at([state.iterate])
        factors = np.append(1.0, proposal.step.multipliers)
        error = np.linalg.norm(estimates.errors * factors)
        noise = np.linalg.norm(estimates.noises * factors)
        left_to_gain = proposal.gain + design.slope_cost
        is_within_error = left_to_gain <= error <= noise / AVERAGING

        # Along a curved valley the gain is always just out of sight, yet the estimates fall.
        count = len(estimator.samples)
        level = float(estimates.values[0, 0])
        self._track.append((count, level, float(error)))
        earlier = [entry for entry in self._track if entry[0] <= LOOK_BACK * count][-1:]
        has_levelled_off = any(
            old - level < 2 * math.hypot(old_error, error) for _, old, old_error in earlier
        )

        # Noise that vanishes at the optimum could be followed for ever.
        first_noise = sum(abs(factors[k]) * unit for k, unit in estimator.regressions.units.items())
        negligible = max(state.options.tol * first_noise, state.setting.negligible_gain(level))
        return bool((is_within_error and has_levelled_off) or left_to_gain + error < negligible)

    def _recommend(self, design: Design, gain: float) -> None:
        """Tell the campaign the best point by the estimates, and how much may be left to gain."""
        state = self._state
        earlier = [state.estimate.point] if state.estimate else []
        point, errors, confident = self._estimator.best(
            [state.iterate, *earlier, *state.archive.latest(CONTENDERS)]
        )
        # The estimated optimum lies where the errors happen to flatter most.
        if errors[0]:
            errors[0] = math.hypot(errors[0], 2 * design.slope_cost)
        regret = gain + design.slope_cost + design.margin_cost
        multipliers = self._surrogate.multipliers
        settled = self._settled_rounds > 1
        state.recommend(
            Estimate(point, errors, multipliers, regret, confident, settled, self._estimator.misses)
        )
