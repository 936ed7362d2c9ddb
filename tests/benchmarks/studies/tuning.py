"""esmf's sampler against TPE, on tuning tasks from scikit-learn.

The score is the best validation loss. Some tasks limit the model's size, and the others choose
among models under optuna's median pruner. It needs optuna 5.
"""

import math
from statistics import fmean, median

import optuna

from esmf_optuna import ESMFSampler
from tests.benchmarks.harness import tables
from tests.benchmarks.problems.tuning.model_choices import CHOICES, cross_validate
from tests.benchmarks.problems.tuning.size_limits import TASKS, evaluate

CHECKPOINTS = (60, 200)
SAMPLERS = {
    "esmf": ESMFSampler,
    "tpe": optuna.samplers.TPESampler,
}
LEGEND = """\
Losses are medians over seeds. "beats tpe" is the share of all pairs of runs in which the sampler's
loss is lower than TPE's, with ties as halves: 50% is level."""


def best_losses(name, seed, sampler, trials):
    """Return the best feasible loss after each trial."""
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    study = optuna.create_study(sampler=SAMPLERS[sampler](seed=seed))
    curve = [math.inf]

    def objective(trial):
        curve.append(curve[-1])
        if name in CHOICES:
            loss, excess = cross_validate(name, trial), 0
        else:
            loss, excess = evaluate(TASKS[name], trial)
            trial.set_constraint("size", excess)
        curve[-1] = min(curve[-1], loss) if excess <= 0 else curve[-1]
        return loss

    study.optimize(objective, trials)
    return curve[1:]


def win_rate(curves, rivals, trials):
    pairs = [(ours[trials - 1], theirs[trials - 1]) for ours in curves for theirs in rivals]
    return fmean((ours < theirs) + (ours == theirs) / 2 for ours, theirs in pairs)


def report(by_solver, problems, checkpoints):
    tpe = by_solver.get("tpe", {})

    def wins(solver, names):
        names = [name for name in names if name in tpe and name in by_solver[solver]]
        if solver == "tpe" or not names:
            return [tables.BLANK] * len(checkpoints)
        return [
            f"{fmean(win_rate(by_solver[solver][name], tpe[name], trials) for name in names):.0%}"
            for trials in checkpoints
        ]

    rows = [
        [
            name,
            solver,
            len(results[name]),
            *(f"{median(curve[n - 1] for curve in results[name]):.4f}" for n in checkpoints),
            *wins(solver, [name]),
        ]
        for name in problems
        for solver, results in by_solver.items()
        if name in results
    ]
    blanks = [tables.BLANK] * (1 + len(checkpoints))
    for title, group in ("with a limit", TASKS), ("with a choice", CHOICES):
        rows += [[title, each, *blanks, *wins(each, group)] for each in by_solver if each != "tpe"]
    columns = [f"{title} at {n}" for title in ("loss", "beats tpe") for n in checkpoints]
    return tables.markdown(["task", "sampler", "runs", *columns], rows)


def add_arguments(parser):
    add = parser.add_argument
    add("--trials", type=int, default=CHECKPOINTS[-1], help="default: %(default)s")
    add("--only-esmf", action="store_true", help="leave TPE out")


def run(bench):
    names, numbers, trials = bench.chosen(TASKS | CHOICES), bench.numbers(10), bench.options.trials
    by_solver = {"esmf": bench.by_problem(best_losses, names, numbers, "esmf", trials)}
    if not bench.options.only_esmf:
        by_solver["tpe"] = bench.by_problem(best_losses, names, numbers, "tpe", trials, peer="tpe")
    print(report(by_solver, names, [*(n for n in CHECKPOINTS if n < trials), trials]))
    for name in names:
        task = TASKS.get(name)
        description = f"{task.description} ≤ {task.size_limit}" if task else CHOICES[name][1]
        print(f"- {name}: {description}")
    print(f"\n{LEGEND}")
