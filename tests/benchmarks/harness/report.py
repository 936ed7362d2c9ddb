"""The scorecard's tables, as Markdown, from whatever the cache holds."""

from dataclasses import replace

from tests.benchmarks.harness.measures import REGRET, by_problem
from tests.benchmarks.harness.tables import BLANK, markdown

#: A pair of runs is decided if their regrets differ by this much.
DECIDED = 0.01


class Line:
    """One row of one family, with every solver's records. Each is ``{trial: record}``."""

    def __init__(self, family, row, trials, source, against, variant_names=()):
        self.family, self.row, self.measure, self.trials = family, row, row.measure, trials
        self.ours, self.theirs = self._load(source.key), self._load(against.key)
        self.peers = self._load_entrants(family.peers, source)
        self.variants = self._load_entrants(
            {name: each for name, each in family.variants.items() if name in variant_names}, source
        )
        self.title = f"{family.title}, {row.part}" if row.part else family.title

    def _record(self, trial, owner):
        record = trial.load(owner)
        return record if record and self.measure.applies_to(record) else None

    def _load(self, owner):
        return {trial: record for trial in self.trials if (record := self._record(trial, owner))}

    def _load_entrants(self, entrants, source):
        found = {}
        for name, entrant in entrants.items():
            for trial in self.trials:
                own = self.family.entrants_trial(entrant, trial)
                if own and (record := self._record(own, self.family.owner(name, source))):
                    found.setdefault(name, {})[trial] = record
        return found

    def paired(self, others):
        """Our records and theirs, on the runs and within the budgets that both sides have."""
        shared = [trial for trial in others if trial in self.ours]
        ours = [replace(self.ours[trial], budget=others[trial].budget) for trial in shared]
        return ours, [others[trial] for trial in shared]

    def figure(self, records):
        records = list(records)
        return self.measure.text(records) if records else BLANK

    def change(self, ours, theirs):
        """The change from their records to ours, which pair up, with its interval."""
        if not ours:
            return BLANK
        measure = self.measure
        text = ("× " if measure.by_ratio else "") + measure.change_text(
            measure.change(ours, theirs)
        )
        if interval := measure.interval(ours, theirs):
            low, high = map(measure.change_text, interval)
            text += f" ({low} to {high}) {measure.verdict(interval)}"
        return text.strip()

    def ranked_peers(self):
        """The peers, from the one that does best against esmf on the runs that they share."""
        pairs = {name: self.paired(records) for name, records in self.peers.items()}
        pairs = {name: pair for name, pair in pairs.items() if pair[0]}

        def rank(name):
            # Against an infeasible answer all feasible ones lead alike, so their figures decide.
            return self.measure.lead(*pairs[name]), self.measure.figure(pairs[name][1])

        return sorted(pairs, key=rank)

    def peer_text(self, name):
        ours, theirs = self.paired(self.peers[name])
        text = f"{name} {self.figure(theirs)}"
        is_cut = any(record.budget < trial.budget for trial, record in self.peers[name].items())
        if len(ours) < len(self.ours) or is_cut:
            cut = f", cut to {max(record.budget for record in theirs):,}" if is_cut else ""
            text += f" (esmf {self.figure(ours)} on those {len(ours)}{cut})"
        return text


def scores(lines, labels):
    rows = []
    for line in lines:
        peers = line.ranked_peers()
        rows.append(
            [
                line.title,
                line.row.budget_text,
                line.measure.name,
                len(line.ours),
                line.figure(line.ours.values()),
                line.figure(line.theirs.values()),
                line.change(*line.paired(line.theirs)),
                line.peer_text(peers[0]) if peers else BLANK,
            ]
        )
    header = ["family", "budget", "measure", "runs", *labels, "change (95% interval)", "best peer"]
    return markdown(header, rows)


def published(lines):
    """esmf beside others' published figures, which are for all of a row's problems."""
    rows = [
        [
            line.title,
            line.row.budget_text,
            line.measure.name,
            f"{len(by_problem(line.ours.values()))} of {len(line.family.problems)}",
            line.figure(line.ours.values()),
            "; ".join(f"{name} {value:{line.measure.form}}" for name, value in line.row.published),
        ]
        for line in lines
        if line.row.published
    ]
    header = ["family", "budget", "measure", "problems run", "esmf", "published, on all problems"]
    return markdown(header, rows) if rows else ""


def _count(holds):
    return lambda records: str(sum(map(holds, records)))


def _error_bars(records):
    barred = [r for r in records if (r.fun_error or 0) > 0 and r.true_value is not None]
    held = sum(abs(r.fun - r.true_value) <= 2 * r.fun_error for r in barred)
    return f"{held} of {len(barred)}" if barred else BLANK


def _milliseconds(records):
    calls = sum(record.nfev for record in records)
    return f"{1e3 * sum(r.solver_seconds for r in records) / calls:.2f}" if calls else BLANK


_VERDICT_COLUMNS = {
    "optimal": _count(lambda record: record.optimal),
    "infeasible": _count(lambda record: not record.feasible),
    "missed successes": _count(lambda record: record.missed_success),
    "within two errors": _error_bars,
    "solver ms/eval": _milliseconds,
}


def distinct(lines):
    """Leave out each row that has only runs that the rows before it have too."""
    seen = set()
    for line in lines:
        if not seen.issuperset(line.trials):
            seen.update(line.trials)
            yield line


def verdicts(lines):
    """What came back and what was claimed for it, where runs go on to their own end."""
    rows = [
        [
            line.title,
            line.row.budget_text,
            len(line.ours),
            *(
                " / ".join(column(list(side.values())) for side in (line.ours, line.theirs))
                for column in _VERDICT_COLUMNS.values()
            ),
            sum(record.false_success for record in line.ours.values()),
        ]
        for line in distinct(lines)
        if not line.family.stops_when_solved
    ]
    header = ["family", "budget", "runs", *_VERDICT_COLUMNS, "false successes, esmf"]
    return markdown(header, rows) if rows else ""


def _wins(ours, theirs):
    leads = [theirs[trial].gap - ours[trial].gap for trial in theirs if trial in ours]
    won, decided = sum(lead > DECIDED for lead in leads), sum(abs(x) > DECIDED for x in leads)
    return f"{won} of {decided}, {won / decided:.0%}" if decided else BLANK


def _far_off(records, trials):
    return sum(records[trial].gap > 0.3 for trial in trials if trial in records)


def pairs(lines, labels):
    """The decided pairs that each version wins, and the runs that are far off on each side."""
    rows = [
        [
            line.title,
            line.row.budget_text,
            name,
            len(theirs),
            *(_wins(side, theirs) for side in (line.ours, line.theirs)),
            " / ".join(str(_far_off(side, theirs)) for side in (line.ours, line.theirs, theirs)),
        ]
        for line in lines
        if line.measure is REGRET
        for name, theirs in line.peers.items()
    ]
    header = ["family", "budget", "peer", "runs", *(f"won by {label}" for label in labels)]
    return markdown([*header, f"above 0.3: {' / '.join(labels)} / peer"], rows) if rows else ""


def variants(lines):
    """Each variant beside the esmf under test, on the runs that they share."""
    rows = []
    for line in lines:
        for name, records in line.variants.items():
            whole, variant = line.paired(records)
            figures = line.figure(whole), line.figure(variant), line.change(variant, whole)
            rows.append(
                [line.title, line.row.budget_text, line.measure.name, name, len(variant), *figures]
            )
    header = ["family", "budget", "measure", "variant", "runs", "esmf", "the variant"]
    return markdown([*header, "change (95% interval)"], rows) if rows else ""


def all_peers(lines):
    rows = [
        [
            line.title,
            line.row.budget_text,
            line.measure.name,
            line.figure(line.ours.values()),
            line.peer_text(name),
            sum(not record.feasible for record in line.peers[name].values()),
            " / ".join(map(_milliseconds, line.paired(line.peers[name]))),
        ]
        for line in lines
        for name in line.ranked_peers()
    ]
    header = ["family", "budget", "measure", "esmf", "peer", "its infeasible answers"]
    return markdown([*header, "solver ms/eval: esmf / peer"], rows)


def per_problem(line, labels):
    entrants = line.variants | line.peers
    sides = [line.ours, line.theirs, *entrants.values()]
    groups = [by_problem(side.values()) for side in sides]
    rows = []
    for name, records in groups[0].items():
        statuses = dict.fromkeys(record.status for record in records if record.status)
        figures = [line.figure(group.get(name, ())) for group in groups]
        rows.append([name, *figures, " ".join(statuses) or BLANK])
    return markdown(["problem", *labels, *entrants, "status"], rows)


def crashes(lines, labels):
    found = {}
    for line in lines:
        versions = zip(labels, (line.ours, line.theirs), strict=True)
        for solver, records in [*versions, *line.variants.items(), *line.peers.items()]:
            found |= {(solver, *trial): r.error for trial, r in records.items() if r.error}
    rows = [[*run, " ".join(error.split())[:200]] for run, error in found.items()]
    header = ["solver", "family", "problem", "seed", "budget", "error"]
    return markdown(header, rows) if rows else ""


def cpu_seconds(sides):
    """The processor time that the runs took, whenever they were made. Each counts once."""
    records = {trial: record for side in sides for trial, record in side.items()}
    return sum(record.cpu_seconds for record in records.values())


def costs(lines, labels):
    by_family = {}
    for line in lines:
        by_family.setdefault(line.family.name, []).append(line)
    rows = [
        [
            name,
            f"{cpu_seconds(line.ours for line in own):,.0f}",
            f"{cpu_seconds(line.theirs for line in own):,.0f}",
        ]
        for name, own in by_family.items()
    ]
    return markdown(["family", *labels], rows)
