"""Stands between a solver and a case, to count and time its calls and note what they find."""

import contextlib
import hashlib
import time
import zlib
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.optimize import Bounds, NonlinearConstraint

#: The calls of a run are listed only up to this budget, to save memory.
LONGEST_LIST = 1000


class RunOver(BaseException):
    """Ends a run from inside its function. No solver's ``except Exception`` may swallow it."""


@dataclass(frozen=True)
class Run:
    """What one solver did from one start."""

    budget: int
    evaluations: int
    solved_at: int | None
    best_feasible: float | None
    #: Processor time: in all, and outside the case's functions.
    seconds: float
    solver_seconds: float


def _key(x):
    """A name for a point that is short even for 1,000 variables, and alike for -0.0 and 0.0."""
    return hashlib.blake2b((np.asarray(x, dtype=float) + 0.0).tobytes()).digest()


class Meter:
    """Offers a case as `fun`, `bounds` and `constraints`, and charges once for each point.

    Where the case is noisy, each output of a call can be read once. Asking for it again is a new
    call, with a new draw and a new charge.

    Where the case has derivatives, they are offered as `jac` and as each constraint's ``jac``. A
    point's values and derivatives are one evaluation, whichever of them is asked for first.
    """

    def __init__(self, case, budget, *, stop_when_solved=True):
        self.case = case
        self.budget = budget
        self.stop_when_solved = stop_when_solved
        self.evaluations = 0
        self.solved_at = None
        self.reached_at = [None] * len(case.milestones)  # the evaluation that first met each
        self.best_feasible = None
        self.trace = []  # the true value and violation of each point, in order
        self.calls = []  # each point, and what the solver was shown there
        #: A solver's own answer. One that gives none is taken to mean `best_seen`.
        self.recommended = None
        self.best_seen = None  # the point that looked best, going by what the solver was shown
        self._best_rank = (np.inf, np.inf)
        self._function_seconds = 0.0
        self._shown = {}
        self._unread = {}
        self._gradients = {}
        self._seed_noise(0)

        sample = case.show(case.start(0), np.random.default_rng(0))
        self.relaxed_count = sample.relaxed().size
        self.bounds = Bounds(case.lower.copy(), case.upper.copy())
        self.jac = self.gradient if case.gradient else None
        self.constraints = []
        if sample.g.size:
            self._offer_constraint(self.inequalities, -np.inf, case.inequality_jacobian)
        if sample.h.size:
            self._offer_constraint(self.equalities, 0, case.equality_jacobian)

    def _offer_constraint(self, fun, lower, jacobian):
        given = {"jac": partial(self.derivative, jacobian)} if jacobian else {}
        self.constraints.append(NonlinearConstraint(fun, lower, 0, **given))

    @property
    def is_over(self):
        solved = self.stop_when_solved and self.solved_at is not None
        return solved or self.evaluations >= self.budget

    def fun(self, x):
        return self.outputs(x, reading="f").f

    def inequalities(self, x):
        return self.outputs(x, reading="g").g.copy()

    def equalities(self, x):
        return self.outputs(x, reading="h").h.copy()

    def relaxed(self, x):
        return self.outputs(x, reading="gh").relaxed()

    def gradient(self, x):
        if (key := _key(x)) not in self._gradients:
            self._gradients[key] = self.derivative(self.case.gradient, x)
            for _ in range(self.case.gradient_cost):
                self._charge()
        return self._gradients[key].copy()

    def derivative(self, function, x):
        """Return ``function(x)``. The point is charged for, and the time is not the solver's."""
        self.outputs(x)
        began = time.process_time()
        try:
            return function(np.array(x, dtype=float))
        finally:
            self._function_seconds += time.process_time() - began

    def outputs(self, x, reading="fgh"):
        began = time.process_time()
        try:
            x, key = np.asarray(x, dtype=float) + 0.0, _key(x)  # the sum makes a copy
            if self.case.sample:
                if not self._unread.get(key, set()).issuperset(reading):
                    self._shown[key], self._unread[key] = self._draw(x), set("fgh")
                self._unread[key] -= set(reading)
            elif key not in self._shown:
                self._shown[key] = self._evaluate(x)
            return self._shown[key]
        finally:
            self._function_seconds += time.process_time() - began

    def _seed_noise(self, seed):
        # The last word keeps this stream apart from the one that draws the case's starts.
        self._noise = np.random.default_rng([zlib.crc32(self.case.name.encode()), seed, 1])

    def _charge(self):
        if self.is_over:
            raise RunOver
        self.evaluations += 1

    def _note(self, x, shown):
        if self.budget <= LONGEST_LIST:
            self.calls.append((x, shown))
        violation = self.case.violation(x, shown)
        rank = (0.0 if self.case.accepts(violation) else violation, shown.f)
        if np.isfinite(rank).all() and rank < self._best_rank:
            self._best_rank, self.best_seen = rank, x

    def _draw(self, x):
        """The truth may cost a thousand calls, so a noisy run is judged only by its answer."""
        self._charge()
        shown = self.case.sample(x, self._noise)
        self._note(x, shown)
        return shown

    def _evaluate(self, x):
        self._charge()
        true = self.case.simulate(x)
        shown = self.case.distort(x, true) if self.case.distort else true
        self._note(x, shown)
        violation = self.case.violation(x, true)
        self.trace.append((true.f, violation))
        improves = self.best_feasible is None or true.f < self.best_feasible
        if improves and np.isfinite(shown.f) and self.case.accepts(violation):
            self.best_feasible = true.f
            for i, distance in enumerate(self.case.milestones):
                if self.reached_at[i] is None and true.f <= self.case.best_value + distance:
                    self.reached_at[i] = self.evaluations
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
        self._seed_noise(start)
        began = time.process_time()
        with contextlib.suppress(RunOver):
            solver(self, x0, start)
        seconds = time.process_time() - began
        return Run(
            self.budget,
            self.evaluations,
            self.solved_at,
            self.best_feasible,
            seconds,
            seconds - self._function_seconds,
        )
