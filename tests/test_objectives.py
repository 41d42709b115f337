"""From objectives to rules, and from rules to objectives."""

import json
from pathlib import Path

import numpy as np
import pytest
from helpers import code_blocks, edited, sine, spiked, two_views
from numpy import outer
from numpy.testing import assert_allclose
from scipy.linalg import block_diag, eigh
from sklearn.datasets import load_iris
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

import dendritic_circuits as dc

MULTI_VIEW = dc.Objective(
    xi=lambda *views: np.concatenate(views),
    b=lambda *views: block_diag(*(outer(view, view) for view in views)),
)


def test_fishers_discriminant():
    x, labels = load_iris(return_X_y=True)
    x = (x - x.mean(axis=0)) / x.std(axis=0)
    means = np.array([x[labels == label].mean(axis=0) for label in labels])
    fisher = dc.Objective(lambda x, mean: mean, lambda x, mean: outer(x - mean, x - mean))
    expected = LinearDiscriminantAnalysis(solver="eigen").fit(x, labels).scalings_.T
    assert sine(fisher.solve(x, means).filters[:2], expected[:2]) < 1e-8
    learned = fisher.learn(x, means, k=1)
    assert (
        learned.converged
        and abs(np.corrcoef(x @ learned.filters[0], x @ expected[0])[0, 1]) > 0.999
    )
    with pytest.raises(dc.InputError, match="No local circuit"):
        fisher.circuit(x, means)


@pytest.mark.slow
def test_three_view_cca_becomes_a_circuit():
    x, y = (view - view.mean(axis=0) for view in two_views())
    third = y[:, :3] + np.random.default_rng(5).normal(size=(600, 3)) * 4
    views = x, y, third - third.mean(axis=0)
    result = dc.run(MULTI_VIEW.circuit(*views), x, y, inputs={"x3": views[2]}, k=2)
    exact, columns = MULTI_VIEW.solve(*views), np.hstack(views)
    assert result.converged
    assert_allclose(result.summary["exact_eigenvalues"], exact.eigenvalues[:2])
    assert sine(result.filters @ columns.T, exact.filters[:2] @ columns.T) < 0.1


def test_a_derived_circuit_has_the_objective_it_came_from(views):
    def b(x, y):
        joint = np.concatenate([x, 0.5 * y])
        return outer(joint, joint) + block_diag(0.3 * np.eye(5), outer(y, y))

    objective = dc.Objective(lambda x, y: np.concatenate([2 * x, -y]), b)
    found = dc.infer_objective(objective.circuit(*views), *views, prepare="none", k=2)
    assert_allclose(found["A"], objective.solve(*views).A, atol=1e-7)
    assert_allclose(found["B"], objective.solve(*views).B, atol=1e-7)


def test_a_rule_that_needs_the_whole_input_is_not_local():
    weighted = dc.Objective(lambda x: x, lambda x: x @ x * outer(x, x))
    with pytest.raises(dc.InputError, match="Bₜ is not made of"):
        weighted.circuit(spiked())


def moment(rows):
    return rows.T @ rows / len(rows)


@pytest.mark.parametrize("model", ["pca", "cca", "sfa-exact", "ica-gpsp", "cpca"])
def test_table_1_is_recovered_from_the_rules(model):
    views = x, y = spiked(seed=1)[:, :5], spiked(seed=1)[:, 2:] + spiked(seed=2)[:, 2:]
    other, last = spiked()[:, :5], np.roll(x, 1, axis=0)
    norms = np.sum(x @ np.linalg.inv(moment(x)) * x, axis=1, keepdims=True)
    data, A, B = {
        "pca": ({}, moment(x), np.eye(5)),
        "cca": ({"y": y}, moment(np.hstack(views)), block_diag(moment(x), moment(y))),
        "sfa-exact": ({}, moment(x + last), moment(x)),
        "ica-gpsp": ({}, moment(x), moment(np.sqrt(norms) * x)),
        "cpca": ({"background": other}, moment(x) / 2, moment(other) / 2),
    }[model]
    found = dc.infer_objective(model, x, k=2, prepare="none", **data)
    assert found["in_family"]
    assert_allclose(found["A"], A, atol=1e-6)
    assert_allclose(found["B"], B, atol=1e-6)


@pytest.mark.slow
def test_a_new_rule_learns_what_was_predicted():
    """The how-to's model, whose weight decay makes it a ridge CCA."""
    (text,) = code_blocks("docs/how-to/model-files.md", "toml")
    Path("ridge.toml").write_text(text, encoding="utf-8")
    x, y = two_views()
    options = {"x": x, "y": y, "k": 2, "prepare": "scale"}
    predicted = dc.infer_objective("ridge.toml", **options)
    result = dc.run("ridge.toml", samples=60_000, **options)
    columns = np.hstack([x, y])
    assert sine(result.filters @ columns.T, predicted["filters"] @ columns.T) < 0.05
    assert_allclose(
        np.linalg.eigvalsh(result.weights["M"])[::-1], predicted["eigenvalues"], rtol=0.1
    )

    C = np.corrcoef(columns.T)
    ridge = eigh(C, block_diag(C[:5, :5], C[5:, 5:]) + 0.5 * np.eye(9))[0]
    assert_allclose(predicted["eigenvalues"], ridge[::-1][:2], rtol=1e-6)
    assert (
        sine(
            result.filters @ columns.T, dc.run("cca", x, y, k=2, engine="numpy").filters @ columns.T
        )
        > 0.1
    )


@pytest.mark.parametrize(
    ("model", "reason"),
    [
        (lambda: edited("pca", "z_post*x_pre", "z_post**3*x_pre"), "best fit misses"),
        (lambda: edited("pca", "x_pre - w", "x_pre + w"), "B is not positive semidefinite"),
        (lambda: edited("pca", "z_pre - w", "z_pre - w**3"), "lateral"),
        (lambda: "sfa", "from symmetric"),
        (lambda: "nsm", "rectified"),
    ],
)
def test_rules_outside_the_family(cli, model, reason):
    report = json.loads(cli("objective", model(), "--json")[1])
    assert not report["in_family"] and reason in report["reason"]


def test_the_command_on_data_with_constant_columns(cli):
    status, output, _ = cli("objective", "cca", "-k", 3)
    assert status == 0 and "1.816, 1.802, 1.695" in output and "This is the subspace" in output
