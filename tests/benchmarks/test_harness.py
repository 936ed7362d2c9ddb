"""The race is only as good as its referee."""

from dataclasses import replace

import numpy as np
import pytest

from tests.benchmarks import paper_tables, peers, race, rough, sets, solvers, tables
from tests.benchmarks.case import Case, Outputs
from tests.benchmarks.meter import Meter, Run
from tests.benchmarks.reports.units import in_other_units

# Minimise a, subject to a >= 1 and b == 0.
TOY = Case("toy", lambda x: Outputs.of(x[0], [1 - x[0]], [x[1]]), np.full(2, -4), np.full(2, 4), 1)


def visit(points, case=TOY, budget=100, **options):
    def solver(meter, x0, seed):
        for x in points:
            meter.fun(x)
            for constraint in meter.constraints:
                constraint.fun(x)

    return Meter(case, budget, **options).run(solver, 0)


def runs(*solved_at, budget=1000):
    return [Run(budget, count or 10, count, None, 1.0, 1.0) for count in solved_at]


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
    assert visit([x]).solved_within(1) == solved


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


def test_roughness_is_a_fixed_function_of_the_point():
    points = np.random.default_rng(0).uniform(size=(4000, 2))
    true = Outputs.of(1.0, [1.0])
    noise = [rough.noisy(x, true).f - 1 for x in points]
    assert noise == [rough.noisy(x, true).f - 1 for x in points]
    assert np.std(noise) == pytest.approx(1e-3, rel=0.05)
    failures = np.isnan([rough.failing(x, true).f for x in points])
    assert failures.mean() == pytest.approx(0.2, abs=0.02)
    shown = rough.rounded(points[0], Outputs.of(-30665.5, [1.23456e-7]))
    assert (shown.f, *shown.g) == (-30670, 1.235e-7)


def test_a_change_of_units_is_shown_to_the_solver_and_not_to_the_judge():
    case = in_other_units(TOY, x_factor=8, f_factor=2, g_factor=4, f_offset=100)
    shown = Meter(case, 10).outputs([24, 0])
    assert (shown.f, *shown.g) == (106, -8)
    assert visit([[24, 0], [8, 0]], case).solved_at == 2


def test_the_ratio_is_a_geometric_mean_of_ratios_of_medians():
    ours = {"a": runs(10, 20, None), "b": runs(None, None, 5)}
    theirs = {"a": runs(160), "b": runs(500)}
    assert tables.evaluation_ratio(ours, theirs) == pytest.approx((20 / 160 * 1000 / 500) ** 0.5)


def test_the_ratio_uses_the_smaller_budget():
    assert tables.evaluation_ratio({"a": runs(4000, budget=5000)}, {"a": runs(None)}) == 1


@pytest.mark.parametrize(
    "case", [*sets.cases("small").values(), *sets.cases("large").values()], ids=lambda c: c.name
)
def test_stated_optimum_is_what_slsqp_finds(case):
    exact = replace(case, max_violation=1e-8)
    budget = 300 + 30 * case.lower.size
    run = Meter(exact, budget, stop_when_solved=False).run(peers.slsqp, 1)
    assert run.best_feasible == pytest.approx(case.best_value, rel=1e-6)


@pytest.mark.parametrize("peer", [name for name in solvers.PEERS if name != "nomad"])
def test_peers_spend_the_budget_even_when_points_fail(peer):
    case = replace(sets.cases("rough")["G6-failing"], best_value=-1e9)
    assert Meter(case, 100).run(solvers.PEERS[peer], 0).evaluations == 100


def test_peers_are_run_once_and_variants_every_time(tmp_path, monkeypatch, capsys):
    calls = []
    for name in ("esmf", "slsqp"):

        def solver(meter, x0, seed, name=name):
            calls.append(name)
            meter.fun(x0)

        monkeypatch.setitem(solvers.SOLVERS, name, solver)
    monkeypatch.setenv("ESMF_RACE_CACHE", str(tmp_path))
    command = ["--sets", "paper", "--problems", "G12", "--starts", "1", "--solvers", "esmf"]
    race.main([*command, "slsqp"])
    race.main([*command, "slsqp"])
    race.main([*command, "--reuse"])
    assert calls == ["esmf", "slsqp", "esmf"]
    assert capsys.readouterr().out.count("| slsqp ") == 3


@pytest.mark.parametrize("feasible", [True, False])
@pytest.mark.parametrize("name", sets.cases("paper"))
def test_the_papers_tables_start_as_they_say(name, feasible):
    case = sets.cases("paper")[name]
    x0 = paper_tables.find_start(case, feasible=feasible)
    assert (case.violation(x0, case.simulate(x0)) == 0) == feasible
