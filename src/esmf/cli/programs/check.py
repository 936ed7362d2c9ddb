"""``esmf check``: the calls for one design, with what went in and where each output was read."""

import re
import shlex
import time
from itertools import islice
from pathlib import Path

import numpy as np

from esmf._types import Floats
from esmf.cli.keys import ProblemError
from esmf.cli.problem.cases import Case
from esmf.cli.problem.inputs import IN_TEMPLATE
from esmf.cli.problem.problem_file import ProblemFile
from esmf.cli.programs.call import call, prepare, remove
from esmf.cli.programs.program import last_words
from esmf.cli.programs.stored import Stored
from esmf.cli.reading.outputs import Reading
from esmf.cli.reading.words import UnreadableError
from esmf.driving.reading import build_search
from esmf.evaluation.reply import ExplainedError
from esmf.results.document import Report, Section

# The account shows at most this many filled lines of each template.
MOST_LINES = 20
# The note for a template that takes a continuous value with no format. The gap is its name.
LONG_NUMBERS = (
    "Some values have no format, so they will be written with up to 24 characters. If the program "
    "reads fewer, as CalculiX reads 20, give each a format such as {{{{{}:.10e}}}}."
)


def check(problem: ProblemFile, x: Floats | None = None) -> tuple[Report, bool]:
    """Return an account of the calls at `x` or at the start, and whether they worked.

    Their files stay in NAME.calls/check.
    """
    heading = "Start" if x is None else "Design"
    x, folder = start_of(problem) if x is None else x, (Stored(problem).calls / "check").resolve()
    remove(folder)
    pairs = zip(problem.variables, x.tolist(), strict=True)
    table = [["variable", "value", ""], *([v.name, v.text(value), v.unit] for v, value in pairs)]
    sections, began, place = [Section(heading, table=table)], time.monotonic(), folder
    readings: list[Reading] = []
    try:
        for case in problem.cases:
            (place := case.place_in(folder)).mkdir(parents=True)
            # The other cases differ only in their own values.
            sections += [] if readings else _inputs(problem, place, x, case)
            readings.append(call(problem, place, x, case))
        sections += _outputs(problem, readings, x)
    except (ExplainedError, UnreadableError) as error:
        said = [str(error), f"Its files are in {place}."]
        failure = Section("The call failed", said, excerpt="\n".join(last_words(place)))
        return Report.of([*sections, failure]), False
    said = [f"It took {time.monotonic() - began:.2g} s, and its files are in {folder}."]
    return Report.of([*sections, Section("The call worked", said)]), True


def start_of(problem: ProblemFile) -> Floats:
    """Return the first design that a search would try."""
    if not (points := build_search(problem.arguments()).ask(1)):
        raise ProblemError("No point meets the limits on the variables. Check [limits].")
    return points[0]


def _inputs(problem: ProblemFile, folder: Path, x: Floats, case: Case) -> list[Section]:
    inputs, commands = problem.inputs, prepare(problem, folder, x, case)
    assert inputs is not None
    lines = [*map(shlex.join, commands)]
    lines[0] += f" < {inputs.stdin}" * bool(inputs.stdin)
    sections = [Section(case.label("Command" + "s" * (len(lines) > 1)), excerpt="\n".join(lines))]
    for name, (text, encoding) in inputs.templates.items():
        pairs = zip(text.split("\n"), (folder / name).read_text(encoding).split("\n"), strict=False)
        filled = (f"{k}: {b}" for k, (a, b) in enumerate(pairs, 1) if IN_TEMPLATE.search(a))
        excerpt = "\n".join(islice(filled, MOST_LINES)) + "\n..." * any(filled)
        sections.append(Section(f"Filled into {name}", excerpt=excerpt))
    long = [
        each.name
        for each in problem.variables
        if "" in inputs.formats.get(each.name, ()) and not (each.is_discrete or each.digits)
    ]
    if long and inputs.templates:
        sections.append(Section("Note", [LONG_NUMBERS.format(long[0])]))
    return sections


def _outputs(problem: ProblemFile, readings: list[Reading], x: Floats) -> list[Section]:
    fun, rows = problem.result_at(x, *(each.numbers for each in readings))
    recorded, limits = dict(zip(problem.rows, rows, strict=True)), problem.row_limits
    table = [["output", "value", "", "from"]]
    formulas = {name: each.text for name, each in problem.formulas.items()}
    for k, (case, reading) in enumerate(zip(problem.cases, readings, strict=True)):
        values = problem.values_in(case, x, reading.numbers)
        for name, source in (reading.sources | formulas).items():
            if k and name in problem.derived:
                continue
            row = name if name in problem.derived else case.label(name)
            value = recorded.get(row)
            breaks = value is not None and row in limits and limits[row].violation(value) > 0
            shown = f"{np.ravel(values[name])[0]:.10g}, ..." if value is None else f"{value:.10g}"
            table.append([row, shown, "outside its limit" * breaks, re.sub(r"\s+", " ", source)])
    needed = [problem.value_of(fun), *(recorded[row] for row in limits)]
    if not all(abs(value) < float("inf") for value in needed):
        raise ExplainedError("The program gave NaN or infinity.")
    said = [f"The misfit to {len(fun)} measurements is {needed[0]:.7g}."] if problem.data else []
    sections = [Section("Outputs", said, table)]
    accounts = [each.account for each in readings] + [each.account for each in problem.data]
    if account := [line for lines in accounts for line in lines]:
        sections.append(Section("Tables", list(dict.fromkeys(account))))
    doubts = {name: text for each in readings for name, text in each.doubts.items()}
    return sections + [Section("Warnings", list(doubts.values()))] * bool(doubts)
