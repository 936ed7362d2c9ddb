"""The sentences that explain a result's status, and say what to try."""

from collections.abc import Sequence

import numpy as np
from scipy.optimize import OptimizeResult

from esmf.campaign.outcome import Outcome
from esmf.campaign.stopping import DONE, looks_only_briefly
from esmf.campaign.verdict import LIMITS, Verdict
from esmf.data.ledger import Evaluation, Ledger
from esmf.options import Options
from esmf.problem.rows import UNDECLARED, Rows
from esmf.results.description import Description
from esmf.results.wording import SHOWN_ERROR
from esmf.status import Status

MESSAGES = {
    Status.RUNNING: "The search has not ended yet.",
    Status.CONVERGED: "Converged.",
    Status.TARGET_REACHED: "A feasible point reached f_target.",
    Status.NOISE_FLOOR: "Converged as far as the noise allows.",
    Status.FLAT: (
        "The objective is flat: it had the same value at every point. If it should vary, check "
        "that fun uses x, or give bounds or x_scale on the scale where it does."
    ),
    Status.EXHAUSTED: "Every legal point was evaluated, and x is the best of them.",
    Status.INFEASIBLE: (
        "The problem looks infeasible: the violation stopped falling. Check the constraints' "
        "signs and limits, or start nearer to a feasible point."
    ),
    Status.UNBOUNDED: (
        "The problem looks unbounded: the objective kept falling as x ran off. Add bounds or "
        "constraints, or check the sign of fun."
    ),
    Status.ALL_FAILED: (
        "Every evaluation failed, with NaN, infinity, a huge value or an error. Check fun and the "
        "constraints at x0, or narrow the bounds to where they work. Once that is mended, "
        "retry_failed=True makes a checkpoint try its failed points again."
    ),
    Status.STALLED: "No run converged at x, the best feasible point seen. Allow more restarts.",
    Status.OUTAGE: (
        "The simulator has stopped working: it now fails even beside points where it worked. x is "
        "the best point so far. Once it is mended, resume from the checkpoint with "
        "retry_failed=True; or with no checkpoint, pass this result as warm_start."
    ),
    Status.INTERRUPTED: "The search was interrupted; x is the best point so far.",
    Status.CALLBACK: "`callback` raised `StopIteration`. x is the best point so far.",
    **{
        status: f"Stopped at {name} before convergence. Raise {name} to go further."
        for status, name in ((limit, limit.name.lower()) for limit in LIMITS)
    },
}
AT_THE_CAP = (
    "Stopped before convergence, at the most evaluations that a search spends when it has no "
    "maxfev. Give a larger maxfev to go further."
)
# A value within this share of its range from zero has reached it, as a binding constraint does.
AT_ZERO = 1e-6
# Violated rows named in a message.
NAMED_ROWS = 5
# The message says what the slack in the equalities has bought, from this share of the objective.
NOTABLE_GAIN = 1e-3


def write_message(
    verdict: Verdict,
    reason: Status,
    best: Evaluation | None,
    ledger: Ledger,
    options: Options,
    on_noise: Sequence[str] = (),
) -> str:
    """Return the sentences that explain the `verdict`, with those `on_noise`, and what to try."""
    status, sentences = verdict.status, [MESSAGES[verdict.status]]
    target = options.f_target
    if status is Status.MAXFEV and options.maxfev is None:
        sentences = [AT_THE_CAP]
    if best is None or status is Status.ALL_FAILED:
        return sentences[0]
    has_fixed_penalty = options.penalty is not None or not options.parts.adaptive_weights
    if status is Status.STALLED and has_fixed_penalty and best.rows.watched.size:
        sentences.append("Or raise the penalty, since runs may have ended outside the constraints.")
    if status is Status.CONVERGED and verdict.certificate is not None:
        sentences.append(_confirmation(verdict.certificate, reason, options))
    if status is Status.NOISE_FLOOR and not verdict.is_noisy:
        sentences = ["Converged as far as the digits of the outputs allow."]
    sentences += filter(None, on_noise)
    if verdict.success and target is not None and -np.inf < target < best.fun:
        sentences.append("f_target was not reached.")
    if not verdict.feasible:
        sentences.append(_violated_rows(best, options.feasibility_tol))
    if options.combine is None and _may_be_an_objective(ledger, best.rows):
        sentences.append(
            "A pair (f, c) means c <= 0. If c is a second objective, use minimize_pareto."
        )
    if ledger.failures:
        sentences.append(
            f"{ledger.failures} of the {len(ledger.evaluations)} points in the history failed."
        )
    return " ".join(sentences)


def _may_be_an_objective(ledger: Ledger, rows: Rows) -> bool:
    """Whether one undeclared value came with the objective, and never rose to zero."""
    if rows.names[-1:] != [UNDECLARED]:
        return False
    values = np.array([each.constr[-1] for each in ledger.evaluations if each.rows is rows])
    return not ((values < 0).any() and (values > -AT_ZERO * np.ptp(values)).any())


def noise_sentences(result: OptimizeResult, about: Description, verdict: Verdict) -> list[str]:
    """Return what the noise means for the answer, as far as its errors are known."""
    if (estimate := verdict.estimate) is None or not verdict.is_noisy:
        return []
    errors = np.concatenate([[result["fun_error"]], *result["constr_error"]])
    is_shown = errors > SHOWN_ERROR * abs(np.concatenate([[result["fun"]], *result["constr"]]))
    sentences = []
    if is_shown[0]:
        sentences.append(f"fun is noisy: its value at x has a standard error of {errors[0]:.2g}.")
    if is_shown[1:].any():
        sentences.append("Some constraints are noisy; see constr_error.")
    is_close = (about.margins(result)[1] < errors[1:]) & (about.row_lower < about.row_upper)
    if verdict.feasible and not estimate.confident:
        sentences.append("No point is inside the limits with the confidence asked for.")
    elif verdict.feasible and (is_close & is_shown[1:]).any():
        sentences.append(
            "The answer is within one standard error of a limit, and may truly break it."
        )
    elif verdict.feasible and estimate.settled and estimate.regret:
        sentences.append(f"More evaluations might lower fun by about {estimate.regret:.1g}.")
    return sentences


def _confirmation(certificate: Outcome, reason: Status, options: Options) -> str:
    found = "The search came here from one start."
    if certificate.visits > 1:
        found = f"The search came here from {certificate.visits} different starts."
    if reason in LIMITS and getattr(options, reason.name.lower()) is not None:
        return f"{found} A larger {reason.name.lower()} would look further."
    if reason is DONE and looks_only_briefly(options):
        return f"{found} It looked only briefly for other optima; give maxfev to look further."
    return found


def _violated_rows(best: Evaluation, tolerance: float) -> str:
    rows = best.rows
    signed = rows.signed(best.constr)
    amounts = rows.limits.violations(np.where(np.isfinite(signed), signed, np.nan))
    # Beside a real violation, one of rounding size would only distract.
    least = min(tolerance, np.nanmax(amounts, initial=0.0) / 2)
    order = [i for i in np.argsort(-amounts, kind="stable") if amounts[i] > least]
    equal = (rows.exact.lower == rows.exact.upper)[rows.watched]
    named = [
        f"{rows.names[rows.watched[i]]} by "
        + (
            f"{abs(signed[i]):.3g} (eq_tol is {rows.limits.upper[i]:.3g})"
            if equal[i]
            else f"{amounts[i]:.3g}"
        )
        for i in order[:NAMED_ROWS]
    ]
    if len(order) > NAMED_ROWS:
        named.append(f"{len(order) - NAMED_ROWS} more")
    return f"No feasible point was found; x violates {', '.join(named) or 'its bounds'}."


def slack_sentences(result: OptimizeResult, about: Description) -> list[str]:
    """Return how much lower the objective is for meeting the equalities only to `eq_tol`."""
    values, prices = (np.concatenate([[], *result[key]]) for key in ("constr", "multipliers"))
    is_equality = about.row_lower == about.row_upper
    # A positive multiplier says that a higher limit would lower the objective.
    gain = np.nansum(prices[is_equality] * (values - about.row_lower)[is_equality])
    if not (result["success"] and gain > 0):
        return []
    # Beside an objective that has all but vanished, any gain would look large.
    size = max(abs(result["fun"]), NOTABLE_GAIN * np.nanmedian(abs(result["history"]["fun"])))
    if gain <= NOTABLE_GAIN * size:
        return []
    return [
        f"An equality holds only to eq_tol, and meeting it exactly would make fun worse by "
        f"about {gain:.2g}. Lower eq_tol if that matters."
    ]
