"""Functions from the literature on sensitivity analysis, and their true Sobol indices."""

import numpy as np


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


#: Each half's functions, with their bounds.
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
    """Sobol's total effects by Jansen's estimator, as shares of their sum."""
    first, second = np.random.default_rng(0).uniform(*np.transpose(bounds), (2, count, len(bounds)))
    mixes = (np.where(own, second, first) for own in np.eye(len(bounds), dtype=bool))
    effects = np.array([np.mean((fun(mix.T) - fun(first.T)) ** 2) for mix in mixes])
    return effects / effects.sum()
