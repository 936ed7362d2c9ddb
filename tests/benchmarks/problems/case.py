"""A problem as a run sees it: one simulation, a rule for starts and a rule for "solved"."""

import zlib
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

EQUALITY_SLACK = 1e-4


class Outputs(NamedTuple):
    """The objective, the inequalities (<= 0) and the equalities (== 0) at one point."""

    f: float
    g: np.ndarray
    h: np.ndarray

    @classmethod
    def of(cls, f, g=(), h=()):
        return cls(float(f), np.asarray(g, dtype=float), np.asarray(h, dtype=float))

    def failed(self):
        return Outputs(np.nan, np.full_like(self.g, np.nan), np.full_like(self.h, np.nan))

    def relaxed(self):
        """Every constraint as a smooth inequality, with two for each equality."""
        if not self.h.size:
            return self.g.copy()
        return np.concatenate([self.g, self.h - EQUALITY_SLACK, -self.h - EQUALITY_SLACK])


@dataclass(frozen=True, eq=False)
class Case:
    name: str
    simulate: Callable[[np.ndarray], Outputs]
    lower: np.ndarray
    upper: np.ndarray
    best_value: float
    relative_gap: float = 1e-4
    absolute_gap: float = 0.0
    max_violation: float = 1e-5
    #: Turns (x, the true outputs) into what the solver is shown.
    distort: Callable[[np.ndarray, Outputs], Outputs] | None = None
    #: A start that takes the place of the box centre; the other starts are drawn near it.
    x0: np.ndarray | None = None
    #: How near, as a share of each variable's size.
    start_spread: float = 0.1
    #: Turns (x, a generator) into one noisy call. `simulate` is then the truth, for the judge.
    sample: Callable[[np.ndarray, np.random.Generator], Outputs] | None = None
    #: The size of f - best_value at a typical point of the box, which is the unit of a gap.
    typical_gap: float | None = None
    #: Which variables are declared to be integers.
    integrality: np.ndarray | None = None
    #: Which are declared to be categories.
    categorical: np.ndarray | None = None
    #: The standard deviation of the noise in f, where that is the same everywhere.
    deviation: float | None = None
    #: The gradient of f as a solver is given it, which may be wrong.
    gradient: Callable[[np.ndarray], np.ndarray] | None = None
    #: The further evaluations that a gradient takes, where it is itself made of calls of f.
    gradient_cost: int = 0
    #: The Jacobians of the inequalities and of the equalities, if a solver is given them.
    inequality_jacobian: Callable[[np.ndarray], np.ndarray] | None = None
    equality_jacobian: Callable[[np.ndarray], np.ndarray] | None = None
    #: Distances above `best_value`. A run's record says when it first came within each.
    milestones: tuple[float, ...] = ()

    @cached_property
    def target(self):
        gap = self.relative_gap * max(abs(self.best_value), 0.01)
        return self.best_value + gap + self.absolute_gap

    @cached_property
    def box(self):
        """Where peers scale to and restart in: the bounds, with open ends closed around x0."""
        if self.x0 is None:
            return self.lower, self.upper
        # COBYLA's first radius, a quarter of this box, is then scipy's default for x0 of size 1.
        reach = 2 * np.maximum(np.abs(self.x0), 1)
        return (
            np.where(np.isfinite(self.lower), self.lower, self.x0 - reach),
            np.where(np.isfinite(self.upper), self.upper, self.x0 + reach),
        )

    def start(self, index):
        """Start 0 is x0 or the box centre. The rest are random, and alike for every solver."""
        if index == 0:
            return (self.lower + self.upper) / 2 if self.x0 is None else self.x0.copy()
        rng = np.random.default_rng([zlib.crc32(self.name.encode()), index])
        if self.x0 is None:
            return rng.uniform(self.lower, self.upper)
        reach = self.start_spread * np.maximum(np.abs(self.x0), 1)
        return rng.uniform(
            np.maximum(self.x0 - reach, self.lower), np.minimum(self.x0 + reach, self.upper)
        )

    def random_point(self, rng):
        x = rng.uniform(self.lower, self.upper)
        return x if self.integrality is None else np.where(self.integrality, np.rint(x), x)

    def typical_outputs(self, count=200):
        """The median sizes of f - best_value and of each inequality, over the box."""
        rng = np.random.default_rng(0)
        sample = [self.simulate(self.random_point(rng)) for _ in range(count)]
        gap = np.nanmedian([abs(outputs.f - self.best_value) for outputs in sample])
        return float(gap), np.nanmedian([np.abs(outputs.g) for outputs in sample], axis=0)

    def show(self, x, rng):
        """What a solver gets from one call at x."""
        if self.sample:
            return self.sample(x, rng)
        true = self.simulate(x)
        return self.distort(x, true) if self.distort else true

    def violation(self, x, outputs):
        """The l1 violation. It includes the bounds, since COBYLA steps outside them."""
        excess = np.concatenate([outputs.relaxed(), self.lower - x, x - self.upper])
        off_lattice = 0 if self.integrality is None else np.abs(x - np.rint(x)) @ self.integrality
        return float(np.maximum(excess, 0).sum() + off_lattice)

    def accepts(self, violation):
        return violation == 0 or violation < self.max_violation

    def is_solved(self, value, violation):
        return value <= self.target and self.accepts(violation)
