"""The search for the best design that meets its limits wherever it lies within its tolerances.

It begins at the nominal optimum, and repeats two steps:

1. A local run solves the problem with tightened limits: `tightened.py`.
2. Its answer is checked, and each margin becomes what the worst deviation has added there.

That is cheap, but only works while the margins hold still. Where one does not, as beside a
resonance, its worst deviations become scenarios, and a trust region keeps the runs near the best
design so far, or near a better one that only needs repair.
"""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.optimize import OptimizeResult

from esmf._types import Floats
from esmf.asking.search import Search
from esmf.campaign.stopping import DONE
from esmf.data.ledger import Evaluation
from esmf.layers.plan import Stage
from esmf.layers.sides import Sides
from esmf.layers.tightened import FIRST_STEP, SAFETY, Tightened
from esmf.layers.tolerances import Tolerances
from esmf.layers.worst_case import Check, Checker
from esmf.problem.constraints import Declared
from esmf.results.description import Description
from esmf.results.sensitivity import slopes_at
from esmf.status import Status

# The two steps are repeated at most this often from one start.
MOST_ROUNDS = 20
# They end once this many designs in a row have not been clearly better than the best.
MISSES = 4
# A design that breaks a limit is clearly better if it does so by less than this share as much.
HEADWAY = 0.9
# One that passes is clearly better by this share of the objective.
NEGLIGIBLE = 1e-3
# The first margins come from slopes, and are this much wider, so that the first check may pass.
FIRST_SAFETY = 0.03
# A margin holds still if a check changes it by less than this share of what the tolerances add.
STILL = 0.15
# A run would make use of every deviation that is no scenario. So after a bad surprise, the next
# must stay within this share of the distance that it went.
SHRINKAGE = 0.5
# A design from this share of the trust radius on is held back by it, and so is no optimum.
EDGE = 0.99


class Candidate(NamedTuple):
    """A design's `check`, and the `result` of the run that has found it."""

    check: Check
    result: OptimizeResult

    @property
    def has_noisy_limits(self) -> bool:
        """Whether no margin is known well enough to be narrowed, or to be seen to move."""
        errors = np.concatenate([[], *self.result["constr_error"]])
        return Description.of(self.result).is_noisy and bool(errors.any())


class RobustDesign:
    """The stage that follows the nominal search. It checks a design before `planned` evaluations.

    The `rules` are the constraints that no call may break.
    """

    def __init__(
        self, search: Search, tolerances: Tolerances, rules: Sequence[Declared], planned: int | None
    ) -> None:
        self._search, self._tolerances, self._rules = search, tolerances, rules
        self._sides, self._check_before = Sides(search.constraints.rows), planned or math.inf
        self._checker = Checker(search, tolerances, self._sides, rules)
        self._candidates: list[Candidate] = []

    @property
    def best(self) -> Candidate | None:
        """The best design that has passed; or else the one that has come nearest."""
        return min(self._candidates, key=lambda each: self._standing(each.check), default=None)

    def stage(self, optima: list[Evaluation]) -> Stage[Status]:
        """Search from each of the nominal `optima`, best first, that may hide a better design."""
        status = DONE
        for optimum in optima:
            if (best := self.best) and best.check.passes and best.check.design.fun <= optimum.fun:
                break
            ending = yield from self._from(optimum)
            status = status if self.best is best else ending
        return (
            status
            if self.best and not any(self._standing(self.best.check)[:2])
            else Status.INFEASIBLE
        )

    def _from(self, optimum: Evaluation) -> Stage[Status]:
        """Repeat the two steps. Return the final design's status, or `DONE` if there is none."""
        search, margins = self._search, self._first_margins(optimum)
        problem = Tightened(search, self._tolerances, self._rules, self._checker, margins)
        centre: Check | None = None
        x, radius, misses = optimum.x, math.inf, 0
        for _ in range(MOST_ROUNDS):
            run, designs = yield from problem.solve(x, radius, 1 + misses, self._room)
            if self._room() <= 0:  # This is the check that was due. A larger budget may go on.
                self._check_before = math.inf
            result = run.result(run.reason() or Status.MAXFEV)
            if run.best is None or (design := designs.get(result["x"].tobytes())) is None:
                break
            check = yield from self._checker.check(design, problem.scenarios)
            self._candidates.append(candidate := Candidate(check, result))
            surplus = problem.margins - (yield from problem.needed_margins(check))
            distance = search.distance(design.x, x)
            is_tight = candidate.has_noisy_limits or _is_tight(check, surplus, optimum)
            may_be_final = check.passes and is_tight and distance < EDGE * radius
            if may_be_final and result["success"]:
                return Status(result["status"])

            is_solved = run.best.violation <= run.options.feasibility_tol
            has_met_scenarios = is_solved and bool(problem.scenarios)
            is_repairable = has_met_scenarios and _is_worth_repairing(check, centre)
            if centre is None or self._gains_on(centre, check):
                misses = 0
            elif not is_repairable:
                misses += 1
            # Noise, rounding or kinks may keep every run from converging.
            if misses == MISSES or (misses and may_be_final and result["status"] != Status.MAXFEV):
                return Status.NOISE_FLOOR

            has_moved = (abs(surplus) > STILL * check.added) & (not candidate.has_noisy_limits)
            is_broken = check.excesses > 0
            is_surprised = bool((has_moved & is_broken).any())
            if has_met_scenarios and (misses or is_surprised):
                radius = SHRINKAGE * min(radius, max(distance, FIRST_STEP))
            elif not is_surprised:
                radius /= SHRINKAGE
            # The first margins were only guesses, so their change says nothing.
            is_unsteady = has_moved & (centre is not None) | (not is_solved)
            # A margin would tighten all the scenarios, to make up for one that they lack.
            is_unsteady |= is_broken & bool(problem.scenarios)
            is_close = check.excesses >= -STILL * check.added
            centre = min(filter(None, (centre, check)), key=self._standing)
            yield from problem.follow(check, is_unsteady & is_close, centre.passes)
            x = design.x if is_repairable else centre.design.x
        return DONE

    def _first_margins(self, optimum: Evaluation) -> Floats:
        search = self._search
        if (slopes := slopes_at(search.ledger, search.variables, optimum)) is None:
            return np.zeros(len(self._sides))
        margins: Floats = abs(slopes[1:][self._sides.rows]) @ self._tolerances.at(optimum.x)
        return (1 + FIRST_SAFETY) * margins

    def _room(self) -> float:
        """Return the evaluations that may be made before the planned budget needs a last check."""
        search = self._search
        return self._check_before - search.nfev - search.budget.width - self._checker.cost

    @cached_property
    def _units(self) -> Floats:
        """What the tolerances add to each excess at the first design, to compare the sides by."""
        first = self._candidates[0].check
        units: Floats = np.maximum(first.added, abs(first.excesses)) + 1e-300
        return units

    def _standing(self, check: Check) -> tuple[bool, float, float]:
        """Return a key by which checks that pass come first, and then those that come nearest."""
        excess = (np.maximum(check.excesses, 0) / self._units).sum()
        violation = check.design.violation - self._search.options.feasibility_tol
        return bool(check.failures), excess + max(violation, 0.0), check.design.fun

    def _gains_on(self, centre: Check, check: Check) -> bool:
        """Whether `check` is clearly better than that of the best design before it."""
        (failed, before, _), (fails, now, _) = self._standing(centre), self._standing(check)
        if failed or fails:
            return not fails
        if before:
            return now < HEADWAY * before
        return not now and _is_clearly_lower(check.design, centre.design)


def _is_worth_repairing(check: Check, centre: Check | None) -> bool:
    """Whether a design that has met its scenarios lacks only further ones to beat the `centre`."""
    is_broken = not (check.passes or check.failures)
    return is_broken and centre is not None and _is_clearly_lower(check.design, centre.design)


def _is_clearly_lower(design: Evaluation, other: Evaluation) -> bool:
    return design.fun < other.fun - NEGLIGIBLE * abs(other.fun)


def _is_tight(check: Check, surplus: Floats, optimum: Evaluation) -> bool:
    """Whether it would gain next to nothing to narrow the margins by their `surplus`."""
    binds = (surplus > 0) & (check.excesses + surplus >= -SAFETY * check.added)
    share = (surplus[binds] / np.maximum(check.added, surplus)[binds]).max(initial=0.0)
    gain = share * (check.design.fun - optimum.fun)
    return bool(share <= 2 * SAFETY or gain <= NEGLIGIBLE * abs(check.design.fun))
