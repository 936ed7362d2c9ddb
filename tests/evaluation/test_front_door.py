"""`minimize_esmf` as scipy and its outer solvers call it."""

import functools
import inspect
import warnings

import numpy as np
import pytest
from scipy import optimize
from scipy.optimize import LinearConstraint, NonlinearConstraint

from esmf import Optimizer, Status, minimize_esmf
from esmf.options import OPTION_NAMES
from tests.evaluation.support import BALL, BOUNDS, X0, Recorder, assert_same, radius, solve, valley


def bowl(x, centre=0.3):
    return np.sum((x - centre) ** 2)


def test_every_option_is_a_documented_keyword():
    keywords = set(inspect.signature(minimize_esmf).parameters) - {"unknown"}
    headings = [
        line.split(" : ")[0] for line in minimize_esmf.__doc__.splitlines() if " : " in line
    ]
    # Other front ends set the rest.
    options = {name for name in OPTION_NAMES if name[0] != "_"} - {"objective_names"}
    assert options <= keywords <= set(" ".join(headings).replace(",", " ").split())


@pytest.mark.filterwarnings("ignore:minimize_esmf uses no second derivatives")
def test_as_scipy_method_with_args_tol_and_derivatives():
    result = optimize.minimize(
        bowl,
        np.zeros(2, np.float32),
        args=(0.5,),
        method=minimize_esmf,
        jac=lambda x, centre: 2 * (x - centre),
        hess=pytest.fail,
        tol=1e-5,
        options={"rng": 1, "restarts": 0},
    )
    assert result.success
    np.testing.assert_allclose(result.x, 0.5, atol=1e-3)


@pytest.mark.parametrize("name", ["hess", "hessp"])
def test_each_second_derivative_gets_a_warning(name):
    with pytest.warns(RuntimeWarning, match=f"so {name} is ignored"):
        solve(maxfev=2, **{name: pytest.fail})


def test_scipys_cache_around_a_returned_gradient_hides_nothing(tmp_path):
    def first(x):
        return radius(x), 2 * x

    def second(x):
        return -radius(x), -2 * x

    def through_scipy(fun):
        options = {"rng": 1, "maxfev": 40, "restarts": "budget", "checkpoint": tmp_path / "log"}
        return optimize.minimize(fun, X0, (), minimize_esmf, True, bounds=BOUNDS, options=options)

    assert_same(solve(first, (), jac=True), solve(radius, (), jac=lambda x: 2 * x))
    assert_same(through_scipy(first), solve(first, (), jac=True))
    with pytest.raises(ValueError, match="different problem"):
        through_scipy(second)


def test_it_is_the_same_search_as_ask_and_tell():
    optimizer = Optimizer(X0, BOUNDS, BALL, rng=1, maxfev=40, restarts="budget", batch_size=3)
    while not optimizer.done:
        for x in optimizer.ask(3):
            optimizer.tell(x, valley(x), radius(x))
    assert_same(solve(batch_size=3), optimizer.result())


def test_as_the_local_solver_of_basinhopping():
    local = {"method": minimize_esmf, "bounds": [(0, 1)], "options": {"rng": 1, "restarts": 0}}
    result = optimize.basinhopping(bowl, [0.9], 2, stepsize=3, minimizer_kwargs=local, rng=1)
    assert result.x == pytest.approx([0.3], abs=1e-4)


def test_as_the_polish_of_differential_evolution():
    polish = functools.partial(minimize_esmf, rng=1, restarts=0)
    line = LinearConstraint([[1, 1]], 1, np.inf)
    result = optimize.differential_evolution(
        bowl, [(0, 1)] * 2, constraints=line, maxiter=1, polish=polish, rng=1
    )
    assert result.fun == pytest.approx(0.08, abs=1e-5)


def test_as_the_local_solver_of_shgo():
    local = functools.partial(minimize_esmf, tol=1e-6, restarts=0, rng=1)
    local.lower = lambda: "_custom"
    result = optimize.shgo(bowl, [(-1, 1)] * 2, minimizer_kwargs={"method": local})
    np.testing.assert_allclose(result.x, 0.3, atol=1e-3)
    # With a `lower` of its own, lmfit.minimize would silently run Nelder-Mead instead.
    assert not hasattr(minimize_esmf, "lower")


def test_both_callbacks_see_each_iteration_and_can_do_no_harm():
    seen, points = [], []

    def spoil(xk):
        points.append(xk.copy())
        xk[:] = np.nan

    result = solve(maxfev=80, callback=lambda intermediate_result: seen.append(intermediate_result))
    assert_same(solve(maxfev=80, callback=spoil), result)
    assert (np.diff([0] + [state.nit for state in seen]) > 0).all()
    assert seen[-1].nit == result.nit
    assert all(state.fun == valley(state.x) for state in seen)
    np.testing.assert_array_equal(points, [state.x for state in seen])


def test_stop_iteration_ends_the_search_only_from_the_callback():
    result = solve(maxfev=500, callback=lambda x: next(iter(())))
    assert (result.status, result.success) == (Status.CALLBACK, False)
    assert result.nfev < 500
    with pytest.raises(StopIteration):
        solve(Recorder(3, StopIteration()))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"max_fev": 3}, "Did you mean 'maxfev'"),
        ({"worker": 2}, "Did you mean 'workers'"),
        ({"maxfev": None}, "Give maxfev"),
        ({"on_error": "ignore"}, "on_error must be"),
        ({"workers": 0}, "workers must be"),
        ({"workers": "4"}, "workers must be"),
        ({"workers": lambda f, items: None}, "workers must act like map"),
        ({"eval_timeout": 0}, "eval_timeout must be"),
        ({"eval_timeout": 1, "vectorized": True}, "drop vectorized"),
        ({"callback": 3}, "callback must be"),
        ({"checkpoint": True}, "checkpoint must be"),
        ({"warm_start": 3}, "warm_start must be"),
        ({"warm_start": [([0, 0], 1.0, 1.0)]}, r"warm_start\[0\].*shape \(3,\)"),
        ({"constraints": NonlinearConstraint(None, 0, 1, keep_feasible=True)}, "of its own"),
    ],
)
def test_bad_input_is_refused_before_any_evaluation(options, words):
    fun = Recorder()
    with pytest.raises((TypeError, ValueError), match=words):
        solve(fun, **options)
    assert not fun.points


def test_constraints_may_be_an_iterator():
    assert_same(solve(constraints=iter([BALL])), solve())


def test_functions_may_change_x_and_reuse_their_output():
    shared = np.zeros(1)

    def careless(function):
        def call(x):
            shared[0] = function(x)
            x[:] = 99
            return shared

        return call

    assert_same(
        solve(careless(valley), NonlinearConstraint(careless(radius), -np.inf, 1.5)), solve()
    )


def test_nothing_is_called_behind_a_violated_or_failed_keep_feasible_row():
    def half_failing(x):
        return [np.nan if x[2] > 1 else radius(x), 5.0]

    first, second, fun, ordinary = Recorder(), Recorder(), Recorder(), Recorder()
    constraints = [
        NonlinearConstraint(ordinary, -np.inf, 50),
        NonlinearConstraint(
            lambda x: (first(x), half_failing(x))[1], -np.inf, 1.5, keep_feasible=[True, False]
        ),
        NonlinearConstraint(lambda x: (second(x), x[1])[1], 0, np.inf, keep_feasible=True),
    ]
    result = solve(fun, constraints, maxfev=150)
    allowed = [x for x in first.points if radius(x) <= 1.5 and x[2] <= 1 and x[1] >= 0]
    assert len(first.points) == len(second.points) == result.nfev
    assert fun.points == ordinary.points == allowed
    assert 0 < len(allowed) < result.nfev


def test_a_keep_feasible_equality_admits_points_within_eq_tol():
    fun = Recorder()
    near = NonlinearConstraint(lambda x: x[2], 0.45, 0.45, keep_feasible=True)
    solve(fun, near, eq_tol=0.1)
    assert fun.points[0] == tuple(X0)
    assert all(abs(x[2] - 0.45) <= 0.1 for x in fun.points)


def test_one_simulation_may_give_objective_and_constraints():
    declared = NonlinearConstraint(None, -np.inf, 1.5)
    assert_same(solve(lambda x: (valley(x), radius(x)), declared), solve())

    below_zero = NonlinearConstraint(lambda x: x[:2], -np.inf, 0)
    assert_same(solve(lambda x: (valley(x), x[:2]), ()), solve(valley, below_zero))

    several = [declared, BALL, NonlinearConstraint(None, -np.inf, 0)]
    joint = solve(lambda x: (valley(x), [radius(x), x[:2]]), several)
    assert_same(joint, solve(valley, [BALL, BALL, below_zero]))


@pytest.mark.parametrize("declared", [(), NonlinearConstraint(None, -np.inf, 0)])
def test_a_joint_simulation_may_fail_with_a_lone_nan(declared):
    result = solve(lambda x: np.nan if list(x) == X0 else (valley(x), x[:2]), declared)
    assert (result.nfail, result.constr[0].size) == (1, 2)


@pytest.mark.parametrize(
    ("fun", "constraints", "words"),
    [
        (lambda x: None, (), "fun returned None"),
        (valley, [BALL, NonlinearConstraint(lambda x: None, 0, 1)], r"\[1\] returned None"),
        (lambda x: x, (), "one number"),
        (lambda x: [1.0, [2.0]], (), r"the list .* return a tuple \(f, c\)"),
        (valley, NonlinearConstraint(None, 0, 1), r"must return a tuple \(f, c\)"),
        (lambda x: (1.0, 2.0), BALL, r"Add NonlinearConstraint\(None"),
        (lambda x: (1.0, 2.0), [NonlinearConstraint(None, 0, 1)] * 2, "one item for each"),
    ],
)
def test_a_wrong_output_is_an_error_even_when_errors_are_skipped(fun, constraints, words):
    with pytest.raises((TypeError, ValueError), match=words):
        solve(fun, constraints, on_error="skip")


def test_a_search_is_silent_and_leaves_global_state_alone(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    state, filters = np.random.get_state(), list(warnings.filters)  # noqa: NPY002
    solve(rng=None)
    np.testing.assert_equal(np.random.get_state(), state)  # noqa: NPY002
    assert warnings.filters == filters
    assert capsys.readouterr() == ("", "")
    assert not list(tmp_path.iterdir())


def test_disp_shows_the_count_value_violation_and_phase(capsys):
    result = solve(disp=True, batch_size=4, constraints=())
    last = capsys.readouterr().err.split("\r")[-1]
    phase = result.history["phase"][-1]
    assert "40/40" in last
    assert f"best={result.fun:.8g}, maxcv=0, phase={phase}" in last
