"""Cost and answer, with no options, when the units of x, f or one constraint change.

Answers are judged in the original units. The constraint is each problem's first inequality:
rescaling an equality would change what its tolerance of 1e-4 means.
"""

from dataclasses import replace
from statistics import geometric_mean, median

from tests.benchmarks import arguments, runner, sets, tables
from tests.benchmarks.reports import answers

CHANGES = {
    "none": {},
    "x × 1e6": {"x_factor": 1e6},
    "x × 1e-6": {"x_factor": 1e-6},
    "f × 1e6": {"f_factor": 1e6},
    "f × 1e-6": {"f_factor": 1e-6},
    "one constraint × 1e6": {"g_factor": 1e6},
    "one constraint × 1e-6": {"g_factor": 1e-6},
    "f + 1e4": {"f_offset": 1e4},
}


def in_other_units(case, x_factor=1.0, f_factor=1.0, g_factor=1.0, f_offset=0.0):
    def distort(x, true):
        g = true.g.copy()
        g[:1] *= g_factor
        return true._replace(f=true.f * f_factor + f_offset, g=g)

    return replace(
        case,
        simulate=lambda x: case.simulate(x / x_factor),
        lower=case.lower * x_factor,
        upper=case.upper * x_factor,
        distort=distort,
    )


def changed_answer(name, start, change):
    return answers.answer(in_other_units(sets.packaged_case(name), **change), start)


def main():
    options = arguments.parse(__doc__, starts=3, problems=arguments.paper_without_g2())
    rows, costs = [], {}
    for label, change in CHANGES.items():
        results = runner.by_problem(changed_answer, options, change)
        costs[label] = geometric_mean(median(a.to_target for a in r) for r in results.values())
        ratio = costs[label] / costs["none"]
        rows.append([label, f"{ratio:.2f}", *answers.cells(tables.all_runs(results))])
    print(tables.markdown(["change", "evaluation ratio", *answers.HEADER], rows))


if __name__ == "__main__":
    main()
