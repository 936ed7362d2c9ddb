"""Problems whose objective or limits have a kink at the optimum."""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy.linalg import null_space

from tests.benchmarks.problems.case import Outputs
from tests.benchmarks.problems.made.bases import DESIGNS, HALF_WIDTH, PLANTED, Base, sized
from tests.benchmarks.problems.made.instance import catalogue, rotation


def l1(base, rng):
    return base.build(rng, limits=0, combine=lambda residual, _: np.abs(residual).sum())


def minimax(base, rng):
    return base.build(rng, limits=0, combine=lambda residual, _: np.abs(residual).max())


def ridge(base, rng):
    """Smooth along half of the directions, and a cone across the others."""
    across = rotation(base.variables, rng)[: base.variables // 2]

    def combine(residual, offset):
        return np.sqrt(1 + residual @ residual) - 1 + 3 * np.linalg.norm(across @ offset)

    return base.build(rng, limits=base.variables // 4, combine=combine)


def _showing_rows(show, base, rng):
    # The worst of one row would have no kink.
    smooth = base.build(rng, limits=max(base.variables // 2, 2))
    return replace(smooth, distort=lambda x, true: true._replace(g=show(true.g)))


worst_row = partial(_showing_rows, lambda g: g.max(keepdims=True))
clipped_rows = partial(_showing_rows, lambda g: np.maximum(g, 0))


def summing_to_one(make, base, rng):
    """Lay a problem with one variable fewer on the plane where the weights sum to one.

    The solver also sees a slope across that plane, so the equality binds. The judge leaves the
    slope out, so that using the equality's slack neither wins nor loses.
    """
    size = base.variables
    inner = make(Base(base.shape, size - 1), rng)
    most = min(1.0, 3 / size)
    best_weights = rng.uniform(0.5, 1.5, size)
    best_weights /= best_weights.sum()
    to_plane = null_space(np.ones((1, size))).T * 2 * HALF_WIDTH / most
    slope = inner.typical_gap * rng.choice([-1, 1]) * rng.uniform(0.5, 1.5)

    def simulate(weights):
        f, g, _ = inner.simulate(inner.best_point + to_plane @ (weights - best_weights))
        return Outputs.of(f, g, [weights.sum() - 1])

    def distort(weights, true):
        shown = inner.distort(weights, true) if inner.distort else true
        return shown._replace(f=shown.f + slope * true.h[0])

    return replace(
        inner,
        simulate=simulate,
        distort=distort,
        lower=np.zeros(size),
        upper=np.full(size, most),
        x0=np.full(size, 1 / size),
        best_point=best_weights,
    ).measured()


_MAKERS = {
    "l1": l1,
    "minimax": minimax,
    "ridge": ridge,
    "worst": worst_row,
    "clipped": clipped_rows,
}
_WEIGHTS = [*sized("quadratic", 4, 10), *sized("rosenbrock", 3, 5), *sized("exponential", 6)]


def problems():
    members = {}
    for name, make in _MAKERS.items():
        members[name] = make, PLANTED + (DESIGNS if name in ("worst", "clipped") else [])
        members[f"{name}-sum"] = partial(summing_to_one, make), _WEIGHTS
    return catalogue(members)


def large_problems():
    """Each kink once with 20 variables, where the budget is larger. The quick form has one."""
    quadratic, exponential = sized("quadratic", 20), sized("exponential", 20)
    listed = catalogue(
        {
            "l1": (l1, exponential),
            "minimax": (minimax, quadratic),
            "ridge": (ridge, exponential),
            "worst": (worst_row, quadratic),
            "clipped-sum": (partial(summing_to_one, clipped_rows), exponential),
        }
    )
    return [replace(each, quick=each.name == "minimax-quadratic-20") for each in listed]
