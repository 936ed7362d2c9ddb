"""What a study is handed: the command's options, and a way to measure on the pool."""

import hashlib
import json
import sys

from tests.benchmarks.harness import cache, pool
from tests.benchmarks.harness.entrant import installed
from tests.benchmarks.problems.problem import FIRST_NUMBER


class Bench:
    """`options` has the parsed flags, both the shared ones and the study's own."""

    def __init__(self, options):
        self.options = options

    def numbers(self, usual_count):
        """Return the seeds to run, which also number the instances and the starts."""
        first = FIRST_NUMBER[self.options.half]
        return range(first, first + (self.options.seeds or usual_count))

    def chosen(self, names):
        """Return those of `names` that ``--problems`` asks for, or else all of them."""
        wanted = self.options.problems or names
        if unknown := set(wanted) - set(names):
            raise SystemExit(f"no problem is called {min(unknown)}; choose from {', '.join(names)}")
        return [name for name in names if name in wanted]

    def can_run(self, name, needs):
        """Return whether `needs` are installed, and say so if they are not."""
        if not installed(needs):
            print(f"{name} is left out: it needs {', '.join(needs)}.", file=sys.stderr)
        return installed(needs)

    def require(self, *needs):
        if not installed(needs):
            raise SystemExit(f"this study needs {', '.join(needs)}")

    def measure(self, function, tasks, *, peer=None, isolated=False):
        """Return ``[function(*task) for task in tasks]``, from the cache or else from the pool.

        Values are cached by the source of esmf, or by the name `peer` if esmf has no part in them.
        Tasks and values pass through JSON, so a tuple comes back as a list. If `isolated`, each
        task gets a new process. A task that fails ends the command, since it would bias a figure.
        """
        options, tasks = self.options, list(tasks)
        paths = [_path(peer or options.source.key, function, task) for task in tasks]
        calls = [
            pool.Call(function, task, _keeper(path, f"{function.__name__}{tuple(task)}"))
            for path, task in dict(zip(paths, tasks, strict=True)).items()
            if options.afresh or not path.exists()
        ]
        limits = {"jobs": options.jobs, "time_limit": options.time_limit}
        pool.run(calls, options.source, isolated=isolated, **limits)
        return [cache.read(path) for path in paths]

    def by_problem(self, function, names, numbers, *settings, peer=None):
        """Return ``{name: [function(name, number, *settings) for number in numbers]}``."""
        tasks = [(name, number, *settings) for name in names for number in numbers]
        values = iter(self.measure(function, tasks, peer=peer))
        return {name: [next(values) for _ in numbers] for name in names}


def _path(owner, function, task):
    study = function.__module__.rpartition(".")[2]
    digest = hashlib.sha256(json.dumps(task).encode()).hexdigest()[:16]
    return cache.folder() / "studies" / owner / study / f"{function.__name__}_{digest}.json"


def _keeper(path, description):
    def keep(outcome):
        if outcome.error:
            raise SystemExit(f"{description} failed: {outcome.error}")
        cache.write(path, outcome.value)

    return keep
