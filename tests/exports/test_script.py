"""The exported script, run without this package, against our own engine."""

import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from helpers import code_blocks, slow_but
from numpy.testing import assert_allclose
from random_models import Drawn, drawn_stack

import dendritic_circuits as dc

WITHOUT_US = (
    "import runpy, sys; sys.modules['dendritic_circuits'] = sys.modules['pylab'] = None; "
    "runpy.run_path(sys.argv[1], run_name='__main__')"
)


def ran(script, *edits):
    """The weights that it writes."""
    text = Path(script).read_text("utf-8")
    for old, new in edits:
        assert text.count(old) == 1
        text = text.replace(old, new)
    Path(script).write_text(text, "utf-8")
    done = subprocess.run(
        [sys.executable, "-c", WITHOUT_US, script], capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return dict(np.load(Path(script).with_name("weights.npz")))


UNCOMPILED = "STANDALONE = True", "STANDALONE = False"


def assert_same(weights, result, start=None):
    assert weights.keys() == result.weights.keys()
    for name, expected in result.weights.items():
        assert_allclose(weights[name], expected, rtol=1e-9, atol=1e-11, err_msg=name)
    if start:
        assert max(np.abs(w - start.weights[name]).max() for name, w in weights.items()) > 1e-6


WITHOUT_POISSON = [name for name in dc.list_models() if not name.startswith("cortex/")]
"""A script draws other random numbers than a run, and Poisson fibres cannot do without them."""


@pytest.mark.parametrize("model", slow_but(WITHOUT_POISSON, lambda name: name == "cca"))
def test_every_built_in_model_gives_our_weights(model):
    quiet = {"noise": "0 mV", "interneuron_noise": "0 mV", "starting_bias": "1 nA", "cells": 40}
    options = {"parameters": quiet} if "noise" in dc.load_model(model).parameters else {}
    weights = ran(dc.export(model, samples=5, out="script", **options), UNCOMPILED)
    assert_same(weights, *(dc.run(model, samples=n, record=0, **options) for n in (5, 0)))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "options"),
    [("cca-cortical", {}), ("sfa", {"soma": "spiking", "plasticity": "gated", "k": 2})],
)
def test_a_compiled_script_gives_a_results_weights(model, options, cli):
    result = dc.run(model, samples=300, seed=3, record=0, out="run", **options)
    assert cli("export", "run", "--out", "script")[0] == 0
    assert_same(ran("script/circuit.py"), result)
    assert any(key.endswith(".spikes") for key in np.load("script/records.npz"))


@pytest.mark.slow
def test_with_noise_the_script_is_one_more_draw():
    options = {"samples": 1500, "k": 2, "parameters": {"poisson_rate": "200 Hz"}}
    ours = dc.run("pca", record=0, **options).weights["W"]
    first = ran(dc.export("pca", out="script", **options))["W"]
    second = ran("script/circuit.py", ("seed(0)", "seed(1)"))["W"]
    start = dc.run("pca", record=0, **options | {"samples": 0}).weights["W"]
    noise, learned = np.linalg.norm(first - second), np.linalg.norm(ours - start)
    assert 0 < np.linalg.norm(first - ours) < 2 * noise < learned / 2


@pytest.mark.slow
def test_an_edit_of_the_script_reaches_what_follows_from_it():
    edit = '"axial_distal": 15 * nS', '"axial_distal": 25 * nS'
    weights = ran(dc.export("cca-coupled", samples=3, out="script"), UNCOMPILED, edit)
    dt = dc.run("cca-coupled", samples=0, record=0).summary["parameters"]["dt"]
    changes = {"axial_distal": "25 nS", "dt": dt}
    assert_same(weights, dc.run("cca-coupled", samples=3, record=0, parameters=changes))


SEEDS = range(int(os.environ.get("EXPORTED_MODELS", 4)))


@pytest.mark.slow
@pytest.mark.parametrize("seed", SEEDS)
def test_a_generated_model_under_its_protocol(seed):
    while (drawn := Drawn(seed)).noisy:
        seed += 1000
    Path("drawn.toml").write_text(drawn.text)
    protocol = drawn.protocol("drawn.toml")
    protocol["phases"][1]["parameters"] = {"gain": 0.5, "tau_soma": "15 ms"}
    if not drawn.trains:  # One phase ends within a sample, and the next has another dt.
        protocol["phases"].append({"duration": "47 ms", "record": {"p0.w": "3 ms"}})
        dt = "1 ms" if "delay" in str([drawn.text, protocol]) else "0.4 ms"
        last = {"samples": 2, "parameters": {"dt": dt}, "record": {"p0.w": "4 ms"}}
        protocol["phases"].append(last)
    edits = [] if seed % 5 == 4 else [UNCOMPILED]  # Compiling a script takes a minute or two.
    assert_same_experiment(protocol, *edits)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(int(os.environ.get("EXPORTED_STACKS", 1))))
def test_a_generated_stack_under_its_protocol(seed):
    while (found := drawn_stack(seed))[0].noisy:
        seed += 1000
    assert_same_experiment(found[1], UNCOMPILED)


def assert_same_experiment(protocol, *edits):
    try:
        ours = dc.experiment(protocol, target="numpy")
    except dc.DivergedError:
        pytest.skip("It runs away.")
    assert_same(ran(dc.export(protocol, out="script"), *edits), ours.phases[-1])
    records = np.load("script/records.npz")
    for key, record in ours.records.items():
        assert_allclose(records[f"{key}.times"], record.times, atol=1e-9)
        assert_allclose(records[key], record.values, rtol=1e-8, atol=1e-12, err_msg=key)


@pytest.mark.slow
def test_spike_trains_in_trials_and_then_other_data():
    Path("stdp.toml").write_text(code_blocks("docs/how-to/spike-timing.md", "toml")[0])
    first, second = (list(np.random.default_rng(s).uniform(0, 4, (100, 50))) for s in (0, 1))
    phases = [
        {"duration": "5 s", "intervals": [[0, 1.5], [2, 4]], "x_spikes": first},
        {"duration": "2 s", "x_spikes": second, "record": {"cells.spikes": True}},
    ]
    protocol = {"model": "stdp.toml", "phases": phases}
    ours = dc.experiment(protocol)
    assert_same(ran(dc.export(protocol, out="script")), ours.phases[-1])
    times = np.load("script/records.npz")["cells.spikes.times"]
    assert len(times) and np.allclose(times, ours.records["cells.spikes"].times)


def test_the_methods_say_where_each_parameter_is_from(views):
    options = {"k": 2, "preset": "ca1", "parameters": {"tau_soma": "15 ms"}, "samples": 10}
    dc.export("cca", *views, out="script", **options)
    lines = Path("script/methods.md").read_text("utf-8").splitlines()
    rows = {line.split("`")[1]: line for line in lines if line.startswith("| `")}
    assert "15 ms | set for this run" in rows["tau_soma"] and "Golding" in rows["tau_distal"]
    assert "assumed" in rows["tau_proximal"] and "from the data" in rows["learning_rate"]
    assert "| 10 | all to all" in rows["distal"] and "| 600 | 5 |" in rows["x"]
    text = "\n".join(lines)
    assert all(word in text for word in ("Euler", "offline", "Brian2 |", "PRXLife", "- Golding"))


def test_a_result_needs_its_data_and_says_when_it_cannot_be_repeated(views):
    options = {"k": 2, "engine": "numpy", "record": 0}
    first = dc.run("cca", *views, samples=20, **options)
    with pytest.raises(dc.InputError, match="Cannot export the result on other data"):
        dc.export(first, out="script")
    assert not Path("script").exists()
    with pytest.warns(dc.CircuitWarning, match="takes the neurons as settled"):
        dc.export(first, *views, out="script")
    later = dc.run("cca", *views, samples=40, resume=first, parameters={"tau": 0.2})
    with pytest.raises(dc.InputError, match="circuit.py exists"):
        dc.export(later, *views, out="script")
    dc.export(later, *views, out="script", overwrite=True)
    assert "learned in stages" in Path("script/methods.md").read_text("utf-8")


def test_without_a_length_the_script_is_as_long_as_a_run(learned_cca):
    text = dc.export("cca", out="script").read_text("utf-8")
    assert f"samples={learned_cca.summary['samples']}," in text


def test_phases_with_other_equations_are_refused():
    phases = [{"samples": 2}, {"samples": 2, "parameters": {"lateral_delay": "2 ms"}}]
    with pytest.raises(dc.InputError, match="'phase 2' needs other equations"):
        dc.export({"model": "cca", "phases": phases}, out="script")


@pytest.mark.slow
def test_behind_learned_whitening_the_input_cells_learn_across_a_seam():
    options = {"prepare": "learned", "samples": 12, "k": 1}
    series = np.cumsum(np.random.default_rng(0).normal(size=(40, 2)), axis=0)
    weights = ran(dc.export("sfa", series, out="script", **options), UNCOMPILED)
    assert_same(weights, dc.run("sfa", series, record=0, **options))


EDITABLE = """
[parameters]
dt = "1 ms"
dwell = "20 ms"
cells = 4
density = 0.7
scatter = 0.2
tau_soma = "10 ms"
start = 0.5
ceiling = 0.9
gain = "2 mV"
place = 1
[tables]
pull = [0.1, 0.3]
[inputs.x]
[populations.others]
size = "cells"
varied = ["tau_soma"]
spread = "scatter"
equations = "dv_soma/dt = (syn - v_soma)/tau_soma : volt\\nsyn : volt"
[projections.ff]
source = "x"
target = "others"
probability = "density"
bounds = [0, "ceiling"]
initial = "w = start + rand(); first = w*pull(place)"
equations = '''
first : 1 (constant)
dw/dt = (first + place*v_soma_post/mV/cells - w)/second : 1
syn_post = w*x_pre*gain/density : volt (summed)
'''
"""


@pytest.mark.slow
def test_each_parameter_that_a_script_offers_acts_as_it_does_in_a_run(views):
    Path("own.toml").write_text(EDITABLE)
    options = {"samples": 3, "target": "numpy"}
    text = dc.export("own.toml", views[0], out="script", **options).read_text("utf-8")
    offered = re.findall(r'^    "(\w+)": ([\d.]+)(.*),$', text.partition("\n}\n")[0], re.M)
    names = {name for name, *_ in offered}
    assert names == {"dwell", "scatter", "tau_soma", "start", "ceiling", "gain"}
    edits = [(f'"{n}": {v}{unit},', f'"{n}": {0.8 * float(v)}{unit},') for n, v, unit in offered]
    changes = {name: f"{0.8 * float(value)}{unit}" for name, value, unit in offered}
    expected = dc.run("own.toml", views[0], parameters=changes, record=0, **options)
    assert_same(ran("script/circuit.py", *edits), expected)


@pytest.mark.slow
@pytest.mark.parametrize("edits", [(), (UNCOMPILED,)])
def test_phases_with_other_time_steps_have_the_same_weights_and_rows(edits):
    record = {"pyramidal.v_soma": "3 ms", "feedforward.w": "30 ms"}
    phases = [
        {"samples": 1, "parameters": {"dt": dt, "dwell": dwell}}
        for dt, dwell in (("1 ms", "200 ms"), ("0.3 ms", "90 ms"), ("0.6 ms", "60 ms"))
    ]
    assert_same_experiment({"model": "pca", "k": 2, "record": record, "phases": phases}, *edits)
