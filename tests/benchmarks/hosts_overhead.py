"""A former command, which test_races.py calls. It is the study sampler-overhead."""

from tests.benchmarks.scorecard import __main__ as scorecard


def main(argv):
    scorecard.main(["--study", "sampler-overhead", *argv])
