"""A former command, which test_races.py calls. It shows runs of the family mixed."""

import argparse

from tests.benchmarks.harness import cache, tables
from tests.benchmarks.harness.measures import EVALUATIONS
from tests.benchmarks.harness.records import Record
from tests.benchmarks.scorecard.families import FAMILIES
from tests.benchmarks.scorecard.runs import carry_out


def _record(peer, problem, start, budget):
    """This command keeps the peers' runs in folders of their own, and makes esmf's afresh."""
    if peer is None:
        return Record(**carry_out(None, "mixed", problem, start, budget))
    path = cache.folder() / peer / "mixed-records" / f"{problem}_{start}_{budget}.json"
    if not path.exists():
        cache.write(path, carry_out(peer, "mixed", problem, start, budget))
    return Record(**cache.read(path))


def main(argv):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--problems", nargs="+", required=True)
    parser.add_argument("--starts", type=int, required=True)
    parser.add_argument("--budget", type=int, required=True)
    options, rows = parser.parse_args(argv), []
    wanted = [(name, start) for name in options.problems for start in range(options.starts)]
    for peer in None, *FAMILIES["mixed"].peers:
        runs = [_record(peer, name, start, options.budget) for name, start in wanted]
        rows.append([peer or "esmf", len(runs), EVALUATIONS.text(runs)])
    print(tables.markdown(["solver", "runs", "evaluations"], rows))
