"""The contract of a pymoo algorithm."""

import copy
import pickle
import threading
from multiprocessing.pool import ThreadPool

import numpy as np
import pytest
from pymoo.constraints.eps import AdaptiveEpsilonConstraintHandling
from pymoo.core.evaluator import Evaluator
from pymoo.core.individual import Individual
from pymoo.core.mixed import MixedVariableSampling
from pymoo.core.population import Population
from pymoo.core.problem import ElementwiseProblem, Problem
from pymoo.core.repair import Repair
from pymoo.core.termination import NoTermination
from pymoo.core.variable import Binary, Choice, Integer, Real
from pymoo.operators.sampling.lhs import LHS
from pymoo.optimize import minimize
from pymoo.parallelization import StarmapParallelization
from pymoo.problems import get_problem
from pymoo.problems.functional import FunctionalProblem
from pymoo.problems.static import StaticProblem
from pymoo.termination import get_termination
from pymoo.termination.collection import TerminationCollection
from pymoo.termination.default import DefaultSingleObjectiveTermination
from scipy.optimize import NonlinearConstraint

from esmf import Optimizer
from esmf_pymoo import ESMF


class Logged(ElementwiseProblem):
    """Takes its outputs from `outputs(x)`, and keeps every point."""

    def __init__(self, outputs, **kwargs):
        super().__init__(**kwargs)
        self.outputs, self.seen = outputs, []

    def _evaluate(self, x, out):
        self.seen.append(copy.copy(x))
        out.update(self.outputs(x))


def disc_outputs(x):
    return {"F": x[0] + x[1], "G": x[0] ** 2 + x[1] ** 2 - 2, "H": x[0] - 0.5}


def disc(**kwargs):
    return Logged(disc_outputs, n_var=2, xl=-2, xu=2, n_ieq_constr=1, n_eq_constr=1, **kwargs)


def bowl(**kwargs):
    return Logged(lambda x: {"F": 1 + ((x - 1) ** 2).sum()}, **{"n_var": 2, **kwargs})


def mixed():
    variables = {
        "r": Real(bounds=(0, 3)),
        "n": Integer(bounds=(-3, 9)),
        "b": Binary(),
        "c": Choice(options=["steel", "brass", "oak"]),
    }
    return Logged(lambda x: {"F": x["r"] + x["n"] ** 2 + x["b"] + len(x["c"])}, vars=variables)


def test_a_run_takes_the_points_of_a_plain_optimizer():
    problem = disc()
    minimize(problem, ESMF([1, 1], sigma0=0.1), ("n_eval", 40), seed=3)
    limits = [NonlinearConstraint(None, -np.inf, 0), NonlinearConstraint(None, 0, 0)]
    seed = np.random.default_rng(3).integers(2**63)
    plain = Optimizer([1, 1], [(-2, 2)] * 2, limits, sigma0=0.1, restarts="budget", rng=seed)
    assert len(problem.seen) == 40
    for x in problem.seen:
        assert plain.ask(1).tolist() == [x.tolist()]
        f, *constraints = disc_outputs(x).values()
        plain.tell(x, f, constraints)


def test_vectorised_elementwise_and_functional_problems_give_one_result():
    class Vectorised(Problem):
        def _evaluate(self, x, out):
            out.update(disc_outputs(x.T))

    f, g, h = (lambda x, key=key: disc_outputs(x)[key] for key in "FGH")
    problems = [
        disc(),
        Vectorised(n_var=2, xl=-2, xu=2, n_ieq_constr=1, n_eq_constr=1),
        FunctionalProblem(2, f, constr_ieq=[g], constr_eq=[h], xl=-2, xu=2),
    ]
    algorithm = ESMF(batch_size=3, return_least_infeasible=True)
    results = [minimize(each, algorithm, ("n_eval", 20), seed=1).X for each in problems]
    np.testing.assert_allclose(results[1:], [results[0]] * 2, atol=1e-6)


@pytest.mark.parametrize(
    "start",
    [
        {},
        {"x0": {"c": "oak", "r": 1, "n": 4, "b": True}},
        {"sampling": MixedVariableSampling(), "n_samples": 5},
    ],
)
def test_a_mixed_problem_sees_only_legal_values(start):
    problem = mixed()
    result = minimize(problem, ESMF(**start), ("n_eval", 40), seed=1)
    assert problem.seen[0] == start.get("x0", problem.seen[0])
    assert len({tuple(x.values()) for x in problem.seen}) == 40
    for x in problem.seen:
        assert [type(value) for value in x.values()] == [float, int, bool, str]
        assert 0 <= x["r"] <= 3
        assert -3 <= x["n"] <= 9
    assert min(problem.seen, key=lambda x: problem.outputs(x)["F"]) == result.X


@pytest.mark.parametrize(("vtype", "bounds", "size"), [(int, (0, 3), 16), (bool, (None, None), 4)])
@pytest.mark.parametrize("batch_size", [1, 5])
def test_a_small_discrete_space_ends_the_run(vtype, bounds, size, batch_size):
    problem = bowl(xl=bounds[0], xu=bounds[1], vtype=vtype)
    result = minimize(problem, ESMF(batch_size=batch_size), ("n_eval", 100), seed=1)
    assert len({tuple(x) for x in problem.seen}) == len(problem.seen) == size
    assert result.X.tolist() == [1, 1]
    assert result.X.dtype == vtype
    assert result.success
    assert "Every legal point" in result.message


@pytest.mark.parametrize(
    ("bounds", "first"),
    [
        ({}, [0, 0]),
        ({"xl": 2}, [2, 2]),
        ({"xu": -1}, [-1, -1]),
        ({"xl": np.array([0, None]), "xu": np.array([4, np.inf])}, [2, 0]),
    ],
)
def test_bounds_may_be_missing(bounds, first):
    problem = bowl(**bounds)
    minimize(problem, ESMF(), ("n_eval", 20), seed=1)
    assert problem.seen[0].tolist() == first
    assert not (np.array(problem.seen) < np.float64(problem.xl)).any()
    assert not (np.array(problem.seen) > np.float64(problem.xu)).any()


def test_samples_are_made_legal_and_evaluated_once():
    problem, samples = bowl(xl=0, xu=4), np.array([[9, 0.3], [1.1, 2], [4, 0.4], [3, 3]])
    minimize(problem, ESMF(sampling=samples, steps=0.5), ("n_eval", 20), seed=1)
    assert np.array(problem.seen[:3]).tolist() == [[4, 0.5], [1, 2], [3, 3]]
    assert len({tuple(x) for x in problem.seen}) == 20


def test_an_evaluated_population_costs_nothing_and_its_best_is_the_start():
    known = Evaluator().eval(bowl(), Population.new(X=np.array([[-90.0, 90], [80, -80]])))
    problem = bowl(xl=-100, xu=100)
    minimize(problem, ESMF(sampling=known, sigma0=1e-4), ("n_eval", 1), seed=1)
    assert 0 < np.abs(problem.seen[0] - [80, -80]).max() < 20


def test_a_sampling_operator_fills_the_first_generation():
    result = minimize(bowl(xl=0, xu=4), ESMF(sampling=LHS(), n_samples=7), ("n_eval", 7), seed=1)
    assert len(result.pop) == result.algorithm.evaluator.n_eval == 7


def told(algorithm, rows):
    for x, f, g, h in rows:
        infill = Individual(X=np.array([x, 0.0]), F=np.array([f]), G=np.array([g]), H=np.array([h]))
        algorithm.tell(infills=Population(infill))
    return algorithm.result()


def test_the_result_is_the_best_ever_by_pymoos_own_rule():
    rows = [
        (0.0, np.nan, -1, 0),
        (0.1, 3, -1, 0),
        (0.2, 2, 0, -1e-4),
        (0.3, 1, 1e-12, 0),
        (0.4, 1, -1, 1.0001e-4),
        (0.5, 0, np.nan, 0),
        (0.6, 5, -1, 0),
    ]
    assert told(ESMF().setup(disc()), rows).X[0] == 0.2


def test_with_nothing_feasible_the_least_infeasible_is_given_on_request():
    rows = [(0.1, 0, 2, 0), (0.2, 9, 1, 0), (0.3, 0, 3, 0)]
    assert told(ESMF().setup(disc()), rows).X is None
    assert told(ESMF(return_least_infeasible=True).setup(disc()), rows).X[0] == 0.2


@pytest.mark.parametrize(
    ("termination", "batch_size", "evaluations"),
    [
        (("n_eval", 10), 4, 10),
        (("n_gen", 5), 3, 15),
        (("n_eval", 400), 1, 400),
        (("fmin", 1e3), 1, 1),
        (("time", 1e-9), 1, 1),
        (TerminationCollection(get_termination("n_eval", 99), get_termination("n_gen", 6)), 1, 6),
        (DefaultSingleObjectiveTermination(n_max_gen=8), 1, 8),
    ],
)
@pytest.mark.filterwarnings("ignore:The termination counts generations")
def test_a_termination_decides_when_to_stop(termination, batch_size, evaluations):
    problem = bowl(xl=-5, xu=5)
    minimize(problem, ESMF(batch_size=batch_size), termination, seed=1)
    assert len(problem.seen) == evaluations


@pytest.mark.parametrize("termination", [("n_gen", 50), DefaultSingleObjectiveTermination()])
def test_generations_of_one_evaluation_get_a_warning(termination, recwarn):
    ESMF(batch_size=10).setup(disc(), termination=termination)
    ESMF().setup(disc(), termination=("n_eval", 50))
    ESMF().setup(disc())
    assert not recwarn
    with pytest.warns(UserWarning, match="n_eval"):
        ESMF().setup(disc(), termination=termination)


@pytest.mark.parametrize(
    "limit", [{"termination": ("n_eval", 9)}, {"maxfev": 9}, {"maxfev": 9, "batch_size": 4}]
)
def test_a_limit_may_come_through_the_constructor(limit):
    assert minimize(bowl(), ESMF(**limit), seed=1).algorithm.evaluator.n_eval == 9


def test_the_seed_decides_the_run_and_numpy_is_left_alone():
    def run(seed):
        problem = bowl(xl=-5, xu=5)
        minimize(problem, ESMF(), ("n_eval", 60), seed=seed)
        return np.array(problem.seen).tolist()

    before = np.random.get_state()  # noqa: NPY002
    assert run(1) == run(1) != run(2)
    np.testing.assert_equal(np.random.get_state(), before)  # noqa: NPY002


@pytest.mark.parametrize(("verbose", "lines"), [(False, 0), (True, 3 + 6)])
def test_verbose_prints_a_row_for_each_generation(verbose, lines, capsys):
    minimize(disc(), ESMF(), ("n_eval", 6), seed=1, verbose=verbose)
    assert len(capsys.readouterr().out.splitlines()) == lines


def test_the_callback_and_the_history_see_every_generation():
    values = []
    result = minimize(
        get_problem("sphere", n_var=3),
        ESMF([0.9, 0.1, 0.2]),
        ("n_eval", 30),
        callback=lambda algorithm: values.append(algorithm.opt[0].f),
        save_history=True,
        seed=1,
    )
    assert [entry.opt[0].f for entry in result.history] == values == sorted(values, reverse=True)
    assert [entry.evaluator.n_eval for entry in result.history] == list(range(1, 31))
    sizes = [len(pickle.dumps(entry)) for entry in result.history]
    assert max(sizes) < 1.3 * sizes[0]


def test_asks_may_run_ahead_of_tells_and_the_problem_may_be_static():
    problem = Problem(n_var=2, xl=-5, xu=5)
    algorithm = ESMF(batch_size=2).setup(problem, termination=NoTermination(), seed=1)
    seen = {}
    for _ in range(5):
        for batch in reversed([algorithm.ask() for _ in range(3)]):
            values = (batch.get("X") ** 2).sum(axis=1)
            seen.update(zip(map(tuple, batch.get("X")), values, strict=True))
            Evaluator().eval(StaticProblem(problem, F=values[:, None]), batch)
            algorithm.tell(infills=batch)
    assert len(seen) == 30
    assert algorithm.result().F[0] == min(seen.values())


def test_an_unevaluated_tell_is_refused_and_can_be_made_again():
    algorithm = ESMF().setup(problem := bowl())
    infills = algorithm.ask()
    with pytest.raises(ValueError, match="no F"):
        algorithm.tell(infills=infills)
    algorithm.tell(infills=algorithm.evaluator.eval(problem, infills))
    assert algorithm.result().F[0] == 3


def test_a_batch_keeps_a_parallel_runner_busy():
    all_busy = threading.Barrier(4, timeout=60)

    def outputs(x):
        all_busy.wait()
        return {"F": x @ x}

    with ThreadPool(4) as pool:
        problem = Logged(outputs, n_var=2, elementwise_runner=StarmapParallelization(pool.starmap))
        minimize(problem, ESMF([1, 1], batch_size=4), ("n_eval", 40), seed=1)
    assert len({tuple(x) for x in problem.seen}) == 40


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda each: pickle.loads(pickle.dumps(each))])
def test_a_copy_goes_on_exactly_as_the_original(clone):
    original = ESMF(batch_size=2).setup(disc(), termination=("n_eval", 60), save_history=True)
    for _ in range(7):
        original.next()
    twin = clone(original)
    original.run()
    twin.run()
    assert len(twin.problem.seen) == 60
    np.testing.assert_array_equal(twin.problem.seen, original.problem.seen)


def test_a_finished_run_goes_on_under_a_longer_termination():
    whole, split = disc(), disc()
    minimize(whole, ESMF(), ("n_eval", 40), seed=1)
    algorithm = minimize(split, ESMF(), ("n_eval", 15), seed=1).algorithm
    algorithm.termination = get_termination("n_eval", 40)
    algorithm.run()
    np.testing.assert_array_equal(split.seen, whole.seen)


@pytest.mark.parametrize(
    ("make_problem", "options", "message"),
    [
        (lambda: bowl(n_obj=11), {}, "up to 10 objectives"),
        (lambda: bowl(n_var=-1), {}, "n_var or vars"),
        (lambda: Logged(None, vars={"c": Choice(options=[])}), {}, "vars.'c'."),
        (bowl, {"x0": [1, 2, 3]}, "x0 must give a point as 2 numbers"),
        (mixed, {"x0": [1, 2, 0, 0]}, "x0 must give a point as a dict"),
        (mixed, {"x0": {"r": 1, "n": 1, "b": True, "c": "tin"}}, "choose from"),
        (bowl, {"x0": [0, 0], "sampling": LHS()}, "only one"),
        (bowl, {"sampling": np.empty((0, 2))}, "sampling holds no point"),
        (bowl, {"sampling": LHS()}, "sampling needs finite bounds"),
        (bowl, {"batch_size": 0}, "batch_size"),
        (bowl, {"n_samples": 2.5}, "n_samples"),
        (bowl, {"sigma": 0.1}, "Did you mean 'sigma0'"),
        (bowl, {"rng": 1}, "pass seed"),
        (bowl, {"eq_tol": 1e-2}, "default_config"),
    ],
)
def test_bad_input_is_named_before_any_evaluation(make_problem, options, message):
    problem = make_problem()
    with pytest.raises((TypeError, ValueError), match=message):
        minimize(problem, ESMF(**options))
    assert not problem.seen


class ToThreeDecimals(Repair):
    def _do(self, problem, X, **kwargs):
        return X.round(3)


def test_a_repair_is_applied_and_the_search_still_ends():
    result = minimize(get_problem("g6"), ESMF(repair=ToThreeDecimals()), seed=1)
    assert result.X.tolist() == result.X.round(3).tolist()
    assert result.F[0] < -6955
    assert result.algorithm.evaluator.n_eval < 2000


def test_points_that_are_changed_between_ask_and_tell_answer_their_requests():
    problem = get_problem("sphere", n_var=2)
    algorithm = ESMF(restarts=0).setup(problem, seed=1)
    while algorithm.has_next():
        infills = algorithm.ask()
        infills.set("X", np.maximum(infills.get("X"), 0.7))
        algorithm.evaluator.eval(problem, infills)
        algorithm.tell(infills)
        assert algorithm.evaluator.n_eval < 500
    assert algorithm.result().X.tolist() == [0.7, 0.7]


def test_a_population_that_was_given_its_values_is_not_evaluated_again():
    problem, points = get_problem("g6"), np.array([[15.0, 5], [20, 20]])
    f, g = problem.evaluate(points)
    algorithm = ESMF(sampling=Population.new(X=points, F=f, G=g))
    assert minimize(problem, algorithm, ("n_gen", 1)).algorithm.evaluator.n_eval == 0


def test_a_snapshot_in_the_history_has_a_result():
    result = minimize(get_problem("g6"), ESMF(), ("n_eval", 30), seed=1, save_history=True)
    assert result.history[-1].result().F == result.F


def test_a_wrapper_that_handles_constraints_is_refused():
    with pytest.raises(TypeError, match="cannot wrap ESMF"):
        minimize(get_problem("g6"), AdaptiveEpsilonConstraintHandling(ESMF()), ("n_eval", 30))
