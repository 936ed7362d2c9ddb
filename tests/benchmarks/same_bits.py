"""Say whether the checkout runs seeded searches bit for bit as another revision does.

    python -m tests.benchmarks.same_bits [REVISION]

The revision is HEAD by default. The exit status is 1 if any search differs.
"""

import argparse
import hashlib
import json
import os
import subprocess
import sys
from itertools import count

import numpy as np
from scipy.optimize import LinearConstraint, NonlinearConstraint, rosen

import esmf
from esmf import testproblems
from tests.benchmarks.harness import sources
from tests.benchmarks.harness.cache import CHECKOUT


def searches():
    """Return the keywords of `minimize_esmf` for searches that between them use every part."""

    def packaged(name, **options):
        p = testproblems.get(name)
        return {
            "fun": p.fun,
            "x0": p.x0,
            "bounds": p.bounds,
            "constraints": p.constraints,
        } | options

    def boxed(fun, n, **options):
        return {"fun": fun, "x0": np.full(n, -1.3), "bounds": [(-3, 3)]} | options

    def noisy(fun, deviation, share=1.0):
        """Return `fun` with noise of its own on that `share` of the calls."""
        rng = np.random.default_rng(0)
        return lambda x: fun(x) + deviation * rng.normal() * (rng.random() < share)

    def square(x):
        return x @ x

    def ripples(x):
        return (x**2 - np.cos(9 * x)).sum()

    def two_bowls(x):
        return [square(x - 1), square(x + 1)]

    calls, times = count(), np.linspace(0, 3, 9)
    noisy_limit = NonlinearConstraint(noisy(np.sum, 0.02), 1, np.inf)
    g5 = testproblems.get("G5").constraints
    unsigned = NonlinearConstraint(lambda x: abs(g5[1].fun(x)) - 1e-4, -np.inf, 0)
    ball = NonlinearConstraint(lambda x: x @ x, 0, 1, keep_feasible=True)
    plane = LinearConstraint(np.ones(4), 1, 1, keep_feasible=True)
    return {
        **{name: packaged(name) for name in testproblems.names()},
        **{f"{name}, paper": packaged(name, preset="paper") for name in ("G6", "G9", "wing")},
        **{f"{name}, batches": packaged(name, batch_size=8) for name in ("G7", "G8", "TCS")},
        "barrier": packaged("G4", unrelaxable="barrier", preset="paper"),
        "fixed penalty": packaged("G9", penalty=10.0, violation_norm="squared"),
        "unsigned equalities": packaged("G5", constraints=[g5[0], unsigned]),
        "integers": packaged("PVD", steps=[0.0625, 0.0625, 0, 0]),
        "categories": boxed(rosen, 4, categorical=[1, 0, 0, 0], integrality=[0, 1, 0, 0]),
        "no bounds": {"fun": rosen, "x0": [-1.2, 1e-12, 30.0]},
        "valley": boxed(lambda x: np.logspace(0, 7, 5) @ np.cumsum(x - 1) ** 4, 5),
        "kink": boxed(lambda x: abs(np.cumsum(x) - 1).sum(), 3, maxfev=1500),
        "ripples": boxed(ripples, 3, maxfev=1500),
        "ripples, small budget": boxed(ripples, 2, maxfev=60),
        "ripples, batches": boxed(ripples, 2, maxfev=120, batch_size=6),
        "no budget": packaged("G6", maxfev=None),
        "no budget, one run": packaged("G9", maxfev=None, restarts=0),
        "infeasible": boxed(square, 2, constraints=NonlinearConstraint(square, -np.inf, -1)),
        "all discrete": boxed(rosen, 4, integrality=1, maxfev=150),
        "unused variables": boxed(lambda x: rosen(x[:2]), 5, maxfev=200),
        "formats": boxed(rosen, 3, steps=1e-3, maxfev=300),
        "plateaus": boxed(lambda x: square(np.round(2 * x) - 3), 3, maxfev=300),
        "level limit": boxed(
            rosen, 3, constraints=NonlinearConstraint(lambda x: np.tanh(30 * x.sum()), -2, 0)
        ),
        "outage": boxed(lambda x: rosen(x) if next(calls) < 40 else np.nan, 3),
        "fit": boxed(lambda x: x[0] * np.exp(x[1] * times) - np.cos(times), 2, combine="squares"),
        "front": boxed(two_bowls, 3, combine="pareto", maxfev=120),
        "noisy front": boxed(
            noisy(lambda x: np.array(two_bowls(x)), 0.1), 2, combine="pareto", maxfev=50
        ),
        "jump": boxed(lambda x: x @ x + 3 * (x.sum() > -0.5), 3),
        "noise": boxed(noisy(square, 0.01), 3),
        "declared noise": boxed(noisy(ripples, 0.1), 2, noise=True, maxfev=100),
        "noise of a known size": boxed(noisy(square, 0.1), 2, noise=0.1, maxfev=80, batch_size=4),
        "noisy limit": boxed(noisy(square, 0.02), 2, constraints=noisy_limit, maxfev=200),
        "jitter": boxed(noisy(lambda x: 1 + rosen(x), 1e-7), 2, maxfev=400),
        "rounded": boxed(lambda x: round(1 + rosen(x), 3), 2, maxfev=300),
        "outliers": boxed(noisy(square, 100, share=0.4), 2, maxfev=400),
        "failures": boxed(lambda x: np.nan if x[0] < 0.3 else rosen(x), 3),
        "huge values": boxed(lambda x: 1e20 if x.sum() > 2.5 else rosen(x), 3),
        "barred": boxed(rosen, 3, constraints=ball),
        "linear equality": boxed(rosen, 4, constraints=plane),
        "blocks": boxed(lambda x: (x - 1) @ (x - 1), 160),
    }


def digests():
    """Return a digest of each search's points and result, with the esmf that is imported."""
    found = {}
    for name, keywords in searches().items():
        result = esmf.minimize_esmf(**{"rng": 1, "maxfev": 500} | keywords)
        labels = [*(f"x{i}" for i in range(result.x.shape[-1])), "phase", "sigma"]
        rows = zip(*(result.history[label].tolist() for label in labels), strict=True)
        numbers = np.hstack([np.ravel(result[field]) for field in ("x", "fun", "fun_error")])
        found[name] = {
            "points": [hashlib.sha256(repr(row).encode()).hexdigest()[:8] for row in rows],
            "result": [numbers.tobytes().hex(), result.status, result.nit, result.message],
        }
    return found


def digests_of(source):
    """Return `digests` from a fresh process that imports esmf from the folder `source`."""
    program = (
        "import json, esmf; from tests.benchmarks.same_bits import digests; "
        f"assert esmf.__file__.startswith({str(source)!r}); print(json.dumps(digests()))"
    )
    environment = os.environ | {"PYTHONPATH": str(source), "OPENBLAS_NUM_THREADS": "1"}
    command = [sys.executable, "-c", program]
    return json.loads(subprocess.check_output(command, cwd=CHECKOUT, env=environment))


def difference(ours, theirs):
    """Return where two digests of one search part, or None if they do not."""
    pairs = zip([*ours["points"], None], [*theirs["points"], None], strict=False)
    for number, (one, other) in enumerate(pairs, 1):
        if one != other:
            return f"from evaluation {number}"
    return None if ours["result"] == theirs["result"] else "in its result"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("revision", nargs="?", default="HEAD")
    revision = parser.parse_args().revision
    theirs, ours = (digests_of(sources.find(each).folder) for each in (revision, CHECKOUT))
    differing = {name: where for name in ours if (where := difference(ours[name], theirs[name]))}
    for name, where in differing.items():
        print(f"{name}: differs {where}")
    print(f"{len(ours) - len(differing)} of {len(ours)} searches are the same as in {revision}.")
    return int(bool(differing))


if __name__ == "__main__":
    sys.exit(main())
