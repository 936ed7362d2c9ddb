"""The user's gradients, as derivatives of the engine's outputs by the engine's coordinates."""

import numpy as np

from esmf._types import Floats
from esmf.data.ledger import Evaluation
from esmf.problem.rows import ConstraintSet
from esmf.problem.variables import Variables


def engine_gradients(
    evaluation: Evaluation, constraints: ConstraintSet, variables: Variables
) -> Floats | None:
    """Return the `Point.gradients` of a valid evaluation."""
    if (given := evaluation.gradients) is None:
        return None
    x, rows = evaluation.x, evaluation.rows
    table = np.full((1 + len(rows.names), x.size), np.nan)
    if given.jac is not None:
        table[0] = given.jac
    items = iter(given.constr_jac or ())
    for block, part in zip(constraints.blocks, np.split(table[1:], rows.ends), strict=False):
        matrix = next(items, None) if block.matrix is None else block.matrix
        if matrix is not None:
            part[:] = matrix
    return variables.encode_gradients(table[np.append(0, 1 + rows.watched)], x)
