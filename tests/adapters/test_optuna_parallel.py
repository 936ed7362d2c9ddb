"""Threads and processes on one study.

Set ESMF_TEST_POSTGRESQL to the URL of a scratch database to run these on PostgreSQL too. They
create and delete a study named "shared" there.
"""

import os
import random
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import optuna
import pytest
from optuna.storages import InMemoryStorage
from optuna.trial import TrialState

from esmf_optuna import _log
from tests.adapters.studies import (
    NAME,
    RECORD,
    assert_one_search,
    bowl,
    disc,
    grid,
    listed,
    medley,
    new_study,
    open_storage,
    points,
    reload,
    searches,
    steps,
    told,
)

PATIENCE = 120


@pytest.fixture(params=["sqlite", "journal", "postgresql"])
def address(request, tmp_path):
    if request.param == "sqlite":
        yield f"sqlite:///{tmp_path / 'study.db'}"
    elif request.param == "journal":
        yield str(tmp_path / "study.log")
    elif url := os.environ.get("ESMF_TEST_POSTGRESQL"):
        if NAME in optuna.get_all_study_names(url):
            pytest.fail(f"the database has a study named {NAME!r} already")
        yield url
        optuna.delete_study(study_name=NAME, storage=url)
    else:
        pytest.skip("ESMF_TEST_POSTGRESQL gives no URL")


@pytest.fixture
def start_workers():
    """Start a process for each (task, trials), and let them all go at the same moment."""
    started = []

    def start(address, *jobs):
        command = [sys.executable, "-m", "tests.adapters.studies", address]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        root = Path(__file__).parents[2]
        workers = [subprocess.Popen([*command, job, str(n)], cwd=root, **pipes) for job, n in jobs]
        started.extend(workers)
        assert [worker.stdout.readline() for worker in workers] == ["ready\n"] * len(jobs)
        for worker in workers:
            worker.stdin.close()
        return workers

    yield start
    for worker in started:
        with worker:
            worker.kill()


def in_threads(function, count):
    with ThreadPoolExecutor(count) as pool:
        list(pool.map(function, range(count), timeout=PATIENCE))


def test_n_jobs_threads_share_one_search():
    def objective(trial):
        value = disc(trial)
        time.sleep(0.001 * (trial.number % 5))
        return value

    study = new_study(constraints_func=listed, batch_size=4)
    study.optimize(objective, 60, n_jobs=4)
    assert_one_search(study)
    assert len(steps(study)) >= 40


def test_processes_share_one_search_and_outlive_one_that_is_killed(address, start_workers):
    study = new_study(open_storage(address), constraints_func=listed)
    study.optimize(disc, 1)
    victim, *others = start_workers(address, ("hang", 1), *[("disc", 8)] * 2)
    abandoned = int(victim.stdout.readline())
    victim.kill()
    assert [worker.wait(PATIENCE) for worker in others] == [0, 0]

    # This worker opens no search of its own only if it can repeat every step of the others.
    study.optimize(disc, 1)
    assert_one_search(study)
    assert len(steps(study)) == 18
    assert study.trials[abandoned].state == TrialState.RUNNING
    assert told(study, *searches(study)) == [n for n in range(18) if n != abandoned]


@pytest.mark.filterwarnings("ignore:The value nan")
def test_a_new_process_goes_on_exactly_as_an_unbroken_study(address, start_workers):
    unbroken = new_study(constraints_func=listed)
    unbroken.optimize(medley, 30)
    study = new_study(open_storage(address), constraints_func=listed)
    study.optimize(medley, 17)
    [worker] = start_workers(address, ("medley", 13))
    assert worker.wait(PATIENCE) == 0
    assert points(study.trials) == points(unbroken.trials)


def test_a_worker_killed_while_it_holds_a_claim_is_passed_over(
    tmp_path, start_workers, monkeypatch
):
    monkeypatch.setattr(_log, "CLAIM_SECONDS", 0.2)
    address = str(tmp_path / "study.log")
    study = new_study(open_storage(address), constraints_func=listed)
    study.optimize(disc, 4)
    [worker] = start_workers(address, ("die", 1))
    assert worker.wait(PATIENCE) < 0
    assert study.trials[4].system_attrs[RECORD]["claim"] == 3
    study.optimize(disc, 4)
    assert_one_search(study)
    assert len(steps(study)) == 7


class SlowStorage(InMemoryStorage):
    """Pauses at random around reads and writes, so that workers interleave in many ways."""

    def __init__(self):
        super().__init__()
        self.random = random.Random(0)

    def dawdle(self):
        time.sleep(self.random.choice([0, 0, 0, 0.001]))

    def get_trial(self, trial_id):
        trial = super().get_trial(trial_id)
        self.dawdle()
        return trial

    def set_trial_system_attr(self, trial_id, key, value):
        self.dawdle()
        super().set_trial_system_attr(trial_id, key, value)


@pytest.mark.parametrize("objective", [bowl, grid])
def test_samplers_that_sample_at_the_same_moment_take_turns(objective):
    storage, together = SlowStorage(), threading.Barrier(4, timeout=PATIENCE)
    new_study(storage).optimize(objective, 4)

    def work(seed):
        study = reload(storage, seed=seed)
        for _ in range(4 if objective is grid else 8):
            trial = study.ask()
            together.wait()
            study.tell(trial, objective(trial))

    in_threads(work, 4)
    assert_one_search(reload(storage))


def test_workers_with_one_seed_differ_before_any_trial_has_finished():
    storage = InMemoryStorage()
    new_study(storage)
    for _ in range(5):
        bowl(reload(storage).ask())
    assert len(set(points(reload(storage).trials))) == 5


def test_a_stalled_worker_that_wakes_up_leads_to_one_new_search(monkeypatch):
    monkeypatch.setattr(_log, "CLAIM_SECONDS", 0.05)

    class Stalling(InMemoryStorage):
        def set_trial_system_attr(self, trial_id, key, value):
            if trial_id == 4 and "step" in value:
                other.optimize(bowl, 3)
            super().set_trial_system_attr(trial_id, key, value)

    storage = Stalling()
    stalled, other = new_study(storage), reload(storage)
    stalled.optimize(bowl, 5)
    for study in (stalled, other, reload(storage)) * 2:
        study.optimize(bowl, 1)
    assert searches(stalled) == [1, 8]
    assert told(stalled, 8) == list(range(13))
    assert len(set(points(stalled.trials[5:]))) == 9
