"""The rewrites for synapses that act at spikes: when they apply, and that they change nothing."""

import os
import signal
from pathlib import Path

import numpy as np
import psutil
import pytest
from helpers import state_at_end
from numpy.testing import assert_allclose, assert_array_equal

import dendritic_circuits as dc
from dendritic_circuits.learning.plan import Plan
from dendritic_circuits.setup.start import set_up
from dendritic_circuits.simulator.forms import fast_form
from dendritic_circuits.simulator.simulation import Simulation
from dendritic_circuits.simulator.standalone import binary

NETWORK = """
[parameters]
dt = "1 ms"
dwell = "50 ms"
tau_trace = "20 ms"
[populations.fibres]
size = 40
threshold = "rand() < 40*Hz*dt"
[populations.cells]
size = 24
equations = "dv/dt = (0.5 - v)/(20*ms) : 1"
threshold = "v > 1"
reset = "v = 0"
[projections.forward]
source = "fibres"
target = "cells"
probability = 0.5
equations = '''
w : 1
used : 1
dbefore/dt = -before/tau_trace : 1 (event-driven)
dafter/dt = (0.1 - after)/(30*ms) : 1 (event-driven)
'''
initial = "w = 0.1*rand()"
on_pre = "v_post += w*(1 + used); before += 1; w -= 0.001*after*before; used = 0.5*used + 0.1"
on_post = "w += 0.001*before; after += 1"
delay = "3 ms"
"""
ALL = {"before", "after", "used"}
OPTIONS = {"record": 0, "samples": 12}


def network(*changes):
    text = NETWORK
    for old, new in zip(changes[::2], changes[1::2]):
        assert old in text
        text = text.replace(old, new)
    Path("network.toml").write_text(text)
    return "network.toml"


@pytest.fixture(autouse=True)
def untried(monkeypatch):
    """Without the trial, which would hide a fault, and the check of units, which takes seconds."""
    monkeypatch.setattr(Plan, "trial", lambda plan: None)
    monkeypatch.setattr("dendritic_circuits.catalogue.check_units", lambda circuit: [])


def shared(form):
    return {name for traces in form.shared for name in traces.variables}


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ((), ALL),
        (("before += 1", "before += eta"), {"used"}),
        (("before += 1", "step = 1 - before; before += step"), ALL),
        (("before += 1", "step = 1; before += step; step = w; before += step"), {"used"}),
        (("before += 1", "before += v_post"), {"used"}),
        (("before += 1", "before += after"), {"used"}),
        (("before += 1", "before += rand()"), {"used"}),
        (("after += 1", "after += 1; before = 0"), {"used"}),
        (("0.5*used", "0.5*used*j"), {"before", "after"}),
        (("-before/tau_trace", "-before*w/tau_trace"), {"used"}),
        (('"3 ms"', '"5*ms*rand()"'), set()),
        (('delay = "3 ms"', 'after_sample = "w += used"'), {"before", "after"}),
        (('delay = "3 ms"', 'after_sample = "w += before"'), {"used"}),
        (("w : 1", "dw/dt = -w/second : 1 (event-driven)"), {"used"}),
        (("size = 24", 'size = 24\nmethod = "exact"'), ALL),
    ],
)
def test_only_what_all_synapses_of_a_cell_have_in_common_is_shared(changes, expected):
    assert shared(set_up(network(*changes), None, None, {}).plan.form) == expected


def test_a_trace_is_not_shared_if_an_experiment_changes_its_decay():
    """Brian2 would give the new decay to each synapse from that synapse's own last spike."""
    circuit = set_up(network(), None, None, {}).plan.circuit
    assert shared(fast_form(circuit, changing=["tau_trace"])) == {"used"}
    assert shared(fast_form(circuit, changing=["dwell"])) == ALL


@pytest.mark.parametrize(
    ("term", "steady"), [("x_pre", True), ("x_pre*v_post", False), ("t/ms", False)]
)
def test_a_sum_is_worked_out_once_a_sample_only_if_its_terms_hold_still(term, steady):
    coding = '[inputs.x]\n[projections.coding]\nsource = "x"\ntarget = "cells"\n'
    coding += f'equations = "drive_post = {term} : 1 (summed)"\n[projections.forward]'
    model = network(
        "[projections.forward]", coding, "(0.5 - v)/(20*ms) : 1", "(drive - v)/ms : 1\\ndrive : 1"
    )
    form = set_up(model, np.eye(3), None, {}).plan.form
    assert form.summed_once == (("coding", "drive_post"),) * steady


def assert_same_state(found, expected):
    found, expected = state_at_end(found), state_at_end(expected)
    assert found.keys() == expected.keys()
    for key, values in expected.items():
        assert_allclose(found[key], values, rtol=1e-10, atol=1e-13, err_msg=key)


def test_the_network_learns_as_in_plain_brian2_and_resumes_exactly():
    whole = dc.run(network(), **OPTIONS)
    assert whole.summary["activity"]["cells"]["rate_hz"] > 5
    assert_same_state(whole, dc.run(network(), target="numpy", **OPTIONS))
    dc.run(network(), samples=5, record=0, out="half")
    resumed = dc.run(network(), resume="half", **OPTIONS)
    assert_array_equal(resumed.weights["forward"], whole.weights["forward"])


@pytest.mark.slow
@pytest.mark.parametrize(("first", "then"), [("numpy", "standalone"), ("standalone", "numpy")])
def test_either_form_goes_on_from_the_state_of_the_other(first, then):
    dc.run(network(), samples=5, record=0, out="half", target=first)
    resumed = dc.run(network(), resume="half", target=then, **OPTIONS)
    assert_same_state(resumed, dc.run(network(), **OPTIONS))


@pytest.mark.slow
def test_traces_that_start_out_different_stay_with_their_synapses():
    model = network("w = 0.1*rand()", "w = 0.1*rand(); used = rand()")
    assert_same_state(dc.run(model, **OPTIONS), dc.run(model, target="numpy", **OPTIONS))


@pytest.mark.slow
def test_a_subexpression_in_spike_code_has_the_traces_of_that_moment():
    delays = '"3 ms"', '"5*ms*rand()"'  # So that nothing is shared.
    expected = dc.run(network(*delays), **OPTIONS)
    named = "used : 1", "used : 1\nboth = after*before : 1", "0.001*after*before", "0.001*both"
    assert_same_state(dc.run(network(*delays, *named), **OPTIONS), expected)


def test_another_draw_of_the_synapses_or_another_delay_compiles_nothing(monkeypatch):
    first = dc.run(network(), **OPTIONS).weights["forward"]
    monkeypatch.setattr(binary, "worker", None)
    other = dc.run(network(), seed=1, **OPTIONS).weights["forward"]
    assert np.count_nonzero(other) != np.count_nonzero(first)
    later = dc.run(network(), parameters={"forward_delay": "9 ms"}, **OPTIONS)
    assert not np.allclose(later.weights["forward"], first)


def binaries():
    return [child for child in psutil.Process().children() if child.name() == "main"]


def test_one_process_serves_all_chunks_and_keeps_nothing_of_them():
    plan = set_up(network(), None, None, {}).plan

    def weights():
        simulation = Simulation(step, plan.circuit, plan.values, plan.initial_state(), 0.0)
        simulation.present(plan.stimulus(0, 3))
        return simulation.state["forward.w"]

    with plan.simulating() as step:
        first, (process,) = weights(), binaries()
        assert_array_equal(weights(), first)
        assert binaries() == [process]
        os.kill(process.pid, signal.SIGKILL)
        with pytest.raises(dc.CircuitError, match="failed with status -9"):
            weights()
        assert_array_equal(weights(), first)
    assert not binaries()
