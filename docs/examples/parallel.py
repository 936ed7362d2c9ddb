"""Time eight workers on calls of uneven length: python parallel.py [mean seconds a call]."""

import sys
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from esmf import minimize_esmf, testproblems

SECONDS, WORKERS = float(sys.argv[1]) if len(sys.argv) > 1 else 1.0, 8
beam = testproblems.get("WBD")
rng, naps = np.random.default_rng(0), []


def slow(x):
    naps.append(nap := SECONDS * rng.lognormal(-0.32, 0.8))
    time.sleep(nap)
    return beam.fun(x)


print("asynchronous  seconds  busy  value")
for asynchronous in (False, True):
    naps.clear()
    began = time.perf_counter()
    with ThreadPoolExecutor(WORKERS) as workers:
        options = {"workers": workers, "asynchronous": asynchronous, "maxfev": 320, "rng": 1}
        result = minimize_esmf(slow, beam.x0, beam.bounds, beam.constraints, **options)
    seconds = time.perf_counter() - began
    busy = sum(naps) / (WORKERS * seconds)
    print(f"{asynchronous!s:12}  {seconds:7.1f}  {busy:4.0%}  {result.fun:.4f}")
