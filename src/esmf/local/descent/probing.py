"""The points that only inform the models: probes along each variable, and geometry points."""

import math
from collections.abc import Iterator
from itertools import compress

import numpy as np

from esmf._types import Flags, Floats, Indices
from esmf.data.archive import Archive
from esmf.data.point import Point, valid_values
from esmf.data.purpose import Purpose
from esmf.data.request import Evaluating
from esmf.local.descent.idle import IdleVariables
from esmf.local.descent.trust_region import TrustRegion
from esmf.local.surrogate.fitting import Surrogate
from esmf.local.surrogate.geometry import UNEXPLORED, Subspace
from esmf.local.workspace import Workspace
from esmf.models.interpolation import FIRST_UPDATES
from esmf.models.outputs import Outputs

# Borrowed points replace the probes if their models' error is below this share of the slope.
LARGEST_ERROR = 0.1
# A probe this much weaker than the strongest, or than rounding in the value, showed nothing.
FAINT_BESIDE_OTHERS, FAINT_BESIDE_VALUE = 1e-5, 1e-10
# Few steps follow in a block, so its probes are this short in radii, for a slope free of curvature.
IN_A_BLOCK = 0.01


class Prober:
    """Gathers the points of a run's first fit, and mends the gaps in later ones.

    Attributes
    ----------
    repairs : int
        How many geometry points may be needed before the next step.
    """

    def __init__(
        self, state: Workspace, space: Subspace, trust: TrustRegion, borrowed: Archive | None
    ) -> None:
        self._state, self._space, self._trust, self._borrowed = state, space, trust, borrowed
        self._idle, self.repairs = IdleVariables(state), 0
        self.has_opened = self._retrying = False

    @property
    def _active(self) -> Indices:
        return self._space.coordinates[~self._state.idle[self._space.coordinates]]

    def beside_the_start(self) -> Iterator[Floats]:
        """Yield the probes, for workers that are free before the start has a result."""
        if not self._state.held:
            self._borrowed = None  # probes that are paid for would make any points look good
            yield from _probes(self._state, self._trust.radius, self._active)

    def open(self, surrogate: Surrogate) -> Evaluating[bool]:
        """Probe each variable, unless borrowed points will do. Return whether they did."""
        state, borrowed, self.has_opened = self._state, self._borrowed, True
        if borrowed is not None and _borrow(state, surrogate, borrowed, self._trust.radius):
            return True
        yield from self._probe(surrogate, self._active)
        return False

    def check_idle_variables(self, surrogate: Surrogate, settled: bool = False) -> Evaluating[bool]:
        """Return whether a check was due. Variables that have woken up are probed."""
        if due := self._idle.is_due(settled):
            yield from self._probe(surrogate, (yield from self._idle.check()))
            self._state.accept_candidate()
        return due

    def probe_grid(self, coordinates: Indices) -> Evaluating[None]:
        """Move each of these `coordinates` by one step of its grid, up and down."""
        state, u = self._state, self._state.iterate.u
        ahead = _probes(state, 0.0, coordinates)
        points = np.vstack([ahead, state.region.project(2 * u - ahead)])
        yield from state.evaluate(points[(points != u).any(1)], Purpose.PROBE)

    def geometry_point(self, surrogate: Surrogate, models: Outputs) -> Floats | None:
        """Return one, if a repair is due and the `models` need it."""
        u = self._space.geometry_point(models, self._trust.radius) if self.repairs else None
        if u is None:
            self.repairs = 0
        elif surrogate.partial.bars:
            return surrogate.partial.passing(u - self._state.iterate.u)
        return u

    def repair(self, u: Floats) -> Evaluating[None]:
        """Evaluate a geometry point. One failure may be chance, so it is tried again."""
        (point,) = yield from self._state.evaluate(u[None], Purpose.GEOMETRY, enough=lambda: True)
        self.repairs -= point.valid or point.missing or self._retrying
        self._retrying = not point.valid
        self._state.accept_candidate()

    def _probe(self, surrogate: Surrogate, coordinates: Indices) -> Evaluating[None]:
        state, length = self._state, self._trust.radius * (1 if self._space.whole else IN_A_BLOCK)
        while coordinates.size:
            points = yield from _evaluate(state, surrogate, _probes(state, length, coordinates))
            # Probes that had to bend may all have bent the same way.
            bent = surrogate.partial.bars or state.region.cheap is not None
            self.repairs += sum(bent + (not (point.valid or point.missing)) for point in points)
            if not state.merit.ready:
                state.merit.calibrate(state.values, state.archive.values)
            faint = _enlarge_faint_axes(state, coordinates, points)
            if self._space.whole:
                self._idle.see_probes(coordinates[~faint], list(compress(points, ~faint)))
            coordinates = coordinates[faint]


def _probes(state: Workspace, length: float, coordinates: Indices) -> Floats:
    """Return a point along each of `coordinates`, on the side of the iterate with more room."""
    region, u = state.region, state.iterate.u
    lengths = np.maximum(length * state.axes, region.lattice.spacing(u))
    up, down = state.upper - u, u - state.lower
    steps = np.where(up >= down, np.minimum(lengths, up), -np.minimum(lengths, down))
    directions = np.zeros((coordinates.size, u.size))
    directions[np.arange(coordinates.size), coordinates] = steps[coordinates]
    points = u + region.along(directions)
    for group in region.lattice.groups:
        inside = (
            (group.start <= coordinates) & (coordinates < group.stop) & (steps != 0)[coordinates]
        )
        points[inside, group] = np.maximum(directions[inside, group], 0) + 0.5 * u[group]
    return region.project(points)


def _evaluate(state: Workspace, surrogate: Surrogate, wanted: Floats) -> Evaluating[list[Point]]:
    """Return the results of probes. One that is barred is tried again, where it should pass."""
    partial, moves = surrogate.partial, wanted - state.iterate.u
    if surrogate.space.whole:
        partial.fit()
    if partial.bars:
        wanted = np.array([partial.passing(move) for move in moves])
    points = yield from state.evaluate(wanted, Purpose.PROBE, state.can_fit)
    if (barred := [i for i, point in enumerate(points) if point.barred]) and surrogate.space.whole:
        partial.fit()
    if barred and partial.bars:
        wanted = np.array([partial.passing(moves[i] / 2) for i in barred])
        for i, point in zip(
            barred, (yield from state.evaluate(wanted, Purpose.PROBE)), strict=True
        ):
            points[i] = point
    return points


def _enlarge_faint_axes(state: Workspace, coordinates: Indices, points: list[Point]) -> Flags:
    """Rescale the variables whose tiny start meant "near zero", and return which probes show that.

    The new lengths hold for later runs too.
    """
    variables, valid = state.region.variables, np.array([point.valid for point in points])
    faint: Flags = valid & variables.guessed_scale[coordinates]
    faint[faint] = variables.scale[coordinates[faint]] * state.axes[coordinates[faint]] < 0.1
    if faint.any():
        changes = abs(valid_values(points) - state.values)
        floor = np.maximum(
            FAINT_BESIDE_OTHERS * changes.max(0), FAINT_BESIDE_VALUE * abs(state.values)
        )
        faint[valid] &= (changes <= floor).all(1)
        rescaled = coordinates[faint]
        state.axes[rescaled] = state.scale.least_axes[rescaled] = 1 / variables.scale[rescaled]
    return faint


def _borrow(state: Workspace, surrogate: Surrogate, earlier: Archive, radius: float) -> bool:
    """Adopt the `earlier` points if they foretell the values within `radius` of the start.

    A run that is held beside the best point always does. Either way, `surrogate` keeps the
    shapes that it has learnt from them.
    """
    own, state.archive = state.archive, earlier.joined(state.archive)
    if state.held:
        state.merit.calibrate(state.values, state.archive.values)
        return True
    n, models = surrogate.space.size, None
    for _ in range(FIRST_UPDATES + 1 if len(state.archive) >= 2 * n + 3 else 0):
        models = surrogate.fit()
    d = np.copysign(radius, state.rng.standard_normal(n))
    if (
        models is None
        or (models.errors(d) > LARGEST_ERROR * radius * models.steepness).any()
        or (surrogate.space.poisedness(models, radius)[0] > UNEXPLORED).any()
    ):
        state.archive = own
        return False
    typical_probe = state.values + radius / math.sqrt(n) * models.steepness
    state.merit.calibrate(state.values, np.array([state.values, typical_probe]))
    return True
