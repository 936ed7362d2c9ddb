"""The model step where some variables are integers, on a grid, or categories."""

from collections.abc import Callable

import numpy as np

from esmf._types import Floats
from esmf.local.surrogate.geometry import Subspace
from esmf.local.workspace import Workspace
from esmf.models.subproblem import Step, Subproblem

# A rounded step is improved by at most this many moves to a neighbour, as each may cost a solve.
ROUNDING_PASSES = 3


def predicted_merit(
    state: Workspace, problem: Subproblem, unsigned: Callable[[Floats], Floats], values: Floats
) -> float:
    """Return the merit of the models' `values`; infinite past a cheap or a hidden constraint."""
    own = state.values.size
    if problem.limits.violations(values[1:])[own - 1 :].any():
        return np.inf
    return float(state.merit.of(unsigned(values[:own])))


def discrete_step(
    state: Workspace,
    space: Subspace,
    problem: Subproblem,
    unsigned: Callable[[Floats], Floats],
    box: tuple[Floats, Floats],
    multipliers: Floats,
    discrete_radius: float | Floats,
) -> Step:
    """Solve with the integers relaxed, round, improve by single moves, and solve again.

    A discrete variable may move by `discrete_radius`, and always by one value unless that is zero.
    `unsigned` takes the models' values to those of the outputs.
    """
    low, high = box
    region, moving, u = state.region, space.coordinates, state.iterate.u
    lattice = region.lattice
    axes = state.axes[moving]
    discrete, choices = lattice.discrete[moving], lattice.choices[moving]
    spacing = lattice.spacing(u)[moving] / axes * (1 + 1e-9)
    reach = (
        np.maximum(discrete_radius, spacing) if np.any(discrete_radius) else np.zeros_like(spacing)
    )
    low = np.where(discrete, np.maximum((state.lower - u)[moving] / axes, -reach), low)
    high = np.where(discrete, np.minimum((state.upper - u)[moving] / axes, reach), high)
    relaxed = problem.solve(low * ~choices, high * ~choices, multipliers)

    def merit_of(values: Floats) -> float:
        return predicted_merit(state, problem, unsigned, values)

    def merit_at(d: Floats) -> float:
        # Continuous variables will move to meet the limits again, at the multipliers' price.
        values = problem.models.values(d)
        if discrete.all():
            return merit_of(values)
        return float(values[0] + relaxed.multipliers @ values[1:])

    def settle(d: Floats) -> Step:
        """Return the best step whose discrete part is that of `d`."""
        if discrete.all():
            return relaxed._replace(d=d, predicted=problem.models.values(d))
        return problem.solve(low * ~discrete, high * ~discrete, relaxed.multipliers, d * discrete)

    def cost(step: Step) -> float:
        return merit_of(step.predicted)

    d = (region.project(space.shifted(relaxed.d)) - u)[moving] / axes
    best = settle(d)
    for _ in range(ROUNDING_PASSES):
        others = (lattice.neighbours(space.shifted(best.d)) - u)[:, moving] / axes
        others = others[((others >= low - 1e-12) & (others <= high + 1e-12)).all(1)]
        if not len(others):
            break
        other = settle(min(others, key=merit_at))
        if cost(other) >= cost(best):
            break
        best = other
    return best
