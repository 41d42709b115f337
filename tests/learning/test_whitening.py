"""`whiten`, and `--prepare learned`, which puts it in front of a circuit."""

import numpy as np
import pytest
from helpers import sine, two_views
from numpy.testing import assert_allclose
from sklearn.datasets import load_diabetes

import dendritic_circuits as dc
from dendritic_circuits.estimators import OnlineSFA
from dendritic_circuits.setup.start import set_up
from dendritic_circuits.theory.scores import source_correlation

LEARNED = {"prepare": "learned", "record": 0}


def mixed(rows=4000, seed=0):
    rng = np.random.default_rng(seed)
    return rng.normal(size=(rows, 4)) @ (np.eye(4) + 0.4 * rng.normal(size=(4, 4)))


def variances(result, x):
    return np.linalg.eigvalsh(np.cov(result.transform(x).T))


def test_the_output_is_white_in_any_units_and_not_without_learning():
    x = mixed() * [1e-6, 1, 1e3, 1e7] + [0, 50, -1e5, 0]
    assert_allclose(variances(dc.run("whiten", x, record=0), x), 1, atol=0.1)
    early = variances(dc.run("whiten", x, samples=30, record=0), x)
    assert early.max() > 3 * early.min()


def test_constant_and_dependent_columns_stay_silent():
    x = mixed()
    x = np.column_stack([x, np.full(len(x), 7.0), np.zeros(len(x)), x[:, 0] - x[:, 1]])
    result = dc.run("whiten", x, engine="numpy", samples=20_000)
    assert_allclose(variances(result, x), [0, 0, 0, 1, 1, 1, 1], atol=0.1)


@pytest.mark.slow
def test_it_follows_a_change_of_the_statistics():
    before, after = mixed(), 1000 * mixed(seed=1) + 300
    phases = [{"samples": 30_000}, {"samples": 1, "x": after}, {"samples": 30_000}]
    protocol = {"model": "whiten", "x": before, "phases": phases, "record": {}}
    constant = {"learning_rate": 0.0004, "decay_samples": np.inf}
    first, changed, last = dc.experiment(protocol | {"parameters": constant}).phases
    assert variances(changed, after).max() > 3
    assert_allclose([variances(first, before), variances(last, after)], 1, atol=0.35)


def test_nothing_is_taken_from_rows_that_have_not_been_shown():
    x = dc.demo_data("slow-mixture").x[:3000]
    other = np.vstack([x[:300], 50 * x[300:, ::-1] + 9])
    first, second = (
        dc.run("sfa", rows, k=1, engine="numpy", samples=300, **LEARNED) for rows in (x, other)
    )
    assert first.summary["parameters"] == second.summary["parameters"]
    for name, weights in first.weights.items():
        assert np.array_equal(weights, second.weights[name])


@pytest.mark.slow
def test_units_do_not_change_what_is_learned():
    x, y = two_views()
    units = np.array([1e-8, 1e-3, 1, 1e3, 1e8])
    options = {"k": 2, "engine": "numpy", "samples": 1500, **LEARNED}
    plain, other = dc.run("cca", x, y, **options), dc.run("cca", (x + 40) * units, y, **options)
    assert_allclose(other.transform((x + 40) * units, y), plain.transform(x, y), atol=1e-5)


@pytest.mark.slow
def test_cca_finds_what_it_finds_after_offline_preparation():
    x = mixed()
    y = mixed(seed=1) + x * [1, 0.5, 0, 0]
    learned = dc.run("cca", x, y, k=2, **LEARNED)
    offline = dc.run("cca", x, y, k=2, engine="numpy")
    assert learned.converged and "none offline" in learned.summary["preparation"]["description"]
    assert sine(learned.transform(x, y).T, offline.transform(x, y).T) < 0.1
    rows = np.hstack([x, y]) - learned.mean
    assert np.ptp(rows @ learned.filters.T - learned.transform(x, y), axis=0).max() < 1e-6


@pytest.mark.slow
def test_correlated_columns_leave_no_bias_unless_slow_interneurons_ring():
    body, blood = np.split(load_diabetes(scaled=False).data, [4], axis=1)
    slow = {f"{n}_{view}_tau_interneuron": "10 ms" for n in ("whiten", "rewhiten") for view in "xy"}
    usual, ringing = (
        dc.run("cca", body, blood, k=3, samples=25_000, parameters=own, **LEARNED).summary
        for own in ({}, slow)
    )
    assert usual["objective_error"] < 0.005 < 0.01 < ringing["objective_error"]
    assert "lengthen dwell" in ringing["warnings"][-1]


@pytest.mark.slow
@pytest.mark.parametrize("model", ["cca", "cpca"])
def test_gated_brian2_matches_the_references(model):
    data = dict(zip(("x", "y" if model == "cca" else "background"), (mixed(), mixed(seed=1))))
    report = dc.check(model, k=2, prepare="learned", **data)
    assert report["passed"] and report["learned"] > 1e-3


def test_a_direction_that_the_second_layer_raises_is_not_called_weak():
    x = np.random.default_rng(0).normal(size=(3000, 4))
    x[:, 1] = x[:, 0] + 0.03 * x[:, 1]
    summary = dc.run("sfa", x, k=1, engine="numpy", samples=6000, **LEARNED).summary
    ranks = [summary["layers"][name]["output_rank"] for name in ("whiten_x", "rewhiten_x")]
    assert ranks == [3, 4] and "too weak" not in " ".join(summary["warnings"])


def test_a_direction_beyond_the_gain_is_named_and_still_counts_in_the_score(views):
    assert np.linalg.cond(np.corrcoef(views[0].T)) > 1e9
    options = {"k": 2, "engine": "numpy", "samples": 4000}
    learned, offline = (dc.run("cca", *views, prepare=p, **options) for p in ("learned", "auto"))
    assert not learned.converged and "too weak for loop_gain" in learned.summary["warnings"][0]
    key = "exact_canonical_correlations"
    assert_allclose(learned.summary[key], offline.summary[key], atol=1e-5)


def test_it_is_the_default_of_nica_two_layer_except_with_poisson_inputs():
    changes = {}, {"poisson_rate": "100 Hz"}
    plans = [set_up("nica-two-layer", None, None, {"parameters": own}).plan for own in changes]
    assert [plan.preparation.mode for plan in plans] == ["learned", "whiten"]


def test_it_is_refused_where_it_would_change_the_answer():
    with pytest.raises(dc.InputError, match="change the answer of pca"):
        dc.run("pca", prepare="learned")


@pytest.mark.slow
def test_an_estimator_takes_it():
    demo = dc.demo_data("slow-mixture")
    found = OnlineSFA(n_components=1, prepare="learned", engine="numpy").fit_transform(
        1e4 * demo.x + 3
    )
    exact = dc.run("sfa", demo.x, k=1, engine="numpy").transform(demo.x)
    assert source_correlation(found, exact) > 0.95


@pytest.mark.slow
def test_rare_large_samples_do_not_derail_ica():
    for seed in range(3):
        rng, rows = np.random.default_rng(seed), 20_000
        bursts = rng.exponential(size=rows) * (rng.random(rows) < 0.2)
        sources = np.transpose([rng.laplace(size=rows), bursts])
        x = sources @ rng.normal(size=(2, 2))
        result = dc.run("ica", x, k=2, seed=seed, samples=100_000, engine="numba", **LEARNED)
        assert source_correlation(result.transform(x), sources) > 0.95


@pytest.mark.slow
@pytest.mark.parametrize(("model", "name"), [("ica", "waveforms"), ("nica", "sparse-sources")])
def test_sources_are_found_again_when_mixing_and_scale_change(model, name):
    demo = dc.demo_data(name, count=3)
    after = 100 * demo.sources @ np.random.default_rng(1).normal(size=(3, 3))
    phases = [{"samples": 30_000}, {"samples": 1, "x": after}, {"samples": 30_000}]
    protocol = {"model": model, "x": demo.x, "prepare": "learned", "phases": phases, "record": {}}
    found = dc.experiment(protocol | {"parameters": {"decay_samples": np.inf}}).phases
    before, lost, again = (
        source_correlation(phase.transform(x), demo.sources)
        for phase, x in zip(found, (demo.x, after, after))
    )
    assert min(before, again) > 0.95 > 0.9 > lost


@pytest.mark.slow
@pytest.mark.parametrize("model", ["whiten", "nica-two-layer"])
def test_with_spiking_somas(model):
    summary = dc.run(model, soma="spiking", samples=8000, record=0, out="out").summary
    assert summary["mean_rate_hz"] < 30 and "saturated" not in str(summary["warnings"])
    if model == "whiten":
        assert summary["whiteness_error"] < 0.2 and summary["output_rank"] > 3
    else:
        assert summary["source_correlation"] > 0.9
