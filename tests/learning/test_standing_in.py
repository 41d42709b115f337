"""The NumPy reference stands in for a model only where that gives the model's own result."""

import os
from pathlib import Path

import numpy as np
import pytest
from helpers import spiked
from random_models import as_toml

import dendritic_circuits as dc
from dendritic_circuits.circuit.description.lineage import open_model
from dendritic_circuits.circuit.description.loading import parse_model
from dendritic_circuits.learning.choices import Choices
from dendritic_circuits.learning.reference.agreement import with_true_engine

HEBB = "dw/dt = 2*eta*(z_post*x_pre - w)/dwell"
CELLS, FORWARD, LATERAL = "populations.pyramidal", "projections.feedforward", "projections.lateral"
HARMLESS = [
    (FORWARD, "equations", "dw/dt = (2*eta*x_pre*z_post - 2*w*eta)/dwell : 1"),
    (FORWARD, "receptor", "NMDA"),
    (CELLS, "equations", "power = z**2 : 1"),
    (CELLS, "equations", "z = 0.5*v_soma/(0.5*v_unit) : 1"),
    (
        LATERAL,
        "equations",
        "inhibition_post = (w - int(j == i))*v_unit*z_pre : volt (summed)",
    ),
    ("inputs.x", "equations", "square = x*x : 1"),
]
HARMFUL = [
    (FORWARD, "after_sample", "w = clip(w, 0, inf)"),
    (FORWARD, "after_sample", "w = clip(w, -50, 50)"),
    (LATERAL, "after_sample", "w *= 0.999"),
    (FORWARD, "bounds", [-50, 50]),
    (FORWARD, "method", "rk4"),
    (FORWARD, "run_regularly", "w *= 0.9999"),
    (FORWARD, "initial", "w = abs(w)"),
    (FORWARD, "equations", f"{HEBB}*int(abs(w) < 3) : 1"),
    (FORWARD, "equations", f"{HEBB} - 1e-6*w/second : 1"),
    (FORWARD, "equations", f"{HEBB} - (w/3)**40/second : 1"),
    (FORWARD, "equations", f"{HEBB}*(1 + g) : 1\ndg/dt = eta/dwell : 1"),
    (FORWARD, "equations", f"{HEBB}/(1 + t/(1e4*second)) : 1"),
    (CELLS, "equations", "z = clip(v_soma/v_unit, -30, 30) : 1"),
    (CELLS, "equations", "z = slow : 1\ndslow/dt = (v_soma/v_unit - slow)/(100*second) : 1"),
    (CELLS, "equations", "z = slow : 1\ndslow/dt = eta*(v_soma/v_unit - slow)/ms : 1"),
    (CELLS, "events", {"big": "z > 20"}),
    (CELLS, "run_regularly", "v_soma *= 0.99"),
    (CELLS, "rectified", True),
    ("inputs.x", "threshold", "x > 9"),
    ("", "activity", "inhibition"),
]


def variant(edits):
    sections = {"": {}}
    for section, key, value in edits:
        own = sections.setdefault(section, {})
        own[key] = f"{own[key]}\n{value}" if key == "equations" and key in own else value
    lines = ['extends = "pca"']
    for section, keys in sections.items():
        lines += [f"[{section}]"] * bool(section) + [f"{k} = {as_toml(v)}" for k, v in keys.items()]
    Path("variant.toml").write_text("\n".join(lines))
    return "variant.toml"


def engine_for(path):
    model = parse_model("variant", open_model(path).text)
    return with_true_engine(Choices(model, 2, engine="numpy"), (6,))[0].engine


def drawn_edits(seed):
    """Some harmless edits, and in half of the cases a harmful one to something that they leave."""
    rng = np.random.default_rng([32, seed])
    harmful = [HARMFUL[rng.integers(len(HARMFUL))]] if seed % 2 else []
    taken = {edit[:2] for edit in harmful}
    return [e for e in HARMLESS if rng.random() < 0.5 and e[:2] not in taken], harmful


@pytest.mark.parametrize("edit", HARMFUL, ids=str)
def test_anything_that_the_reference_might_not_do_is_simulated(edit):
    assert engine_for(variant([edit])) == "brian2"


@pytest.mark.parametrize("seed", range(int(os.environ.get("GENERATED_VARIANTS", 20))))
def test_a_generated_variant_gets_the_reference_only_if_it_is_the_same_rule(seed):
    harmless, harmful = drawn_edits(seed)
    assert engine_for(variant(harmless + harmful)) == ("brian2" if harmful else "numpy")


@pytest.mark.slow
def test_brian2_agrees_that_the_harmless_edits_are_harmless():
    assert dc.check(variant(HARMLESS), spiked(), k=2)["passed"]


@pytest.mark.slow
def test_a_floor_after_each_sample_holds_under_the_numpy_engine():
    result = dc.run(variant(HARMFUL[:1]), spiked(), k=2, samples=300, engine="numpy", record=0)
    assert result.summary["engine"] == "brian2" and result.weights["W"].min() == 0
    assert "'feedforward' has after_sample" in result.summary["warnings"][0]


@pytest.mark.slow
def test_each_point_of_a_sweep_gets_the_engine_that_runs_its_own_rule():
    edit = FORWARD, "equations", f"{HEBB} - decay*eta*w/dwell : 1"
    model, options = variant([edit, ("parameters", "decay", 0)]), {"k": 2, "samples": 300}
    table = dc.sweep(model, spiked(), grid={"decay": [0, 5]}, engine="numpy", **options)
    simulated = dc.run(model, spiked(), parameters={"decay": 5}, record=0, **options)
    assert "runs the reference" in table[0]["note"] and "Brian2 simulates" in table[1]["note"]
    assert table[1]["weight_error"] == pytest.approx(simulated.summary["weight_error"])


def test_a_delay_in_the_file_is_named_as_ignored():
    model = parse_model("own", open_model(variant([("parameters", "lateral_delay", "9 ms")])).text)
    (note,) = with_true_engine(Choices(model, 2, engine="numpy"), (6,))[1]
    assert "ignores lateral_delay" in note
