"""Ways to turn a list of records into one figure, and to compare two such lists."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from statistics import fmean, geometric_mean, median

import numpy as np

from tests.benchmarks.harness.records import Record

_RESAMPLES = 1000
_FEWEST_TO_RESAMPLE = 3
#: Seconds. A shorter time may read as zero on the processor's clock.
_CLOCK_TICK = 1e-4


def by_problem(records):
    groups = {}
    for record in records:
        groups.setdefault(record.problem, []).append(record)
    return groups


def _solved_at(record):
    within = record.solved_at is not None and record.solved_at <= record.budget
    return record.solved_at if within else None


def _mean_gap(records):
    return geometric_mean(record.gap for record in records)


def _evaluations(records):
    groups = by_problem(records).values()
    return geometric_mean(median(_solved_at(r) or r.budget for r in group) for group in groups)


def _overruns(records):
    """Of the runs that met the target: how many times as long they went on."""
    return [r.nfev / r.solved_at for r in records if r.solved_at] or [math.inf]


def _cost(record):
    """A crash never returns an answer, so it costs the whole budget."""
    return record.budget if record.error else record.nfev


def _spent(records):
    groups = by_problem(records).values()
    return geometric_mean(median(map(_cost, group)) for group in groups)


def _solver_seconds(records):
    groups = by_problem(records).values()
    medians = (median(r.solver_seconds for r in group) for group in groups)
    return geometric_mean(max(seconds, _CLOCK_TICK) for seconds in medians)


def _expected_runtime(records, milestone):
    """COCO's ERT: what all runs spent until they met it or ended, over the number that met it."""
    reached = [r.reached_at[milestone] if r.reached_at else None for r in records]
    spent = sum(count or _cost(r) for count, r in zip(reached, records, strict=True))
    successes = sum(count is not None for count in reached)
    return spent / successes if successes else math.inf


def _share_of_targets(records):
    """The share of pairs of a problem and a milestone with an expected runtime within budget."""
    milestones = max(len(record.reached_at or ()) for record in records)
    met = [
        _expected_runtime(group, milestone) <= group[0].budget
        for group in by_problem(records).values()
        for milestone in range(milestones)
    ]
    return fmean(met) if met else 0.0


def _share_solved(records):
    return fmean(_solved_at(record) is not None for record in records)


def _share_optimal(records):
    return fmean(record.optimal for record in records)


def _share(name, holds, **settings):
    return Measure(name, lambda records: fmean(map(holds, records)), ".1%", **settings)


def _median_value(records):
    return median(record.true_value if record.feasible else math.inf for record in records)


@dataclass(frozen=True)
class Measure:
    name: str
    figure: Callable[[list[Record]], float]
    form: str
    #: Two figures are compared by their ratio, or else by their difference.
    by_ratio: bool = False
    higher_is_better: bool = False
    #: Whether a run has told all that it can once it meets the target.
    stops_when_solved: bool = False
    #: Which records have what it needs. The tables leave the others out of its rows.
    applies_to: Callable[[Record], bool] = lambda record: True

    def text(self, records):
        figure = self.figure(records)
        return "infeasible" if math.isinf(figure) else format(figure, self.form)

    def change(self, ours, theirs):
        a, b = self.figure(ours), self.figure(theirs)
        if self.by_ratio:
            return a / b
        return 0.0 if a == b else a - b  # two infeasible answers are level

    def lead(self, ours, theirs):
        """Positive where ours are better, and larger the more so."""
        change = self.change(ours, theirs)
        worse_by = math.log(change) if self.by_ratio else change
        return worse_by if self.higher_is_better else -worse_by

    def change_text(self, change):
        if self.by_ratio:
            return f"{change:.2f}" if 0.1 <= change < 100 else f"{change:.2g}"
        return f"{change:+.0%}" if self.form.endswith("%") else f"{change:+.3g}"

    def interval(self, ours, theirs):
        """A 95% bootstrap interval of `change`, for lists that pair up run by run.

        Runs are drawn again within each problem. Where problems have too few runs for that, they
        are drawn from the whole list. With too few in all there is no interval.
        """
        if len(ours) < _FEWEST_TO_RESAMPLE:
            return None
        names = np.array([record.problem for record in ours])
        strata = [np.flatnonzero(names == name) for name in dict.fromkeys(names)]
        if min(map(len, strata)) < _FEWEST_TO_RESAMPLE:
            strata = [np.arange(len(ours))]
        rng = np.random.default_rng(0)
        draws = np.hstack([rng.choice(each, (_RESAMPLES, each.size)) for each in strata])
        changes = [
            self.change([ours[i] for i in draw], [theirs[i] for i in draw])
            for draw in draws.tolist()
        ]
        return tuple(np.quantile(changes, [0.025, 0.975], method="nearest"))

    def verdict(self, interval):
        """Say "better" or "worse" if the whole interval is on one side of no change."""
        low, high = interval
        level = 1 if self.by_ratio else 0
        if low <= level <= high:
            return ""
        return "better" if (low > level) == self.higher_is_better else "worse"


GAP = Measure("gap", _mean_gap, ".1e", by_ratio=True)
EVALUATIONS = Measure("evaluations", _evaluations, ",.1f", by_ratio=True, stops_when_solved=True)
SOLVED = Measure("solved", _share_solved, ".0%", higher_is_better=True, stops_when_solved=True)
TARGETS_MET = Measure(
    "targets met", _share_of_targets, ".3f", higher_is_better=True, stops_when_solved=True
)
OPTIMAL = Measure("answers optimal", _share_optimal, ".0%", higher_is_better=True)
SPENT = Measure("evaluations at the stop", _spent, ",.1f", by_ratio=True)
MOST_SPENT = Measure("the largest", lambda r: max(map(_cost, r)), ",.0f", by_ratio=True)
SOLVER_SECONDS = Measure(
    "solver's seconds", _solver_seconds, ".2g", by_ratio=True, applies_to=lambda r: not r.error
)
TENFOLD = _share(
    "over ten times the first run",
    lambda record: record.nfev > 10 * record.first_run,
    applies_to=lambda record: record.first_run is not None,
)
OVERRUN = Measure("stop over target, median", lambda r: median(_overruns(r)), ".2f", by_ratio=True)
LONG_OVERRUN = Measure(
    "stop over target, 90th centile",
    lambda records: float(np.quantile(_overruns(records), 0.9, method="nearest")),
    ".2f",
    by_ratio=True,
)
SHORTFALL = Measure("mean shortfall", lambda r: fmean(each.true_value for each in r), ".1f")
VALUE = Measure("true value", _median_value, ",.6g")
REGRET = Measure("median regret", lambda r: median(each.gap for each in r), ".2g", by_ratio=True)
MISSED = _share("regret above 0.1", lambda record: record.gap > 0.1)
MISSED_WITH_SUCCESS = _share("the same, with success", lambda r: r.gap > 0.1 and bool(r.success))
FAR_OFF = _share("regret above 0.3", lambda record: record.gap > 0.3)
UNFINISHED = _share("gap above 1e-3", lambda record: record.gap > 1e-3)
UNLUCKY = _share("4σ behind its luckiest call", lambda record: (record.behind_luckiest or 0) > 4)
