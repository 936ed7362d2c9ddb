"""When a restart of CMA-ES begins, of which kind, and what share of the evaluations it gets.

Such a restart runs in the background, beside the local runs. A global one explores a rugged
objective. A nearby one checks an incumbent at which a local run's step size has collapsed.
Efforts are in units of n + 5 evaluations.
"""

import math
from enum import Enum, auto

import numpy as np

from esmf.campaign.context import Context
from esmf.campaign.optima import Optima
from esmf.campaign.outcome import Ending, Outcome
from esmf.campaign.places import Places
from esmf.data.account import LEAST_RATE, Account
from esmf.data.point import Point
from esmf.explore.cma_restart import CmaRestart, Population
from esmf.explore.ruggedness_test import RuggednessTest
from esmf.strategy.cma import default_popsize

# From this effort on, restarts of CMA-ES join in on any landscape.
ANY_LANDSCAPE_AFTER = 60
# Ruggedness is tested at these efforts, for as long as no two runs agree.
RUGGEDNESS_TESTS = 10, 24
# A restart's usual share of the evaluations.
USUAL_SHARE = 0.5
# Its share on a rugged objective, or once local runs have stopped finding better optima.
LARGE_SHARE = 0.85
# Local runs count as having stopped after this effort with no better optimum.
LOCAL_PATIENCE = 30
# A global population is as large as the evaluations to come allow for this many generations.
GENERATIONS = 130
# It is at least this many times CMA-ES's default size, so that it can average over ripples.
LEAST_POPULATION = 2.2
# It has at most this many members for each variable.
LARGEST_POPULATION = 8
# That cap lies within this range, whatever the number of variables.
CAP_RANGE = 30, 200
# Its first step size, in box widths.
GLOBAL_SIGMA = 0.2
# The first nearby population is this many times CMA-ES's default size. Later ones are larger.
NEARBY_POPULATION = 2
# Its first step size, in box widths.
NEARBY_SIGMA = 0.02

BackgroundRun = CmaRestart | RuggednessTest


class Scope(Enum):
    """Where the next restart is to search."""

    NEARBY = auto()
    GLOBAL = auto()


class RestartPolicy:
    """Chooses the background runs.

    Attributes
    ----------
    last : CmaRestart or None
        The latest restart that has ended.
    """

    def __init__(self, context: Context, optima: Optima, places: Places) -> None:
        self._context, self._optima, self._places = context, optima, places
        self.last: CmaRestart | None = None
        self._under_check: Outcome | None = None
        self._polish_has_failed = self._a_global_one_has_paid = False
        self._tests = self._nearby_restarts = self._global_restarts = 0
        self._account = Account()

    @property
    def incumbent_is_in_doubt(self) -> bool:
        """Whether local runs failed to settle the incumbent, and no restart has ended since."""
        best = self._optima.best
        if not self._context.allows_cma_restarts:
            return False
        if best is None or best.ending is not Ending.COLLAPSED:
            return self._polish_has_failed
        return self._polish_has_failed or not self._context.shortfall(best.point)

    def share(self, run: BackgroundRun, idle_effort: float) -> float:
        """Return `run`'s share of the evaluations, that effort after the last better optimum."""
        if isinstance(run, RuggednessTest):
            return 1.0
        # Ruggedness elsewhere says nothing against the basin that the first run is still in.
        is_stuck = self._optima.found and not self._optima.runs_agree
        is_needed = self._context.landscape.is_rugged and is_stuck and not run.is_nearby
        if self._context.descent_pays and not is_needed:
            return LEAST_RATE
        share = LARGE_SHARE if is_needed or idle_effort >= LOCAL_PATIENCE else USUAL_SHARE
        return share * self._account.rate / (share * self._account.rate + 1 - share)

    def next_run(self, current: BackgroundRun | None, is_polishing: bool) -> BackgroundRun | None:
        """Return a run to begin now, in place of the `current` one, if it is time."""
        context, best = self._context, self._context.incumbent.point
        if best is None or not context.allows_cma_restarts or isinstance(current, RuggednessTest):
            return None
        if current is None and self._test_is_due():
            self._tests += 1
            return RuggednessTest(context, *self._places.box())
        if (scope := self._next_scope(best, current, is_polishing)) is None:
            return None
        self._under_check = self._optima.best if scope is Scope.NEARBY else None
        population = self._nearby(best) if scope is Scope.NEARBY else self._across_the_box(best)
        return CmaRestart(context, context.incumbent, context.resolution, population)

    def note_polish(self, outcome: Outcome) -> None:
        """See the end of a local run that was to take the incumbent to convergence."""
        best = self._context.incumbent.point
        if best is not None and self._context.allows_cma_restarts:
            is_vouched_for = outcome.settled or self._optima.certificate(best) is not None
            self._polish_has_failed = best.violation == 0 and not is_vouched_for

    def note_end(self, run: CmaRestart) -> bool:
        """See the end of a restart. Return whether what it has found is worth a local run."""
        find, checked, best = run.find, self._under_check, self._context.incumbent.point
        self.last, self._polish_has_failed = run, False
        self._account.close_turn(run.has_paid)
        self._a_global_one_has_paid |= run.has_paid and not run.is_nearby
        if checked is not None and checked.ending is Ending.COLLAPSED:
            has_held = run.has_examined_incumbent and not self._optima.beats(find, checked)
            checked.settle_doubt(has_held)
        is_promising = best is not None and find.violation > 0 and find.fun < best.fun
        return find.valid and (is_promising or not (checked and self._optima.certificate(find)))

    def _test_is_due(self) -> bool:
        context, landscape = self._context, self._context.landscape
        is_needless = landscape.is_rugged or context.region.lattice.discrete.all()
        if self._tests == len(RUGGEDNESS_TESTS) or is_needless or not context.options.open_ended:
            return False
        if context.model.applies:
            # The test of convexity costs less, and has the first word; but a slow descent must
            # not use up the evaluations that a population would need.
            is_late = context.effort >= RUGGEDNESS_TESTS[-1]
            is_wanted = context.has_ample_budget and (landscape.is_multimodal or is_late)
        else:
            is_wanted = not context.descent_pays
        # Checking a doubtful incumbent takes long, and is wasted on one optimum of many.
        comes_before_a_check = self.incumbent_is_in_doubt and not self._tests
        is_time = context.effort >= RUGGEDNESS_TESTS[self._tests] or comes_before_a_check
        return is_wanted and is_time and not self._optima.runs_agree

    def _next_scope(
        self, best: Point, current: CmaRestart | None, is_polishing: bool
    ) -> Scope | None:
        """Return that of a restart to begin now, or None if none is due."""
        context, last, is_rugged = self._context, self.last, self._context.landscape.is_rugged
        is_time = context.options.open_ended and (
            is_rugged or context.effort >= ANY_LANDSCAPE_AFTER
        )
        has_many_optima = is_time and (is_rugged or self._optima.are_far_apart)
        # Refining one of many optima must not hold up the look at them all. That takes one global
        # restart, and a second if the first has paid.
        must_explore = has_many_optima and self._global_restarts <= self._a_global_one_has_paid
        nearby_is_needless = has_many_optima and self._optima.certificate(best) is not None
        if current is not None:
            is_in_the_way = current.is_nearby and (must_explore or nearby_is_needless)
            return Scope.GLOBAL if is_in_the_way and current.best is not best else None
        if must_explore:
            return Scope.GLOBAL
        if not is_time:
            return Scope.NEARBY if self.incumbent_is_in_doubt else None
        if last is None:
            return Scope.GLOBAL if has_many_optima else Scope.NEARBY
        if self.incumbent_is_in_doubt:
            return Scope.GLOBAL if last.is_nearby else Scope.NEARBY
        if is_polishing:  # The last restart's find comes first, since the search may end with it.
            return None
        return Scope.GLOBAL if last.is_nearby or nearby_is_needless else Scope.NEARBY

    def _nearby(self, best: Point) -> Population:
        self._nearby_restarts += 1
        size = NEARBY_POPULATION * default_popsize(best.u.size) * math.sqrt(self._nearby_restarts)
        axes = self._context.scale.axes_at(best.u)
        return Population(best.u, axes, NEARBY_SIGMA, int(size), is_nearby=True)

    def _across_the_box(self, best: Point) -> Population:
        """Return a population about the box's centre, then about `best`, and then anywhere."""
        context, n, (low, high) = self._context, best.u.size, self._places.box()
        first_means, number = ((low + high) / 2, best.u), self._global_restarts
        mean = first_means[number] if number < len(first_means) else self._places.random_place()
        self._global_restarts += 1
        cap = int(np.clip(LARGEST_POPULATION * n, *CAP_RANGE))
        size = min(context.budget.horizon // GENERATIONS, cap)
        size = max(size, int(LEAST_POPULATION * default_popsize(n)))
        axes = np.maximum(context.scale.axes_at(mean), context.scale.shortened)
        sigma = GLOBAL_SIGMA * float(((high - low) / axes).mean())
        return Population(context.region.project(mean), axes, sigma, size, is_nearby=False)
