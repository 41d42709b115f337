"""Brian2's vocabulary in a model file, against closed forms and plain Brian2."""

import re
import tomllib
from pathlib import Path

import brian2 as b2
import numpy as np
import pytest
from brian2.core.functions import DEFAULT_CONSTANTS, DEFAULT_FUNCTIONS
from brian2.core.namespace import DEFAULT_UNITS
from helpers import ROOT, code_blocks
from numpy.testing import assert_allclose, assert_array_equal

import dendritic_circuits as dc
from dendritic_circuits.circuit.description import vocabulary
from dendritic_circuits.circuit.description.lineage import open_model
from dendritic_circuits.circuit.description.loading import parse_model
from dendritic_circuits.circuit.equations import DRAWS
from dendritic_circuits.circuit.evaluation import CONSTANTS
from dendritic_circuits.circuit.initial import initial_values
from dendritic_circuits.circuit.units import quantity
from dendritic_circuits.circuit.wiring import sized

PAGE = "docs/reference/brian2-vocabulary.md"
TIMING = '[parameters]\ndt = "1 ms"\ndwell = "20 ms"\n'


def written(text, name="own.toml"):
    Path(name).write_text(text, encoding="utf-8")
    return name


def started(text):
    circuit = sized(parse_model("own", text), (), 3, {}, 0)
    return circuit, initial_values(circuit, {}, 0, {})


def test_our_units_constants_and_functions_are_those_of_brian2():
    for name in CONSTANTS.keys() & DEFAULT_UNITS.keys():
        assert CONSTANTS[name] == pytest.approx(float(DEFAULT_UNITS[name]), rel=1e-12), name
    assert {*DEFAULT_FUNCTIONS, *DEFAULT_CONSTANTS} - {"-inf"} <= {*CONSTANTS, *DRAWS}
    for name in DEFAULT_FUNCTIONS.keys() - {*DRAWS, "clip", "timestep"}:
        assert CONSTANTS[name](0.3) == pytest.approx(DEFAULT_FUNCTIONS[name](0.3)), name


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1 uF/cm**2", b2.uF / b2.cm**2),
        ("5e-5*siemens*cm**-2", 5e-5 * b2.siemens / b2.cm**2),
        ("20000 µm^2", 20000 * b2.um**2),
        ("0.5 mV/ms", 0.5 * b2.mV / b2.ms),
        ("5 nS/mV", 5 * b2.nS / b2.mV),
        ("2/ms", 2 / b2.ms),
        ("3 uM", 3 * b2.uM),
        ("2 mV*ms**0.5", 2 * b2.mV * b2.ms**0.5),
        ("7 pA/nS", 7 * b2.mV),
    ],
)
def test_a_parameter_may_have_any_product_of_units(text, expected):
    found = quantity("p", text)
    assert found.value == pytest.approx(float(expected), rel=1e-12)
    assert b2.have_same_dimensions(eval(found.unit, dict(DEFAULT_UNITS)), expected)
    assert quantity("p", expected).unit == quantity("p", str(found)).unit == found.unit


def test_initial_values_read_subexpressions_as_they_are_at_that_statement():
    _, state = started(
        """[populations.cells]
        equations = "v : 1\\nm_inf = 1/(1 + exp(-v)) : 1\\nm : 1\\nlater : 1\\nn : integer"
        initial = "m = m_inf; v = log(3); later = m_inf; n = 2.7" """
    )
    assert_allclose([state[f"cells.{name}"][0] for name in ("m", "later", "n")], [0.5, 0.75, 2])


def test_connections_and_delays_read_where_the_cells_are():
    circuit, state = started(
        """[populations.cells]
        size = 30
        equations = "place : metre"
        initial = "place = rand()*mm"
        threshold = "False"
        [projections.near]
        source = "cells"
        target = "cells"
        condition = "abs(place_pre - place_post) < 200*um"
        equations = "w : 1"
        initial = "w = 1/N_incoming"
        on_pre = "w += 1"
        delay = "abs(place_pre - place_post)/(0.1*metre/second)" """
    )
    near, place = circuit.projections["near"], state["cells.place"]
    distance = np.abs(place[:, None] - place)
    assert_array_equal(near.pairs, np.nonzero(distance < 2e-4))
    assert_allclose(near.delays, distance[distance < 2e-4] / 0.1)
    assert_allclose(np.bincount(near.pairs[1], state["near.w"]), 1)


def test_an_initial_statement_reads_the_random_matrix_and_the_floor():
    extension = """extends = "pca"
    [inputs.x]
    equations = "x_floor : 1 (constant)"
    [projections.feedforward]
    equations = "first : 1 (constant)\\nleast : 1 (constant)"
    initial = "first = w; least = x_floor_pre" """
    x = np.random.default_rng(0).normal(size=(50, 3))
    options = {"k": 1, "samples": 0, "record": 0, "prepare": "none", "target": "numpy"}
    state = dc.run(written(extension), x, **options).progress.state
    assert_array_equal(state["feedforward.first"], state["feedforward.w"])
    assert_array_equal(state["feedforward.least"], x.min(axis=0))


CELLS = '[populations.cells]\nthreshold = "v > 1"\nequations = "v : 1\\n{equation}"\n{keys}\n'
SYNAPSES = '[projections.own]\nsource = "cells"\ntarget = "cells"\non_pre = "v_post += 1"\n'


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CELLS.format(equation="", keys='dt = "1 ms"'), "'dt' is not supported"),
        (CELLS.format(equation="", keys='method = "gsl_rk4"'), "'gsl_rk4' is not supported"),
        (CELLS.format(equation="", keys='method = "rk5"'), "Unknown method"),
        (CELLS.format(equation="u : 1 (linked)", keys=""), "linked variable 'u' is not supported"),
        (CELLS.format(equation="", keys=SYNAPSES + "n = 3"), "'n' is not supported"),
        (CELLS.format(equation="", keys=SYNAPSES.replace('s"', 's[:2]"', 1)), "subgroup is not"),
        (CELLS.format(equation="u = t - lastspike : second", keys=""), "with a 'refractory'"),
        (CELLS.format(equation="", keys='run_on_event.a = "v = 0"'), "Unknown event 'a'"),
        (CELLS.format(equation="", keys='events.v = "v > 2"'), "'v' is used twice"),
        (CELLS.format(equation="", keys=SYNAPSES + 'on_event = "a"'), "Unknown event of 'cells'"),
        (CELLS.format(equation="", keys=SYNAPSES + "delay.post = 0"), "Unknown pathway 'post'"),
        (CELLS.format(equation="", keys='reset = "vv = 0"'), "none of its variables"),
        (CELLS.format(equation="", keys='reset = "v = u; u = 0; v = u"'), "Unknown variable 'u'"),
        (CELLS.format(equation="", keys=SYNAPSES.replace("+= 1", "+= 1; v_pre = 0")), "i != j"),
        (CELLS.format(equation="u : 1 (shared)", keys='initial = "u = i"'), "so it is not shared"),
    ],
)
def test_what_cannot_be_said_is_refused_as_such(text, message):
    with pytest.raises(dc.InputError, match=re.escape(message)):
        started(text)


def test_the_page_lists_every_key_that_is_refused():
    page = (ROOT / PAGE).read_text("utf-8")
    assert [key for key in vocabulary._INSTEAD if f"`{key}`" not in page] == []


def test_an_extension_adds_to_events_and_pathways_by_name():
    keys = 'events.a = "v > 2"\nrun_on_event.a = "v = 0"\n' + SYNAPSES + 'delay = "2 ms"'
    written(CELLS.format(equation="u : 1", keys=keys), "base.toml")
    extension = """extends = "base.toml"
    [populations.cells]
    events = {b = "u > 1"}
    run_on_event = {a = "u = 1"}
    [projections.own]
    on_pre.late = "u_post += 1"
    on_event.late = "b"
    delay.late = "5 ms" """
    whole = tomllib.loads(open_model(written(extension)).text)
    assert whole["populations"]["cells"]["events"] == {"a": "v > 2", "b": "u > 1"}
    assert whole["populations"]["cells"]["run_on_event"]["a"].split() == [
        "v",
        "=",
        "0",
        "u",
        "=",
        "1",
    ]
    assert whole["projections"]["own"]["on_pre"] == {"pre": "v_post += 1", "late": "u_post += 1"}
    assert whole["projections"]["own"]["delay"] == {"pre": "2 ms", "late": "5 ms"}


@pytest.mark.slow
@pytest.mark.parametrize("target", ["standalone", "numpy"])
def test_closed_forms(target):
    text = (
        TIMING
        + """
    [populations.background]
    size = 200
    equations = "dg/dt = -g/(5*ms) + n/dt : 1\\nn = poisson(8000*Hz*dt) : 1 (constant over dt)"
    [populations.early]
    size = 2
    equations = "sent : 1\\ncount : integer\\nratio : 1\\nticks : 1 (shared)"
    threshold = "t_in_timesteps == 30 or t_in_timesteps == 40"
    reset = "count += 1"
    after_sample = "ratio = 1/(t/ms - 5)"
    run_regularly = {code = "ticks += 1", dt = "7 ms"}
    [populations.late]
    size = 3
    equations = "heard : second"
    threshold = "t_in_timesteps == 30"
    refractory = "1 ms"
    [projections.own]
    source = "early"
    target = "late"
    equations = "w : 1\\nsent_pre = 2/N_outgoing : 1 (summed)"
    initial = "w = 0"
    on_pre = "since = t - lastspike_post; w += exp(-since/(20*ms))"
    on_post = "heard_post += t/N_incoming"
    delay.post = "25 ms"
    """
    )
    phases = [{"samples": 2}, {"samples": 8}]  # The delayed spike arrives in the second.
    found = dc.experiment({"model": written(text), "phases": phases, "target": target})
    state = found.phases[-1].progress.state
    assert state["background.g"].mean() == pytest.approx(40, abs=1.2)
    assert state["background.g"].var() == pytest.approx(8 / (1 - 0.8**2), rel=0.3)
    assert_allclose(state["own.w"], 1 + np.exp(-0.5))
    assert_allclose(state["early.sent"], 2)
    assert_allclose(state["late.heard"], 0.055)
    assert_allclose(state["early.ratio"], 1 / (199 - 5))
    assert state["early.count"].tolist() == [2, 2] and state["early.ticks"].tolist() == [29]


@pytest.mark.slow
def test_the_dendritic_spike_of_the_manual_is_that_of_plain_brian2(cli, monkeypatch):
    monkeypatch.setitem(b2.prefs, "codegen.target", "numpy")
    model = written(code_blocks(PAGE, "toml")[0])
    record = {"cells.dendritic_spike": True, "cells.v_soma": True, "listeners.heard": True}
    found = dc.experiment({"model": model, "record": record, "phases": [{"duration": "500 ms"}]})
    equations = """
    dv_soma/dt = (-70*mV - v_soma + 0.5*(v_distal - v_soma))/(20*ms) : volt
    dv_distal/dt = (-70*mV - v_distal + (30 + 10*i)*mV + sodium)/(10*ms) : volt
    dsodium/dt = -sodium/(2*ms) : volt
    last : second
    """
    events = {"spikelet": "v_distal > -35*mV and t > last + 50.05*ms"}
    cells = b2.NeuronGroup(3, equations, events=events, method="rk4")
    cells.run_on_event("spikelet", "sodium += 200*mV; last = t")
    cells.v_soma, cells.v_distal, cells.last = -70 * b2.mV, -70 * b2.mV, -1 * b2.second
    listeners = b2.NeuronGroup(1, "heard : 1")
    synapses = b2.Synapses(cells, listeners, on_pre="heard += 1", on_event="spikelet")
    synapses.connect()
    synapses.delay = 2 * b2.ms
    monitors = {
        "cells.v_soma": b2.StateMonitor(cells, "v_soma", True),
        "listeners.heard": b2.StateMonitor(listeners, "heard", True),
    }
    fired = b2.EventMonitor(cells, "spikelet")
    b2.Network(cells, listeners, synapses, fired, monitors).run(500 * b2.ms, namespace={})
    assert set(fired.i[:]) == {1, 2}
    assert_allclose(found.records["cells.dendritic_spike"].times, fired.t_[:])
    for key, monitor in monitors.items():
        expected = getattr(monitor, f"{key.split('.')[1]}_").T
        assert_allclose(found.records[key].values, expected, rtol=1e-9)
    assert found.plot() and "on dendritic_spike: sodium +=" in cli("show", model)[1]

    # From a result the clock starts at zero again, and the time of the last event moves with it.
    later = {"model": model, "from": found.phases[0], "record": record}
    again = dc.experiment(later | {"phases": [{"duration": "100 ms"}]})
    assert len(again.records["cells.dendritic_spike"].times) == 4


@pytest.mark.slow
@pytest.mark.parametrize("method", ["exponential_euler", "rk4"])
def test_delays_lesions_and_clamps_mean_the_same_under_any_method(method):
    text = (
        TIMING
        + f"""ff_delay = "5 ms"
    [inputs.x]
    [populations.cells]
    method = "{method}"
    equations = "dv_soma/dt = (syn - v_soma)/(10*ms) : volt\\nsyn : volt"
    [projections.ff]
    source = "x"
    target = "cells"
    method = "{method}"
    initial = "w = 1"
    equations = "dw/dt = eta*(2 - w)/dwell : 1\\nsyn_post = w*x_pre*mV : volt (summed)"
    """
    )
    phases = [
        {"samples": 1, "learning_rate": 0},
        {"samples": 1, "learning_rate": 0.5, "freeze": ["ff"], "clamp": {"cells.v_soma": "3 mV"}},
        {"samples": 1, "freeze": [], "clamp": {}, "silence": ["cells"]},
    ]
    protocol = {"model": written(text), "x": np.ones((4, 1)), "prepare": "none", "k": 1}
    protocol |= {"phases": phases, "parameters": {"decay_samples": np.inf}, "target": "numpy"}
    found = dc.experiment(protocol | {"record": {"cells.v_soma": True}})
    v = 1e3 * found.records["cells.v_soma"].values[:, 0]
    assert_allclose(v[:20], 1 - np.exp(-np.maximum(np.arange(20) - 5, 0) / 10), atol=1e-6)
    assert_allclose(v[20:41], 3)
    assert not v[41:].any()
    weights = [phase.weights["ff"].item() for phase in found.phases]
    assert_allclose(weights, [1, 1, 2 - np.exp(-0.5)], rtol=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize("target", ["numpy", "cython"])
def test_after_sample_is_only_used_at_the_end_of_a_sample_in_the_users_network(target, monkeypatch):
    monkeypatch.setitem(b2.prefs, "codegen.target", target)
    monkeypatch.setitem(b2.prefs, "codegen.runtime.cython.cache_dir", str(Path.cwd()))
    cells = 'size = 2\nequations = "ratio : 1"\nafter_sample = "ratio = 1/(t_in_timesteps - 5)"'
    live = dc.build(written(f"{TIMING}[populations.cells]\n{cells}"))
    live.network.run(25 * b2.ms)
    assert_allclose(live.groups["cells"].ratio[:], 1 / 14)
