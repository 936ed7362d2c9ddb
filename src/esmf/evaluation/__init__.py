"""Calling users' functions, here or on workers.

Begin with `simulation.py`, which evaluates one point and returns a `Reply`. `workers.py` chooses
how a batch is evaluated: by one of `evaluators.py`, by `vectorized.py`, on Dask, or on the
processes of `pool.py`. `job.py` sees to it that no process which esmf starts outlives it.
"""
