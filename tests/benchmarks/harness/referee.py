"""Carries one run out, and judges the answer that comes back on the true function."""

import math

import numpy as np

import esmf
from tests.benchmarks.harness.audit import can_be_improved
from tests.benchmarks.harness.meter import Meter
from tests.benchmarks.harness.records import Record


def _number(value):
    return None if value is None else float(value)


def _first_run(result):
    runs = result.get("history", {}).get("run")
    return None if runs is None else int(np.count_nonzero(np.asarray(runs) == 0))


def _claims(result):
    return {
        "first_run": _first_run(result),
        "fun": _number(result.fun),
        "fun_error": _number(result.get("fun_error")),
        "status": esmf.Status(result.status).name,
        "success": bool(result.success),
    }


def _truth(case, x):
    x = np.asarray(x, dtype=float)
    true = case.simulate(x)
    violation = case.violation(x, true)
    feasible = math.isfinite(true.f) and bool(case.accepts(violation))
    return {
        "x": x.tolist(),
        "true_value": true.f,
        "violation": violation,
        "feasible": feasible,
        "optimal": feasible and bool(case.is_solved(true.f, violation)),
    }


def _error_bar(result):
    """Two standard errors of fun, and of each limit at the price of its multiplier."""
    rows = zip(result.get("constr_error", ()), result.multipliers, strict=False)
    return 2 * (result.get("fun_error", 0.0) + sum(np.nansum(abs(e * m)) for e, m in rows))


def judge(case, solver, trial, *, stop_when_solved, must_return=False):
    """Run ``solver(meter, x0, seed)``, and return the `Record` of the trial.

    A solver that returns esmf's result has its claims checked too. With `must_return`, it is an
    error for the solver to ask for more than the budget, unless the run stops when it is solved.
    """
    meter = Meter(case, trial.budget, stop_when_solved=stop_when_solved)
    returned = []
    run = meter.run(lambda *arguments: returned.append(solver(*arguments)), trial.number)
    if must_return and not returned and not stop_when_solved:
        raise RuntimeError("esmf asked for more evaluations than maxfev")
    result = returned[0] if returned else None
    answer = meter.best_seen if meter.recommended is None else meter.recommended
    truth = {} if answer is None else _truth(case, answer)
    if result is not None and result.success and truth["feasible"]:
        truth["improvable"] = can_be_improved(case, result.x, _error_bar(result))
    if case.deviation and truth:
        behind = truth["true_value"] - case.simulate(meter.best_seen).f
        truth["behind_luckiest"] = behind / case.deviation
    return Record(
        trial.problem,
        trial.budget,
        nfev=run.evaluations,
        seconds=run.seconds,
        solver_seconds=run.solver_seconds,
        solved_at=run.solved_at,
        reached_at=meter.reached_at or None,
        best_value=case.best_value,
        typical_gap=case.typical_gap,
        **({} if result is None else _claims(result)),
        **truth,
    )
