"""A former command, which test_races.py calls. It is the study tuning."""

from tests.benchmarks.scorecard import __main__ as scorecard


def main(argv):
    flags = ["--seeds" if each == "--starts" else each for each in argv]
    scorecard.main(["--study", "tuning", "--half", "tuning", *flags])
