"""Several objectives in pymoo and optuna."""

import pickle

import moocore
import numpy as np
import optuna
import pytest
from pymoo.operators.sampling.lhs import LHS
from pymoo.optimize import minimize
from pymoo.problems import get_problem

from esmf_optuna import ESMFSampler
from esmf_pymoo import ESMF
from tests.support import every_seed, pass_rate

DIRECTIONS = ["minimize", "maximize"]


@pytest.mark.parametrize("options", [{}, {"batch_size": 5, "sampling": LHS(), "n_samples": 10}])
@pass_rate(1, of=3)
def test_pymoo_gets_a_front_of_feasible_designs(options, capsys, seed):
    result = minimize(get_problem("bnh"), ESMF(**options), ("n_eval", 60), seed=seed, verbose=True)
    with every_seed():
        assert "n_nds" in capsys.readouterr().out
        assert moocore.is_nondominated(result.F).all()
        assert (result.G <= 0).all()
    assert moocore.hypervolume(result.F, [140, 50]) > 5150


@pytest.mark.filterwarnings("ignore::RuntimeWarning:pymoo")
@pass_rate(2, of=3)
def test_a_front_in_pieces_along_a_constraint_is_found(seed):
    result = minimize(get_problem("ctp2"), ESMF(), ("n_eval", 200), seed=seed)
    assert moocore.hypervolume(result.F, [1.1, 1.1]) > 0.46


def test_both_hosts_take_ten_objectives():
    problem = get_problem("dtlz2", n_var=10, n_obj=10)
    assert minimize(problem, ESMF(), ("n_eval", 20), seed=1).F.shape[1] == 10
    study = optuna.create_study(directions=["minimize"] * 10, sampler=ESMFSampler(seed=1))
    study.optimize(
        lambda t: list(
            problem.evaluate(np.array([t.suggest_float(k, 0, 1) for k in "abcdefghij"]))
        ),
        20,
    )
    assert len(study.best_trials) > 5


def test_a_pickled_algorithm_keeps_its_front_and_its_path():
    algorithm = ESMF().setup(get_problem("tnk"), termination=("n_eval", 40), seed=1)
    for _ in range(20):
        algorithm.next()
    copy = pickle.loads(pickle.dumps(algorithm))
    np.testing.assert_array_equal(copy.run().F, algorithm.run().F)


def trade_off(trial):
    x, y = trial.suggest_float("x", 0, 2), trial.suggest_int("y", 0, 5)
    trial.set_user_attr("excess", x - 1.5)
    return x**2 + abs(y - 2), x


def sampler(seed=1):
    return ESMFSampler(seed=seed, constraints_func=lambda trial: [trial.user_attrs["excess"]])


@pass_rate(1, of=3)
def test_optuna_gets_a_front_in_its_own_directions(seed):
    study = optuna.create_study(directions=DIRECTIONS, sampler=sampler(seed))
    study.optimize(trade_off, 40)
    xs = sorted(trial.params["x"] for trial in study.best_trials if trial.params["y"] == 2)
    assert np.diff([0, *xs, 1.5]).max() < 0.3


def test_optuna_resumes_a_front(tmp_path):
    storage = f"sqlite:///{tmp_path}/study.db"
    whole = optuna.create_study(directions=DIRECTIONS, sampler=sampler())
    whole.optimize(trade_off, 24)
    optuna.create_study(directions=DIRECTIONS, storage=storage, study_name="s")
    for trials in 18, 6:
        study = optuna.load_study(study_name="s", storage=storage, sampler=sampler())
        study.optimize(trade_off, trials)
    assert [trial.params for trial in study.trials] == [trial.params for trial in whole.trials]
    with pytest.raises(ValueError, match="best_trials"):
        study.sampler.recommended_trial(study)


@pass_rate(2, of=5)
def test_optuna_takes_declared_noise_with_several_objectives(seed):
    rng = np.random.default_rng(seed)

    def objective(trial):
        x, y = trial.suggest_float("x", 0, 1), trial.suggest_float("y", 0, 1)
        return tuple(np.array([x, (1 - x) ** 2 + y]) + 0.02 * rng.normal(size=2))

    study = optuna.create_study(
        directions=["minimize"] * 2, sampler=ESMFSampler(seed=seed, noise=True)
    )
    study.optimize(objective, 40)
    assert np.median([trial.params["y"] for trial in study.trials[20:]]) < 0.1


@pass_rate(2, of=5)
def test_the_branch_that_holds_the_front_gets_most_trials(seed):
    def objective(trial):
        kind = trial.suggest_categorical("kind", ["poor", "good"])
        x = trial.suggest_float(f"{kind} x", 0, 1)
        return x + (kind == "poor"), 1 - x + (kind == "poor")

    study = optuna.create_study(directions=["minimize"] * 2, sampler=ESMFSampler(seed=seed))
    study.optimize(objective, 50)
    assert len(study.best_trials) > 30
