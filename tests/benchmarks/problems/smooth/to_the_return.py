"""The problems on which a call is followed until it returns, and the parts that they fall into."""

from dataclasses import replace

from tests.benchmarks.problems.smooth import sets, valleys

_VALLEY_SIZE = 8
#: With no options, a call can take many seconds. Beside the paper's set, these are quick enough.
_QUICK_WITH_NO_OPTIONS = ("g15", "g24", "can", "valley", "cantilever", "plane")
_QUICK_VALLEYS = ("ellipsoid-8", "linear-8")


def _valleys():
    return [
        replace(each, quick=each.name in _QUICK_VALLEYS) for each in valleys.problems(_VALLEY_SIZE)
    ]


def for_one_run():
    return sets.problems("paper", "more", "wing", "small") + _valleys()


def for_no_options():
    others = sets.problems("more", "wing", "small")
    others = [replace(each, quick=each.name in _QUICK_WITH_NO_OPTIONS) for each in others]
    return sets.problems("paper") + others + _valleys()


def in_sets(*set_names):
    return lambda problem: any(problem.name in sets.cases(name) for name in set_names)


has_constraints = in_sets("paper", "more", "wing", "small")


def is_valley(problem):
    return not has_constraints(problem)
