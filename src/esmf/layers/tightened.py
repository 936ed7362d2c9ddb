"""The problem with tightened limits, on which a local run looks for a robust design.

Each limit is tightened by a *margin*, which costs nothing. A *scenario* is a deviation that is
evaluated at every design, and must meet the limits too. It is exact, but multiplies the cost.
"""

import math
from collections.abc import Callable, Sequence
from itertools import compress

import numpy as np

from esmf._types import Flags, Floats
from esmf.asking.search import Search
from esmf.data.ledger import Evaluation
from esmf.data.purpose import Purpose
from esmf.layers.neighbours import nearest_apart
from esmf.layers.plan import Batch, Stage, inner_search, is_usable, next_points, purpose_of
from esmf.layers.sides import Sides
from esmf.layers.tolerances import Tolerances
from esmf.layers.worst_case import Check, Checker
from esmf.models.interpolation import model_size
from esmf.problem.constraints import Declared

# A margin is this share of what the tolerances add wider than it was measured, since the design
# will move a little.
SAFETY = 0.003
# A scenario is dropped once all its excesses are this share of what the tolerances add below the
# highest.
IDLE = 0.5
# A run resolves this many box widths. A finer step is lost in the safety of the margins.
RESOLUTION = 1e-5
# It begins with steps of this many box widths.
FIRST_STEP = 0.02
# It usually has this many times n + 5 designs, so that it never polishes for long on margins and
# scenarios that a check would change.
RUN_EFFORT = 5
# It is told the known points within this many box widths of its start.
NEAR = 0.1
# It is told only those that lie this far apart.
APART = 1e-4


class Tightened:
    """The problem of `search`, with these first `margins`. No call may break one of the `rules`."""

    def __init__(
        self,
        search: Search,
        tolerances: Tolerances,
        rules: Sequence[Declared],
        checker: Checker,
        margins: Floats,
    ) -> None:
        self._search, self._tolerances, self._checker = search, tolerances, checker
        self._rules = tolerances.robust_constraints(rules)
        self._sides = Sides(search.constraints.rows)
        self.margins, self.scenarios = margins, list[Floats]()
        self._failed: list[Floats] = []

    def solve(
        self, x: Floats, radius: float, effort: int, room: Callable[[], float]
    ) -> Stage[tuple[Search, dict[bytes, Evaluation]]]:
        """Run from `x`, within `radius`. Return the run, and each design's own evaluation.

        It may be `effort` times as long as usual, but ends once `room` gives no evaluations left.
        """
        run, sides = self._new_run(x, radius, effort), self._sides
        designs: dict[bytes, Evaluation] = {}

        def tell(point: Floats, found: Sequence[Evaluation | None]) -> None:
            if found[0] is None or None in found:
                run.tell(point, math.nan, None)
                return
            rows = np.append(self._excesses(found) + self.margins, sides.misses(found[0].constr))
            designs[run.tell(point, found[0].told, rows if rows.size else None).key] = found[0]

        known = self._known_near(x, run)
        if sum(map(self._missing_scenarios, known)) <= max(room(), 0):
            found = yield from self._evaluate([(each, Purpose.CHECK) for each in known])
            for point, evaluations in zip(known, found, strict=True):
                tell(point, evaluations)
        run.exempt_from_budget()
        while points := next_points(run):
            found = yield from self._evaluate([(each, purpose_of(run, each)) for each in points])
            for point, evaluations in zip(points, found, strict=True):
                tell(point, evaluations)
            if designs and room() <= 0:
                break
        return run, designs

    def needed_margins(self, check: Check) -> Stage[Floats]:
        """Return what the worst deviation adds to each excess, beyond the scenarios."""
        table = yield from self._in_scenarios(check)
        needed: Floats = np.maximum(check.excesses - np.fmax.reduce(table), 0.0)
        return needed

    def follow(self, check: Check, unsteady: Flags, has_passed: bool) -> Stage[None]:
        """Take the margins from `check`, and make scenarios of the `unsteady` sides' deviations."""
        # Where a worse deviation has turned up beside the scenarios, more are likely to. So until
        # some design has passed, what it added stays as a margin, even once it is a scenario.
        least = (yield from self.needed_margins(check)) * bool(self.scenarios and not has_passed)
        table = yield from self._in_scenarios(check)
        is_high = table[1:] >= np.fmax.reduce(table) - IDLE * check.added
        kept = compress(self.scenarios, (is_high & check.could_bind).any(1))
        # A deviation that fails shows no excess, so it could never prove its worth again.
        self._failed += check.failures[:1]
        new = filter(np.any, [*check.deviations[unsteady], *check.opposites[unsteady]])
        self.scenarios = [*{each.tobytes(): each for each in (*kept, *self._failed, *new)}.values()]
        needed = yield from self.needed_margins(check)
        self.margins = np.maximum(needed, least) + SAFETY * check.added

    def _new_run(self, x: Floats, radius: float, effort: int) -> Search:
        outer, variables, copies = self._search, self._search.variables, 1 + len(self.scenarios)
        low, high = self._tolerances.lower, self._tolerances.upper
        x = np.clip(x, low, high)
        if math.isfinite(radius):
            u, is_free = variables.encode(x), variables.step == 0
            below, above = (variables.decode(u + way * radius).clip(low, high) for way in (-1, 1))
            low, high = np.where(is_free, below, low), np.where(is_free, above, high)
        scale = np.ones(x.size)
        scale[variables.ordered] = variables.scale
        if self.scenarios:  # The response bends within a tolerance, so no first step may be longer.
            widths = self._tolerances.at(x) / np.where(variables.log, x, 1.0)
            scale = np.minimum(scale, np.where(widths > 0, widths / FIRST_STEP, np.inf))
        return inner_search(
            outer,
            (x, low, high),
            copies * len(self._sides),
            self._sides.eq_tols,
            self._rules,
            tol=max(outer.options.tol, RESOLUTION),
            sigma0=FIRST_STEP,
            x_scale=scale,
            maxfev=effort * RUN_EFFORT * (x.size + 5),
            batch_size=math.ceil(outer.options.batch_size / copies),
        )

    def _excesses(self, found: Sequence[Evaluation | None]) -> Floats:
        """Return a row of excesses for each evaluation, which is NaN for a failure."""
        missing = np.full(len(self._sides), np.nan)
        return np.array([self._sides.excesses(each.constr) if each else missing for each in found])

    def _in_scenarios(self, check: Check) -> Stage[Floats]:
        """Return the excesses of a checked design, and then in each scenario. All are known."""
        (found,) = yield from self._evaluate([(check.design.x, Purpose.CHECK)])
        return self._excesses(found)

    def _evaluate(self, designs: Batch) -> Stage[list[list[Evaluation | None]]]:
        """Return each design's evaluations: its own, and one in each scenario."""
        batch: Batch = []
        for x, purpose in designs:
            deviated = (self._tolerances.deviated(x, each) for each in self.scenarios)
            batch += [(x, purpose), *((each, Purpose.DEVIATION) for each in deviated)]
        found, copies = (yield from self._checker.evaluate(batch)), 1 + len(self.scenarios)
        return [found[k : k + copies] for k in range(0, len(found), copies)]

    def _known_near(self, x: Floats, run: Search) -> list[Floats]:
        """Return the evaluated points around `x` that could be designs, the nearest last.

        Each lacks at most half of the scenarios, so it is cheaper than a new design.
        """
        variables = self._search.variables
        u = variables.encode(x)
        known = [
            each.x
            for each in self._search.ledger.evaluations
            if each.valid
            and abs(variables.encode(each.x) - u).max(initial=0.0) <= NEAR
            and is_usable(each)
            and 2 * self._missing_scenarios(each.x) <= len(self.scenarios)
            and not run.distance_outside(each.x)
        ]
        offsets = np.reshape([variables.encode(each) - u for each in known], (len(known), u.size))
        return [known[k] for k in reversed(nearest_apart(offsets, 2 * model_size(u.size), APART))]

    def _missing_scenarios(self, x: Floats) -> int:
        """Return in how many of the scenarios the design `x` has not been evaluated."""
        keys = (self._tolerances.deviated(x, each).tobytes() for each in self.scenarios)
        return sum(key not in self._search.ledger.by_key for key in keys)
