from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from helpers import code_blocks, edited, spiked
from numpy.testing import assert_allclose, assert_array_equal

import dendritic_circuits as dc
from dendritic_circuits.setup.start import set_up
from dendritic_circuits.simulator.samples import Samples
from dendritic_circuits.simulator.simulation import Simulation, simulator


@pytest.fixture(scope="module")
def learned():
    return dc.run("pca", soma="spiking", samples=6000)


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [{}, {"plasticity": "gated"}, {"soma": "adex"}],
    ids=["lif", "gated", "adex"],
)
def test_spiking_pca_learns(options):
    summary = dc.run("pca", record=0, **{"soma": "spiking", **options}).summary
    assert summary["converged"] and summary["objective_error"] <= 0.03
    assert 10 < summary["mean_rate_hz"] <= 40


@pytest.mark.slow
def test_interneurons_spike_too(views):
    result = dc.run("cca-interneurons", *views, k=2, soma="spiking")
    assert result.summary["objective_error"] <= 0.03
    assert len(result.traces["interneurons_somas.spikes"]) > 100


@pytest.mark.slow
def test_the_soma_of_the_how_to_learns():
    (text,) = code_blocks("docs/how-to/spiking.md", "toml")
    assert len(text.splitlines()) <= 24
    Path("izhikevich.toml").write_text(text)
    summary = dc.run("pca", soma="izhikevich.toml", record=0).summary
    assert summary["converged"] and summary["objective_error"] <= 0.03


def test_the_reported_rate_is_that_of_the_spikes():
    result = dc.run("pca", soma="spiking", samples=6000, record=200)
    counted = len(result.traces["pyramidal_somas.spikes"]) / 6 / (200 * 0.5)
    assert counted == pytest.approx(result.summary["mean_rate_hz"], rel=0.1)


def decoding_error(plan, circuit, state, window):
    """Spike counts over a window that starts with the input, against M⁻¹Wx."""
    stimulus = plan.stimulus(0, 20, learning=False)
    with simulator(circuit, "standalone") as step:
        simulation = Simulation(step, circuit, plan.values | {"dwell": window}, state, 1e6)
        cells, times = simulation.present(stimulus, record=True)["pyramidal_somas.spikes"].T
    counts = np.zeros((20, plan.k))
    places = ((times + 1e-4) // window).astype(int), cells.astype(int) % plan.k
    np.add.at(counts, places, np.where(cells < plan.k, 1, -1))
    decoded = counts / window * state["pyramidal.spike_size"] * plan.values["tau_trace"]
    expected = plan.response(state).outputs(stimulus.x)
    return np.linalg.norm(decoded - expected) / np.linalg.norm(expected)


@pytest.mark.slow
def test_decoded_rates_approach_the_rate_model_and_need_lateral_spikes():
    learned = dc.run("pca", spiked(), k=3, soma="spiking", samples=8000, record=0)
    asked = set_up("pca", spiked(), None, {"resume": learned})
    plan, state = asked.plan, asked.progress.state
    errors = [decoding_error(plan, plan.circuit, state, window) for window in (0.125, 0.5, 2, 8)]
    assert errors == sorted(errors, reverse=True) and errors[-1] < 0.06

    relay = plan.circuit.projections["lateral_spikes"]
    autapses = [(cell, synapse) for cell, synapse in zip(*relay.pairs) if synapse % 4 == 0]
    cut = {"lateral_spikes": replace(relay, pairs=tuple(zip(*autapses)))}
    circuit = replace(plan.circuit, projections=plan.circuit.projections | cut)
    assert decoding_error(plan, circuit, state, 8) > 5 * errors[-1]


@pytest.mark.slow
def test_poisson_runs_repeat_resume_and_get_fresh_noise():
    options = {"x": spiked(), "k": 2, "soma": "spiking", "parameters": {"poisson_rate": "100 Hz"}}
    whole, again = (dc.run("pca", samples=1500, **options) for _ in range(2))
    resumed = dc.run("pca", samples=1500, resume=dc.run("pca", samples=333, **options), **options)
    assert whole.summary["objective_error"] <= 0.03
    assert_array_equal(
        whole.traces["pyramidal_somas.spikes"], again.traces["pyramidal_somas.spikes"]
    )
    assert_allclose(resumed.weights["W"], whole.weights["W"], atol=1e-8)

    plan = set_up("pca", None, None, {"inputs": {"x": options.pop("x")}, **options}).plan
    stimulus = Samples.of(np.ones((2, 6)))
    with simulator(plan.circuit, "standalone") as step:
        simulation = Simulation(step, plan.circuit, plan.values, plan.initial_state(), 0.0)
        times = simulation.present(stimulus, record=True)["x_trains.spikes"][:, 1]
    assert len(times) == pytest.approx(6 * 100, rel=0.15)
    assert not np.allclose(times[:20], times[times >= 0.5][:20] - 0.5)


@pytest.mark.parametrize(
    ("changes", "word"),
    [({"spike_margin": 1e9}, "silent"), ({"firing_rate": "400 Hz"}, "saturated")],
)
def test_a_silent_or_saturated_network_says_so(changes, word):
    with pytest.warns(dc.CircuitWarning, match=f"network is {word}"):
        result = dc.run(
            "pca",
            soma="spiking",
            samples=3000 if word == "saturated" else 200,
            parameters=changes,
            record=0,
        )
    assert not result.converged


def test_elephant_reads_the_export(learned):
    statistics = pytest.importorskip("elephant.statistics")
    learned.save("run")
    segment = dc.load_result("run").to_neo().segments[0]
    rates = [statistics.mean_firing_rate(train).rescale("Hz") for train in segment.spiketrains]
    assert np.sum(rates) * 6 == pytest.approx(len(learned.traces["pyramidal_somas.spikes"]))
    assert [t.annotations["polarity"] for t in segment.spiketrains] == ["ON"] * 3 + ["OFF"] * 3
    (voltage,) = (s for s in segment.analogsignals if s.name == "pyramidal_somas.v")
    assert voltage.max() == pytest.approx(-50, abs=1) and voltage.duration == 6.0


@pytest.mark.slow
def test_spiking_populations_may_differ_in_size():
    model = edited(
        "cca-interneurons", "[populations.interneurons]", "[populations.interneurons]\nsize = 3"
    )
    summary = dc.run(model, k=2, soma="spiking", samples=1, record=0, target="numpy").summary
    assert sorted(map(len, summary["rates_hz"].values())) == [2, 3]
