"""The parts of a report that only a fit has."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.sparse.csgraph import connected_components

from esmf._types import Floats
from esmf.results.description import Description
from esmf.results.document import Section
from esmf.results.uncertainty import widening
from esmf.results.wording import listed

RESIDUALS = "Residuals"
SERIES = "Fit by series"
CORRELATIONS = "Correlations"
MOST_POINTS = 25
# The table of correlations shows at most this many parameters, so that it fits on a page.
MOST_PARAMETERS = 8
# Parameters whose errors are this strongly correlated can make up for each other.
ENTANGLED = 0.99


def caveats(result: Any, about: Description) -> list[str]:
    """Return what the reader must know before quoting the standard errors of a fit."""
    if (errors := result.get("x_error")) is None:
        return []
    names, said = np.array(about.names), []
    is_free, is_known = about.lower < about.upper, ~np.isnan(errors)
    if not result["vector"].size or len(about.categories) == is_free.sum():
        return []
    if not (is_free & is_known).any():
        return [
            "The evaluations near the answer are too few or too rough, or it is too far from the "
            "best fit, to give standard errors."
        ]
    if (freedom := result["vector"].size - int((is_free & is_known).sum())) <= 0:
        return ["There are no more residuals than parameters, so no standard error can be given."]
    if (factor := widening(freedom)) > 1:
        said.append(
            f"So few residuals hardly show the scatter, so the standard errors are widened "
            f"{factor:.2g} times, by Student's t."
        )
    if fixed := names[is_free & ~is_known].tolist():
        said.append(f"The standard errors hold for {listed(fixed)} as in the design.")
    if (lost := np.isinf(errors)).any():
        verb = "cannot tell apart" if lost.sum() > 1 else "do not fix"
        said.append(f"The data {verb} {listed(names[lost].tolist())}, so no error can be given.")
    with np.errstate(all="ignore"):
        tied = abs(result["x_covariance"] / np.outer(errors, errors)) > ENTANGLED
    groups = connected_components(tied)[1]
    for group in np.flatnonzero(np.bincount(groups) > 1):
        said.append(
            f"The data can hardly tell {listed(names[groups == group].tolist())} apart: a change "
            "in one is made up for by the rest, so their errors are not independent."
        )
    if held := about.binding(result):
        said.append(f"The standard errors mislead, since they ignore what binds: {listed(held)}.")
    return said


def curves(result: Any, about: Description) -> Iterator[tuple[dict[str, Any], Floats]]:
    """Yield the measurements of each curve, with the model's values there."""
    residuals = result.get("vector", np.empty(0))
    for curve in about.curves if residuals.size else ():
        own, residuals = np.split(residuals, [curve["values"].size])
        yield curve, curve["values"] + own * curve["errors"]


def fit_heading(curve: dict[str, Any], about: Description) -> str:
    """Return that of the section on one curve."""
    return f"Fit to {about.with_unit(curve['name'])}"


def fit_sections(result: Any, about: Description) -> list[Section]:
    """Return the data against the model; or with no data to show, the largest residuals."""
    sections, vector = [], result.get("vector", np.empty(0))
    if about.over_cases:  # The table by case shows the entries.
        return []
    if len(series := list(curves(result, about))) > 1:
        return [_by_series(series, about), *_correlations(result, about)]
    for curve, model in series:
        count = model.size
        columns = curve["places"], curve["values"], model, model - curve["values"]
        header = [about.with_unit(curve["at"] or "row"), "measured", "model", "residual"]
        rows = np.unique(np.linspace(0, count - 1, MOST_POINTS).round().astype(int))
        table = [
            [f"{c[i]:.{digits}g}" for c, digits in zip(columns, (6, 6, 5, 2), strict=True)]
            for i in rows
        ]
        said = [f"These are {rows.size} of {count} measurements."] * (rows.size < count)
        said.append(f"The residuals have a root mean square of {_rms(columns[3]):.3g}.")
        if curve["has_errors"]:
            ratio = _rms(columns[3] / curve["errors"])
            said.append(f"That is {ratio:.2g} times their stated errors; a good fit has about 1.")
        sections.append(Section(fit_heading(curve, about), said, [header, *table]))
    if vector.size and not sections:
        rows = np.sort(np.argsort(-abs(vector), kind="stable")[:MOST_POINTS])
        said = [
            f"The {about.noun} combines {vector.size} entries.",
            f"Their root mean square is {_rms(vector):.3g}.",
        ]
        said += [f"These are the {rows.size} farthest from zero."] * (rows.size < vector.size)
        table = [[str(i + 1), f"{vector[i]:.3g}"] for i in rows]
        sections.append(Section(RESIDUALS, said, [["entry", "value"], *table]))
    return sections + _correlations(result, about)


def _by_series(series: list[tuple[dict[str, Any], Floats]], about: Description) -> Section:
    table = [["series", "points", "rms residual", "mean residual", "worst", "at", "in errors"]]
    for curve, model in series:
        residuals = model - curve["values"]
        k, ratio = abs(residuals).argmax(), _rms(residuals / curve["errors"])
        figures = (f"{each:.3g}" for each in (_rms(residuals), residuals.mean(), residuals[k]))
        place = f"{curve['at'] or 'row'} = {curve['places'][k]:.6g}"
        table.append(
            [
                about.with_unit(curve["name"]),
                str(model.size),
                *figures,
                place,
                f"{ratio:.2g}" * curve["has_errors"],
            ]
        )
    said = ["A residual is the model less the measurement, and rms its root mean square."]
    if any(curve["has_errors"] for curve, _ in series):
        said.append("The last column gives that in stated errors; a good fit has about 1.")
        return Section(SERIES, said, table)
    return Section(SERIES, said, [row[:-1] for row in table])


def _correlations(result: Any, about: Description) -> list[Section]:
    """Return those of the parameters' errors. Of many parameters, the most entangled are shown."""
    if (errors := result.get("x_error")) is None:
        return []
    if (known := np.flatnonzero(np.isfinite(errors) & (errors > 0))).size < 2:
        return []
    matrix = result["x_covariance"][np.ix_(known, known)] / np.outer(errors[known], errors[known])
    strongest = abs(matrix - np.eye(known.size)).max(1)
    shown = np.sort(np.argsort(-strongest, kind="stable")[:MOST_PARAMETERS]).tolist()
    names = [about.names[known[i]] for i in shown]
    table = [
        [name, *(f"{matrix[i, j]:+.2f}" for j in shown)]
        for name, i in zip(names, shown, strict=True)
    ]
    said = ["Near +1 or -1, the error of one parameter can be made up for by the other."]
    said += [f"These are the most entangled {len(shown)} of {known.size}."] * (
        len(shown) < known.size
    )
    return [Section(CORRELATIONS, said, [["", *names], *table])]


def _rms(values: Floats) -> float:
    return float(np.sqrt(np.mean(values**2)))
