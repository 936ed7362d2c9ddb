"""Designs that meet their limits within their tolerances."""

import itertools
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy.optimize import LinearConstraint, NonlinearConstraint

from esmf import Status, minimize_esmf, minimize_pareto, read_checkpoint, testproblems
from tests.support import every_seed, pass_rate

pytestmark = pytest.mark.filterwarnings("error")
BOX = [(0.1, 10)] * 2
AREA = NonlinearConstraint(lambda x: x[0] * x[1], 4, np.inf)


def solve(seed=1, **options):
    """The nominal optimum is (2, 2)."""
    return minimize_esmf(np.sum, [5, 6], BOX, AREA, **{"rng": seed, "x_tolerance": "1%"} | options)


@pytest.mark.parametrize(
    ("tolerance", "best"),
    [("1%", [2 / 0.99] * 2), (0.1, [2.1, 2.1]), ([None, " ±0.5 % "], [2 / 0.995**0.5] * 2)],
)
@pass_rate(2, of=3)
def test_the_result_has_the_worst_deviation_and_the_cost(tolerance, best, seed):
    result = solve(seed, x_tolerance=tolerance)
    found, history = result.tolerances, result.history
    with every_seed():
        assert found.are_met
        ((worst_x,),), ((worst,),) = found.worst_x, found.worst_constr
        assert 4 <= worst == worst_x.prod() < result.constr[0][0] == result.x.prod()
        (k,) = np.flatnonzero((history["x0"] == worst_x[0]) & (history["x1"] == worst_x[1]))
        assert history["phase"][k] == "deviation"
        assert len({*zip(history["x0"], history["x1"], strict=True)}) == result.nfev
    assert result.success
    assert result.fun == pytest.approx(sum(best), rel=2e-3)
    assert found.cost == pytest.approx(result.fun - 4, abs=1e-5)
    assert result.multipliers[0] == pytest.approx(-0.5, rel=0.1)


@pass_rate(2, of=3)
def test_a_welded_beam_holds_at_every_corner_for_few_evaluations(seed):
    beam = testproblems.get("WBD")
    call = beam.fun, None, beam.bounds, beam.constraints
    result = minimize_esmf(*call, rng=seed, x_tolerance="1%")
    corners = result.x * (1 + 0.01 * np.array([*itertools.product((-1, 1), repeat=4)]))
    with every_seed():
        assert max(beam.constraints[0].fun(x).max() for x in corners) <= 0
    assert result.fun < 1.06 * beam.best_value
    assert result.nfev < 2.5 * minimize_esmf(*call, rng=seed).nfev


@pass_rate(2, of=4)
def test_a_response_that_rises_on_both_sides_of_a_resonance(seed):
    def mismatch(x):
        """Raising x[2] gains, but makes the match to x[0] = x[1] sharper."""
        return 1 + (20 * x[2] * (x[0] - x[1])) ** 2

    limit, box = NonlinearConstraint(mismatch, 0, 2), [(0.5, 1.5), (0.5, 1.5), (1, 20)]
    tolerance = [0.005, 0.005, 0]
    result = minimize_esmf(
        lambda x: (x[0] - 1) ** 2 - x[2], None, box, limit, rng=seed, x_tolerance=tolerance
    )
    corners = result.x + tolerance * np.array([*itertools.product((-1, 1), repeat=3)])
    with every_seed():
        assert not result.tolerances.are_met or max(map(mismatch, corners)) <= 2
    assert result.tolerances.are_met
    assert result.x[2] == pytest.approx(5, rel=0.02)
    assert result.nfev < 1500


@pass_rate(2, of=4)
def test_a_peak_inside_the_tolerance_is_found(seed):
    def amplitude(x):
        return x[1] / (1 + ((x[0] - 1.03) / 0.04) ** 2)

    limit, box = NonlinearConstraint(amplitude, -np.inf, 1), [(0.9, 1.1), (0, 5)]
    result = minimize_esmf(
        lambda x: 1e3 * (x[0] - 1) ** 2 - x[1], None, box, limit, rng=seed, x_tolerance=[0.08, 0]
    )
    along = result.x[0] + np.linspace(-0.08, 0.08, 2001)
    assert amplitude([along, result.x[1]]).max() <= 1 + 1e-4
    assert result.x[1] > 0.99


@pass_rate(3, of=4)
def test_a_curved_response_is_checked_at_every_corner(seed):
    corner = np.array([1, -1, -1, 1, -1])

    def load(x):
        """The slopes point away from the corner, near which alone the last term adds anything."""
        off = (x[1:] - 1) / 0.1
        return x[0] + 0.02 * (off - corner) @ (off - corner) + max(off @ corner - 4, 0)

    box, tolerance = [(0, 5)] + [(0.9, 1.1001)] * 5, np.array([0] + [0.1] * 5)
    limit = NonlinearConstraint(load, -np.inf, 3)
    options = {"rng": seed, "restarts": 0, "x_tolerance": tolerance}
    result = minimize_esmf(lambda x: -x[0], None, box, limit, **options)
    corners = result.x + tolerance * np.array([*itertools.product((-1, 1), repeat=6)])
    seen = np.column_stack([result.history[f"x{i}"] for i in range(6)])
    with every_seed():
        assert abs(seen[:, None] - corners).max(2).min(0).max() < 1e-12
        assert not result.tolerances.are_met or max(map(load, corners)) <= 3
    assert result.tolerances.are_met
    assert result.x[0] == pytest.approx(2, abs=0.02)
    assert result.tolerances.worst_constr[0] == pytest.approx(3, abs=0.02)


@pytest.mark.parametrize("kind", ["bounds", "cheap", "linear", "gate"])
def test_no_deviation_is_evaluated_where_no_call_may_be(kind):
    seen = []
    options = {
        "bounds": {"bounds": [(1, 5), (2, 5)]},
        "cheap": {"cheap_constraints": NonlinearConstraint(np.sum, 3, np.inf)},
        "linear": {"constraints": LinearConstraint([1, 1], 3, keep_feasible=True)},
        "gate": {"constraints": NonlinearConstraint(np.sum, 3, np.inf, keep_feasible=True)},
    }[kind]

    def bowl(x):
        seen.append(x.sum())
        return x @ x

    result = minimize_esmf(bowl, [4, 4], **{"bounds": BOX} | options, x_tolerance=0.1, rng=1)
    assert min(seen) >= 3 - 1e-12
    assert result.tolerances.are_met
    assert result.x.sum() == pytest.approx(3.2, abs=0.01)


@pass_rate(2, of=4)
def test_a_design_keeps_its_tolerance_away_from_where_the_simulator_fails(seed):
    def fragile(x):
        return np.nan if x[0] < 1 else x[0] + (x[1] - 2) ** 2

    result = minimize_esmf(fragile, [4, 4], BOX, x_tolerance=[0.1, 0], rng=seed)
    assert result.tolerances.are_met
    assert 1.1 <= result.x[0] < 1.15


def test_a_listed_value_may_be_off_but_an_integer_is_exact():
    seen = []

    def cost(x):
        seen.append(x)
        return x[0] + x[1]

    kinds = {"allowed_values": [[1, 2, 2.2, 4.7], None], "integrality": [False, True]}
    result = minimize_esmf(
        cost, None, [(None, None), (1, 2)], AREA, x_tolerance="5%", rng=1, **kinds
    )
    assert result.x.tolist() == [2.2, 2]
    assert {x[1] for x in seen} == {1, 2}
    assert any(np.allclose(x, [2.09, 2]) for x in seen)


def test_limits_that_no_design_can_hold_are_no_success():
    band = NonlinearConstraint(lambda x: x[0], 2, 2.1)
    result = minimize_esmf(np.sum, [5, 6], BOX, band, x_tolerance=0.2, rng=1, names=["a", "b"])
    assert (result.success, result.tolerances.are_met) == (False, False)
    assert result.status == Status.INFEASIBLE
    assert "breaks the limit" in result.message
    assert "No design was found" in result.report()


@pytest.mark.parametrize("maxfev", [1, 3, 12, 30, 45])
def test_a_budget_is_kept_and_nothing_unchecked_is_a_success(maxfev):
    result = solve(maxfev=maxfev)
    assert result.nfev <= maxfev
    assert result.tolerances.are_met == ("meets its limits within" in result.report())
    assert result.tolerances.are_met or not result.success
    assert result.tolerances.are_met or maxfev < 30
    assert not result.tolerances.are_met or (0.99 * result.x).prod() >= 4


def test_a_stopped_search_resumes_with_the_same_bits_and_reads_back(tmp_path):
    whole, calls = solve(), []

    def total(x):
        if len(calls) == whole.nfev - 3 and not (tmp_path / "stopped").exists():
            (tmp_path / "stopped").touch()
            raise KeyboardInterrupt
        calls.append(x)
        return x.sum()

    options = {"rng": 1, "x_tolerance": "1%", "checkpoint": tmp_path / "run.esmf"}
    with pytest.raises(KeyboardInterrupt):
        minimize_esmf(total, [5, 6], BOX, AREA, **options)
    assert not read_checkpoint(tmp_path / "run.esmf").success
    assert_array_equal(minimize_esmf(total, [5, 6], BOX, AREA, **options).x, whole.x)
    assert len(calls) == whole.nfev
    assert read_checkpoint(tmp_path / "run.esmf").report() == whole.report()


@pytest.mark.parametrize("asynchronous", [False, True])
@pass_rate(2, of=3)
def test_workers_share_the_checks(asynchronous, seed):
    with ThreadPoolExecutor(4) as workers:
        result = solve(seed, workers=workers, asynchronous=asynchronous)
    assert result.tolerances.are_met
    assert result.fun == pytest.approx(4 / 0.99, rel=2e-3)


@pass_rate(2, of=4)
def test_a_noisy_objective_gets_a_design_that_holds(seed):
    noise = np.random.default_rng(seed)
    result = minimize_esmf(
        lambda x: x.sum() + 0.01 * noise.normal(),
        [5, 6],
        BOX,
        AREA,
        rng=seed,
        maxfev=200,
        x_tolerance="1%",
    )
    assert result.tolerances.are_met
    assert 4 <= (0.99 * result.x).prod() < 4.2
    assert result.fun == pytest.approx(result.x.sum(), abs=0.03)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"x_tolerance": -1}, "not negative"),
        ({"x_tolerance": "1"}, '"1.5%"'),
        ({"x_tolerance": "1,5%"}, '"1.5%"'),
        ({"x_tolerance": "100%"}, "below 100%"),
        ({"x_tolerance": np.nan}, "not negative"),
        ({"x_tolerance": [1, 1, 1]}, "each of the 2 variables"),
        ({"x_tolerance": 6}, "Widen them"),
        ({"x_tolerance": [1, 0], "integrality": True}, "variable 0 is an integer"),
        ({"x_tolerance": 1, "cheap_constraints": LinearConstraint([1, 1], 9, 9)}, "an equality"),
    ],
)
def test_bad_input_is_named_before_any_evaluation(options, message):
    with pytest.raises(ValueError, match=message):
        minimize_esmf(pytest.fail, [4, 5], BOX, **options)


def test_a_front_takes_no_tolerances():
    with pytest.raises(ValueError, match="several objectives"):
        minimize_pareto(pytest.fail, None, BOX, x_tolerance=0.1)


def test_without_tolerances_the_report_says_how_far_each_variable_may_drift():
    limits = NonlinearConstraint(lambda x: [x[0], 2 * x[1]], [2, -np.inf], [np.inf, 7])
    names = {"names": ["a", "b"], "constraint_names": ["width", "load"]}
    result = minimize_esmf(lambda x: x[0] + (x[1] - 3) ** 2, None, BOX, limits, rng=1, **names)
    (section,) = [each for each in result.report().sections if each.heading == "Room to drift"]
    assert section.table[1:] == [
        ["a", "nothing (width)", "no limit near", "width = 1.98"],
        ["b", "no limit near", "0.5 (load)", ""],
    ]


def test_the_whole_budget_may_go_into_finding_a_feasible_design():
    never = NonlinearConstraint(lambda x: 1 + x @ x, -np.inf, 0)
    result = minimize_esmf(np.sum, [5, 6], BOX, never, x_tolerance="1%", maxfev=20, rng=1)
    assert (result.nfev, result.success, result.tolerances.are_met) == (20, False, False)


def test_a_design_that_fails_within_its_tolerance_is_said_to():
    def narrow(x):
        return x[1] if abs(x[0] - 5) < 0.1 else np.nan

    result = minimize_esmf(narrow, [5, 6], BOX, x_tolerance=[0.5, 0], maxfev=40, rng=1)
    assert not result.success
    assert "The nearest fails there" in result.report().replace("\n  ", " ")
