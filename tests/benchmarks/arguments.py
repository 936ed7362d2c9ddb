"""The command-line options that the reports share."""

import argparse

from tests.benchmarks import sets
from tests.benchmarks.solvers import SOLVERS


def paper_without_g2():
    return [name for name in sets.cases("paper") if name != "G2"]


def parse(description, *, starts, problems=None, budget=None, solvers=None):
    """Parse the command line. In the result, ``starts`` is a range of start numbers."""
    parser = argparse.ArgumentParser(description=description)
    add = parser.add_argument
    add("--starts", type=int, default=starts, help="runs for each row (default: %(default)s)")
    add("--first-start", type=int, default=0, help="a start's number is also its run's seed")
    add("--jobs", type=int, default=1, help="processes to run in")
    if problems:
        add("--problems", nargs="+", default=problems, choices=[*sets.cases("paper"), "wing"])
    if budget:
        add("--budget", type=int, default=budget, help="evaluations (default: %(default)s)")
    if solvers:
        add("--solvers", nargs="+", default=solvers, choices=SOLVERS)
    options = parser.parse_args()
    options.starts = range(options.first_start, options.first_start + options.starts)
    return options
