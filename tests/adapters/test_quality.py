"""The answers that each host gets. Only these tests depend on how good the search is."""

import math

import numpy as np
import pytest
from pymoo.core.problem import ElementwiseProblem
from pymoo.core.variable import Choice, Integer, Real
from pymoo.optimize import minimize
from pymoo.problems import get_problem
from pymoo.problems.functional import FunctionalProblem

from esmf_optuna import set_equality
from esmf_pymoo import ESMF
from tests.adapters.studies import bowl, disc, listed, needs_optuna_5, new_study
from tests.support import every_seed, pass_rate

PRICES = {"brass": 3, "oak": 1, "steel": 2}


def mixed_cost(material, count, size):
    """Under count × size ≥ 10, the least cost is 7.5, for oak, 4 and 2.5."""
    return PRICES[material] + (count - 4) ** 2 + size + 4


@pytest.mark.parametrize("named", [False, pytest.param(True, marks=needs_optuna_5)])
def test_optuna_respects_a_constraint(named):
    def objective(trial):
        x = trial.suggest_float("x", -10, 10)
        if named:
            trial.set_constraint("floor", 5 - x)
        return x

    study = new_study(constraints_func=None if named else lambda trial: [5 - trial.params["x"]])
    study.optimize(objective, 40)
    assert 5 <= study.best_value <= 5.001


@pytest.mark.parametrize("by_hand", [False, True])
@pass_rate(1, of=3)
def test_optuna_solves_an_equality(by_hand, seed):
    def objective(trial):
        x, y = trial.suggest_float("x", -1, 1), trial.suggest_float("y", -1, 1)
        if by_hand:
            trial.set_user_attr("g", [abs(y - x * x) - 1e-4])
        else:
            set_equality(trial, "parabola", y - x * x)
        return x * x + (y - 1) ** 2

    study = new_study(constraints_func=listed, seed=seed)
    study.optimize(objective, 200 if by_hand else 80)
    assert study.best_value == pytest.approx(0.7499, abs=1e-4)


@pass_rate(1, of=4)
def test_optuna_solves_a_mixed_problem(seed):
    def objective(trial):
        count, size = trial.suggest_int("count", 1, 20), trial.suggest_float("size", 0.1, 9)
        trial.set_user_attr("g", [10 - count * size])
        rate = trial.suggest_float("rate", 1e-6, 1, log=True)
        material = trial.suggest_categorical("material", list(PRICES))
        return -mixed_cost(material, count, size) - (math.log10(rate) + 4) ** 2

    study = new_study(direction="maximize", constraints_func=listed, seed=seed)
    study.optimize(objective, 150)
    assert study.best_value == pytest.approx(-7.5, abs=1e-2)


def test_optuna_converges_past_failed_and_abandoned_trials():
    study = new_study()
    for number in range(80):
        trial = study.ask()
        value = bowl(trial)
        if number % 10 != 3:
            study.tell(trial, math.inf if number % 10 == 7 else value)
    assert study.best_value < 1e-4


@pytest.mark.parametrize("batch_size", [1, 4])
def test_optuna_converges_with_four_trials_out_at_once(batch_size):
    study, running = new_study(constraints_func=listed, batch_size=batch_size), []
    for _ in range(100):
        running.append((trial := study.ask(), disc(trial)))
        if len(running) == 4:
            study.tell(*running.pop(0))
    assert study.best_value == pytest.approx(-2, abs=1e-3)


def test_optuna_finds_an_optimum_that_a_wider_range_lets_in():
    study = new_study()
    for high, trials in ((1, 40), (10, 80)):
        study.optimize(lambda t, high=high: (t.suggest_float("z", 0, high) - 7) ** 2, trials)
    assert study.best_params["z"] == pytest.approx(7, abs=1e-3)


@pass_rate(3, of=4)
def test_pymoo_returns_a_feasible_point_for_an_equality(seed):
    problem = FunctionalProblem(2, lambda x: x @ x, constr_eq=[lambda x: x.sum() - 1], xl=0, xu=2)
    result = minimize(problem, ESMF(), ("n_eval", 100), seed=seed)
    assert result.CV[0] == 0
    assert result.F[0] == pytest.approx(0.5, abs=2e-4)


@pytest.mark.parametrize("name", ["g4", "g6"])
@pass_rate(2, of=4)
def test_pymoo_stops_by_itself_at_the_optimum(name, seed):
    problem = get_problem(name)
    result = minimize(problem, ESMF(), seed=seed)
    with every_seed():
        assert result.CV[0] == 0
    assert result.F[0] == pytest.approx(problem.pareto_front().item(), rel=1e-4)
    assert result.success, result.message
    assert result.algorithm.evaluator.n_eval < 5000


@pass_rate(3, of=4)
def test_pymoo_solves_a_problem_without_bounds(seed):
    problem = FunctionalProblem(3, lambda x: ((x - [30, -2, 5]) ** 2).sum(), xl=None, xu=None)
    result = minimize(problem, ESMF(), ("n_eval", 80), seed=seed)
    np.testing.assert_allclose(result.X, [30, -2, 5], atol=1e-3)


@pass_rate(2, of=6)
def test_pymoo_solves_a_mixed_problem(seed):
    class Mixed(ElementwiseProblem):
        def _evaluate(self, x, out):
            out["F"], out["G"] = mixed_cost(**x), 10 - x["count"] * x["size"]

    variables = {
        "material": Choice(options=list(PRICES)),
        "count": Integer(bounds=(1, 20)),
        "size": Real(bounds=(0.1, 9)),
    }
    result = minimize(Mixed(vars=variables, n_ieq_constr=1), ESMF(), ("n_eval", 120), seed=seed)
    assert result.F[0] == pytest.approx(7.5, abs=1e-2)
