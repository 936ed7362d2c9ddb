"""Makes the runs of the families that the cache lacks."""

from dataclasses import asdict, replace
from functools import partial

from tests.benchmarks.harness import pool, referee
from tests.benchmarks.harness.records import Record, Trial
from tests.benchmarks.scorecard.families import FAMILIES


def carry_out(entrant_name, *fields):
    """Return the fields of one trial's record. A name of None stands for esmf itself."""
    trial = Trial(*fields)
    family = FAMILIES[trial.family]
    is_peer = entrant_name in family.peers
    solve = family.entrants[entrant_name].solve if entrant_name else family.solve
    record = referee.judge(
        family.problems[trial.problem].build(trial.number),
        solve if is_peer else partial(solve, **family.options),
        trial,
        stop_when_solved=family.stops_when_solved,
        must_return=not is_peer,
    )
    return asdict(record)


def _save(trial, owner, outcome):
    crash = Record(trial.problem, trial.budget, error=outcome.error)
    record = crash if outcome.error else Record(**outcome.value)
    trial.save(owner, replace(record, cpu_seconds=outcome.cpu_seconds))


def make_missing(runs, source, *, jobs, time_limit, rerun_crashed=False):
    """See that the cache has a record of each ``(entrant's name, trial)``."""
    calls = []
    for name, trial in dict.fromkeys(runs):
        owner = FAMILIES[trial.family].owner(name, source)
        record = trial.load(owner)
        if record is None or (record.error and rerun_crashed):
            calls.append(pool.Call(carry_out, (name, *trial), partial(_save, trial, owner)))
    pool.run(calls, source, jobs=jobs, time_limit=time_limit)
