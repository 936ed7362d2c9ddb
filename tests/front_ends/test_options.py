import numpy as np
import pytest

from esmf import Optimizer, minimize_esmf


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"popsiz": 9}, "Unknown option 'popsiz'. Did you mean 'popsize'"),
        ({"random_state": 1}, "Did you mean 'rng'"),
        ({"catol": 1e-6}, "Did you mean 'feasibility_tol'"),
        ({"timeout": 60}, "Did you mean 'maxtime'"),
        ({"zzz": 1}, "Unknown option 'zzz'. Choose from maxfev"),
        ({"maxfev": 0}, "maxfev must be a whole number, 1 or more"),
        ({"maxfev": 2.5}, "maxfev must be a whole number"),
        ({"maxfev": "9"}, "maxfev must be a whole number"),
        ({"maxiter": -1}, "maxiter must be a whole number, 0 or more"),
        ({"maxtime": 0}, "maxtime must be a positive number"),
        ({"f_target": np.nan}, "f_target must be a finite number"),
        ({"tol": -1e-9}, "tol must be zero or positive"),
        ({"eq_tol": [0, -1]}, "eq_tol must be zero or positive"),
        ({"eq_tol": []}, "eq_tol must be zero or positive"),
        ({"feasibility_tol": np.inf}, "feasibility_tol must be zero or positive"),
        ({"preset": "fast"}, "preset must be 'default' or 'paper'"),
        ({"restarts": "many"}, "restarts.*must be 'auto' or 'budget'"),
        ({"restarts": -1}, "restarts must be a whole number"),
        ({"sigma0": 0}, "sigma0 must be a positive number"),
        ({"popsize": 1}, "popsize must be a whole number, 2 or more"),
        ({"batch_size": 0}, "batch_size must be a whole number, 1 or more"),
        ({"penalty": -1}, "penalty must be a positive number"),
        ({"violation_factor": 1}, "violation_factor must be above 1"),
        ({"beta": 1}, "beta must be between 0 and 1"),
        ({"forcing": 0}, "forcing must be a positive number"),
        ({"violation_norm": "l2"}, "violation_norm must be 'l1' or 'squared'"),
        ({"unrelaxable": "clip"}, "unrelaxable must be 'projection' or 'barrier'"),
        ({"rng": 1, "seed": 1}, "give only one"),
        ({"rng": -1}, "rng must be a non-negative integer"),
        ({"seed": "a"}, "seed must be a non-negative integer"),
    ],
)
def test_a_bad_option_is_named_with_its_cure_at_both_doors(options, words):
    with pytest.raises((TypeError, ValueError), match=words):
        minimize_esmf(pytest.fail, [0], **options)
    with pytest.raises((TypeError, ValueError), match=words):
        Optimizer([0], **options)


def test_a_count_may_be_a_whole_float_or_a_numpy_integer():
    options = {"maxfev": 1e1, "popsize": np.int8(4), "restarts": "budget", "rng": np.int64(1)}
    assert minimize_esmf(np.sum, [0, 0], **options).nfev == 10
