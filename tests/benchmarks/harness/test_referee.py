"""How a run is metered, and how its answer is judged."""

from dataclasses import replace

import numpy as np
import pytest

from tests.benchmarks.harness import referee
from tests.benchmarks.harness.audit import can_be_improved
from tests.benchmarks.harness.meter import Meter
from tests.benchmarks.harness.records import GAP_FLOOR, WORST_GAP, Trial
from tests.benchmarks.problems.case import Case, Outputs
from tests.benchmarks.solvers.esmf_direct import solve_with_esmf

# Minimise a, subject to a >= 1.
TOY = Case(
    "toy",
    lambda x: Outputs.of(x[0], [1 - x[0]]),
    np.full(2, -40),
    np.full(2, 40),
    best_value=1,
    typical_gap=10,
)
NOISY = replace(TOY, sample=lambda x, rng: Outputs.of(x[0] + rng.normal(), [rng.normal()]))


def judge(solver, case=TOY, budget=100, number=0):
    trial = Trial("toys", "toy", number, budget)
    return referee.judge(case, solver, trial, stop_when_solved=False)


def answering(x, case=TOY):
    def solver(meter, x0, seed):
        meter.fun([1, 0])  # having seen the optimum counts for nothing
        meter.recommended = x

    return judge(solver, case)


@pytest.mark.parametrize(
    ("a", "gap"),
    [(3, 0.2), (1, GAP_FLOOR), (39, WORST_GAP), (0.999, WORST_GAP), (1 - 1e-6, 1e-6)],
)
def test_the_gap_is_the_answers_and_breaking_a_limit_never_pays(a, gap):
    assert answering([a, 0]).gap == pytest.approx(gap)


def test_answers_off_the_box_off_the_lattice_or_absent_are_infeasible():
    assert not answering([2, 41]).feasible
    whole = replace(TOY, integrality=np.array([False, True]))
    assert answering([2.5, 3], whole).feasible
    assert not answering([2.5, 3.5], whole).feasible
    assert judge(lambda meter, x0, seed: None).gap == WORST_GAP


@pytest.mark.parametrize(
    ("a", "success", "false", "missed"),
    [
        (1, True, False, False),
        (1, False, False, True),
        (1.009, True, False, False),
        (1.011, True, True, False),
        (1.011, False, False, False),
        (0.9, True, True, False),
        (0.9, False, False, False),
    ],
)
def test_false_and_missed_successes(a, success, false, missed):
    record = answering([a, 0])
    improvable = record.feasible and can_be_improved(TOY, np.array([a, 0.0]), error_bar=0.0)
    solved_at = 1 if record.optimal else None
    record = replace(record, success=success, improvable=improvable, solved_at=solved_at)
    assert (record.false_success, record.missed_success) == (false, missed)


def test_with_no_known_optimum_only_an_infeasible_success_is_false():
    unknown = replace(TOY, typical_gap=None)
    claims = [replace(answering([a, 0], unknown), success=True) for a in (30, 0)]
    assert [claim.false_success for claim in claims] == [False, True]


def test_a_peer_without_an_answer_gets_the_point_that_looked_best_and_not_the_true_best():
    def solver(meter, x0, seed):
        for a in (0, 2, 5, 3):
            meter.fun([a, 0])

    assert judge(solver).x == [2, 0]
    misleading = replace(TOY, distort=lambda x, true: true._replace(f=-true.f))
    assert judge(solver, misleading).true_value == 5


def test_esmf_may_not_outrun_its_budget():
    def solver(meter, x0, seed):
        for a in range(3):
            meter.fun([a, 0])

    with pytest.raises(RuntimeError, match="more evaluations than maxfev"):
        referee.judge(TOY, solver, Trial("", "", 0, 2), stop_when_solved=False, must_return=True)


def test_a_repeated_point_gets_a_new_draw_at_a_new_charge():
    meter = Meter(NOISY, 10)
    calls = [(meter.inequalities([2, 0])[0], meter.fun([2, 0])) for _ in range(3)]
    assert meter.evaluations == 3
    assert len(set(np.ravel(calls))) == 6


def test_noise_is_seeded_by_the_run():
    def draws(number):
        seen = []
        judge(lambda meter, x0, seed: seen.append(meter.fun([2, 0])), NOISY, number=number)
        return seen

    assert draws(1) == draws(1) != draws(2)


def test_esmfs_claims_are_kept_beside_the_truth():
    case = replace(TOY, sample=lambda x, rng: Outputs.of(x[0] + 5, [1 - x[0]]))
    record = judge(solve_with_esmf, replace(case, integrality=np.array([0, 1]) > 0), 60)
    assert record.true_value == record.x[0] == pytest.approx(1, abs=1e-4)
    assert record.fun == pytest.approx(6, abs=1e-4)
    assert record.feasible
    assert record.status is not None
    assert 0 < record.nfev <= 60
