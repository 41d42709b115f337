"""The columns in which every cell spikes: their anatomy, their rule and their fibres."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import dendritic_circuits as dc
from dendritic_circuits.analysis.convergence.cautions import cautions
from dendritic_circuits.circuit.description.loading import parse_model
from dendritic_circuits.setup.start import set_up

MODELS = [name for name in dc.list_models() if name.startswith("cortex/")]
SMALL = {"cells": 40, "relays": 12, "fibres": 4}


@pytest.mark.parametrize("name", MODELS)
def test_every_cell_spikes_and_every_synapse_acts_only_at_spikes(name):
    model = dc.load_model(name)
    assert model.name == name
    assert all(cells.threshold for cells in model.populations.values() if not cells.is_input)
    for projection in model.projections.values():
        if projection.source not in model.inputs:
            assert projection.needs_spikes and not projection.all_sums
            assert not projection.stepped_weight and not projection.after_sample
            assert "w" not in projection.variables or projection.bounds[0] in ("0", "0.0", "0*amp")


def test_a_fibres_running_mean_is_kept_once():
    form = set_up("cortex/cca", None, None, {}).plan.form
    shared = {traces.projection: traces.variables for traces in form.shared}
    assert shared == dict.fromkeys(("distal", "proximal"), ("arrivals", "interval", "last"))


@pytest.mark.parametrize(("difference", "warns"), [(1.0, False), (0.05, True)])
def test_it_warns_of_a_component_below_the_shot_noise(difference, warns):
    """The cause is the difference of two columns of x, which a large common part may hide."""
    common, cause, other = np.random.default_rng(0).normal(size=(3, 2000))
    x = np.column_stack([common + difference * cause, common - difference * cause])
    problem = set_up("cortex/cca", x, np.column_stack([cause, other]), {"k": 1}).problem
    assert ["x lies below the shot noise" in note for note in cautions(problem)] == [True] * warns


RULE = """
[parameters]
dt = "0.5 ms"
learning_rate = 1e-4
decay_samples = inf
decay = 0
fibres = 200
[inputs.x]
[populations.fibres_of_x]
use = "inputs/fibres"
size = "fibres*x"
[populations.cell]
use = "cells/balanced"
size = 1
prefix = ""
equations = "gain : 1\\nshown : 1"
[projections]
coded = { source = "x", target = "fibres_of_x", use = "inputs/rate-code" }
told = { source = "x", target = "cell", equations = "shown_post = x_pre : 1 (summed)" }
[projections.distal]
source = "fibres_of_x"
target = "cell"
compartment = "distal"
use = "rule.toml"
initial = "w = 0.01*one_unit"  # Far from the floor.
"""


@pytest.mark.slow
def test_on_average_the_rule_is_the_papers():
    """The error is 0.5 + x. The paper's ΔW is 2η⟨error·x⟩, to which the 0.5 adds nothing."""
    Path("rule.toml").write_text(
        'use = "rules/at-spikes"\n[target]\nequations = "teaching_SITE = 0.5 + shown : 1"'
    )
    Path("one.toml").write_text(RULE)
    x, options = np.tile([[1.0], [-1.0]], (200, 1)), {"record": 0, "prepare": "none"}
    options["parameters"] = {"tau_error": "2 ms"}
    before, after = (dc.run("one.toml", x, samples=n, **options) for n in (0, 2000))
    change = (after.weights["distal"] - before.weights["distal"])[0]
    one_unit = after.progress.state["cell.unit_distal"][0] / (0.5 * 20 * 4.6e-3)
    rising, falling = np.sum(np.split(change / one_unit, 2), axis=1)
    assert_allclose([rising, falling], np.array([1, -1]) * 1e-4 * 2000, rtol=0.05)


def trains(seed):
    rng = np.random.default_rng(seed)
    return [np.sort(rng.uniform(0, 60, count)) for count in (120, 300, 900, 1800)]


@pytest.mark.slow
def test_recorded_spikes_are_the_fibres_and_no_preparation_reaches_them():
    options = {"x_spikes": trains(0), "y_spikes": trains(1), "k": 1, "record": 0}
    options |= {"duration": "50 s", "parameters": SMALL | {"learning_rate": 1e-4}}
    scaled, raw = (dc.run("cortex/cca", prepare=mode, **options) for mode in ("scale", "none"))
    assert scaled.weights["distal"].shape == (40, 4) and "x_fibres" not in scaled.circuit.sizes
    assert "recorded spikes of x" in scaled.summary["fibres"]["x_fibres"]
    for name, weights in scaled.weights.items():
        assert_array_equal(weights, raw.weights[name], err_msg=name)
    intervals = scaled.progress.state["distal.interval"].reshape(4, 40)[:, 0]
    assert_allclose(1 / intervals, [2, 5, 15, 30], rtol=0.15)


def test_fibres_that_give_more_than_spikes_are_refused():
    text = dc.load_model("cortex/pca").text.replace("w*released", "w*released*drive_pre")
    with pytest.raises(dc.InputError, match="'proximal' may use its spikes but not its variables"):
        parse_model("changed", text)


@pytest.mark.slow
def test_it_learns_cca_where_the_untrained_column_has_not():
    options = {
        "demo": "spike-counts",
        "k": 1,
        "record": 0,
        "parameters": {"cells": 48, "fibres": 8},
    }
    learned, untrained = (dc.run("cortex/cca", samples=n, **options) for n in (4000, 0))
    summary = learned.summary
    assert summary["objective_error"] < 0.04 and untrained.summary["objective_error"] > 0.15
    assert summary["decoding_r2"][0] > 0.8 and not any("mV" in w for w in summary["warnings"])
    rates = {name: own["rate_hz"] for name, own in summary["activity"].items()}
    assert rates["pyramidal"] < 6 and rates["x_fibres"] == pytest.approx(20, abs=1.5)
    assert min(weights.min() for weights in learned.weights.values()) >= 0
