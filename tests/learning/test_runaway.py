"""A run that leaves what is possible says so, and keeps a state that is good."""

import re
from pathlib import Path

import numpy as np
import pytest
from helpers import code_blocks, spiked
from numpy.testing import assert_allclose, assert_array_equal

import dendritic_circuits as dc


def lesion(learned_cca, duration, **more):
    phases = [{"duration": duration, "silence": ["lateral"], "learning_rate": 0.002}]
    return {"model": "cca", "from": learned_cca, "phases": phases, **more}


@pytest.mark.slow
def test_learning_without_inhibition_diverges_and_keeps_a_good_state(learned_cca):
    protocol = lesion(learned_cca, "5 min", record={"pyramidal.v_soma": "250 ms"})
    with pytest.raises(dc.DivergedError, match=r"pyramidal.v_soma was .*lateral") as raised:
        dc.experiment(protocol, out="lesion")
    kept = dc.load_experiment("lesion")
    record, state = kept.records["pyramidal.v_soma"], kept.phases[0].progress
    assert kept.summary["status"] == "diverged" and state.samples > 0
    assert np.abs(state.state["pyramidal.v_soma"]).max() < 0.12
    assert_allclose(record.times, 0.25 * np.arange(state.samples))

    # Without the limit, the soma is beyond a volt at the time that was named.
    named = float(re.search(r"at ([\d.]+) s", str(raised.value))[1])
    free = dc.experiment(protocol, parameters={"range_factor": np.inf})
    somas = np.abs(free.records["pyramidal.v_soma"].values).max(axis=1)
    assert state.time < named and somas[round(named / 0.25)] > 1 and somas.max() > 100
    assert_array_equal(free.records["pyramidal.v_soma"].values[: state.samples], record.values)


def test_a_phase_that_ends_beyond_what_is_plausible_warns(learned_cca):
    phases = [{"samples": 4, "learning_rate": 0, "inject": {"pyramidal.I_soma": "20 nA"}}]
    with pytest.warns(dc.CircuitWarning, match="At 1 s, pyramidal.v_soma was"):
        dc.experiment(lesion(learned_cca, "", phases=phases))


@pytest.mark.slow
def test_a_membrane_far_below_any_reversal_potential(cli):
    too_fast = "tau=0.072"  # Five cells then learn at the lateral pace that suits three.
    status, _, message = cli("run", "cca-cortical", "-k", 5, "--set", too_fast, "--out", "run")
    assert status == 1 and re.search(r"at [\d,.]+ s .* (pyramidal|interneurons)\.\w+ was ", message)
    assert "dt" not in message
    kept = dc.load_result("run")
    assert kept.summary["samples"] > 1000 and kept.summary["mean_rate_hz"] < 30
    assert kept.progress.state["pyramidal.v_soma"].min() > -0.1


GROWING = """
[inputs.x]
[populations.cells]
equations = "dv_soma/dt = (syn - v_soma)/(10*ms) : volt\\nsyn : volt"
{cell}
[projections.ff]
source = "x"
target = "cells"
initial = "w = 1"
equations = "dw/dt = w/second : 1\\nsyn_post = {sent}*mV : volt (summed)"
"""


@pytest.mark.slow
@pytest.mark.parametrize(
    ("cell", "sent", "cause", "time"),
    [
        ("", "tanh(w)", "ff.w was", np.log(1e4)),
        (
            'threshold = "v_soma > 10*mV"\nreset = "v_soma = 0*mV"',
            "w",
            "firing_rate was",
            np.log(105),
        ),
    ],
)
def test_weights_and_firing_rates(cell, sent, cause, time):
    Path("growing.toml").write_text(GROWING.format(cell=cell, sent=sent))
    with pytest.raises(dc.DivergedError, match=cause) as raised:
        dc.run("growing.toml", spiked()[:, :1], duration="11 s", target="numpy")
    assert abs(float(re.search(r"at ([\d.]+) s", str(raised.value))[1]) - time) < 1.5


def test_large_unprepared_data_are_no_runaway():
    options = {"k": 2, "prepare": "none", "samples": 2000, "record": 0}
    summary = dc.run("pca", 1000 * spiked(), engine="numpy", **options).summary
    assert not any("running away" in note for note in summary["warnings"])


@pytest.mark.slow
def test_a_learning_rate_of_zero_stops_a_rule_that_does_not_read_it():
    Path("stdp.toml").write_text(code_blocks("docs/how-to/spike-timing.md", "toml")[0])
    trains = list(np.random.default_rng(0).uniform(0, 10, (100, 150)))
    phases = [{"duration": "5 s"}, {"duration": "5 s", "learning_rate": 0}]
    phases.append({"duration": "5 s", "learning_rate": 0.001})
    found = dc.experiment({"model": "stdp.toml", "x_spikes": trains, "phases": phases})
    first, stopped, again = (phase.weights["forward"] for phase in found.phases)
    assert_array_equal(stopped, first)
    assert np.abs(again - first).max() > 1e-3
