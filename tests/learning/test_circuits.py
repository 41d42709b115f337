"""Each circuit's defaults do what the circuit is for."""

import warnings

import numpy as np
import pytest
from helpers import shared_files
from numpy.testing import assert_allclose
from scipy.io import wavfile

import dendritic_circuits as dc
from dendritic_circuits.theory import rules
from dendritic_circuits.theory.algorithms import closed_form_nonnegative
from dendritic_circuits.theory.scores import source_correlation
from simulations.gallery import arena, spiking_targets, targets
from simulations.gallery.two_views import two_view_data


def named(case):
    return f"{case.model}, {case}"


@pytest.mark.parametrize("case", [c for c in targets.CASES if c.model in ("pca", "cca")], ids=named)
def test_target(case):
    assert case.met(targets.measure(case, seed=0)[0])


SCALES = 1, 1e-3, 1e3
STACKED = [case for case in targets.CASES if case.model == "nica-two-layer"]


@pytest.mark.slow
@pytest.mark.parametrize("case", [case for case in targets.CASES if case not in STACKED], ids=named)
def test_target_at_three_scales(case):
    for seed, scale in enumerate(SCALES):
        assert case.met(targets.measure(case, seed, scale)[0]), scale


@pytest.mark.slow
@pytest.mark.parametrize(("case", "scale"), list(zip(STACKED, SCALES)), ids=str)
def test_target_behind_learned_whitening(case, scale):
    assert case.met(targets.measure(case, seed=0, scale=scale)[0])


@pytest.mark.slow
@pytest.mark.parametrize("index", range(11))
def test_spiking_target(index):
    model, _, score, target, options = spiking_targets.cases()[index]
    sign = 1 if score == "objective_error" else -1
    for row in dc.sweep(model, soma="spiking", jobs=1, **options):
        assert sign * row[score] <= sign * target and row["mean_rate_hz"] <= 40


@pytest.mark.parametrize(
    "seed", [0, 1, *(pytest.param(s, marks=pytest.mark.slow) for s in range(2, 5))]
)
def test_the_demo_ends_well_and_without_a_warning(seed):
    summary = dc.run("cca", seed=seed, record=0).summary
    assert summary["converged"] and summary["objective_error"] <= 0.01
    assert summary["subspace_error"] <= 0.05 and not summary["warnings"]
    assert_allclose(summary["canonical_correlations"], [0.816, 0.802], atol=0.015)


@pytest.mark.slow
@pytest.mark.parametrize("index", range(4))
def test_cca_on_real_data_in_raw_units(index):
    x, y = list(two_view_data().values())[index]
    summary = dc.run("cca", x, y, k=3, record=0).summary
    assert summary["converged"] and summary["objective_error"] <= 0.02


def test_the_plateau_driven_form_learns():
    result = dc.run("cca", parameters={"plateau_driven": 1}, samples=150_000, record=0)
    assert result.summary["objective_error"] <= 0.01


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(2))
def test_ica_separates_speech(seed):
    clips = [wavfile.read(path)[1] for path in shared_files("speech", "*.wav")]
    sources = np.transpose([clip[: min(map(len, clips))] / clip.std() for clip in clips])
    x = sources @ np.random.default_rng(seed).normal(size=(3, 3))
    result = dc.run("ica", x, seed=seed, record=0)
    assert source_correlation(result.transform(x), sources) >= 0.95


def test_ica_warns_of_equal_kurtoses_only():
    x = np.random.default_rng(0).uniform(size=(5000, 2)) @ [[1, 0.5], [0.3, 1]]
    with pytest.warns(dc.CircuitWarning, match="same kurtosis"):
        dc.run("ica", x, engine="numpy", samples=0, record=0)
    summary = dc.run("ica", engine="numpy", samples=0, record=0).summary
    assert "kurtosis" not in " ".join(summary["warnings"])


@pytest.mark.slow
def test_the_printed_ica_rule_does_not_separate():
    rows = dc.sweep("ica-gpsp", seeds=range(5), samples=30_000, jobs=1)
    assert np.median([row["source_correlation"] for row in rows]) < 0.85


@pytest.mark.slow
def test_pca_fails_where_cpca_works():
    demo = dc.demo_data("digits-on-photos")

    def explained(model):
        z = dc.run(model, demo=demo, record=0).transform(demo.x)
        means = np.array([z[demo.labels == digit].mean(axis=0) for digit in range(3)])
        return np.mean(means[demo.labels].var(axis=0) / z.var(axis=0))

    assert explained("pca") < 0.1 and explained("cpca") > 0.5


@pytest.mark.slow
@pytest.mark.parametrize(("alpha", "variances"), [(1.0, [1, 1]), (1.6, [0, 1]), (2.5, [0, 0])])
def test_interneurons_whiten_and_alpha_sets_the_rank(alpha, variances):
    x, noise = np.random.default_rng(0).normal(size=(2, 2000, 3))
    correlations = np.array([0.9, 0.35, 0])
    views = x, correlations * x + np.sqrt(1 - correlations**2) * noise
    result = dc.run("cca-interneurons", *views, k=2, parameters={"alpha": alpha}, samples=60_000)
    z = result.transform(*views, neurons=True)
    assert_allclose(np.linalg.eigvalsh(np.cov(z.T)), variances, atol=0.15)
    assert result.summary["output_rank"] == sum(variances)


def test_pyramidal_cells_have_no_direct_synapses_beside_interneurons():
    projections = dc.load_model("cca-interneurons").projections.values()
    assert all(projection.source != projection.target for projection in projections)


@pytest.mark.slow
def test_the_supervised_output_needs_no_distal_input():
    demo = dc.demo_data("digit-labels")
    result = dc.run("cca-supervised", samples=2000, record=0)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert_allclose(result.transform(y=demo.y), result.transform(demo.x, demo.y), atol=1e-12)


def test_a_dead_neuron_recovers_by_its_own_rule():
    sources = dc.demo_data("sparse-sources").sources * 3

    def outputs(patience, samples):
        W, M = np.array([[1, 0, 0], [0, 1, 0], [-1, -1, -1.0]]), np.eye(3)
        x_mean, c_mean, silence = np.zeros((3, 3))
        for x in sources[:samples]:
            rules.nica(x, 0.005, 1, W, M, x_mean, c_mean, silence, 0.4, 500, patience)
        return np.array([closed_form_nonnegative(M, W @ x) for x in sources[:500]])

    assert outputs(200, 300)[:, 2].any() and not outputs(np.inf, 300)[:, 2].any()
    assert source_correlation(outputs(200, 10_000), sources[:500]) > 0.95


@pytest.mark.slow
def test_a_hundred_neurons_tile_an_arena_and_only_by_learning():
    demo = dc.demo_data("arena")
    learned, untrained = (
        arena.tiling(dc.run("nsm", demo="arena", samples=samples, record=0), demo)
        for samples in (12_000, 0)
    )
    assert learned.active == 100 and learned.covered == 1
    assert learned.local > 0.6 > 0.25 > untrained.local
    assert learned.decoding_error < untrained.decoding_error / 2
