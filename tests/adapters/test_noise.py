"""Both hosts give the recommended point under noise, not the luckiest."""

import pickle

import numpy as np
import pytest
from optuna.storages import InMemoryStorage
from pymoo.optimize import minimize
from pymoo.problems.functional import FunctionalProblem

from esmf_optuna import ESMFSampler
from esmf_pymoo import ESMF
from tests.adapters.studies import bowl, disc, listed, new_study, reload
from tests.support import every_seed, pass_rate


@pass_rate(1, of=3)
def test_pymoos_result_is_the_recommended_point_with_its_estimates(seed):
    rng = np.random.default_rng(seed)
    problem = FunctionalProblem(
        2,
        lambda x: x.sum() + 0.1 * rng.normal(),
        constr_ieq=[lambda x: x @ x - 1 + 0.05 * rng.normal()],
        xl=-2,
        xu=2,
    )
    result = minimize(problem, ESMF(confidence=0.99), ("n_eval", 200), seed=seed, save_history=True)
    assert -0.06 < result.X @ result.X - 1 < 0
    assert abs(result.F[0] - result.X.sum()) < 3 * result.opt.get("F_error").item() < 0.1
    assert result.G[0] < -2 * result.opt.get("G_error").item() < 0
    assert result.history[-1].result().F[0] < result.F[0] - 0.1


@pass_rate(2, of=4)
def test_pymoo_repeats_integer_points_under_declared_noise(seed):
    rng = np.random.default_rng(seed)
    problem = FunctionalProblem(
        2, lambda x: np.square(x - [1, 3]).sum() + 0.5 * rng.normal(), xl=0, xu=3, vtype=int
    )
    result = minimize(problem, ESMF(noise=True, batch_size=4), ("n_eval", 120), seed=seed)
    with every_seed():
        assert result.algorithm.evaluator.n_eval == 120
    assert result.X.tolist() == [1, 3]


@pytest.mark.parametrize(("direction", "sign"), [("minimize", 1), ("maximize", -1)])
@pass_rate(1, of=3)
def test_optuna_recommends_a_trial_with_an_estimate_in_any_process(direction, sign, seed):
    rng, storage = np.random.default_rng(seed), InMemoryStorage()
    study = new_study(storage, direction, seed=seed)
    study.optimize(lambda trial: sign * (bowl(trial) + 5 + 0.5 * rng.normal()), 150)
    trial = study.sampler.recommended_trial(study)
    gap = (trial.params["x"] - 1) ** 2 + (trial.params["y"] + 2) ** 2
    with every_seed():
        assert study.trials[trial.number].params == trial.params
        assert "value_error" not in study.trials[trial.number].user_attrs
        assert ESMFSampler().recommended_trial(reload(storage)) == trial
    assert gap < 0.01
    assert abs(sign * trial.value - 5 - gap) < 3 * trial.user_attrs["value_error"] < 0.6
    assert sign * study.best_value < 4.5


def test_optuna_repeats_parameters_under_declared_noise_and_a_recommendation_changes_nothing():
    def run(peek):
        rng, study = np.random.default_rng(0), new_study(noise=0.5)
        for _ in range(2):
            study.optimize(lambda t: (t.suggest_int("n", 0, 5) - 4) ** 2 + 0.5 * rng.normal(), 30)
            assert not peek or study.sampler.recommended_trial(study).params == {"n": 4}
        return [trial.params for trial in study.trials]

    assert run(peek=True) == run(peek=False)


@pytest.mark.filterwarnings("ignore::optuna.exceptions.ExperimentalWarning")
def test_optuna_recommends_the_best_feasible_trial_without_noise():
    study = new_study(constraints_func=listed)
    with pytest.raises(ValueError, match="No trials are completed"):
        study.sampler.recommended_trial(study)
    study.optimize(disc, 40)
    trial = study.sampler.recommended_trial(study)
    assert (trial.value, trial.user_attrs["value_error"]) == (study.best_value, 0)
    assert trial.user_attrs["constraints"] == {"0": trial.user_attrs["g"][0]}


def test_an_optuna_sampler_that_was_pickled_without_the_noise_options_goes_on():
    sampler = ESMFSampler(seed=1)
    del sampler._noise, sampler._confidence
    study = new_study()
    study.sampler = pickle.loads(pickle.dumps(sampler))
    study.optimize(bowl, 30)
    assert study.best_value < 1e-6


@pytest.mark.parametrize("options", [{"noise": -1}, {"noise": [1, 2]}, {"confidence": 2}])
def test_optuna_refuses_bad_noise_options_at_once(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        ESMFSampler(**options)
