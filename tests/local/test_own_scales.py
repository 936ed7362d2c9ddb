"""Starts that say nothing true of a variable's scale: known to many digits, or on a plateau."""

import numpy as np
import pytest
from scipy.optimize import curve_fit

from esmf import minimize_esmf
from tests.support import bowl, one_run, pass_rate


def peak(t, height, centre, width, base):
    return height * np.exp(-(((t - centre) / width) ** 2)) + base


@pytest.mark.parametrize("epoch", [1.7e9, -2.4e6])
@pass_rate(2, of=4)
def test_a_peak_is_fitted_on_an_axis_of_large_times(epoch, seed):
    times = 5.0 * np.arange(120)
    data = peak(times, 2, 310, 45, 0.5) + 0.02 * np.sin(7.3 * np.arange(120))
    result = minimize_esmf(
        lambda p: peak(epoch + times, *p) - data,
        [1.5, epoch + 291, 60, 0.4],
        combine="squares",
        maxfev=200,
        rng=seed,
    )
    best, covariance = curve_fit(peak, times, data, [1.5, 290, 60, 0.4])
    assert result.fun == pytest.approx(np.sum((peak(times, *best) - data) ** 2), rel=1e-4)
    assert result.x_error == pytest.approx(np.sqrt(covariance.diagonal()), rel=0.1)


def test_a_fine_start_on_a_wide_slope_costs_one_more_probe():
    rough, fine = (one_run(bowl(3e5), [x0, 1.0]).history["phase"] for x0 in (1.2e5, 123456.7))
    assert (fine == "probe").sum() == (rough == "probe").sum() + 1


@pytest.mark.parametrize("combine", [None, "squares"])
@pass_rate(2, of=5)
def test_a_time_constant_is_found_decades_beyond_its_start(combine, seed):
    times = np.linspace(60, 3000, 30)

    @np.errstate(all="ignore")
    def misfit(p):
        residuals = p[2] + (p[0] - p[2]) * np.exp(-times / p[1]) - 20 - 70 * np.exp(-times / 900)
        return residuals if combine else residuals @ residuals

    assert minimize_esmf(misfit, np.ones(3), combine=combine, rng=seed).fun < 1e-8
