"""A former command, which test_races.py calls. It shows runs of the families optuna and pymoo."""

import argparse

from tests.benchmarks.harness import tables
from tests.benchmarks.harness.measures import EVALUATIONS
from tests.benchmarks.harness.records import Record
from tests.benchmarks.scorecard.families import FAMILIES
from tests.benchmarks.scorecard.runs import carry_out

#: The family and the entrant of each solver's name.
_ENTRIES = {
    "esmf": ("pymoo", "direct"),
    "esmf-optuna": ("optuna", None),
    "esmf-pymoo": ("pymoo", None),
    **{name: (host, name) for host in ("optuna", "pymoo") for name in FAMILIES[host].peers},
}


def main(argv):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--problems", nargs="+", required=True)
    parser.add_argument("--starts", type=int, required=True)
    parser.add_argument("--solvers", nargs="+", choices=_ENTRIES, required=True)
    options, rows = parser.parse_args(argv), []
    for solver in options.solvers:
        host, entrant = _ENTRIES[solver]
        trials = FAMILIES[host].trials(FAMILIES[host].rows[0], "tuning", seeds=options.starts)
        runs = [Record(**carry_out(entrant, *t)) for t in trials if t.problem in options.problems]
        rows.append([solver, len(runs), EVALUATIONS.text(runs)])
    print(tables.markdown(["solver", "runs", "evaluations"], rows))
