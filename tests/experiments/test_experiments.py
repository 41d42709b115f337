"""Protocols: phases, what they can do to a circuit, their records and their checkpoints."""

import json
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from helpers import code_blocks, spiked
from numpy.testing import assert_allclose, assert_array_equal

import dendritic_circuits as dc
from dendritic_circuits.results.records import RecordFiles
from simulations.experiments import protocols

WEIGHTS = {"distal.w": "5 s", "lateral.w": "5 s", "pyramidal.z": "50 ms"}


@pytest.fixture
def protocol(views):
    def make(*phases, **top):
        data = {"x": views[0], "y": views[1], "k": 2}
        return {"model": "cca", "record": WEIGHTS, **data, **top, "phases": phases}

    return make


def test_phases_that_change_nothing_are_a_plain_run(protocol, views):
    found = dc.experiment(protocol({"samples": 700}, {"duration": "75 s"}, {"samples": 1}))
    early, whole = (dc.run("cca", *views, k=2, samples=count, record=0) for count in (400, 1001))
    assert_allclose(found.records["distal.w"].matrix(20), early.weights["W"][:, :5], rtol=1e-9)
    assert_allclose(found.phases[-1].weights["W"], whole.weights["W"], rtol=1e-9)
    assert [stretch["samples"] for stretch in found.summary["history"]] == [700, 300, 1]


def test_freezing_a_learning_rate_and_parameters(protocol):
    found = dc.experiment(
        protocol(
            {"samples": 200, "freeze": ["distal"]},
            {"samples": 200, "freeze": "lateral"},
            {"samples": 200, "freeze": [], "learning_rate": 0},
            {"samples": 200, "learning_rate": 0.001, "parameters": {"tau_soma": "10 ms"}},
        )
    )
    moved = [
        [bool(protocols.weight_change(found, name, phase)) for name in ("distal", "lateral")]
        for phase in range(4)
    ]
    assert moved == [[False, True], [True, False], [False, False], [True, True]]
    assert [p["parameters"]["tau_soma"] for p in found.summary["phases"]][2:] == ["20 ms", "10 ms"]


@pytest.mark.slow
def test_lesions_and_currents_give_the_settled_outputs_of_the_closed_form(protocol, views):
    still = {"samples": 20, "parameters": {"dwell": "1 s"}, "record": {"pyramidal.z": "500 ms"}}
    found = dc.experiment(
        protocol(
            {"samples": 2000},
            still | {"learning_rate": 0, "record": still["record"] | {"x.x": "1 s", "y.y": "1 s"}},
            {"samples": 20, "silence": ["lateral"]},
            {"samples": 20, "silence": ["x"]},
            {"samples": 20, "silence": [], "inject": {"pyramidal.I_soma": ["100 pA", 0]}},
            {"samples": 20, "inject": {}},
        )
    )
    W, M = (found.phases[0].weights[name] for name in "WM")
    for phase, (lateral, seen, extra) in enumerate(
        [(M, 1, 0), (np.eye(2), 1, 0), (M, 0, 0), (M, 1, [2, 0]), (M, 1, 0)], 1
    ):
        x, y, z = (
            protocols.during(found, key, phase).values for key in ("x.x", "y.y", "pyramidal.z")
        )
        expected = np.linalg.solve(lateral, (np.hstack([x, y]) @ W.T + extra).T).T
        assert_allclose(z[1::2], expected, atol=1e-6)
        assert bool(np.any(x)) == bool(seen)
    rows = found.phases[2].preparation.apply(np.hstack(views))
    assert_allclose(found.phases[2].transform(*views, neurons=True), rows @ W.T, atol=1e-6)


@pytest.mark.slow
def test_weights_within_a_sample_are_those_of_the_plain_equations(protocol):
    record = {"distal.w": "10 ms", "pyramidal.syn_distal": "10 ms", "pyramidal.eta": "250 ms"}
    found = [
        dc.experiment(protocol({"samples": 3}, {"samples": 1}, record=record, target=target))
        for target in ("standalone", "numpy")
    ]
    assert len(np.unique(found[0].records["distal.w"].values[:, 0])) > 90
    for key in record:
        assert_allclose(*(one.records[key].values for one in found), rtol=1e-9, atol=1e-15)


@pytest.mark.slow
def test_records_do_not_have_to_fit_in_memory(protocol):
    tracemalloc.start()
    found = dc.experiment(protocol({"samples": 8000}, record={"distal.w": True}), out="long")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    values = found.records["distal.w"].values
    assert values.shape == (2_000_000, 10) and peak < values.nbytes / 2


@pytest.mark.slow
@pytest.mark.parametrize("chunks", [3, 17, 30])
def test_an_interrupted_protocol_resumes_exactly(chunks, monkeypatch):
    Path("stdp.toml").write_text(code_blocks("docs/how-to/spike-timing.md", "toml")[0])
    rng = np.random.default_rng(0)
    record = {"forward.w": "3 s", "cells.spikes": True, "cells.g": True}
    phases = [{"duration": "20 s"}, {"duration": "10 s", "freeze": "forward"}]
    phases += [{"duration": "20 s", "freeze": [], "x_spikes": list(rng.uniform(0, 9, (100, 150)))}]
    protocol = {"model": "stdp.toml", "record": record, "phases": phases}
    protocol["x_spikes"] = list(rng.uniform(0, 7, (100, 100)))
    whole, calls, append = dc.experiment(protocol), [], RecordFiles.append

    def interrupted(*arguments):
        append(*arguments)
        calls.append(1)
        if len(calls) == 3 * chunks + 2:
            raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr("dendritic_circuits.learning.loop.rows_at_a_time", lambda plan: 27)
        patch.setattr(RecordFiles, "append", interrupted)
        dc.experiment(protocol, out="run")
    partial = dc.load_experiment("run")
    assert partial.summary["status"] == "interrupted" and partial.plot()
    assert partial.records["cells.g"].times[-1] < partial.summary["biological_seconds"] < 50
    resumed = dc.experiment(protocol, resume="run")
    assert_array_equal(resumed.phases[-1].weights["forward"], whole.phases[-1].weights["forward"])
    for key, expected in whole.records.items():
        assert_array_equal(resumed.records[key].values, expected.values)
        assert_allclose(resumed.records[key].times, expected.times, atol=1e-9)


@pytest.mark.slow
def test_a_finished_experiment_can_grow_but_not_change(protocol):
    first, second = {"samples": 300}, {"samples": 100, "freeze": "distal"}
    dc.experiment(protocol({"samples": 150}), out="run")
    with pytest.raises(dc.InputError, match="exists"):
        dc.experiment(protocol(first), out="run")
    for other in (protocol(first, seed=1), protocol({"samples": 100}), protocol(first | second)):
        with pytest.raises(dc.InputError, match="phase 1 in run had another"):
            dc.experiment(other, resume="run")
    grown, whole = (
        dc.experiment(protocol(first, second), resume="run"),
        dc.experiment(protocol(first, second)),
    )
    assert_array_equal(grown.records["pyramidal.z"].values, whole.records["pyramidal.z"].values)
    assert_allclose(grown.phases[0].curve, whole.phases[0].curve)
    with pytest.raises(dc.InputError, match="Unknown key"):
        dc.experiment(protocol(first, sede=1), out="run", overwrite=True)
    assert len(dc.load_experiment("run").phases) == 2
    assert len(dc.experiment(protocol(first), out="run", overwrite=True).phases) == 1
    assert not Path("run/phase-2").exists()


@pytest.mark.slow
def test_a_file_on_the_command_line_is_its_python_twin_and_exports_to_neo(cli, protocol, views):
    Path("study").mkdir()
    np.savez("study/views", x=views[0], y=views[1])
    Path("study/p.toml").write_text("""
        model = "cca"
        x = "views.npz:x"
        y = "views.npz:y"
        k = 2
        record = {distal.w = "5 s", "lateral.w" = "5 s", pyramidal.z = "50 ms"}
        phases = [{name = "before", duration = "1 min"}, {samples = 40, silence = ["y"]}]
    """)
    status, output, _ = cli("experiment", "study/p.toml", "--seed", 3, "--out", "run", "--json")
    twin = dc.experiment(protocol({"samples": 240}, {"samples": 40, "silence": ["y"]}), seed=3)
    assert status == 0 and json.loads(output)["phases"][1]["stop_s"] == 70
    assert Path("run/figure.png").exists()
    assert "before" in cli("experiment", "study/p.toml", "--seed", 3, "--resume", "run")[1]
    pytest.importorskip("neo")
    first, second = dc.load_experiment("run").to_neo().segments
    signal = second.analogsignals[2]
    assert first.name == "before" and signal.name == "pyramidal.z" and float(signal.t_start) == 60
    assert_array_equal(signal.magnitude, twin.records["pyramidal.z"].values[1200:])
    assert "phase-1" in cli("run", "cca", "--from", "run")[2]


@pytest.mark.parametrize(
    ("phase", "message"),
    [
        ({}, "needs one length"),
        ({"duration": "2.4 ms"}, "whole number of them"),
        ({"duration": 5}, "units of second"),
        ({"samples": 5, "k": 3}, "holds for all phases"),
        ({"samples": 5, "freze": []}, "Did you mean 'freeze'"),
        ({"samples": 5, "freeze": ["distl"]}, "Did you mean 'distal'"),
        ({"samples": 5, "silence": ["interneurons"]}, "Unknown part to silence"),
        ({"samples": 5, "inject": {"pyramidal.v_soma": "1 mV"}}, "pyramidal.I_soma"),
        ({"samples": 5, "inject": {"pyramidal.I_soma": 5}}, "units of amp"),
        ({"samples": 5, "inject": {"pyramidal.I_soma": ["1 pA"]}}, "each of 2 cells"),
        ({"samples": 5, "record": {"pyramidal.spikes": True}}, "variable to record"),
        ({"samples": 5, "record": {"distal.w": "1.5 ms"}}, "no whole number of steps"),
        ({"samples": 10**12, "record": {"distal.w": True}}, "GB free"),
        ({"samples": 5, "x": spiked()}, "for 9 columns"),
        ({"samples": 5, "parameters": {"tau_som": "1 ms"}}, "Did you mean 'tau_soma'"),
    ],
)
def test_a_faulty_phase_is_refused_before_the_first_runs(protocol, phase, message):
    with pytest.raises(dc.InputError, match=message):
        dc.experiment(protocol({"samples": 10**6}, phase), out="run")
    assert not Path("run").exists()


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_after_a_switch_the_circuit_relearns_but_not_while_frozen(seed):
    before, frozen, after = protocols.errors(protocols.run("switch", seed=seed))
    assert before < 0.01 and frozen > 0.2 and after < 0.01


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_blocking_the_plateau_stops_proximal_learning_but_not_distal(seed):
    found = protocols.run("plateau-block", seed=seed)
    assert protocols.weight_change(found, "proximal", 0) == 0
    assert protocols.weight_change(found, "distal", 0) > 0.5
    assert protocols.weight_change(found, "proximal", 1) > 0.5
    blocked, washed = protocols.errors(found)
    assert blocked > 0.1 and washed < 0.02


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_silencing_the_interneurons_correlates_the_outputs(seed):
    found = protocols.run("silence-interneurons", seed=seed)
    control, lesion, recovery = (protocols.largest_correlation(found, p) for p in (1, 2, 3))
    assert lesion > 2 * max(control, recovery)
    assert not protocols.during(found, "interneurons.n", 2).values[1:].any()
    # With only the leak left, z is M times what it was, and M has the eigenvalues 1 + ρ.
    variances = np.linalg.eigvalsh(np.cov(protocols.during(found, "pyramidal.z", 2).values.T))
    assert_allclose(variances, np.square([1.4, 1.7, 1.95]), rtol=0.12)


@pytest.mark.slow
def test_noisy_synapses_make_the_code_drift_while_similarities_stay():
    found = protocols.run("drift", seed=0)
    (quiet, _), (code, similarities) = (protocols.drift(found, phase) for phase in (1, 2))
    assert quiet < 0.2 and code > 0.6 and similarities < 0.2


@pytest.mark.slow
def test_the_protocol_of_the_manual():
    Path("lesion.toml").write_text(code_blocks("docs/how-to/experiments.md", "toml")[0])
    records = dc.experiment("lesion.toml").records
    assert records["pyramidal.v_soma"].values.shape == (5000, 3)
    assert records["pyramidal.v_soma"].times[0] == 3600 and len(records["distal.w"].times) == 360


@pytest.mark.slow
def test_spiking_somas_are_silenced_and_recorded(protocol):
    record = {"pyramidal_somas.spikes": True}
    phases = {"samples": 20}, {"samples": 4, "silence": "pyramidal"}, {"samples": 4, "silence": []}
    found = dc.experiment(protocol(*phases, soma="spiking", record=record))
    counts = [len(protocols.during(found, "pyramidal_somas.spikes", p).times) for p in range(3)]
    assert counts[1] == 0 < min(counts[0], counts[2]) and found.plot() and found.phases[2].plot()
    pytest.importorskip("neo")
    assert sum(map(len, found.to_neo().segments[2].spiketrains)) == counts[2]


def test_files_of_the_user_in_the_folder_are_left_alone(protocol):
    Path("run/records").mkdir(parents=True)
    np.save("run/records/day1.lfp.npy", spiked())
    for record in (WEIGHTS, {}):
        dc.experiment(protocol({"samples": 4}, record=record), out="run", overwrite=not record)
        assert_array_equal(np.load("run/records/day1.lfp.npy"), spiked())
    assert not Path("run/records/distal.w.npy").exists()
