"""Score esmf on every family of problems, beside an earlier version and the best peer.

Runs are cached, those of esmf by a hash of its source. docs/scorecard.md gives the method.
"""

import argparse

from tests.benchmarks import cache
from tests.benchmarks.problem import FIRST_NUMBER
from tests.benchmarks.scorecard import pool, report, sources
from tests.benchmarks.scorecard.families import FAMILIES
from tests.benchmarks.scorecard.family import MOST_SEEDS, installed

RELEASE = "2bb7105"
GROUPS = tuple(dict.fromkeys(family.group for family in FAMILIES.values()))


def parse(argv):
    parser = argparse.ArgumentParser(
        prog="python -m tests.benchmarks.scorecard", description=__doc__
    )
    add = parser.add_argument
    add("--quick", action="store_true", help="a part of the runs, and no outside simulator")
    add("--half", choices=FIRST_NUMBER, default="reporting", help="default: %(default)s")
    add("--families", nargs="+", choices=[*GROUPS, *FAMILIES], default=GROUPS, help="default: all")
    add("--problems", nargs="+", help="names, or their parts between hyphens: G9, heavy, sum")
    add("--seeds", type=int, help="runs of each problem, in place of the family's own count")
    add("--source", metavar="REV_OR_FOLDER", help="the esmf under test (default: this checkout)")
    add("--against", metavar="REV_OR_FOLDER", default=RELEASE, help="default: %(default)s")
    add("--run-peers", nargs="*", metavar="PEER", help="make the missing runs of these, or of all")
    add("--cached", action="store_true", help="run no esmf; show the runs that are cached")
    add("--rerun-crashed", action="store_true", help="do not reuse the records of crashed runs")
    add("--per-problem", action="store_true", help="print a table for each family too")
    add("--all-peers", action="store_true", help="print a row for every peer too")
    add("--jobs", type=int, default=1, help="processes to run in")
    add("--time-limit", type=float, default=900, help="seconds for a run (default: %(default)s)")
    options = parser.parse_args(argv)
    if options.seeds is not None and not 1 <= options.seeds <= MOST_SEEDS:
        parser.error(f"--seeds must be from 1 to {MOST_SEEDS}, which keeps the halves apart")
    if options.jobs < 1:
        parser.error("--jobs must be at least 1")
    known = {name for family in FAMILIES.values() for name in family.peers}
    if unknown := set(options.run_peers or ()) - known:
        parser.error(f"no peer is called {min(unknown)}; choose from {', '.join(sorted(known))}")
    try:
        options.source = sources.find(options.source or cache.CHECKOUT, options.source or "esmf")
        options.against = sources.find(options.against)
    except ValueError as error:
        parser.error(str(error))
    return options


def plan(options):
    """Return each ``(family, row, trials)`` to show, and notes on what had to be left out."""
    rows, notes = [], []
    parts = [f"-{part.lower()}-" for part in options.problems or ()]
    for family in FAMILIES.values():
        is_chosen = {family.name, family.group} & set(options.families)
        if not is_chosen or (options.quick and family.group == "real"):
            continue
        if not installed(family.needs):
            notes.append(f"{family.name} is left out: it needs {', '.join(family.needs)}.")
            continue
        for row in family.rows:
            trials = family.trials(row, options.half, quick=options.quick, seeds=options.seeds)
            if parts:
                trials = [t for t in trials if any(p in f"-{t.problem.lower()}-" for p in parts)]
            if trials:
                rows.append((family, row, trials))
    return rows, notes


def peers_runs(rows, names, notes):
    for family, _, trials in rows:
        for name, peer in family.peers.items():
            if names and name not in names:
                continue
            if not installed(peer.needs):
                notes.append(f"{name} was not run: it needs {', '.join(peer.needs)}.")
                continue
            yield from ((name, own) for t in trials if (own := family.peers_trial(peer, t)))


def run_missing(runs, source, options):
    def is_missing(solver, trial):
        record = trial.load(solver)
        return record is None or (record.error and options.rerun_crashed)

    missing = [run for run in dict.fromkeys(runs) if is_missing(*run)]
    pool.fill(missing, source, jobs=options.jobs, time_limit=options.time_limit)


def show(rows, notes, options):
    labels = options.source.label, options.against.label
    lines = [report.Line(*row, options.source, options.against) for row in rows]
    form = ", quick form" if options.quick else ""
    sections = {
        f"Scores, {options.half} half{form}": report.scores(lines, labels),
        f"Answers and verdicts: {' / '.join(labels)}": report.verdicts(lines),
        "Pairs of runs against each peer": report.pairs(lines, labels),
        "Crashed runs": report.crashes(lines, labels),
    }
    if options.all_peers:
        sections["Every peer"] = report.all_peers(lines)
    for line in lines if options.per_problem else ():
        if not line.row.part:
            title = f"{line.title}: {line.measure.name}, budget {line.row.budget_text}"
            sections[title] = report.per_problem(line, labels)
    for title, table in sections.items():
        if table:
            print(f"### {title}\n\n{table}")
    took = (
        f"The runs of {labels[0]} ({options.source.key}) took {report.minutes(lines):.1f} minutes."
    )
    print(took, *dict.fromkeys(notes), sep="\n")


def main(argv=None):
    options = parse(argv)
    rows, notes = plan(options)
    if not rows:
        raise SystemExit("\n".join(["no run matches those options", *notes]))
    trials = [trial for _, _, each in rows for trial in each]
    for source in () if options.cached else (options.source, options.against):
        run_missing([(source.key, trial) for trial in trials], source, options)
    if options.run_peers is not None:
        # The longest come first, since a shorter run may only replay the start of one.
        runs = sorted(peers_runs(rows, options.run_peers, notes), key=lambda run: -run[1].budget)
        run_missing(runs, options.source, options)
    show(rows, notes, options)


if __name__ == "__main__":
    main()
