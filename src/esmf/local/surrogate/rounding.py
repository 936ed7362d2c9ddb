"""The model step where a format or a fine step rounds some variables.

The step is first solved as if they were continuous, and aims inside each limit by as much as their
rounding could change it. They are then rounded a few at a time, those with the largest effect
first. After each few, the others are solved for again, and use the margin that is left over.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from esmf._types import Flags, Floats
from esmf.local.surrogate.discrete import predicted_merit
from esmf.local.surrogate.geometry import Subspace
from esmf.local.workspace import Workspace
from esmf.models.subproblem import Step, Subproblem

# Where the grid is finer than this share of the step, its margin costs too little to win back.
NEGLIGIBLE = 1e-3
# Each pass rounds this share of the coordinates that are left, so the passes grow as log n.
SHARE_OF_A_PASS = 0.25

#: The least and the greatest step in each coordinate.
Box = tuple[Floats, Floats]


class Rounding:
    """Puts the solution of one subproblem on the grid of the rounded coordinates.

    Parameters
    ----------
    unsigned : callable
        Takes the models' values to those of the outputs.
    solve : callable
        Solves a subproblem within a box, from a guess at the multipliers, and ignores that grid.
    """

    def __init__(
        self,
        state: Workspace,
        space: Subspace,
        problem: Subproblem,
        unsigned: Callable[[Floats], Floats],
        solve: Callable[[Subproblem, Box, Floats], Step],
    ) -> None:
        self._state = state
        self._space = space
        self._problem = problem
        self._unsigned = unsigned
        self._solve = solve
        lattice, moving = state.region.lattice, space.coordinates
        self._gridded = lattice.gridded[moving]
        self._rounded = lattice.rounded[moving]
        self._spacing = (lattice.spacing(state.iterate.u) / state.axes)[moving] * self._rounded

    def best_step(self, box: Box, guess: Floats) -> Step:
        """Return the best step on the grid, which may leave the `box` by half a grid step."""
        free = self._rounded & (self._spacing <= 2 * np.abs(box).max(0))
        while True:
            held = self._rounded & ~free
            within = box[0] * ~held, box[1] * ~held
            relaxed = self._solve(self._with_margin(free), within, guess)
            if not (free.any() and np.isfinite(relaxed.predicted).all()):
                return relaxed
            step = self._round(relaxed, free, within)
            guess = relaxed.multipliers
            if self._gains(step):
                return step
            # If the grid is not to blame, the trust region has to hear that the solve failed.
            unrounded = self._solve(self._problem, within, guess)
            if not self._gains(unrounded):
                return unrounded
            # Rounding loses more than the step gains, so the coarsest coordinates stay.
            free = free & (self._spacing < self._spacing[free].max() / 2)

    def _round(self, step: Step, free: Flags, box: Box) -> Step:
        """Return `step` with its `free` coordinates on their grid."""
        state, space = self._state, self._space
        fixed = self._gridded & ~free
        left = np.flatnonzero(free & (self._spacing > NEGLIGIBLE * np.abs(step.d).max()))
        if left.size > 1:
            left = left[np.argsort(-self._effects(step)[left], kind="stable")]
        while left.size:
            chosen, left = np.split(left, [math.ceil(SHARE_OF_A_PASS * left.size)])
            on_grid = state.steps_to(state.region.lattice.snap(space.shifted(step.d)))
            d = step.d.copy()
            d[chosen] = on_grid[space.coordinates][chosen]
            fixed[chosen] = True
            if fixed.all():
                return step._replace(d=d, predicted=self._problem.models.values(d))
            rest = self._with_margin(~fixed).solve(
                box[0] * ~fixed, box[1] * ~fixed, step.multipliers, d * fixed
            )
            # Keep the first multipliers. With few coordinates left, new ones would mean little.
            step = step._replace(d=rest.d, predicted=rest.predicted)
        return step

    def _effects(self, step: Step) -> Floats:
        """Return roughly how much one step of each coordinate's grid changes the merit."""
        models = self._problem.models
        factors = np.append(1.0, step.multipliers)
        slopes = np.abs(factors) @ np.abs(models.gradients(step.d))
        curvatures = np.abs(models.hessian(factors).diagonal())
        effects: Floats = self._spacing * (slopes + self._spacing * curvatures / 2)
        return effects

    def _with_margin(self, unrounded: Flags) -> Subproblem:
        """Return the subproblem with room for rounding the `unrounded` coordinates later."""
        problem = self._problem
        if problem.rounding is None:
            return problem
        return replace(problem, rounding=problem.rounding + unrounded * self._spacing / 2)

    def _gains(self, step: Step) -> bool:
        """Whether the models predict a lower merit, or less violation, than at the iterate."""
        state, problem = self._state, self._problem
        merit = predicted_merit(state, problem, self._unsigned, step.predicted)
        violation = state.merit.terms(self._unsigned(step.predicted[: state.values.size])).sum()
        nearer_inside = merit < math.inf and violation < state.merit.terms(state.values).sum()
        return bool(step.d.any() and (merit < state.merit.at(state.iterate) or nearer_inside))
