import numpy as np
import pytest
from helpers import sine, spiked
from hypothesis import given
from hypothesis import strategies as st
from numpy import outer
from numpy.testing import assert_allclose
from scipy.linalg import block_diag, eigh
from scipy.optimize import nnls

from dendritic_circuits import DivergedError
from dendritic_circuits.theory import rules
from dendritic_circuits.theory.algorithms import (
    algorithm_1,
    algorithm_2,
    closed_form,
    closed_form_nonnegative,
    iterated,
)

seeds = st.integers(0, 2**32 - 1)


def lateral_and_drive(seed, k=5):
    rng = np.random.default_rng(seed)
    root = rng.normal(size=(k, k))
    return root @ root.T / k + 0.3 * np.eye(k), rng.normal(size=k)


@given(seeds)
def test_iterated_dynamics_reach_the_closed_form(seed):
    M, drive = lateral_and_drive(seed)
    assert_allclose(iterated(0.15)(M, drive), closed_form(M, drive), atol=1e-11)


@given(seeds)
def test_rectified_dynamics_solve_nonnegative_least_squares(seed):
    M, drive = lateral_and_drive(seed)
    L = np.linalg.cholesky(M)
    expected = nnls(L.T, np.linalg.solve(L, drive))[0]
    assert_allclose(closed_form_nonnegative(M, drive), expected, atol=1e-10)
    assert_allclose(iterated(0.15, nonnegative=True)(M, drive), expected, atol=1e-10)


def test_too_large_a_gamma_is_named():
    with pytest.raises(DivergedError, match="gamma"):
        iterated(3.0)(np.eye(2), np.ones(2))


@given(seeds)
def test_algorithm_2_reduces_to_algorithm_1(seed):
    rng = np.random.default_rng(seed)
    X, W, rates = rng.normal(size=(50, 4)), rng.normal(size=(2, 4)), np.full(50, 0.01)
    first = algorithm_1(X, W, np.eye(2), 2 * rates, tau=0.8)
    second = algorithm_2(((x, np.eye(4)) for x in X), W, np.eye(2), rates, tau=0.4)
    for found, expected in zip(second, first):
        assert_allclose(found, expected, atol=1e-13)


def test_the_three_fixed_point_identities():
    rng = np.random.default_rng(0)
    X = spiked(200) / 3
    root = np.eye(6) + 0.15 * rng.normal(size=(6, 6))
    A, B = X.T @ X / len(X), root @ root.T
    order = np.concatenate([rng.permutation(len(X)) for _ in range(200)])
    rates = 0.01 / (1 + np.arange(len(order)) / 400)
    W, M = algorithm_2(((X[t], B) for t in order), rng.normal(size=(2, 6)), np.eye(2), rates, 0.4)
    values, vectors = eigh(A, B)
    F = np.linalg.solve(M, W)
    assert sine(F, vectors.T[-2:]) < 5e-3
    assert_allclose(F @ B @ F.T, np.eye(2), atol=5e-3)
    assert_allclose(np.linalg.eigvalsh(M), values[-2:], rtol=5e-3)


@pytest.mark.parametrize(
    ("rule", "extra", "pair", "settle"),
    [
        (rules.pca, {}, lambda x, d: (x, np.eye(5)), closed_form),
        (
            rules.cca,
            {"split": 3},
            lambda x, d: (x, block_diag(outer(x[:3], x[:3]), outer(x[3:], x[3:]))),
            iterated(0.2),
        ),
        (rules.cpca, {"ridge": 0}, lambda x, d: (d * x, (1 - d) * outer(x, x)), closed_form),
        (
            rules.nsm,
            {"silence": np.zeros(2), "patience": np.inf},
            lambda x, d: (x, np.eye(5)),
            iterated(0.2, nonnegative=True),
        ),
    ],
)
def test_circuit_rules_are_algorithm_2(rule, extra, pair, settle):
    rng = np.random.default_rng(1)
    X, deltas = rng.normal(size=(100, 5)), rng.integers(2, size=100)
    W, M = rng.normal(size=(2, 5)) / 2, np.eye(2)
    expected = algorithm_2(map(pair, X, deltas), W, M, [0.005] * 100, 0.4, settle)
    for x, delta in zip(X, deltas):
        rule(x, 0.005, delta, W, M, tau=0.4, **extra)
    assert_allclose(W, expected[0], atol=1e-11)
    assert_allclose(M, expected[1], atol=1e-11)


def test_sfa_exact_is_algorithm_2_given_the_last_output():
    rng = np.random.default_rng(2)
    last, x, W, M = *rng.normal(size=(2, 4)), rng.normal(size=(2, 4)), np.diag([1.0, 2.0])
    expected = algorithm_2([(x + last, outer(x, x))], W, M, [0.01], 0.4)
    rules.sfa_exact(x, 0.01, 1, W, M, last.copy(), np.linalg.solve(M, W @ last), 0.4)
    assert_allclose(W, expected[0], atol=1e-14)
    assert_allclose(M, expected[1], atol=1e-14)


def test_ica_gpsp_is_algorithm_2_where_the_output_is_white():
    rng = np.random.default_rng(3)
    x, M = rng.normal(size=3), np.diag([1.0, 2.0, 3.0])
    W = M @ np.linalg.qr(rng.normal(size=(3, 3)))[0]
    expected = algorithm_2([(x, x @ x * outer(x, x))], W, M, [0.01], 0.4)
    rules.ica_gpsp(x, 0.01, 1, W, M, 0.4)
    assert_allclose(W, expected[0], atol=1e-14)
    assert_allclose(M, expected[1], atol=1e-14)


@pytest.mark.parametrize(("floor", "positive"), [(0.05, True), (1e-12, False)])
def test_the_ica_guard_keeps_a_leak_through_silence(floor, positive):
    W, M, lowest = np.eye(2), np.eye(2), 1.0
    for _ in range(400):
        rules.ica(np.zeros(2), 0.0049, 1, W, M, 1.0, 4.0, floor)
        lowest = min(lowest, M[0, 0])
        if lowest <= 0:
            break
    assert (lowest > 0) == positive
