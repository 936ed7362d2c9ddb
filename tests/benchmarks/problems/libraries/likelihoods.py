"""Likelihoods that statsmodels and scikit-learn maximise. A run's number draws its data.

The objective is the negative log-likelihood in the variables that the library optimises, from the
library's own start. The optimum is the one that a long descent finds from there.
"""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import optimize, signal, special

from tests.benchmarks.harness.audit import FALSE_GAIN
from tests.benchmarks.problems.case import Case, Outputs
from tests.benchmarks.problems.landscapes.known import generator
from tests.benchmarks.problems.problem import Problem

#: A log-likelihood this near its maximum is within a seventh of a standard error of it.
_NEAR_ENOUGH = 0.01


@dataclass(frozen=True, eq=False, kw_only=True)
class Likelihood(Case):
    #: Makes the library's model anew, with its data and not yet fitted.
    new_model: Callable
    hessian: Callable[[np.ndarray], np.ndarray] | None = None
    #: What ``fit`` is given, where the model does not hold its data.
    data: tuple = ()


def _likelihood(name, fun, gradient, x0, bounds=(-np.inf, np.inf), **fields):
    lower, upper = (np.full(x0.size, end) for end in bounds)
    best = optimize.minimize(
        fun,
        x0,
        method="L-BFGS-B",
        jac=gradient,
        bounds=optimize.Bounds(lower, upper),
        options={"ftol": 1e-13, "gtol": 1e-6, "maxcor": 50},
    )
    return Likelihood(
        name,
        lambda x: Outputs.of(fun(x)),
        lower,
        upper,
        float(best.fun),
        relative_gap=0.0,
        absolute_gap=_NEAR_ENOUGH,
        x0=x0,
        start_spread=0.0,
        # A start can be very near. The audit must not then call a success false within the target.
        typical_gap=max(fun(x0) - best.fun, _NEAR_ENOUGH / FALSE_GAIN),
        gradient=gradient,
        **fields,
    )


def _lag_polynomial(coefficients, period=1):
    polynomial = np.zeros(len(coefficients) * period + 1)
    polynomial[::period] = [1, *coefficients]
    return polynomial


def _sarimax(name, ar, ma, seasonal_ar, differences, number):
    """200 quarters from the model that is then fitted."""
    from statsmodels.tsa.statespace.sarimax import SARIMAX

    past = np.convolve(
        _lag_polynomial(np.negative(ar)), _lag_polynomial(np.negative(seasonal_ar), 4)
    )
    shocks = generator(name, number).normal(0, 2, 300)
    series = signal.lfilter(_lag_polynomial(ma), past, shocks)[100:]
    for _ in range(differences):
        series = series.cumsum()
    new_model = partial(
        SARIMAX,
        series,
        order=(len(ar), differences, len(ma)),
        seasonal_order=(len(seasonal_ar), 0, 0, 4 if seasonal_ar else 0),
    )
    model = new_model()
    with warnings.catch_warnings(action="ignore"):  # it says when it falls back on zeros
        x0 = model.untransform_params(model.start_params)

    def fun(x):
        try:
            return -model.loglike(x, transformed=False)
        except np.linalg.LinAlgError:  # far out, a root rounds onto the unit circle
            return np.nan

    def gradient(x):
        return -model.score(x, transformed=False)

    # The score is taken by complex steps, with one run of the Kalman filter for each variable.
    return _likelihood(name, fun, gradient, x0, gradient_cost=x0.size, new_model=new_model)


def _logit(name, size, number):
    """1,000 cases, with a constant and correlated columns whose units differ up to 100 times."""
    from statsmodels.discrete.discrete_model import Logit

    rng = generator(name, number)
    columns = rng.normal(size=(1000, size - 1)) + 0.7 * rng.normal(size=(1000, 1))
    chances = special.expit(columns @ rng.normal(0, 1.5 / np.sqrt(size), size - 1) - 0.5)
    table = np.column_stack([np.ones(1000), columns * 10 ** rng.uniform(-1, 1, size - 1)])
    new_model = partial(Logit, rng.binomial(1, chances), table)
    model = new_model()
    return _likelihood(
        name,
        lambda x: -model.loglike(x),
        lambda x: -model.score(x),
        np.zeros(size),
        hessian=lambda x: -model.hessian(x),
        new_model=new_model,
    )


def _process(name, inputs, number):
    """A kernel's size, a length for each input and a noise level, from 80 noisy values."""
    from sklearn.gaussian_process import GaussianProcessRegressor, kernels

    rng = generator(name, number)
    points = rng.uniform(-1, 1, (80, inputs))
    waves = np.sin(points * np.geomspace(3, 0.5, inputs) + rng.uniform(0, np.pi, inputs))
    values = waves.sum(axis=1) + waves[:, 0] * waves[:, 1] + rng.normal(0, 0.1, 80)
    kernel = kernels.ConstantKernel() * kernels.RBF(np.ones(inputs)) + kernels.WhiteKernel()
    new_model = partial(GaussianProcessRegressor, kernel, normalize_y=True)
    model = new_model(optimizer=None).fit(points, values)
    return _likelihood(
        name,
        lambda x: -model.log_marginal_likelihood(x),
        lambda x: -model.log_marginal_likelihood(x, eval_gradient=True)[1],
        kernel.theta,
        kernel.bounds.T,
        new_model=new_model,
        data=(points, values),
    )


def _problem(name, variables, build, *settings, quick=False):
    return Problem(name, variables, partial(build, name, *settings), quick=quick)


def sarimax_problems():
    return [
        _problem("arma", 3, _sarimax, [0.7], [0.4], [], 0, quick=True),
        _problem("arima", 5, _sarimax, [0.9, -0.5], [0.5, 0.3], [], 1),
        _problem("seasonal", 5, _sarimax, [0.5, -0.3], [0.4], [0.6], 1),
    ]


def logit_problems():
    return [_problem(f"logit-{n}", n, _logit, n, quick=n == 5) for n in (5, 10, 20)]


def process_problems():
    return [_problem(f"inputs-{n}", n + 2, _process, n) for n in (2, 4, 8)]
