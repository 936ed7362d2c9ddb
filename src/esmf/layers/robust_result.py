"""What a result gains from the search within tolerances."""

import numpy as np
from scipy.optimize import OptimizeResult

from esmf._types import Floats
from esmf.campaign.verdict import LIMITS
from esmf.data.ledger import Ledger
from esmf.data.purpose import Purpose
from esmf.layers.robust import Candidate
from esmf.layers.sides import Sides
from esmf.layers.tolerances import Tolerances
from esmf.problem.rows import Rows
from esmf.results.description import Description
from esmf.results.messages import MESSAGES
from esmf.results.result import filled
from esmf.results.tolerance_report import UNCHECKED, verdict_on_tolerances
from esmf.status import Status

# What the message says if the runs have only stopped gaining.
SETTLED = "Further runs gain next to nothing."
# What the message says if the margins never came to rest.
UNSETTLED = "The design may not be the best that does so."


def add_tolerances(
    result: OptimizeResult,
    reason: Status,
    tolerances: Tolerances,
    candidate: Candidate | None,
    ledger: Ledger,
    rows: Rows,
) -> None:
    """Complete the `result` for the answer `candidate`; None if no design has been checked."""
    about, n = Description.of(result), tolerances.amounts.size
    about.tolerances = tolerances.in_words()
    about.attach(result)
    worst_x, worst = np.full((len(rows.names), n), np.nan), np.full(len(rows.names), np.nan)
    found = filled(OptimizeResult(), are_met=False, cost=np.nan, deviations=0, failures=0)
    if candidate is not None:
        check, sides = candidate.check, Sides(rows)
        # Of a row's two sides, the one that is nearer to its limit is written last.
        for k in np.argsort(check.excesses, kind="stable").tolist():
            if check.could_bind[k]:
                row = sides.rows[k]
                worst_x[row], worst[row] = check.worst[k].x, check.worst[k].constr[row]
        _take_over(result, candidate, sides, rows)
        about_run = Description.of(candidate.result)
        designs = [e for e in ledger.evaluations if e.purpose is not Purpose.DEVIATION]
        nominal = min(
            e.fun
            for e in [check.design, *designs]
            if e.violation <= check.design.violation and not e.huge
        )
        # Under noise the lowest value is only the luckiest, so the cost is not known.
        cost = np.nan if about_run.is_noisy else check.design.fun - nominal
        is_met = check.passes and check.design.violation <= ledger.feasibility_tol
        found.update(are_met=is_met, cost=cost)
        found.update(deviations=check.tried, failures=len(check.failures))
    found.update(worst_x=np.split(worst_x, rows.ends)[:-1], worst_constr=rows.split(worst))
    result["tolerances"] = found
    if candidate is None:
        has_succeeded = result["success"]
        result.update(success=False, status=reason if has_succeeded else result["status"])
        result["message"] = (
            f"{MESSAGES[reason] if has_succeeded else result['message']} {UNCHECKED}"
        )
        return
    said = [verdict_on_tolerances(result, about)]
    if reason is Status.STALLED:
        said.append(UNSETTLED)
    elif reason in LIMITS or (check.passes and reason is not Status.INFEASIBLE):
        said.insert(0, SETTLED if reason is Status.NOISE_FLOOR else MESSAGES[reason])
    result["message"] = " ".join(said)


def _take_over(result: OptimizeResult, candidate: Candidate, sides: Sides, rows: Rows) -> None:
    """Give `result` what the run on the tightened limits knows: what binds, and any estimates."""
    inner, size, count = candidate.result, len(rows.names), len(sides)

    def of_rows(field: str, signs: Floats | float) -> Floats:
        """Return the sum of a field over each row's sides, in all scenarios."""
        values = np.concatenate([[], *inner[field]])
        of_sides, of_equalities = np.split(values, [values.size - sides.equalities.size])
        summed = of_sides.reshape(-1, count).sum(0) if count else of_sides
        found = np.bincount(sides.rows, signs * summed, size).astype(float)
        found[sides.equalities] = of_equalities
        return found

    result["active"] = [part != 0 for part in rows.split(of_rows("active", 1.0))]
    result["multipliers"] = rows.split(of_rows("multipliers", sides.signs))
    result["optima"] = []
    if Description.of(inner).is_noisy:
        # The rows keep the single values that were measured, whose errors are not known.
        errors = np.where(of_rows("constr_error", 1.0) == 0, 0.0, np.nan)
        result.update(
            fun=inner["fun"], fun_error=inner["fun_error"], constr_error=rows.split(errors)
        )
        about = Description.of(result)
        about.is_noisy = True
        about.attach(result)
