"""Currents, clamps and given spikes, against closed forms."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from helpers import code_blocks
from numpy.testing import assert_allclose, assert_array_equal

import dendritic_circuits as dc
from dendritic_circuits.experiments.electrodes import _with_rows

CELL = """
[parameters]
C = "200 pF"
g = "10 nS"
rest = "-70 mV"
dt = "0.1 ms"

[inputs.x]

[populations.cell]
equations = '''
dv_soma/dt = (g*(rest - v_soma) + I_soma)/C : volt (unless refractory)
I_soma : amp
'''
threshold = "v_soma > -50*mV"
reset = "v_soma = rest"
refractory = "5*ms"
initial = "v_soma = rest"

[projections.synapses]
source = "x"
target = "cell"
initial = "w = 1"
equations = "w : 1"
on_pre = "v_soma_post += w*mV"
"""
DT, TAU, REST = 1e-4, 0.02, -0.07
RECORD = {f"cell.{name}": True for name in ("v_soma", "I_soma", "I_clamp_soma", "spikes")}


@pytest.fixture
def protocol():
    """Every one has the same electrodes, so one build serves them all."""
    Path("cell.toml").write_text(CELL)

    def make(*phases, **top):
        rest = {"duration": "0.5 ms", "inject": {"cell.I_soma": pulses(0, [])}}
        rest |= {"clamp": {"cell.v_soma": ""}, "fire": {"x": [], "cell": []}}
        phases += rest, {"duration": "0.5 ms", "clamp": {}, "silence": ["cell"]}
        return {"model": "cell.toml", "k": 3, "record": RECORD, "phases": phases, **top}

    return make


def pulses(amplitude, at, width="2 ms"):
    return {"amplitude": amplitude, "width": width, "at": at}


def spikes(found, cell):
    record = found.records["cell.spikes"]
    return np.round(1e3 * record.times[record.values == cell], 6).tolist()


@pytest.mark.slow
def test_a_sine_wave_starts_with_its_phase_and_meets_the_membrane_impedance(protocol):
    sine = {"cell.I_soma": "(i + 1)*50*pA*sin(2*pi*8*Hz*t)"}
    found = dc.experiment(protocol({"duration": "13 ms"}, {"duration": "1 s", "inject": sine}))
    current, voltage = (
        found.records[k].between(0.013, 1.013) for k in ("cell.I_soma", "cell.v_soma")
    )
    wave = np.exp(2j * np.pi * 8 * (current.times - 0.013))[:, None] * 50e-12 * np.arange(1, 4)
    assert_allclose(current.values, wave.imag, atol=1e-20)
    expected = REST + (wave / (10e-9 + 2j * np.pi * 8 * 200e-12)).imag
    assert_allclose(voltage.values[3000:], expected[3000:], atol=5e-5)
    assert found.summary["biological_seconds"] == pytest.approx(1.014)


@pytest.mark.slow
def test_a_short_phase_a_pulse_train_and_a_waveform_give_the_same_pulse(protocol):
    np.savetxt("pulse.csv", np.repeat([0, 500.0, 0], [90, 60, 1]), header="current", comments="")
    recorded = {"waveform": "pulse.csv", "unit": "pA", "sampling_rate": "30 kHz"}
    ways = [
        [
            {"duration": "3 ms"},
            {"duration": "2 ms", "inject": {"cell.I_soma": "500 pA"}},
            {"duration": "15 ms", "inject": {}},
        ],
        *(
            [{"duration": "20 ms", "inject": {"cell.I_soma": given}}]
            for given in (pulses("0.5 nA", "3 ms"), recorded, "500*pA*int(t >= 3*ms and t < 5*ms)")
        ),
    ]
    first, *others = (dc.experiment(protocol(*way)).records["cell.v_soma"].values for way in ways)
    assert first[50, 0] - REST == pytest.approx(0.05 * (1 - np.exp(-0.002 / TAU)), rel=0.005)
    for other in others:
        assert_allclose(other, first, atol=1e-12)


@pytest.mark.slow
def test_a_current_ends_with_its_waveform_and_repeats_with_its_phase(protocol):
    train = pulses("i*10*pA", {"start": "1 ms", "frequency": "100 Hz", "count": 3}, "9 ms")
    phases = {"duration": "25 ms", "repeat": 30, "inject": {"cell.I_soma": train}}
    found = dc.experiment(protocol(phases, {"duration": "5 ms", "inject": {}}))
    once = np.repeat([0, 1, 0, 1, 0, 1], [10, 90, 10, 90, 10, 40])
    expected = np.concatenate([np.tile(once, 30), np.zeros(60)])
    assert_allclose(found.records["cell.I_soma"].values, np.outer(expected, [0, 1e-11, 2e-11]))


def test_a_clamp_is_exact_and_its_current_is_that_of_the_membrane(protocol):
    command = ["-30 mV", "-70*mV + 0.5*mV*t/ms", ""]
    held = {"duration": "30 ms", "clamp": {"cell.v_soma": command}, "fire": {"x": "10 ms"}}
    found = dc.experiment(protocol(held))
    voltage, current = (found.records[f"cell.{v}"].values[:300] for v in ("v_soma", "I_clamp_soma"))
    assert_array_equal(voltage[:, 0], -0.03)
    assert_allclose(voltage[:, 1], REST + 0.5 * DT * np.arange(300), atol=1e-12)
    assert voltage[:, 2].max() == pytest.approx(REST + 1e-3) and not current[:, 2].any()
    assert found.records["cell.spikes"].between(0, 0.03).times.size == 0
    # The leak, then the charge that the step took, and that the synapse brought.
    assert np.median(current[:, 0]) == pytest.approx(10e-9 * 0.04)
    assert DT * (current[[0, 102], 0] - 4e-10) == pytest.approx([200e-12 * 0.04, -200e-12 * 1e-3])
    assert current[50, 1] == pytest.approx(200e-12 * 0.5 + 10e-9 * 0.5 * 0.005)


def test_cells_fire_when_told_even_if_refractory_or_clamped_but_not_if_silenced(protocol):
    phases = [
        {"duration": "10 ms", "repeat": 2, "fire": {"cell": ["1 ms", "(2 + i)*ms"]}},
        {"duration": "10 ms", "fire": {"cell": [["0 ms"], [], ["3.33 ms"]]}},
        {"duration": "10 ms", "clamp": {"cell.v_soma": "0 mV"}},
        {"duration": "10 ms", "clamp": {}, "silence": ["cell"]},
        {"duration": "1 ms", "fire": {}, "silence": []},
    ]
    found = dc.experiment(protocol(*phases))
    assert spikes(found, 0) == [1, 2, 11, 12, 20, 30]
    assert spikes(found, 1) == [1, 3, 11, 13]
    assert spikes(found, 2) == [1, 4, 11, 14, 23.3, 33.3]


@pytest.mark.slow
def test_the_pairing_curve_of_the_manual():
    blocks = code_blocks("docs/how-to/electrodes.md", "toml")
    Path("stdp.toml").write_text(next(block for block in blocks if "on_post" in block))
    Path("pairing.toml").write_text(next(block for block in blocks if "stdp.toml" in block))
    found = dc.experiment("pairing.toml")
    lags = np.arange(-45, 50, 10)
    expected = 60 * np.where(lags > 0, 0.005, -0.004) * np.exp(-np.abs(lags) / 20)
    assert_allclose(found.phases[-1].weights["synapses"][:, 0] - 1, expected, rtol=1e-6)


@pytest.mark.slow
def test_a_model_with_a_task_runs_without_data_and_its_input_leaves_a_trace():
    phase = {"duration": "60 ms", "fire": {"x": [["10 ms"], []]}, "learning_rate": 0}
    record = {"x.x": True, "pyramidal.v_distal": True}
    found = dc.experiment({"model": "cca", "k": 40, "record": record, "phases": [phase]})
    trace = found.records["x.x"].values
    assert found.summary["phases"][0]["converged"] is None and not trace[:, 1].any()
    assert_allclose(trace[11:, 0], (1 - 1 / 17) ** np.arange(49))
    assert np.all(np.abs(found.records["pyramidal.v_distal"].values[20]) > 0)


@pytest.mark.slow
def test_with_data_a_cut_sample_and_a_clamp_are_those_of_the_plain_equations(views):
    phases = [
        {"duration": "0.602 s", "inject": {"pyramidal.I_distal": "30*pA*cos(t/(9*ms))"}},
        {"duration": "2 ms", "clamp": {"pyramidal.v_soma": "3 mV"}},
        {"duration": "0.3 s", "clamp": {}, "inject": {}},
    ]
    protocol = {"model": "cca", "x": views[0], "y": views[1], "k": 2, "phases": phases}
    protocol |= {"record": {"pyramidal.v_soma": True}}
    fast, plain = (dc.experiment(protocol, target=name) for name in ("standalone", "numpy"))
    assert len(fast.records["pyramidal.v_soma"].times) == 904
    assert_allclose(fast.phases[-1].weights["W"], plain.phases[-1].weights["W"], rtol=1e-9)
    dc.export(protocol, out="script")
    subprocess.run([sys.executable, "script/circuit.py"], check=True, capture_output=True)
    assert_allclose(np.load("script/weights.npz")["W"], plain.phases[-1].weights["W"], rtol=1e-9)


@pytest.mark.slow
def test_a_cell_without_a_reset_makes_its_own_spike():
    Path("own.toml").write_text("""
        [parameters]
        dt = "0.02 ms"
        [populations.cell]
        size = 1
        equations = '''
        dv/dt = (-70*mV - v + 10*(1 - h)*(50*mV - v)*int(v > -40*mV))/(3*ms) : volt
        dh/dt = (1.5*int(v > -40*mV) - h)/(2*ms) : 1
        '''
        threshold = "v > -20*mV"
        refractory = "v > -20*mV"
        initial = "v = -70*mV"
    """)
    phase = {"duration": "50 ms", "fire": {"cell": ["5 ms", "30 ms"]}}
    record = {"cell.spikes": True, "cell.v": True}
    found = dc.experiment({"model": "own.toml", "record": record, "phases": [phase]})
    assert spikes(found, 0) == [5, 30] and found.records["cell.v"].values.max() > 0.02


def test_a_resumed_experiment_knows_its_waveform(protocol):
    def with_wave(wave, *more):
        given = {"waveform": wave, "unit": "pA", "sampling_rate": 1000}
        whole = protocol({"duration": "7 ms", "inject": {"cell.I_soma": given}})
        return whole | {"phases": [*whole["phases"], *more]}

    dc.experiment(with_wave(np.arange(9.0)), out="run")
    with pytest.raises(dc.InputError, match="Cannot resume: phase 1"):
        dc.experiment(with_wave(np.ones(9)), resume="run")
    found = dc.experiment(with_wave(np.arange(9.0), {"duration": "3 ms"}), resume="run")
    assert_allclose(found.records["cell.v_soma"].times, DT * np.arange(110), atol=1e-12)


@pytest.mark.parametrize(
    ("phase", "message"),
    [
        ({"inject": {"cell.I_soma": "200*sin(t/ms)"}}, "must be in units of amp"),
        ({"inject": {"cell.I_soma": "g*v_soma"}}, "Unknown name 'v_soma'"),
        ({"inject": {"cell.I_soma": "randn()*pA"}}, "as a waveform"),
        ({"inject": {"cell.I_soma": "20 pa"}}, "Unknown unit"),
        ({"inject": {"cell.I_soma": {"amplitude": "1 nA", "at": "1 ms"}}}, "'width' is missing"),
        ({"inject": {"cell.I_soma": pulses("1 nA", ["1 ms", "2 ms"])}}, "overlap"),
        ({"inject": {"cell.I_soma": {"waveform": np.ones((5, 2))}}}, "'unit' is missing"),
        ({"clamp": {"cell.I_soma": "1 nA"}}, "cell.v_soma"),
        ({"clamp": {"cell.v_soma": "1 nA"}}, "units of volt"),
        ({"clamp": {"cell.v_soma": "0 mV"}, "silence": ["cell"]}, "both clamped and silenced"),
        ({"fire": {"cell": "2 s"}}, "2 s is not within the phase"),
        ({"fire": {"cell": [5]}}, "units of second"),
        ({"fire": {"cell": [["1 ms"]]}}, "each of 3 cells"),
        ({"fire": {"cel": "1 ms"}}, "Did you mean 'cell'"),
        ({"repeat": 0}, "repeat must be"),
        ({"x": np.ones((9, 1))}, "cannot be mixed with data"),
    ],
)
def test_a_faulty_electrode_is_refused_before_the_first_phase_runs(protocol, phase, message):
    with pytest.raises(dc.InputError, match=message):
        dc.experiment(protocol({"duration": "1 h"}, {"duration": "1 s", **phase}), out="run")
    assert not Path("run").exists()


def waveform_of(text, **keys):
    Path("wave.csv").write_text(text)
    given = {"waveform": "wave.csv", **keys}
    return _with_rows("cell.I_soma", given, "amp")


@pytest.mark.parametrize("header", ["I (nA)", "I_nA", "current\nnA", "current\n[nA]"])
def test_a_waveforms_own_unit_and_the_protocols_must_agree(header):
    text = f"{header}\n0\n0.1\n0.1\n0\n"
    assert waveform_of(text)["unit"] == waveform_of(text, unit="nA")["unit"] == "nA"
    with pytest.raises(dc.InputError, match="is in nA.*unit = 'pA'"):
        waveform_of(text, unit="pA")


def test_a_waveform_with_times_has_its_own_rate():
    text = "time (ms);I (pA)\n" + "".join(f"{row / 2};{row % 3}.125\n" for row in range(20))
    found = waveform_of(text.replace(".", ","), decimal=",")
    assert found["sampling_rate"] == 2000 and found["waveform"][:2].tolist() == [[0.125], [1.125]]
    with pytest.warns(dc.CircuitWarning, match="has 2000 Hz, but it is played at"):
        waveform_of(text, sampling_rate="1 kHz")
