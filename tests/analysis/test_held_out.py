import json

import numpy as np
import pytest
from helpers import spiked
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.decomposition import PCA

import dendritic_circuits as dc

QUICK = {"engine": "numpy", "record": 0, "k": 2, "samples": 1500}


@pytest.mark.parametrize("model", ["pca", "cca", "cca-supervised", "cpca", "sfa", "ica", "nica"])
def test_neither_learning_nor_preparation_sees_the_rows(model, views):
    data = {"x": views[0], "y": views[1], "background": spiked()[:, :5]}
    roles = [*dc.load_model(model).inputs, *["background"] * (model == "cpca")]
    wild = {role: np.vstack([data[role][:450], 50 * data[role][450:] + 9]) for role in roles}
    held = dc.run(model, hold_out=0.25, **wild, **QUICK)
    alone = dc.run(model, **{role: data[role][:450] for role in roles}, **QUICK)
    assert_array_equal(held.filters, alone.filters)
    assert_array_equal(held.mean, alone.mean)
    score = next(name for name in alone.summary if name.endswith("_error"))
    assert held.summary["held_out"][score] != held.summary[score] == alone.summary[score]


def test_held_out_correlations_are_those_of_the_outputs(cli, views):
    for name, view in zip("xy", views):
        np.save(name, np.vstack([view[:480], view[480:] + 100]))
    data = "--x", "x.npy", "--y", "y.npy", "--engine", "numpy", "-k", 2, "--hold-out", 0.2
    assert "held out" in cli("run", "cca", *data, "--out", "run")[1]
    result, (x, y) = dc.load_result("run"), (view[480:] for view in views)
    pairs = zip(result.transform(x).T, result.transform(y=y).T)
    held = result.summary["held_out"]
    assert_allclose(held["canonical_correlations"], [np.corrcoef(*p)[0, 1] for p in pairs])
    assert (held["rows"], held["components_above_chance"]) == (120, 2)
    (row,) = json.loads(cli("sweep", "cca", *data, "--jobs", 1, "--json")[1])
    assert row["held_out_objective_error"] == pytest.approx(held["objective_error"])


def test_noise_does_not_carry_over():
    x, y = np.random.default_rng(0).normal(size=(2, 200, 30))
    summary = dc.run("cca", x, y, hold_out=0.5, **QUICK | {"samples": 10_000}).summary
    assert min(summary["canonical_correlations"]) > 0.7
    assert max(np.abs(summary["held_out"]["canonical_correlations"])) < 0.3


def test_the_held_out_error_of_pca_against_scikit_learn():
    x = spiked()
    result = dc.run("pca", x, hold_out=0.1, **QUICK)
    kept = np.var(x[540:] @ np.linalg.qr(result.filters.T)[0], axis=0, ddof=1).sum()
    expected = 1 - kept / PCA(2).fit(x[540:]).explained_variance_.sum()
    assert result.summary["held_out"]["objective_error"] == pytest.approx(expected)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "demo", "score"),
    [
        ("nsm", "clusters", "purity"),
        ("nica", "sparse-sources", "source_correlation"),
        ("sfa", "logistic-map", "source_correlation"),
    ],
)
def test_the_truth_of_a_demo_stays_with_its_rows(model, demo, score):
    result = dc.run(model, demo=demo, hold_out=0.2)
    assert min(result.summary[score], result.summary["held_out"][score]) > 0.9
    assert result.plot().get_axes()


def test_a_resumed_run_keeps_the_same_rows_out():
    first = dc.run("pca", spiked(), hold_out=0.2, **QUICK)
    assert dc.run("pca", spiked(), resume=first, record=0).summary["held_out"]["rows"] == 120
    with pytest.raises(dc.InputError, match="hold_out was 0.2"):
        dc.run("pca", spiked(), resume=first, hold_out=0)


@pytest.mark.parametrize(
    ("fraction", "message"),
    [
        (1, "fraction"),
        (-0.1, "fraction"),
        ("x", "fraction"),
        (np.nan, "fraction"),
        (1e-3, "at least"),
    ],
)
def test_a_fraction_that_cannot_work(fraction, message):
    with pytest.raises(dc.InputError, match=message):
        dc.run("pca", spiked(), hold_out=fraction, **QUICK)


@pytest.mark.parametrize(("value", "message"), [(np.nan, "row 541, column 1"), (1.0, "rank 0")])
def test_bad_held_out_rows_are_refused_before_learning(value, message):
    x = spiked()
    x[540:] = value
    with pytest.raises(dc.InputError, match=message):
        dc.build("pca", x, hold_out=0.1)
