"""Awkward data get the right answer or a clear message."""

import numpy as np
import pytest
from helpers import sine, spiked
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.decomposition import PCA

import dendritic_circuits as dc
from dendritic_circuits.setup.start import set_up


def quick(model, *data, **options):
    return dc.run(model, *data, **{"engine": "numpy", "record": 0, "k": 2, **options})


@pytest.mark.parametrize("model", ["pca", "cca", "cpca", "sfa", "ica", "nsm", "nica"])
@pytest.mark.parametrize("scale", [1e-3, 1e3])
def test_scale_and_offset_change_nothing(model, scale, views):
    def learn(factor, offset):
        data = {"x": views[0], "y": views[1], "background": spiked()[:, :5]}
        roles = ["x", *{"cca": ["y"], "cpca": ["background"]}.get(model, [])]
        moved = {role: factor * (data[role] + offset) for role in roles}
        return quick(model, samples=1000, **moved).filters * factor

    offset = 0 if model in ("nsm", "nica") else 1e6
    assert_allclose(learn(scale, offset), learn(1, 0), rtol=1e-5, atol=1e-7)


def test_pca_is_scaled_by_one_factor():
    x = spiked() * [10, 1, 1, 3, 1, 1]
    result, expected = quick("pca", x), PCA(2).fit(x)
    assert sine(result.filters, expected.components_) < 0.1
    assert_allclose(result.summary["exact_eigenvalues"], expected.explained_variance_, rtol=0.01)
    with pytest.raises(dc.InputError, match="change the answer"):
        quick("pca", x, prepare="whiten")


@pytest.mark.parametrize("prepare", ["whiten", "scale"])
def test_constant_and_dependent_columns(views, prepare):
    x, y = views
    padded = np.column_stack([x, np.full(len(x), 0.1), x[:, 0] + x[:, 1]])
    found, expected = (quick("cca", v, y, prepare=prepare, samples=3000) for v in (padded, x))
    assert_allclose(found.summary["exact_eigenvalues"], expected.summary["exact_eigenvalues"])
    assert not found.filters[:, 5].any()


@pytest.mark.parametrize("model", ["pca", "sfa"])
def test_too_low_a_rank_gives_both_numbers(model):
    x = spiked()[:, :2] @ np.ones((2, 4)) * [1, 2, 3, 0] + 0.1
    with pytest.raises(dc.InputError, match=r"k = 2.*rank 1"):
        quick(model, x)


def test_more_columns_than_rows_warns():
    x, y = np.random.default_rng(0).normal(size=(2, 10, 12))
    with pytest.warns(dc.CircuitWarning, match="pure noise"):
        quick("cca", x, y, samples=10)


def test_shapes_that_cannot_work(views):
    x, y = views
    with pytest.raises(dc.InputError, match=r"k = 5.*rank 4 \(4 columns"):
        quick("cca", x, y, k=5)
    with pytest.raises(dc.InputError, match="600 rows but y has 599"):
        quick("cca", x, y[1:])
    with pytest.raises(dc.InputError, match="--transpose"):
        quick("cca", x.T, y.T)
    turned = quick("cca", x.T, y.T, transpose=True, samples=100)
    assert_array_equal(turned.filters, quick("cca", x, y, samples=100).filters)


@pytest.mark.parametrize("dtype", [np.uint8, np.int16, np.float32, np.float64])
def test_any_number_type_and_the_array_is_untouched(dtype):
    values = np.clip(20 * spiked() + 128, 0, 255).round()
    x = values.astype(dtype)
    x.flags.writeable = False
    assert_array_equal(
        quick("pca", x, samples=300).filters, quick("pca", values, samples=300).filters
    )


@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_a_bad_value_is_located_before_anything_is_written(bad, tmp_path):
    x = spiked()
    x[41, 2] = bad
    np.save("x.npy", x)
    with pytest.raises(dc.InputError, match=r"x\.npy: row 42, column 3"):
        quick("pca", "x.npy", out="run")
    assert not (tmp_path / "run").exists()


def test_no_pair_of_samples_spans_a_seam():
    series = [spiked(30), spiked(20, seed=1)]
    asked = set_up("sfa", series, None, {"prepare": "none", "k": 1})
    stimulus = asked.plan.stimulus(0, 100)
    assert_array_equal(stimulus.x, np.vstack(series * 2))
    assert np.flatnonzero(stimulus.eta == 0).tolist() == [0, 30, 50, 80]
    sums = np.vstack([x[1:] + x[:-1] for x in series])
    assert_allclose(asked.problem.exact.A, sums.T @ sums / 48)


def test_sorted_rows_are_shuffled_from_the_seed():
    x = np.column_stack([np.arange(100.0), spiked(100)])

    def order(seed):
        plan = set_up("pca", x, None, {"prepare": "none", "seed": seed}).plan
        return plan.stimulus(0, 200).x[:, 0]

    first, second = np.split(order(0), 2)
    assert sorted(first) == sorted(second) == list(range(100))
    assert abs(np.corrcoef(first, second)[0, 1]) < 0.4 and np.any(order(1) != order(0))
    assert_array_equal(order(0), order(0))


@pytest.mark.parametrize(
    "model", ["pca", "cca", "ica", pytest.param("nica", marks=pytest.mark.slow)]
)
def test_two_seeds_give_the_same_ordered_components(model, views):
    sparse = np.random.default_rng(0).uniform(size=(2000, 2)) ** [2, 6] @ [[1, 0.4], [-0.3, 1]]
    data = {"pca": [spiked()], "cca": views, "ica": [dc.demo_data("waveforms").x], "nica": [sparse]}
    k, data = 3 if model == "ica" else 2, data[model]
    first, second = (quick(model, *data, k=k, seed=seed).transform(*data) for seed in (1, 2))
    assert min(np.corrcoef(a, b)[0, 1] for a, b in zip(first.T, second.T)) > 0.95
    assert (first.min() >= -1e-12) == (model == "nica")


def test_a_singular_background_is_named_and_a_ridge_mends_it():
    x, background = spiked(), spiked(seed=1) * [1, 1, 1, 1, 1, 0]
    with pytest.raises(dc.InputError, match=r"background is singular.*ridge"):
        quick("cpca", x, background=background)
    assert quick("cpca", x, background=background, k=1, parameters={"ridge": 0.5}).converged


def test_an_unconverged_run_says_what_to_change():
    with pytest.warns(dc.CircuitWarning, match="Not converged.*--samples"):
        assert not quick("cca", samples=200).converged


def test_weak_correlations_do_not_pass_for_convergence():
    x, y = np.random.default_rng(0).normal(size=(2, 200_000, 3))
    summary = quick("cca", x, y, k=1, samples=0).summary
    assert summary["objective_error"] < 0.01 and not summary["converged"]


@pytest.mark.parametrize("model", ["pca", "cca"])
def test_numba_matches_the_reference(model):
    pytest.importorskip("numba")
    fast, plain = (dc.run(model, engine=e, samples=10_000, record=0) for e in ("numba", "numpy"))
    for name, expected in plain.weights.items():
        assert_allclose(fast.weights[name], expected, rtol=0, atol=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize(
    "model",
    [
        "oja",
        "sfa",
        "sfa-exact",
        "trace",
        "ica",
        "ica-gpsp",
        "cpca",
        "nsm",
        "nica",
        "nica-two-layer",
        "cca-interneurons",
        "cca-supervised",
    ],
)
def test_numba_matches_the_other_references(model):
    test_numba_matches_the_reference(model)


def test_numba_revives_silent_neurons_as_the_reference_does():
    pytest.importorskip("numba")
    options = {"demo": "ring", "samples": 1500, "record": 0}
    fast, plain, patient = (
        dc.run("nsm", engine=engine, parameters={"patience": patience}, **options).weights
        for engine, patience in (("numba", 5), ("numpy", 5), ("numba", 500))
    )
    assert_allclose(
        np.hstack([fast["W"], fast["M"]]), np.hstack([plain["W"], plain["M"]]), atol=1e-9
    )
    assert np.abs(fast["W"] - patient["W"]).max() > 1e-3


@pytest.mark.slow
@pytest.mark.parametrize("model", ["pca", "cca"])
def test_numba_is_stable_over_ten_million_samples(model, views):
    pytest.importorskip("numba")
    data = views if model == "cca" else [spiked()]
    constant = {"decay_samples": "inf", "learning_rate": 2e-4}
    result = quick(model, *data, engine="numba", samples=10_000_000, parameters=constant)
    assert_array_equal(result.weights["M"], result.weights["M"].T)
    assert result.summary["objective_error"] < 1e-3


@pytest.mark.slow
def test_a_numba_result_starts_a_brian2_run():
    pytest.importorskip("numba")
    start = dc.run("cca", engine="numba", samples=200_000, record=0)
    result = dc.run("cca", resume=start, engine="brian2", samples=200_500)
    assert result.summary["objective_error"] < 0.005 and result.traces
