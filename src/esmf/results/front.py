"""The result of a search with several objectives."""

from collections.abc import Sequence

import numpy as np
from scipy.optimize import OptimizeResult

from esmf.campaign.verdict import LIMITS, Verdict
from esmf.data.ledger import Evaluation, Ledger
from esmf.options import Options
from esmf.problem.rows import Rows
from esmf.problem.variables import Variables
from esmf.results.error_bars import with_stated_errors
from esmf.results.history import (
    build_history,
    column_label,
    constraint_values,
    largest_violation,
)
from esmf.results.messages import write_message
from esmf.results.result import Result, describe, filled
from esmf.results.suspects import find_suspects, suspicions
from esmf.status import Status

NOISY = "The outputs are noisy, so the objectives are estimates; see fun_error."


def front_fields(
    members: Sequence[Evaluation], rows: Rows, n: int, count: int
) -> dict[str, object]:
    """Return x, fun, fun_error, maxcv and constr, with one row for each of the `members`."""
    constr = np.array([constraint_values(each, rows) for each in members])
    constr = constr.reshape(len(members), len(rows.names))
    errors = [np.zeros(count) if each.error is None else each.error for each in members]
    return {
        "x": np.array([each.x for each in members]).reshape(len(members), n),
        "fun": np.array([each.vector for each in members]).reshape(len(members), count),
        "fun_error": np.reshape(errors, (len(members), count)),
        "maxcv": largest_violation(constr, rows),
        "constr": np.split(constr, rows.ends, axis=1)[:-1],
    }


def build_front_result(
    verdict: Verdict,
    members: Sequence[Evaluation],
    ledger: Ledger,
    rows: Rows,
    variables: Variables,
    options: Options,
    count: int,
) -> OptimizeResult:
    """Return the result with these `members`, of `count` objectives each, less its counts."""
    n, names = variables.start.size, options.objective_names or [f"f{i}" for i in range(count)]
    members = members if verdict.status is not Status.ALL_FAILED else []
    history = build_history(ledger.evaluations, rows, n, options.names)
    del history["fun"], history["best"], history["run"]
    size = len(ledger.evaluations)
    vectors = np.full((size, count), np.nan) if history.vectors is None else history.vectors
    for label, column in zip(map(column_label, names), vectors.T, strict=True):
        history[label + "_" * (label in history)] = column
    history["front"] = np.isin(np.arange(size), [each.index for each in members])
    about = describe(variables, rows, options)
    about.objectives = dict.fromkeys(names, 1.0)
    about.is_noisy = any(each.error is not None for each in members)
    with np.errstate(all="ignore"):
        members, reason_for_nan = with_stated_errors(
            members, history, about, ledger, options, verdict.success
        )
    result = filled(
        Result(),
        **front_fields(members, rows, n, count),
        success=verdict.success and bool(members),
        status=verdict.status,
        message=_message(verdict, len(members), ledger, options),
        history=history,
    )
    with np.errstate(all="ignore"):
        about.suspects = find_suspects(result, about, ledger)
    said = [*suspicions(result, about), result["message"], reason_for_nan or NOISY * about.is_noisy]
    result["message"] = " ".join(filter(None, said))
    about.attach(result)
    return result


def _message(verdict: Verdict, members: int, ledger: Ledger, options: Options) -> str:
    status = verdict.status
    text = write_message(verdict, status, ledger.best, ledger, options)
    if not members:
        return text.replace("; x violates", "; the nearest violates")
    size = f"The front has {members} design{'s' * (members > 1)}."
    if status in LIMITS:
        text = text.replace("before convergence", "before the front had stopped improving")
    text = text.replace("Converged.", "It has stopped improving.")
    text = text.replace("x is the best point so far", "x is the front so far")
    return f"{size} {text.replace(', and x is the best of them', '')}"
