"""--from: a new run with a result's weights."""

from pathlib import Path

import numpy as np
import pytest
from helpers import ROOT, two_views
from numpy.testing import assert_allclose, assert_array_equal

import dendritic_circuits as dc

QUICK = {"engine": "numpy", "record": 0}


@pytest.fixture(scope="module")
def learned(views):
    return dc.run("cca", *views, k=2, prepare="scale", parameters={"tau_soma": "15 ms"}, record=0)


def test_the_filters_carry_over_to_new_data_which_are_centred_anew(learned, views):
    shifted = [2 * view + 100 for view in views]
    start = dc.run("cca", *shifted, start_from=learned, samples=0, **QUICK)
    assert_allclose(start.neuron_filters, learned.neuron_filters, rtol=1e-6)
    assert_allclose(start.mean, 2 * learned.mean + 100)
    assert start.summary["parameters"]["tau_soma"] == "15 ms"


def test_it_relearns_other_data_and_credits_the_earlier_run(learned, cli):
    learned.save("first")
    for name, view in zip("xy", two_views(seed=1)):
        np.save(name, view)
    status, output, _ = cli(
        "run", "cca", "--x", "x.npy", "--y", "y.npy", "--from", "first", "--out", "b"
    )
    result = dc.load_result("b")
    earlier, own = result.summary["history"]
    assert status == 0 and "in an earlier run" in output and result.converged
    assert result.curve[0, 2] > 0.1 and result.curve[0, 0] == 0
    assert earlier["inherited"] and earlier["samples"] == learned.summary["samples"]
    assert (
        own["samples"] == result.summary["samples"]
        and "earlier run" in result.plot().get_suptitle()
    )
    longer = dc.run("cca", "x.npy", "y.npy", resume="b", samples=own["samples"] + 50, record=0)
    assert [s["samples"] for s in longer.summary["history"]] == [
        earlier["samples"],
        own["samples"] + 50,
    ]


def test_data_in_other_units_are_prepared_anew_with_a_warning(learned, views):
    result = dc.run("cca", *(1000 * view for view in views), start_from=learned, samples=0, **QUICK)
    assert "1e+03 times as large" in " ".join(result.summary["warnings"])
    assert_allclose(1000 * result.neuron_filters, learned.neuron_filters, rtol=1e-6)


def test_another_model_takes_the_projections_that_it_shares(learned, views):
    result = dc.run("cca-interneurons", *views, start_from=learned, samples=0, **QUICK)
    assert_allclose(result.weights["W"], learned.weights["W"])
    assert "no weights for excitatory, inhibitory" in " ".join(result.summary["warnings"])


def test_a_released_result_can_be_started_from():
    folder = ROOT / "tests" / "files" / "format-1"
    expected = np.load(folder / "expected.npz")
    result = dc.run("cca", expected["x"], expected["y"], start_from=folder, samples=0, **QUICK)
    assert_allclose(result.neuron_filters, dc.load_result(folder).neuron_filters, atol=1e-9)


def test_weights_that_do_not_fit_are_refused(learned, views):
    for data, options, message in (
        (views, {"k": 3}, "had 2 cells"),
        (views[::-1], {}, "columns, but now has"),
        ((views[0], views[0]), {}, "for 9 columns"),
        (views, {"resume": learned}, "not both"),
        (views, {"samples": 5, "duration": "1 s"}, "not both"),
    ):
        with pytest.raises(dc.InputError, match=message):
            dc.run("cca", *data, start_from=learned, **options, **QUICK)


def test_a_duration_is_the_total_of_biological_time(views):
    first = dc.run("cca", *views, duration="1 min", **QUICK)
    more = dc.run("cca", *views, resume=first, duration="0.05 h", parameters={"dwell": "1 s"})
    assert (first.summary["samples"], more.summary["samples"]) == (240, 360)


ADAPTING = """
[parameters]
dt = "1 ms"
dwell = "20 ms"
scale = 1
[inputs.x]
[populations.cells]
equations = '''
dbias/dt = (drive - bias)/second : 1
dgain/dt = (2 - gain)/second : 1
dtrace/dt = 1/second : 1
drive : 1
luck : 1 (constant)
size : 1 (constant)
'''
initial = "gain = 1; luck = rand(); size = scale"
[projections.ff]
source = "x"
target = "cells"
initial = "w = rand()"
equations = "dw/dt = x_pre**2/second : 1\\ndrive_post = w*x_pre**2 : 1 (summed)"
"""
CONTROL = """
extends = "adapting.toml"
[parameters]
scale = 3
[inputs.x]
equations = "first : 1"
initial = "first = rand()"
[populations.cells]
equations = "gain : 1\\ndtrace/dt = 1 : second\\ndfatigue/dt = 1/second : 1"
[projections.ff]
equations = "w : 1"
"""


@pytest.mark.slow
def test_a_model_that_extends_the_first_keeps_all_that_was_learned(views):
    Path("adapting.toml").write_text(ADAPTING)
    Path("control.toml").write_text(CONTROL)
    options = {"record": 0, "target": "numpy"}
    first = dc.run("adapting.toml", views[0], samples=10, **options)
    started = dc.run("control.toml", views[0], start_from=first, samples=0, **options)
    before, state = first.progress.state, started.progress.state
    for key in ("cells.bias", "cells.gain", "cells.luck", "ff.w"):
        assert_array_equal(state[key], before[key], err_msg=key)
    assert np.all(state["cells.size"] == 3) and "cells.trace" not in state
    (note,) = [note for note in started.summary["warnings"] if "start anew" in note]
    named = note.partition(": ")[2].removesuffix(".").split(", ")
    assert sorted(named) == ["cells.fatigue", "cells.size", "cells.trace", "x.first"]

    # What the control holds constant also outlasts resuming it, and the phases of an experiment.
    resumed = dc.run("control.toml", views[0], resume=started, samples=2, **options)
    phases = [{"samples": 1}, {"samples": 1, "parameters": {"scale": 5}}]
    protocol = {"model": "control.toml", "x": views[0], "from": first, "phases": phases}
    last = dc.experiment(protocol, target="numpy").phases[-1].progress.state
    for key in ("cells.gain", "cells.luck", "ff.w"):
        assert_array_equal(resumed.progress.state[key], before[key], err_msg=key)
        assert_array_equal(last[key], before[key], err_msg=key)
    assert np.all(last["cells.size"] == 5)
