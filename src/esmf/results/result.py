"""The result of a search with one objective."""

import numpy as np
from scipy.optimize import OptimizeResult

from esmf.campaign.context import Context
from esmf.campaign.outcome import Outcome
from esmf.campaign.verdict import Verdict
from esmf.data.ledger import Ledger
from esmf.options import Options
from esmf.problem.rows import Rows
from esmf.problem.variables import Variables
from esmf.results.description import Description, is_front
from esmf.results.error_bars import stated_errors
from esmf.results.fit_report import caveats
from esmf.results.front_report import build_front_report
from esmf.results.history import (
    build_history,
    constraint_columns,
    constraint_values,
    largest_violation,
    variable_columns,
)
from esmf.results.importance import influence
from esmf.results.messages import NAMED_ROWS, noise_sentences, slack_sentences, write_message
from esmf.results.mixtures import totals
from esmf.results.report import build_report
from esmf.results.sensitivity import (
    binding_cheap_normals,
    noisy_sensitivities,
    sensitivities,
    slopes_at,
)
from esmf.results.slices import leading_variables, outside, paths
from esmf.results.suspects import find_suspects, suspicions
from esmf.results.uncertainty import covariance
from esmf.results.wording import listed
from esmf.status import Status

PRINTED_FIELDS = (
    "message",
    "success",
    "status",
    "fun",
    "fun_error",
    "x",
    "x_error",
    "maxcv",
    "nfev",
    "nfail",
    "nit",
)
# A constraint binds only within this share of its limit.
AT_LIMIT = 1e-3
# Under noise, it also binds within this many standard errors of its limit.
MOST_ERRORS = 4.0
# A report shows a discrete variable value by value, if it has at most this many.
MOST_LEVELS = 41
# A result keeps the slopes of its rows, for the report, if there are at most this many.
MOST_SLOPES = 10_000


class Result(OptimizeResult):
    """An `OptimizeResult` that prints on one screen, however large the problem."""

    def __repr__(self) -> str:
        shown = filled(OptimizeResult(), **{n: self[n] for n in PRINTED_FIELDS if n in self})
        for name in ("x", "fun", "maxcv") if is_front(self) else ():
            shown[name] = f"<array of shape {self[name].shape}>"
        if "fun_error" in shown and (is_front(self) or not shown["fun_error"]):
            del shown["fun_error"]
        if shown.get("x_error", 0) is None:
            del shown["x_error"]
        others = ", ".join(name for name in self if name not in shown)
        described = "_description" in vars(self) and "active" in self
        binding = Description.of(self).binding(self) if described else []
        if len(binding) > NAMED_ROWS:
            binding[NAMED_ROWS:] = [f"{len(binding) - NAMED_ROWS} more"]
        binds = f"\n   binds: {', '.join(binding)}" * bool(binding)
        return f"{shown!r}{binds}\n    also: {others}"

    def report(self) -> str:
        """Return the design, what binds, the other optima and how sure the verdict is.

        Returns
        -------
        str
            Text to print. A notebook shows it as tables.
        """
        return (build_front_report if is_front(self) else build_report)(self)


def filled(result: OptimizeResult, /, **fields: object) -> OptimizeResult:
    """Return `result` holding `fields`; scipy's type stubs allow its constructor none."""
    result.update(fields)
    return result


def build_result(
    verdict: Verdict,
    reason: Status,
    ledger: Ledger,
    rows: Rows,
    context: Context,
    optima: list[Outcome],
    options: Options,
) -> OptimizeResult:
    """Return the result of a search that stopped for `reason`, less its counts."""
    region, estimate = context.region, verdict.estimate
    variables = region.variables
    unused = variables.ordered[context.scale.unused[: variables.ordered.size]].tolist()
    best = None if verdict.answer is None else ledger.evaluations[verdict.answer.index]
    if estimate is not None:
        best = ledger.estimated(estimate.point)
    constr = np.full(len(rows.names), np.nan) if best is None else constraint_values(best, rows)
    active, multipliers = np.zeros(constr.size, dtype=bool), np.full(constr.size, np.nan)
    if best is not None and best.valid and constr.size:
        vouched = verdict.status is Status.CONVERGED or bool(verdict.certificate)
        converged = verdict.success if estimate else verdict.feasible and vouched
        with np.errstate(all="ignore"):
            if estimate is not None and estimate.multipliers is not None:
                active, multipliers = noisy_sensitivities(best, estimate.multipliers, converged)
            else:
                active, multipliers = sensitivities(ledger, region, best, converged)
        if best.vector is not None and estimate is None and verdict.certificate is not None:
            # A combination may have no gradient there, but the run's own models knew its pieces.
            found = verdict.certificate.multipliers
            if found is not None and found.size == rows.watched.size:
                multipliers[rows.watched] = found * active[rows.watched]
    result = filled(
        Result(),
        x=(variables.decode(region.start) if best is None else best.x).copy(),
        fun=np.nan if best is None else best.fun,
        fun_error=0.0,
        success=verdict.success,
        status=verdict.status,
        message="",
        maxcv=float(largest_violation(constr, rows)),
        constr=rows.split(constr),
        constr_error=[],
        active=[part != 0 for part in rows.split(active.astype(float))],
        multipliers=rows.split(multipliers),
        optima=_optima(optima, ledger),
        history=build_history(ledger.evaluations, rows, variables.start.size, options.names),
    )
    if options.combine is not None:
        known = best is not None and best.vector is not None
        result["vector"] = np.array(best.vector if best and known else [])
    about = describe(variables, rows, options)
    about.is_noisy = verdict.is_noisy
    with np.errstate(all="ignore"):
        errors, reason_for_nan = stated_errors(result, about, verdict, ledger, context)
        result.update(fun_error=float(errors[0]), constr_error=rows.split(errors[1:]))
        _keep_true_binds(result, about)
        matrix = None
        if options.combine == "squares" and best is not None:
            is_limited = active.any() or len(
                binding_cheap_normals(region, variables.encode(best.x))
            )
            matrix = covariance(ledger, variables, best, bool(is_limited))
        result["x_covariance"] = matrix
        result["x_error"] = None if matrix is None else np.sqrt(matrix.diagonal())
        _explain_influence(result, about, context, unused)
        if best is not None and best.valid and 0 < constr.size * best.x.size <= MOST_SLOPES:
            slopes = None if verdict.is_noisy else slopes_at(ledger, variables, best)
            about.slopes = None if slopes is None else slopes[1:]
        about.suspects = find_suspects(result, about, ledger)
    about.attach(result)
    noise = [*noise_sentences(result, about, verdict), reason_for_nan]
    said = [
        *suspicions(result, about),
        write_message(verdict, reason, best, ledger, options, noise),
    ]
    said += slack_sentences(result, about)
    if names := [about.names[i] for i in unused]:
        said.append(f"{listed(names)} had no effect wherever the search tried.")
    result["message"] = " ".join([*said, *caveats(result, about)])
    return result


def _explain_influence(
    result: OptimizeResult, about: Description, context: Context, unused: list[int]
) -> None:
    """Add the importance, and what the report's slices must know of the region."""
    region, x = context.region, result["x"]
    result["importance"] = None
    # Until the noise is known, any shape that the model shows may be noise.
    is_too_early = about.is_noisy and np.isnan(result["fun_error"])
    if not context.model.applies or is_too_early or not np.isfinite(result["fun"]):
        return
    about.totals = totals(region, x).tolist()
    if found := influence(result, about, unused):
        result["importance"] = found.shares if found.is_supported else None
        about.leading = leading_variables(found.shares)
        about.outside = {i: outside(region, x, each) for i, each in paths(result, about).items()}


def _keep_true_binds(result: OptimizeResult, about: Description) -> None:
    """A jump beside the answer looks like a steep slope, and so like a limit that is near."""
    _, margins, sizes = about.margins(result)
    row = 0
    for active, multipliers, errors in zip(
        *map(result.get, ("active", "multipliers", "constr_error")), strict=True
    ):
        for k in np.flatnonzero(active).tolist():
            i = row + k
            near = max(AT_LIMIT * sizes[i], MOST_ERRORS * errors[k], about.row_slack[i])
            if margins[i] > near or (margins[i] >= 0 and about.has_two_values(result, i)):
                active[k], multipliers[k] = False, 0.0
        row += active.size


def describe(variables: Variables, rows: Rows, options: Options) -> Description:
    """Return what a report must know about the problem."""
    slack = np.full(len(rows.names), options.feasibility_tol)
    equal = rows.exact.lower[rows.watched] == rows.exact.upper[rows.watched]
    slack[rows.watched] += np.where(equal, rows.limits.upper, 0.0)
    columns = variable_columns(variables.start.size, options.names)
    return Description(
        list(options.names or columns),
        rows.names,
        columns + constraint_columns(rows),
        variables.lower,
        variables.upper,
        rows.exact.lower,
        rows.exact.upper,
        slack,
        logs=np.flatnonzero(variables.log).tolist(),
        categories=np.flatnonzero(variables.categorical).tolist(),
        discrete=np.flatnonzero(variables.step).tolist(),
        unbounded=variables.ordered[~variables.boxed[: variables.ordered.size]].tolist(),
        levels={
            i: variables.values_of(i)
            for i, count in enumerate(variables.levels())
            if variables.step[i] and (count <= MOST_LEVELS or variables.categorical[i])
        },
    )


def _optima(optima: list[Outcome], ledger: Ledger) -> list[OptimizeResult]:
    """Return the distinct feasible places where runs ended, best first."""
    found = [
        filled(
            OptimizeResult(),
            x=ledger.evaluations[end.point.index].x.copy(),
            fun=end.point.fun,
            runs=max(end.visits, 1),
        )
        for end in optima
        if end.settled and end.point.valid and end.point.violation <= ledger.feasibility_tol
        if ledger.evaluations[end.point.index].valid
    ]
    return sorted(found, key=lambda optimum: optimum.fun)
