"""Chooses the evaluator for the user's `workers`, `vectorized` and `eval_timeout`."""

import os
import warnings
from numbers import Integral
from typing import Any

from esmf.evaluation.evaluators import Evaluator, ExecutorEvaluator, MapEvaluator
from esmf.evaluation.simulation import Simulation
from esmf.evaluation.vectorized import VectorizedEvaluator
from esmf.options import check_number

# The points in one vectorized call: enough for its overhead not to matter, and few enough to waste
# little.
VECTORIZED_WIDTH = 32


def choose_evaluator(
    simulation: Simulation, workers: Any, vectorized: bool, timeout: float | None
) -> Evaluator:
    """Return an evaluator. It starts no process until it has a point to evaluate."""
    check_number(timeout, "eval_timeout", "a positive number of seconds", above=0)
    serial = workers is None or (isinstance(workers, Integral) and int(workers) == 1)
    if vectorized and serial:
        if timeout is not None:
            raise ValueError("eval_timeout times single points; drop it, or drop vectorized.")
        return VectorizedEvaluator(simulation, VECTORIZED_WIDTH)
    if vectorized:
        warnings.warn("workers overrides vectorized: each call gets one point.", stacklevel=3)
    if serial and timeout is None:
        return Evaluator(simulation)
    if serial or (isinstance(workers, Integral) and (int(workers) > 0 or int(workers) == -1)):
        # Imported late, since joblib is slow to load.
        from joblib import cpu_count

        from esmf.evaluation.pool import PoolEvaluator

        count = 1 if serial else cpu_count() if workers == -1 else int(workers)
        return PoolEvaluator(simulation, count, timeout)
    if hasattr(workers, "get_executor") and hasattr(workers, "nthreads"):
        # Imported late, since nothing else needs asyncio.
        from esmf.evaluation.dask_evaluator import DaskEvaluator

        return DaskEvaluator(simulation, timeout, workers)
    if hasattr(workers, "submit") and not isinstance(workers, type):
        return ExecutorEvaluator(simulation, _size_of(workers), timeout, workers)
    if callable(workers) and (workers is map or not isinstance(workers, type)):
        width = 1 if workers is map else _size_of(getattr(workers, "__self__", None))
        return MapEvaluator(simulation, width, timeout, workers)
    raise ValueError(
        "workers must be a positive count, -1 for every core, a map-like callable, a "
        f"concurrent.futures executor or a Dask client, not {workers!r:.60}."
    )


def _size_of(pool: Any) -> int:
    # The standard pools have no public way to ask.
    for name in ("_max_workers", "_processes"):
        if isinstance(size := getattr(pool, name, None), int):
            return size
    return os.cpu_count() or 1
