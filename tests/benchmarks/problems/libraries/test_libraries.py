"""The optima are right, and a library's calls are counted as the library itself counts them."""

from functools import reduce

import numpy as np
import pytest

from esmf import minimize_esmf
from tests.benchmarks.harness.meter import Meter
from tests.benchmarks.problems.libraries import ising, likelihoods, portfolio
from tests.benchmarks.solvers import in_libraries, plain_scipy, spsa
from tests.support import every_seed, pass_rate

X, Z = np.array([[0, 1], [1, 0]]), np.diag([1, -1])


def on_qubits(gates):
    return reduce(np.kron, (gates.get(i, np.eye(2)) for i in range(ising.QUBITS)))


def hamiltonian(field):
    bonds = sum(on_qubits({i: Z, i + 1: Z}) for i in range(ising.QUBITS - 1))
    return -bonds - field * sum(on_qubits({i: X}) for i in range(ising.QUBITS))


def finished(case, solve, budget=10_000):
    meter = Meter(case, budget, stop_when_solved=False)
    meter.run(solve, 0)
    return meter


def is_right(meter):
    return meter.case.simulate(meter.recommended).f == pytest.approx(
        meter.case.best_value, abs=meter.case.target - meter.case.best_value
    )


@pytest.mark.parametrize(("index", "field"), [(0, 0.5), (1, 1.0), (2, 2.0)])
def test_the_chains_energies_agree_with_its_hamiltonian(index, field):
    case, matrix = ising.problems()[index].build(0), hamiltonian(field)
    assert case.best_value == pytest.approx(np.linalg.eigvalsh(matrix)[0])
    state = ising.state(case.x0)
    assert case.simulate(case.x0).f == pytest.approx(state @ matrix @ state)


def test_the_circuit_is_rotations_between_ladders_of_cnot_gates():
    angles = np.random.default_rng(0).uniform(-3, 3, (ising.LAYERS, ising.QUBITS))
    state = np.eye(2**ising.QUBITS)[0]
    for depth, layer in enumerate(angles):
        for i in range(ising.QUBITS - 1) if depth else ():
            cnot = on_qubits({i: np.diag([1, 0])}) + on_qubits({i: np.diag([0, 1]), i + 1: X})
            state = cnot @ state
        for i, angle in enumerate(layer):
            rotation = np.cos(angle / 2) * np.eye(2) + np.sin(angle / 2) * X @ Z
            state = on_qubits({i: rotation}) @ state
    assert ising.state(angles.ravel()) == pytest.approx(state)


def test_shots_scatter_about_the_energy_as_they_should():
    # With all spins up every bond is certain, and each X is a fair coin.
    case, rng = ising.problems()[1].build(0), np.random.default_rng(0)
    values = [case.sample(np.zeros(12), rng).f for _ in range(300)]
    deviation = np.sqrt(ising.QUBITS / (ising.SHOTS / 2))
    assert np.mean(values) == pytest.approx(-3, abs=4 * deviation / np.sqrt(300))
    assert np.std(values) == pytest.approx(deviation, rel=0.15)


def test_spsa_spends_its_budget_and_nears_the_ground_state():
    meter = finished(case := ising.problems()[1].build(0), spsa.spsa, budget=250)
    assert meter.evaluations == 250
    assert case.simulate(meter.recommended).f < 0.8 * case.best_value


def test_slsqp_confirms_the_best_portfolio():
    solve = plain_scipy.called_once("SLSQP", exact_equalities=True)
    assert is_right(finished(portfolio.problems()[0].build(0), solve))


def test_sarimax_is_charged_for_each_run_of_its_filter():
    pytest.importorskip("statsmodels")
    case = likelihoods.sarimax_problems()[0].build(0)
    meter = finished(case, in_libraries.statsmodels_default)
    assert meter.evaluations == case.new_model().fit(disp=False).mle_retvals["fcalls"]
    assert is_right(meter)
    assert finished(case, lambda meter, x0, seed: meter.gradient(x0)).evaluations == 1 + 3


def test_newtons_method_is_charged_once_for_each_iterate():
    pytest.importorskip("statsmodels")
    case = likelihoods.logit_problems()[0].build(0)
    meter = finished(case, in_libraries.statsmodels_default)
    assert meter.evaluations == 1 + case.new_model().fit(disp=False).mle_retvals["iterations"]
    assert is_right(meter)


def test_the_meter_does_not_change_scikit_learns_fit():
    pytest.importorskip("sklearn")
    case = likelihoods.process_problems()[0].build(0)
    meter = finished(case, in_libraries.sklearn_default)
    assert meter.recommended == pytest.approx(case.new_model().fit(*case.data).kernel_.theta)
    assert is_right(meter)


@pytest.mark.parametrize("problems", [likelihoods.logit_problems, likelihoods.sarimax_problems])
@pass_rate(2, of=3)
def test_esmf_is_right_within_the_iterations_that_statsmodels_allows(problems, seed):
    pytest.importorskip("statsmodels")
    assert is_right(finished(problems()[0].build(seed), in_libraries.esmf_in_statsmodels))


@pass_rate(2, of=3)
def test_one_run_of_esmf_claims_the_optimum_of_a_sarimax_likelihood(seed):
    pytest.importorskip("statsmodels")
    case = likelihoods.sarimax_problems()[0].build(seed)
    result = minimize_esmf(lambda x: case.simulate(x).f, case.x0, restarts=0, rng=seed)
    with every_seed():
        assert "penalty" not in result.message
    assert result.success
    assert result.fun <= case.target
