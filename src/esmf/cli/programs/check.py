"""``esmf check``: one call at the start, with what went in and where each output was read."""

import re
import shlex
import time
from itertools import islice
from pathlib import Path

from esmf._types import Floats
from esmf.cli.keys import ProblemError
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


def check(problem: ProblemFile) -> tuple[Report, bool]:
    """Return an account of the call, and whether it worked. Its files stay in NAME.calls/check."""
    if not (points := build_search(problem.arguments()).ask(1)):
        raise ProblemError("No point meets the limits on the variables. Check [limits].")
    x, folder = points[0], (Stored(problem).calls / "check").resolve()
    remove(folder)
    folder.mkdir(parents=True)
    sections, began = [], time.monotonic()
    try:
        sections += _inputs(problem, folder, x)
        reading = call(problem, folder, x)
        sections += _outputs(problem, reading, x)
    except (ExplainedError, UnreadableError) as error:
        said = [str(error), f"Its files are in {folder}."]
        failure = Section("The call failed", said, excerpt="\n".join(last_words(folder)))
        return Report.of([*sections, failure]), False
    said = [f"It took {time.monotonic() - began:.2g} s, and its files are in {folder}."]
    return Report.of([*sections, Section("The call worked", said)]), True


def _inputs(problem: ProblemFile, folder: Path, x: Floats) -> list[Section]:
    inputs, command = problem.inputs, prepare(problem, folder, x)
    assert inputs is not None
    pairs = zip(problem.variables, x.tolist(), strict=True)
    table = [["variable", "value", ""], *([v.name, v.text(value), v.unit] for v, value in pairs)]
    line = shlex.join(command) + f" < {inputs.stdin}" * bool(inputs.stdin)
    sections = [Section("Start", table=table), Section("Command", excerpt=line)]
    for name, (text, encoding) in inputs.templates.items():
        lines = zip(text.split("\n"), (folder / name).read_text(encoding).split("\n"), strict=False)
        filled = (f"{k}: {b}" for k, (a, b) in enumerate(lines, 1) if IN_TEMPLATE.search(a))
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


def _outputs(problem: ProblemFile, reading: Reading, x: Floats) -> list[Section]:
    fun, rows = problem.result_at(x, reading.numbers)
    values, table = dict(zip(problem.rows, rows, strict=True)), [["output", "value", "", "from"]]
    sources = reading.sources | {name: each.text for name, each in problem.formulas.items()}
    for name, source in sources.items():
        limit, value = problem.limits.get(name), values.get(name)
        breaks = limit is not None and value is not None and limit.violation(value) > 0
        shown = f"{reading.numbers[name][0]:.10g}, ..." if value is None else f"{value:.10g}"
        table.append([name, shown, "outside its limit" * breaks, re.sub(r"\s+", " ", source)])
    needed = [problem.value_of(fun), *(values[name] for name in problem.limits)]
    if not all(abs(value) < float("inf") for value in needed):
        raise ExplainedError("The program gave NaN or infinity.")
    said = [f"The misfit to {len(fun)} measurements is {needed[0]:.7g}."] if problem.data else []
    sections = [Section("Outputs", said, table)]
    if account := [*reading.account, *(line for data in problem.data for line in data.account)]:
        sections.append(Section("Tables", list(dict.fromkeys(account))))
    return sections + [Section("Warnings", list(reading.doubts.values()))] * bool(reading.doubts)
