"""The opening of a search from the results of a similar problem.

Their best point is evaluated first. Around it each output is modelled as the related results' own
interpolant, which brings their slopes and curvature, plus a model of the difference. The difference
of a similar problem is small and flat, so a few trust-region steps reach the optimum. A steep one
shows that the results mislead.
"""

import math
from enum import Enum, auto

import moocore
import numpy as np
from scipy.linalg import null_space

from esmf._types import Floats, Indices
from esmf.asking.search import Search
from esmf.campaign.stopping import looks_only_briefly
from esmf.data.ledger import Evaluation, measure
from esmf.data.purpose import Purpose
from esmf.layers.corrected import PROBE, UNSEEN, CorrectedModels, outputs
from esmf.layers.plan import Stage, inner_search, is_usable, next_points
from esmf.layers.sides import Sides
from esmf.models.interpolation import LARGEST_MODEL
from esmf.problem.constraints import Declared
from esmf.results.sensitivity import binding_cheap_normals

# The first trust radius, in box widths.
FIRST_RADIUS = 0.05
# The probes are made once a step is shorter than this many of them.
PROBING = 3
# Steps shorter than this many box widths are left to the engine.
SHORTEST = 1e-6
# A step aims this share of the trust radius inside the limits, so that the last point meets them.
INSIDE = 1e-4
# The opening takes at most this many steps.
MOST_STEPS = 12
# A run on the models takes at most this many times n + 5 values of them.
MODEL_EFFORT = 8
# It resolves this share of the trust region.
MODEL_RESOLUTION = 1e-5
# A point from this many box widths away shows whether the results hold elsewhere too.
FAR = 0.2


class Trust(Enum):
    """What the opening has shown of the related results."""

    # They mislead, so the search must begin as if it had none.
    NONE = auto()
    # They have given a start.
    NEAR = auto()
    # They hold far from it too, so their own look for other optima counts.
    WHOLE = auto()


class Opening:
    """The stage before the engine's search. No call may break one of the `rules`."""

    def __init__(self, search: Search, related: list[Evaluation], rules: list[Declared]) -> None:
        self._search, self._variables, self._rules = search, search.variables, rules
        placed = (each for each in related if math.isfinite(search.distance_outside(each.x)))
        self._related = sorted(filter(is_usable, placed), key=self._standing)
        self._seen: list[Evaluation] = []
        #: How far the optimum may still be from the best point, in box widths.
        self.reach = FIRST_RADIUS

    @property
    def has_results(self) -> bool:
        """Whether any related result has all its values, and a place among the variables."""
        return bool(self._related)

    def _standing(self, evaluation: Evaluation) -> tuple[bool, float, float]:
        violation = measure(evaluation.fun, evaluation.constr, evaluation.rows)[0]
        is_met = violation <= self._search.options.feasibility_tol
        return evaluation.illegal, 0.0 if is_met else violation, evaluation.fun

    def stage(self) -> Stage[Trust]:
        """Follow the corrected models for as long as that pays."""
        search, best = self._search, self._related[0]
        if search.options.seeks_front:
            yield [(x, Purpose.RELATED) for x in self._along_the_front() if x is not None]
            return Trust.NEAR
        found = yield from self._evaluate([best.x])
        if not found or outputs(found[0]).shape != outputs(best).shape:
            return Trust.NONE
        free = np.count_nonzero(~self._variables.lattice.discrete)
        if (
            not 0 < free <= self._variables.size <= LARGEST_MODEL
            or search.options.noise_is_declared
        ):
            return Trust.NEAR
        if (models := CorrectedModels.of(self._variables, self._related)) is None:
            return Trust.NEAR
        models.centre_on(self._seen)
        if not (yield from self._descend(models)):
            return Trust.NONE
        assert search.best is not None
        self.reach = max(self.reach, search.distance(search.best.x, models.centre.x))
        would_look = search.options.open_ended and looks_only_briefly(search.options)
        # In a corner of the box no step is taken, and then only a far point can test them.
        is_untested = not models.explored.size
        if (would_look or is_untested) and (yield from self._holds_far_off(models)):
            return Trust.WHOLE if would_look else Trust.NEAR
        return Trust.NONE if is_untested else Trust.NEAR

    def _along_the_front(self) -> list[Floats | None]:
        """Return n + 1 designs that are spread along the related front."""
        feasible = [each for each in self._related if not any(self._standing(each)[:2])]
        vectors = np.array([each.told for each in feasible or self._related[:1]])
        members = np.flatnonzero(moocore.is_nondominated(vectors))
        places = np.linspace(0, members.size - 1, self._search.size + 1).round().astype(int)
        return [self._search.nearest_legal(self._related[k].x) for k in members[places]]

    def _evaluate(self, points: list[Floats]) -> Stage[list[Evaluation]]:
        """Evaluate the legal points nearest to these, and return the results that are new."""
        legal = map(self._search.nearest_legal, points)
        evaluations = yield [(x, Purpose.RELATED) for x in legal if x is not None]
        new = [
            each
            for each in dict.fromkeys(evaluations)
            if is_usable(each) and each not in self._seen
        ]
        self._seen += new
        return new

    def _descend(self, models: CorrectedModels) -> Stage[bool]:
        """Take steps on the `models`. Return False if the related results mislead.

        No step is tested for a gain, since the engine goes on from the best point in any case.
        Once a long step has agreed with them, a steep difference is taken for a jump, as when a
        mesh changes, and only ends the steps.
        """
        radius, has_probed, has_agreed = FIRST_RADIUS, False, False
        for _ in range(MOST_STEPS):
            centre = models.centre
            x, binding = self._best_on(models, radius)
            length = self._search.distance(x, centre.x)
            self.reach = max(length, PROBE)
            if length < PROBING * PROBE and not has_probed:
                has_probed = True
                if (yield from self._evaluate(self._probes(models, binding))):
                    self._seen.sort(key=lambda each: each is centre)
                    models.centre_on(self._seen)
                    if models.is_misleading(binding):
                        return has_agreed
                    radius = FIRST_RADIUS / 4
                    continue
            if (length < SHORTEST and not centre.violation) or not (yield from self._evaluate([x])):
                break
            models.centre_on(self._seen)
            # On the last short steps, noise or rounding would look like a steep difference.
            if not has_probed and models.is_misleading(binding):
                return has_agreed
            has_agreed = has_agreed or length > PROBING * PROBE
            radius = 2 * length if has_probed else max(2 * length, 2 * PROBING * PROBE)
        return True

    def _best_on(self, models: CorrectedModels, radius: float) -> tuple[Floats, Indices]:
        """Return the optimum of the `models` within `radius` of their centre, and what binds."""
        variables, sides, x = self._variables, Sides(models.centre.rows), models.centre.x
        reach = radius * ~variables.lattice.discrete
        low, high = (variables.decode(variables.encode(x) + way * reach) for way in (-1, 1))
        effort = MODEL_EFFORT * (variables.size + 5)
        settings = {"maxfev": effort, "batch_size": 1, "noise": False, "f_target": None}
        margins = INSIDE * max(radius, SHORTEST) * models.steepness_of(sides.rows)
        eq_tols = sides.eq_tols * (1 - INSIDE)
        box = x.copy(), np.minimum(low, x), np.maximum(high, x)
        run = inner_search(
            self._search,
            box,
            len(sides),
            eq_tols,
            self._rules,
            tol=MODEL_RESOLUTION,
            allowed_values=None,
            **settings,
        )
        while points := next_points(run):
            told, constr = models.at(points[0])
            rows = np.append(sides.excesses(constr) + margins, sides.misses(constr))
            run.tell(points[0], told, rows if rows.size else None)
        assert run.best is not None
        excesses = sides.excesses(models.at(run.best.x)[1])
        binds = excesses >= -PROBE * models.steepness_of(sides.rows)
        # The engine will name its start in its own coordinates, which must give these very bits.
        return variables.decode(variables.encode(run.best.x)), np.append(
            sides.rows[binds], sides.equalities
        )

    def _probes(self, models: CorrectedModels, binding: Indices) -> list[Floats]:
        """Return points along the limits that bind, where the difference's slope is unknown."""
        variables, region = self._variables, self._search.region
        u = variables.encode(models.centre.x)
        is_held = (
            variables.lattice.discrete | (u - PROBE < region.lower) | (u + PROBE > region.upper)
        )
        walls = [np.eye(u.size)[is_held], binding_cheap_normals(region, u), models.normals(binding)]
        along = null_space(np.vstack([np.zeros(u.size), *walls]), UNSEEN)
        unseen = along - models.explored @ (models.explored.T @ along)
        _, shares, mixes = np.linalg.svd(unseen, full_matrices=False)
        return [variables.decode(u + PROBE * along @ mix) for mix in mixes[shares > UNSEEN]]

    def _holds_far_off(self, models: CorrectedModels) -> Stage[bool]:
        """Evaluate the best related point that is far from the answer, and say if it agrees."""
        search, centre = self._search, models.centre
        legal = (each for each in self._related if not each.illegal)
        far = next((each for each in legal if search.distance(each.x, centre.x) > FAR), None)
        if far is None or not (found := (yield from self._evaluate([far.x]))):
            return False
        return models.agrees(found[0], far)
