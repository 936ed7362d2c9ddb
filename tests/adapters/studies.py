"""Objectives and checks for the optuna tests. Run as a module, it is one worker process."""

import os
import signal
import sys
import time

import optuna
import pytest
from optuna.storages.journal import JournalFileBackend, JournalStorage

from esmf_optuna import ESMFSampler, set_equality

RECORD = "esmf:record"
NAME = "shared"

needs_optuna_5 = pytest.mark.skipif(
    not hasattr(optuna.Trial, "set_constraint"), reason="set_constraint came with optuna 5"
)


def listed(trial):
    return trial.user_attrs.get("g", [])


def new_study(storage=None, direction="minimize", pruner=None, **options):
    sampler = ESMFSampler(**{"seed": 1, **options})
    return optuna.create_study(
        study_name=NAME, storage=storage, direction=direction, pruner=pruner, sampler=sampler
    )


def reload(storage, **options):
    """The study as another process would see it: with a sampler that knows nothing yet."""
    sampler = ESMFSampler(**{"seed": 1, **options})
    return optuna.load_study(study_name=NAME, storage=storage, sampler=sampler)


def bowl(trial):
    return (trial.suggest_float("x", -5, 5) - 1) ** 2 + (trial.suggest_float("y", -5, 5) + 2) ** 2


def disc(trial):
    """The least value is -2. It needs ``constraints_func=listed``."""
    x, y = trial.suggest_float("x", -2, 2), trial.suggest_float("y", -2, 2)
    trial.set_user_attr("g", [x * x + y * y - 2])
    return x + y


def medley(trial):
    """Every kind of parameter, constraint and ending. It needs ``constraints_func=listed``."""
    x = trial.suggest_float("x", -2, 2)
    rate = trial.suggest_float("rate", 1e-4, 1, log=True)
    gap = trial.suggest_float("gap", -0.3, 0.9, step=0.1)
    count = trial.suggest_int("count", 1, 19, step=3)
    kind = trial.suggest_categorical("kind", ["a", None, 2.5])
    extra = trial.suggest_float("extra", 0, 1) if trial.number % 3 else 0
    if trial.number % 7 == 5:
        raise optuna.TrialPruned
    if trial.number % 11 == 8:
        return float("nan")
    trial.set_user_attr("g", [3 - count - x])
    set_equality(trial, "h", x - rate - gap)
    return x * x + rate + count + (kind == "a") + extra


def grid(trial):
    """Twenty points; the least value is 0."""
    return abs(trial.suggest_int("i", 0, 4) - 3) + abs(trial.suggest_int("j", 0, 3) - 1)


def steps(study):
    records = (trial.system_attrs.get(RECORD, {}) for trial in study.get_trials(deepcopy=False))
    return sorted((each for each in records if "step" in each), key=lambda each: each["step"])


def searches(study):
    return sorted({step["search"] for step in steps(study)})


def told(study, search):
    """The numbers of the trials whose results `search` has had."""
    spans = [span for step in steps(study) if step["search"] == search for span in step["told"]]
    return sorted(number for first, last in spans for number in range(first, last + 1))


def points(trials):
    return [tuple(sorted(trial.params.items())) for trial in trials]


def assert_one_search(study):
    """Each step was taken once, in one search, and no two trials have the same point."""
    assert len(searches(study)) == 1
    assert [step["step"] for step in steps(study)] == list(range(len(steps(study))))
    assert len(set(points(study.trials))) == len(study.trials)


def open_storage(address):
    return address if "://" in address else JournalStorage(JournalFileBackend(address))


class DiesAfterClaiming(JournalStorage):
    def set_trial_system_attr(self, trial_id, key, value):
        super().set_trial_system_attr(trial_id, key, value)
        if key == RECORD:
            os.kill(os.getpid(), signal.SIGKILL)


def hang(trial):
    disc(trial)
    print(trial.number, flush=True)
    time.sleep(60)


def work(address, task, trials):
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    dies = task == "die"
    storage = DiesAfterClaiming(JournalFileBackend(address)) if dies else open_storage(address)
    study = reload(storage, constraints_func=listed)
    print("ready", flush=True)
    sys.stdin.readline()
    study.optimize({"disc": disc, "medley": medley, "hang": hang, "die": disc}[task], int(trials))


if __name__ == "__main__":
    work(*sys.argv[1:])
