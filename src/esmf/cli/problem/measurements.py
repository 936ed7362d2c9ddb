"""Measured data, against which a program's curve is held."""

from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import PchipInterpolator

from esmf._types import Floats
from esmf.cli.keys import Keys
from esmf.cli.reading.words import UnreadableError
from esmf.storage.tables.reader import read_named_table

# A measurement may lie this share of the curve's span beyond its end, since ends are rounded.
OVERHANG = 1e-4
# A checkpoint keeps about this many points of a longer curve, beside those around the measurements.
KEPT_POINTS = 2000


class Measurements:
    """The data for the `output` of that name, without their gaps.

    Attributes
    ----------
    at : str or None
        The output that holds the curve's times or positions. With None, rows go by their order.
    case : str
        The case in which they were measured, if there are cases.
    places, values, errors : ndarray
    account : list of str
        Sentences on the rows that were used, and on those that were not.
    """

    def __init__(
        self,
        output: str,
        table: Any,
        place: str,
        folder: Path,
        units: Mapping[str, str],
        decimal: str,
    ) -> None:
        keys = Keys(table, place, ("file", "column", "error", "at", "at_column", "case"))
        self.case: str = keys.get("case", "text", default="")
        self.output, self.at = output, keys.get("at", "text")
        self.path = folder / keys.need("file", "text").replace("\\", "/")
        if not self.path.is_file():
            raise keys.error(f"there is no {self.path}.")
        if "at_column" in keys and self.at is None:
            raise keys.error("at_column needs at, the output with the program's own positions.")
        error = keys.get("error", "text", "a positive number", default=1.0)
        labels = [keys.get("column", "text", default=output)]
        labels += [keys.get("at_column", "text", default=self.at)] * (self.at is not None)
        labels += [error] * isinstance(error, str)
        data = read_named_table(self.path.read_bytes(), self.path.name, labels, decimal)
        data.sift(columns := [data.column(label) for label in labels], pads=True)
        for label, name in zip(labels, filter(None, (output, self.at, output)), strict=False):
            data.expect_unit(label, units.get(name, ""))
        numbers = data.numbers(columns)
        for row in np.flatnonzero(np.isnan(numbers[:, 0])).tolist():
            data.unused[data.places[row]] = f"no {labels[0]}"
        self.account = data.account()
        self._count, self._rows = len(numbers), np.flatnonzero(~np.isnan(numbers[:, 0]))
        self.values, numbers = numbers[self._rows, 0], numbers[self._rows]
        self.places: Floats = numbers[:, 1] if self.at else 1 + self._rows.astype(float)
        self.errors = numbers[:, -1] if isinstance(error, str) else np.full(len(numbers), error)
        self.has_errors = "error" in keys
        if not self._rows.size:
            raise keys.error(f"{self.path.name} has no value under {labels[0]!r}.")
        for row in self._rows[~(np.isfinite(numbers).all(1) & (self.errors > 0))]:
            raise keys.error(
                f"{self.path.name}, {data.places[row]}: a measured value must be finite, and have "
                "its position and a positive error. Fill the row in, or leave the value blank."
            )

    def residuals(self, numbers: Mapping[str, ArrayLike]) -> Floats:
        """Return the program's curve less the data, in standard errors."""
        curve = np.array(numbers[self.output], dtype=float, ndmin=1)
        if self.at is not None:
            curve = self._interpolated(np.array(numbers[self.at], dtype=float, ndmin=1), curve)
        elif curve.size == self._count:
            curve = curve[self._rows]
        else:
            raise UnreadableError(
                f"{self.output} has {curve.size} numbers, and {self.path.name} has {self._count} "
                "rows. Give at, so that the curve can be interpolated."
            )
        residuals: Floats = (curve - self.values) / self.errors
        return residuals

    def _interpolated(self, places: Floats, curve: Floats) -> Floats:
        if places.size != curve.size:
            raise UnreadableError(
                f"{self.output} has {curve.size} numbers, but {self.at} has {places.size}."
            )
        if not np.isfinite(places + curve).all():
            return np.full(self.values.size, np.nan)
        if (np.diff(places) > 0).any() and (np.diff(places) < 0).any():
            raise UnreadableError(f"{self.at} goes up and down, so it is not that of one curve.")
        places, kept = np.unique(places, return_index=True)
        slack = OVERHANG * np.ptp(places)
        if self.places.min() < places[0] - slack or self.places.max() > places[-1] + slack:
            raise UnreadableError(
                f"{self.at} runs from {places[0]:g} to {places[-1]:g}, but the data need "
                f"{self.places.min():g} to {self.places.max():g}."
            )
        if places.size == 1:
            return np.full(self.values.size, curve[0])
        # Unlike a spline, this does not overshoot at a sharp front.
        return np.asarray(PchipInterpolator(places, curve[kept])(self.places), dtype=float)


def thinned(
    numbers: dict[str, list[float]], data: list[Measurements], whole: Collection[str]
) -> dict[str, list[float]]:
    """Return a call's outputs with fewer points on long curves, but with the same residuals.

    Those that are named in `whole` keep every point.
    """
    kept = dict(numbers)
    for at in {each.at for each in data} - {None}:
        assert at is not None
        series = [each for each in data if each.at == at]
        names = {at, *(each.output for each in series)}
        if names & set(whole):
            continue
        places = np.array(numbers[at])
        others = {name for each in data if each.at != at for name in (each.output, each.at)}
        is_one_curve = {len(numbers[name]) for name in names} == {
            places.size
        } and not names & others
        if places.size <= 2 * KEPT_POINTS or not is_one_curve or not (np.diff(places) > 0).all():
            continue
        # The interpolation at a place depends on two points on each side of it.
        after = np.searchsorted(places, np.concatenate([each.places for each in series]))
        evenly = np.linspace(0, places.size - 1, KEPT_POINTS).astype(int)
        chosen = np.union1d(np.clip(after[:, None] + np.arange(-3, 3), 0, places.size - 1), evenly)
        if all(np.isfinite(numbers[name]).all() for name in names):
            kept |= {name: np.array(numbers[name])[chosen].tolist() for name in names}
    return kept
