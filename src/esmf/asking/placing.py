"""Where a told point lies: at the point that it is a rounding of, or so far outside."""

import math
from enum import Enum, auto

import numpy as np

from esmf._types import Floats
from esmf.data.ledger import Evaluation, measure
from esmf.problem.constraints import Block
from esmf.problem.digits import rounding_errors
from esmf.problem.region import Region
from esmf.problem.rows import ConstraintSet, Limits
from esmf.problem.variables import Variables

# A told point this close to a pending one, in box widths, is that point after rounding.
SAME_POINT = 1e-6
# Rounding is taken to move a point by at most this many box widths.
MOST_ROUNDING = 0.01
# On a grid, it moves a point by at most this share of a step.
MOST_OF_A_STEP = 0.1
# A result says nothing of the box from more than this many box widths outside.
FARTHEST_EVIDENCE = 1.0


class Standing(Enum):
    """How a told result is to be taken."""

    # It is the result at the legal point of which it is a rounding, or else it lies outside.
    TO_BE_PLACED = auto()
    # The same, but esmf did not measure it, so it gives way to calls that disagree.
    SECOND_HAND = auto()
    # It was measured at exactly this point, and may be the answer even if that is not legal.
    ADMITTED = auto()
    # The model of the box learns from it, but it may not be the answer.
    OUTSIDE = auto()
    # A guess at the result, in which rows may be unknown. It is taken as one from `OUTSIDE`; but if
    # there is no model of the box and it has all rows, as an ordinary result.
    ESTIMATE = auto()


def place_of(
    x: Floats, standing: Standing, region: Region, constraints: ConstraintSet
) -> Floats | None:
    """Return the point at which a result that was not asked for counts; None if it is outside."""
    if standing in (Standing.ADMITTED, Standing.OUTSIDE):
        return x + 0.0 if standing is Standing.ADMITTED else None
    # Proposals meet a linear cheap equality exactly, but a result need only be within eq_tol.
    on_grid, cheap = region.variables.accept(x), region.all_cheap
    if on_grid is not None and cheap is not None and cheap.holds(on_grid):
        linear = [block for block in constraints.blocks if block.matrix is not None]
        if not any(_breaks_unrelaxable_rows(block, on_grid) for block in linear):
            return on_grid
    return _before_rounding(x, region)


def _breaks_unrelaxable_rows(block: Block, x: Floats) -> bool:
    assert block.matrix is not None
    past = Limits(block.lower, block.upper).violations(block.matrix @ x)
    return bool(past[block.keep_feasible].any())


def _before_rounding(x: Floats, region: Region) -> Floats | None:
    """Return the legal point that `x` is, or that it was before it was rounded; or else None."""
    variables = region.variables
    if (legal := variables.accept(x)) is not None and region.holds(legal):
        return legal
    legal, errors = variables.legal(x), rounding_errors(x)
    if not region.holds(legal):
        legal = variables.decode(nearest_legal(x, region))
        errors = errors + errors.max()
    most = np.full(x.size, np.inf)
    most[variables.ordered] = MOST_ROUNDING * variables.scale
    most[variables.log] *= abs(legal[variables.log])
    most = np.where(variables.step, MOST_OF_A_STEP * variables.step, most)
    is_rounding = (abs(legal - x) <= np.minimum(errors, most)).all()
    return legal if is_rounding and region.holds(legal) else None


def rounded_from(x: Floats, asked: Floats, variables: Variables) -> Floats | None:
    """Return the row of `asked` of which `x` is a rounding, if there is one."""
    errors = np.minimum(
        rounding_errors(x, assumed=2), np.where(variables.step, variables.step / 2.01, np.inf)
    )
    errors[variables.ordered] += (
        SAME_POINT * variables.scale * np.where(variables.log, abs(x), 1.0)[variables.ordered]
    )
    gaps = (abs(asked - x) / (errors + 1e-300)).max(1)
    nearest: Floats = asked[gaps.argmin()]
    return nearest if gaps.min() <= 1 else None


def nearest_legal(x: Floats, region: Region) -> Floats:
    """Return the coordinates of a legal point that is nearest to `x`."""
    return region.project(region.variables.encode(region.variables.legal(x)))


def distance_outside(x: Floats, region: Region) -> float:
    """Return how far `x` is from a legal point, in box widths; infinite if it has no place."""
    variables = region.variables
    legal = variables.legal(x)
    # A category, a pinned variable and a logarithm have no coordinate for other values.
    is_placed = np.isin(np.arange(x.size), variables.ordered) & ~(variables.log & (x <= 0))
    if (legal != x)[~is_placed].any():
        return np.inf
    return float(abs(variables.encode(x) - nearest_legal(x, region)).max(initial=0.0))


def is_near(x: Floats, region: Region) -> bool:
    """Return whether a result at `x` says anything of the region."""
    return distance_outside(x, region) <= FARTHEST_EVIDENCE


def lead_from_outside(evaluations: list[Evaluation], region: Region) -> Floats | None:
    """Return the legal point nearest to the best of the `evaluations`, if that lies outside."""

    def merit(each: Evaluation) -> tuple[float, float]:
        return measure(each.fun, each.constr, each.rows)[0], each.fun

    best = min(evaluations, key=merit, default=None)
    if best is None or not best.illegal or best.is_overruled or merit(best)[0] == math.inf:
        return None
    x = region.variables.decode(nearest_legal(best.x, region))
    return x if is_near(best.x, region) and region.holds(x) else None
