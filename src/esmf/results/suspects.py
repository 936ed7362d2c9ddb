"""Results that decide the answer and are so far out of line that they may have been mistyped."""

from typing import Any

import numpy as np
from scipy.spatial.distance import cdist

from esmf._types import Flags, Floats, Indices
from esmf.data.ledger import Ledger
from esmf.results.description import Description, is_front
from esmf.results.history_model import HistoryModel

# A value is out of line if its lead over the others is this many times their own range.
OUT_OF_LINE = 3.0
# That range leaves out this share at its far end, where there may be slips too.
TRIMMED = 0.1
# Fewer other results than this show no usual range.
FEWEST_OTHERS = 5
# Up to this many slips are looked for in one output. More would be a pattern.
MOST_SLIPS = 3
# Two results this near each other, in box widths, confirm each other if both are out of line.
NEIGHBOURS = 0.1
# An ordinary result this near, in box widths, contradicts one that is out of line.
SAME_SETTING = 0.01


def find_suspects(result: Any, about: Description, ledger: Ledger) -> dict[int, int]:
    """Return the suspect output of each suspect evaluation, by its index in the history.

    The outputs are numbered with the objectives first, and then the rows. What the search asked
    for itself is trusted, unless the outputs are noisy and a repeat has contradicted it.
    """
    history = result["history"]
    is_given = history["phase"] == "given"
    if not (np.size(result["fun"]) and (is_given.any() or about.is_noisy)):
        return {}
    measured, table = HistoryModel(history, about), _outputs(result, about)
    answers, count = np.atleast_2d(result["x"]), len(about.objectives) or 1
    is_answer = history["front"] if is_front(result) else (measured.x == answers).all(1)

    def doubted(values: Floats) -> list[tuple[int, float]]:
        """Return the index and the lead of each low value that nothing vouches for."""
        low, others = _out_of_line(values, measured.is_usable & np.isfinite(values), measured.z)
        if not low.size:
            return []
        is_contradicted = cdist(measured.z[low], measured.z[others]).min(1) <= SAME_SETTING
        low = low[is_given[low] | (is_contradicted & about.is_noisy)]
        return [(i, values[others].min() - values[i]) for i in low.tolist()]

    found: dict[int, int] = {}
    for k in range(count):
        for i, lead in doubted(table[:, k]):
            # Under noise every result enters the estimates, unless its own error discounts it.
            error = ledger.evaluations[i].error
            is_discounted = error is not None and lead < OUT_OF_LINE * error.max()
            if (is_answer[i] or about.is_noisy) and not is_discounted:
                found[i] = k
    for sign, limits in (1, about.row_upper), (-1, -about.row_lower):
        rows = sign * table[:, count:]
        # A slip in a row decides the answer if it passes a limit that other results break.
        for row in np.flatnonzero((rows > limits).any(0) & is_given[is_answer].any()).tolist():
            found |= {i: count + row for i, _ in doubted(rows[:, row]) if is_answer[i]}
    return found


def suspicions(result: Any, about: Description) -> list[str]:
    """Return sentences that name each of the suspects."""
    if not about.suspects:
        return []
    objectives = about.objectives or {about.noun: about.sign}
    names, signs = [*objectives, *about.row_names], [*objectives.values()]
    table, history, said = _outputs(result, about), result["history"], []
    for index, k in sorted(about.suspects.items()):
        values = table[:, k] * (signs[k] if k < len(signs) else 1.0)
        others = np.delete(np.where(history.huge, np.nan, values), list(about.suspects))
        others = others[np.isfinite(others)]
        said.append(
            f"Check {about.place_of(index)}, which is suspect: its {names[k]} of "
            f"{values[index]:.7g} sways the answer, but is far out of line with the other "
            f"results, from {others.min():.4g} to {others.max():.4g}."
        )
    return [*said, "Correct it if it is a slip, and otherwise repeat it."]


def _outputs(result: Any, about: Description) -> Floats:
    history = result["history"]
    rows = [history[label] for label in about.columns[len(about.names) :]]
    return np.column_stack([history.vectors if is_front(result) else history["fun"], *rows])


def _out_of_line(values: Floats, is_usable: Flags, z: Floats) -> tuple[Indices, Indices]:
    """Return the lowest `values` that lie far below the rest and confirm no other, and the rest."""
    order = np.flatnonzero(is_usable)[np.argsort(values[is_usable], kind="stable")]
    for count in range(
        min(MOST_SLIPS, order.size // FEWEST_OTHERS, order.size - FEWEST_OTHERS), 0, -1
    ):
        low, rest = order[:count], values[order[count:]]
        usual = np.quantile(rest, 1 - TRIMMED, method="higher") - rest[0]
        if rest[0] - values[low[-1]] > OUT_OF_LINE * usual > 0:
            is_alone = (cdist(z[low], z[low]) <= NEIGHBOURS).sum(1) == 1
            return low[is_alone], order[count:]
    return order[:0], order
