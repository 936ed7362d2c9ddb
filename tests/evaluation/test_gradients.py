"""The user's gradients reach the engine, and a bad one never costs the values at its point."""

import multiprocessing
import pickle
import sys
import threading
import types
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, sparse
from scipy.optimize import LinearConstraint, NonlinearConstraint

import esmf
from esmf import Optimizer, minimize_esmf, minimize_pareto
from esmf.campaign.engine import Engine
from esmf.data import ledger
from tests.evaluation.clusters import cluster_client
from tests.evaluation.support import BOUNDS, X0, Recorder, assert_same, radius, valley

pytestmark = pytest.mark.filterwarnings("error")


def slope(x):
    bend = x[1] - x[0] * x[0]
    return np.array([-40 * bend * x[0] - 2 * (1 - x[0]), 20 * bend, 2 * x[2]])


def outward(x):
    return 2 * x


def ball(jac=outward, **keywords):
    return NonlinearConstraint(radius, -np.inf, 3.0, jac=jac, **keywords)


def solve(fun=valley, constraints=None, **options):
    defaults = {"rng": 1, "maxfev": 6, "restarts": "budget", "jac": slope}
    constraints = ball() if constraints is None else constraints
    return minimize_esmf(fun, X0, BOUNDS, constraints, **(defaults | options))


@pytest.fixture
def seen(monkeypatch):
    """The points that the engine has been given."""
    points, note = [], Engine.note

    def spy(engine, point, ticket):
        points.append(point)
        note(engine, point, ticket)

    monkeypatch.setattr(Engine, "note", spy)
    return points


@pytest.fixture
def doubt(monkeypatch):
    """The outputs whose gradients the engine will find wrong at its next point."""
    outputs, note = set(), Engine.note

    def spy(engine, point, ticket):
        engine.context.wrong_gradients.update(outputs)
        outputs.clear()
        note(engine, point, ticket)

    monkeypatch.setattr(Engine, "note", spy)
    return outputs


def assert_exact(points, known=(True, True)):
    assert points
    for point in points:
        x = X0 + 4 * point.u
        expected = np.where(np.c_[list(known)], [4 * slope(x), 4 * outward(x)], np.nan)
        assert_allclose(point.gradients, expected, atol=1e-9)


def test_the_chain_rule_agrees_with_differences(seen):
    def outputs(x):
        return np.array([np.prod(np.sin(x) + 2), x @ x, x[0] * x[1], np.sum(x**3)])

    def jacobian(x):
        return np.transpose([outputs(x + 1e-30j * e).imag / 1e-30 for e in np.eye(6)])

    x0, matrix = [0.3, 2.0, 1.0, 1.0, 3.0, 50.0], np.array([np.eye(6)[0], np.arange(1, 7)])
    constraints = [
        LinearConstraint(matrix, -np.inf, 1e4, keep_feasible=[True, False]),
        NonlinearConstraint(None, [1, -np.inf], [1, np.inf]),
        NonlinearConstraint(None, 0, np.inf),
    ]
    optimizer = Optimizer(
        x0,
        [(-1, 4), (0.1, 100), (1, 1), (0, 2), (0, 9), (None, None)],
        constraints,
        log_scale=[0, 1, 0, 0, 0, 0],
        categorical=[0, 0, 0, 1, 0, 0],
        integrality=[0, 0, 0, 0, 1, 0],
    )
    x = np.array([0.7, 5.0, 1.0, 2.0, 4.0, 40.0])
    values, rows = outputs(x), jacobian(x)
    optimizer.tell(
        x, values[0], [values[1:3], values[3]], jac=rows[0], constr_jac=[rows[1:3], rows[3]]
    )

    def watched(x):
        return np.insert(outputs(x)[[0, 1, 3]], 1, matrix[1] @ x)

    encode = optimizer._search._dispatcher.variables.encode
    for k, step in enumerate(1e-5 * np.eye(6)[[0, 1, 4, 5]]):
        run = (encode(x + step) - encode(x - step))[k]
        expected = (watched(x + step) - watched(x - step)) / run
        assert_allclose(seen[0].gradients[:, k], expected, rtol=1e-5)
    assert seen[0].gradients.shape == (4, 7)
    assert np.isnan(seen[0].gradients[:, 4:]).all()


@pytest.mark.parametrize("form", [list, np.atleast_2d, lambda row: sparse.csr_array([row])])
def test_every_form_of_a_gradient_is_read(seen, form):
    result = solve(constraints=ball(lambda x: form(outward(x))), jac=lambda x: form(slope(x)))
    assert_exact(seen)
    assert_array_equal(result.jac, slope(result.x))
    assert result.njev == result.nfev


def test_scipy_passes_on_a_returned_gradient_and_a_dicts_arguments(seen):
    inside = {
        "type": "eq",
        "fun": lambda x, size: radius(x) - size,
        "jac": lambda x, size: size * x,
        "args": (2,),
    }
    optimize.minimize(
        lambda x, k: (k * valley(x), k * slope(x)),
        X0,
        (1,),
        minimize_esmf,
        jac=True,
        bounds=BOUNDS,
        constraints=inside,
        options={"maxfev": 4},
    )
    assert_exact(seen)


def test_values_and_gradient_may_all_come_from_one_call(seen):
    joint = NonlinearConstraint(None, -np.inf, 3.0, jac=outward)
    solve(lambda x: ((valley(x), radius(x)), slope(x)), joint, jac=True)
    assert_exact(seen)


@pytest.mark.parametrize("none", [None, False, "2-point", "3-point", "cs"])
def test_no_gradient_gives_no_warning(seen, none):
    result = solve(constraints=[ball(none), LinearConstraint([1, 1, 1], -9, 9)], jac=none)
    assert all(point.gradients is None for point in seen)
    assert (result.jac, result.njev) == (None, 0)


def test_an_entry_that_is_not_finite_is_unknown(seen):
    solve(constraints=ball(lambda x: np.nan), jac=lambda x: [np.inf, np.nan, 2 * x[2]], maxfev=1)
    assert_array_equal(seen[0].gradients, [[np.nan, np.nan, 4], [np.nan] * 3])


@pytest.mark.parametrize("on_error", ["raise", "skip"])
def test_a_gradient_that_gives_nothing_warns_once_and_costs_nothing(on_error):
    with pytest.warns(RuntimeWarning) as caught:
        result = solve(constraints=ball(lambda x: None), jac=lambda x: 1 / 0, on_error=on_error)
    first, second = (str(each.message) for each in caught)
    assert first.startswith("jac raised ZeroDivisionError('division by zero') at x = [-1.2,")
    assert second.startswith("The jac of constraints[0] returned None.")
    assert caught[0].filename == __file__
    assert_same(result, solve(constraints=ball(None), jac=None))


def test_no_gradient_is_called_where_a_point_failed_or_was_barred():
    barred = NonlinearConstraint(radius, 50, 60, jac=pytest.fail, keep_feasible=True)
    solve(constraints=barred, jac=pytest.fail)
    solve(lambda x: np.nan, ball(pytest.fail), jac=pytest.fail)
    solve(lambda x: np.nan, ball(pytest.fail), jac=True)
    solve(lambda x: (1.0, [np.nan]), (), jac=pytest.fail)
    failing = NonlinearConstraint(lambda x: [0, np.nan], -1, 1, jac=pytest.fail)
    solve(constraints=failing, jac=pytest.fail)


@pytest.mark.parametrize("options", [{}, {"batch_size": 3}, {"asynchronous": True}])
def test_a_wrong_shape_gets_one_warning_and_costs_nothing(options):
    pair = NonlinearConstraint(lambda x: x[:2], -9, 9, jac=lambda x: np.eye(3, 2))
    fun, cure = Recorder(), r"jac of constraints\[0\].*\(2, 3\).*Transpose"
    with pytest.warns(RuntimeWarning, match=cure) as caught:
        result = solve(fun, pair, **options)
    assert (len(caught), result.nfev, len(fun.points)) == (1, 6, 6)


def test_a_vector_of_objectives_uses_only_the_gradients_of_the_constraints(seen):
    with pytest.warns(RuntimeWarning, match="With combine, the jac of fun is ignored"):
        result = solve(lambda x: (x - 1, np.eye(3)), combine="squares", jac=True)
    assert_exact(seen, known=(False, True))
    assert result.jac is None
    with pytest.warns(RuntimeWarning, match="With several objectives"):
        minimize_pareto(lambda x: x[:2], X0, BOUNDS, ball(), jac=pytest.fail, maxfev=4)


def test_a_vectorized_search_takes_both_kinds(seen):
    solve(vectorized=True)
    solve(lambda x: (valley(x), slope(x)), vectorized=True, jac=True)
    assert_exact(seen)
    with pytest.warns(RuntimeWarning, match=r"shape of x, \(n, S\) = \(3, 6\)"):
        assert solve(lambda x: (valley(x), slope(x).T), vectorized=True, jac=True).nfev == 6


class Model:
    """Its gradient is that of its last run, as an adjoint solver's is."""

    def run(self, x):
        self.x = x
        return valley(x)

    def adjoint(self, x):
        return slope(self.x)


def locked():
    lock = threading.Lock()
    return lambda x: lock and outward(x)


class Unloadable:
    def __call__(self, x):
        return outward(x)

    def __reduce__(self):
        return int, ("no number",)


def test_our_own_workers_keep_a_shared_model_and_do_without_what_cannot_be_pickled(seen):
    model = Model()
    with pytest.warns(RuntimeWarning, match=r"constraints\[0\] cannot be pickled"):
        solve(model.run, ball(locked()), jac=lambda x: model.adjoint(x), eval_timeout=60)
    assert_exact(seen, known=(True, False))


def test_our_own_workers_do_without_what_they_cannot_load():
    with pytest.warns(RuntimeWarning, match="cannot be loaded in another process"):
        result = solve(constraints=ball(Unloadable()), jac=None, eval_timeout=60)
    assert (result.nfev, result.nfail) == (6, 0)


@pytest.mark.skipif(sys.platform != "linux", reason="Only a forked worker starts quickly.")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_an_executor_with_plain_pickle(seen, monkeypatch):
    model = Model()
    with ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as pool:
        solve(model.run, ball(lambda x: 2 * x), jac=model.adjoint, workers=pool)
        assert_exact(seen)
        with pytest.warns(RuntimeWarning, match="cannot be pickled"):
            assert solve(constraints=ball(locked()), workers=pool).njev == 6
        # The worker has started already, so it lacks this module.
        module = types.ModuleType("only_here")
        exec("def jac(x): return x", vars(module))
        monkeypatch.setitem(sys.modules, "only_here", module)
        with pytest.warns(RuntimeWarning, match="jac cannot be loaded"):
            assert solve(jac=module.jac, workers=pool).nfail == 0


def test_threads_need_no_pickle(seen):
    with ThreadPoolExecutor(2) as pool:
        solve(constraints=ball(locked()), workers=pool, asynchronous=True)
    assert_exact(seen)


@pytest.mark.filterwarnings("default")
def test_dask(seen, tmp_path):
    model = Model()
    with (
        cluster_client(tmp_path, workers=1) as client,
        pytest.warns(RuntimeWarning, match="cannot be pickled"),
    ):
        solve(model.run, ball(locked()), jac=lambda x: model.adjoint(x), workers=client)
    assert_exact(seen, known=(True, False))


@pytest.mark.parametrize("asynchronous", [False, True])
def test_a_resumed_search_gets_the_same_gradients(seen, tmp_path, asynchronous):
    options = {"maxfev": 12, "asynchronous": asynchronous}
    whole, path = solve(**options), tmp_path / "log"
    with pytest.raises(KeyboardInterrupt):
        solve(Recorder(7, KeyboardInterrupt), checkpoint=path, **options)
    assert_same(solve(Recorder(), checkpoint=path, **options), whole)
    assert_array_equal([p.gradients for p in seen[-12:]], [p.gradients for p in seen[:12]])
    assert_array_equal(esmf.read_checkpoint(path).jac, whole.jac)


def test_a_checkpoint_goes_on_when_gradients_are_given_or_dropped(tmp_path):
    fun, path = Recorder(), tmp_path / "log"
    solve(fun, ball(None), jac=None, checkpoint=path, maxfev=3)
    assert solve(fun, checkpoint=path, maxfev=5).njev == 2
    assert solve(fun, ball(None), jac=None, checkpoint=path, maxfev=7).njev == 2
    assert len(fun.points) == 7


def tell(optimizer, count=1, **keywords):
    for _ in range(count):
        x = optimizer.ask()
        given = {"jac": slope(x), "constr_jac": outward(x)} | keywords
        optimizer.tell(x, valley(x), radius(x), **given)
    return optimizer


def test_a_copy_of_an_optimizer_gets_the_gradients_that_the_ledger_forgot(
    seen, tmp_path, monkeypatch
):
    monkeypatch.setattr(ledger, "JACOBIAN_BYTES", 3 * 24)
    optimizer = tell(Optimizer(X0, BOUNDS, ball(), rng=1), 10)
    kept = optimizer._search.ledger
    assert sum(each.gradients.constr_jac is not None for each in kept.evaluations) == 3
    assert kept.best.gradients.constr_jac is not None
    optimizer.save(tmp_path / "saved")
    loaded = Optimizer.load(tmp_path / "saved")
    assert_array_equal(loaded.result().jac, slope(optimizer.result().x))
    assert_array_equal(loaded.ask(), optimizer.ask())
    assert pickle.loads(pickle.dumps(loaded)).nfev == 10
    assert len(seen) == 30
    assert_exact(seen)


def test_undeclared_values_may_have_gradients_row_by_row(seen):
    optimizer = Optimizer(X0, BOUNDS)
    optimizer.tell(X0, 1.0, [-1.0, -2.0], constr_jac=[None, [1, 2, 3]])
    assert_array_equal(seen[0].gradients, [[np.nan] * 3, [np.nan] * 3, [4, 8, 12]])


def test_tell_keeps_the_values_beside_a_wrong_shape():
    optimizer = Optimizer(X0, BOUNDS, ball())
    with pytest.raises(ValueError, match=r"jac has shape \(2,\).*do not tell them again"):
        tell(optimizer, jac=[1, 2])
    assert pickle.loads(pickle.dumps(optimizer)).nfev == 1
    optimizer.tell(optimizer.ask(), np.nan, jac=[1, 2])


def test_a_gradient_is_dropped_if_its_point_is_recorded_elsewhere(seen):
    optimizer = Optimizer([0.0], [(0, 2 / 3)])
    optimizer.tell([0.6667], 1.0, jac=[1.0])
    assert optimizer.result().x == 2 / 3
    assert (seen[0].gradients, optimizer.result().jac) == (None, None)


def test_wrong_gradients_are_named_in_one_warning(doubt):
    doubt.update({0, 1})
    free = NonlinearConstraint(radius, -np.inf, np.inf, jac=pytest.fail)
    with pytest.warns(RuntimeWarning, match="gradients of fun and mass disagree") as caught:
        result = solve(constraints=[free, ball()], constraint_names=["free", "mass"])
    assert len(caught) == 1
    assert str(caught[0].message) in result.message
    assert result.jac is None


def test_tell_warns_once_for_each_output_even_with_a_new_engine(doubt):
    optimizer = Optimizer(X0, BOUNDS, ball(), rng=1)
    for output, name in enumerate(["fun", r"constraints\[0\]"]):
        doubt.add(output)
        with pytest.warns(RuntimeWarning, match=f"The gradient of {name} disagrees with its"):
            tell(optimizer)
        tell(optimizer)
    assert "gradients of fun and" in tell(optimizer, error=0.1).result().message


def test_basinhopping_counts_the_gradients():
    local = {"method": minimize_esmf, "jac": slope, "options": {"maxfev": 5}}
    result = optimize.basinhopping(valley, X0, 2, minimizer_kwargs=local)
    assert result.njev == result.nfev
