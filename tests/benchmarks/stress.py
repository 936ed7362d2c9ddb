"""Solve random hostile problems and check every promise: python -m tests.benchmarks.stress.

Case k is the same everywhere; run it alone with ``--first k --cases 1``.
"""

import argparse
import faulthandler
import sys
import tempfile
import traceback
import warnings
from collections import Counter
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import ExitStack
from itertools import repeat
from pathlib import Path

import numpy as np
from scipy import optimize

from esmf import Status, minimize_esmf
from tests.benchmarks.stress_case import FEASIBILITY_TOL, HUGE, SUCCESS_GAP, Case

# A group of cases that takes longer than this many seconds is taken to hang.
HANG = 600
THREADS = 3
# An outage must end a search within this many calls.
OUTAGE_CALLS = 200
# One case in this many gives a vector: to combine, or of several objectives.
VECTOR_EVERY = 10


def draw_options(case, budget):
    options = {
        "rng": case.seed,
        "maxfev": case.pick(1, 7, budget // 5, budget, budget, budget),
        "on_error": "skip" if case.faulty else None,
        "integrality": case.whole,
        "cheap_constraints": case.cheap,
        "batch_size": case.pick(1, 1, 1, 2, 8, 32),
        "preset": case.pick(None, None, None, None, "paper"),
        "restarts": case.pick(None, None, 0, 2, "budget"),
    }
    rare = {
        "popsize": case.pick(2, 5, 40),
        "sigma0": case.pick(0.01, 0.3, 2.0),
        "x_scale": case.scale,
        "maxiter": case.pick(0, 3, 50),
        "f_target": case.value(case.centre),
        "penalty": case.pick(1.0, 1e4),
        "violation_norm": "squared",
        "unrelaxable": "barrier",
    }
    return options | {name: value for name, value in rare.items() if case.chance(0.1)}


def draw_combination(case, options):
    """Let `case` give a vector, and return the options for that."""
    positive = case.shape != "rippled" and not case.noise
    case.combine = case.pick(
        "pareto", case.pick("squares", "abs", "max_abs") if positive else "max"
    )
    unfit = ("f_target", "preset", "restarts") if case.combine == "pareto" else ()
    return {name: options[name] for name in options if name not in unfit} | {
        "combine": case.combine
    }


def solve_inner():
    assert minimize_esmf(lambda x: x @ x, [1.0, 2.0], maxfev=6, rng=0).nfev == 6


def solve(case, options, is_broken_off):
    """Solve with workers or without, which must give the same bits."""
    with ExitStack() as stack:
        if case.chance(0.15):
            options = options | {"workers": stack.enter_context(ThreadPoolExecutor(2))}
        problem = (case.fun, case.x0, case.bounds, case.constraints)
        if is_broken_off:
            folder = stack.enter_context(tempfile.TemporaryDirectory())
            options = options | {"checkpoint": Path(folder, "run")}
            minimize_esmf(*problem, **options | {"maxfev": options["maxfev"] // 3 + 1})
        return minimize_esmf(*problem, **options)


def check_calls(case, options, result):
    assert not case.forbidden, case.forbidden[0]
    assert max(case.calls.values()) == 1, "a function was called twice at one point"
    points = {key for _, key in case.calls}
    assert len(points) == result.nfev <= options["maxfev"], "the count of evaluations is wrong"
    assert {x.tobytes() for x in np.atleast_2d(result.x)} <= points, "x was never evaluated"


def check_front(case, result):
    history = result.history
    for x, values in zip(result.x, result.fun, strict=True):
        assert case.violation(x) <= 2 * FEASIBILITY_TOL, "an infeasible design on the front"
        if values[0] != HUGE:
            assert values.tolist() == case.as_told(case.value(x), x), "fun is not the value at x"
        assert values[0] != HUGE or not result.success, "success at a sentinel value"
    if not history["feasible"].any():
        return
    for values in history.vectors[history["feasible"] & (history.vectors[:, 0] != HUGE)]:
        assert (result.fun <= values).all(1).any(), "a point was seen that the front lacks"


def check_answer(case, options, result):
    history = result.history
    if result.status is Status.OUTAGE:
        assert case.fun_calls > case.outage, "an outage that never was"
    if history["feasible"].any() and not case.whole.all():
        assert case.fun_calls < case.outage + OUTAGE_CALLS, "an outage went unnoticed"
    if history["feasible"].any() and not case.noise:
        assert result.fun <= history["fun"][history["feasible"]].min(), "a better point was seen"
    if not result.success:
        return
    assert not case.crashes_at(result.x), "success where the simulator crashes"
    assert not case.infeasible, "success on an infeasible problem"
    assert case.violation(result.x) <= 2 * FEASIBILITY_TOL, "success at an infeasible point"
    assert result.fun < HUGE / 2, "success at a sentinel value"
    if case.noise:
        slack = case.unit * case.noise + 5 * result.fun_error
        miss = abs(result.fun - case.value(result.x))
        assert miss <= slack or "not known yet" in result.message, "fun is far from the value at x"
    else:
        rounding = 1e-15 * result.fun * (case.combine == "squares")
        assert abs(result.fun - case.value(result.x)) <= rounding, "fun is not the value at x"
    if result.status is Status.TARGET_REACHED:
        assert result.fun <= options["f_target"], "f_target was not reached"
    # The paper's constants and a fixed penalty depend on the units, so they may stop anywhere.
    elif case.shape == "bowl" and options["preset"] is None and "penalty" not in options:
        check_optimal(case, result)


def check_optimal(case, result):
    """The problem is convex in its continuous variables, so SLSQP finds their optimum."""
    lower = case.z(np.where(case.whole, result.x, case.lower))
    upper = case.z(np.where(case.whole, result.x, case.upper))

    def x_of(z):
        return case.centre + case.scale * z

    sides = [
        {"type": "ineq", "fun": lambda z, c=c, end=end, sign=sign: margin(c(x_of(z)), end, sign)}
        for c, low, high, _, _ in case.truth + case.cheap_truth
        for end, sign in ((low, 1), (high, -1))
    ]
    sides.append({"type": "ineq", "fun": lambda z: case.crash_level - case.crash_normal @ z})
    bounds = optimize.Bounds(lower, upper)
    peer = optimize.minimize(
        lambda z: case.smooth(x_of(z)), case.z(result.x), bounds=bounds, constraints=sides
    )
    if case.violation(x_of(peer.x)) <= 1e-6:
        gap = case.smooth(result.x) - peer.fun
        allowed = SUCCESS_GAP * (1 + peer.fun) + 10 * case.noise
        assert gap <= allowed, f"{result.status.name} at {gap:.3g} above the optimum"


def margin(values, end, sign):
    return np.where(np.isfinite(end), sign * (values - end), 1.0)


def run_case(seed, budget):
    """Return the status of case `seed`, or raise."""
    case = Case(seed)
    options = draw_options(case, budget)
    if seed % VECTOR_EVERY == 0:
        options = draw_combination(case, options)
    if case.chance(0.1):
        case.inner = solve_inner
    is_broken_off = case.chance(0.2)
    result = solve(case, options, is_broken_off)
    check_calls(case, options, result)
    if case.combine == "pareto":
        check_front(case, result)
    else:
        check_answer(case, options, result)
    if case.chance(0.25) and case.outage == np.inf:
        twin = Case(seed)
        twin.combine = case.combine
        again = solve(twin, options, is_broken_off)
        for name, column in result.history.items():
            np.testing.assert_array_equal(again.history[name], column, f"{name} is not repeatable")
    return result.status


def run_cases(seeds, budget):
    """Solve several cases at once in threads. Return a status or a traceback for each."""

    def attempt(seed):
        try:
            return run_case(seed, budget)
        except Exception:
            return traceback.format_exc()

    with ThreadPoolExecutor(THREADS) as threads:
        return dict(zip(seeds, threads.map(attempt, seeds), strict=True))


def run_group(seeds, budget):
    warnings.filterwarnings("error", module=r"esmf\.")
    faulthandler.dump_traceback_later(HANG, exit=True)
    try:
        return run_cases(seeds, budget)
    finally:
        faulthandler.cancel_dump_traceback_later()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", type=int, default=5000)
    parser.add_argument("--first", type=int, default=0)
    parser.add_argument("--step", type=int, default=1, help="take only every so many cases")
    parser.add_argument("--budget", type=int, default=300, help="the largest maxfev")
    parser.add_argument("--jobs", type=int, default=1, help="the number of processes")
    arguments = parser.parse_args()

    seeds, tally = range(arguments.first, 2**31, arguments.step)[: arguments.cases], Counter()
    groups = [seeds[start : start + 4 * THREADS] for start in range(0, len(seeds), 4 * THREADS)]
    with ProcessPoolExecutor(arguments.jobs) as pool:
        for outcomes in pool.map(run_group, groups, repeat(arguments.budget)):
            print(f"up to case {max(outcomes)}", end="\r", file=sys.stderr)
            for seed, outcome in outcomes.items():
                tally[outcome.name if isinstance(outcome, Status) else "BROKEN"] += 1
                if not isinstance(outcome, Status):
                    print(f"case {seed}\n{outcome}", flush=True)
    print(", ".join(f"{count} {name}" for name, count in tally.most_common()))
    return 1 if tally["BROKEN"] else 0


if __name__ == "__main__":
    sys.exit(main())
