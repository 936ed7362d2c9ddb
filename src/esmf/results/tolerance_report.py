"""What a report says of tolerances; or without any, of how far each variable may drift."""

from typing import Any

import numpy as np

from esmf._types import Floats
from esmf.results.description import Description
from esmf.results.document import MOST_ROWS, Section
from esmf.results.wording import change_in_words, listed, wanted

UNCHECKED = "No design has been checked within its tolerances, so this one may break a limit there."
# The table of drifts shows what a change by this share of a variable's value does.
SMALL_CHANGE = 0.01
# A limit counts as reached within this share of a variable's value.
NO_ROOM = 1e-4
# A limit whose slope is below this share of its steepest does not depend on that variable.
NO_EFFECT = 1e-3


def verdict_on_tolerances(result: Any, about: Description) -> str:
    """Return whether the answer meets its limits within its tolerances, and what those cost."""
    found = result["tolerances"]
    if not found["deviations"]:
        return UNCHECKED
    if found["are_met"] and np.isnan(found["cost"]):
        return "The design meets its limits within its tolerances, as far as the noise shows."
    if found["are_met"]:
        unit, value = about.units.get(about.objective, ""), about.sign * result["fun"]
        cost = change_in_words(value - about.sign * found["cost"], value, unit)
        way = "higher" if about.sign > 0 else "lower"
        price = f"make the {about.noun} {cost} {way}" if found["cost"] else "cost nothing"
        return f"The design meets its limits within its tolerances, which {price}."
    worst = np.concatenate([[], *found["worst_constr"]])
    broken = np.flatnonzero((worst < about.row_lower) | (worst > about.row_upper))
    fault = "fails" if found["failures"] else "may break a limit"
    if broken.size:
        fault = f"breaks the limit on {listed([about.row_names[i] for i in broken])}"
    return (
        f"No design was found that meets the limits within its tolerances. The nearest {fault} "
        "there. Narrow the tolerances, or widen the limits."
    )


def tolerances(result: Any, about: Description) -> Section | None:
    """Return the worst deviation for each limit that could bind; or else the drifts."""
    if (found := result.get("tolerances")) is None:
        return _drifts(result, about)
    if not found["deviations"]:
        return None
    worst, points = np.concatenate([[], *found["worst_constr"]]), [*found["worst_x"]]
    values, table = (
        np.concatenate([[], *result["constr"]]),
        [["limit", "value", "at worst", "wanted", "where"]],
    )
    for i in np.flatnonzero(~np.isnan(worst))[:MOST_ROWS].tolist():
        where = _deviation(np.vstack(points)[i], result["x"], about)
        table.append(
            [
                about.with_unit(about.row_names[i]),
                f"{values[i]:.7g}",
                f"{worst[i]:.7g}",
                wanted(about, i),
                where,
            ]
        )
    said = [f"{found['deviations']} deviations of this design were evaluated."]
    if len(table) == 1:
        return Section("Tolerances", [*said, "None came near a limit."])
    said.append("These are the worst of them, for each limit that one could reach.")
    return Section("Tolerances", said, table)


def _deviation(point: Floats, x: Floats, about: Description) -> str:
    """Return a deviation in words, such as "b +1%, h -0.2"."""
    parts = []
    for name, given, change, value in zip(about.names, about.tolerances, point - x, x, strict=True):
        if change:
            amount = f"{100 * change / abs(value):+.2g}%" if "%" in given else f"{change:+.3g}"
            parts.append(f"{name} {amount}")
    return ", ".join(parts) or "the design itself"


def _drifts(result: Any, about: Description) -> Section | None:
    """Return how far each variable may move alone before a limit breaks, by the slopes."""
    rows = np.flatnonzero(about.limited & (about.row_lower < about.row_upper))
    if about.slopes is None or not rows.size:
        return None
    values, x = np.concatenate([[], *result["constr"]])[rows], result["x"]
    rooms = np.array([values - about.row_lower[rows], about.row_upper[rows] - values])
    if not (rooms >= -about.row_slack[rows]).all():
        return None
    ranges = np.where(np.isfinite(about.upper - about.lower), about.upper - about.lower, 1 + abs(x))
    effects = abs(about.slopes[rows]) * ranges
    slopes = about.slopes[rows] * (effects > NO_EFFECT * effects.max(1, keepdims=True))
    table = [["variable", "may fall by", "may rise by", "1% the worse way gives"]]
    for i in [i for i in np.flatnonzero(slopes.any(0)) if i not in about.discrete][:MOST_ROWS]:
        with np.errstate(divide="ignore", invalid="ignore"):
            # A fall and a rise, each to the limit of each row that it leads towards.
            reach = np.where(slopes[:, i] > 0, rooms, rooms[::-1]).clip(0) / abs(slopes[:, i])
        reach[:, slopes[:, i] == 0] = np.inf
        cells = [_room(each, rows, x[i], ranges[i], about) for each in reach]
        changes = SMALL_CHANGE * abs(x[i]) * slopes[:, i] * np.array([[-1], [1]])
        excess = (abs(changes) - np.where(changes > 0, rooms[1], rooms[0])) / effects.max(1).clip(
            1e-300
        )
        way, k = np.unravel_index(excess.argmax(), excess.shape)
        broken = f"{about.row_names[rows[k]]} = {values[k] + changes[way, k]:.4g}"
        table.append(
            [
                about.with_unit(about.names[i]),
                *cells,
                broken * bool(excess.max() > 0 and changes[way, k]),
            ]
        )
    said = [
        "This is how far each variable may move alone before a limit breaks, by the slopes at the "
        "design. Nothing was evaluated for it, and a curved response can be much worse.",
        "If the variables cannot be held exactly, give them tolerances.",
    ]
    return Section("Room to drift", said, table) if len(table) > 1 else None


def _room(reach: Floats, rows: Any, value: float, span: float, about: Description) -> str:
    """Return the shortest `reach` to the limit of one of the `rows`, and which that is."""
    if (least := reach.min()) > span:
        return "no limit near"
    amount = "nothing" if least <= NO_ROOM * max(abs(value), NO_ROOM * span) else f"{least:.2g}"
    return f"{amount} ({about.row_names[rows[reach.argmin()]]})"
