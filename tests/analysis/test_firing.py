"""The statistics of spikes and their modes, against processes whose answers are known."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.decomposition import PCA

import dendritic_circuits as dc
from dendritic_circuits.analysis.firing import fano_factors, interval_cvs
from dendritic_circuits.analysis.measuring import leading_modes

# Poisson cells whose rates follow the first two columns. The third has the most variance but one.
POPULATION = """
task = "pca"

[parameters]
cells = 60
dt = "1 ms"

[inputs.x]

[populations.cells]
size = "cells"
equations = "drive : 1"
threshold = "rand() < (40 + 12*drive)*Hz*dt"

[projections.feedforward]
source = "x"
target = "cells"
initial = "w = int(i == 0)*cos(j) + int(i == 1)*0.7*sin(j)"
equations = "w : 1\\ndrive_post = w*x_pre : 1 (summed)"
"""


@pytest.mark.parametrize("shape", [1, 4])
def test_the_cv_of_a_gamma_process(shape):
    times = np.random.default_rng(0).gamma(shape, size=(4000, 3)).cumsum(axis=0)
    spikes = np.column_stack([np.tile([5, 0, 2], 4000), times.ravel()])
    with_a_rare_cell = np.vstack([spikes, [[1, 0.5], [1, 0.7]]])
    assert_allclose(interval_cvs(with_a_rare_cell), [shape**-0.5] * 3, rtol=0.05)


def test_the_fano_factor_leaves_out_what_the_input_explains():
    rng = np.random.default_rng(0)
    chance = rng.uniform(0, 1, (20_000, 1)) * [1, 0]
    assert_allclose(fano_factors(*rng.poisson(9 * chance, (2, 20_000, 2))), [1], rtol=0.03)
    # A binomial count has the variance np(1 − p), which is n/6 here for a mean of n/2.
    assert_allclose(fano_factors(*rng.binomial(9, chance, (2, 20_000, 2))), [1 / 3], rtol=0.03)


@pytest.mark.parametrize("rows", [12, 200])
def test_modes_are_principal_axes(rows):
    counts = np.random.default_rng(0).poisson(np.arange(1, 21), (rows, 20))
    overlap = leading_modes(counts, 3) @ PCA(3).fit(counts).components_.T
    assert_allclose(np.abs(overlap), np.eye(3), atol=1e-8)


@pytest.mark.slow
def test_a_population_is_scored_by_its_modes(cli):
    Path("population.toml").write_text(POPULATION)
    x = np.random.default_rng(0).uniform(-1, 1, (1500, 3)) * [2, 1, 1.5]
    result = dc.run("population.toml", x, k=2, samples=0, prepare="none", out="run")
    summary, j = result.summary, np.arange(60)

    tuning = 12 * np.column_stack([np.cos(j), 0.7 * np.sin(j), 0 * j])
    assert_allclose(result.neuron_filters, tuning, atol=2.5)
    assert_allclose(result.filters, result.readout @ result.neuron_filters)
    assert result.transform(x).shape == (1500, 2)
    assert summary["objective_error"] == pytest.approx(1 - (4 + 1) / (4 + 1.5**2), abs=0.02)

    # The first mode has a signal of 30 × 12² × 4/3 Hz², and a noise of 40 Hz over 0.25 s.
    assert summary["decoding_r2"] == pytest.approx([5760 / (5760 + 160), 0], abs=0.015)
    activity = summary["activity"]["cells"]
    assert activity["rate_hz"] == pytest.approx(40, rel=0.02)
    assert activity["fano"] == pytest.approx(1 - 0.04, abs=0.05)
    assert 1 < activity["cv"] < 1.2
    assert dc.load_result("run").summary["activity"] == summary["activity"]


def test_modes_need_spikes_and_enough_cells():
    x = np.random.default_rng(0).normal(size=(50, 3))
    Path("few.toml").write_text(POPULATION.replace("cells = 60", "cells = 2"))
    with pytest.raises(dc.InputError, match="k = 3, but 'cells' has only 2 cells"):
        dc.run("few.toml", x, k=3)
    Path("rates.toml").write_text('activity = "drive"' + POPULATION)
    with pytest.raises(dc.InputError, match="Only spiking cells that learn a subspace"):
        dc.load_model("rates.toml")


@pytest.mark.slow
def test_spiking_somas_report_their_activity_too():
    summary = dc.run("pca", soma="spiking", samples=3000, record=0).summary
    assert 0.5 < summary["activity"]["pyramidal_somas"]["rate_hz"] / summary["mean_rate_hz"] < 2
    assert len(summary["decoding_r2"]) == summary["k"] and summary["decoding_r2"][0] > 0.5
