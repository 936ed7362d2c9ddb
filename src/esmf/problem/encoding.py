"""The map between users' variables x and the engine's coordinates u."""

import math
from collections.abc import Sequence
from typing import Any, Protocol

import numpy as np

from esmf._types import Flags, Floats
from esmf.problem.arrays import spread_over
from esmf.problem.digits import last_place, written_range

# Bounds such as ±1e9 stand in for "no bound", and say nothing about scale. A box is taken for such
# if its width is at least this, and at least this many times the start.
LOOSE_BOX = 1e5
# A start of zero gives no size to compare with, so there a box stands for "no bound" only if it is
# this wide.
LOOSE_AROUND_ZERO = 1e8
# With no box, starts within this factor of their median share one scale, since they are likely to
# be in one unit.
ALIKE_STARTS = 10.0
# Forgives rounding when counting how many steps fit between two bounds.
GRID_SLACK = 1e-9
# A variable with up to this many steps is searched as an integer is, by moves to its neighbours.
# With more, that would crawl, so it is searched as a continuous one whose values get rounded.
FEW_STEPS = 100
# The most coordinates that a search takes, since the covariance, the probes and the history all
# grow with their number.
MAX_COORDINATES = 5000
# The coordinate of the chosen category. It puts any two choices half a box apart.
CATEGORY_HEIGHT = 0.5 / np.sqrt(2)


class VariableOptions(Protocol):
    """The part of `esmf.options.Options` that describes the variables."""

    @property
    def integrality(self) -> Any: ...
    @property
    def categorical(self) -> Any: ...
    @property
    def log_scale(self) -> Any: ...
    @property
    def steps(self) -> Any: ...
    @property
    def allowed_values(self) -> Sequence[Sequence[float] | None] | None: ...
    @property
    def x_scale(self) -> Any: ...
    @property
    def unit_box(self) -> bool: ...
    @property
    def _formats(self) -> Sequence[str] | None: ...
    @property
    def _switches(self) -> Sequence[tuple[int, int, float]]: ...


class Encoding:
    """Scales, grids and categories of the variables.

    Coordinates are measured from the start in widths of the box. A pinned variable has no
    coordinate, and a category has one for each choice.

    Attributes
    ----------
    lower, upper, start, step : ndarray
        By variable, in the user's units. A continuous variable has a step of zero.
    has_given_start : bool
        Whether `start` is from the user, and not merely the centre.
    rounded : ndarray of bool
        The variables that are searched as continuous ones, although a format or a fine step
        rounds their values.
    ordered : ndarray of int
        The variables that are neither pinned nor categorical. Their coordinates come first.
    scale : ndarray
        The change in each `ordered` variable, or in its logarithm, for one unit of its coordinate.
    groups : list of slice
        The coordinates of each category.
    size : int
        The number of coordinates.
    u_lower, u_upper : ndarray, shape (size,)
        The bounds on the coordinates.
    boxed : ndarray of bool, shape (size,)
        The coordinates whose bounds are close enough to give a scale.
    zero : ndarray, shape (size,)
        The coordinate at which the variable is zero; infinite for a log scale or a category.
    """

    def __init__(
        self, x0: Floats | None, lower: Floats, upper: Floats, options: VariableOptions
    ) -> None:
        n = lower.size
        self.log = _flags(options.log_scale, n, "log_scale")
        self.categorical = _flags(options.categorical, n, "categorical")
        whole = _flags(options.integrality, n, "integrality") | self.categorical
        self._read_grid(lower, upper, whole, options)
        self._check_kinds()
        self._read_formats(options)
        self.rounded = ~whole & (self.step > 0)
        self.rounded[list(self._formats)] = True
        self.rounded[list(self.lists)] = False
        self.rounded &= self.upper - self.lower > FEW_STEPS * self.step

        centre = self.lower / 2 + self.upper / 2 if x0 is None else x0.copy()
        if x0 is None:
            centre[self.log] = np.sqrt(self.lower[self.log]) * np.sqrt(self.upper[self.log])
        self.start, self.has_given_start = self.legal(centre), x0 is not None

        free = self.lower < self.upper
        self.ordered = np.flatnonzero(free & ~self.categorical)
        self._choosers = np.flatnonzero(free & self.categorical)
        counts = [int(self.upper[i] - self.lower[i]) + 1 for i in self._choosers]
        self.size = self.ordered.size + sum(counts)
        if self.size > MAX_COORDINATES:
            raise ValueError(
                f"x0 and bounds give {self.size} free variables and category choices; the limit "
                f"is {MAX_COORDINATES}. Pin some variables, or optimise them in groups."
            )
        self._logged = np.flatnonzero(self.log[self.ordered])
        self._origin = self.start[self.ordered]
        self._plain = self.ordered.size == n
        self._lay_out(counts, options)
        self._switches = [self._place_switch(*each) for each in options._switches]

    def _read_grid(
        self, lower: Floats, upper: Floats, whole: Flags, options: VariableOptions
    ) -> None:
        step = spread_over(0 if options.steps is None else options.steps, lower.size, "steps")
        if not (np.isfinite(step) & (step >= 0)).all() or (step[whole] % 1).any():
            raise ValueError(
                "steps must be 0 (continuous) or positive, and whole for an integer variable."
            )
        self.step = np.where((whole & (step == 0)) | self.categorical, 1.0, step)
        self.lists = _read_lists(options, lower, upper, whole, self.categorical | (step > 0))
        self._stepped = np.setdiff1d(np.flatnonzero(self.step), list(self.lists))
        for k, values in self.lists.items():
            self.step[k] = np.diff(values).min(initial=np.ptp(values) or 1.0)
        self.lower = np.where(whole, np.ceil(lower), lower)
        self.upper = np.where(whole, np.floor(upper), upper)
        if (empty := np.flatnonzero(self.lower > self.upper)).size:
            raise ValueError(
                f"integrality: no integer lies within the bounds of variable {empty[0]}; "
                "widen them."
            )
        self._anchor = np.where(np.isfinite(self.lower), self.lower, 0.0)
        i = self._stepped
        rungs = np.floor((self.upper[i] - self._anchor[i]) / self.step[i] + GRID_SLACK)
        self.upper[i] = np.minimum(self.upper[i], self._anchor[i] + rungs * self.step[i])

    def _read_formats(self, options: VariableOptions) -> None:
        """Narrow the bounds to what each format can hold. One that leaves few values is a step."""
        self._formats = {i: form for i, form in enumerate(options._formats or ()) if form}
        for i, form in self._formats.items():
            self.lower[i], self.upper[i] = written_range(self.lower[i], self.upper[i], form)
            step = last_place(1.0, form)
            if form[-1] in "fF" and self.upper[i] - self.lower[i] <= FEW_STEPS * step:
                self.step[i], self._anchor[i] = step, self.lower[i]

    def _check_kinds(self) -> None:
        if (wrong := np.flatnonzero(self.log & ((self.lower <= 0) | self.categorical))).size:
            raise ValueError(
                f"log_scale: variable {wrong[0]} needs a positive lower bound and cannot be "
                "categorical."
            )
        finite = np.isfinite(self.lower) & np.isfinite(self.upper)
        if (wrong := np.flatnonzero(self.categorical & ~finite)).size:
            raise ValueError(
                f"categorical: give variable {wrong[0]} the bounds (0, number of choices - 1)."
            )

    def _lay_out(self, counts: list[int], options: VariableOptions) -> None:
        low, high = (self._offset(end[self.ordered]) for end in (self.lower, self.upper))
        loose = LOOSE_BOX * np.maximum(np.abs(self._origin), 1)
        boxed = high / 2 - low / 2 < np.where(self._origin == 0, LOOSE_AROUND_ZERO, loose) / 2
        magnitude = np.where(self._origin == 0, 1.0, np.abs(self._origin))
        if (free := ~boxed & ~self.log[self.ordered]).any():
            # Starts of like size are likely to be in one unit, and to differ only by chance.
            middle = np.median(magnitude[free])
            alike = free & (abs(np.log(magnitude / middle)) < math.log(ALIKE_STARTS))
            magnitude[alike] = magnitude[alike].max(initial=0.0)
        magnitude[self._logged] = 1.0
        self.scale = np.maximum(magnitude, self.step[self.ordered] * ~self.log[self.ordered])
        self.scale[boxed] = high[boxed] - low[boxed]
        guessed = ~boxed
        if options.x_scale is not None:
            given = spread_over(options.x_scale, self.lower.size, "x_scale")[self.ordered]
            if not (np.isfinite(given) & (given > 0)).all():
                raise ValueError("x_scale must be positive and finite.")
            self.scale, guessed = given, np.zeros_like(boxed)
        elif not options.unit_box:
            self.scale, guessed = np.ones_like(self.scale), np.zeros_like(boxed)

        extra = sum(counts)
        with np.errstate(over="ignore"):
            self.u_lower = np.concatenate([low / self.scale, np.zeros(extra)])
            self.u_upper = np.concatenate([high / self.scale, np.full(extra, CATEGORY_HEIGHT)])
        self.boxed = np.concatenate([boxed, np.ones(extra, dtype=bool)])
        self.guessed_scale = np.concatenate([guessed, np.zeros(extra, dtype=bool)])
        self.zero = np.concatenate([-self._origin / self.scale, np.full(extra, np.inf)])
        self.zero[self._logged] = np.inf
        ends = self.ordered.size + np.cumsum([0, *counts])
        self.groups = [slice(int(a), int(b)) for a, b in zip(ends, ends[1:], strict=False)]  # noqa: RUF007

    def _offset(self, values: Floats) -> Floats:
        offset = values - self._origin
        if self._logged.size:
            offset[self._logged] = np.log(values[self._logged] / self._origin[self._logged])
        return offset

    def legal(self, x: Floats) -> Floats:
        """Return the nearest point within the bounds and on the grid."""
        if (i := self._stepped).size:
            x = x.copy()
            x[i] = self._anchor[i] + np.rint((x[i] - self._anchor[i]) / self.step[i]) * self.step[i]
        for k, values in self.lists.items():
            x = np.where(np.arange(x.size) == k, _nearest(values, x[k : k + 1]), x)
        if self._formats:
            forms = self._formats
            x = np.array([float(format(e, forms.get(i, ""))) for i, e in enumerate(x.tolist())])
        # Adding zero turns -0.0 into 0.0, so that one point has one byte string.
        return np.minimum(np.maximum(x, self.lower), self.upper) + 0.0

    def steps_at(self, x: Floats) -> Floats:
        """Return each variable's step, or the last digit that its format leaves of it at `x`."""
        steps = self.step.copy()
        for i, form in self._formats.items():
            steps[i] = last_place(x[i], form)
        return steps

    def accept(self, x: Floats) -> Floats | None:
        """Return `x` with rounding off its grid removed, or None if it is no legal point.

        A format only says how values are written, so `x` may have more digits than it leaves.
        """
        legal = self.legal(x)
        is_off = np.abs(legal - x) > GRID_SLACK * self.steps_at(legal)
        has_format = np.isin(np.arange(x.size), list(self._formats))
        if (is_off & ~(has_format & (self.lower <= x) & (x <= self.upper))).any():
            return None
        return np.where(is_off, x, legal) + 0.0

    def encode(self, x: Floats) -> Floats:
        """Return the coordinates of a legal point."""
        u: Floats = self._offset(x if self._plain else x[self.ordered]) / self.scale
        if self.groups:
            u = np.concatenate([u, np.zeros(self.size - u.size)])
            for i, group in zip(self._choosers, self.groups, strict=True):
                u[group.start + int(x[i] - self.lower[i])] = CATEGORY_HEIGHT
        return u

    def rates(self, x: Floats) -> Floats:
        """Return how fast each ordered variable changes with its coordinate, at `x`."""
        rates: Floats = self.scale * np.where(self.log, x, 1.0)[self.ordered]
        return rates

    def encode_gradients(self, gradients: Floats, x: Floats) -> Floats:
        """Return rows of derivatives at `x` by the coordinates, given those by the variables.

        NaN marks an unknown one, as are all those by the coordinates of a category.
        """
        rates = self.rates(x)
        encoded = np.full((len(gradients), self.size), np.nan)
        with np.errstate(all="ignore"):
            encoded[:, : rates.size] = gradients[:, self.ordered] * rates
        encoded[np.isinf(encoded)] = np.nan
        return encoded

    def decode(self, u: Floats) -> Floats:
        """Return the legal point nearest to the coordinates `u`."""
        k = self.ordered.size
        offset = (u if self._plain else u[:k]) * self.scale
        values = self._origin + offset
        if (j := self._logged).size:
            values[j] = self._origin[j] * np.exp(np.clip(offset[j], -600, 600))
        # A coordinate on its bound must give the bound itself, not a rounding of it.
        for on_bound, beyond in (u <= self.u_lower, -np.inf), (u >= self.u_upper, np.inf):
            if np.count_nonzero(on_bound):
                values[on_bound[:k]] = beyond
        if self._plain:
            return self.legal(values)
        x = self.start.copy()
        x[self.ordered] = values
        for i, group in zip(self._choosers, self.groups, strict=True):
            x[i] = self.lower[i] + np.argmax(u[group])
        return self.legal(x)

    def round_steps(self, points: Floats) -> Floats:
        """Return rows of coordinates with each stepped variable on its grid, to within rounding."""
        points, k = points.copy(), np.flatnonzero(self.step[self.ordered])
        i, origin, offsets = self.ordered[k], self._origin[k], points[:, k] * self.scale[k]
        x = np.where(self.log[i], origin * np.exp(offsets * self.log[i]), origin + offsets)
        on_grid = self._anchor[i] + np.rint((x - self._anchor[i]) / self.step[i]) * self.step[i]
        for column in np.flatnonzero(np.isin(i, list(self.lists))):
            on_grid[:, column] = _nearest(self.lists[i[column]], x[:, column])
        x = on_grid
        points[:, k] = np.where(self.log[i], np.log(abs(x / origin)), x - origin) / self.scale[k]
        return points

    def _place_switch(
        self, variable: int, switch: int, value: float
    ) -> tuple[slice, slice, Floats]:
        """Return the coordinates of both variables, and those of the switch at that `value`."""
        places, x = self.coordinates(), self.start.copy()
        x[switch] = x[switch] if math.isnan(value) else value
        there = self.encode(x)[places[switch]]
        return places[variable], places[switch], there * np.nan if math.isnan(value) else there

    def switched_off(self, u: Floats) -> Flags:
        """Return which coordinates of one point, or of rows of them, a switch has turned off."""
        is_off = np.zeros(u.shape, dtype=bool)
        for variable, switch, there in self._switches:
            has_value = (abs(u[..., switch] - there) < GRID_SLACK).all(-1, keepdims=True)
            is_off[..., variable] |= has_value | is_off[..., switch][..., :1]
        return is_off

    def coordinates(self) -> dict[int, slice]:
        """Return the slice of coordinates of each variable that is not pinned, by its index."""
        own = {i: slice(k, k + 1) for k, i in enumerate(self.ordered.tolist())}
        return own | dict(zip(self._choosers.tolist(), self.groups, strict=True))

    def beside(self, i: int, value: float) -> Floats:
        """Return the values of a stepped variable below and above `value`, to be made `legal`."""
        sides, values = np.array([-1, 1]), self.lists.get(i)
        step = last_place(value, self._formats[i]) if i in self._formats else self.step[i]
        found: Floats = value + step * sides
        if values is not None:
            found = values.take(np.searchsorted(values, value) + sides, mode="clip")
        return found

    def values_of(self, i: int) -> list[float]:
        """Return every legal value of the discrete variable `i`, which must have few."""
        count = 1 + round((self.upper[i] - self.lower[i]) / self.step[i])
        values = (
            self.lists[i] if i in self.lists else self.lower[i] + self.step[i] * np.arange(count)
        )
        return list(map(float, values))

    def on_rungs(self, rungs: Floats) -> Floats:
        """Return the point at which variable i has `rungs[i]` of its legal values below it."""
        x = self.lower + rungs * self.step
        for i, values in self.lists.items():
            x[i] = values[int(rungs[i])]
        return self.legal(x)

    def levels(self) -> list[float]:
        """Return the number of legal values of each variable, which may be infinite."""
        with np.errstate(all="ignore"):
            counts = np.where(self.lower < self.upper, (self.upper - self.lower) / self.step, 0)
        levels = [round(count) + 1 if count < math.inf else math.inf for count in counts.tolist()]
        return [len(self.lists[i]) if i in self.lists else each for i, each in enumerate(levels)]


def _read_lists(
    options: VariableOptions, lower: Floats, upper: Floats, whole: Flags, gridded: Flags
) -> dict[int, Floats]:
    lists = {i: np.array(each) for i, each in enumerate(options.allowed_values or ()) if each}
    for i, values in lists.items():
        if gridded[i] or (whole[i] and (values % 1).any()):
            raise ValueError(
                f"allowed_values: variable {i} has a list, so it cannot have steps or be "
                "categorical, nor be an integer unless all of its values are."
            )
    return {i: each[(lower[i] <= each) & (each <= upper[i])] for i, each in lists.items()}


def _nearest(values: Floats, wanted: Floats) -> Floats:
    nearest: Floats = values[np.searchsorted(values[:-1] / 2 + values[1:] / 2, wanted)]
    return nearest


def _flags(value: object, size: int, name: str) -> Flags:
    flags: Flags = spread_over(False if value is None else value, size, name) != 0
    return flags
