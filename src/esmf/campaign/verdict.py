"""The one place that decides the answer of a search, and its status."""

import math
from typing import NamedTuple

import numpy as np

from esmf._types import Floats
from esmf.campaign.context import Context
from esmf.campaign.optima import Optima
from esmf.campaign.outcome import Outcome
from esmf.data.estimate import Estimate
from esmf.data.point import Point
from esmf.problem.sentinels import SMALLEST_UNROUND
from esmf.status import Status

LIMITS = (Status.MAXFEV, Status.MAXITER, Status.MAXTIME)
SUCCESSES = (
    Status.CONVERGED,
    Status.TARGET_REACHED,
    Status.NOISE_FLOOR,
    Status.FLAT,
    Status.EXHAUSTED,
)


class Verdict(NamedTuple):
    """The `answer`, if there is any point, and what vouches for it.

    Attributes
    ----------
    certificate : Outcome or None
        The end of a run that converged there.
    estimate : Estimate or None
        Under noise, what is known of the answer.
    is_noisy : bool
        Its errors come from more than rounding or jitter.
    """

    answer: Point | None
    status: Status
    feasible: bool = False
    certificate: Outcome | None = None
    estimate: Estimate | None = None
    is_noisy: bool = False

    @property
    def success(self) -> bool:
        """Whether the user may act on the answer."""
        return self.feasible and self.status in SUCCESSES


def decide(
    context: Context, optima: Optima, best: Point | None, reason: Status, settled: bool
) -> Verdict:
    """Judge a search that stopped for `reason`, and whose best evaluation is `best`.

    The reason is STALLED if the search ended by itself. Only evidence makes more of that:
    a run that converged there, or a best value that has `settled`.
    """
    if best is None:
        return Verdict(None, reason)
    if context.noise.has_outliers and best.valid:
        best = context.incumbent.point or best
    estimate, certificate = current_estimate(context, best), None
    if estimate is not None:
        answer, evidence = estimate.point, None
        if estimate.settled and estimate.confident:
            evidence = Status.CONVERGED if estimate.multipliers is None else Status.NOISE_FLOOR
        elif context.noise.was_jitter and (settled or optima.certificate(answer)):
            evidence = Status.CONVERGED
    else:
        answer, certificate = _answer(context, optima, best) if best.valid else (best, None)
        evidence = Status.CONVERGED if certificate or settled else None
    feasible = not context.shortfall(answer)

    status = reason
    if reason in (Status.RUNNING, Status.INTERRUPTED, Status.CALLBACK, Status.OUTAGE):
        pass
    elif answer.excess == math.inf:
        status = Status.ALL_FAILED
    elif not feasible:
        status = reason if reason in LIMITS else Status.INFEASIBLE
    elif answer.fun >= SMALLEST_UNROUND and not context.objective_varies:  # It stands for an error.
        status = reason if reason in LIMITS else Status.ALL_FAILED
    elif reason is Status.STALLED and not context.objective_varies:
        status = Status.FLAT
    elif evidence is not None and reason in (*LIMITS, Status.STALLED):
        status = evidence
    is_noisy = estimate is not None and not (context.noise.was_jitter or context.noise.rounding)
    return Verdict(answer, status, feasible, certificate, estimate, is_noisy)


def current_estimate(context: Context, best: Point) -> Estimate | None:
    """Return the recommendation under noise. Until a run has made one, that is the `best` seen."""
    if best.values is None:  # The engine may be at work on the keep_feasible constraints alone.
        return None
    levels = context.noise.levels
    if levels is None and context.options.noise_is_declared:
        levels = _supposed_levels(context, best.values.size)
    held, rounding = context.advised_estimate(), context.noise.rounding
    # Rounding keeps the order of values, so a lower one is no luck.
    beaten = held and rounding and best.standing < (held.point.violation, held.point.fun)
    if (held is not None and not beaten) or levels is None:
        return held
    ends = best.values[1:] + np.outer([-1, 1], context.safety * levels[1:])
    return Estimate(best, levels, None, math.inf, not context.limits.violations(ends).any(), False)


def _supposed_levels(context: Context, outputs: int) -> Floats:
    """Return the noise as declared. Until it is measured, any variation of the objective may be."""
    levels = np.append(np.nan, np.zeros(outputs - 1))
    if context.noise.declared is not None:
        levels = context.noise.declared.copy()
    if np.isnan(levels[0]) and len(context.archive):
        levels[0] = context.archive.values[:, 0].std()
    levels[np.isnan(levels)] = 0.0
    return levels


def reaches(context: Context, best: Point, target: float) -> bool:
    """Whether the answer is feasible and as low as `target`; under noise, surely so."""
    if context.noise.has_outliers and best.valid:
        return context.incumbent.point is not None and context.incumbent.point.standing <= (
            0,
            target,
        )
    if (estimate := current_estimate(context, best)) is None:
        return best.violation == 0 and best.fun <= target
    margin = context.safety * float(estimate.errors[0])
    return estimate.confident and estimate.point.fun + margin <= target


def _answer(context: Context, optima: Optima, best: Point) -> tuple[Point, Outcome | None]:
    certificate = optima.certificate(best)
    converged = [outcome for outcome in optima.found if outcome.converged]
    if certificate is None and best.violation > 0:
        # Among points within tolerance, one that a run converged to beats a lucky lower one.
        for outcome in converged:
            if not context.shortfall(outcome.point):
                return outcome.point, outcome
    # A run that aimed inside and still ended on the edge has met a set with no interior.
    for outcome in converged if context.options.parts.aim_inside else ():
        if (
            context.is_barely_outside(outcome.point)
            and outcome.point.fun < best.fun - outcome.resolution
        ):
            best, certificate = outcome.point, outcome
    return best, certificate
