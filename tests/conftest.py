import gc
import os
import time
from types import SimpleNamespace

import pytest

# The matrices are small, so more threads only fight the other test processes for the cores.
# This must precede the first import of numpy.
for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(variable, "1")


def pytest_collection_finish():
    """Spare every later garbage collection its walk through the large libraries that are loaded."""
    gc.collect()
    gc.freeze()


@pytest.fixture
def short_grace(monkeypatch):
    """Let a search notice within a fraction of a second that its Dask cluster is empty."""
    monkeypatch.setattr("esmf.evaluation.dask_executor.COUNT_INTERVAL", 0.03)
    monkeypatch.setattr("esmf.evaluation.dask_executor.RESTART_GRACE", 0.1)


@pytest.fixture
def an_hour_later(monkeypatch):
    """Let `maxtime` seem past to a call that waits on Dask, however busy the machine is."""
    clock = SimpleNamespace(time=lambda: time.time() + 3600, monotonic=time.monotonic)
    monkeypatch.setattr("esmf.evaluation.dask_executor.time", clock)
