"""The command's main job: run the chosen families, and print their tables."""

from pathlib import Path

from tests.benchmarks.harness import report
from tests.benchmarks.harness.entrant import installed
from tests.benchmarks.harness.measures import EVALUATIONS
from tests.benchmarks.scorecard import runs
from tests.benchmarks.scorecard.families import FAMILIES, GROUPS

#: The commit of the latest release, which is 0.3.0.
RELEASE = "f914c30"
_PEERS = sorted({name for family in FAMILIES.values() for name in family.peers})
_VARIANTS = sorted({name for family in FAMILIES.values() for name in family.variants})


def add_arguments(parser):
    add = parser.add_argument_group("without --study").add_argument
    add("--quick", action="store_true", help="a part of the runs, and no outside simulator")
    add(
        "--families",
        nargs="+",
        choices=[*GROUPS, *FAMILIES],
        default=list(GROUPS),
        metavar="NAME",
        help="groups or families, from %(choices)s (default: every group)",
    )
    add("--against", metavar="REV_OR_FOLDER", default=RELEASE, help="default: %(default)s")
    add(
        "--run-peers",
        nargs="*",
        choices=_PEERS,
        metavar="PEER",
        help="make the missing runs of the usual peers, or of those named from %(choices)s",
    )
    add(
        "--variants",
        nargs="+",
        choices=_VARIANTS,
        default=[],
        metavar="NAME",
        help="run and show other forms of esmf, from %(choices)s",
    )
    add("--cached", action="store_true", help="run no esmf; show the runs that are cached")
    add("--rerun-crashed", action="store_true", help="do not reuse the records of crashed runs")
    add("--per-problem", action="store_true", help="print a table for each family too")
    add("--all-peers", action="store_true", help="print a row for every peer too")
    add("--costs", action="store_true", help="print each family's processor time too")
    add("--profiles", type=Path, metavar="FOLDER", help="draw data profiles into this folder")


def _chosen_families(options):
    for group, families in GROUPS.items():
        if options.quick and group == "real":
            continue
        for family in families:
            comes_with_group = group in options.families and not family.on_request
            if comes_with_group or family.name in options.families:
                yield family


def plan(options):
    """Return each ``(family, row, trials)`` to show, and notes on what had to be left out."""
    rows, notes = [], []
    parts = [f"-{part.lower()}-" for part in options.problems or ()]
    for family in _chosen_families(options):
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


def _chosen_entrants(family, options):
    """Return the names of the variants and peers whose missing runs are to be made."""
    names = [] if options.cached else list(options.variants)
    if options.run_peers is not None:
        usual = [name for name, peer in family.peers.items() if not peer.on_request]
        names += options.run_peers or usual
    return [name for name in names if name in family.entrants]


def _entrants_runs(rows, options, notes):
    found = []
    for family, _, trials in rows:
        for name in _chosen_entrants(family, options):
            entrant = family.entrants[name]
            if installed(entrant.needs):
                found += [(name, own) for t in trials if (own := family.entrants_trial(entrant, t))]
            else:
                notes.append(f"{name} was not run: it needs {', '.join(entrant.needs)}.")
    # The longest come first, since a shorter run may only replay the start of one.
    return sorted(found, key=lambda run: -run[1].budget)


def _print_tables(lines, labels, options):
    form = ", quick form" if options.quick else ""
    sections = {
        f"Scores, {options.half} half{form}": report.scores(lines, labels),
        "Published records": report.published(lines),
        f"Answers and verdicts: {' / '.join(labels)}": report.verdicts(lines),
        "Pairs of runs against each peer": report.pairs(lines, labels),
        f"Variants of {labels[0]}": report.variants(lines),
        "Crashed runs": report.crashes(lines, labels),
    }
    if options.all_peers:
        sections["Every peer"] = report.all_peers(lines)
    if options.costs:
        sections["Processor seconds"] = report.costs(lines, labels)
    for measure in dict.fromkeys(line.measure for line in lines if options.per_problem):
        for line in report.distinct(line for line in lines if line.measure is measure):
            title = f"{line.title}: {line.measure.name}, budget {line.row.budget_text}"
            sections[title] = report.per_problem(line, labels)
    for title, table in sections.items():
        if table:
            print(f"### {title}\n\n{table}")


def _draw_profiles(lines, labels, folder):
    from tests.benchmarks.harness import profiles  # matplotlib is slow to import

    for line in lines:
        if line.measure is EVALUATIONS:
            profiles.draw(line, labels, folder / f"profile-{line.family.name}.png")


def run(options):
    rows, notes = plan(options)
    if not rows:
        raise SystemExit("\n".join(["no run matches those options", *notes]))
    source, against = options.source, options.against
    settings = {name: getattr(options, name) for name in ("jobs", "time_limit", "rerun_crashed")}
    esmfs_runs = [(None, trial) for _, _, trials in rows for trial in trials]
    for each in () if options.cached else (source, against):
        runs.make_missing(esmfs_runs, each, **settings)
    runs.make_missing(_entrants_runs(rows, options, notes), source, **settings)

    labels = source.label, against.label
    lines = [report.Line(*row, source, against, options.variants) for row in rows]
    _print_tables(lines, labels, options)
    if options.profiles:
        _draw_profiles(lines, labels, options.profiles)
    seconds = report.cpu_seconds(line.ours for line in lines)
    took = f"The runs of {source.label} ({source.key}) took {seconds:,.0f} processor seconds."
    print(took, *dict.fromkeys(notes), sep="\n")
