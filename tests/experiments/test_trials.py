"""Phases with trials, choices of cells, and what an experiment hands to other programs."""

from pathlib import Path

import numpy as np
import pynwb
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import dendritic_circuits as dc

CELLS = """
[parameters]
dt = "1 ms"
dwell = "200 ms"
[inputs.x]
[populations.cells]
size = 6
equations = '''
dv_soma/dt = (drive*mV + I_soma*100*Mohm - v_soma)/(10*ms) : volt
drive : 1
I_soma : amp
'''
threshold = "v_soma > 10*mV + 3*mV*randn()"
reset = "v_soma = 0*mV"
[projections.driving]
source = "x"
target = "cells"
condition = "i == j % 2"
equations = "drive_post = 5 + 4*x_pre : 1 (summed)"
"""
STIMULI = np.array([[1.0, -1], [-1, 1], [2, 2]])
RECORDS = {"cells.spikes": True, "cells.v_soma": "1 ms", "x.x": "10 ms"}
PULSES = {"amplitude": "40 pA", "width": "20 ms", "at": ["50 ms", "1 s"]}


def conducted(*phases, **top):
    Path("cells.toml").write_text(CELLS)
    protocol = {"model": "cells.toml", "prepare": "none", "record": RECORDS, "phases": phases}
    return dc.experiment(protocol, **top)


def shown(found, key="x.x"):
    """The inputs in the middle of each stimulus, and just before it."""
    record, trials = found.records[key], found.trials
    times = (trials["start_s"] + trials["stop_s"]) / 2, trials["start_s"] - 0.015
    return [record.values[np.searchsorted(record.times, own)] for own in times]


@pytest.fixture(scope="module")
def session(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(tmp_path_factory.mktemp("session"))
        phase = {"name": "=A", "x": STIMULI, "trials": {"repeats": 12, "gap": "300 ms"}}
        return conducted(phase | {"inject": {"cells.I_soma[0:2]": PULSES}})


def test_each_stimulus_is_shown_as_the_table_says(session):
    trials, (during, before) = session.trials, shown(session)
    assert_allclose(trials["start_s"], 0.3 + 0.5 * np.arange(36))
    assert_allclose(trials["stop_s"] - trials["start_s"], 0.2)
    assert_array_equal(np.sort(trials["stimulus"].reshape(12, 3)), [[0, 1, 2]] * 12)
    assert len({tuple(block) for block in trials["stimulus"].reshape(12, 3)}) > 2
    assert_array_equal(during, STIMULI[trials["stimulus"]])
    assert not before.any() and session.summary["biological_seconds"] == pytest.approx(18)
    assert set(trials["phase"]) == {"=A"} and trials["repeat"][-1] == 11


def test_neo_has_the_phases_the_trials_and_the_pulses(session):
    epochs = {epoch.name: epoch for epoch in session.to_neo().segments[0].epochs}
    assert_allclose(epochs["trials"].magnitude, session.trials["start_s"])
    assert epochs["phases"].labels.tolist() == ["=A"]
    assert_allclose(epochs["pulses"].magnitude, [0.05, 1])
    assert_allclose(epochs["pulses"].durations.magnitude, 0.02)


def test_its_nwb_file_is_valid_and_gives_the_same_statistics(session):
    session.to_nwb("model.nwb")
    assert not pynwb.validate(path="model.nwb")
    own, read = dc.activity(session, "model.nwb")["sources"]
    for key in ("cells", "trials", "rate_hz", "cv", "fano", "noise_correlation", "latency_ms"):
        assert read[key] == pytest.approx(own[key]), key
    assert 0 < own["latency_ms"] < 30 and 0 < own["voltage_mv"] < 10
    with pytest.raises(dc.InputError, match="exists"):
        session.to_nwb("model.nwb")


def test_its_figure_has_a_raster_and_a_rate(session):
    labels = [axes.get_ylabel() for axes in session.plot().axes]
    assert labels[:2] == ["cells.spikes\n(cell)", "rate (Hz)"]


def test_lesions_electrodes_and_records_take_some_cells():
    records = {"cells.v_soma[1:4]": "1 ms", "cells.v_soma[sum]": "1 ms", "cells.spikes[4:]": True}
    found = conducted(
        {"samples": 5, "silence": ["cells[0:2]"], "inject": {"cells.I_soma[4]": "200 pA"}},
        {"samples": 5, "silence": [], "inject": {}, "clamp": {"cells.v_soma[2:4]": "-7 mV"}},
        x=np.array([[0.1, 0.1], [-0.1, -0.1]]),
        record=RECORDS | records,
    )
    every, spikes = found.records["cells.v_soma"].values, found.records["cells.spikes"]
    counts = [len(train) for train in spikes.between(0, 1).trains()]
    assert counts[:2] == [0, 0] and counts[4] > 2 * max(counts[2], counts[3], counts[5]) > 0
    assert not every[1:1000, :2].any() and every[1100:, :2].any()
    assert_allclose(every[1002:, 2:4], -0.007)
    assert_array_equal(found.records["cells.v_soma[1:4]"].values, every[:, 1:4])
    assert_allclose(found.records["cells.v_soma[sum]"].values[:, 0], every.sum(axis=1))
    some = found.records["cells.spikes[4:]"]
    assert list(some.cells) == [4, 5]
    assert_array_equal(np.hstack(some.trains()), np.hstack(spikes.trains()[4:]))


@pytest.mark.slow
def test_silencing_every_cell_by_number_is_silencing_the_population(views):
    def weights(*silenced):
        phases = [{"samples": 100}, {"samples": 100, "silence": silenced}]
        found = dc.experiment({"model": "cca", "phases": phases}, x=views[0], y=views[1], k=2)
        return found.phases[-1].weights["W"]

    whole = weights("pyramidal")
    assert_allclose(weights("pyramidal[0]", "pyramidal[1:]"), whole, rtol=1e-9)
    assert not np.allclose(weights("pyramidal[0]"), whole)


def test_one_stimulus_keeps_the_preparation_of_what_was_learned(views):
    x, y = views
    trial = {"x": x[:1], "y": y[:1], "trials": {"repeats": 3, "gap": "500 ms"}, "learning_rate": 0}
    top = {"model": "cca", "k": 2, "record": {"x.x": "10 ms"}}
    learned = dc.experiment(top | {"x": x, "y": y, "phases": [{"samples": 20}, trial]})
    later = dc.experiment(top | {"from": learned.phases[0], "phases": [trial]})
    prepared = learned.phases[0].preparation.apply(np.hstack([x[:1], y[:1]]))[:, : x.shape[1]]
    for found in (learned, later):
        during, before = shown(found)
        assert_allclose(during, np.repeat(prepared, 3, axis=0))
        assert_allclose(before, 0, atol=1e-12)
    assert "objective_error" in learned.phases[1].summary
    assert_array_equal(later.phases[0].weights["W"], learned.phases[0].weights["W"])


def test_an_experiment_that_is_not_scored_learns_the_same(views):
    protocol = {"model": "cca", "x": views[0], "y": views[1], "k": 2, "phases": [{"samples": 300}]}
    scored, plain = (dc.experiment(protocol, score=on).phases[0] for on in (True, False))
    assert_allclose(plain.weights["W"], scored.weights["W"], rtol=1e-9)
    assert "objective_error" not in plain.summary and "not scored" in repr(plain)
    assert plain.plot().axes
    with pytest.raises(dc.InputError, match="was not scored"):
        plain.transform(*views)


def test_resumed_trials_give_the_spikes_of_unbroken_ones():
    first = {"x": STIMULI, "trials": {"repeats": 2, "gap": "200 ms"}}
    second = {"trials": {"repeats": 2, "gap": "100 ms"}}
    whole = conducted(first, second)
    conducted(first, out="begun")
    resumed = conducted(first, second, resume="begun")
    assert_array_equal(resumed.trials, whole.trials)
    assert_allclose(resumed.records["cells.spikes"].times, whole.records["cells.spikes"].times)


TRIALS = {"repeats": 2, "gap": "1 s"}


@pytest.mark.parametrize(
    ("phase", "fault"),
    [
        ({"trials": TRIALS, "samples": 3}, "leave out 'samples'"),
        ({"trials": {"repeats": 2}}, "'gap' is missing"),
        ({"trials": TRIALS | {"gap": "0.5 ms"}}, "gap"),
        ({"trials": TRIALS | {"repeats": 10**6}}, "the limit is 1,000,000"),
        ({"trials": TRIALS, "x": np.ones((1, 3))}, "have 3 columns, but the circuit takes 2"),
        ({"samples": 1, "silence": ["cells[4:9]"]}, "among the 6 cells"),
        ({"samples": 1, "silence": ["cells[a]"]}, "choose cells as in"),
        ({"samples": 1, "silence": ["driving[0]"]}, "as a whole"),
        ({"samples": 1, "inject": {"cells.I_soma[:3]": "1 pA", "cells.I_soma[2]": 0}}, "only one"),
        ({"samples": 1, "record": {"cells.spikes[sum]": True}}, "no sum"),
    ],
)
def test_faults_are_named(phase, fault):
    with pytest.raises(dc.InputError, match=fault):
        conducted(phase, x=STIMULI)
