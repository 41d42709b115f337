"""The parts that ship, against closed forms and against equations integrated by SciPy."""

import re

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp

import dendritic_circuits as dc
from dendritic_circuits.circuit.assembly.library import library
from dendritic_circuits.circuit.assembly.notes import parameter_notes
from dendritic_circuits.circuit.assembly.scopes import names_in

DT = 2e-5
TRAIN = 0.01 + 0.02 * np.arange(5)
"""The times of the input's spikes."""
SYNAPSES = {
    "ampa": ["ampa"],
    "nmda": ["nmda"],
    "both": ["ampa", "nmda"],
    "gaba": ["gaba-a"],
    "excitatory": ["ampa-current"],
    "inhibitory": ["gaba-a-current"],
    "depressing": ["ampa", "depression"],
    "facilitating": ["facilitation", "ampa"],
    "mixed": ["depression", "facilitation", "gaba-a"],
    "failing": ["ampa", "probabilistic-release", "depression"],
}
CELLS = {
    "pv": '"cells/pv"',
    "sst": '"cells/sst"',
    "two": '"cells/pyramidal"',
    "one": '"cells/pyramidal-one-dendrite"',
    "layer5": '"cells/layer-5"',
    "turned": '["cells/pyramidal", {part = "mechanisms/calcium-spike", compartment = "proximal"}]',
    "noisy": '["compartments/soma", "mechanisms/noise"]',
}


def bench(folder, text, record, duration, **phase):
    (folder / "bench.toml").write_text(text)
    protocol = {"model": folder / "bench.toml", "record": record}
    return dc.experiment(protocol, phases=[{"duration": duration, **phase}]).records


def population(name, use, size=1):
    return f"[populations.{name}]\nuse = {use}\nsize = {size}\n"


@pytest.fixture(scope="module")
def synapses(tmp_path_factory):
    """Each kind of synapse, from one input onto a passive soma of its own."""
    text = f'[parameters]\ndt = "{DT} s"\ndwell = "10 ms"\nnmda_weight = "20 nS"\n[inputs.x]\n'
    record = {}
    for name, parts in SYNAPSES.items():
        text += population(f"{name}_cell", '"compartments/soma"', 4000 if name == "failing" else 1)
        text += f'[projections.{name}]\nsource = "x"\ntarget = "{name}_cell"\n'
        text += f"use = {[f'synapses/{part}' for part in parts]}\n"
        record |= {f"{name}_cell.v_soma": f"{DT} s"} if name != "failing" else {}
    for name in ("depressing", "facilitating"):
        record[f"{name}_cell.g_ampa_{name}_soma"] = f"{DT} s"
    record["mixed_cell.g_gaba_mixed_soma"] = f"{DT} s"
    record["failing_cell.g_ampa_failing_soma"] = "1 ms"
    fire = {"x": [f"{time:g} s" for time in TRAIN]}
    return bench(tmp_path_factory.mktemp("synapses"), text, record, "120 ms", fire=fire)


def decaying(t, tau):
    """What the train leaves of unit steps."""
    return sum(np.exp(-(t - spike) / tau) for spike in TRAIN if t >= spike)


def nmda(t, v):
    return decaying(t, 0.067) * (0 - v) / (1 + np.exp(-62 * v) / 3.57)


CURRENTS = {
    "ampa": lambda t, v: 1e-9 * decaying(t, 0.0046) * (0 - v),
    "nmda": lambda t, v: 20e-9 * nmda(t, v),
    "both": lambda t, v: 1e-9 * (decaying(t, 0.0046) * (0 - v) + nmda(t, v)),
    "gaba": lambda t, v: 1e-9 * decaying(t, 0.0056) * (-0.08 - v),
    "excitatory": lambda t, v: 50e-12 * decaying(t, 0.0046),
    "inhibitory": lambda t, v: -50e-12 * decaying(t, 0.0056),
}


@pytest.mark.parametrize("name", CURRENTS)
def test_a_receptor_gives_the_potentials_of_its_equation(synapses, name):
    found = synapses[f"{name}_cell.v_soma"]

    def slope(t, v):
        return (13e-9 * (-0.07 - v) + CURRENTS[name](t, v)) / 260e-12

    span = 0, found.times[-1]
    exact = solve_ivp(slope, span, [-0.07], t_eval=found.times, max_step=1e-4, atol=1e-10).y[0]
    size = np.abs(exact + 0.07).max()
    assert size > 1e-4
    assert_allclose(found.values[:, 0], exact, atol=0.01 * size)


def releases(depresses, facilitates, interval=0.02, U=0.3):
    """The recursion of Markram, Wang and Tsodyks (1998), over its first value."""
    u, R, found = U, 1.0, []
    for _ in TRAIN:
        found.append(u * R / U)
        R = 1 + (R * (1 - u) - 1) * np.exp(-interval / 0.3) if depresses else 1
        u = U + u * (1 - U) * np.exp(-interval / 0.5) if facilitates else U
    return found


@pytest.mark.parametrize(
    ("key", "tau", "expected"),
    [
        ("depressing_cell.g_ampa_depressing_soma", 0.0046, releases(True, False)),
        ("facilitating_cell.g_ampa_facilitating_soma", 0.0046, releases(False, True)),
        ("mixed_cell.g_gaba_mixed_soma", 0.0056, releases(True, True)),
    ],
)
def test_short_term_plasticity_follows_the_published_recursion(synapses, key, tau, expected):
    g = synapses[key].values[:, 0]
    steps = g[1:] - g[:-1] * (1 - DT / tau)
    assert_allclose(steps[steps > 1e-12] / 1e-9, expected, rtol=1e-6)


def test_release_fails_by_chance_and_a_failure_uses_up_nothing(synapses):
    g = synapses["failing_cell.g_ampa_failing_soma"].values
    first, second = g[11], g[31] - g[11] * (1 - DT / 0.0046) ** 1000
    released = first > 0, second > 1e-12
    assert_allclose(np.mean(released, axis=1), 0.5, atol=0.03)
    assert abs(np.corrcoef(released)[0, 1]) < 0.06
    assert_allclose(second[~released[0] & released[1]], first.max(), rtol=1e-6)
    assert_allclose(second[released[0] & released[1]] / first.max(), releases(True, False)[1])


@pytest.fixture(scope="module")
def cells(tmp_path_factory):
    text = f'[parameters]\ndt = "{DT} s"\ndwell = "10 ms"\n'
    for name, use in CELLS.items():
        text += population(name, use, 500 if name == "noisy" else 1)
    inject = {"pv.I_soma": "300 pA", "sst.I_soma": "150 pA", "layer5.I_soma": "1.5 nA"}
    inject |= {"two.I_distal": "100 pA", "one.I_proximal": "100 pA", "turned.I_proximal": "600 pA"}
    record = {f"{name}.v_soma": f"{DT} s" for name in CELLS} | {"noisy.v_soma": "10 ms"}
    record |= {"layer5.v_distal": f"{DT} s", "layer5.spikes": True}
    record |= {"pv.spikes": True, "sst.spikes": True}
    text = text.replace("[parameters]\n", '[parameters]\nturned_v_threshold = "1 V"\n')
    text = text.replace("[parameters]\n", '[parameters]\nturned_activation_half = "-50 mV"\n')
    return bench(tmp_path_factory.mktemp("cells"), text, record, "300 ms", inject=inject)


def test_a_pv_cell_fires_at_the_rate_of_the_closed_form(cells):
    interval = 0.002 + 0.0069 * np.log((-0.04 + 0.06) / (-0.04 + 0.05))
    assert_allclose(np.diff(cells["pv.spikes"].times), interval, atol=2 * DT)


def spikes_of(slopes, start, threshold, reset, dead_time, duration=0.3):
    """The spike times and the pieces of the solution of a cell whose first variable is its soma."""

    def crossing(t, y, refractory):
        return y[0] - threshold

    crossing.terminal, crossing.direction = True, 1
    t, y, times, pieces, fine = 0.0, start, [], [], {"max_step": 1e-4, "rtol": 1e-7, "atol": 1e-13}
    while t < duration:
        free = solve_ivp(slopes, (t, duration), y, args=[False], events=crossing, **fine)
        pieces.append(free)
        if free.status != 1:
            break
        times.append(free.t[-1])
        span = free.t[-1], free.t[-1] + dead_time
        pieces.append(solve_ivp(slopes, span, reset(free.y[:, -1]), args=[True], **fine))
        t, y = span[1], pieces[-1].y[:, -1]
    return np.array(times), pieces


def test_an_sst_cell_adapts(cells):
    def slopes(t, y, refractory):
        v, g = y
        current = 5e-9 * (-0.065 - v) + g * (-0.09 - v) + 150e-12
        return [0 if refractory else current / 100e-12, -g / 0.1]

    expected, _ = spikes_of(slopes, [-0.065, 0], -0.05, lambda y: [-0.06, y[1] + 1e-9], 0.002)
    assert_allclose(cells["sst.spikes"].times, expected, atol=3e-4)
    assert np.diff(expected)[-1] > 1.5 * np.diff(expected)[0]


def test_the_dendrites_pass_on_what_the_cable_gives(cells):
    distal, proximal = 23 * 8 / (23 + 8), 60 * 8 / (60 + 8)
    two = 100 * 23 / (23 + 8) / (13 + distal + proximal)
    one = 100 * 60 / (60 + 8) / (13 + proximal)
    found = [cells[f"{name}.v_soma"].values[-1, 0] for name in ("two", "one")]
    assert_allclose(found, -0.07 + 1e-3 * np.array([two, one]), atol=1e-8)


def pyramidal(into_soma=0.0, into_proximal=0.0, calcium_at=1, half=-0.037, active=True):
    """The slopes of the three voltages, the two calcium gates, adaptation and the spike's copy."""

    def slopes(t, y, refractory):
        soma, distal, proximal, m, h, ahp, back = y
        v, own = y[calcium_at], np.array([into_soma, 600e-12 * back * active, into_proximal])
        own[calcium_at] += 35e-9 * m * (1 - h) * (0.12 - v)
        own += np.array([13e-9, 8e-9, 8e-9]) * (-0.07 - y[:3])
        axial = 23e-9 * (distal - soma), 60e-9 * (proximal - soma)
        own += [sum(axial) + ahp * (-0.09 - soma), -axial[0], -axial[1]]
        voltages = own / [260e-12, 120e-12, 100e-12]
        voltages[0] = (-0.053 - soma) / 0.001 if refractory else voltages[0]
        gates = 1 / (1 + np.exp((np.array([half, -0.045]) - v) / 0.002)) - [m, h]
        return [*voltages, *(gates / [0.002, 0.0064]), -ahp / 0.08, -back / 0.002]

    return slopes


AT_REST = [-0.07, -0.07, -0.07, 0, 0, 0, 0]


def test_the_layer_5_cell_with_its_back_propagating_and_calcium_spikes(cells):
    def reset(y):
        return [0.03, *y[1:5], y[5] + 2.8e-9, y[6] + 1]

    expected, pieces = spikes_of(pyramidal(1.5e-9), AT_REST, -0.05, reset, 0.005, duration=0.06)
    assert_allclose(cells["layer5.spikes"].times[: len(expected)], expected, atol=3e-4)
    highest = max(piece.y[1].max() for piece in pieces)
    assert cells["layer5.v_distal"].values[:3000].max() == pytest.approx(highest, abs=1e-3)
    assert len(expected) > 3 and highest > -0.03


def test_the_calcium_spike_in_another_compartment(cells):
    found, slopes = cells["turned.v_soma"], pyramidal(0, 600e-12, calcium_at=2, half=-0.05)
    span, fine = (0, found.times[-1]), {"t_eval": found.times, "max_step": 1e-4}
    exact = solve_ivp(slopes, span, AT_REST, args=[False], **fine).y[0]
    assert exact.max() > exact[-1] + 0.005, "there is a calcium spike"
    assert_allclose(found.values[:, 0], exact, atol=5e-4)


def test_noise_gives_a_soma_the_stated_deviation(cells):
    assert cells["noisy.v_soma"].values[10:].std() == pytest.approx(0.003, rel=0.04)


@pytest.mark.slow
def test_homeostasis_brings_a_cell_to_its_baseline_only_while_it_learns(tmp_path):
    use = '["cells/pv", "mechanisms/noise", "mechanisms/rate-homeostasis"]'
    text = '[parameters]\ndt = "0.1 ms"\ndecay_samples = inf\n' + population("cell", use, 20)
    rates = []
    for eta in (0.002, 0):
        found = bench(tmp_path, text, {"cell.spikes": True}, "40 s", learning_rate=eta)
        rates.append(np.sum(found["cell.spikes"].times > 20) / 20 / 20)
    assert rates[0] == pytest.approx(14, rel=0.02) and rates[1] < 0.1


@pytest.mark.slow
@pytest.mark.parametrize("receptor", ["ampa", "gaba-a-current"])
def test_stdp_gives_its_two_exponentials(tmp_path, receptor):
    text = '[parameters]\ndt = "0.5 ms"\n[inputs.x]\n' + population("cell", '"cells/pv"', 10)
    text += '[projections.onto]\nsource = "x"\ntarget = "cell"\n'
    text += f'use = ["synapses/{receptor}", "rules/stdp"]'
    fire = {"x": "100 ms", "cell": "(55 + 10*i)*ms"}
    w = bench(tmp_path, text, {"onto.w": "50 ms"}, "250 ms", fire=fire)["onto.w"].values
    lags = 10.0 * np.arange(10) - 45
    expected = np.where(lags > 0, 0.01 * np.exp(-lags / 16.8), -0.00525 * np.exp(lags / 33.7))
    assert_allclose(w[-1] / w[0] - 1, expected, rtol=1e-6)


POOL = """
[parameters]
dt = "0.1 ms"
decay_samples = inf
to_interneurons = 1
from_interneurons = 1
interneuron_noise = "0 mV"
interneuron_bias = "-100 pA"
lateral_gain = 0.001
gain_pace = 1

# Its activity and its input stand still, and it fires only when it is told to.
[populations.pyramidal]
use = ["cells/pv", "mechanisms/gain-control", "mechanisms/unit-conductances"]
prefix = ""
size = 1
names.total_input = "2"
equations = "z = 0.5 : 1"

[populations]
interneurons = {use = "pool/interneurons", size = 1}

[projections]
excitatory = {source = "pyramidal", target = "interneurons", use = "pool/excitation"}
inhibitory = {source = "interneurons", target = "pyramidal", use = "pool/inhibition"}
"""


@pytest.mark.slow
def test_the_pools_rule_and_the_control_of_the_gain(tmp_path):
    eta, train = 0.01, {"start": "10 ms", "frequency": "20 Hz", "count": 20}
    keys = ("excitatory.w", "inhibitory.w", "pyramidal.gain")
    phase = {"learning_rate": eta, "fire": {"pyramidal": train, "interneurons": train}}
    record = dict.fromkeys(keys, "10 ms") | {"pyramidal.gi_soma": "0.1 ms"}
    found = bench(tmp_path, POOL, record, "1 s", **phase)

    # One unit of an interneuron's rate inhibits by lateral_gain × w units of current, as k is 1.
    charge = found["pyramidal.gi_soma"].values[:600].sum() * 1e-4 * (0.08 - 0.055)
    expected = 0.001 * found["inhibitory.w"].values[0, 0] * 28e-12
    assert 40 * charge / expected == pytest.approx(1, rel=1e-3)

    # Each spike takes a weight the same share of the way to z times n, which is 0.5 × 20/40.
    share = eta / 0.4 / 0.25 / 20
    for key in keys[:2]:
        first, last = found[key].values[[0, -1], 0]
        assert last == pytest.approx(0.25 + (first - 0.25) * (1 - share) ** 20, rel=1e-9)

    def slopes(t, y):
        power, following, gain, rate, mean = y
        pace, since = 80 * eta / 0.25, t - (0.01 + 0.05 * np.arange(20))
        back, trace = (np.sum(np.exp(-since[since >= 0] / tau)) / tau for tau in (0.002, 0.06))
        wanting = np.clip(1 - following**2 / (power + 0.001) / (0.6 * 2), -1, 1)
        return [
            pace / 4 * (4 - power),
            pace / 4 * (2 * (back - mean) / 3.2 - following),
            pace * gain * wanting,
            (trace - rate) / 0.06,
            pace * (rate - mean),
        ]

    gain = found["pyramidal.gain"]
    exact = solve_ivp(slopes, (0, 1), [0, 0, 0.5, 0, 0], t_eval=gain.times, max_step=2e-4).y[2]
    assert_allclose(gain.values[:, 0], exact, rtol=0.02)
    assert np.ptp(exact) > 0.2


@pytest.mark.parametrize("part", library(), ids=lambda part: part.label)
def test_a_part_says_what_it_is_and_what_its_parameters_are(part):
    notes = parameter_notes(part.text.replace("[shared]", "[parameters]"))
    assert part.summary and all(note.description for note in notes.values())
    code = re.sub(r"(?ms)^(needs|provides) = \[.*?\]", "", part.text)
    written = {re.sub("_(pre|post)$", "", name) for name in names_in(code)}
    written |= {name.removeprefix("d") for name in written}
    implicit = {"spikes", "not_refractory", "lastspike"}
    assert {name.removesuffix("_post") for name in part.provides} <= written | implicit
