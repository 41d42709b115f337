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


@pytest.mark.parametrize(("log_sd", "warns"), [(0.5, False), (1.0, True)])
def test_pca_warns_of_heavy_tails(log_sd, warns):
    """These log-normal distributions have kurtoses of 8.9 and 114."""
    x = np.random.default_rng(0).lognormal(0, log_sd, (5000, 3)) * [3, 2, 1]
    problem = set_up("cortex/pca", x, None, {"k": 2}).problem
    assert ["kurtosis above 20" in note for note in cautions(problem)] == [True] * warns


@pytest.mark.parametrize(("spread", "warns"), [(0.2, False), (0.4, True)])
def test_contrastive_pca_warns_of_very_unequal_cells(spread, warns):
    problem = set_up("cortex/cpca", None, None, {"parameters": {"cell_spread": spread}}).problem
    assert ["cells this unequal" in note for note in cautions(problem)] == [True] * warns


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
equations = "spike_size : 1\\nshown : 1"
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


def test_fibres_may_not_give_the_time_of_their_last_spike_either():
    Path("timed.toml").write_text(
        'extends = "cortex/pca"\n[populations.x_fibres]\nrefractory = "1*ms"\n'
        '[projections.x_relayed]\non_pre = "epsc_post += pA*int(t > lastspike_pre)"'
    )
    with pytest.raises(dc.InputError, match="'x_relayed' may use its spikes but not its variables"):
        dc.load_model("timed.toml")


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


@pytest.mark.slow
@pytest.mark.parametrize(("task", "demo"), [("sfa", "slow-sources"), ("cpca", "weak-signals")])
def test_the_other_tasks_are_learned_by_the_same_cells(task, demo):
    """The exact answer is far from the direction of most variance, which the untrained follow."""
    options = {"demo": demo, "k": 1, "record": 0, "parameters": {"cells": 48, "fibres": 16}}
    learned, untrained = (dc.run(f"cortex/{task}", samples=n, **options) for n in (9000, 0))
    assert learned.summary["objective_error"] < untrained.summary["objective_error"] / 3


def test_a_contrastive_column_is_measured_on_the_data_alone():
    column, rates = (set_up(name, None, None, {}).plan for name in ("cortex/cpca", "cpca"))
    assert column.probes(0, 200).delta.all() and not column.probes(0, 200).eta.any()
    assert 0.3 < column.stimulus(0, 200).delta.mean() < 0.7
    assert 0.3 < rates.probes(0, 200).delta.mean() < 0.7


def test_in_two_columns_only_the_own_input_drives_a_cell():
    Path("two.toml").write_text('extends = "parts/two-columns"')
    model = dc.load_model("two.toml")
    for cells, other in (("pyramidal", "other"), ("other", "pyramidal")):
        variables = model.populations[cells].variables
        assert [variables[f"gate_{site}"].expression for site in ("distal", "proximal")] == [
            "0",
            "1",
        ]
        onto = {p.source: p.compartment for p in model.projections.values() if p.target == cells}
        assert onto[other] == "distal"


STACK = """
[parameters]
low_cells = 40
low_relays = 12
low_fibres = 8
cells = 40
relays = 12
[layers.low]
model = "cortex/pca"
k = 2
[layers.top]
model = "cortex/pca"
inputs = { x = "low" }
"""


def stack(text=STACK):
    Path("stack.toml").write_text(text)
    return "stack.toml"


def test_in_a_stack_the_spikes_of_a_column_take_the_place_of_the_fibres():
    model = dc.load_model(stack())
    assert [layer.model.name for layer in model.layers] == ["cortex/pca"] * 2
    assert "low_x_fibres" in model.populations and "x_fibres" not in model.populations
    assert model.projections["proximal"].source == "top_x"
    assert model.projections["to_top_x"].source == "low_pyramidal"


def test_recorded_spikes_are_the_fibres_of_a_stack_too():
    plan = set_up(stack(), None, None, {"x_spikes": trains(0), "k": 1}).plan
    assert not plan.bare.fibres and plan.plain.players == ["x"]
    assert plan.bare.projections["to_low_x"].needs_spikes


def test_spikes_cannot_feed_a_layer_that_takes_rates():
    text = '[layers]\nlow.model = "cortex/pca"\ntop = { model = "pca", inputs = { x = "low" } }'
    with pytest.raises(dc.InputError, match="can feed only a layer that takes spikes"):
        dc.load_model(stack(text))


@pytest.mark.slow
def test_a_stack_passes_on_every_spike_and_scores_each_layer():
    rng = np.random.default_rng(0)
    causes = rng.normal(size=(2000, 2)) * [1.4, 1]
    x = causes @ np.linalg.qr(rng.normal(size=(8, 2)))[0].T + 0.2 * rng.normal(size=(2000, 8))
    result = dc.run(stack(), x, k=1, samples=4000, record=4)
    fired, passed = (result.traces[f"{name}.spikes"] for name in ("low_pyramidal", "top_x"))
    fired, passed = (
        fired[fired[:, 1] < 0.9],
        passed[(passed[:, 1] > 1e-4) & (passed[:, 1] < 0.9004)],
    )
    assert len(fired) > 100
    assert_allclose(passed, fired + [0, 5e-4], atol=1e-9)
    low, top = result.summary["layers"].values()
    assert low["objective_error"] < 0.05 and min(low["decoding_r2"]) > 0.7
    assert top["linearity"] > 0.7 and len(top["decoding_r2"]) == 1
    output = result.transform(x)
    assert np.linalg.lstsq(causes, output)[1] < 0.1 * np.sum(output**2)
