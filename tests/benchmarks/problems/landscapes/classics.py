"""The usual test functions of Bayesian optimisation. Each takes a point, or one in each column."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy import cos, exp, pi, sin, sqrt


class Classic(NamedTuple):
    fun: Callable
    lower: list | float
    upper: list | float
    #: One of the best points, roughly.
    optimum: list
    limits: Callable | None = None


def branin(x):
    a, b = x
    return (b - 5.1 * a**2 / (4 * pi**2) + 5 * a / pi - 6) ** 2 + (10 - 1.25 / pi) * cos(a) + 10


def camel(x):
    a, b = x
    return (4 - 2.1 * a**2 + a**4 / 3) * a**2 + a * b + 4 * (b**2 - 1) * b**2


def log_goldstein_price(x):
    a, b = x
    first = 19 - 14 * a + 3 * a**2 - 14 * b + 6 * a * b + 3 * b**2
    second = 18 - 32 * a + 12 * a**2 + 48 * b - 36 * a * b + 27 * b**2
    return np.log((1 + (a + b + 1) ** 2 * first) * (30 + (2 * a - 3 * b) ** 2 * second))


def _hartmann(sharpness, centres):
    def fun(x):
        squares = (x.T[..., None, :] - np.array(centres) / 1e4) ** 2
        return -exp(-(squares * sharpness).sum(-1)) @ [1, 1.2, 3, 3.2]

    return fun


hartmann3 = _hartmann(
    [[3, 10, 30], [0.1, 10, 35], [3, 10, 30], [0.1, 10, 35]],
    [[3689, 1170, 2673], [4699, 4387, 7470], [1091, 8732, 5547], [381, 5743, 8828]],
)
hartmann6 = _hartmann(
    [
        [10, 3, 17, 3.5, 1.7, 8],
        [0.05, 10, 17, 0.1, 8, 14],
        [3, 3.5, 1.7, 10, 17, 8],
        [17, 8, 0.05, 10, 0.1, 14],
    ],
    [
        [1312, 1696, 5569, 124, 8283, 5886],
        [2329, 4135, 8307, 3736, 1004, 9991],
        [2348, 1451, 3522, 2883, 3047, 6650],
        [4047, 8828, 8732, 5743, 1091, 381],
    ],
)


def shekel(x):
    centres = np.array([[4] * 4, [1] * 4, [8] * 4, [6] * 4, [3, 7, 3, 7]])
    squares = ((x.T[..., None, :] - centres) ** 2).sum(-1)
    return -(1 / (squares + np.array([0.1, 0.2, 0.2, 0.4, 0.4]))).sum(-1)


def ackley(x):
    return 20 + np.e - 20 * exp(-0.2 * sqrt((x**2).mean(0))) - exp(cos(2 * pi * x).mean(0))


def levy(x):
    w = 1 + (x - 1) / 4
    middle = ((w[:-1] - 1) ** 2 * (1 + 10 * sin(pi * w[:-1] + 1) ** 2)).sum(0)
    return sin(pi * w[0]) ** 2 + middle + (w[-1] - 1) ** 2 * (1 + sin(2 * pi * w[-1]) ** 2)


def griewank(x):
    return 1 + (x**2).sum(0) / 4000 - cos(x.T / sqrt(np.arange(1, len(x) + 1))).prod(-1)


def michalewicz(x):
    return -(sin(x.T) * sin(np.arange(1, len(x) + 1) * x.T**2 / pi) ** 20).sum(-1)


def styblinski_tang(x):
    return (x**4 - 16 * x**2 + 5 * x).sum(0) / 2


def schwefel(x):
    return -(x * sin(sqrt(abs(x)))).sum(0)


def alpine(x):
    return -(sqrt(abs(x)) * sin(x)).prod(0)


def eggholder(x):
    a, b = x[0], x[1] + 47
    return -b * sin(sqrt(abs(a / 2 + b))) - a * sin(sqrt(abs(a - b)))


def holder_table(x):
    return -abs(sin(x[0]) * cos(x[1]) * exp(abs(1 - np.hypot(*x) / pi)))


def bird(x):
    a, b = x
    return sin(b) * exp((1 - cos(a)) ** 2) + cos(a) * exp((1 - sin(b)) ** 2) + (a - b) ** 2


def _gramacy_limits(x):
    a, b = x
    return np.array([1.5 - a - 2 * b - sin(2 * pi * (a**2 - 2 * b)) / 2, a**2 + b**2 - 1.5])


def _gardner(x):
    return cos(2 * x[0]) * cos(x[1]) + sin(x[0])


def _gardner_limit(x):
    return np.array([cos(x[0] + x[1]) - 0.5])


def _islands(x):
    return np.array([sin(x[0]) * sin(x[1]) + 0.95])


def _ball(centre, square):
    return lambda x: np.array([((x.T - centre) ** 2).sum(-1) - square])


_HARTMANN_3 = [0.1146, 0.5556, 0.8525]
_HARTMANN_6 = [0.2017, 0.15, 0.4769, 0.2753, 0.3117, 0.6573]
TUNING = {
    "branin": Classic(branin, [-5, 0], [10, 15], [pi, 2.275]),
    "goldstein-price": Classic(log_goldstein_price, -2, 2, [0, -1]),
    "hartmann-3": Classic(hartmann3, 0, 1, _HARTMANN_3),
    "shekel": Classic(shekel, 0, 10, [4] * 4),
    "levy": Classic(levy, -10, 10, [1] * 6),
    "schwefel": Classic(schwefel, -500, 500, [420.97] * 3),
    "holder-table": Classic(holder_table, -10, 10, [8.055, 9.6646]),
    "alpine": Classic(alpine, 0, 10, [7.917] * 3),
    "gramacy": Classic(lambda x: x[0] + x[1], 0, 1, [0.2, 0.41], _gramacy_limits),
    "bird": Classic(bird, [-10, -6.5], 0, [-3.1302, -1.5821], _ball(-5, 25)),
}
REPORTING = {
    "camel": Classic(camel, [-3, -2], [3, 2], [0.0898, -0.7126]),
    "hartmann-6": Classic(hartmann6, 0, 1, _HARTMANN_6),
    "ackley": Classic(ackley, -32.768, 32.768, [0] * 4),
    "griewank": Classic(griewank, -20, 20, [0] * 3),
    "michalewicz": Classic(michalewicz, 0, pi, [2.2029, 1.5708, 1.285]),
    "styblinski-tang": Classic(styblinski_tang, -5, 5, [-2.9035] * 4),
    "eggholder": Classic(eggholder, -512, 512, [512, 404.2319]),
    "gardner": Classic(_gardner, 0, 6, [1.5 * pi, 0], _gardner_limit),
    "islands": Classic(lambda x: sin(x[0]) + x[1], 0, 6, [1.5 * pi, 1.26], _islands),
    "hartmann-6-ball": Classic(hartmann6, 0, 1, _HARTMANN_6, _ball(0, 1)),
}
