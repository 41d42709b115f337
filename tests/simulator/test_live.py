"""The objects of `build`, driven and lesioned in the user's own Brian2 network."""

import subprocess
import sys
import textwrap

import pytest
from helpers import ROOT

START = """
import brian2 as b2, numpy as np, dendritic_circuits as dc
from helpers import spiked
from numpy.testing import assert_allclose
b2.prefs.codegen.target = "numpy"
ms, x = b2.ms, spiked()
learned = dc.run("pca", x, k=2, engine="numpy", record=0)
W, M = learned.weights["W"], learned.weights["M"]
def build(**options):
    return dc.build("pca", x, resume=learned, **options)
def z(circuit):
    return circuit.groups["pyramidal"].v_soma_[:] / 0.005
def w(circuit, name="feedforward"):
    return circuit.synapses[name].w[:].copy()
"""
SCRIPTS = {
    "two circuits, the first feeding the second": """
        first = build(learning=False)
        outputs = learned.transform(x, neurons=True)
        upper = dc.run("pca", outputs, k=1, engine="numpy", record=0)
        second = dc.build("pca", outputs, resume=upper, learning=False)
        assert second.network["pyramidal"] is second.groups["pyramidal"]
        first.hold("x", learned.preparation.apply(x[3]))
        second.feed("x", first.groups["pyramidal"], "z")
        b2.Network(first.network, second.network).run(600 * ms)
        assert_allclose(z(first), outputs[3], atol=1e-6)
        assert_allclose(z(second), upper.transform(outputs[3:4], neurons=True)[0], atol=1e-6)
    """,
    "what the user sets stays": """
        circuit = build()
        circuit.groups["x"].x = 0
        circuit.groups["pyramidal"].eta = 0
        assert "pyramidal (2)" in repr(circuit) and len(repr(circuit).splitlines()) == 1
        before = w(circuit)
        circuit.network.run(300 * ms)
        assert not circuit.groups["x"].x[:].any() and (w(circuit) == before).all()
        circuit.play("x")
        circuit.hold("eta", 0.02)
        circuit.network.run(100 * ms)
        assert circuit.groups["x"].x[:].any() and circuit.groups["pyramidal"].eta[:] == 0.02
        circuit.play("eta")
        circuit.network.run(10 * ms)
        assert 0 < circuit.groups["pyramidal"].eta[:] < 0.02 and (w(circuit) != before).all()
    """,
    "lesions": """
        circuit, row = build(), np.arange(6.0)
        circuit.hold("x", row)
        circuit.freeze("pyramidal")
        def settled():
            circuit.network.run(500 * ms)
            return z(circuit)
        assert_allclose(settled(), np.linalg.solve(M, W @ row), atol=1e-6)
        circuit.synapses["lateral"].active = False
        assert_allclose(settled(), W @ row, atol=1e-6)
        circuit.synapses["lateral"].active = True
        circuit.silence("pyramidal")
        assert_allclose(settled(), 0, atol=1e-12)
        circuit.silence("pyramidal", False)
        circuit.silence("lateral")
        assert_allclose(settled(), W @ row, atol=1e-6)
        before = w(circuit), w(circuit, "lateral")
        circuit.freeze("pyramidal", False)
        circuit.freeze("lateral")
        circuit.network.run(5 * ms)
        assert (w(circuit) != before[0]).all() and (w(circuit, "lateral") == before[1]).all()
    """,
    "a second feed takes the place of the first": """
        circuit = dc.build("pca", x, prepare="none", learning=False)
        first, second = (b2.NeuronGroup(6, "level : 1", dt=1 * ms) for _ in range(2))
        first.level, second.level = 1, 2
        circuit.feed("x", first, "level")
        network = b2.Network(circuit.network, first, second)
        for source, level in ((second, 2), (first, 1)):
            network.run(2 * ms)
            circuit.feed("x", source, "level")
            network.run(2 * ms)
            assert_allclose(circuit.groups["x"].x[:], level)
            circuit.play("x")
    """,
    "spikes from any group": """
        source = b2.SpikeGeneratorGroup(6, [0, 2, 2], [10, 20, 30] * ms, dt=1 * ms)
        rng = np.random.default_rng(0)
        on_rows = dc.build("pca", x, prepare="none", learning=False)
        on_trains = dc.build("pca", x_spikes=list(rng.uniform(0, 9, (6, 300))), prepare="none")
        for circuit in (on_rows, on_trains):
            circuit.feed("x", source)
        b2.Network(source, on_rows.network, on_trains.network).run(100 * ms)
        left = np.exp(-np.array([0.09, 0.08, 0.07]) / 0.25) / 0.25
        for circuit in (on_rows, on_trains):
            assert_allclose(circuit.groups["x"].x[:], [left[0], 0, left[1:].sum(), 0, 0, 0], 0.02)
        try:
            on_rows.feed("x", b2.PoissonGroup(3, 1 * b2.Hz))
        except dc.InputError as error:
            assert "has 6 cells" in str(error)
        else:
            raise AssertionError
    """,
}


@pytest.mark.slow
@pytest.mark.parametrize("name", SCRIPTS)
def test_in_a_process_of_its_own(name):
    script = START + textwrap.dedent(SCRIPTS[name])
    path = f"import sys; sys.path.insert(0, {str(ROOT / 'tests')!r})"
    done = subprocess.run([sys.executable, "-c", path + script], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr[-3000:]
