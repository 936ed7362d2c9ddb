"""The first points of a search, and the geometry points that later keep the models well poised.

With n variables, one worker and the default options, a search evaluates these points, in order:

1. The start: `x0`, or else the centre of the box. `campaign/starts.py` hands it to the first run.
2. One *probe* for each variable in turn, which moves that variable alone away from the start. Its
   length is `FIRST_RADIUS` of `campaign/presets.py`, a quarter of the box's width, or else the
   option `sigma0`. It goes towards the bound that leaves more room, and upwards on a tie.
   `Prober.open` asks for the probes, and `_probes` places them.
3. Model steps, from the best point so far (`ModelSource.step` in `models.py`). The n + 1 points
   give linear models, so the first step usually goes to a corner of the trust region, whose radius
   is the probes' length. Each later point adds curvature.
4. Between those steps, a *geometry point* after each miss, if the points say too little about the
   slope in some direction (`Prober.geometry_point`).

So with three variables, the first ten points are the start, three probes, and six model steps or
geometry points. The evolution strategy has its first generation only once those steps stop. With a
small budget, a test of convexity may cut in sooner: `campaign/global_turns.py` says when.

A probe is at least one grid step long, and is projected onto the linear and the cheap constraints.
A later run skips its probes if it can borrow enough points from earlier runs.
"""

import math
from collections.abc import Iterator
from itertools import compress

import numpy as np

from esmf._types import Flags, Floats, Indices
from esmf.data.archive import Archive
from esmf.data.point import Point, valid_values
from esmf.data.purpose import Purpose
from esmf.data.request import Evaluating
from esmf.local.descent.fine_starts import find_scales_of_fine_starts
from esmf.local.descent.idle import IdleVariables
from esmf.local.descent.trust_region import TrustRegion
from esmf.local.surrogate.fitting import Surrogate
from esmf.local.surrogate.geometry import UNEXPLORED, Subspace
from esmf.local.workspace import Workspace
from esmf.models.interpolation import FIRST_UPDATES
from esmf.models.outputs import Outputs

# Borrowed points replace the probes if their models' standard error, at the trust radius, is below
# this share of the change that the slope gives. A larger share saves probes, and risks poor steps.
LARGEST_ERROR = 0.1
# A probe is faint if its effect is below this share of the strongest probe's. Its variable may have
# been given far too short a natural length.
FAINT_BESIDE_OTHERS = 1e-5
# A probe is also faint if its effect is below this share of the output's value, near round-off.
FAINT_BESIDE_VALUE = 1e-10
# A natural length that was guessed from the start is in doubt if it is below this, in the user's
# units, since such a start may only mean "near zero".
TINY_LENGTH = 0.1
# Few steps follow in a block, so its probes are this short in radii, for a slope free of curvature.
IN_A_BLOCK = 0.01


class Prober:
    """Gathers the points of a run's first fit, and repairs the geometry of later ones.

    Attributes
    ----------
    has_opened : bool
        The points for the first fit have been asked for.
    """

    def __init__(
        self, state: Workspace, space: Subspace, trust: TrustRegion, borrowed: Archive | None
    ) -> None:
        self._state = state
        self._space = space
        self._trust = trust
        self._borrowed = borrowed
        self._idle = IdleVariables(state)
        self.has_opened = False
        # The probes were left out, since the user gave every gradient at the start.
        self._owes_probes = False
        # How many geometry points may come before the next step, and whether the last one failed.
        self._repairs = 0
        self._retrying = False

    @property
    def _active(self) -> Indices:
        """The coordinates of the models that are not idle."""
        return self._space.coordinates[~self._state.idle[self._space.coordinates]]

    def beside_the_start(self) -> Iterator[Floats]:
        """Yield the probes, for workers that are free before the start has a result."""
        if not self._state.held:
            self._borrowed = None  # With the probes in the fit, any borrowed points would pass.
            yield from _probes(self._state, self._trust.radius, self._active)

    def open(self, surrogate: Surrogate) -> Evaluating[bool]:
        """Probe each variable, unless borrowed points will do. Return whether they did."""
        state, borrowed = self._state, self._borrowed
        self.has_opened = True
        if np.array_equal(state.iterate.u, state.region.start):
            yield from find_scales_of_fine_starts(state, self._trust.radius)
        if surrogate.given.are_complete:
            # The merit needs each output's spread, which is what the probes would have shown.
            rises = self._trust.radius * surrogate.given.slopes(state.iterate).T
            if not state.merit.ready:
                state.merit.calibrate(state.values, np.vstack([state.values, state.values + rises]))
            self._owes_probes = True
            return False
        if borrowed is not None and _borrow(state, surrogate, borrowed, self._trust.radius):
            return True
        yield from self._probe(surrogate, self._active)
        return False

    def make_up_for_gradients(self, surrogate: Surrogate) -> Evaluating[None]:
        """Make the probes that gradients had spared, once one of those is missing or wrong."""
        if self._owes_probes and not surrogate.given.are_complete:
            self._owes_probes = False
            yield from self._probe(surrogate, self._active)
            self._state.accept_candidate()

    def check_idle_variables(self, surrogate: Surrogate, settled: bool = False) -> Evaluating[bool]:
        """Check the idle variables if that is due, and return whether it was.

        Those that may have an effect now are probed. A run that has `settled` is about to stop.
        """
        if due := self._idle.is_due(settled):
            woken = yield from self._idle.check()
            yield from self._probe(surrogate, woken)
            self._state.accept_candidate()
        return due

    def probe_grid(self, coordinates: Indices) -> Evaluating[None]:
        """Move each of these `coordinates` by one step of its grid, up and down."""
        state, u = self._state, self._state.iterate.u
        ahead = _probes(state, 0.0, coordinates)
        points = np.vstack([ahead, state.region.project(2 * u - ahead)])
        yield from state.evaluate(points[(points != u).any(1)], Purpose.PROBE)

    def allow_repairs(self, count: int) -> None:
        """Allow up to `count` geometry points before the next model step."""
        self._repairs = count

    def geometry_point(self, surrogate: Surrogate, models: Outputs) -> Floats | None:
        """Return a geometry point, if one is allowed and the `models` are ill poised; or None."""
        if not self._repairs:
            return None
        u = self._space.geometry_point(models, self._trust.radius)
        if u is None:
            self._repairs = 0
        elif surrogate.partial.explains_barring:
            return surrogate.partial.passing(u - self._state.iterate.u)
        return u

    def repair(self, u: Floats) -> Evaluating[None]:
        """Evaluate a geometry point. One failure may be chance, so it is tried again."""
        (point,) = yield from self._state.evaluate(u[None], Purpose.GEOMETRY, enough=lambda: True)
        if point.valid or point.missing or self._retrying:
            self._repairs -= 1
        self._retrying = not point.valid
        self._state.accept_candidate()

    def _probe(self, surrogate: Surrogate, coordinates: Indices) -> Evaluating[None]:
        """Probe each of the `coordinates`; and again, with a longer axis, those that were faint."""
        state = self._state
        length = self._trust.radius if self._space.whole else self._trust.radius * IN_A_BLOCK
        while coordinates.size:
            points = yield from _evaluate(state, surrogate, _probes(state, length, coordinates))
            self._repairs += sum(not (point.valid or point.missing) for point in points)
            if surrogate.partial.explains_barring or state.region.cheap is not None:
                # Probes that had to bend round a constraint may all have bent the same way.
                self._repairs += len(points)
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
    # A category has a coordinate for each choice. A probe makes its own choice the largest.
    for group in region.lattice.groups:
        inside = (
            (group.start <= coordinates) & (coordinates < group.stop) & (steps != 0)[coordinates]
        )
        points[inside, group] = np.maximum(directions[inside, group], 0) + 0.5 * u[group]
    return region.project(points)


def _evaluate(state: Workspace, surrogate: Surrogate, wanted: Floats) -> Evaluating[list[Point]]:
    """Return the results of probes. One that is barred is tried again, where it should pass."""
    partial = surrogate.partial
    moves = wanted - state.iterate.u
    if surrogate.space.whole:
        partial.fit()
    if partial.explains_barring:
        wanted = np.array([partial.passing(move) for move in moves])
    points = yield from state.evaluate(wanted, Purpose.PROBE, state.can_fit)
    barred = [i for i, point in enumerate(points) if point.barred]
    if barred and surrogate.space.whole:
        partial.fit()
    if barred and partial.explains_barring:
        wanted = np.array([partial.passing(moves[i] / 2) for i in barred])
        retried = yield from state.evaluate(wanted, Purpose.PROBE)
        for i, point in zip(barred, retried, strict=True):
            points[i] = point
    return points


def _enlarge_faint_axes(state: Workspace, coordinates: Indices, points: list[Point]) -> Flags:
    """Return which probes were too faint because their variable's tiny start meant "near zero".

    Those variables get a natural length of one in the user's units, for later runs too.
    """
    variables = state.region.variables
    valid = np.array([point.valid for point in points])
    faint: Flags = valid & variables.guessed_scale[coordinates]
    guessed = coordinates[faint]
    faint[faint] = variables.scale[guessed] * state.axes[guessed] < TINY_LENGTH
    if faint.any():
        changes = abs(valid_values(points) - state.values)
        floor = np.maximum(
            FAINT_BESIDE_OTHERS * changes.max(0), FAINT_BESIDE_VALUE * abs(state.values)
        )
        faint[valid] &= (changes <= floor).all(1)
        rescaled = coordinates[faint]
        state.set_axes(rescaled, 1 / variables.scale[rescaled])
    return faint


def _borrow(state: Workspace, surrogate: Surrogate, earlier: Archive, radius: float) -> bool:
    """Adopt the `earlier` points if their models are accurate within `radius` of the start.

    Return whether they were adopted. A run that is held beside the incumbent always adopts them.
    Either way, `surrogate` keeps the hyperparameters that it has learnt from them.
    """
    own = state.archive
    state.use_archive(earlier.joined(own))
    if state.held:
        state.merit.calibrate(state.values, state.archive.values)
        return True
    n = surrogate.space.size
    models = None
    if len(state.archive) >= 2 * n + 3:
        for _ in range(FIRST_UPDATES + 1):  # Each fit updates the hyperparameters for the next.
            models = surrogate.fit()
    d = np.copysign(radius, state.rng.standard_normal(n))
    if (
        models is None
        or (models.errors(d) > LARGEST_ERROR * radius * models.steepness).any()
        or (surrogate.space.poisedness(models, radius)[0] > UNEXPLORED).any()
    ):
        state.use_archive(own)
        return False
    typical_probe = state.values + radius / math.sqrt(n) * models.steepness
    state.merit.calibrate(state.values, np.array([state.values, typical_probe]))
    return True
