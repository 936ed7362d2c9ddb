"""Which outputs of a problem file are curves: those that data, an axis or a reduction needs."""

from pathlib import Path

from esmf.cli.keys import Keys, ProblemError, suggestion
from esmf.cli.problem.cases import Case
from esmf.cli.problem.formulas import Formulas
from esmf.cli.problem.measurements import Measurements
from esmf.cli.reading.outputs import EVERY_ROW, Output


def read_data(
    keys: Keys,
    folder: Path,
    outputs: list[Output],
    formulas: Formulas,
    cases: list[Case],
    decimal: str,
) -> list[Measurements]:
    """Return the measurements that [data] names."""
    units = {each.name: each.unit for each in outputs} | {n: f.unit for n, f in formulas.items()}
    data, case_names = [], [case.name for case in cases]
    for name, given in keys.table("data").items():
        keys.check_output(name, [*units], "[data]")
        place = f"{keys.place}, [data] {name}"
        for table in given if isinstance(given, list) and given else [given]:
            data.append(each := Measurements(name, table, place, folder, units, decimal))
            if each.at is not None:
                keys.check_output(each.at, [*units], f"[data] {name}")
            if each.case not in case_names:
                cure = suggestion(each.case, case_names) if "cases" in keys else "There are none."
                raise ProblemError(f"{place}: case must name one of the [cases]. {cure}")
    return data


def read_axes(keys: Keys, outputs: list[Output], formulas: Formulas) -> list[str]:
    """Return the curves against which the report draws the others."""
    given = keys.get("axis", "text", "a list of texts", default=[])
    axes: list[str] = [given] if isinstance(given, str) else given
    for name in axes:
        keys.check_output(name, [*(each.name for each in outputs), *formulas], "axis")
    return axes


def with_curves(
    keys: Keys, outputs: list[Output], formulas: Formulas, data: list[Measurements], axes: list[str]
) -> tuple[list[Output], set[str]]:
    """Return the `outputs`, now read whole where they are curves; and the names of all curves."""
    fitted = {name for each in data for name in (each.output, each.at) if name}
    reduced = [names for each in formulas.values() for names in each.reduced_names()]
    used, found = formulas.behind(fitted.union(axes, *reduced)), []
    # A program that prints one curve to fit need not give it a header.
    is_lone = len(fitted) == len(used) == 1
    for output in outputs:
        if output.name in fitted or (output.name in used and output.take is None):
            column = output.name if output.goes_by_place and not is_lone else output.column
            take = output.take if output.name in formulas.behind(fitted) else EVERY_ROW
            output = output._replace(is_vector=True, column=column, take=take)
        found.append(output)
    if len({each.goes_by_place for each in found}) > 1:
        raise keys.error("[outputs]: give each a pattern, a json path or a column.")
    curves = formulas.curves(each.name for each in found if each.is_vector)
    for name, formula in formulas.items():
        if not all(names & curves for names in formula.reduced_names()):
            raise ProblemError(
                f"{keys.place}, [formulas] {name}: max, min, sum and mean of one argument need a "
                "curve, which is an output with no take. Or give max or min two arguments."
            )
    return found, curves
