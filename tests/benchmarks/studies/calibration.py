"""How often the truth lies within two stated errors, and how often an error is stated at all.

The parts are experiments by hand, searches in which the noise is declared or has to be detected,
fronts, and fits. Each gives one row for each count of results. The halves have other functions and
seeds.
"""

from collections import defaultdict
from typing import NamedTuple

import numpy as np
from scipy.optimize import NonlinearConstraint

import esmf
from tests.benchmarks.harness import tables
from tests.benchmarks.problems.landscapes import everyday
from tests.benchmarks.problems.landscapes.known import generator

ROUND = 4
COUNTS = 4, 8, 12, 16, 24, 36, 60
FIT_COUNTS = 4, 8, 12, 24, 50, 100
#: The kind of each experiment, and its number of variables.
EXPERIMENTS = [("plain", 1), ("plain", 2), ("plain", 3), ("plain", 4), ("limit", 2), ("limit", 3),
               ("integer", 3), ("category", 3)]  # fmt: skip
#: The noise lies between these shares of an output's range.
NOISE = 0.005, 0.2
#: Each model of a fit, with the range of each parameter.
MODELS = {
    "tuning": [
        (lambda t, a, b, c: a * np.exp(-b * t) + c, [(1, 9), (0.2, 3), (-2, 2)]),
        (lambda t, a, b: a * t / (b + t), [(1, 9), (0.2, 3)]),
        (lambda t, a, m, w: a * np.exp(-(((t - m) / w) ** 2)), [(1, 9), (1, 3), (0.5, 2.5)]),
    ],
    "reporting": [
        (lambda t, a, m, k: a / (1 + np.exp(k * (m - t))), [(1, 9), (1, 3), (0.8, 5)]),
        (lambda t, a, p: a * (t + 0.1) ** p, [(0.5, 4), (0.2, 1.5)]),
        (
            lambda t, a, k, w, c: a * np.exp(-k * t) * np.cos(w * t) + c,
            [(1, 9), (0.1, 1), (1, 2.5), (-2, 2)],
        ),
    ],
}
FAULTS = "exact", "rounded", "noisy", "stepped", "formatted"


class Claim(NamedTuple):
    """One estimate: what it is of, after how many results, how far off it is, and its error."""

    subject: str
    count: int
    miss: float
    error: float


class Experiment:
    """An everyday response, whose objective and limit are both measured with noise."""

    def __init__(self, number, kind, size):
        name = f"{kind}-{size}"
        self.case = case = everyday.experiment(kind, size, everyday.ORDINARY[0], name, number)
        self._rng = generator(f"noise of {name}", number)
        spans = np.ptp([self.truth(case.random_point(self._rng)) for _ in range(100)], axis=0)
        self._deviations = spans * np.exp(self._rng.uniform(*np.log(NOISE), spans.size))
        self.arguments = {
            "x0": case.x0,
            "bounds": np.column_stack([case.lower, case.upper]),
            "constraints": [NonlinearConstraint(None, -np.inf, 0)] * (kind == "limit"),
            "integrality": case.integrality,
            "categorical": case.categorical,
        }

    def truth(self, x):
        outputs = self.case.simulate(x)
        return np.append(outputs.f, outputs.g)

    def measure(self, x):
        values = self.truth(x) + self._deviations * self._rng.normal(size=self._deviations.size)
        return (values[0], values[1:]) if values.size > 1 else values[0]

    def claims(self, result, count):
        misses = np.concatenate([[result.fun], *result.constr]) - self.truth(result.x)
        errors = np.concatenate([[result.fun_error], *result.constr_error])
        subjects = ["fun_error", "constr_error"]
        return [Claim(subjects[k], count, misses[k], errors[k]) for k in range(misses.size)]


def by_hand(number, kind, size):
    """Follow ``esmf next``, which tells the whole table to a new search for each round."""
    experiment, table, claims = Experiment(number, kind, size), [], []
    while True:
        optimizer = esmf.Optimizer(
            **experiment.arguments, noise=True, batch_size=ROUND, rng=[number, len(table)]
        )
        optimizer._search.look_around()
        for x, outputs in table:
            optimizer.tell(x, *(outputs if kind == "limit" else [outputs]))
        if len(table) in COUNTS:
            claims += experiment.claims(optimizer.result(), len(table))
        if len(table) == COUNTS[-1]:
            return claims
        table += [(x, experiment.measure(x)) for x in optimizer.ask(ROUND)]


def minimized(number, kind, size, noise):
    experiment, claims = Experiment(number, kind, size), []
    for count in COUNTS:
        result = esmf.minimize_esmf(
            experiment.measure, **experiment.arguments, noise=noise, maxfev=count, rng=number
        )
        claims += experiment.claims(result, count)
    return claims


def front(number, size):
    """Trade one response against another. Each objective of each member makes a claim."""
    first, second = Experiment(number, "plain", size), Experiment(number + 50, "plain", size)

    def both(method, shares):
        places = (
            (e, e.case.lower + shares * (e.case.upper - e.case.lower)) for e in (first, second)
        )
        return np.hstack([method(each, x) for each, x in places])

    optimizer = esmf.Optimizer(None, [(0, 1)] * size, combine="pareto", noise=True, rng=number)
    claims = []
    for count in range(1, COUNTS[-1] + 1):
        optimizer.tell(x := optimizer.ask(), both(Experiment.measure, x))
        if count in COUNTS:
            result = optimizer.result()
            misses = result.fun - [both(Experiment.truth, x) for x in result.x]
            pairs = zip(misses.ravel(), result.fun_error.ravel(), strict=True)
            claims += [Claim("fun_error", count, *pair) for pair in pairs]
    return claims


def fitted(number, half, which, fault):
    """Fit a model to its own values plus noise. Each parameter makes a claim."""
    (model, bounds), rng = MODELS[half][which], generator(f"fit {which} {fault}", number)
    lower, upper = np.transpose(bounds)
    truth = lower + (upper - lower) * rng.uniform(0.25, 0.75, lower.size)
    times = np.linspace(0, 4, rng.choice([6, 12, 20, 40]))
    scatter = 10 ** rng.uniform(-2, -1)
    data = model(times, *truth) + scatter * rng.normal(size=times.size)
    decimals, deviation = rng.integers(2, 5), scatter * 10 ** rng.uniform(-1.5, 0.5)
    is_last = np.arange(lower.size) == lower.size - 1
    options = {
        "stepped": {"steps": 0.001 * is_last},
        "formatted": {"_formats": [".3f" * bool(flag) for flag in is_last]},
    }.get(fault, {})

    def residuals(x):
        values = model(times, *x) + (fault == "noisy") * deviation * rng.normal(size=times.size)
        return (values.round(decimals) if fault == "rounded" else values) - data

    claims = []
    for count in FIT_COUNTS:
        result = esmf.minimize_esmf(
            residuals, None, bounds, combine="squares", maxfev=count, rng=number, **options
        )
        pairs = zip(result.x - truth, result.x_error, strict=True)
        claims += [Claim(f"x_error, {fault}", count, *pair) for pair in pairs]
        if fault == "noisy":
            miss = result.fun - np.sum((model(times, *result.x) - data) ** 2)
            claims.append(Claim("fun_error, noisy", count, miss, result.fun_error))
    return claims


def tasks_of(part, half):
    """Return the function that makes a part's claims, and its further arguments by problem."""
    experiments = {f"{kind}-{size}": (kind, size) for kind, size in EXPERIMENTS}
    fits = {f"{fault}-{which}": (half, which, fault) for fault in FAULTS for which in range(3)}
    return {
        "by-hand": (by_hand, experiments),
        "declared": (minimized, {name: (*each, True) for name, each in experiments.items()}),
        "detected": (minimized, {name: (*each, None) for name, each in experiments.items()}),
        "fronts": (front, {f"front-{size}": (size,) for size in (1, 2, 3)}),
        "fits": (fitted, fits),
    }[part]


def summary(claims):
    """Return the table. An error of zero counts as stated; one that is NaN or infinite does not."""
    groups, rows = defaultdict(list), []
    for claim in claims:
        groups[claim.subject, claim.count].append((abs(claim.miss), claim.error))
    for (subject, count), pairs in sorted(groups.items()):
        misses, errors = np.transpose(pairs)
        is_stated = np.isfinite(errors)
        cells = [subject, str(count), str(len(pairs)), f"{is_stated.mean():.0%}", "", ""]
        if is_stated.any():
            scores = misses[is_stated] / (errors[is_stated] + 1e-300)
            cells[4:] = f"{np.mean(scores <= 2):.0%}", f"{np.median(scores):.2g}"
        rows.append(cells)
    header = ["error", "results", "claims", "stated", "within two", "median miss, in errors"]
    return tables.markdown(header, rows)


def add_arguments(parser):
    parts = "by-hand", "declared", "detected", "fronts", "fits"
    parser.add_argument("--part", choices=parts, required=True)


def run(bench):
    function, settings = tasks_of(bench.options.part, bench.options.half)
    names = bench.chosen(settings)
    tasks = [(number, *settings[name]) for number in bench.numbers(12) for name in names]
    print(summary([Claim(*each) for claims in bench.measure(function, tasks) for each in claims]))
