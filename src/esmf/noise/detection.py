"""The test for noise: how often it is made, and what it concludes.

A test evaluates a replicate of a run's iterate. If an output differs by more than round-off, more
replicates follow, until they show that no steep slope, kink or jump explains the difference. That
output is then noisy. `Noise.see` turns the finding into a state. Runs offer occasions for a test
through `local/noise_checks.py`, and `NoiseTest` decides which of those bring one.

An iterate is often at a kink or a jump, but an arbitrary point is not. So there a difference that
is `plain_noise` needs no further replicate, and `Noise.see_elsewhere` takes it. Three callers use
that: `explore/convexity_test.py`, `noise/told_replicates.py` and `front/engine.py`.
"""

import math
from typing import NamedTuple

import numpy as np

from esmf._types import Flags, Floats
from esmf.data.archive import Archive
from esmf.data.budget import Budget
from esmf.data.point import Point
from esmf.data.request import Evaluating
from esmf.noise.replicates import LEAST_NOISE, ROUND_OFF, Replicates
from esmf.noise.rounding import rounding_step
from esmf.noise.state import JITTER_DEVIATIONS, Finding, Noise, NoiseState, rounding_error
from esmf.options import Options
from esmf.problem.region import Region

# Noise below this share of the objective's scale is mere jitter, and values count as exact. At an
# iterate that scale is `Setting.size_of_gains`. At an arbitrary point it is the output's spread.
SLIGHT = 1e-5
# After a test, the count of occasions must grow by this factor before the next.
BACKOFF = 3
# Counts often tie by chance, so while an output ties, this many occasions in a row bring a test.
TESTS_OF_TIES = 6
# A difference that this many further replicates cannot tell from a jump is taken for one.
TRIES_BESIDE_A_JUMP = 6
# Once noise has shown, further replicates get at most this share of the evaluations.
REPLICATE_SHARE = 0.04
# Wild noise may be outliers among exact values. A search spends this many replicates to find out.
OUTLIER_REPLICATES = 12


def plain_noise(first: Floats, second: Floats, spreads: Floats) -> Floats:
    """Return the noise in each output that an arbitrary point and one replicate of it show."""
    gaps = abs(first - second)
    levels: Floats = gaps * (gaps > SLIGHT * spreads + ROUND_OFF * abs(first))
    return levels


class Vicinity(NamedTuple):
    """What a test must know of the run at whose iterate it is made.

    Attributes
    ----------
    iterate : Point
    archive : Archive
        The run's points, which show how much each output varies.
    region : Region
    axes : ndarray, shape (n,)
        The length of a unit step in each coordinate.
    units : ndarray, shape (outputs,), or None
        The typical change of each output, if the run has measured that yet.
    size_of_gains : float
        The lesser of |f| and what the search has gained.
    """

    iterate: Point
    archive: Archive
    region: Region
    axes: Floats
    units: Floats | None
    size_of_gains: float

    def replicates(self, origin: Point, stretch: float = 1.0) -> Replicates:
        """Return an empty set of replicates of the valid point `origin`."""
        assert origin.values is not None
        spreads = np.zeros(origin.values.size)
        if len(self.archive):
            spreads = np.median(np.abs(self.archive.values - origin.values), axis=0)
        if self.units is not None:
            spreads = np.maximum(spreads, self.units)
        return Replicates(origin, self.region, self.axes, spreads, stretch)


class NoiseTest:
    """Tests ever more rarely, on the occasions that runs offer, and tells `noise` what it finds.

    An occasion is the end of a run's model steps, two misses in a row that look like noise, or a
    round of regression. A poll and finite differences demand a test, if there has been none.

    Attributes
    ----------
    replicates : Replicates or None
        Those of the latest test, which a regression can use as samples.
    """

    def __init__(self, noise: Noise, options: Options, budget: Budget) -> None:
        self._noise, self._options, self._budget = noise, options, budget
        self.replicates: Replicates | None = None
        self._has_run = False
        self._occasions, self._next_occasion = 0, 1
        self._spent = self._spent_on_outliers = 0
        self._beside_a_jump: Point | None = None

    @property
    def has_run(self) -> bool:
        """Whether any iterate has been tested."""
        return self._has_run

    @property
    def _is_affordable(self) -> bool:
        return self._spent < REPLICATE_SHARE * (self._budget.spent + self._budget.horizon)

    def expect_another_level(self) -> None:
        """Test at the next occasion if there is noise, since its level may depend on the place."""
        if self._noise.is_noisy:
            self._next_occasion = self._occasions + 1

    def run(self, vicinity: Vicinity, at_once: bool = False) -> Evaluating[None]:
        """Count an occasion, and test if that is due, or is wanted `at_once`."""
        self._occasions += 1
        if at_once:
            self._next_occasion = 0
        if self._noise.state in (NoiseState.RULED_OUT, NoiseState.OUTLIERS):
            return
        slight = SLIGHT * vicinity.size_of_gains
        rounding = self._suspected_rounding(vicinity, slight)
        if vicinity.region.lattice.present:  # The best discrete values come before any digits.
            slight = max(slight, rounding)
        if self._is_due(bool(rounding), slight):
            self._next_occasion = BACKOFF * self._occasions
            finding = yield from self._test(vicinity, rounding, slight)
            self._has_run = True
            self._noise.see(finding)

    def _is_due(self, seems_rounded: bool, slight: float) -> bool:
        noise, is_time = self._noise, self._occasions >= self._next_occasion
        if noise.is_noisy:
            return is_time and self._is_affordable
        if noise.state is NoiseState.JITTER:
            has_come_to_matter = noise.jitter > JITTER_DEVIATIONS * slight
            return is_time or has_come_to_matter
        return is_time or seems_rounded or noise.state is NoiseState.DECLARED

    def _suspected_rounding(self, vicinity: Vicinity, slight: float) -> float:
        """Return the step to which the objective seems rounded, if it is `slight` or in the way."""
        if self._noise.is_noisy or self._noise.declared is not None:
            return 0.0
        values, fun = vicinity.archive.values[:, 0], vicinity.iterate.fun
        step, lattice = rounding_step(values, fun), vicinity.region.lattice
        in_the_way = lattice.present or np.count_nonzero(values == fun) > 1
        # Values that depend on discrete variables alone have few digits of their own accord.
        return step * ((in_the_way or step < slight) and not lattice.discrete.all())

    def _test(self, vicinity: Vicinity, rounding: float, slight: float) -> Evaluating[Finding]:
        """Return the noise of each output: as it was declared, or else as replicates show it."""
        assert vicinity.iterate.values is not None
        noise, has_outliers = self._noise, False
        levels = np.full(vicinity.iterate.values.size, np.nan)
        if noise.declared is not None:
            levels = noise.declared.copy()
        if (unknown := np.isnan(levels)).any():
            measured = yield from self._measure(vicinity, unknown)
            levels, has_outliers = np.where(unknown, measured.levels, levels), measured.has_outliers
        if rounding and self.replicates and self.replicates.have_one_objective:
            levels[0] = rounding_error(rounding)
        else:
            rounding = 0.0
        if noise.state is NoiseState.DECLARED and not levels.any():
            # The user's word holds. A regression will learn the true level.
            levels[0] = LEAST_NOISE * (1.0 if vicinity.units is None else vicinity.units[0])
        is_slight = 0 < levels[0] <= slight and (levels[1:] <= self._options.feasibility_tol).all()
        return Finding(levels, rounding, bool(is_slight), has_outliers)

    def _measure(self, vicinity: Vicinity, outputs: Flags) -> Evaluating[Finding]:
        """Evaluate replicates of the iterate, and return the noise that they show in `outputs`."""
        origin = vicinity.archive.point(vicinity.iterate.index)
        none = Finding(np.zeros(outputs.size))
        is_declared = self._options.noise_is_declared
        has_no_neighbours = vicinity.region.lattice.discrete.all() and not is_declared
        if origin is None or origin is self._beside_a_jump or has_no_neighbours:
            return none
        # Each test needs new points, since a known one is not evaluated again.
        replicates = self.replicates = vicinity.replicates(origin, 1 + math.log(self._occasions))
        yield from self._add(replicates)
        if (outputs & replicates.tied()).any() and self._occasions < TESTS_OF_TIES:
            self._next_occasion = self._occasions + 1
        if not (suspects := outputs & replicates.differing()).any():
            return none
        noisy = yield from self._rule_out_shape(replicates, suspects)
        if noisy is None:
            self._beside_a_jump = origin
            return none
        has_outliers = yield from self._look_for_outliers(replicates, noisy)
        return Finding(noisy * replicates.deviations, has_outliers=has_outliers)

    def _rule_out_shape(self, replicates: Replicates, suspects: Flags) -> Evaluating[Flags | None]:
        """Return which `suspects` no slope explains; or None if a jump or a kink explains them."""
        is_expected = self._options.noise_is_declared or self._noise.is_noisy
        # A jump right beside the iterate looks like counts that tie, until one of them does not.
        for _ in range(TRIES_BESIDE_A_JUMP):
            yield from self._add(replicates)
            if len(replicates.points) < 3:
                continue
            suspects = suspects & replicates.crooked()
            if is_expected or not suspects.any() or replicates.erratic()[suspects].any():
                return suspects
        return None

    def _look_for_outliers(self, replicates: Replicates, noisy: Flags) -> Evaluating[bool]:
        """Return whether wild noise turns out to be outliers among values that agree exactly."""
        while replicates.wild()[noisy].any() and self._spent_on_outliers < OUTLIER_REPLICATES:
            if replicates.show_outliers(noisy):
                return True
            if not (self._is_affordable or replicates.agreeing(noisy).any()):
                break
            self._spent_on_outliers += 1
            yield from self._add(replicates)
        return False

    def _add(self, replicates: Replicates) -> Evaluating[None]:
        self._spent += 1
        yield from replicates.add()
