"""Parameters, kinds of trial and changes of the search space, in one process."""

import math
import pickle

import numpy as np
import optuna
import pytest
from optuna.distributions import IntDistribution
from optuna.trial import TrialState

from esmf import Optimizer
from esmf_optuna import ESMFSampler
from tests.adapters.studies import (
    assert_one_search,
    bowl,
    grid,
    listed,
    medley,
    new_study,
    points,
    searches,
    steps,
    told,
)

GRID = {"i": IntDistribution(0, 4), "j": IntDistribution(0, 3)}


def searched(study):
    return set(steps(study)[-1]["point"])


def test_every_kind_of_parameter_gets_the_legal_value_that_the_search_chose():
    def objective(trial):
        trial.suggest_float("pinned", 3, 3)
        return (
            trial.suggest_float("x", -1, 1) ** 2
            + math.log(trial.suggest_float("rate", 1e-8, 1e3, log=True))
            - trial.suggest_float("gap", -0.3, 0.9, step=0.1)
            - trial.suggest_int("count", -7, 20, step=3)
            + trial.suggest_int("width", 1, 1000, log=True)
            + (trial.suggest_categorical("kind", ["a", None, 2.5, True]) is None)
        )

    study = new_study()
    study.optimize(objective, 60)
    assert_one_search(study)
    assert len(steps(study)) == 59
    for step in steps(study):
        trial = study.trials[step["trial"]]
        assert set(step["point"]) == set(trial.params) - {"pinned"}
        for name, code in step["point"].items():
            assert trial.distributions[name].to_internal_repr(trial.params[name]) == code


def test_the_first_trial_is_the_centre_and_is_not_repeated():
    study = new_study(constraints_func=listed)
    study.optimize(medley, 2)
    first = {"x": 0, "rate": pytest.approx(0.01), "gap": pytest.approx(0.3), "count": 10}
    assert study.trials[0].params == {**first, "kind": "a"}
    assert steps(study)[0]["told"] == [[0, 0]]
    assert_one_search(study)


def test_a_study_takes_the_points_of_a_plain_optimizer_that_starts_at_the_best_trial():
    study = new_study(sigma0=0.05)
    for x in (4, 1.5, -3):
        study.enqueue_trial({"x": x, "y": 0})
    study.optimize(bowl, 30)
    plain = Optimizer([1.5, 0], [(-5, 5)] * 2, sigma0=0.05, restarts="budget", rng=[1, 3])
    for trial in study.trials:
        x = [trial.params["x"], trial.params["y"]]
        assert trial.number < 3 or plain.ask(1).tolist() == [x]
        plain.tell(x, trial.value)


def test_maximising_mirrors_minimising():
    down, up = new_study(), new_study(direction="maximize")
    down.optimize(bowl, 25)
    up.optimize(lambda trial: -bowl(trial), 25)
    assert points(up.trials) == points(down.trials)


@pytest.mark.filterwarnings("ignore:The value nan")
def test_the_seed_decides_the_study_and_numpy_is_left_alone():
    def run(seed):
        study = new_study(seed=seed, constraints_func=listed)
        study.optimize(medley, 20)
        return points(study.trials)

    before = np.random.get_state()  # noqa: NPY002
    assert run(1) == run(1) != run(2)
    assert run(None) != run(None)
    np.testing.assert_equal(np.random.get_state(), before)  # noqa: NPY002


def test_no_point_is_paid_for_twice_whoever_chose_it():
    study = optuna.create_study(sampler=optuna.samplers.GridSampler({"i": [0, 4], "j": [0, 3]}))
    study.optimize(grid, 4)
    study.sampler = ESMFSampler(seed=1)
    study.add_trial(optuna.create_trial(params={"i": 1, "j": 1}, distributions=GRID, value=2))
    study.enqueue_trial({"i": 2, "j": 2})
    study.optimize(grid, 3)
    fresh = [{"i": i, "j": j} for i in range(5) for j in range(4)]
    fresh = [each for each in fresh if each not in [trial.params for trial in study.trials]]
    study.enqueue_trial(fresh[0])
    study.add_trial(optuna.create_trial(params=fresh[1], distributions=GRID, value=9))
    study.optimize(grid, 11)
    assert len(set(points(study.trials))) == len(study.trials) == 20


def test_a_study_can_go_on_after_its_space_is_used_up():
    study = new_study()
    study.optimize(grid, 25)
    assert len(set(points(study.trials[:20]))) == 20
    assert [step["point"] for step in steps(study)[19:]] == [None] * 5
    assert study.best_value == 0


def test_a_partly_enqueued_trial_keeps_its_values_and_is_learnt_from():
    study = new_study()
    study.optimize(bowl, 5)
    study.enqueue_trial({"x": 0.123})
    study.optimize(bowl, 3)
    assert study.trials[5].params["x"] == 0.123
    assert told(study, 1) == list(range(7))
    assert_one_search(study)


@pytest.mark.filterwarnings("ignore:Fixed parameter")
def test_an_enqueued_value_out_of_range_is_not_the_start():
    study = new_study()
    study.enqueue_trial({"x": 50, "y": 0})
    study.optimize(lambda trial: -bowl(trial), 10)
    assert all(abs(step["point"]["x"]) <= 5 for step in steps(study))
    assert len(steps(study)) == 9


@pytest.mark.filterwarnings("ignore::optuna.exceptions.ExperimentalWarning")
def test_a_partial_fixed_sampler_searches_the_rest():
    study = new_study()
    study.optimize(bowl, 5)
    study.sampler = optuna.samplers.PartialFixedSampler({"x": 1.0}, study.sampler)
    study.optimize(bowl, 10)
    assert searched(study) == {"y"}
    assert searches(study) == [1, 5]


def test_the_hyperband_pruner_does_not_split_the_search():
    def objective(trial):
        value = bowl(trial)
        for step in range(1, 10):
            trial.report(value + 1 / step, step)
            if trial.should_prune():
                raise optuna.TrialPruned
        return value

    study = new_study(pruner=optuna.pruners.HyperbandPruner(max_resource=9))
    study.optimize(objective, 30)
    assert told(study, 1) == list(range(29))
    assert_one_search(study)


def test_a_pruned_value_is_not_taken_for_a_result():
    def run(reported):
        def objective(trial):
            value = bowl(trial)
            if trial.number % 4 == 2:
                trial.report(reported, 0)
                raise optuna.TrialPruned
            return value

        study = new_study()
        study.optimize(objective, 20)
        return points(study.trials)

    assert run(-1e6) == run(1e6)


def test_a_trial_that_fails_before_its_last_parameter_is_not_proposed_again():
    def objective(trial):
        if trial.suggest_int("i", 0, 4) == 0:
            raise RuntimeError
        return grid(trial)

    study = new_study()
    study.optimize(objective, 20, catch=RuntimeError)
    assert len(study.get_trials(states=[TrialState.FAIL])) == 4
    assert len(set(points(study.get_trials(states=[TrialState.COMPLETE])))) == 16


def test_trials_may_be_sampled_and_told_in_any_order():
    study = new_study(batch_size=6)
    study.optimize(bowl, 1)
    for _ in range(5):
        trials = [study.ask() for _ in range(6)]
        values = {trial.number: bowl(trial) for trial in reversed(trials)}
        for trial in trials[::2] + trials[1::2]:
            study.tell(trial, values[trial.number])
    assert told(study, 6) == list(range(25))
    assert_one_search(study)


def test_a_late_result_is_learnt_at_once():
    study = new_study()
    study.optimize(bowl, 3)
    late = study.ask()
    value = bowl(late)
    study.optimize(bowl, 70)
    study.tell(late, value)
    study.optimize(bowl, 1)
    assert steps(study)[-1]["told"] == [[3, 3], [73, 73]]


def test_conditional_parameters_come_from_the_independent_sampler():
    class Lowest(optuna.samplers.RandomSampler):
        def sample_independent(self, study, trial, param_name, param_distribution):
            return param_distribution.low

    def objective(trial):
        return bowl(trial) + trial.suggest_float(f"branch{trial.number % 2}", 1, 2)

    study = new_study(independent_sampler=Lowest())
    study.optimize(objective, 20)
    assert searched(study) == {"x", "y"}
    assert {trial.params[f"branch{trial.number % 2}"] for trial in study.trials[1:]} == {1}
    assert len(searches(study)) == 2


def test_a_parameter_that_comes_and_goes_rarely_restarts_the_search():
    def objective(trial):
        return bowl(trial) + (trial.suggest_float("z", 0, 1) if trial.number % 6 else 0)

    study = new_study()
    study.optimize(objective, 90)
    assert len(searches(study)) <= 2
    assert searched(study) == {"x", "y"}


def test_a_range_that_depends_on_another_parameter_joins_the_search_for_good():
    study = new_study()
    study.optimize(lambda t: bowl(t) + t.suggest_float("z", -9, t.params["x"] + t.number), 20)
    assert searched(study) == {"x", "y", "z"}
    assert searches(study)[-1] <= 4


def test_the_search_follows_parameters_that_are_added_widened_and_removed():
    study = new_study()
    study.optimize(bowl, 10)
    study.optimize(lambda trial: bowl(trial) + trial.suggest_float("z", 0, 1), 5)
    assert searched(study) == {"x", "y", "z"}

    study.optimize(lambda trial: bowl(trial) + trial.suggest_float("z", -9, 1), 5)
    opener = steps(study)[-2]
    assert opener["setup"]["axes"][2] == ["z", "float", -9, 1, 0, False, []]
    assert opener["told"] == [[0, 17]]

    study.optimize(lambda trial: trial.suggest_float("x", -5, 5), 2)
    assert searched(study) == {"x"}


def test_equal_choices_do_not_trap_the_search():
    study = new_study()
    study.optimize(lambda trial: float(trial.suggest_categorical("c", [1, True, 2, 3])), 5)
    assert [step["point"] is None for step in steps(study)] == [False, False, False, True]


def test_a_pickled_study_goes_on_as_the_original_does():
    study = new_study()
    study.optimize(bowl, 12)
    copy = pickle.loads(pickle.dumps(study))
    for each in (study, copy):
        each.optimize(bowl, 12)
    assert points(copy.trials) == points(study.trials)


def test_one_sampler_can_serve_two_studies_in_turn():
    alone, sampler = new_study(), ESMFSampler(seed=1)
    alone.optimize(bowl, 6)
    first, second = (optuna.create_study(sampler=sampler) for _ in range(2))
    for _ in range(6):
        first.optimize(bowl, 1)
        second.optimize(grid, 1)
    assert points(first.trials) == points(alone.trials)


def test_a_study_that_cannot_be_served_is_refused_and_leaves_no_trial_running():
    calls = []
    study = optuna.create_study(directions=["minimize"] * 11, sampler=ESMFSampler())
    with pytest.raises(ValueError, match="up to 10"):
        study.optimize(calls.append, 1)
    assert not calls
    assert [trial.state.name for trial in study.trials] == ["FAIL"]


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("seed", -1),
        ("seed", 1.5),
        ("constraints_func", [0]),
        ("independent_sampler", optuna.samplers.TPESampler),
        ("batch_size", 0),
        ("sigma0", 0),
        ("sigma0", math.nan),
    ],
)
def test_a_bad_argument_is_named(name, value):
    with pytest.raises((TypeError, ValueError), match=name):
        ESMFSampler(**{name: value})
