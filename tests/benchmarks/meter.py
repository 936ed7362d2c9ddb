"""The referee between a solver and a case: it counts, times and judges every point."""

import contextlib
import hashlib
import time
from dataclasses import dataclass

import numpy as np
from scipy.optimize import Bounds, NonlinearConstraint


class RunOver(BaseException):
    """Ends a run from inside its function. No solver's ``except Exception`` may swallow it."""


@dataclass(frozen=True)
class Run:
    """What one solver did from one start."""

    budget: int
    evaluations: int
    solved_at: int | None
    best_feasible: float | None
    seconds: float  # for a run that stops when solved, this is the time to the target
    solver_seconds: float

    def solved_within(self, budget):
        return self.solved_at is not None and self.solved_at <= budget

    def cost(self, budget):
        return self.solved_at if self.solved_within(budget) else budget


class Meter:
    """Offers a case as `fun`, `bounds` and `constraints`, and charges once for each point."""

    def __init__(self, case, budget, *, stop_when_solved=True):
        self.case = case
        self.budget = budget
        self.stop_when_solved = stop_when_solved
        self.evaluations = 0
        self.solved_at = None
        self.best_feasible = None
        self.trace = []  # the true value and violation of each point, in order
        self._function_seconds = 0.0
        self._shown = {}

        sample = case.simulate(case.start(0))
        self.relaxed_count = sample.relaxed().size
        self.bounds = Bounds(case.lower.copy(), case.upper.copy())
        self.constraints = []
        if sample.g.size:
            self.constraints.append(NonlinearConstraint(self.inequalities, -np.inf, 0))
        if sample.h.size:
            self.constraints.append(NonlinearConstraint(self.equalities, 0, 0))

    @property
    def is_over(self):
        solved = self.stop_when_solved and self.solved_at is not None
        return solved or self.evaluations >= self.budget

    def fun(self, x):
        return self.outputs(x).f

    def inequalities(self, x):
        return self.outputs(x).g.copy()

    def equalities(self, x):
        return self.outputs(x).h.copy()

    def relaxed(self, x):
        return self.outputs(x).relaxed()

    def outputs(self, x):
        began = time.perf_counter()
        try:
            x = np.asarray(x, dtype=float) + 0.0  # a copy, in which -0.0 and 0.0 are one point
            key = hashlib.blake2b(x.tobytes()).digest()  # short, even for 1,000 variables
            if key not in self._shown:
                self._shown[key] = self._evaluate(x)
            return self._shown[key]
        finally:
            self._function_seconds += time.perf_counter() - began

    def _evaluate(self, x):
        if self.is_over:
            raise RunOver
        self.evaluations += 1
        true = self.case.simulate(x)
        shown = self.case.distort(x, true) if self.case.distort else true
        violation = self.case.violation(x, true)
        self.trace.append((true.f, violation))
        improves = self.best_feasible is None or true.f < self.best_feasible
        if improves and np.isfinite(shown.f) and self.case.accepts(violation):
            self.best_feasible = true.f
            if self.solved_at is None and self.case.is_solved(true.f, violation):
                self.solved_at = self.evaluations
        if self.stop_when_solved and self.solved_at is not None:
            raise RunOver
        return shown

    def best_within(self, evaluations):
        """The value and violation of the best feasible point, or else of the least infeasible."""
        points = [point for point in self.trace[:evaluations] if not np.isnan(point).any()]
        feasible = [point for point in points if self.case.accepts(point[1])]
        return min(feasible) if feasible else min(points, key=lambda point: point[1])

    def run(self, solver, start):
        """Run ``solver(meter, x0, seed)`` from the numbered start, which is also the seed."""
        x0 = self.case.start(start)
        began = time.perf_counter()
        with contextlib.suppress(RunOver):
            solver(self, x0, start)
        seconds = time.perf_counter() - began
        return Run(
            self.budget,
            self.evaluations,
            self.solved_at,
            self.best_feasible,
            seconds,
            seconds - self._function_seconds,
        )
