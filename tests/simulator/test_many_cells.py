"""What a population needs of the engine: noise in blocks, spread, k, and a floor once a sample."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import dendritic_circuits as dc
from dendritic_circuits.circuit.description.spread import typical

# An odd number of cells leaves a spare normal number, and the uniform ones shift the stream.
NOISY = """
[parameters]
dt = "1 ms"
dwell = "40 ms"
tau_m = "10 ms"
kick = "2 mV"
variety = 0.3
count = 333

[inputs.x]
equations = "rate = clip(x + 1, 0, inf) : 1"

[populations.cells]
size = "count"
varied = ["tau_m", "kick"]
spread = "variety"
equations = '''
dv/dt = (drive*mV - v + mV*exp(v/(9*mV)))/tau_m + 2*mV*xi/sqrt(10*ms) : volt (unless refractory)
drive : 1
'''
threshold = "v > 3*mV"
reset = "v -= kick"
refractory = "3*ms"

[populations.coins]
size = 3
equations = "heads : 1"
threshold = "rand() < 0.5"
reset = "heads += k"

[projections.feedforward]
source = "x"
target = "cells"
initial = "w = 0.1*rand()"
equations = '''
dw/dt = eta*(v_post/mV - 2)*x_pre/dwell : 1
drive_post = w*rate_pre : 1 (summed)
'''
after_sample = "w = clip(w, 0.02, inf)"
"""


def run(text=NOISY, **options):
    Path("noisy.toml").write_text(text)
    x = np.random.default_rng(0).normal(size=(20, 4))
    parameters = {"learning_rate": 0.02} | options.pop("parameters", {})
    return dc.run("noisy.toml", x, samples=4, record=0, parameters=parameters, **options)


@pytest.mark.slow
def test_the_fast_form_has_brian2s_own_noise_and_refractoriness():
    fast, plain = (run(k=5, target=target) for target in ("standalone", "numpy"))
    assert fast.summary["form"] == "fast" and not fast.summary["plain_synapses"]
    for key, expected in plain.progress.state.items():
        assert_allclose(
            fast.progress.state[key] * 1.0, expected, rtol=1e-9, atol=1e-13, err_msg=key
        )
    state = fast.progress.state
    assert state["feedforward.w"].min() == 0.02 and (state["cells.lastspike"] > 0).mean() > 0.3
    assert np.all(state["coins.heads"] % 5 == 0) and 300 < state["coins.heads"].mean() < 500

    factors = np.array([state["cells.tau_m_factor"], state["cells.kick_factor"]])
    assert_allclose([factors.mean(), factors.std()], [1, 0.3], atol=0.035)
    assert factors.min() > 0 and abs(np.corrcoef(factors)[0, 1]) < 0.15


def test_a_varied_parameter_is_each_cells_own():
    text = NOISY.replace("(drive*mV - v + mV*exp(v/(9*mV)))", "-v").replace("2*mV*xi", "0*mV*xi")
    text = text.replace('threshold = "v > 3*mV"', 'initial = "v = mV"\nthreshold = "v > 3*mV"')
    state = run(text, target="numpy", parameters={"dwell": "5 ms"}).progress.state
    assert_allclose(state["cells.v"], 1e-3 * (1 - 0.1 / state["cells.tau_m_factor"]) ** 20)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('spread = "variety"', "", "'varied' and 'spread' go together"),
        ('["tau_m", "kick"]', '["dwell"]', "'dwell', which is no parameter that the cells read"),
        ('["tau_m", "kick"]', '["drive"]', "'drive', which is no parameter"),
        ('["tau_m", "kick"]', "[3]", "'3', which is no parameter"),
        ('"w = clip(w, 0.02, inf)"', '"v_post = 0*mV"', "assigns to something that it cannot"),
    ],
)
def test_faults_are_named(old, new, message):
    Path("bad.toml").write_text(NOISY.replace(old, new))
    with pytest.raises(dc.InputError, match=message):
        dc.load_model("bad.toml")


def test_a_model_may_have_a_k_of_its_own():
    text = NOISY.replace("variety = 0.3", "variety = 0.3\nk = 0.001")
    result = run(text, k=5, target="numpy", parameters={"dwell": "5 ms"})
    assert 0 < result.progress.state["coins.heads"].max() <= 0.02


def test_a_typical_cell_keeps_a_factor_of_the_users_own():
    own = "drive : 1\nown_factor : 1 (constant)\n'''\ninitial = 'own_factor = rand()'"
    Path("own.toml").write_text(NOISY.replace("drive : 1\n'''", own))
    cell = typical(dc.load_model("own.toml").populations["cells"])
    found = {statement.name: statement.expression for statement in cell.initial}
    assert found == {"tau_m_factor": "1", "kick_factor": "1", "own_factor": "rand()"}
