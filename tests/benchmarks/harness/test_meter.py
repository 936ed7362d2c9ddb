"""How evaluations are counted, and when a run is solved."""

from dataclasses import replace

import numpy as np
import pytest

from tests.benchmarks.harness.meter import Meter
from tests.benchmarks.problems.case import Case, Outputs
from tests.benchmarks.problems.smooth.units import in_other_units

# Minimise a, subject to a >= 1 and b == 0.
TOY = Case("toy", lambda x: Outputs.of(x[0], [1 - x[0]], [x[1]]), np.full(2, -4), np.full(2, 4), 1)


def visit(points, case=TOY, budget=100, **options):
    def solver(meter, x0, seed):
        for x in points:
            meter.fun(x)
            for constraint in meter.constraints:
                constraint.fun(x)

    return Meter(case, budget, **options).run(solver, 0)


def test_each_distinct_point_is_charged_once():
    assert visit([[2, 0.0], [3, 0], [2, -0.0], [3, 0], [3 + 1e-15, 0]]).evaluations == 3


def test_a_run_ends_at_its_budget():
    run = visit([[2, 0], [3, 0], [1, 0]], budget=2)
    assert (run.evaluations, run.solved_at, run.best_feasible) == (2, None, 2)


@pytest.mark.parametrize(("stop", "evaluations"), [(True, 2), (False, 3)])
def test_the_first_solved_point_counts(stop, evaluations):
    run = visit([[2, 0], [1.00005, 0], [1, 0]], stop_when_solved=stop)
    assert (run.solved_at, run.evaluations) == (2, evaluations)


@pytest.mark.parametrize(
    ("x", "solved"),
    [
        ([1 + 0.9e-4, 0], True),
        ([1 + 1.1e-4, 0], False),
        ([1 - 0.9e-5, 0], True),
        ([1 - 1.1e-5, 0], False),
        ([1, -1.09e-4], True),
        ([1, 1.11e-4], False),
        ([1 - 0.6e-5, 1.06e-4], False),  # violations add up
        ([1, np.nan], False),
    ],
)
def test_the_solved_rule(x, solved):
    assert (visit([x]).solved_at == 1) == solved


def test_the_gap_has_a_floor_near_zero():
    assert replace(TOY, best_value=0).target == pytest.approx(1e-6)


def test_a_point_outside_the_bounds_solves_nothing():
    assert visit([[1, 0]], replace(TOY, upper=np.array([0.5, 4]))).solved_at is None


def test_strict_feasibility_admits_only_zero_violation():
    assert visit([[1 - 1e-12, 0], [1, 0]], replace(TOY, max_violation=0)).solved_at == 2


def test_runs_are_judged_on_the_true_value_but_not_at_failed_points():
    flattered = replace(TOY, distort=lambda x, true: true._replace(f=true.f - 1))
    assert visit([[2, 0], [1, 0]], flattered).solved_at == 2
    assert visit([[1, 0]], replace(TOY, distort=lambda x, true: true.failed())).solved_at is None


def test_a_change_of_units_is_shown_to_the_solver_and_not_to_the_judge():
    case = in_other_units(TOY, x_factor=8, f_factor=2, g_factor=4, f_offset=100)
    shown = Meter(case, 10).outputs([24, 0])
    assert (shown.f, *shown.g) == (106, -8)
    assert visit([[24, 0], [8, 0]], case).solved_at == 2


def test_a_points_values_and_derivatives_are_one_evaluation():
    def solver(meter, x0, seed):
        inequality, equality = meter.constraints
        assert meter.jac([2, 0]).tolist() == [1, 0]
        meter.fun([2, 0])
        assert inequality.jac([2, 0]).tolist() == [[-1, 0]]
        inequality.jac([3, 0])
        assert not callable(equality.jac)

    case = replace(
        TOY, gradient=lambda x: np.array([1, 0]), inequality_jacobian=lambda x: np.array([[-1, 0]])
    )
    assert Meter(case, 100).run(solver, 0).evaluations == 2
    assert Meter(replace(case, gradient_cost=2), 100).run(solver, 0).evaluations == 4
    assert Meter(TOY, 100).jac is None


def test_each_milestone_is_dated_by_the_first_feasible_point_within_it():
    meter = Meter(replace(TOY, milestones=(2, 1, 0.5, 0.1)), 100)
    for a in (4, 2.5, 0, 1.2, 1.3):
        meter.fun([a, 0])
    assert meter.reached_at == [2, 4, 4, None]
