"""Checks a claim of success, by a long local search on the true function."""

import contextlib
import warnings

import numpy as np
from scipy import optimize

#: A success is false if that search gains this share of a typical gap, and more than the error bar.
FALSE_GAIN = 1e-3
#: It stays this near the answer, and begins with this step size, in widths of the box.
_REACH, _FIRST_STEP = 0.05, 0.002
_CALLS_PER_VARIABLE = 300


def _typical_gap(case, value):
    rng = np.random.default_rng(0)
    points = rng.uniform(*case.box, (200, case.lower.size))
    if case.integrality is not None:
        points = np.where(case.integrality, np.rint(points), points)
    with np.errstate(all="ignore"):
        return float(np.nanmedian([abs(case.simulate(x).f - value) for x in points]))


def _lowest_nearby(case, x, discrete, steps):
    """The least true value that CMA-ES, SLSQP and single steps on the lattice find."""
    free, width = np.flatnonzero(~discrete), np.subtract(*case.box[::-1])
    low = np.maximum((case.lower - x) / width, -_REACH)[free]
    high = np.minimum((case.upper - x) / width, _REACH)[free]
    values = []

    def outputs(z, base=x):
        point = base.copy()
        point[free] = np.clip(base[free] + z * width[free], case.lower[free], case.upper[free])
        true = case.simulate(point)
        if np.isfinite(true.f) and case.violation(point, true) == 0:
            values.append(true.f)
        return true

    def rank(z):
        true = outputs(z)
        violation = np.maximum(true.relaxed(), 0).sum()
        return np.nan_to_num(1e30 * (1 + violation) if violation else true.f, nan=1e90)

    zero = np.zeros(free.size)
    for move in np.vstack([np.diag(steps), -np.diag(steps)])[np.tile(discrete, 2)]:
        outputs(zero, np.clip(x + move, case.lower, case.upper))
    if free.size:
        limits = {"type": "ineq", "fun": lambda z: -outputs(z).relaxed() - 1e-10}
        with contextlib.suppress(ValueError):
            optimize.minimize(
                lambda z: outputs(z).f,
                zero,
                bounds=optimize.Bounds(low, high),
                constraints=[limits] if case.simulate(x).relaxed().size else [],
                method="SLSQP",
            )
    if free.size > 1:
        import cma  # it takes a second to import, which most workers can save

        options = {"maxfevals": _CALLS_PER_VARIABLE * free.size, "seed": 1, "verbose": -9}
        strategy = cma.CMAEvolutionStrategy(zero, _FIRST_STEP, options)
        while not strategy.stop():
            points = strategy.ask()
            strategy.tell(points, [rank(np.clip(z, low, high)) for z in points])
    return min(values, default=np.inf)


def can_be_improved(case, x, error_bar):
    """Whether a local search from the feasible answer `x` finds a clearly lower value."""
    value, known = case.simulate(x).f, np.isfinite(case.best_value)
    typical = case.typical_gap or _typical_gap(case, case.best_value if known else value)
    least_gain = max(FALSE_GAIN * typical, error_bar)
    if known and value - case.best_value <= least_gain:
        return False
    if case.sample and not known:  # The truth costs a thousand calls at each point.
        return False
    steps = np.asarray(getattr(case, "steps", case.integrality), dtype=float)
    steps = np.nan_to_num(steps) + np.zeros(x.size)
    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        return bool(value - _lowest_nearby(case, x, steps > 0, steps) > least_gain)
