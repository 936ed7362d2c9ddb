"""The search step for many categories whose effects add up, as in an assignment.

Under tight limits, a better point may need several choices to change at once, each making room for
the next. Moves of one or two never find it, but an integer program on an additive model does.
"""

import numpy as np
from scipy import optimize

from esmf._types import Flags, Floats
from esmf.data.purpose import Purpose
from esmf.data.request import Evaluating
from esmf.local.workspace import Workspace
from esmf.strategy.protocol import SearchStep

# With fewer categories than this, moves of one or two reach every combination.
FEWEST_CATEGORIES = 3
# The model is used only if it leaves less than this share of each output's changes unexplained.
MISFIT = 0.1
# The search ends after this many points in a row with no gain. Each improves the model where its
# optimum lies.
MISSES = 3
# Branch and bound stops after this many nodes. A limit on time would make the path depend on luck.
MOST_NODES = 200


class AssignmentStep(SearchStep):
    """Evaluates the best combination of choices on an additive model. Other variables stay put."""

    def __init__(self, state: Workspace) -> None:
        self._state = state
        self._searched: Flags = np.empty(0, dtype=bool)

    def search(self) -> Evaluating[None]:
        """Go on for as long as the model fits, and promises a feasible point that is better."""
        state, misses = self._state, 0
        if state.held or np.array_equal(self._chosen(state.iterate.u), self._searched):
            return
        while misses < MISSES and (u := self._best_combination()) is not None:
            yield from state.evaluate(state.region.project(u)[None], Purpose.MODEL_STEP)
            state.count_iteration()
            misses = 0 if state.accept_candidate() else misses + 1
        self._searched = self._chosen(state.iterate.u)

    def _chosen(self, u: Floats) -> Flags:
        """Return which choices one point, or each of some rows, has."""
        chosen: Flags = u[..., self._state.region.lattice.choices] > 0
        return chosen

    def _effects(self) -> Floats | None:
        """Return each choice's effect on each output, if those add up; shape (choices, outputs)."""
        state, is_choice = self._state, self._state.region.lattice.choices
        moves = state.archive.u - state.iterate.u
        moves[:, is_choice] = np.sign(moves[:, is_choice])
        changes = state.archive.values - state.values
        effects = np.asarray(np.linalg.lstsq(moves, changes)[0], dtype=float)
        misfits = np.linalg.norm(changes - moves @ effects, axis=0)
        fits = (misfits <= MISFIT * np.linalg.norm(changes, axis=0)).all()
        return effects[is_choice] if fits else None

    def _best_combination(self) -> Floats | None:
        """Return the model's best feasible point among the tried choices, if it is another."""
        state, lattice, limits = self._state, self._state.region.lattice, self._state.merit.limits
        if (effects := self._effects()) is None:
            return None
        now, owners = self._chosen(state.iterate.u), lattice.owners[lattice.choices]
        rest = state.values - now @ effects
        one_each = optimize.LinearConstraint(np.unique(owners)[:, None] == owners, 1, 1)
        room = (np.array([limits.lower, limits.upper]) - rest[1:]) / state.merit.scales
        within = optimize.LinearConstraint((effects[:, 1:] / state.merit.scales).T, *room)
        found = optimize.milp(
            effects[:, 0] / state.merit.unit,
            integrality=np.ones(len(effects), dtype=int),
            bounds=optimize.Bounds(0, self._chosen(state.archive.u).any(0)),
            constraints=[one_each, within] if room.size else [one_each],
            options={"node_limit": MOST_NODES, "mip_rel_gap": 0},
        )
        if found.x is None or np.array_equal(found.x > 0.5, now):
            return None
        u = state.iterate.u.copy()
        u[lattice.choices] = np.rint(found.x) * state.region.upper[lattice.choices]
        return u
