"""Time a slow objective with 1, 8 and 32 workers: python parallel.py [seconds a call]."""

import sys
import time
from concurrent.futures import ThreadPoolExecutor

from esmf import minimize_esmf, testproblems

SECONDS = float(sys.argv[1]) if len(sys.argv) > 1 else 0.25
beam = testproblems.get("WBD")
target = beam.best_value * (1 + 1e-4)


def slow(x):
    time.sleep(SECONDS)
    return beam.fun(x)


print("workers  rounds  evaluations  seconds  value")
for count in (1, 8, 32):
    began = time.perf_counter()
    with ThreadPoolExecutor(count) as workers:
        result = minimize_esmf(
            slow, beam.x0, beam.bounds, beam.constraints, workers=workers, f_target=target, rng=1
        )
    seconds, rounds = time.perf_counter() - began, result.history["round"].max()
    print(f"{count:7}  {rounds:6}  {result.nfev:11}  {seconds:7.1f}  {result.fun:.4f}")
