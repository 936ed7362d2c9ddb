"""Which formulas give counts. A program gets those with no point, and all others with one."""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import product

from esmf.cli.problem.cases import Case
from esmf.cli.problem.formulas import Formulas
from esmf.cli.problem.inputs import numeral
from esmf.cli.problem.variables import Variable
from esmf.evaluation.reply import ExplainedError

# A quotient such as n / 2 or 360 / n is judged at this many values of each variable.
TRIED_VALUES = 12


def case_texts(cases: Sequence[Case], case: Case) -> dict[str, str]:
    """Return the values of one of the `cases`, as a program gets them where no format is given."""
    counts = _counts_of(cases)
    return {
        name: value if isinstance(value, str) else numeral(repr(value), name in counts)
        for name, value in case.values.items()
    }


def _counts_of(cases: Sequence[Case]) -> set[str]:
    """Return the names whose value is written as an integer in every case."""
    return {name for name in cases[0].values if all(type(c.values[name]) is int for c in cases)}


def formula_texts(
    formulas: Formulas,
    variables: Sequence[Variable],
    cases: Sequence[Case],
    values: Mapping[str, float],
) -> dict[str, str]:
    """Return the formulas among `values`, as a program gets them where no format is given."""
    of_integers, texts = {each.name for each in variables if each.is_count} | _counts_of(cases), {}
    for name in filter(values.__contains__, formulas):
        if formulas[name].is_of_integers(of_integers):
            of_integers.add(name)
        is_count = name in of_integers and _stays_whole(name, formulas, variables, cases)
        texts[name] = numeral(f"{values[name]:.15g}", is_count)
    return texts


def _stays_whole(
    name: str, formulas: Formulas, variables: Sequence[Variable], cases: Sequence[Case]
) -> bool:
    """Return whether a formula of integers leaves no remainder at any design that is tried."""
    used = formulas.behind([name])
    for design, case in product(_designs([v for v in variables if v.name in used]), cases):
        with suppress(ExplainedError):  # A design where it has no value never reaches a program.
            if formulas.extend(design | case.numbers, [name])[name] % 1 > 0:
                return False
    return True


def _designs(variables: Sequence[Variable]) -> Iterator[dict[str, float]]:
    """Yield designs in which one variable at a time goes through its lowest values."""
    lowest = {each.name: list(map(each.number, _lowest_values(each))) for each in variables}
    first = {name: values[0] for name, values in lowest.items()}
    yield first
    for name, values in lowest.items():
        yield from (first | {name: value} for value in values[1:])


def _lowest_values(variable: Variable) -> list[float]:
    """Return the first few legal values; or the start, for a variable that is no count."""
    if not variable.is_count:
        return [variable.start]
    first = math.ceil(variable.lower) if math.isfinite(variable.lower) else 0
    values = variable.values or [first + k * (variable.step or 1) for k in range(TRIED_VALUES)]
    legal = [value for value in values if variable.lower <= value <= variable.upper]
    return legal[:TRIED_VALUES] or [variable.upper]
