"""Settings with few digits, which a person can set or weigh, and which still meet the limits."""

import math
from collections.abc import Iterator
from itertools import product

import numpy as np

from esmf._types import Floats
from esmf.cli.problem.problem_file import ProblemFile
from esmf.cli.problem.variables import Variable

# A setting is rounded to a power of ten that gives its range at least this many values.
LEVELS = 50
# A setting that would break a limit once rounded gets more digits, but fewer than this many more.
MORE_DIGITS = 12
# One setting may move by this many of its last digits to get back inside a limit.
MOST_MOVE = 2
# To make up a total, one setting may move by this many of its last digits, since another setting
# may have one digit fewer.
MOST_MOVE_FOR_A_TOTAL = 5
# Rounding may take up this share of an equality's tolerance. The rest is left for weighing.
ROUNDING_SHARE = 0.1


def rounded_for_hand(problem: ProblemFile, x: Floats) -> Floats:
    """Return `x` with the fewest digits that keep it legal, and its equalities on target."""
    allowed = _share_of_tolerance(problem, x) + ROUNDING_SHARE
    for more_digits in range(MORE_DIGITS):
        legal = [near for near in _roundings(problem, x, more_digits) if _is_legal(problem, near)]
        shares = [round(_share_of_tolerance(problem, near), 3) for near in legal]
        if legal and min(shares) <= allowed:
            return legal[shares.index(min(shares))]
    return x


def broken_limits(problem: ProblemFile, x: Floats) -> list[str]:
    """Return the limits on formulas of the settings that `x` breaks, or gives no value."""
    values = {name: problem.derived_at(name, x) for name in problem.cheap}
    return [n for n, v in values.items() if math.isnan(v) or problem.limits[n].violation(v)]


def _roundings(problem: ProblemFile, x: Floats, more_digits: int) -> Iterator[Floats]:
    """Yield `x` rounded, and then with single settings moved by more and more last digits."""
    pairs = list(zip(problem.variables, x.tolist(), strict=True))
    places = [_decimals(each, value) + more_digits for each, value in pairs]
    free = [i for i, each in enumerate(problem.variables) if not each.is_discrete]
    near = np.array([float(each.text(value)) if each.step else value for each, value in pairs])
    near[free] = [round(float(x[i]), places[i]) + 0.0 for i in free]
    yield near
    if not _is_legal(problem, near) or _equalities(problem):
        most = MOST_MOVE_FOR_A_TOTAL if _equalities(problem) else MOST_MOVE
        for digits, sign, i in product(range(1, most + 1), (1, -1), free):
            moved = near.copy()
            moved[i] = round(float(near[i]) + sign * digits * 10.0 ** -places[i], places[i]) + 0.0
            yield moved


def _equalities(problem: ProblemFile) -> list[str]:
    return [name for name in problem.cheap if problem.limits[name].tolerance]


def _share_of_tolerance(problem: ProblemFile, x: Floats) -> float:
    """Return the largest share of its tolerance that an equality on the settings takes at `x`."""
    limits = {name: problem.limits[name] for name in _equalities(problem)}
    shares = (abs(problem.derived_at(n, x) - it.lower) / it.tolerance for n, it in limits.items())
    return max(shares, default=0.0)


def _is_legal(problem: ProblemFile, x: Floats) -> bool:
    pairs = zip(problem.variables, x, strict=True)
    return all(v.lower <= e <= v.upper for v, e in pairs) and not broken_limits(problem, x)


def _decimals(variable: Variable, value: float) -> int:
    span = variable.upper - variable.lower
    if variable.log or not 0 < span < math.inf:
        span = min(abs(value), span or math.inf) or 1.0
    return math.ceil(math.log10(LEVELS / span) - 1e-9)
