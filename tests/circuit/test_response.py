import numpy as np
import pytest
from helpers import edited
from numpy.testing import assert_allclose
from scipy.optimize import nnls

import dendritic_circuits as dc
from dendritic_circuits.circuit.settling import holding_force


def test_filters_follow_from_the_equations(views):
    result = dc.run("cca-interneurons", *views, k=2, engine="numpy", prepare="none", samples=500)
    W, M, P = (result.weights[name] for name in "WMP")
    assert_allclose(M, P @ P.T + np.eye(2), atol=1e-9)
    assert_allclose(result.neuron_filters, np.linalg.solve(M, W), atol=1e-10)


def test_rectified_outputs_are_nonnegative_least_squares():
    x = dc.demo_data("ring").x[:200] / 10
    result = dc.run("nsm", x, k=6, engine="numpy", prepare="none", samples=2000, record=0)
    L = np.linalg.cholesky(result.weights["M"])
    expected = [nnls(L.T, np.linalg.solve(L, result.weights["W"] @ row))[0] for row in x]
    assert_allclose(result.transform(x, neurons=True), expected, atol=1e-8)


@pytest.mark.parametrize("seed", range(6))
def test_many_overlapping_rectified_neurons_settle_alike_in_every_solver(seed):
    from dendritic_circuits.learning.reference.compiled import _settle_nonnegative

    rng = np.random.default_rng(seed)
    k = rng.integers(1, 60)
    fields = np.exp(-(np.subtract.outer(rng.uniform(size=k), np.linspace(0, 1, 200)) ** 2) / 0.01)
    M, drive = fields @ fields.T / 200 + 1e-4 * np.eye(k), rng.normal(size=(30, k))
    L, push = np.linalg.cholesky(M), np.linalg.inv(M)
    expected = np.array([nnls(L.T, np.linalg.solve(L, row), maxiter=10_000)[0] for row in drive])
    assert_allclose((drive + holding_force(push, drive @ push)) @ push, expected, atol=1e-6)
    assert_allclose([_settle_nonnegative(M, row) for row in drive], expected, atol=1e-6)


@pytest.mark.parametrize("seed", range(20))
def test_compiled_pivots_need_no_symmetry_and_no_good_guess(seed):
    from dendritic_circuits.learning.reference import compiled

    rng = np.random.default_rng(seed)
    k = rng.integers(1, 12)
    root, twist = rng.normal(size=(2, k, k))
    M = root @ root.T + 0.01 * np.eye(k) + seed * (twist - twist.T)
    for drive in rng.normal(size=(50, k)):
        from_any_guess = np.empty(k)
        compiled._swap_together(M, drive, from_any_guess, rng.uniform(size=k) < 0.5)
        for z in (compiled._settle_nonnegative(M, drive), from_any_guess):
            assert_allclose(z, np.maximum(z + drive - M @ z, 0), atol=1e-9)  # It is at rest.


def test_singular_rectified_dynamics_count_as_divergence():
    with pytest.raises(dc.DivergedError):
        holding_force(np.ones((2, 2)), -np.ones((1, 2)))


@pytest.mark.slow
def test_a_saturating_dendrite_is_not_taken_for_linear(views):
    model = edited("pca", "+ syn_feedforward -", "+ v_unit*tanh(syn_feedforward/v_unit) -")
    with pytest.warns(dc.CircuitWarning, match="nonlinear"):
        result = dc.run(model, views[0], k=2, prepare="none", samples=0, record=0)
    expected = np.tanh(views[0] @ result.weights["W"].T)
    assert result.transform(views[0], neurons=True) == pytest.approx(expected, abs=1e-8)
