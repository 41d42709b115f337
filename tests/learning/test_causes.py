"""A divergence is blamed only on what a control or a record shows."""

from pathlib import Path

import numpy as np
import pytest
from helpers import spiked

import dendritic_circuits as dc

CELL = """
{top}
[parameters]
dt = "1 ms"
dwell = "50 ms"
tau_soma = "10 ms"
leak = 1
[inputs.x]
{x}
[populations.cells]
equations = "dv_soma/dt = (syn - leak*(v_soma + 70*mV))/tau_soma : volt\\nsyn : volt"
initial = "v_soma = -70*mV"
[projections.ff]
source = "x"
target = "cells"
initial = "w = 1"
equations = "dw/dt = {rule}/dwell : 1\\nsyn_post = w*x_pre*mV : volt (summed)"
"""


def message(data, top="", x="", rule="-eta*w", **options):
    Path("own.toml").write_text(CELL.format(top=top, x=x, rule=rule))
    with pytest.raises(dc.DivergedError) as raised:
        dc.run("own.toml", data, k=2, samples=400, **options)
    return str(raised.value)


def test_a_high_learning_rate_is_named_with_its_control():
    """The rate is constant. If it decayed, rounding would decide whether the weights recover."""
    parameters = {"learning_rate": 5, "decay_samples": np.inf}
    with pytest.raises(dc.DivergedError, match="too high a learning_rate.*Without learning the"):
        dc.run("pca", spiked(), k=2, engine="numpy", parameters=parameters)


@pytest.mark.slow
@pytest.mark.parametrize("top", ["", 'task = "pca"\nactivity = "syn"'], ids=["sample", "check"])
def test_each_other_cause_is_told_from_the_learning_rate(top):
    found = {
        "inputs drive it": message(1e4 * spiked(), top, prepare="none"),
        "too long a dt": message(spiked(), top, parameters={"tau_soma": "0.4 ms"}),
    }
    for cause, text in found.items():
        assert cause in text and "learning_rate" not in text
        assert ("(sample 0)" in text) == bool(top)


@pytest.mark.slow
def test_an_unstable_cell_an_unstable_rule_and_a_faulty_input():
    unstable = message(spiked(), x='equations = "y : 1"', parameters={"leak": -1})
    assert "learning_rate" not in unstable and "dt" not in unstable
    growing = message(spiked(), rule="0.1*w")
    assert "the rule takes it there" in growing and "learning_rate" not in growing
    faulty = message(spiked(), x='equations = "dmean/dt = (log(x) - mean)/second : 1"')
    assert "equations of the input 'x': x.mean" in faulty


@pytest.mark.slow
def test_a_current_is_named_and_a_harmless_lesion_is_not():
    phase = {"samples": 4, "silence": ["lateral"], "inject": {"pyramidal.I_soma": "1 uA"}}
    with pytest.raises(dc.DivergedError, match="electrode on pyramidal.I_soma") as raised:
        dc.experiment({"model": "pca", "x": np.eye(3), "k": 1, "phases": [phase]})
    assert "lateral" not in str(raised.value).partition("The cause")[2]
