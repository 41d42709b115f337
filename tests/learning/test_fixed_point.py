"""Convergence needs weights that have learned, even where any weights span the answer."""

import numpy as np
import pytest
from helpers import edited, spiked
from numpy.testing import assert_allclose

import dendritic_circuits as dc

THREE = spiked()[:, :3]


def quick(model, *data, **options):
    return dc.run(model, *data, **{"engine": "numpy", "record": 0, **options})


@pytest.mark.parametrize("rate", [0, 1e-6])
@pytest.mark.parametrize(
    ("model", "x"),
    [("pca", THREE), ("sfa", THREE), ("cpca", THREE), ("oja", THREE[:, 0]), ("ica", THREE[:, 0])],
)
def test_untrained_weights_never_converge(model, x, rate):
    background = {"background": spiked(seed=1)[:, 3:]} if model == "cpca" else {}
    changes = {"learning_rate": rate, "max_samples": 400}
    summary = quick(model, x, parameters=changes, **background).summary
    assert not summary["converged"] and summary["weight_error"] > 0.1
    assert ("Nothing was learned" in " ".join(summary["warnings"])) or rate


def test_no_lucky_start_passes_for_learning():
    changes = {"learning_rate": 0, "max_samples": 150}
    results = [quick("oja", THREE[:, 0], seed=seed, parameters=changes) for seed in range(100)]
    assert min(result.summary["weight_error"] for result in results) < 0.1
    assert not any(result.converged for result in results)


def test_rectified_weights_that_are_frozen_early_do_not_count_as_steady():
    changes = {"learning_rate": 0.01, "decay_samples": 1, "max_samples": 4000}
    assert not quick("nica", parameters=changes).converged


@pytest.mark.parametrize("engine", ["numpy", "brian2"])
def test_converged_weights_are_at_the_papers_fixed_point(engine):
    result = quick("pca", THREE, engine=engine)
    F = np.linalg.solve(result.weights["M"], result.weights["W"])
    assert result.converged and not result.summary["warnings"]
    assert_allclose(F @ F.T, np.eye(3), atol=0.1)
    variances = np.linalg.eigvalsh(np.cov(THREE.T))[::-1]
    assert_allclose(result.summary["circuit_eigenvalues"], variances, rtol=0.15)


@pytest.mark.slow
def test_a_rule_of_another_scale_converges_at_its_own_fixed_point():
    heavier = edited("pca", "x_pre - w", "x_pre - 2*w")
    result = dc.run(heavier, spiked(), k=2, record=0)
    F = np.linalg.solve(result.weights["M"], result.weights["W"])
    assert_allclose(F @ F.T, np.eye(2) / 2, atol=0.05)
    assert result.converged and "not at the paper's fixed point" in result.summary["warnings"][0]


def test_correlations_are_those_of_the_components_and_are_not_refitted(views):
    x, y = (view[:, :3] for view in views)
    result = quick("cca", x, y, k=3, samples=0)
    pairs = zip(result.transform(x).T, result.transform(y=y).T)
    assert_allclose(
        result.summary["canonical_correlations"], [np.corrcoef(*p)[0, 1] for p in pairs]
    )
    exact = result.summary["exact_canonical_correlations"]
    assert result.summary["canonical_correlations"][0] < 0.9 * exact[0]


def test_the_output_says_what_is_the_circuits_own(cli):
    np.save("x.npy", THREE)
    options = "--set", "learning_rate=0", "--samples", 300, "--engine", "numpy", "--out", "run"
    _, output, warnings = cli("run", "pca", "--x", "x.npy", *options)
    assert "offline rotation" in output and "any weights span" in warnings
    origins = dc.load_result("run").summary["origins"]
    assert "weight_error" in origins["circuit"] and origins["offline_rotation"] == ["eigenvalues"]


def test_an_objective_of_your_own_needs_learning_too():
    pca = dc.Objective(lambda x: x, lambda x: np.eye(3))
    assert not pca.learn(THREE, k=3, samples=500, learning_rate=0).converged
    assert pca.learn(THREE, k=3).converged
