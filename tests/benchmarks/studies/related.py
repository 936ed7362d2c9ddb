"""What the results of a coarse model save, and what unrelated ones cost.

The coarse model sees each variable and each output a few per cent off, by amounts that change over
the box. The unrelated one is the problem with its variables in reverse order, and mirrored.
"""

from statistics import geometric_mean, median

import numpy as np

from tests.benchmarks.harness import tables
from tests.benchmarks.problems.case import Outputs
from tests.benchmarks.problems.landscapes.known import generator
from tests.benchmarks.problems.smooth import sets
from tests.benchmarks.solvers.one_call import solve_case

ERROR = 0.03
# One call on G2 takes tens of thousands of evaluations.
CASES = {
    name: case
    for family in ("paper", "more", "wing")
    for name, case in sets.cases(family).items()
    if name != "G2"
}
LEGEND = """\
The ratios are of evaluations, to those of a start with no related results: until the first point
that meets the target, and until the call returns. "Right" is the share of optimal answers."""


def coarse(case, number):
    rng, width = generator(case.name + " coarse", number), case.upper - case.lower
    first = case.simulate(case.start(0))
    count = width.size + 1 + first.g.size + first.h.size
    pitches, phases = (
        rng.normal(0, 3 / width.size**0.5, (count, width.size)),
        rng.uniform(0, 7, count),
    )

    def simulate(x):
        errors = ERROR * np.sin(pitches @ ((x - case.lower) / width) + phases)
        of_x, of_f, of_g, of_h = np.split(1 + errors, np.cumsum([x.size, 1, first.g.size]))
        # The move fades at the bounds, so that the true function is never called outside them.
        room = np.minimum(x - case.lower, case.upper - x)
        seen = case.simulate(x + (of_x - 1) * np.minimum(abs(x), room))
        return Outputs.of(seen.f * of_f[0], seen.g * of_g, seen.h * of_h)

    return simulate


def unrelated(case, number):
    width = case.upper - case.lower
    return lambda x: case.simulate(case.upper - width * ((x - case.lower) / width)[::-1])


def _figures(case, result):
    history = result.history
    points = np.column_stack([history[f"x{i}"] for i in range(result.x.size)])

    def is_solved(x):
        outputs = case.simulate(x)
        return bool(case.is_solved(outputs.f, case.violation(x, outputs)))

    first = next((k for k, x in enumerate(points, 1) if is_solved(x)), None)
    return {"first": first, "spent": result.nfev, "right": is_solved(result.x)}


def one_run(name, number, kind):
    case, related = CASES[name], None
    if kind is not None:
        related = solve_case(
            case, number, {"coarse": coarse, "unrelated": unrelated}[kind](case, number)
        )
    return _figures(case, solve_case(case, number, related=related))


def ratios(runs, cold):
    """Return the ratio to the target, where both have met it, and that at the return."""
    pairs = list(zip(runs, cold, strict=True))
    firsts = [a["first"] / b["first"] for a, b in pairs if a["first"] and b["first"]]
    return median(firsts or [np.nan]), median(a["spent"] / b["spent"] for a, b in pairs)


def run(bench):
    names, numbers = bench.chosen(list(CASES)), bench.numbers(3)
    runs = {
        kind: bench.by_problem(one_run, names, numbers, kind)
        for kind in (None, "coarse", "unrelated")
    }
    rows = []
    for kind, found in runs.items():
        each = np.array([ratios(found[name], runs[None][name]) for name in names])
        means = [f"{geometric_mean(column[np.isfinite(column)]):.2f}" for column in each.T]
        right = tables.percent(run["right"] for own in found.values() for run in own)
        rows.append([kind or "none", *means, right])
    print(tables.markdown(["related results", "to the target", "at the return", "right"], rows))
    print(f"\n{LEGEND}")
