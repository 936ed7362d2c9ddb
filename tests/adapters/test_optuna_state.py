"""The records on the trials: their format, their cost, and what a replay makes of them."""

import json
from collections import Counter
from pathlib import Path

import optuna
import pytest
from optuna.distributions import CategoricalDistribution, FloatDistribution, IntDistribution
from optuna.storages import InMemoryStorage
from optuna.trial import TrialState

from esmf_optuna._record import read_claim, read_step, step_record
from tests.adapters.studies import (
    RECORD,
    assert_one_search,
    bowl,
    grid,
    listed,
    medley,
    new_study,
    points,
    reload,
    searches,
    steps,
    told,
)

SAMPLES = {
    v: json.loads(Path(__file__).with_name(f"records_v{v}.json").read_text()) for v in (1, 2, 3, 4)
}


def sample_study(stored_version=4, **changes):
    study = new_study(constraints_func=lambda trial: [-1.0])
    for stored in SAMPLES[stored_version]:
        attrs = stored["system_attrs"]
        if RECORD in attrs:
            attrs = attrs | {RECORD: attrs[RECORD] | changes}
        study.add_trial(
            optuna.create_trial(
                state=TrialState[stored["state"]],
                params=stored["params"],
                distributions={"i": IntDistribution(0, 4), "j": IntDistribution(0, 3)},
                value=stored["value"],
                system_attrs=attrs,
            )
        )
    return study


class CountingStorage(InMemoryStorage):
    """Counts the trials that are handed out, and the bytes of the attributes written."""

    def __init__(self):
        super().__init__()
        self.counts = Counter()

    def get_trial(self, trial_id):
        self.counts["trials"] += 1
        return super().get_trial(trial_id)

    def get_all_trials(self, *args, **kwargs):
        trials = super().get_all_trials(*args, **kwargs)
        self.counts["trials"] += len(trials)
        return trials

    def set_trial_system_attr(self, trial_id, key, value):
        self.counts["bytes"] += len(json.dumps(value))
        super().set_trial_system_attr(trial_id, key, value)


@pytest.mark.parametrize("version", SAMPLES)
def test_each_stored_sample_is_read_as_what_is_written_today(version):
    trials = sample_study(version).trials
    for trial, today in zip(trials[1:5], SAMPLES[4][1:5], strict=True):
        assert step_record(read_step(trial)) == today["system_attrs"][RECORD]
    assert read_claim(trials[5]) == 4


@pytest.mark.parametrize("changes", [{}, {"version": 99}, {"told": [[90, 99]]}, {"setup": 1}])
def test_a_study_that_cannot_be_replayed_is_still_learnt_from(changes):
    study = sample_study(**changes)
    study.optimize(grid, 14)
    assert len(set(points(study.trials))) == 20


@pytest.mark.filterwarnings("ignore:The value nan")
def test_a_study_reloaded_before_every_trial_goes_on_as_an_unbroken_one():
    unbroken, storage = new_study(constraints_func=listed), InMemoryStorage()
    unbroken.optimize(medley, 25)
    new_study(storage)
    for _ in range(25):
        reload(storage, constraints_func=listed).optimize(medley, 1)
    assert points(reload(storage).trials) == points(unbroken.trials)


def branched(trial):
    """The objective of the stored studies ``branches_v*.json``. Its least value is 0."""
    value = trial.suggest_float("x", -1, 1) ** 2
    if trial.suggest_categorical("kind", ["a", "b"]) == "a":
        value += 1
    else:
        value += (trial.suggest_float("y", 0, 1) - 0.3) ** 2
    for step in range(3):
        trial.report(value + 2 - step, step)
        if trial.should_prune():
            raise optuna.TrialPruned
    return value


@pytest.mark.parametrize("version", [3, 4])
def test_a_stored_study_with_branches_and_pruned_trials_goes_on(version):
    kinds = {
        "x": FloatDistribution(-1, 1),
        "kind": CategoricalDistribution(["a", "b"]),
        "y": FloatDistribution(0, 1),
    }
    study = new_study()
    stored = json.loads(Path(__file__).with_name(f"branches_v{version}.json").read_text())
    for each in stored:
        study.add_trial(
            optuna.create_trial(
                state=TrialState[each["state"]],
                params=each["params"],
                distributions={name: kinds[name] for name in each["params"]},
                value=each["value"],
                intermediate_values=dict(enumerate(each["curve"])),
                system_attrs=each["system_attrs"],
            )
        )
    assert all(read_step(trial) for trial in study.trials[1:])
    study.optimize(branched, 10)
    assert told(study, steps(study)[-1]["search"]) == list(range(len(stored) + 9))
    assert sum(trial.params["kind"] == "b" for trial in study.trials[-10:]) > 5


def test_a_failed_replay_opens_one_new_search_that_later_workers_join():
    source, storage = new_study(), InMemoryStorage()
    source.optimize(bowl, 12)
    trials = source.trials
    trials[6].system_attrs[RECORD]["point"]["x"] += 1e-3
    new_study(storage).add_trials(trials)
    for seed in (1, 2, 3):
        reload(storage, seed=seed).optimize(bowl, 4)
    study = reload(storage)
    assert searches(study) == [1, 12]
    assert told(study, 12) == list(range(23))
    assert len(set(points(study.trials))) == 24


def test_workers_with_different_settings_share_results_and_never_a_point():
    storage = InMemoryStorage()
    new_study(storage).optimize(grid, 2)
    workers = [reload(storage), reload(storage, batch_size=2)]
    for _ in range(9):
        trials = [study.ask() for study in workers]
        for study, trial, value in zip(workers, trials, [*map(grid, trials)], strict=True):
            study.tell(trial, value)
    assert len(searches(workers[0])) == 2
    assert len(set(points(workers[0].trials))) == 20


def test_records_copied_to_other_trials_are_ignored():
    source, study = new_study(), new_study()
    source.optimize(bowl, 10)
    study.add_trials(source.trials[3:])
    study.optimize(bowl, 5)
    opener = study.trials[7].system_attrs[RECORD]
    assert (opener["step"], opener["told"]) == (0, [[0, 6]])


def test_sampling_one_trial_twice_takes_one_step():
    study = new_study()
    study.optimize(bowl, 3)
    trial = study.ask()
    assert optuna.Trial(study, trial._trial_id).relative_params == trial.relative_params
    study.tell(trial, bowl(trial))
    assert_one_search(study)


def test_an_interrupt_while_a_step_is_written_loses_nothing():
    class Interrupted(InMemoryStorage):
        def set_trial_system_attr(self, trial_id, key, value):
            if trial_id == 5 and "step" in value:
                raise KeyboardInterrupt
            super().set_trial_system_attr(trial_id, key, value)

    study, unbroken = new_study(Interrupted()), new_study()
    with pytest.raises(KeyboardInterrupt):
        study.optimize(bowl, 10)
    study.optimize(bowl, 5)
    unbroken.optimize(bowl, 10)
    assert points(study.get_trials(states=[TrialState.COMPLETE])) == points(unbroken.trials)


@pytest.mark.parametrize("abandon_every", [None, 10])
def test_reads_and_writes_for_one_trial_do_not_grow(abandon_every):
    storage = CountingStorage()
    study = new_study(storage)

    def cost_of(count):
        storage.counts.clear()
        for _ in range(count):
            trial = study.ask()
            value = bowl(trial)
            if not abandon_every or trial.number % abandon_every != 5:
                study.tell(trial, value)
        return storage.counts.copy()

    _, early, _, late = map(cost_of, (100, 100, 200, 100))
    assert late["trials"] <= (1.4 if abandon_every else 1) * early["trials"]
    assert late["bytes"] <= 1.2 * early["bytes"]
    assert len(steps(study)) == 499
