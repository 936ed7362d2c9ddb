"""Fits by statsmodels and scikit-learn, with their own optimisers or with esmf in their place.

The library's own ``fit`` runs, and passes on whatever it usually does: its start, its derivatives
and its limit on iterations. Only the model's likelihood and derivatives go through the meter.
"""

import warnings

import esmf


class _Esmf:
    """`minimize_esmf` with a seed and options. It keeps the result, which a library would drop."""

    def __init__(self, seed, options):
        self._options = {"rng": seed} | options
        self.result = None

    def __call__(self, *arguments, **given):
        self.result = esmf.minimize_esmf(*arguments, **given | self._options)
        return self.result


def _fit_in_statsmodels(meter, **settings):
    case = meter.case
    model = case.new_model()
    model.loglike = lambda x, *flags: -meter.fun(x)
    model.score = lambda x, *flags: -meter.gradient(x)
    if case.hessian:
        model.hessian = lambda x, *flags: -meter.derivative(case.hessian, x)
    with warnings.catch_warnings(action="ignore"):  # statsmodels turns its own back on
        if hasattr(model, "untransform_params"):
            # A state space model's full results would call the likelihood for standard errors.
            return model.untransform_params(model.fit(disp=False, return_params=True, **settings))
        return model.fit(disp=False, **settings).params


def statsmodels_default(meter, x0, seed):
    """L-BFGS-B by differences for SARIMAX, and Newton's method for Logit."""
    meter.recommended = _fit_in_statsmodels(meter)


def esmf_in_statsmodels(meter, x0, seed, **options):
    method = _Esmf(seed, options)
    meter.recommended = _fit_in_statsmodels(meter, method="minimize", min_method=method)
    return method.result


def _fit_in_sklearn(meter, **settings):
    def log_marginal_likelihood(theta, eval_gradient=False, clone_kernel=True):
        value = -meter.fun(theta)
        return (value, -meter.gradient(theta)) if eval_gradient else value

    model = meter.case.new_model(**settings)
    model.log_marginal_likelihood = log_marginal_likelihood
    # The kernel keeps exponentials, so a value on a bound can come back a rounding error outside.
    return model.fit(*meter.case.data).kernel_.theta.clip(meter.case.lower, meter.case.upper)


def sklearn_default(meter, x0, seed):
    """L-BFGS-B with exact gradients."""
    meter.recommended = _fit_in_sklearn(meter)


def esmf_in_sklearn(meter, x0, seed, **options):
    method = _Esmf(seed, options)

    def optimizer(value_and_gradient, theta, bounds):
        result = method(value_and_gradient, theta, bounds, jac=True)
        return result.x, result.fun

    meter.recommended = _fit_in_sklearn(meter, optimizer=optimizer)
    return method.result
