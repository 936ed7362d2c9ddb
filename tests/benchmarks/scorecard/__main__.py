"""Score esmf on every family of problems, beside an earlier version and the best peer.

With --study, make one measurement of another kind; --study NAME --help lists its own flags. Runs
are cached, those of esmf by a hash of its source. docs/scorecard.md gives the method.
"""

import argparse

from tests.benchmarks import studies
from tests.benchmarks.harness import cache, sources
from tests.benchmarks.harness.study import Bench
from tests.benchmarks.problems.problem import FIRST_NUMBER, MOST_SEEDS
from tests.benchmarks.scorecard import comparison

_PROGRAM = "python -m tests.benchmarks.scorecard"
#: The seconds after which a run counts as hung. One call in a study may hold many runs.
_RUN_TIME_LIMIT, _STUDY_TIME_LIMIT = 900, 7200


def _add_study_flag(parser):
    parser.add_argument("--study", choices=studies.NAMES, metavar="NAME", help="from %(choices)s")


def _named_study(argv):
    """Return the module of the study, if there is one. It decides which other flags exist."""
    parser = argparse.ArgumentParser(prog=_PROGRAM, add_help=False, allow_abbrev=False)
    _add_study_flag(parser)
    name = parser.parse_known_args(argv)[0].study
    return name and studies.load(name)


def _parser(study):
    description = study.__doc__ if study else __doc__
    parser = argparse.ArgumentParser(prog=_PROGRAM, description=description, allow_abbrev=False)
    _add_study_flag(parser)
    add = parser.add_argument
    add("--half", choices=FIRST_NUMBER, default="reporting", help="default: %(default)s")
    add("--problems", nargs="+", help="names, or in a family their parts between hyphens: G9, sum")
    add("--seeds", type=int, help="runs of each problem, in place of the usual count")
    add("--source", metavar="REV_OR_FOLDER", help="the esmf under test (default: this checkout)")
    add("--jobs", type=int, default=1, help="processes to run in")
    limit = _STUDY_TIME_LIMIT if study else _RUN_TIME_LIMIT
    add("--time-limit", type=float, default=limit, help="seconds for a run (default: %(default)s)")
    if study:
        add("--afresh", action="store_true", help="measure again what is cached, such as a time")
        if hasattr(study, "add_arguments"):
            study.add_arguments(parser)
    else:
        comparison.add_arguments(parser)
    return parser


def _parse(argv, study):
    parser = _parser(study)
    options = parser.parse_args(argv)
    if options.seeds is not None and not 1 <= options.seeds <= MOST_SEEDS:
        parser.error(f"--seeds must be from 1 to {MOST_SEEDS}, which keeps the halves apart")
    if options.jobs < 1:
        parser.error("--jobs must be at least 1")
    try:
        options.source = sources.find(options.source or cache.CHECKOUT, options.source or "esmf")
        if not study:
            options.against = sources.find(options.against)
    except ValueError as error:
        parser.error(str(error))
    return options


def main(argv=None):
    study = _named_study(argv)
    options = _parse(argv, study)
    if study:
        study.run(Bench(options))
    else:
        comparison.run(options)


if __name__ == "__main__":
    main()
