"""Standard errors against NIST's certified ones, and importance against true Sobol indices."""

import argparse
import warnings

import numpy as np

import esmf
from tests.benchmarks import runner, tables
from tests.benchmarks.problem import FIRST_NUMBER


def ishigami(x):
    return np.sin(x[0]) + 7 * np.sin(x[1]) ** 2 + 0.1 * x[2] ** 4 * np.sin(x[0])


def sobol_g(x):
    a = np.array([0, 1, 4.5, 9, 99, 99])
    return np.prod((abs(4 * x.T - 2) + a) / (1 + a), axis=-1)


def borehole(x):
    rw, r, tu, hu, tl, hl, length, kw = x
    spread = np.log(r / rw)
    return (
        2
        * np.pi
        * tu
        * (hu - hl)
        / (spread * (1 + 2 * length * tu / (spread * rw**2 * kw) + tu / tl))
    )


def friedman(x):
    return 10 * np.sin(np.pi * x[0] * x[1]) + 20 * (x[2] - 0.5) ** 2 + 10 * x[3] + 5 * x[4]


def ellipsoid(x):
    return np.sum(3.0 ** -np.arange(5) * (x.T - 0.3) ** 2, axis=-1)


def circuit(x):
    first, second, feedback, collector, emitter, gain = x
    load = gain * (emitter + 9)
    base = (12 * second / (first + second) + 0.74) * load
    return (base + 11.35 * feedback + 0.74 * feedback * load / collector) / (load + feedback)


def piston(x):
    mass, area, volume, k, pressure, ambient, gas = x
    force, energy = pressure * area + 19.62 * mass - k * volume / area, pressure * volume / gas
    filled = area / (2 * k) * (np.sqrt(force**2 + 4 * k * energy * ambient) - force)
    return 2 * np.pi * np.sqrt(mass / (k + area**2 * energy * ambient / filled**2))


def peak(x):
    return -np.exp(-np.sum((x.T - 0.6) ** 2 * [12, 4, 1, 0.2], axis=-1))


def quartic(x):
    return np.sum([1, 3, 0.3, 2] * (x.T - [0.5, -0.2, 0.7, 0.1]) ** 4, axis=-1)


def steep_bowl(x):
    return np.sum([4, 1, 2] * (x.T - [0.1, -0.6, 0.4]) ** 2, axis=-1) ** 2


FUNCTIONS = {
    "tuning": {
        ishigami: [(-np.pi, np.pi)] * 3,
        borehole: [(0.05, 0.15), (100, 5e4), (63070, 115600), (990, 1110), (63.1, 116), (700, 820),
                   (1120, 1680), (9855, 12045)],
        ellipsoid: [(-1, 1)] * 5,
        peak: [(0, 1)] * 4,
    },
    "reporting": {
        sobol_g: [(0, 1)] * 6,
        quartic: [(-1, 1)] * 4,
        steep_bowl: [(-1, 1)] * 3,
        friedman: [(0, 1)] * 7,
        circuit: [(50, 150), (25, 70), (0.5, 3), (1.2, 2.5), (0.25, 1.2), (50, 300)],
        piston: [(30, 60), (0.005, 0.02), (0.002, 0.01), (1e3, 5e3), (9e4, 11e4), (290, 296),
                 (340, 360)],
    },
}  # fmt: skip


def total_effects(fun, bounds, count=100_000):
    first, second = np.random.default_rng(0).uniform(*np.transpose(bounds), (2, count, len(bounds)))
    mixes = (np.where(own, second, first) for own in np.eye(len(bounds), dtype=bool))
    effects = np.array([np.mean((fun(mix.T) - fun(first.T)) ** 2) for mix in mixes])
    return effects / effects.sum()


def has_right_order(found, truth):
    """Each variable with a tenth or more must lead those that truly have under two thirds of it."""
    leads = (truth[:, None] >= 0.1) & (truth < truth[:, None] / 1.5)
    return bool((found[:, None] > found)[leads].all())


def order_of(fun, bounds, number):
    """Return whether the order is right after 20n evaluations, and the largest miss of a share."""
    x0 = np.random.default_rng(number).uniform(*np.transpose(bounds))
    found = esmf.minimize_esmf(fun, x0, bounds, maxfev=20 * len(bounds), rng=number).importance
    if found is None:
        return None, np.nan
    truth = total_effects(fun, bounds)
    return has_right_order(found, truth), float(abs(found - truth).max())


def errors_of(name, number):
    """Return whether the fit was found, and the largest relative miss of a standard error."""
    from tests.benchmarks.real import nist

    case = next(each for each in nist.problems() if each.name == name).build(number)
    x0 = case.x0 if number >= FIRST_NUMBER["reporting"] else case.second_start
    with warnings.catch_warnings(action="ignore"):
        result = esmf.minimize_esmf(
            case.residuals, x0, combine="squares", maxfev=300 * x0.size, rng=number
        )
    # Terms of a sum may have changed places.
    misses = abs(np.sort(result.x_error) / np.sort(case.deviations) - 1)
    return bool(result.fun <= case.target), float(misses.max())


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=("errors", "importance"))
    parser.add_argument("--half", choices=FIRST_NUMBER, default="reporting")
    parser.add_argument("--jobs", type=int, default=1)
    options = parser.parse_args()
    first = FIRST_NUMBER[options.half]
    if options.part == "importance":
        rows = []
        for fun, bounds in FUNCTIONS[options.half].items():
            tasks = [(fun, bounds, first + k) for k in range(10)]
            orders, misses = zip(*runner.starmap(order_of, tasks, options.jobs), strict=True)
            counts = [*map(orders.count, (True, False, None)), sum(miss > 0.2 for miss in misses)]
            rows.append([fun.__name__, *map(str, counts)])
        print(tables.markdown(["function", "right", "wrong", "not given", "off by over 0.2"], rows))
        return
    from tests.benchmarks.real import nist

    names = [each.name for each in nist.problems()]
    found = runner.starmap(errors_of, [(name, first) for name in names], options.jobs)
    rows = [[name, str(ok), f"{miss:.1%}"] for name, (ok, miss) in zip(names, found, strict=True)]
    rows.append(["within 5%", "", f"{sum(miss <= 0.05 for _, miss in found)} of {len(found)}"])
    print(tables.markdown(["fit", "solved", "largest miss"], rows))


if __name__ == "__main__":
    main()
