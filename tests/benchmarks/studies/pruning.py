"""esmf's sampler against optuna's, on training jobs with and without a pruner.

The score is the best validation loss of a completed trial within the task's size limit. Each half
has tasks of its own. It needs optuna 5 and LightGBM.
"""

import math
import warnings
from functools import partial
from statistics import fmean, median

import optuna
from optuna import pruners, samplers

from esmf_optuna import ESMFSampler
from tests.benchmarks.harness import tables
from tests.benchmarks.harness.entrant import Entrant
from tests.benchmarks.problems.tuning.curves import STEPS, TASKS, train
from tests.benchmarks.studies.tuning import win_rate

CHECKPOINTS = (60, 150)
PRUNERS = {
    "median": pruners.MedianPruner,
    "hyperband": partial(pruners.HyperbandPruner, max_resource=STEPS),
    "none": pruners.NopPruner,
}
SAMPLERS = {
    "esmf": Entrant(ESMFSampler),
    "tpe": Entrant(samplers.TPESampler),
    "gp": Entrant(samplers.GPSampler, ("torch",), seeds=2),
    "random": Entrant(samplers.RandomSampler, seeds=3),
}
LEGEND = """\
A cell is the share of all pairs of runs in which esmf's loss is the lower, with ties as halves: 50%
is level. The loss is esmf's median."""


def best_losses(name, seed, sampler, pruner, trials):
    """Return the best feasible loss after each trial."""
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    curve = [math.inf]
    with warnings.catch_warnings(action="ignore"):
        # Hyperband draws its brackets from the study's name.
        study = optuna.create_study(
            sampler=SAMPLERS[sampler].solve(seed=seed), pruner=PRUNERS[pruner](), study_name=name
        )
        study.optimize(partial(train, TASKS[name], reports=pruner != "none"), trials)
    for trial in study.trials:
        is_complete = trial.state == optuna.trial.TrialState.COMPLETE
        counts = is_complete and trial.constraints.get("size", 0) <= 0
        curve.append(min(curve[-1], trial.value) if counts else curve[-1])
    return curve[1:]


def _rows(pruner, runs, names, checkpoints):
    ours, peers = runs["esmf"], [each for each in runs if each != "esmf"]
    groups = {name: [name] for name in names} | {"all": names}
    for title, group in groups.items():
        loss = (
            f"{median(curve[-1] for curve in ours[title]):.4f}" if title in ours else tables.BLANK
        )
        wins = (
            fmean(win_rate(ours[name], runs[peer][name], trials) for name in group)
            for peer in peers
            for trials in checkpoints
        )
        yield [pruner, title, loss, *(f"{share:.0%}" for share in wins)]


def add_arguments(parser):
    add = parser.add_argument
    add("--trials", type=int, default=CHECKPOINTS[-1], help="default: %(default)s")
    add("--pruners", nargs="+", choices=PRUNERS, default=list(PRUNERS))
    add("--samplers", nargs="+", choices=list(SAMPLERS)[1:], default=list(SAMPLERS)[1:])


def run(bench):
    bench.require("lightgbm")
    options, trials = bench.options, bench.options.trials
    names = bench.chosen([name for name, task in TASKS.items() if task.half == options.half])
    peers = [each for each in options.samplers if bench.can_run(each, SAMPLERS[each].needs)]
    checkpoints, rows = [*(n for n in CHECKPOINTS if n < trials), trials], []
    for pruner in options.pruners:
        runs = {}
        for sampler in "esmf", *peers:
            numbers = list(filter(SAMPLERS[sampler].runs_seed, bench.numbers(6)))
            peer = None if sampler == "esmf" else sampler
            settings = sampler, pruner, trials
            runs[sampler] = bench.by_problem(best_losses, names, numbers, *settings, peer=peer)
        rows += _rows(pruner, runs, names, checkpoints)
    columns = [f"{peer} at {n}" for peer in peers for n in checkpoints]
    print(tables.markdown(["pruner", "task", "loss", *columns], rows))
    print(f"\n{LEGEND}")
