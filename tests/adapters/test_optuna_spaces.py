"""Spaces that are conditional, wide, partly fixed, or shared with other trials and studies."""

import math
from datetime import datetime

import optuna
import pytest
from optuna.distributions import CategoricalDistribution, FloatDistribution
from optuna.samplers import PartialFixedSampler

from esmf_optuna import ESMFSampler
from esmf_optuna._record import read_step
from tests.support import every_seed, pass_rate


def run(objective, trials, seed=1, **options):
    study = optuna.create_study(sampler=ESMFSampler(seed=seed), **options)
    study.optimize(objective, n_trials=trials)
    return study


def models(trial):
    shared = (trial.suggest_float("shared", -1, 1) - 0.3) ** 2
    model = trial.suggest_categorical("model", ["plain", "forest", "kernel"])
    if model == "plain":
        return shared + 2
    if model == "forest":
        return shared + 1 + (trial.suggest_int("depth", 1, 50) - 9) ** 2 / 100
    value = shared + math.log10(trial.suggest_float("c", 1e-3, 1e2, log=True)) ** 2
    if trial.suggest_categorical("shape", ["flat", "curved"]) == "flat":
        return value + 0.5
    return value + (trial.suggest_float("degree", 0, 5) - 2) ** 2


@pytest.mark.filterwarnings("error::UserWarning")
@pass_rate(2, of=5)
def test_each_branch_is_searched_and_the_best_gets_the_most(seed):
    study = run(models, 80, seed)
    with every_seed():
        assert study.sampler.recommended_trial(study).number == study.best_trial.number
    assert study.best_value < 1e-4
    assert sum(read_step(trial) is not None for trial in study.trials) > 70
    assert sum(trial.params.get("shape") == "curved" for trial in study.trials[40:]) > 15


def test_a_conditional_study_goes_on_as_if_it_had_not_been_loaded_again(tmp_path):
    options = {"storage": f"sqlite:///{tmp_path}/study.db", "study_name": "a"}
    run(models, 15, **options)
    resumed = run(models, 10, load_if_exists=True, **options)
    assert [t.params for t in resumed.trials] == [t.params for t in run(models, 25).trials]


@pass_rate(2, of=4)
def test_a_count_of_layers_is_a_switch_too(seed):
    def network(trial):
        layers = trial.suggest_int("layers", 1, 3)
        sizes = [trial.suggest_float(f"size{k}", 0, 10) for k in range(layers)]
        return abs(layers - 2) + sum((size - 3) ** 2 for size in sizes)

    assert run(network, 60, seed).best_value < 1e-6


def test_a_parameter_that_is_left_to_the_fallback_gets_one_warning():
    def sometimes(trial):
        x = trial.suggest_float("x", 0, 1)
        return (x - 0.2) ** 2 + (trial.suggest_float("extra", 0, 1) if trial.number % 2 else 0)

    with pytest.warns(UserWarning, match="leaves 'extra'") as caught:
        run(sometimes, 40)
    assert len(caught) == 1


@pytest.mark.filterwarnings("error::UserWarning")
@pass_rate(2, of=4)
def test_a_range_that_depends_on_earlier_parameters_is_searched_as_a_share(seed):
    def shares(trial):
        found = []
        for k in range(5):
            found.append(trial.suggest_float(f"share{k}", 0, max(1 - sum(found), 0)))
        return -sum(math.log(max(each, 1e-300)) for each in found) - 5 * math.log(5)

    assert run(shares, 150, seed).best_value < 1e-4


@pass_rate(2, of=4)
def test_what_one_branch_shows_of_shared_parameters_serves_the_others(seed):
    def branches(trial):
        shared = sum((trial.suggest_float(f"x{k}", -1, 1) - 0.6) ** 2 for k in range(4))
        model = trial.suggest_categorical("model", range(6))
        return shared + (trial.suggest_float(f"own{model}", 0, 1) - 0.5) ** 2 + (model != 4) / 3

    assert run(branches, 70, seed).best_value < 0.05


@pass_rate(2, of=4)
def test_a_wide_range_is_searched_from_a_small_enqueued_value(seed):
    def wells(trial):
        n = trial.suggest_int("n", 1, 200_000)
        return -math.exp(-(((n - 140_000) / 2e4) ** 2)) - 0.3 * math.exp(-((n - 2) ** 2) / 9)

    study = optuna.create_study(sampler=ESMFSampler(seed=seed))
    study.enqueue_trial({"n": 1})
    study.optimize(wells, n_trials=60)
    assert study.best_value < -0.99


@pytest.mark.filterwarnings("ignore::optuna.exceptions.ExperimentalWarning")
def test_trials_with_other_fixed_values_are_ignored():
    def valley(trial):
        x, y, z = (trial.suggest_float(name, -5, 5) for name in "xyz")
        return (x - z) ** 2 + (y + z) ** 2 + z**2

    study = run(valley, 60)
    sampler = study.sampler
    for z in (3, -2.0):
        study.sampler = PartialFixedSampler({"z": z}, sampler)
        study.optimize(valley, n_trials=15)
        assert min(trial.value for trial in study.trials[-15:]) == pytest.approx(z**2, abs=1e-4)


@pytest.mark.parametrize("earlier", [0, 10])
@pytest.mark.parametrize("choices", [["b", "z"], ["z", "c", "a"]])
@pass_rate(2, of=4)
def test_an_added_trial_may_have_other_choices(earlier, choices, seed):
    def objective(trial):
        return "bac".index(trial.suggest_categorical("k", [*"abc"])) + trial.suggest_float(
            "x", 0, 1
        )

    study = run(objective, earlier, seed)
    distributions = {"k": CategoricalDistribution(choices), "x": FloatDistribution(0, 1)}
    params = {"k": "z", "x": 0.5}
    study.add_trial(optuna.trial.create_trial(params=params, distributions=distributions, value=9))
    study.optimize(objective, n_trials=30)
    assert study.best_value == 0


def test_a_clock_that_stands_still_does_not_change_the_search(monkeypatch):
    class Stopped(datetime):
        now = classmethod(lambda cls: datetime(2020, 1, 1))

    def objective(trial):
        kind = trial.suggest_categorical("kind", ["a", "b"])
        return trial.suggest_float(f"{kind} x", 0, 1) + (kind == "a")

    expected = [trial.params for trial in run(objective, 20).trials]
    monkeypatch.setattr("optuna.storages._in_memory.datetime", Stopped)
    trials = run(objective, 20).trials
    assert {trial.duration.total_seconds() for trial in trials} == {0}
    assert [trial.params for trial in trials] == expected


def square(trial):
    return trial.suggest_float("x", -1, 2) ** 2 + trial.suggest_float("y", -1, 2) ** 2


def count_reads(study, monkeypatch):
    reads, get_trial = [], study._storage.get_trial
    monkeypatch.setattr(study._storage, "get_trial", lambda k: reads.append(k) or get_trial(k))
    return reads


@pytest.mark.parametrize("idle", ["stale", "enqueued"])
def test_idle_trials_cost_next_to_nothing(idle, monkeypatch):
    study = run(square, 2)
    for k in range(60):
        study.ask() if idle == "stale" else study.enqueue_trial({"x": k / 60})
    study.optimize(square, n_trials=12)
    reads = count_reads(study, monkeypatch)
    study.optimize(square, n_trials=10)
    assert len(reads) < 10 * 20


def test_a_trial_that_begins_long_after_it_was_asked_for_is_seen_by_other_workers():
    study = run(square, 2)
    other = optuna.load_study(
        study_name=study.study_name, storage=study._storage, sampler=ESMFSampler()
    )
    late = study.ask()
    other.optimize(square, n_trials=30)
    study.tell(late, square(late))
    other.optimize(square, n_trials=3)
    indices = [step.index for trial in study.trials if (step := read_step(trial))]
    assert sorted(indices) == list(range(35))


def test_one_sampler_alternates_between_studies_without_reading_them_again(monkeypatch):
    sampler = ESMFSampler(seed=1)
    studies = [optuna.create_study(sampler=sampler) for _ in range(2)]
    for study in studies:
        study.optimize(square, n_trials=60)
    reads = count_reads(studies[0], monkeypatch)
    for study in studies * 2:
        study.optimize(square, n_trials=1)
    assert len(reads) < 30
