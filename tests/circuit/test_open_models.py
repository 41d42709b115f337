"""Sizes, sparse synapses, bounds, per-cell parameters, spike code, and models without a task."""

from pathlib import Path

import numpy as np
import pytest
from helpers import code_blocks, edited, shared_files, sine, spiked
from numpy.testing import assert_allclose, assert_array_equal

import dendritic_circuits as dc
from dendritic_circuits.circuit.description.loading import parse_model
from dendritic_circuits.setup.start import set_up
from dendritic_circuits.theory.exact import solve
from dendritic_circuits.theory.scores import objective_error

STDP = code_blocks("docs/how-to/spike-timing.md", "toml")[0]
FEEDFORWARD = 'matrix = "W"'


def written(text, name="model.toml"):
    Path(name).write_text(text, encoding="utf-8")
    return name


def trains(seconds, shared, seed=0):
    rng, count = np.random.default_rng(seed), round(10 * seconds)
    volleys = rng.uniform(0, seconds, count)
    found = [rng.uniform(0, seconds, count) for _ in range(100)]
    for train in found[:30] if shared else ():
        train[: count // 3] = rng.choice(volleys, count // 3, replace=False)
    return found


@pytest.mark.slow
@pytest.mark.parametrize("engine", ["brian2", "numpy"])
def test_more_interneurons_than_pyramidal_cells(engine):
    heading = "[populations.interneurons]"
    model = edited("cca-interneurons", heading, f'{heading}\nsize = "2*k"')
    result = dc.run(model, demo="shared-factors", engine=engine, record=2)
    P = result.weights["P"]
    assert result.converged and result.summary["engine"] == engine and P.shape == (3, 6)
    assert np.linalg.norm(P, axis=0).min() > 0.01 and result.plot().get_axes()
    assert_allclose(np.linalg.eigvalsh(P @ P.T), [0.4, 0.7, 0.95], atol=0.15)


def test_sparse_synapses_follow_their_condition_probability_and_seed():
    model = edited("pca", FEEDFORWARD, f'{FEEDFORWARD}\ncondition = "i >= j"\nprobability = 0.5')

    def mask(seed):
        W = dc.run(model, k=8, seed=seed, samples=0, record=0, target="numpy").weights["W"]
        return W != 0

    first = mask(0)
    assert not np.tril(first, -1).any() and first.sum() == pytest.approx(242, abs=40)
    assert_array_equal(first, mask(0))
    assert (first != mask(1)).any()


@pytest.mark.slow
def test_a_sparse_bounded_circuit_learns_as_a_masked_loop_does():
    keys = f'{FEEDFORWARD}\nprobability = 0.7\nbounds = [0, 0.4]\ninitial = "w = abs(w)"'
    options = {"k": 2, "plasticity": "gated", "parameters": {"dwell": "2 s"}}
    model = edited("pca", FEEDFORWARD, keys)
    W = dc.run(model, spiked(), samples=0, record=0, **options).weights["W"]
    mask, M = W != 0, np.eye(2)
    assert W.min() >= 0 and not mask.all()
    samples = set_up(model, spiked(), None, options).plan.stimulus(0, 400)
    for x, eta in zip(samples.x, samples.eta):
        z = np.linalg.solve(M, W @ x)
        W = mask * np.clip(W + 2 * eta * (np.outer(z, x) - W), 0, 0.4)
        M = M + eta / 0.4 * (np.outer(z, z) - M)
    result = dc.run(model, spiked(), samples=400, engine="numpy", record=0, **options)
    assert result.summary["engine"] == "brian2" and (W == 0.4).any()
    assert_allclose(result.weights["W"], W, atol=1e-8)
    assert_allclose(result.neuron_filters, result.preparation.to_user(np.linalg.solve(M, W)), 1e-6)


@pytest.mark.slow
def test_bounds_hold_at_every_step_of_continuous_learning():
    model = edited("pca", FEEDFORWARD, f"{FEEDFORWARD}\nbounds = [-0.1, inf]")
    phase = {"samples": 200, "record": {"feedforward.w": True}}
    found = dc.experiment({"model": model, "x": spiked(), "k": 2, "phases": [phase]})
    weights = found.records["feedforward.w"].values
    assert weights.min() == -0.1 and weights.max() > 0.5


@pytest.mark.slow
@pytest.mark.parametrize("name", ["synapse_with_state", "per_cell_tau"])
def test_the_shared_cases_score_as_their_weights_do(name):
    (model,), (data,) = (shared_files("models", n, "cases") for n in (f"{name}.toml", "x.npy"))
    result, x = dc.run(model, data, k=2), np.load(data)
    filters = np.linalg.solve(result.weights["M"], result.weights["W"])
    expected = objective_error(filters, solve(np.cov(x.T), np.eye(x.shape[1])))
    assert result.converged and expected < 0.002
    assert result.summary["objective_error"] == pytest.approx(expected, abs=2e-5)
    assert_allclose(result.summary["eigenvalues"], [9.09, 3.81], atol=0.02)


@pytest.mark.slow
def test_a_synapse_with_a_state_is_measured_and_its_file_transforms():
    summed = "syn_feedforward_post = w*x_pre*v_unit"
    state = "ds/dt = (0.5*x_pre - s)/(5*ms) : 1\nsyn_feedforward_post = 2*w*s*v_unit"
    result = dc.run(edited("pca", summed, state), spiked(), k=2, engine="numpy", out="run")
    summary, weights = result.summary, result.weights
    assert result.converged and summary["engine"] == "brian2" and summary["linearity"] > 0.9999
    assert "feedforward.s" in summary["measured"]["because"]
    expected = result.preparation.to_user(np.linalg.solve(weights["M"], weights["W"]))
    assert_allclose(result.neuron_filters, expected, atol=0.002 * np.abs(expected).max())
    outputs = dc.load_result("run").transform(spiked(), neurons=True)
    assert_allclose(outputs, (spiked() - result.mean) @ result.neuron_filters.T)
    assert not dc.infer_objective("edited.toml", spiked(), k=2)["in_family"]


@pytest.mark.slow
def test_the_filters_of_a_saturating_circuit_are_the_best_linear_ones():
    model = edited("pca", "+ syn_feedforward -", "+ v_unit*tanh(3*syn_feedforward/v_unit) -")
    x = spiked()
    result = dc.run(model, x, k=2, samples=0, record=0)
    z = np.tanh(3 * result.preparation.apply(x) @ result.weights["W"].T)
    best = np.linalg.lstsq(x - x.mean(axis=0), z, rcond=None)[0]
    explained = 1 - np.var(z - x @ best, axis=0).sum() / z.var(axis=0).sum()
    assert result.summary["linearity"] == pytest.approx(explained, abs=0.01) and explained < 0.95
    assert_allclose(result.neuron_filters, best.T, atol=0.02 * np.abs(best).max())
    assert "nonlinear or noisy" in " ".join(result.summary["warnings"])


@pytest.mark.slow
def test_a_cell_that_fires_is_scored_by_its_spikes():
    text = """
task = "pca"
[inputs.x]
[populations.cells]
equations = "drive : Hz\\ndphase/dt = 200*Hz + drive : 1"
threshold = "phase > 1"
reset = "phase -= 1"
[projections.forward]
source = "x"
target = "cells"
equations = "w : 1\\ndrive_post = w*x_pre*Hz : Hz (summed)"
initial = "w = 10*int(i == j)"
"""
    result = dc.run(written(text), spiked(), k=2, prepare="none", samples=0)
    assert_allclose(result.neuron_filters, 10 * np.eye(2, 6), atol=0.4)
    assert result.summary["measured"]["because"] == "its output is spikes" and result.plot()


@pytest.mark.slow
def test_per_cell_parameters_are_drawn_from_the_seed_and_shape_the_response():
    text = dc.load_model("pca").text.replace("(-v_soma +", "(-leak*v_soma +")
    added = 'leak : 1 (constant)\n"""\ninitial = "leak = 1 + rand()"'
    model = written(text.replace('I_soma : amp\n"""', f"I_soma : amp\n{added}"))
    results = [dc.run(model, spiked(), k=3, seed=s, samples=0, record=0) for s in (0, 1)]
    leaks = [result.progress.state["pyramidal.leak"] for result in results]
    assert len({*leaks[0], *leaks[1]}) == 6
    expected = results[0].preparation.to_user(results[0].weights["W"] / leaks[0][:, None])
    assert_allclose(results[0].neuron_filters, expected, rtol=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("target", ["standalone", "numpy"])
def test_spike_timing_equals_a_loop_over_the_recorded_spikes_across_many_chunks(target):
    record = {"x.spikes": True, "cells.spikes": True}
    phases = [{"duration": "100 ms"}] * (30 if target == "standalone" else 4)
    options = {"x_spikes": trains(3, True), "target": target, "parameters": {"w_max": 0.3}}
    found = dc.experiment({"model": written(STDP), "record": record, "phases": phases, **options})
    W = dc.run("model.toml", samples=0, record=0, **options).weights["forward"]
    synapses, dt = (
        found.phases[0].circuit.projections["forward"],
        found.phases[0].choices.values["dt"],
    )
    inputs, cells = found.records["x.spikes"], found.records["cells.spikes"]
    assert len(cells.times) > 10
    for source, cell, delay in zip(*synapses.pairs, synapses.delays):
        arrivals = np.round(inputs.times[inputs.values == source] / dt) + round(delay / dt)
        fired = np.round(cells.times[cells.values == cell] / dt)
        events = sorted([(t, 0) for t in arrivals] + [(t, 1) for t in fired])
        traces, last = np.zeros(2), 0
        for step, is_post in (e for e in events if e[0] < round(0.1 * len(phases) / dt)):
            traces, last = traces * np.exp((last - step) * dt / 0.02), step
            traces[is_post] += 1
            change = traces[0] if is_post else -1.3 * traces[1]
            W[cell, source] = np.clip(W[cell, source] + 0.005 * 0.3 * change, 0, 0.3)
    assert_allclose(found.phases[-1].weights["forward"], W, atol=1e-10)


@pytest.mark.slow
def test_spike_timing_picks_the_inputs_that_fire_together():
    def means(shared):
        result = dc.run(written(STDP), x_spikes=trains(300, shared), out="run", overwrite=True)
        assert result.summary["converged"] is None and "objective_error" not in result.summary
        assert result.summary["biological_seconds"] == pytest.approx(300, abs=0.2)
        weights = dc.load_result("run").weights["forward"]
        return weights[:, :30].mean(), weights[:, 30:].mean()

    (together, rest), (first, others) = means(True), means(False)
    assert together > 2 * rest and first == pytest.approx(others, rel=0.25)
    with pytest.raises(dc.InputError, match="declares no task"):
        dc.load_result("run").transform(x_spikes=trains(3, True))
    with pytest.raises(dc.InputError, match="must be spike trains"):
        dc.run("model.toml", spiked())


@pytest.mark.slow
def test_a_model_without_inputs_or_task_runs_and_records(cli):
    text = """
[populations.cells]
size = 4
equations = "dv/dt = (drive - v)/(10*ms) : volt\\ndrive : volt (constant)"
initial = "drive = (20 + 10*i)*mV"
threshold = "v > 10*mV"
reset = "v = 0*mV"
"""
    status, output, _ = cli("run", written(text), "--set", "dt=0.05ms", "--out", "run")
    result = dc.load_result("run")
    assert status == 0 and "nothing is solved" in output and Path("run/figure.png").exists()
    rates = np.bincount(result.traces["cells.spikes"][:, 0].astype(int)) / 3
    drives = np.array([20, 30, 40, 50])
    assert_allclose(rates, 100 / np.log(drives / (drives - 10)), rtol=0.02)
    assert len(result.to_neo().segments[0].spiketrains) == 4
    assert cli("show", "model.toml")[0] == 0 and "needs a task" in cli("objective", "model.toml")[2]
    assert cli("sweep", "model.toml")[0] == 0


@pytest.mark.slow
def test_without_its_task_a_model_learns_the_same_and_nothing_is_solved(views, monkeypatch):
    options = {"k": 2, "prepare": "scale", "samples": 3000, "record": 0}
    expected = dc.run("cca", *views, **options)
    monkeypatch.setattr("dendritic_circuits.analysis.rows.solve", None)
    result = dc.run(edited("cca", 'task = "cca"', ""), *views, **options)
    assert sine(result.weights["W"], expected.weights["W"]) < 1e-8 and not len(result.curve)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("size = 2", 'size = "k/2"', "whole number"),
        ("size = 2", 'size = "2*n"', "Unknown variable 'n'"),
        ("size = 2", "size = true", "must be a number"),
        ("probability = 0.9", "probability = 1.5", "from 0 to 1"),
        ("probability = 0.9", 'condition = "i < 0"', "no synapses"),
        ("probability = 0.9", 'condition = "v_soma_post > 0"', "Unknown variable"),
        ('"1*ms + 2*ms*rand()"', "2", "units of 'delay"),
        ('"1*ms + 2*ms*rand()"', '"-2 ms"', "delays of 'forward'"),
        ("w = w_max*rand()", "w = 1*nS", "units of 'w"),
        ('initial = "w = w_max*rand()"', "", "needs a start"),
        ('[0, "w_max"]', '["w_max", 0]', "lower bound"),
        ('[0, "w_max"]', "[0]", "least and the greatest"),
        ("g_post += w", "x_pre += w", "assigns to something"),
        ('threshold = "v_soma > -54*mV"\nreset = "v_soma = -60*mV"', "", "'on_post' needs spikes"),
    ],
)
def test_a_fault_is_named(old, new, message):
    assert old in STDP
    text = STDP.replace(old, new)
    with pytest.raises(dc.InputError, match=message):
        model = written(text) if "units" in message else parse_model("stdp", text)
        set_up(model, None, None, {"x_spikes": trains(3, False), "k": 2 + ("k/2" in new)})


@pytest.mark.slow
def test_synapses_that_fail_at_random_are_measured_and_not_taken_at_their_median():
    summed = "syn_feedforward_post = w*x_pre*v_unit"
    failing = f"released = int(rand() < 0.3) : 1 (constant over dt)\n{summed}*released"
    result = dc.run(edited("pca", summed, failing), spiked(), k=2, samples=0, record=0)
    expected = 0.3 * result.preparation.to_user(result.weights["W"])
    assert "depends on rand" in result.summary["measured"]["because"]
    outputs = spiked() @ expected.T
    assert np.std(spiked() @ result.neuron_filters.T - outputs) < 0.05 * np.std(outputs)
