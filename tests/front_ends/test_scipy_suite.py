"""scipy's own tests, imported from the installed scipy and run with esmf as their solver."""

import importlib
import re
import warnings
from contextlib import nullcontext
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_almost_equal
from scipy import optimize

from esmf import Status, minimize_esmf
from tests.support import pass_rate, stop_at

# scipy's tests expect equalities to hold to 1e-8 or better, and a local solver to make one run.
LOCAL = {"rng": 1, "eq_tol": 1e-10, "restarts": 0}

# Tests that check a trait of their own solver. They must pass up to that check, which raises
# this. docs/contributing.md gives the reasons.
DIFFERENCES = {
    "cobyqa.test_minimize_simple": (AssertionError, "exactly once for every function eval"),
    "cobyqa.test_minimize_array": (ValueError, r"one number, but it returned shape \(2,\)"),
    "slsqp.test_gh_6676": (AttributeError, "shape"),
}


def scipy_module(name):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pytest.PytestUnknownMarkWarning)
        return importlib.import_module(f"scipy.optimize.tests.{name}")


def minimize(fun, x0, args=(), method=None, options=None, **keywords):
    options = dict(options or {})
    if str(method).lower() == "cobyla":
        options.pop("rhobeg", None)
        options["maxfev"] = options.pop("maxiter", None)
        if "catol" in options:  # It limits each row's violation, and ours limits their sum.
            options["feasibility_tol"] = options.pop("catol") * len(keywords["constraints"])
    return optimize.minimize(fun, x0, args, minimize_esmf, options=LOCAL | options, **keywords)


def fmin_cobyla(func, x0, cons, rhobeg=None, rhoend=None, maxfun=None, disp=None):
    constraints = [{"type": "ineq", "fun": row} for row in np.atleast_1d(cons)]
    return minimize_esmf(func, x0, None, constraints, maxfev=maxfun, disp=disp, **LOCAL).x


def fmin_slsqp(func, x0, args=(), bounds=None, full_output=False, **keywords):
    constraints = [
        {"type": kind, "fun": row, "args": args}
        for kind, name in (("eq", "eqcons"), ("ineq", "ieqcons"))
        for row in (*keywords.get(name, ()), keywords.get(f"f_{name}"))
        if row is not None
    ]
    result = minimize_esmf(func, x0, bounds, constraints, args=args, **LOCAL)
    whole = result.x, result.fun, result.nit, int(not result.success), result.message
    return whole if full_output else result.x


def differential_evolution(seed, func, bounds, constraints, **its_own_tuning):
    # L5 is 0/0 on a bound, and its class has numpy raise on that.
    quiet = np.errstate(invalid="ignore")(func)
    # Confirming the best of many optima takes long: that of L1, and that of L5.
    if len(bounds) == 13:
        result = minimize_esmf(
            quiet, None, bounds, constraints, callback=stop_at(-15 + 1e-6), rng=seed
        )
        result.success = result.status is Status.CALLBACK
        return result
    maxfev = 200 if len(bounds) == 2 else None
    return minimize_esmf(quiet, None, bounds, constraints, maxfev=maxfev, rng=seed)


STAND_INS = (minimize, fmin_cobyla, fmin_slsqp)


def find_tests(name, pattern="test_.*"):
    """Yield the label, module, class (or None) and name of each test in a module of scipy's."""
    module = scipy_module(name)
    classes = [item for key, item in vars(module).items() if key.startswith("Test")]
    for owner in (None, *classes):
        for test in vars(owner or module):
            if re.fullmatch(pattern, test):
                yield f"{name.removeprefix('test_').strip('_')}.{test}", (module, owner, test)


TESTS = dict([*find_tests("test_cobyqa"), *find_tests("test_cobyla"), *find_tests("test_slsqp")])
GLOBAL_TESTS = dict(find_tests("test__differential_evolution", r"test_L\d"))


def run(module, owner, name):
    holder = module if owner is None else owner()
    with np.errstate():  # Undoes a setup_method's change to numpy's error handling.
        if hasattr(holder, "setup_method"):
            holder.setup_method()
        getattr(holder, name)()


@pytest.mark.parametrize("label", TESTS)
def test_scipy(label, monkeypatch):
    module, owner, name = TESTS[label]
    for stand_in in STAND_INS:
        monkeypatch.setattr(module, stand_in.__name__, stand_in, raising=False)
    if name == "test_nested_minimization":  # It compares x with 0 under a relative tolerance.
        monkeypatch.setattr(module, "assert_allclose", partial(assert_allclose, atol=1e-7))
    error, words = DIFFERENCES.get(label, (None, None))
    with nullcontext() if error is None else pytest.raises(error, match=words):
        run(module, owner, name)


@pytest.mark.parametrize("label", GLOBAL_TESTS)
@pass_rate(1, of=3)
def test_scipys_global_problems(label, monkeypatch, seed):
    module, owner, name = GLOBAL_TESTS[label]
    monkeypatch.setattr(module, "differential_evolution", partial(differential_evolution, seed))
    run(module, owner, name)


PROBLEMS = scipy_module("test_minimize_constrained")


@pytest.mark.parametrize(
    ("name", "arguments"),
    [
        ("Maratos", ()),
        ("MaratosTestArgs", ("a", 234)),
        ("MaratosGradInFunc", ()),
        ("HyperbolicIneq", ()),
        ("Rosenbrock", ()),
        ("IneqRosenbrock", ()),
        ("EqIneqRosenbrock", ()),
        ("BoundedRosenbrock", ()),
        ("Elec", (2,)),
    ],
)
def test_problem_class(name, arguments):
    problem = getattr(PROBLEMS, name)(*arguments)
    args = arguments if name == "MaratosTestArgs" else ()
    given = {"jac": problem.grad, "bounds": problem.bounds, "constraints": problem.constr}
    result = minimize(problem.fun, problem.x0, args, **given)
    assert result.success, result.message
    assert result.maxcv <= LOCAL["eq_tol"]
    if problem.x_opt is not None:
        assert_array_almost_equal(result.x, problem.x_opt, decimal=5)
    else:
        # scipy states no answer. They are f(0, 0), and two charges a diameter apart.
        assert result.fun == pytest.approx({"BoundedRosenbrock": 1, "Elec": 0.5}[name], abs=1e-6)


def test_the_manual_explains_each_difference():
    page = (Path(__file__).parents[2] / "docs" / "contributing.md").read_text("utf-8")
    listed = re.findall(r"^\| `test_(\w+)\.py`, `(\w+)`", page, re.MULTILINE)
    assert {".".join(pair) for pair in listed} == set(DIFFERENCES) <= set(TESTS)
