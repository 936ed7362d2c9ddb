"""Constraints and equalities, in the forms of optuna 4.9 and 5."""

import math

import optuna
import pytest
from scipy.optimize import NonlinearConstraint

from esmf import Optimizer
from esmf_optuna import ESMFSampler, set_equality
from tests.adapters.studies import (
    bowl,
    disc,
    listed,
    needs_optuna_5,
    new_study,
    points,
    searches,
    steps,
)


def rows(study):
    """The constraints of the latest search."""
    return [step for step in steps(study) if "setup" in step][-1]["setup"]["rows"]


def constrained(count):
    def objective(trial):
        trial.set_user_attr("g", [-1.0] * count)
        return bowl(trial)

    return objective


def test_the_search_gets_inequalities_and_signed_equalities():
    def objective(trial):
        value = disc(trial)
        set_equality(trial, "h", trial.params["x"] - 0.5, tol=1e-3)
        return value

    study = new_study(constraints_func=listed)
    study.optimize(objective, 30)
    limits = NonlinearConstraint(None, [-math.inf, 0], 0)
    plain = Optimizer([0, 0], [(-2, 2)] * 2, limits, eq_tol=1e-3, restarts="budget", rng=[1, 1])
    for trial in study.trials:
        x = [trial.params["x"], trial.params["y"]]
        assert trial.number == 0 or plain.ask(1).tolist() == [x]
        plain.tell(x, trial.value, [*listed(trial), x[0] - 0.5])
    assert rows(study) == [["0", None], ["h", 1e-3]]


@needs_optuna_5
def test_named_constraints_act_like_listed_ones_in_any_order():
    def objective(trial, named):
        value = disc(trial)
        values = {"a": trial.user_attrs["g"][0], "b": 0.5 - trial.params["x"]}
        trial.set_user_attr("g", list(values.values()))
        for name in sorted(values, reverse=trial.number % 2) if named else ():
            trial.set_constraint(name, values[name])
        return value

    by_name, by_list = new_study(), new_study(constraints_func=listed)
    by_name.optimize(lambda trial: objective(trial, True), 25)
    by_list.optimize(lambda trial: objective(trial, False), 25)
    assert points(by_name.trials) == points(by_list.trials)


@pytest.mark.parametrize("constraints_func", [None, lambda trial: [-1.0]])
def test_best_trial_respects_an_equality(constraints_func):
    def objective(trial):
        x = trial.suggest_float("x", 0, 2)
        set_equality(trial, "h", math.nan if x == 0 else x - 1, tol=0.01)
        return x

    study = new_study(constraints_func=constraints_func)
    for x in (0, 0.98, 0.995, 1.005):
        study.enqueue_trial({"x": x})
    study.optimize(objective, 4)
    assert study.best_params == {"x": 0.995}
    assert objective(optuna.trial.FixedTrial(study.best_params)) == 0.995


def test_a_trial_without_constraint_values_counts_as_failed():
    def run(silent_value):
        def objective(trial):
            if trial.number in range(4, 20):
                bowl(trial)
                return silent_value
            return constrained(1)(trial)

        study = new_study(constraints_func=listed)
        study.optimize(objective, 30)
        assert searches(study) == [1]
        return points(study.trials)

    assert run(-1e6) == run(math.inf)


def test_an_older_trial_without_constraint_values_is_not_the_start():
    def run(silent_value):
        study = optuna.create_study()
        study.enqueue_trial({"x": 4, "y": 4})
        study.optimize(lambda trial: 0 * bowl(trial) + silent_value, 1)
        study.sampler = ESMFSampler(seed=1, constraints_func=listed)
        study.enqueue_trial({"x": 0, "y": 0})
        study.optimize(constrained(1), 10)
        return points(study.trials)

    assert run(-1e6) == run(1e6)


def test_the_search_follows_constraints_that_are_added_and_removed():
    study = new_study(constraints_func=listed)
    for count in (0, 1, 3, 2):
        study.optimize(constrained(count), 7)
        assert rows(study) == [[str(i), None] for i in range(count)]
    assert searches(study) == [1, 8, 15, 26]
    assert steps(study)[25]["told"] == [[0, 25]]


def test_removing_every_constraint_gives_a_warning_whose_advice_works():
    study = new_study(constraints_func=listed)
    study.optimize(constrained(1), 3)
    with pytest.warns(UserWarning, match="no constraint values") as caught:
        study.optimize(bowl, 35)
    assert len(caught) == 1
    study.sampler = ESMFSampler(seed=1)
    study.optimize(lambda trial: set_equality(trial, "none", 0) or bowl(trial), 6)
    assert rows(study) == [["none", 1e-4]]


def test_a_constraint_that_is_often_skipped_stays_in_force():
    study = new_study(constraints_func=listed)
    study.optimize(lambda trial: constrained(1 if trial.number % 8 else 2)(trial), 60)
    assert all(step["search"] == 1 for step in steps(study)[8:])


def test_nan_from_constraints_func_makes_the_trial_infeasible():
    study = new_study(constraints_func=lambda trial: [math.nan if trial.number else 0])
    study.optimize(lambda trial: 0 * bowl(trial) - trial.number, 5)
    assert study.best_trial.number == 0


def test_constraints_func_is_called_only_for_completed_trials():
    seen = []
    study = new_study(constraints_func=lambda trial: seen.append(trial.number) or [0])
    for state in (optuna.trial.TrialState.PRUNED, optuna.trial.TrialState.FAIL):
        study.tell(study.ask(), state=state)
    study.optimize(bowl, 1)
    assert seen == [2]


def test_a_bad_constraints_func_is_named_and_the_value_is_kept():
    study = new_study(constraints_func=lambda trial: 1.0)
    with pytest.raises(TypeError, match="constraints_func must return a sequence"):
        study.optimize(bowl, 1)
    assert study.trials[0].value == 5


def test_a_bad_equality_is_named():
    trial = new_study().ask()
    with pytest.raises(ValueError, match="tol"):
        set_equality(trial, "h", 0, tol=-1)
    with pytest.raises(TypeError, match="value must be one number"):
        set_equality(trial, "h", [0, 1])
