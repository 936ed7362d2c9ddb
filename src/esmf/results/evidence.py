"""What a report says of results that lie outside, or that esmf did not measure itself."""

from typing import Any

import numpy as np

from esmf._types import Flags, Floats
from esmf.data.ledger import Evaluation
from esmf.results.description import Description, is_front

# A sentence names at most this many results.
MOST_PLACES = 5
# It gives at most this many settings of one.
MOST_SETTINGS = 8
# A table that differs from a call by less than this share of the value was only rounded.
ROUNDED = 1e-3


def flags(result: Any, name: str) -> Flags:
    """Return an attribute of the history such as `outside`, which an old result lacks."""
    history = result["history"]
    return np.broadcast_to(getattr(history, name, False), history["failed"].shape)


def contradiction(given: Evaluation, own: Evaluation) -> str | None:
    """Return the warning that a call disagrees with a warm start, unless that is just rounded."""
    theirs, ours = (np.append(each.fun, each.constr) for each in (given, own))
    with np.errstate(all="ignore"):
        gaps = np.nan_to_num(abs(theirs - ours) / np.maximum(abs(theirs), abs(ours)))
    if gaps.max() < ROUNDED:
        return None
    # An output that is also a row has a name of its own, so the last of equal gaps is taken.
    k = gaps.size - 1 - int(gaps[::-1].argmax())
    name, point = ["fun", *own.rows.names][k], ", ".join(f"{each:.7g}" for each in own.x[:8])
    return (
        f"The warm start disagrees with esmf's own calls: at ({point}{', ...' * (own.x.size > 8)}) "
        f"it has {name} = {theirs[k]:.7g}, and a call gave {ours[k]:.7g}. None of its results that "
        "esmf did not measure can be the answer."
    )


def outside_sentences(result: Any, about: Description) -> list[str]:
    """Return what became of the results that lie where the search may not go."""
    if not (outside := np.flatnonzero(flags(result, "outside"))).size:
        return []
    named = [about.place_of(k) for k in outside[:MOST_PLACES].tolist()]
    named += [f"{outside.size - MOST_PLACES} more"] * (outside.size > MOST_PLACES)
    return [
        f"{outside.size} of the results lie{'s' * (outside.size == 1)} outside the bounds, the "
        f"steps or a limit on the variables: {'; '.join(named)}. Such results guide the search, "
        "but are not its answer."
    ]


def remarks(result: Any, about: Description) -> list[str]:
    """Return where the design comes from, and any better result that lies outside."""
    if is_front(result):
        return []
    history = result["history"]
    points = np.column_stack([history[label] for label in about.columns[: len(about.names)]])
    is_answer, said = (points == result["x"]).all(1), []
    if is_answer.any() and flags(result, "second_hand")[is_answer].all():
        said.append("The design's values come from the warm start. esmf has not measured them.")
    is_candidate = flags(result, "outside") & flags(result, "within_limits")
    values = np.where(is_candidate & np.isfinite(history["fun"]), history["fun"], np.inf)
    if values.size and values.min() < result["fun"]:
        k = int(values.argmin())
        shown = range(min(len(about.names), MOST_SETTINGS))
        settings = ", ".join(
            f"{about.names[i]} = {about.value_text(i, points[k, i])}" for i in shown
        )
        said.append(
            f"A better result, {about.objective} = {about.sign * values[k]:.7g}, was measured at "
            f"{settings} ({about.place_of(k)}), but {why_outside(result, about, k)}."
        )
    return said


def why_outside(result: Any, about: Description, k: int) -> str:
    """Return why the evaluation with that index lies where the search may not go."""
    history, n = result["history"], len(about.names)
    for i, name in enumerate(about.names):
        value, low, high = history[about.columns[i]][k], about.lower[i], about.upper[i]
        if not low <= value <= high:
            return f"{name} = {value:.7g} is outside its range, {low:.7g} to {high:.7g}"
        if i in about.levels and not np.isclose(value, about.levels[i], rtol=1e-9, atol=0).any():
            return f"{name} = {value:.7g} is not one of its values"
    for row in np.flatnonzero(_excess(result, about)[k] > 0).tolist():
        value = history[about.columns[n + row]][k]
        return f"{about.row_names[row]} = {value:.7g} breaks its limit"
    return "that is off the steps, or breaks a rule on the variables"


def _excess(result: Any, about: Description) -> Floats:
    """Return how far each evaluation's rows lie past their limits, shape (evaluations, rows)."""
    history = result["history"]
    rows = np.array([history[label] for label in about.columns[len(about.names) :]])
    rows = rows.T.reshape(history["fun"].size, -1)
    excess: Floats = np.maximum(about.row_lower - rows, rows - about.row_upper) - about.row_slack
    return excess
