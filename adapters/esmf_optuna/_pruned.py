"""What a pruned trial says of the value at which it would have ended."""

import math
from statistics import median

from optuna.trial import FrozenTrial


def likely_value(trial: FrozenTrial, completed: list[FrozenTrial], sign: float) -> float:
    """Return `sign` times that value, by the curves of the `completed` trials; NaN if none helps.

    The trial is taken to change after its last step as they usually did. But it ends no better than
    is usual for those that were ahead of it at that step, since the pruner has preferred them.
    """
    if (step := trial.last_step) is None:
        return math.nan
    curves = [
        (sign * each.intermediate_values.get(step, math.nan), sign * each.values[0])
        for each in completed
    ]
    if not (curves := [(then, end) for then, end in curves if math.isfinite(then + end)]):
        return math.nan
    own = sign * trial.intermediate_values[step]
    ends_ahead = [end for then, end in curves if then < own] or [end for _, end in curves]
    return float(max(own + median(end - then for then, end in curves), median(ends_ahead)))
