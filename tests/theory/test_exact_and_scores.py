import numpy as np
import pytest
from helpers import sine
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.linalg import eigh
from sklearn.cross_decomposition import CCA

import dendritic_circuits as dc
from dendritic_circuits.theory import scores
from dendritic_circuits.theory.exact import solve

seeds = st.integers(0, 2**32 - 1)


def problem(rng, n=6):
    return (root @ root.T for root in rng.normal(size=(2, n, 3 * n)))


@given(seeds)
def test_solution_matches_scipy(seed):
    A, B = problem(np.random.default_rng(seed))
    found = solve(A, B)
    assert_allclose(found.eigenvalues, eigh(A, B)[0][::-1], rtol=1e-9)
    assert_allclose(found.filters @ B @ found.filters.T, np.eye(6), atol=1e-9)


@given(seeds)
def test_singular_b_is_solved_on_its_range(seed):
    rng = np.random.default_rng(seed)
    A, B = problem(rng, 4)
    lift = np.vstack([np.eye(4), np.ones(4), np.zeros(4)]) * 10 ** rng.uniform(-3, 3, (6, 1))
    found = solve(lift @ A @ lift.T, lift @ B @ lift.T)
    assert_allclose(found.eigenvalues, eigh(A, B)[0][::-1], rtol=1e-7)


@given(seeds)
def test_scores_ignore_mixing_of_the_filters(seed):
    rng = np.random.default_rng(seed)
    exact = solve(*problem(rng))
    F, mixing = rng.normal(size=(2, 6)), np.eye(2) + rng.uniform(-0.4, 0.4, (2, 2))
    for score in (scores.objective_error, scores.subspace_error):
        assert score(mixing @ F, exact) == pytest.approx(score(F, exact), abs=1e-9)
        assert score(mixing @ exact.filters[:2], exact) < 1e-9


def test_scores_in_closed_form():
    exact, angle = solve(np.diag([4.0, 2.0, 1.0]), np.eye(3)), 0.3
    F = np.array([[1, 0, 0], [0, np.cos(angle), np.sin(angle)]])
    assert scores.objective_error(F, exact) == pytest.approx(np.sin(angle) ** 2 / 6)
    assert scores.subspace_error(F, exact) == pytest.approx(np.sin(angle) ** 2 / 2)
    assert scores.objective_error(F[[0, 0]], exact) == pytest.approx(2 / 6)


def test_source_scores():
    sources = np.random.default_rng(0).normal(size=(500, 3))
    assert scores.source_correlation(-2 * sources[:, ::-1] + 1, sources) == pytest.approx(1)
    assert scores.source_correlation(sources * [1, 1, 0], sources) == 0
    assert scores.purity(np.array([[1, 0], [1, 0], [0, 1], [0, 0]]), np.array([0, 1, 1, 1])) == 0.5


def test_cca_agrees_with_scikit_learn(views):
    result = dc.run("cca", *views, k=2, engine="numpy", record=0)
    other = CCA(2, tol=1e-14, max_iter=5000).fit(*views)
    expected = [np.corrcoef(u, v)[0, 1] for u, v in zip(*(z.T for z in other.transform(*views)))]
    assert_allclose(result.summary["exact_canonical_correlations"], expected, atol=1e-6)
    assert_allclose(result.summary["canonical_correlations"], expected, atol=0.01)
    assert sine(result.transform(views[0]).T, other.transform(views[0]).T) < 0.1
