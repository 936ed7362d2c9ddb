"""Which formulas give counts. A program gets those with no point, and all others with one."""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress

from esmf.cli.problem.formulas import Formulas
from esmf.cli.problem.inputs import numeral
from esmf.cli.problem.variables import Variable
from esmf.evaluation.reply import ExplainedError

# A quotient such as n / 2 or 360 / n is judged at this many values of each variable.
TRIED_VALUES = 12


def formula_texts(
    formulas: Formulas, variables: Sequence[Variable], values: Mapping[str, float]
) -> dict[str, str]:
    """Return the formulas among `values`, as a program gets them where no format is given."""
    of_integers, texts = {each.name for each in variables if each.is_count}, {}
    for name in filter(values.__contains__, formulas):
        if formulas[name].is_of_integers(of_integers):
            of_integers.add(name)
        is_count = name in of_integers and _stays_whole(name, formulas, variables)
        texts[name] = numeral(f"{values[name]:.15g}", is_count)
    return texts


def _stays_whole(name: str, formulas: Formulas, variables: Sequence[Variable]) -> bool:
    """Return whether a formula of integers leaves no remainder at any design that is tried."""
    used = formulas.behind([name])
    for design in _designs([each for each in variables if each.name in used]):
        with suppress(ExplainedError):  # A design where it has no value never reaches a program.
            if formulas.extend(design, [name])[name] % 1 > 0:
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
