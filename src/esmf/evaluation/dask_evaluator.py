"""Evaluates on the cluster of the user's Dask client."""

from typing import Any

from esmf._types import Floats
from esmf.evaluation.dask_executor import DaskExecutor, NoWorkersError
from esmf.evaluation.evaluators import ExecutorEvaluator
from esmf.evaluation.reply import Reply, mishap
from esmf.evaluation.simulation import Simulation

# The advice with which the error for a lost scheduler ends.
HOW_TO_RESUME = (
    "Start the cluster again, and repeat the call with the same checkpoint; or with none, pass "
    "this exception's esmf_result as warm_start."
)


class DaskEvaluator(ExecutorEvaluator):
    """Evaluates through a `client`, which stays the user's to close."""

    _knows_running = False

    def __init__(self, simulation: Simulation, timeout: float | None, client: Any) -> None:
        simulation.is_sent_by_value = True
        self._cluster = DaskExecutor(client, timeout, HOW_TO_RESUME)
        super().__init__(simulation, self._cluster.width, timeout, self._cluster)

    def limit_waiting(self, end_time: float) -> None:
        """Wait for workers to appear only until `time.time` reaches `end_time`."""
        self._cluster.end_time = end_time

    def _reply_to(self, error: BaseException, x: Floats) -> Reply:
        if isinstance(error, NoWorkersError):
            return mishap(error, skip=True)
        return super()._reply_to(error, x)
