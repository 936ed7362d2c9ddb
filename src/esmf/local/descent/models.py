"""Trust-region steps on models that interpolate the objective and the constraints.

After the first probes (see `probing.py`), each call of `ModelSource.step` does this:

1. Fit the models through the points nearest to the iterate.
2. If the last step missed and those points are ill poised, evaluate a geometry point and return.
3. Minimise the models within the trust region.
4. If that step is worth an evaluation, evaluate it. The iterate moves on sufficient decrease, the
   radius follows the ratio of actual to predicted reduction, and σ follows the radius.
5. Otherwise call the iterate stationary and lower σ, so that a generation can test the claim.
"""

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
from esmf.local.descent.difference_test import differences_show_an_optimum
from esmf.local.descent.gradient_check import GradientCheck
from esmf.local.descent.grid_check import GridCheck
from esmf.local.descent.probing import Prober
from esmf.local.descent.retreat import Retreat
from esmf.local.descent.spares import Spares
from esmf.local.descent.trust_region import TrustRegion
from esmf.local.forecast import Forecast
from esmf.local.noise_checks import check_for_noise, noise_drowns
from esmf.local.surrogate.fitting import Proposal, Surrogate
from esmf.local.surrogate.geometry import UNEXPLORED, Subspace
from esmf.local.surrogate.radius import GOOD, POOR, SHRINKAGE
from esmf.local.workspace import RADIUS_BETA, Workspace
from esmf.models.outputs import Outputs
from esmf.strategy.protocol import Opinion

# A step shorter than this share of the radius was not stopped by the trust region.
INTERIOR = 0.9
# After this many misses in a row the models give way to another source or a generation. More would
# give them longer to recover, and waste more where they cannot.
MISSES = 5
# Model steps go on to this share of the tolerance: they are cheap, and a steep f needs them.
BELOW_TOLERANCE = 1e-2
# The most that σ falls when the models and a generation agree that the iterate is stationary. It is
# small, since each further generation on the way to the tolerance would only confirm that.
STATIONARY_BETA = 1e-4
# The error in a forecast is that of the models this many box widths away, in the worst-poised
# direction. A longer look makes the campaign slower to end a run on a forecast.
LOOK_AHEAD = 0.1
# Noise is looked for when a second miss in a row errs by this share of what the first did, since
# the error of a smooth model falls much faster than its step.
PERSISTENT_ERROR = 0.5
# A turn of the models is n evaluations and this many more: enough to renew a linear model's points,
# and to take a few steps on it.
EXTRA_TURN = 3.0
# A subproblem whose solution predicts a loss is solved at most this often, in ever smaller regions.
SOLVES = 3
# A step shorter than this share of the radius stays where the models are sound, so a smaller region
# would not change it.
TINY_STEP = 1e-3
# A step into the feasible set is evaluated however little it gains, until this many steps in a row
# have missed.
TRIES_TO_ENTER = 2
# A step must predict a gain of this many rounding errors of f, or it could not be seen.
VISIBLE_GAIN = 4
# After a miss, a step must predict a gain of this many rounding errors of f, since an objective
# that is a long sum is off by many.
VISIBLE_GAIN_AFTER_MISS = 100
# The subproblem is solved to about this share of the radius, so a shorter step is round-off.
SOLVER_ACCURACY = 1e-8
# The user's gradients show an optimum only if the Lagrangian's slope would give less than this
# share of all that the search has gained, across the whole box.
LEVEL = 1e-4
# A step this much shorter than the last good one shows fast convergence, and adds digits to x
# although f no longer gains. At a singular optimum the steps shrink slowly, for hundreds more.
SUPERLINEAR = 0.1


class ModelSource:
    """Probes each variable once, and then takes one model step at a time.

    Parameters
    ----------
    radius : float
        The first trust radius, which is also the length of the probes.
    borrowed : Archive or None
        Points of earlier runs, which may make the probes unnecessary.
    block : ndarray of int, or None
        The coordinates to move, if not all.

    Attributes
    ----------
    turn, promise : float
        As `scheduler.Source` describes them.
    longest : float
        The length of the longest successful step since this source last took over.
    missed : Point
        The result of the last step that did not become the iterate.
    slopes : ndarray, shape (outputs, n)
        The gradients of the last models at the iterate, in units of a step.
    """

    promise = 0.0

    def __init__(
        self,
        state: Workspace,
        radius: float,
        borrowed: Archive | None = None,
        block: Indices | None = None,
    ) -> None:
        self._state = state
        self._trust = TrustRegion(state, radius)
        self._space = Subspace(state, np.arange(state.axes.size) if block is None else block)
        self._prober = Prober(state, self._space, self._trust, borrowed)
        self._grid_check = GridCheck(state, self._trust, self._prober)
        self._criticality = CriticalityTest(state)
        self._retreat = Retreat(state)
        self._spares: Iterator[Floats] = self._prober.beside_the_start()
        self.turn = self._space.size + EXTRA_TURN
        self.longest = 0.0
        self.missed = state.iterate
        self.slopes = np.zeros((1, self._space.size))
        # The last step's |actual - predicted reduction|, and whether their ratio was near one.
        self._error = 0.0
        self._trusted = False
        # The length of the last successful step.
        self._last_length = math.inf
        # The searches in a row that have ended stationary: as of now, and before this one.
        self._stationary = 0
        self._was_stationary = 0

    @cached_property
    def _surrogate(self) -> Surrogate:
        """The models. They are built late, as only a valid iterate shows the number of outputs."""
        return Surrogate(self._state, self._space)

    @cached_property
    def _gradient_check(self) -> GradientCheck:
        return GradientCheck(self._state, self._surrogate.given)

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
        state = self._state
        if self._prober.has_opened:
            self._trust.note_generation(self.is_stationary)
            self.take_over()
        else:
            has_borrowed = yield from self._prober.open(self._surrogate)
            if has_borrowed and not state.held:
                self._trust.note_borrowed_points()
        state.accept_candidate()
        if state.forecast is not None:
            state.announce(state.forecast._replace(stationary=0))

    def take_over(self) -> None:
        """Go on from where a generation, or another source, has left the iterate and σ."""
        self._was_stationary = self._stationary
        self._stationary = 0
        self.longest = 0.0
        self._trust.resume()
        self._prober.allow_repairs(0)
        self.diagnosis.note_help()

    def step(self) -> Evaluating[bool]:
        """Evaluate a point. Return False once the models see no gain, or keep missing."""
        goes_on = yield from self._step()
        if not goes_on:
            self._end_search()
        return goes_on

    def finds_a_grid_step(self) -> Evaluating[bool]:
        """Return whether moving a rounded variable promises a gain, so that steps should go on."""
        return self._grid_check.finds_a_step(self._surrogate)

    def has_all_gradients(self, point: Point) -> bool:
        """Return whether the user has given a usable gradient of every output at `point`."""
        return bool(self._surrogate.given.outputs_at(point).all())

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

    def test_optimum(self, differences: list[Point]) -> Evaluating[None]:
        """Tell the campaign if these `differences` confirm an optimum that the models vouch for."""
        state, surrogate, forecast = self._state, self._surrogate, self._state.forecast
        if not (forecast and forecast.stationary and forecast.vouched) or state.iterate.violation:
            return
        # Unless steps have led to it, it may be a maximum or lie on a plateau.
        if not self.longest or state.noise.jitter or surrogate.hidden_constraint.known:
            return
        if (yield from differences_show_an_optimum(state, surrogate, differences)):
            state.announce(forecast._replace(is_proved=True))

    def _step(self) -> Evaluating[bool]:
        """Carry out the steps that the module's docstring lists. Return whether to go on."""
        state, trust, prober, surrogate = self._state, self._trust, self._prober, self._surrogate
        yield from prober.make_up_for_gradients(surrogate)
        if self._grid_check.note_radius():
            yield from self.finds_a_grid_step()
        has_collapsed = trust.radius < BELOW_TOLERANCE * state.finest_step
        yield from prober.check_idle_variables(surrogate)
        if has_collapsed or trust.misses >= MISSES or (models := surrogate.fit()) is None:
            return (yield from self.finds_a_grid_step())
        self.slopes = models.slopes
        if (u := prober.geometry_point(surrogate, models)) is not None:
            self._spares = iter(())
            yield from prober.repair(u)
            return True
        proposal = self._best_step(models)
        is_proved = self._gradients_show_an_optimum(models, proposal)
        has_arrived = is_proved and proposal.length > SUPERLINEAR * self._last_length
        if not has_arrived and self._worth_evaluating(proposal):
            return (yield from self._follow(models, proposal))
        return (yield from self._look_before_stopping(models, proposal, is_proved))

    def _follow(self, models: Outputs, proposal: Proposal) -> Evaluating[bool]:
        """Evaluate a step, unless noise would hide its gain. Return whether to go on."""
        self._announce(proposal)
        if noise_drowns(self._state, proposal.gain):
            return False
        yield from self._try(models, proposal)
        # A miss may have brought a test that found noise.
        return not (self._trust.misses and noise_drowns(self._state, proposal.gain))

    def _look_before_stopping(
        self, models: Outputs, proposal: Proposal, is_proved: bool
    ) -> Evaluating[bool]:
        """With no step worth evaluating, return whether idle or rounded variables may offer one.

        If they do not, the iterate is stationary, unless the subproblem has merely failed.
        """
        if (yield from self._prober.check_idle_variables(self._surrogate, settled=True)):
            return True
        if (yield from self.finds_a_grid_step()):
            return True
        if proposal.length < INTERIOR * self._trust.radius or proposal.gain >= 0:
            self._stationary = 1 if self.longest else self._was_stationary + 1
            lower_sigma_at_stationary_point(self._state, agreed=self.longest > 0)
            self._grid_check.return_to_best()
        self._announce(proposal, self._error_ahead(models), is_proved)
        return False

    def _end_search(self) -> None:
        """Drop the spare points, and note whether the models vouch for an optimum."""
        state = self._state
        self._spares = iter(())
        # The boundary of a hidden constraint is only a guess, so an optimum on it is one too.
        is_sure = self.is_stationary and not self._surrogate.hidden_constraint.binds
        vouched = self._criticality.note_search(is_sure, self._trust.radius)
        if state.forecast is not None:
            state.announce(state.forecast._replace(vouched=vouched))

    def _best_step(self, models: Outputs) -> Proposal:
        """Solve the subproblem; and again in a smaller region, if the solution predicts a loss."""
        surrogate, trust = self._surrogate, self._trust
        for _ in range(SOLVES):
            proposal = surrogate.propose(models, trust.radius, trust.discrete.within(trust.radius))
            if (
                proposal.gain >= 0
                or surrogate.hidden_constraint.binds
                or proposal.length < TINY_STEP * trust.radius
            ):
                break
            # SQP lost its way, since the models are wild this far out.
            trust.note_failed_solve(proposal.length)
            trust.discrete.note_step(proposal.discrete_length, successful=False)
        return proposal

    def _worth_evaluating(self, proposal: Proposal) -> bool:
        """Whether a step is more than round-off, in both its length and its predicted gain."""
        state, trust = self._state, self._trust
        # A step that draws back from a hidden constraint gains nothing, but shows its shape.
        draws_back = self._surrogate.hidden_constraint.binds and proposal.gain < 0
        if draws_back and proposal.length > state.finest_step:
            return True
        # Even a negligible step is worth it if it ends just inside the limits.
        enters = state.iterate.violation > 0 and proposal.step.attainable
        if enters and trust.misses < TRIES_TO_ENTER and proposal.length > 0:
            return True
        roundings = VISIBLE_GAIN_AFTER_MISS if trust.misses else VISIBLE_GAIN
        if proposal.gain <= max(roundings * EPS * abs(state.iterate.fun), state.noise.jitter):
            return False
        if proposal.length < min(state.options.tol, SOLVER_ACCURACY) * trust.radius:
            return False
        least = np.maximum(BELOW_TOLERANCE * state.accuracy, 4 * EPS * abs(state.iterate.u))
        return bool((abs(proposal.u - state.iterate.u) > least).any())

    def _gradients_show_an_optimum(self, models: Outputs, proposal: Proposal) -> bool:
        """Whether the user's gradients, which have led the run here, meet the KKT conditions.

        That needs no generation to test it. A start that is stationary already does, since it may
        be a maximum; and so does a variable with no slope at all, which may be on a plateau.
        """
        state, surrogate, fun = self._state, self._surrogate, self._state.iterate.fun
        if not (surrogate.given.are_complete and self.longest and self._space.whole):
            return False
        is_free = proposal.length < INTERIOR * self._trust.radius
        if not is_free or state.iterate.violation or surrogate.hidden_constraint.binds:
            return False
        if not surrogate.given.every_variable_acts(EPS * state.setting.gained(fun)):
            return False
        # A kink inflates the curvature, so the gain vanishes there although the slope does not.
        slope = models.hessian(np.append(1.0, proposal.step.multipliers)) @ proposal.step.d
        is_level = np.abs(slope).max() <= LEVEL * state.setting.gained(fun)
        return bool(is_level and abs(proposal.gain) <= state.setting.negligible_gain(fun))

    def _announce(
        self, proposal: Proposal, error: float = math.inf, is_proved: bool = False
    ) -> None:
        """Tell the campaign where the models expect the run to go."""
        if not self._space.whole:
            return  # One block's models cannot tell where the whole run is heading.
        forecast = Forecast(
            u=proposal.u,
            fun=float(proposal.step.predicted[0]),
            gain=proposal.gain,
            attainable=proposal.step.attainable,
            interior=proposal.length < INTERIOR * self._trust.radius,
            trusted=self._trusted,
            stationary=self._stationary,
            error=error,
            is_proved=is_proved,
        )
        self._state.announce(forecast)

    def _error_ahead(self, models: Outputs) -> float:
        """Return the Lagrangian's standard error at `LOOK_AHEAD` in the worst-poised direction."""
        lengths, directions = self._space.poisedness(models, self._trust.radius)
        if not lengths.size or lengths[0] > UNEXPLORED:
            return math.inf
        return models.lagrangian_error(LOOK_AHEAD * directions[0], self._surrogate.multipliers)

    def _try(self, models: Outputs, proposal: Proposal) -> Evaluating[None]:
        """Evaluate a model step, and let the iterate, the radius and σ follow."""
        state, trust = self._state, self._trust
        origin = state.iterate
        earlier_error = self._error
        point = yield from self._evaluate(models, proposal)
        state.count_iteration()
        if (yield from self._gradient_check.after_step(origin, point)):
            # The step has missed through no fault of the radius.
            state.accept_candidate()
            return
        self._judge(proposal, point)
        curvature = np.abs(models.hessian(np.append(1.0, self._surrogate.multipliers))).max()
        self.diagnosis.note_step(self._error, curvature * proposal.length**2)
        moved = state.accept_candidate()
        if state.iterate is not point:
            self.missed = point
            if moved:  # Another point of the batch has won.
                trust.widen(state.distance_to(origin))
        state.let_sigma_follow(trust.radius, moved)
        error_persists = trust.misses >= 2 and self._error > PERSISTENT_ERROR * earlier_error
        if self._space.whole and error_persists:
            yield from check_for_noise(state)

    def _evaluate(self, models: Outputs, proposal: Proposal) -> Evaluating[Point]:
        """Return the result of a step; or if that is late, of a spare point that stands in."""
        state, surrogate = self._state, self._surrogate
        self._spares = spares = Spares(state, surrogate, models, proposal, self._trust)
        (point,) = yield from state.evaluate(proposal.u[None], Purpose.MODEL_STEP, spares.stand_in)
        if point.missing:
            point = spares.stand_in() or point
        return (yield from surrogate.hidden_constraint.second_try(point, Purpose.MODEL_STEP))

    def _judge(self, proposal: Proposal, point: Point) -> None:
        """Tell the trust region what has come of a step, whose result is `point`."""
        state, trust, hidden = self._state, self._trust, self._surrogate.hidden_constraint
        length = min(proposal.length, trust.radius)
        if point.barred and point.known is not None and not hidden.known:
            trust.note_barred(length)
            return
        crossed = self._surrogate.crossed_hidden_constraint(proposal, point)
        reduction, ratio = self._reduction(proposal, point)
        successful = not crossed and ratio > POOR and reduction > state.rho * state.merit.unit
        if point.valid and not crossed:
            self._error = abs(reduction - proposal.gain)
            self._trusted = abs(ratio - 1) < 1 - GOOD

        if successful:
            trust.discrete.note_step(proposal.discrete_length, successful=True)
            trust.note_success(length, ratio, hidden.binds)
            self.longest = max(self.longest, proposal.length)
            self._last_length = proposal.length
        elif self._blames_discrete_move(proposal):
            trust.discrete.note_step(proposal.discrete_length, successful=False)
        elif crossed:
            trust.note_crossing()
        elif point.valid and hidden.binds and proposal.gain <= 0:
            pass  # It only drew back from the hidden constraint, and was not meant to gain.
        else:
            trust.note_miss(length, ratio)
            # In a batch, the spare points already improve the geometry.
            is_serial = state.setting.budget.width == 1
            self._prober.allow_repairs(1 if is_serial and point.valid else 0)

    def _reduction(self, proposal: Proposal, point: Point) -> tuple[float, float]:
        """Return the actual reduction of the merit, and its ratio to the predicted reduction."""
        if not point.valid:
            return -math.inf, 0.0
        merit = self._state.merit
        reduction = merit.at(self._state.iterate) - merit.at(point)
        return reduction, reduction / proposal.gain if proposal.gain > 0 else 0.0

    def _blames_discrete_move(self, proposal: Proposal) -> bool:
        """Whether a miss should shrink the discrete radius, and spare the trust radius.

        With no continuous variable to protect, a move within the radius is judged like any other.
        """
        if not proposal.discrete_length:
            return False
        is_beyond_radius = proposal.length > 1.001 * self._trust.radius
        return is_beyond_radius or not self._state.region.lattice.discrete.all()


def lower_sigma_at_stationary_point(state: Workspace, agreed: bool) -> None:
    """Take σ towards the tolerance; fast if there is a second sign that the iterate is optimal.

    That is either that successful steps have led to it, as `agreed` says, or that no offspring of
    the last generation was better.
    """
    beta = STATIONARY_BETA if agreed or state.hopeless else RADIUS_BETA
    state.lower_sigma_towards_tolerance(beta)
