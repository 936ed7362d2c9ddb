"""The check of a design: its worst deviation for each limit that could bind.

1. Each variable moves alone to both ends of its tolerance. That gives each side a parabola in it.
2. The deviation at which a side's parabolas are highest is evaluated, if that side could bind.
3. Where the parabolas bend much, or foretell that result badly, a search looks for a worse one.
   It begins with all the corners, if they cost no more than the searches do.
"""

from collections.abc import Sequence
from itertools import compress, product
from typing import NamedTuple

import numpy as np

from esmf._types import Flags, Floats
from esmf.asking.search import Search
from esmf.data.ledger import Evaluation
from esmf.data.purpose import Purpose
from esmf.layers.plan import Batch, Stage, is_usable, next_points
from esmf.layers.sides import Sides
from esmf.layers.tolerances import Tolerances
from esmf.options import Options, make_generator
from esmf.problem.constraints import Declared

# The parabolas of one design serve another that is within this share of the tolerances. A variable
# with none counts as having 1% of its scale.
NEARBY = 0.5
# A side could bind if it reaches its limit with this multiple of what its slopes and bends may add,
# or of what an evaluated deviation has added.
CAUTION = 1.2
# A side is curved if its bends may add this share of what its slopes do.
CURVED = 0.25
# The search for a worse deviation makes this many times n + 5 evaluations, in n varied variables.
SEARCH_EFFORT = 5
# Once a limit is broken, no promise rests on that search, and it makes only this multiple.
BRIEF_EFFORT = 1
# It resolves this share of a tolerance.
RESOLUTION = 1e-3


class Check(NamedTuple):
    """What is known of a `design` within its tolerances. The arrays have an entry for each side.

    Attributes
    ----------
    worst : list of Evaluation
        Where the side was found highest, and `deviations` which that is.
    opposites : ndarray
        The worst deviation in the other half of the tolerances, if it breaks the limit; or zeros.
    excesses : ndarray
        The most that the side's excess is taken to reach. `added` is that less the design's own.
    could_bind : ndarray of bool
        Only for these was the worst deviation sought. For the rest, `excesses` is an estimate.
    failures : list of ndarray
        The deviations that gave no values.
    tried : int
        The deviations that were evaluated.
    """

    design: Evaluation
    worst: list[Evaluation]
    deviations: Floats
    opposites: Floats
    excesses: Floats
    added: Floats
    could_bind: Flags
    failures: list[Floats]
    tried: int

    @property
    def passes(self) -> bool:
        """Whether every limit holds throughout the tolerances."""
        return not self.failures and bool((self.excesses <= 0).all())


class Parabolas(NamedTuple):
    """Each side's change at a deviation t of one variable, as `slopes` t + `bends` t², near `x`."""

    x: Floats
    slopes: Floats
    bends: Floats

    def peaks(self) -> Floats:
        """Return each side's deviation at which they are highest; NaN where it makes no odds."""
        inner = -self.slopes / (2 * np.minimum(self.bends, -1e-300))
        peaks = np.where(self.bends < 0, inner.clip(-1, 1), np.where(self.slopes < 0, -1.0, 1.0))
        return np.where((self.slopes == 0) & (self.bends == 0), np.nan, peaks)

    def rises(self, deviations: Floats) -> Floats:
        """Return each side's change at its own row of `deviations`."""
        rises: Floats = (self.slopes * deviations + self.bends * deviations**2).sum(1)
        return rises

    @property
    def joint_bends(self) -> Floats:
        """The most that a quadratic with these bends can add, if it is convex."""
        most: Floats = np.sqrt(abs(self.bends)).sum(1) ** 2
        return most


class Checker:
    """Checks one design after another. No deviation that breaks one of the `rules` is evaluated.

    Attributes
    ----------
    cost : int
        The evaluations that a design may need in order to pass, as far as earlier checks show.
    """

    def __init__(
        self, search: Search, tolerances: Tolerances, sides: Sides, rules: Sequence[Declared]
    ) -> None:
        self._search, self._tolerances, self._sides, self._rules = search, tolerances, sides, rules
        moves = 2 * tolerances.varied.size
        self.cost = moves + min(len(sides), moves)
        self._parabolas: Parabolas | None = None
        self._tried: list[tuple[Floats, Evaluation]] = []
        self._failures: list[Floats] = []

    def check(self, design: Evaluation, suspects: Sequence[Floats]) -> Stage[Check]:
        """Return the check of `design`, in which the deviations `suspects` are tried too."""
        self._tried, self._failures = [(np.zeros(self._tolerances.varied.size), design)], []
        yield from self._try(design.x, suspects)
        if (parabolas := self._parabolas) is None or not self._is_near(design.x, parabolas.x):
            parabolas = yield from self._measure(design)
        own, slopes = self._sides.excesses(design.constr), abs(parabolas.slopes).sum(1)
        reach = np.maximum(slopes + parabolas.joint_bends, self._table().max(0) - own)
        could_bind = own + CAUTION * reach >= 0
        peaks = parabolas.peaks()
        yield from self._try(design.x, _merged(peaks[could_bind]))
        foretold = own + parabolas.rises(np.nan_to_num(peaks))
        surprises = abs(self._table().max(0) - foretold) * could_bind
        is_curved = could_bind & (np.maximum(parabolas.joint_bends, surprises) > CURVED * slopes)
        if is_curved.any() and not self._failures:
            yield from self._look_further(design.x, np.flatnonzero(is_curved).tolist())

        table = self._table()
        # The terms that join variables may have turned the weakest slope round, at another corner.
        weakest = np.where(np.isnan(peaks), np.inf, abs(parabolas.slopes)).min(1)
        doubts = 2 * np.maximum(surprises - weakest, 0) * ~is_curved
        excesses = np.where(could_bind, table.max(0) + doubts, np.maximum(table.max(0), foretold))
        found = [self._tried[k] for k in table.argmax(0)]
        deviations = np.reshape([deviation for deviation, _ in found], peaks.shape)
        tried = np.array([deviation for deviation, _ in self._tried])
        beyond = np.where(tried @ deviations.T < 0, table, 0.0)
        opposites = tried[beyond.argmax(0)] * (beyond.max(0) > 0)[:, None]
        count = len(self._tried) + len(self._failures) - 1
        worst = [evaluation for _, evaluation in found]
        return Check(
            design,
            worst,
            deviations,
            opposites,
            excesses,
            excesses - own,
            could_bind,
            self._failures,
            count,
        )

    def evaluate(self, batch: Batch) -> Stage[list[Evaluation | None]]:
        """Return the evaluations; None for a point that fails, or that breaks one of the rules."""
        admitted = [self._tolerances.keeps(self._rules, x) for x, _ in batch]
        evaluations = iter((yield list(compress(batch, admitted))))
        found = (next(evaluations) if is_admitted else None for is_admitted in admitted)
        return [each if each and is_usable(each) else None for each in found]

    def _is_near(self, x: Floats, other: Floats) -> bool:
        variables, widths = self._search.variables, self._tolerances.at(x)
        usual = np.zeros(x.size)
        usual[variables.ordered] = variables.rates(x)
        return bool((abs(x - other) <= NEARBY * np.where(widths, widths, usual / 100)).all())

    def _table(self) -> Floats:
        """Return the excesses of the deviations so far, shape (deviations, sides)."""
        return np.array([self._sides.excesses(each.constr) for _, each in self._tried])

    def _try(self, x: Floats, deviations: Sequence[Floats]) -> Stage[list[Floats]]:
        """Return the excesses under each of the `deviations`, which are NaN where it fails."""
        points = [self._tolerances.deviated(x, each) for each in deviations]
        evaluations = yield from self.evaluate([(each, Purpose.DEVIATION) for each in points])
        found = []
        for deviation, evaluation in zip(deviations, evaluations, strict=True):
            if evaluation is not None:
                found.append(self._sides.excesses(evaluation.constr))
                if all(evaluation is not known for _, known in self._tried):
                    self._tried.append((deviation, evaluation))
            else:
                found.append(np.full(len(self._sides), np.nan))
                self._failures.append(deviation)
        return found

    def _measure(self, design: Evaluation) -> Stage[Parabolas]:
        moves = np.eye(self._tolerances.varied.size)
        found = yield from self._try(design.x, [*moves, *-moves])
        changes = np.nan_to_num(np.array(found) - self._sides.excesses(design.constr))
        ups, downs = np.split(changes.T, 2, axis=1)
        parabolas = Parabolas(design.x, (ups - downs) / 2, (ups + downs) / 2)
        self._parabolas = None if self._failures else parabolas
        return parabolas

    def _look_further(self, x: Floats, sides: list[int]) -> Stage[None]:
        """Look for worse deviations of these `sides`, whose parabolas are not to be trusted."""
        n = self._tolerances.varied.size
        searches = len(sides) * SEARCH_EFFORT * (n + 5)
        corners = [*map(np.array, product((-1.0, 1.0), repeat=n))] if 2**n <= searches else []
        self.cost = max(self.cost, len(self._tried) + len(corners) + len(sides) + searches)
        yield from self._try(x, corners)
        for side in sides:
            is_broken = self._table().max() > 0
            yield from self._search_side(x, side, BRIEF_EFFORT if is_broken else SEARCH_EFFORT)

    def _search_side(self, x: Floats, side: int, effort: int) -> Stage[None]:
        """Search the tolerances for the highest excess of one `side`."""
        n, outer = self._tolerances.varied.size, self._search
        worst = self._tried[int(self._table()[:, side].argmax())][0]
        # Beside a resonance, the response rises both ways, and the slopes show only one of them.
        yield from self._try(x, [-worst])
        width = outer.options.batch_size
        options = Options(maxfev=effort * (n + 5), tol=RESOLUTION, batch_size=width)
        search = Search(
            (None, -np.ones(n), np.ones(n)), [], options, make_generator(outer.rng, None)
        )
        for (deviation, _), excess in zip(self._tried, self._table()[:, side], strict=True):
            search.tell(deviation, -excess, None)
        search.exempt_from_budget()
        while not self._failures and (deviations := next_points(search)):
            found = yield from self._try(x, deviations)
            for deviation, excesses in zip(deviations, found, strict=True):
                search.tell(deviation, -excesses[side], None)


def _merged(peaks: Floats) -> list[Floats]:
    """Return few deviations, such that each row of `peaks` agrees with one, but for its NaNs."""
    merged: list[Floats] = []
    for peak in peaks:
        fitting = (each for each in merged if not (abs(each - peak) > 0).any())
        if (shared := next(fitting, None)) is None:
            merged.append(peak.copy())
        else:
            shared[:] = np.where(np.isnan(shared), peak, shared)
    return [np.nan_to_num(each, nan=1.0) for each in merged]
