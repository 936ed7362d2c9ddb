"""Several objectives."""

import moocore
import numpy as np
import pandas as pd
import pytest
from scipy.optimize import NonlinearConstraint

import esmf
from esmf import Optimizer, Status, minimize_pareto
from tests.support import Watched, every_seed, pass_rate

BOX = [(0, 1)] * 3


def concave(x):
    """Its front is a quarter of the unit circle."""
    radius = 1 + (x[1] - 0.3) ** 2 + (x[2] - 0.6) ** 2
    return radius * np.cos(x[0] * np.pi / 2), radius * np.sin(x[0] * np.pi / 2)


def covered(values):
    """Return the share of the true front's hypervolume that `values` have."""
    return moocore.hypervolume(values, [1.1, 1.1]) / (1.21 - np.pi / 4)


@pytest.fixture(scope="module")
def result():
    limit = NonlinearConstraint(lambda x: x[0] - x[1], -np.inf, 0.6)
    names = {"names": list("abc"), "constraint_names": ["gap"], "objective_names": ["cost", "mass"]}
    return minimize_pareto(concave, None, BOX, limit, maxfev=70, rng=1, **names)


def test_the_result_is_every_feasible_point_that_no_other_beats(result):
    table = pd.DataFrame(result.history)
    feasible = table[table.feasible].sort_values("cost")
    wanted = feasible[moocore.is_nondominated(feasible[["cost", "mass"]].to_numpy())]
    np.testing.assert_array_equal(result.x, wanted[list("abc")])
    np.testing.assert_array_equal(result.fun, list(map(concave, result.x)))
    np.testing.assert_array_equal(result.constr[0][:, 0], result.x[:, 0] - result.x[:, 1])
    assert set(table.index[table.front]) == set(wanted.index)
    assert (result.status, result.nfev) == (Status.MAXFEV, 70)


def test_the_report_and_the_plot_use_the_names(result):
    text = result.report()
    assert all(part in text for part in ("best cost", "best mass", "most balanced", "gap"))
    assert text.startswith("Result\n  Every design below meets the limits.")
    assert len(repr(result).splitlines()) < 15
    (panel,) = esmf.plot.front(result).axes
    assert (panel.get_xlabel(), panel.get_ylabel()) == ("cost", "mass")
    np.testing.assert_array_equal(np.sort(panel.lines[-1].get_xdata()), result.fun[:, 0])
    with pytest.raises(ValueError, match=r"plot\.front"):
        esmf.plot.convergence(result)


@pytest.mark.parametrize(("units", "batch_size"), [([1, 1], 1), ([1e9, 1e-9], 1), ([1, 1], 8)])
@pass_rate(1, of=3)
def test_a_concave_front_is_covered_to_its_ends_in_any_units(units, batch_size, seed):
    found = minimize_pareto(
        lambda x: np.multiply(units, concave(x)),
        None,
        BOX,
        maxfev=90,
        rng=seed,
        batch_size=batch_size,
    )
    assert covered(found.fun / units) > 0.94
    assert (found.fun / units).min(0) == pytest.approx([0, 0], abs=1e-3)


@pass_rate(1, of=3)
def test_every_part_of_a_broken_front_is_found(seed):
    def broken(x):
        return x[0], 1 + x[1] - x[0] + 0.2 * np.sin(6 * np.pi * x[0])

    found = minimize_pareto(broken, [0.1, 0.9], BOX[:2], maxfev=80, rng=seed)
    assert np.histogram(found.fun[:, 0], [0, 0.33, 0.66, 1])[0].min() > 4


@pass_rate(1, of=4)
def test_with_no_budget_it_stops_once_the_front_no_longer_improves(seed):
    found = minimize_pareto(lambda x: (x[0] ** 2, (x[0] - 2) ** 2), [5], [(-9, 9)], rng=seed)
    assert (found.status, found.success) == (Status.CONVERGED, True)
    assert found.nfev < 300
    assert found.x[[0, -1], 0] == pytest.approx([0, 2], abs=0.02)


@pass_rate(1, of=3)
def test_objectives_that_do_not_conflict_give_their_common_optimum(seed):
    found = minimize_pareto(lambda x: [x @ x, 1 + 2 * x @ x], [1, 2], [(-3, 3)] * 2, rng=seed)
    assert found.success
    assert abs(found.x).max() < 1e-3


@pytest.mark.parametrize(("count", "gap"), [(3, 0.1), (4, 0.13)])
@pass_rate(1, of=3)
def test_more_objectives(count, gap, seed):
    corners = np.eye(count)[:, :3]
    found = minimize_pareto(lambda x: ((x - corners) ** 2).sum(1), None, BOX, maxfev=50, rng=seed)
    with every_seed():
        assert found.fun.shape[1] == count
        assert (
            sum(panel.get_visible() for panel in esmf.plot.front(found).axes)
            == count * (count - 1) / 2
        )
    assert found.fun.min(0).max() < gap


def test_a_small_discrete_space_gives_its_whole_front():
    def fun(x):
        return x[0] + [2, 0, 1][int(x[1])], (x[0] - 4) ** 2 + [0, 3, 9][int(x[1])]

    found = minimize_pareto(
        fun, None, [(0, 6), (0, 2)], integrality=True, categorical=[0, 1], rng=1
    )
    everything = np.array([fun([a, b]) for a in range(7) for b in range(3)], dtype=float)
    assert found.status is Status.EXHAUSTED
    assert found.fun.tolist() == sorted(moocore.filter_dominated(everything).tolist())


@pytest.mark.parametrize("failure", [np.nan, (0.0, 1e20), (np.inf, 0.0)])
@pass_rate(1, of=3)
def test_failures_stay_off_the_front(failure, seed):
    def fragile(x):
        return failure if x[1] > 0.45 else concave(x)

    assert covered(minimize_pareto(fragile, None, BOX, maxfev=90, rng=seed).fun) > 0.9


def test_an_infeasible_problem_has_an_empty_front_and_says_why():
    found = minimize_pareto(lambda x: (concave(x), [1 + x @ x]), None, BOX, rng=1)
    assert (found.status, found.x.shape, found.fun.shape) == (Status.INFEASIBLE, (0, 3), (0, 2))
    assert "violates" in found.report()


def test_a_checkpoint_resumes_and_reads_back(tmp_path):
    fun, path = Watched(concave), tmp_path / "front.esmf"
    for budget in 20, 40:
        resumed = minimize_pareto(fun, None, BOX, maxfev=budget, rng=1, checkpoint=path)
    assert fun.calls == 40
    np.testing.assert_array_equal(
        resumed.x, minimize_pareto(concave, None, BOX, maxfev=40, rng=1).x
    )
    np.testing.assert_array_equal(esmf.read_checkpoint(path).x, resumed.x)


def test_a_result_or_its_table_is_a_warm_start(result, tmp_path):
    pd.DataFrame(result.history).to_csv(path := tmp_path / "table.csv")
    limit = NonlinearConstraint(lambda x: x[0] - x[1], -np.inf, 0.6)
    names = {"names": list("abc"), "constraint_names": ["gap"], "objective_names": ["cost", "mass"]}
    for earlier in result, path:
        warm = minimize_pareto(concave, None, BOX, limit, maxfev=5, warm_start=earlier, **names)
        assert covered(warm.fun) > covered(result.fun) - 1e-12


def test_a_callback_gets_the_front_and_an_exception_carries_it():
    def stop(intermediate_result):
        if len(intermediate_result.x) > 5:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt) as stopped:
        minimize_pareto(concave, None, BOX, callback=stop, rng=1)
    assert len(stopped.value.esmf_result.x) == 6


@pass_rate(1, of=4)
def test_an_optimizer_goes_on_when_results_come_late_or_never(seed):
    optimizer = Optimizer(None, BOX, combine="pareto", rng=seed, batch_size=3)
    for _ in range(30):
        lost, *others = optimizer.ask(3)
        optimizer.cancel(lost) if optimizer.nfev % 8 else None
        for x in reversed(others):
            optimizer.tell(x, concave(x))
    assert covered(optimizer.result().fun) > 0.85


@pytest.mark.parametrize(
    ("fun", "options", "cure"),
    [
        (sum, {}, "use minimize_esmf"),
        (lambda x: (x[0], [x[1]]), {}, "use minimize_esmf"),
        (lambda x: np.ones(11), {}, "the limit is 10"),
        (concave, {"objective_names": list("abc")}, "objective_names"),
        (concave, {"noise": [1, 2, 3]}, "one for each objective"),
        (concave, {"f_target": 1}, "f_target"),
    ],
)
def test_a_mistake_gets_its_cure_within_one_evaluation(fun, options, cure):
    with pytest.raises(ValueError, match=cure):
        minimize_pareto(watched := Watched(fun), None, BOX, **options)
    assert watched.calls <= 1


def test_a_vectorized_function_may_return_its_two_objectives_as_a_pair():
    options = {"bounds": BOX, "maxfev": 24, "batch_size": 8, "rng": 1}
    together = minimize_pareto(concave, None, vectorized=True, **options)
    assert together.fun == pytest.approx(minimize_pareto(concave, None, **options).fun)


@pass_rate(1, of=4)
def test_offspring_are_not_lured_outside_by_a_huge_lead_there(seed):
    def lured(x):
        return x[0] - 100 * x[2] ** 2, 1 - x[0] + x[1] ** 2

    limit = NonlinearConstraint(lambda x: x[2], -np.inf, 0.1)
    history = minimize_pareto(lured, None, BOX, limit, maxfev=80, rng=seed).history
    assert np.median(history["x2"][history["phase"] == "offspring"]) < 0.2
