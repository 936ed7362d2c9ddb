"""What a search knows about the noise in its outputs, as one of a few named states."""

import math
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from esmf._types import Floats, Indices
from esmf.options import Options

# Jitter hides differences in the objective of up to this many of its standard deviations.
JITTER_DEVIATIONS = 2


class NoiseState(Enum):
    """What is known."""

    # The user has promised exact values, with `noise=False`. No test is ever made.
    RULED_OUT = auto()
    # Nothing is known, and values are treated as exact.
    UNTESTED = auto()
    # The user has said that there is noise, but no test has measured it yet.
    DECLARED = auto()
    # The last test found no noise.
    EXACT = auto()
    # The noise is so slight that values are treated as exact, down to that resolution.
    JITTER = auto()
    # The objective repeats itself, but has so few digits that its rounding acts like noise.
    ROUNDED = auto()
    # Some output gives another value on each call.
    NOISY = auto()
    # The values are exact, except for some that are far off.
    OUTLIERS = auto()


_FOUND = {NoiseState.ROUNDED, NoiseState.NOISY, NoiseState.OUTLIERS}
#: The states that may follow each one. Noise that matters is never taken back, since counts and
#: other noisy values can tie by chance.
TRANSITIONS: dict[NoiseState, set[NoiseState]] = {
    NoiseState.RULED_OUT: set(),
    NoiseState.UNTESTED: {NoiseState.EXACT, NoiseState.JITTER, *_FOUND},
    NoiseState.DECLARED: _FOUND,
    NoiseState.EXACT: {NoiseState.JITTER, *_FOUND},
    NoiseState.JITTER: {NoiseState.EXACT, *_FOUND},
    NoiseState.ROUNDED: _FOUND,
    NoiseState.NOISY: _FOUND,
    NoiseState.OUTLIERS: set(),
}


class Finding(NamedTuple):
    """What one test has shown.

    Attributes
    ----------
    levels : ndarray, shape (outputs,)
        A rough standard deviation of each output, and zero for one that seems exact.
    rounding : float
        The step to which the objective is rounded, if that is its only noise; or else zero.
    is_slight : bool
        The noise is too small to hold the search up for now.
    has_outliers : bool
        Some replicates agreed exactly, and the others were far off.
    """

    levels: Floats
    rounding: float = 0.0
    is_slight: bool = False
    has_outliers: bool = False


class Noise:
    """The one owner of what all runs of a search know about the noise.

    With several objectives, the runs only seek a feasible point and ignore noise. The front then
    keeps its own estimates, in `front/smoothing.py`.

    Attributes
    ----------
    declared : ndarray, shape (outputs,), or None
        The standard deviations that the user gave, with NaN for those left open.
    """

    def __init__(self, options: Options) -> None:
        self._state = NoiseState.UNTESTED
        if options.noise is not None:
            self._state = NoiseState.DECLARED if options.noise_is_declared else NoiseState.RULED_OUT
        self.declared: Floats | None = None
        self._finding = Finding(np.empty(0))
        self._tolerates_jitter, self._was_jitter = not options.noise_is_declared, False

    @property
    def state(self) -> NoiseState:
        """What is known."""
        return self._state

    @property
    def levels(self) -> Floats | None:
        """A rough standard deviation of each output; None while values are treated as exact."""
        return self._finding.levels if self.is_noisy else None

    @property
    def is_noisy(self) -> bool:
        """Whether measured noise, or rounding, has to be averaged out."""
        return self._state is NoiseState.NOISY or self._state is NoiseState.ROUNDED

    @property
    def has_outliers(self) -> bool:
        """Whether each value must be confirmed by a replicate before it is believed."""
        return self._state is NoiseState.OUTLIERS

    @property
    def rounding(self) -> float:
        """The step to which the objective is rounded, in the state ROUNDED; or else zero."""
        return self._finding.rounding if self._state is NoiseState.ROUNDED else 0.0

    @property
    def jitter(self) -> float:
        """The differences in the objective that are hidden, in the state JITTER; or else zero."""
        if self._state is not NoiseState.JITTER:
            return 0.0
        return JITTER_DEVIATIONS * float(self._finding.levels[0])

    @property
    def was_jitter(self) -> bool:
        """Whether the noise is mere jitter, which is averaged only because nothing else is left."""
        return self._was_jitter

    @property
    def was_tested(self) -> bool:
        """Whether a test has been made, or the user has made one needless."""
        return self._state not in (NoiseState.UNTESTED, NoiseState.DECLARED)

    @property
    def in_objective(self) -> bool:
        """Whether the objective gives another value on each call, as far as is known."""
        if self._state is NoiseState.DECLARED:
            return self.declared is None or bool(self.declared[0] != 0)
        return self._state is NoiseState.NOISY and bool(self._finding.levels[0])

    @property
    def noisy_constraints(self) -> Indices:
        """The constraints that are known to be noisy."""
        levels = self.declared if self.levels is None else self.levels
        return np.flatnonzero(() if levels is None else levels[1:] > 0)

    @property
    def wants_a_replicate(self) -> bool:
        """Whether a replicate would show if the objective is noisy, or how much."""
        return (self._state is NoiseState.UNTESTED or self.in_objective) and self.declared is None

    def declare_sizes(self, deviations: Floats | None) -> None:
        """Take the user's standard deviations, once the number of outputs is known."""
        self.declared = deviations

    def see(self, finding: Finding) -> None:
        """Go to the state that a test at an iterate has shown."""
        if not TRANSITIONS[self._state]:
            return
        if self.is_noisy:
            finding = self._with_earlier_levels(finding)
        if finding.has_outliers:
            self._enter(NoiseState.OUTLIERS, finding)
        elif finding.is_slight and self._tolerates_jitter and not self.is_noisy:
            self._enter(NoiseState.JITTER, finding)
        elif finding.levels.any():
            self._enter(NoiseState.ROUNDED if finding.rounding else NoiseState.NOISY, finding)
        else:
            self._enter(NoiseState.EXACT, finding)

    def see_elsewhere(self, levels: Floats) -> None:
        """Take `levels` from a place far from any iterate. They count only while none are known."""
        if self.is_noisy or not TRANSITIONS[self._state]:
            return
        if levels.any():
            self._enter(NoiseState.NOISY, Finding(levels))
        elif self._state is NoiseState.UNTESTED:
            self._enter(NoiseState.EXACT, Finding(levels))

    def stop_tolerating_jitter(self) -> bool:
        """Treat jitter as noise from now on, and return whether there is any.

        The engine calls this when a search with a budget has nothing else to gain.
        """
        self._tolerates_jitter = False
        if self._state is not NoiseState.JITTER:
            return False
        self._was_jitter = True
        self.see(self._finding)
        return True

    def _with_earlier_levels(self, finding: Finding) -> Finding:
        """Return `finding`, in which an output that has tied keeps the noise that it had."""
        rounding = finding.rounding if finding.levels[0] else self.rounding
        levels = np.where(finding.levels > 0, finding.levels, self._finding.levels)
        return finding._replace(levels=levels, rounding=rounding)

    def _enter(self, state: NoiseState, finding: Finding) -> None:
        assert state is self._state or state in TRANSITIONS[self._state]
        self._state, self._finding = state, finding


def rounding_error(step: float) -> float:
    """Return the standard deviation of the error from rounding to multiples of `step`."""
    return step / math.sqrt(12)
