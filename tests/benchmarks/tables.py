"""Statistics over runs, as Markdown. One solver's results are ``{problem: [Run, ...]}``."""

from statistics import fmean, geometric_mean, median

REFERENCES = ("slsqp", "cobyla")
BLANK = "–"


def markdown(header, rows):
    """A table whose columns line up in a terminal too."""
    cells = [[str(cell) for cell in row] for row in (header, *rows)]
    widths = [max(3, *map(len, column)) for column in zip(*cells, strict=True)]
    cells.insert(1, ["-" * width for width in widths])
    return "".join(f"| {' | '.join(map(str.ljust, row, widths))} |\n" for row in cells)


def percent(flags):
    flags = list(flags)
    share = fmean(flags)
    # Rounding must not turn "nearly all" into "all".
    return f"{share:.1%}" if 0.99 < share < 1 else f"{share:.0%}"


def all_runs(results):
    return [run for runs in results.values() for run in runs]


def median_cost(runs, budget):
    return median(run.cost(budget) for run in runs)


def evaluation_ratio(results, reference):
    """The geometric mean over problems of the ratio of median evaluations.

    An unsolved run counts as the budget, and the smaller budget holds for both sides.
    """
    ratios = []
    for problem, runs in results.items():
        budget = min(run.budget for run in runs + reference[problem])
        ratios.append(median_cost(runs, budget) / median_cost(reference[problem], budget))
    return geometric_mean(ratios)


def solver_microseconds(runs):
    """The solver's own time for one evaluation."""
    return 1e6 * sum(run.solver_seconds for run in runs) / sum(run.evaluations for run in runs)


def _typical_seconds(results):
    return geometric_mean(median(run.seconds for run in runs) for runs in results.values())


def _summary_row(results, references, budgets):
    runs = all_runs(results)
    budget = min(run.budget for run in runs)
    return [
        len(runs),
        f"{budget:,}",
        *(percent(r.solved_within(b) for r in runs) if b <= budget else BLANK for b in budgets),
        f"{geometric_mean(median_cost(each, budget) for each in results.values()):,.0f}",
        *(
            f"{evaluation_ratio(results, other):.2f}" if results.keys() <= other.keys() else BLANK
            for other in references
        ),
        f"{solver_microseconds(runs):,.0f}",
        f"{_typical_seconds(results):.3f}",
    ]


def summary(by_solver, budgets):
    """One row for each solver. Evaluations and seconds are geometric means of problems' medians."""
    references = {name: by_solver[name] for name in REFERENCES if name in by_solver}
    header = [
        "solver",
        "runs",
        "budget",
        *(f"solved in {budget:,}" for budget in budgets),
        "evaluations",
        *(f"× {name}" for name in references),
        "solver µs/eval",
        "seconds to target",
    ]
    rows = [
        [solver, *_summary_row(results, references.values(), budgets)]
        for solver, results in by_solver.items()
    ]
    return markdown(header, rows)


def per_problem(by_solver, problems):
    """One row for each problem: every solver's median evaluations, and its runs solved."""

    def cell(runs):
        if not runs:
            return BLANK
        solved = sum(run.solved_at is not None for run in runs)
        return f"{median_cost(runs, runs[0].budget):>6,.0f} ({solved}/{len(runs)})"

    rows = [[name, *(cell(each.get(name)) for each in by_solver.values())] for name in problems]
    return markdown(["problem", *by_solver], rows)
