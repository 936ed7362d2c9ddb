"""The optuna sampler's cost as a study grows.

A study of G9 runs in memory and is copied to each storage. A new sampler loads it there, and runs
the last trials up to each size. Times are processor time. It needs optuna 5.
"""

import json
import tempfile
import time
from pathlib import Path
from statistics import fmean

import optuna
from optuna.storages.journal import JournalFileBackend, JournalStorage

from esmf_optuna import ESMFSampler
from tests.benchmarks.harness import tables
from tests.benchmarks.problems.smooth import sets

STORAGES = {
    "memory": lambda path: optuna.storages.InMemoryStorage(),
    "journal": lambda path: JournalStorage(JournalFileBackend(str(path))),
    "sqlite": lambda path: f"sqlite:///{path}",
}
LEGEND = """\
"sampler" is the time inside ESMFSampler, its storage calls and the search included. "optuna" is
the rest of a trial. "loading" is the time it takes in the first trial, to replay the others."""


def timed(method):
    def wrapper(sampler, *arguments):
        began = time.process_time()
        outcome = method(sampler, *arguments)
        sampler.seconds += time.process_time() - began
        return outcome

    return wrapper


class TimedSampler(ESMFSampler):
    seconds = 0.0
    infer_relative_search_space = timed(ESMFSampler.infer_relative_search_space)
    sample_relative = timed(ESMFSampler.sample_relative)
    after_trial = timed(ESMFSampler.after_trial)


def objective(trial):
    case = sets.cases("paper")["G9"]
    ranges = enumerate(zip(case.lower, case.upper, strict=True))
    outputs = case.simulate([trial.suggest_float(f"x{i}", *ends) for i, ends in ranges])
    for i, value in enumerate(outputs.g):
        trial.set_constraint(f"g{i}", value)
    return outputs.f


def measure(history, storage, window, seed):
    sampler = TimedSampler(seed=seed)
    study = optuna.create_study(storage=storage, sampler=sampler)
    study.add_trials(history)
    study.optimize(objective, 1)
    loading, sampler.seconds, began = sampler.seconds, 0.0, time.process_time()
    study.optimize(objective, window)
    rest = time.process_time() - began - sampler.seconds
    records = [each.system_attrs["esmf:record"] for each in study.get_trials(False)[-window:]]
    return [
        f"{1e3 * sampler.seconds / window:.1f}",
        f"{1e3 * rest / window:.1f}",
        f"{fmean(len(json.dumps(record)) for record in records):.0f}",
        f"{loading:.1f}",
    ]


def rows_of(storages, sizes, window, seed):
    """Return a row for each storage and size. They share one history, which is slow to make."""
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    source, rows = optuna.create_study(sampler=ESMFSampler(seed=seed)), []
    source.optimize(objective, max(sizes) - window - 1)
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        for name in storages:
            for size in sizes:
                history = source.get_trials(deepcopy=False)[: size - window - 1]
                storage = STORAGES[name](Path(folder, f"{name}-{size}"))
                rows.append([name, f"{size:,}", *measure(history, storage, window, seed)])
    return rows


def add_arguments(parser):
    parser.add_argument("--sizes", nargs="+", type=int, default=[500, 5000])
    parser.add_argument("--window", type=int, default=200, help="trials to average over")
    parser.add_argument("--storages", nargs="+", default=list(STORAGES), choices=STORAGES)


def run(bench):
    options = bench.options
    tasks = [(options.storages, options.sizes, options.window, k) for k in bench.numbers(1)]
    rows = [row for rows in bench.measure(rows_of, tasks) for row in rows]
    header = ["storage", "trials", "sampler, ms", "optuna, ms", "record, bytes", "loading, s"]
    print(tables.markdown(header, rows))
    print(LEGEND)
