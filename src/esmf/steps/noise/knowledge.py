"""What a search knows about the noise in its outputs, and when it tests for more."""

import math

import numpy as np

from esmf._types import EPS, Flags, Floats, Indices
from esmf.options import Options
from esmf.steps.noise.rounding import rounding_step
from esmf.steps.noise.twins import LEAST_NOISE, Twins
from esmf.steps.workspace import Workspace
from esmf.strategy.budget import Budget
from esmf.strategy.point import Point
from esmf.strategy.protocol import Evaluating

# Counts often tie by chance, so while an output does, this many occasions in a row bring a test.
# Otherwise the wait for the next one grows by this factor.
TESTS_OF_TIES, BACKOFF = 6, 3
# Once noise has shown, further twins get this share of the evaluations. They follow its level, and
# look for two that agree, since wild noise may be outliers among exact values.
TWIN_SHARE, OUTLIER_TWINS = 0.04, 12
# A gain below this many standard deviations is lost in the noise of interpolating models.
DROWNED = 30.0
# Twins that differ by this share of an output's spread need no third to show noise.
PLAIN_NOISE = 1e-5
# Noise below this share of what the search deals in is mere jitter, until nothing else is left.
SLIGHT = 1e-5


class Noise:
    """What the runs of one search know about the noise.

    Attributes
    ----------
    declared : ndarray, shape (outputs,), or None
        The standard deviations that the user gave, with NaN for those left open.
    levels : ndarray, shape (outputs,), or None
        A rough standard deviation of each output at the last test, and zero for an exact one.
        None while none is noisy.
    twins : Twins or None
        Those of the last test.
    rounding : float
        The step to which the objective is rounded, if that is its only noise; or else zero.
    outliers : bool
        The values are exact, but for some that are far off. There are no `levels` then.
    was_jitter : bool
        The noise is so slight that the runs have ignored it until the end.
    """

    def __init__(self, options: Options, budget: Budget) -> None:
        self._budget, self._spent = budget, 0
        self._tested = self._glanced = False
        self._ruled_out, self._promised = options.noise is False, options.noise_is_declared
        self.declared: Floats | None = None
        self.levels: Floats | None = None
        self.twins: Twins | None = None
        self.outliers, self.rounding = False, 0.0
        self._slight: tuple[Floats, float] | None = None
        self._minds_slight, self.was_jitter = self._promised, False
        self._at_jump: Point | None = None
        self._occasions, self._next_test, self._outlier_twins = 0, 1, 0

    @property
    def rounding_error(self) -> float:
        """The standard deviation that `rounding` gives the objective."""
        return self.rounding / math.sqrt(12)

    @property
    def in_objective(self) -> bool:
        """Whether the objective gives another value on each call, as far as is known."""
        if self.levels is not None:
            return bool(self.levels[0]) and not self.rounding
        return (
            self._promised
            and not self.outliers
            and (self.declared is None or self.declared[0] != 0)
        )

    @property
    def was_tested(self) -> bool:
        """Whether twins, or the user, have said if there is any noise."""
        return self._ruled_out or self._tested or self._glanced

    @property
    def noisy_rows(self) -> Indices:
        """The rows that are known to be noisy."""
        levels = self.declared if self.levels is None else self.levels
        return np.flatnonzero(() if levels is None else levels[1:] > 0)

    @property
    def _affordable(self) -> bool:
        return self._spent < TWIN_SHARE * (self._budget.spent + self._budget.horizon)

    @property
    def is_open(self) -> bool:
        """Whether twins would show anything: noise is neither ruled out, nor of a declared size."""
        exact = self._ruled_out or ((self._tested or self._glanced) and not self.in_objective)
        return not exact and self.declared is None

    def see_twins(self, first: Floats, second: Floats, spreads: Floats) -> None:
        """Take the values of twins at a random place, where no jump or steep slope will be."""
        gaps, self._glanced = abs(first - second), True
        gaps *= gaps > PLAIN_NOISE * spreads + 1e3 * EPS * abs(first)
        if self.levels is None and gaps.any() and not self.outliers:
            self.levels = gaps

    def rule_out(self, state: Workspace) -> Evaluating[bool]:
        """Return whether the values are exact, after a test if there has been none."""
        if not self._tested and self.levels is None:
            self._next_test = 0
            yield from self.test(state)
        return self.levels is None

    def explains(self, state: Workspace) -> Evaluating[bool]:
        """Return whether jitter is why the models have found no optimum where σ ran out."""
        self._next_test = 0
        yield from self.test(state)
        hidden = DROWNED * state.setting.jitter
        return bool(hidden and state.forecast and state.forecast.gain < hidden)

    def mind_slight_noise(self) -> bool:
        """Treat the jitter as noise from now on, and return whether there is any."""
        slight, self._slight, self._minds_slight = self._slight, None, True
        if slight is not None:
            (self.levels, self.rounding), self.was_jitter = slight, True
        return slight is not None

    def expect_change(self) -> None:
        """Test again at the next occasion, since a new run may meet another level."""
        if self.levels is not None:
            self._next_test = self._occasions + 1

    def drowns(self, state: Workspace, gain: float) -> bool:
        """Whether a `gain` in merit at the iterate is too small to be seen without averaging."""
        if self.levels is None:
            return False
        limits, rows, spread = state.merit.limits, state.values[1:], DROWNED * self.levels[1:]
        near = (rows + spread > limits.upper) | (rows - spread < limits.lower)
        level = np.append(1.0, near * state.merit.weights / state.merit.scales) @ self.levels
        return bool(level > 0 and gain < DROWNED * level)

    def test(self, state: Workspace) -> Evaluating[None]:
        """Evaluate a twin or two of the iterate, if that is due."""
        self._occasions += 1
        if self._ruled_out or self.outliers:
            return
        setting = state.setting
        slight = SLIGHT * setting.size_of_gains(state.iterate.fun)
        rounding = self._suspected_rounding(state, slight)
        if state.region.lattice.present:  # The best discrete values come before any digits.
            slight = max(slight, rounding)
        known = self._slight is not None and self._slight[0][0] <= slight
        urgent = (rounding or self._slight or self._promised) and self.levels is None and not known
        due = self._occasions >= self._next_test and (self.levels is None or self._affordable)
        if not (due or urgent):
            return
        self._next_test = BACKOFF * self._occasions
        levels = np.full(state.values.size, np.nan) if self.declared is None else self.declared
        if (unknown := np.isnan(levels)).any():
            levels = np.where(unknown, (yield from self._measure(state, unknown)), levels)
        if rounding and self.twins and len(self.twins.points) > 1 and not self.twins.ranges[0]:
            self.rounding = rounding
            levels[0] = self.rounding_error
        elif levels[0]:
            self.rounding = 0.0
        if self.levels is not None:
            levels = np.where(levels > 0, levels, self.levels)
        if self._promised and not levels.any():
            levels[0] = LEAST_NOISE * state.merit.unit  # The regression will learn better.
        self._tested, self._slight, setting.jitter = True, None, 0.0
        is_slight = 0 < levels[0] <= slight and (levels[1:] <= state.options.feasibility_tol).all()
        if is_slight and self.levels is None and not self._minds_slight:
            self._slight, self.rounding = (levels, self.rounding), 0.0
            setting.jitter = 2 * levels[0]
            return
        self.levels = levels if levels.any() and not self.outliers else None

    def _suspected_rounding(self, state: Workspace, slight: float) -> float:
        """Return the step to which the objective seems rounded, if it is `slight` or in the way."""
        if self.levels is not None or self.declared is not None:
            return 0.0
        values, fun = state.archive.values[:, 0], state.iterate.fun
        step, lattice = rounding_step(values, fun), state.region.lattice
        in_the_way = lattice.present or np.count_nonzero(values == fun) > 1
        # Values that depend on discrete variables alone have few digits of their own accord.
        return step * ((in_the_way or step < slight) and not lattice.discrete.all())

    def _measure(self, state: Workspace, unknown: Flags) -> Evaluating[Floats]:
        """Return the noise in each output, or zeros if there is no sign of any."""
        origin, none = state.archive.point(state.iterate.index), np.zeros(unknown.size)
        if (
            origin is None
            or origin is self._at_jump
            or (state.region.lattice.discrete.all() and not self._promised)
        ):
            return none
        # Each test needs new points, since a known one is not evaluated again.
        twins = self.twins = Twins(state, origin, stretch=1 + math.log(self._occasions))
        yield from self._add(twins)
        if (unknown & twins.tied()).any() and self._occasions < TESTS_OF_TIES:
            self._next_test = self._occasions + 1
        if not (odd := unknown & twins.differing()).any():
            return none
        # A jump right beside the iterate looks like counts that tie, until one of them does not.
        known = self._promised or self.levels is not None
        for _ in range(TESTS_OF_TIES):
            yield from self._add(twins)
            if len(twins.points) < 3:
                continue
            odd &= twins.crooked()
            if known or not odd.any() or twins.erratic()[odd].any():
                break
        else:
            self._at_jump = origin
            return none
        while twins.wild()[odd].any() and self._outlier_twins < OUTLIER_TWINS:
            if twins.show_outliers(odd):
                self.outliers = True
                break
            if not (self._affordable or twins.agreeing(odd).any()):
                break
            self._outlier_twins += 1
            yield from self._add(twins)
        return odd * twins.deviations

    def _add(self, twins: Twins) -> Evaluating[None]:
        self._spent += 1
        yield from twins.add()
