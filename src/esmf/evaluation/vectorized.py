"""Evaluates a batch in one call of each function, as scipy's differential evolution does."""

import math
from typing import Any

import numpy as np

from esmf._types import Floats
from esmf.evaluation.evaluators import Evaluator, Jobs
from esmf.evaluation.gates import Gates
from esmf.evaluation.reply import Deliver, Items, Reply
from esmf.evaluation.simulation import SkippedError
from esmf.problem.gradients import GradientShapeError, read_jacobian


class VectorizedEvaluator(Evaluator):
    """Passes S points as the columns of an array, and takes back shapes (S,) and (M, S).

    A `jac` still gets one point at a time, as it does when differential evolution polishes.
    """

    can_stream = False

    def evaluate(self, jobs: Jobs, gates: Gates, deliver: Deliver) -> None:
        """Deliver the whole batch. A skipped exception fails every point of it."""
        try:
            replies = self._run(np.column_stack([x for _, x in jobs]), gates)
        except SkippedError as skipped:
            replies = [skipped.reply()] * len(jobs)
        for (place, _), reply in zip(jobs, replies, strict=True):
            deliver(place, reply)

    def _run(self, points: Floats, gates: Gates) -> list[Reply]:
        simulation, count = self.simulation, points.shape[1]
        items: list[Items] = [[None] * simulation.count for _ in range(count)]
        fun: list[float | Floats] = [math.nan] * count
        returned: list[Any] = [None] * count
        admitted, wrong_shape = np.ones(count, dtype=bool), None
        for place, gate in gates.items():
            for i, values in enumerate(self._constraint(place, points)):
                items[i][place] = values
                admitted[i] &= gate.admits(values)
        if admitted.any():
            output, gradient = simulation.call_objective(points[:, admitted])
            gradients, wrong_shape = self._columns_of(gradient, points[:, admitted].shape)
            values_of_fun, columns = self._behind_gates(output, points[:, admitted], gates)
            for column, i in enumerate(np.flatnonzero(admitted).tolist()):
                fun[i], returned[i] = values_of_fun[column], gradients[column]
                items[i] = items[i] or [None] * len(columns)
                for place, table in columns.items():
                    items[i][place] = table[column]
        replies = [Reply(f, row or None) for f, row in zip(fun, items, strict=True)]
        for i in np.flatnonzero(admitted).tolist() if simulation.gradients.are_wanted else ():
            replies[i].wrong_shape = wrong_shape
            simulation.add_gradients(replies[i], points[:, i], returned[i])
        return replies

    def _columns_of(self, gradient: Any, shape: tuple[int, ...]) -> tuple[list[Any], str | None]:
        """Return each point's part of the `gradient` from fun, and the error if it does not fit."""
        n, count = shape
        if gradient is None or not self.simulation.gradients.comes_with_fun:
            return [None] * count, None
        try:
            return list(read_jacobian(gradient, n, count, "").T), None
        except GradientShapeError:
            return [math.nan] * count, (
                f"With vectorized=True and jac=True, the gradient that fun returns must have the "
                f"shape of x, (n, S) = {shape}: one column for each point."
            )

    def _behind_gates(
        self, output: Any, points: Floats, gates: Gates
    ) -> tuple[list[Any], dict[int, Floats]]:
        simulation, count = self.simulation, points.shape[1]
        fun, joint = simulation.split(output, axes=1)
        if fun.size != count and not simulation.returns_vector:
            raise ValueError(
                f"With vectorized=True, fun gets x of shape (n, S) = {points.shape} and must "
                f"return shape (S,), but it returned {fun.shape}. Reduce over axis 0."
            )
        columns = {place: _by_point(c, count, "the c from fun") for place, c in joint.items()}
        for place in simulation.separate:
            if place not in gates:
                columns[place] = self._constraint(place, points)
        if simulation.returns_vector:
            return list(_by_point(fun, count, "the vector from fun").copy()), columns
        return fun.ravel().tolist(), columns

    def _constraint(self, place: int, points: Floats) -> Floats:
        name = self.simulation.separate[place].name
        return _by_point(self.simulation.values_of(place, points), points.shape[1], name)


def _by_point(values: Floats, count: int, name: str) -> Floats:
    table = values.reshape(-1, 1) if count == 1 else np.atleast_2d(values)
    if table.shape[1:] != (count,):
        raise ValueError(
            f"With vectorized=True, {name} must have shape (M, S), one column for each of the "
            f"S = {count} points, but it has shape {values.shape}."
        )
    return table.T
