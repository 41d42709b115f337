"""Three of Brian2's published examples as model files, against networks written in plain Brian2."""

import brian2 as b2
import numpy as np
import pytest
from brian2 import cm, ms, msiemens, mV, nS, uA, uF, um
from helpers import ROOT
from numpy.testing import assert_allclose, assert_array_equal

import dendritic_circuits as dc

pytestmark = pytest.mark.slow
EXAMPLES = ROOT / "simulations" / "brian2_examples"


@pytest.fixture(autouse=True)
def _plain_brian2(monkeypatch):
    monkeypatch.setitem(b2.prefs, "codegen.target", "numpy")


def ours(name, duration, **parameters):
    """The model at its start, and its records."""
    model, record = EXAMPLES / f"{name}.toml", {"neurons.spikes": True, "neurons.v": "1 ms"}
    start = dc.run(model, samples=0, record=0, parameters=parameters)
    protocol = {"model": model, "parameters": parameters, "record": record}
    return start, dc.experiment(protocol | {"phases": [{"duration": duration}]}).records


def assert_same_course(records, cells, others, duration):
    spikes, voltages = b2.SpikeMonitor(cells), b2.StateMonitor(cells, "v", True, dt=1 * ms)
    b2.Network(cells, *others, spikes, voltages).run(duration, namespace={})
    assert spikes.num_spikes > len(cells)
    assert_array_equal(records["neurons.spikes"].values, spikes.i[:])
    assert_allclose(records["neurons.spikes"].times, spikes.t_[:], atol=1e-9)
    assert_allclose(records["neurons.v"].values, voltages.v_.T, atol=1e-7)


def wired_as(start, cells, excitatory, inhibitory):
    """Synapses between the same pairs, with this code for a spike."""
    found = []
    for name, code in (("excitatory", excitatory), ("inhibitory", inhibitory)):
        sources, targets = map(np.array, start.circuit.projections[name].pairs)
        assert np.all((sources < 0.8 * len(cells)) == (name == "excitatory"))
        found.append(b2.Synapses(cells, cells, on_pre=code))
        found[-1].connect(i=sources, j=targets)
    assert sum(map(len, found)) == pytest.approx(80 * len(cells), rel=0.02)
    return found


def test_the_hodgkin_huxley_network_of_brette_et_al():
    start, records = ours("cobahh", "100 ms")
    area = 20000 * um**2
    constants = {"C": 1 * uF / cm**2 * area, "gl": 0.05 * msiemens / cm**2 * area, "VT": -63 * mV}
    constants |= {"gna": 100 * msiemens / cm**2 * area, "gk": 30 * msiemens / cm**2 * area}
    equations = """
    dv/dt = -(gl*(v + 60*mV) + gna*m**3*h*(v - 50*mV) + gk*n**4*(v + 90*mV)
        + ge*v + gi*(v + 80*mV))/C : volt
    dm/dt = 0.32/mV*(13*mV - v + VT)/(exp((13*mV - v + VT)/(4*mV)) - 1)/ms*(1 - m)
        - 0.28/mV*(v - VT - 40*mV)/(exp((v - VT - 40*mV)/(5*mV)) - 1)/ms*m : 1
    dh/dt = 0.128*exp((17*mV - v + VT)/(18*mV))/ms*(1 - h)
        - 4/(1 + exp((40*mV - v + VT)/(5*mV)))/ms*h : 1
    dn/dt = 0.032/mV*(15*mV - v + VT)/(exp((15*mV - v + VT)/(5*mV)) - 1)/ms*(1 - n)
        - 0.5*exp((10*mV - v + VT)/(40*mV))/ms*n : 1
    dge/dt = -ge/(5*ms) : siemens
    dgi/dt = -gi/(10*ms) : siemens
    """
    spiking = {"threshold": "v > -20*mV", "refractory": 3 * ms, "namespace": constants}
    cells = b2.NeuronGroup(4000, equations, method="exponential_euler", **spiking)
    cells.set_states({v: start.progress.state[f"neurons.{v}"] for v in ("v", "ge", "gi")}, False)
    assert np.mean(cells.ge / nS) == pytest.approx(40, abs=1)
    synapses = wired_as(start, cells, "ge += 6*nS", "gi += 67*nS")
    assert_same_course(records, cells, synapses, 100 * ms)


def test_the_current_based_network_of_vogels_and_abbott():
    start, records = ours("cuba", "400 ms")
    equations = """
    dv/dt = (ge + gi - (v + 49*mV))/(20*ms) : volt (unless refractory)
    dge/dt = -ge/(5*ms) : volt
    dgi/dt = -gi/(10*ms) : volt
    """
    spiking = {"threshold": "v > -50*mV", "reset": "v = -60*mV", "refractory": 5 * ms}
    cells = b2.NeuronGroup(4000, equations, method="exact", **spiking)
    cells.v_ = start.progress.state["neurons.v"]
    synapses = wired_as(start, cells, "ge += 1.62*mV", "gi += -9*mV")
    assert_same_course(records, cells, synapses, 400 * ms)


def test_the_interneuron_of_wang_and_buzsaki():
    equations = """
    dv/dt = (I - 35*mS*m**3*h*(v - 55*mV) - 9*mS*n**4*(v + 90*mV) - 0.1*mS*(v + 65*mV))/uF : volt
    m = am/(am + 4*exp(-(v + 60*mV)/(18*mV))) : 1
    am = -0.1*(v/mV + 35)/(exp(-0.1*(v/mV + 35)) - 1) : 1
    ah = 0.07*exp(-(v + 58*mV)/(20*mV)) : 1
    bh = 1/(exp(-0.1*(v/mV + 28)) + 1) : 1
    an = -0.01*(v/mV + 34)/(exp(-0.1*(v/mV + 34)) - 1) : 1
    bn = 0.125*exp(-(v + 44*mV)/(80*mV)) : 1
    dh/dt = 5*(ah*(1 - h) - bh*h)/ms : 1
    dn/dt = 5*(an*(1 - n) - bn*n)/ms : 1
    I : amp
    """
    options = {"threshold": "v > 0*mV", "refractory": "v > 0*mV", "namespace": {"mS": msiemens}}
    cells = b2.NeuronGroup(3, equations, method="rk4", dt=0.01 * ms, **options)
    cells.v, cells.I = -70 * mV, [1, 2, 3] * uA
    cells.h, cells.n = "ah/(ah + bh)", "an/(an + bn)"
    assert_same_course(ours("wang_buzsaki", "100 ms")[1], cells, [], 100 * ms)
