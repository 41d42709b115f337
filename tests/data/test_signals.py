"""Rows that are a signal in time."""

from pathlib import Path

import numpy as np
import pytest
from helpers import shared_files, spiked
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.io import wavfile

import dendritic_circuits as dc
from dendritic_circuits.data.time.timeline import Timeline
from dendritic_circuits.setup.start import set_up
from simulations.experiments.signal_targets import CASES, noise, on_signal, on_track, signals


def waves(times):
    return np.column_stack([np.sin(times), np.cos(1.7 * times)])


def timed(name, times, label="time (s)", factor=1):
    values = np.column_stack([factor * times, waves(times)])
    np.savetxt(name, values, delimiter=",", header=f"{label},a,b", comments="")
    return name


def rows_of(x, y=None, **options):
    plan = set_up("pca" if y is None else "cca", x, y, {"k": 1, **options}).plan
    return plan, plan.dataset.read(0, plan.dataset.rows).x


def test_rows_are_played_in_order_at_their_own_speed():
    x = noise(np.random.default_rng(0), "smooth", 30, (600, 3))
    phase = {"duration": "8 s", "record": {"x.x": "10 ms"}}
    protocol = {"model": "pca", "x": x, "sampling_rate": "0.1 kHz", "prepare": "none", "k": 1}
    played = dc.experiment(protocol | {"phases": [phase]}).records["x.x"]
    assert_allclose(played.values, np.vstack([x, x[:200]]))
    assert_allclose(played.times, np.arange(800) / 100)


@pytest.mark.parametrize(
    ("label", "factor", "options"),
    [
        ("time (s)", 1, {"sampling_rate": "file"}),
        ("t_ms", 1000, {"sampling_rate": "file"}),
        ("time", 1000, {"sampling_rate": "file", "time_unit": "ms"}),
        ("time", 1000, {"sampling_rate": "50 Hz"}),
    ],
)
def test_a_file_keeps_its_own_clock_and_values(label, factor, options):
    times = 7 + np.arange(500) / 50
    plan, rows = rows_of(timed("x.csv", times, label, factor), **options)
    assert plan.values["dwell"] == 0.02 and plan.choices.notes == ()
    assert np.array_equal(rows, waves(times))


def test_the_clocks_of_sound_neo_and_data_frames():
    neo, units, pandas = map(pytest.importorskip, ("neo", "quantities", "pandas"))
    times = np.arange(800) / 400
    wavfile.write("x.wav", 400, waves(times).astype(np.float32))
    signal = neo.AnalogSignal(waves(times), units="mV", sampling_rate=0.4 * units.kHz)
    frame = pandas.read_csv(timed("x.csv", times))
    for x in ("x.wav", signal, frame):
        plan, rows = rows_of(x, sampling_rate="file")
        assert plan.values["dwell"] == 0.0025 and rows.shape == (800, 2)


def test_views_on_different_clocks_are_aligned():
    fast = np.arange(0, 60, 0.005)
    uneven = 3 + np.cumsum(np.random.default_rng(0).uniform(0.03, 0.04, 1800))
    files = timed("x.csv", fast), timed("y.csv", uneven)
    for rate, step in (("file", 0.005), ("20 Hz", 0.05)):
        plan, rows = rows_of(*files, sampling_rate=rate)
        expected = waves(uneven[0] + step * np.arange(len(rows)))
        assert plan.values["dwell"] == step and len(rows) * step == pytest.approx(57, abs=0.1)
        # The first and the last row are averages over half a step.
        assert_allclose(rows[1:-1], np.hstack([expected, expected])[1:-1], atol=0.006)
    with pytest.raises(dc.InputError, match="--sampling-rate file"):
        rows_of(*files)


def test_a_fast_view_is_averaged_so_that_it_does_not_alias():
    times = np.arange(20_000) / 1000
    hum = np.cos(2 * np.pi * 50 * times)
    np.savetxt(
        "x.csv", np.c_[times, hum + np.sin(times)], delimiter=",", header="t (s),a", comments=""
    )
    with pytest.warns(dc.CircuitWarning, match="has 1000 Hz. That speed is kept"):
        _, rows = rows_of("x.csv", sampling_rate=25)
    assert_allclose(rows[1:-1, 0], np.sin(np.arange(len(rows)) / 25)[1:-1], atol=0.03)


def test_nothing_is_invented_within_a_gap():
    gapped = np.r_[np.arange(0, 10, 0.1), np.arange(20, 30, 0.1)]
    files = timed("x.csv", np.arange(0, 30, 0.02)), timed("y.csv", gapped)
    with pytest.warns(dc.CircuitWarning, match="that the views share"):
        plan, rows = rows_of(*files, sampling_rate="file")
    assert len(rows) == 2 * 496 and plan.dataset.views[0].seams == (496,)
    assert_allclose(rows[:, :2], rows[:, 2:], atol=0.005)


@given(st.lists(st.tuples(st.floats(0, 5), st.integers(1, 30)), min_size=1, max_size=5))
def test_the_middle_of_each_row_is_found_again(stretches):
    gaps, lengths = map(np.array, zip(*stretches))
    timeline = Timeline(8.0, np.cumsum(gaps + lengths / 8) - lengths / 8, lengths)
    assert_allclose(
        timeline.places(timeline.times(0, timeline.rows)), np.arange(timeline.rows) + 0.5
    )


@pytest.mark.parametrize(
    ("views", "options", "message"),
    [
        (lambda: [spiked()], {"sampling_rate": "file"}, "no column of times"),
        (lambda: [spiked()], {"sampling_rate": "5 ms"}, "such as 1kHz"),
        (lambda: [spiked()], {"sampling_rate": 10, "parameters": {"dwell": "1 s"}}, "own speed"),
        (lambda: [spiked(), spiked(300)], {"sampling_rate": 10}, "each need a column of times"),
        (lambda: [spiked()], {"basis": 4}, "up to 3 columns"),
        (lambda: [spiked()], {"spike_filter": "1 s"}, "is for spike trains"),
        (
            lambda: [timed("x.csv", np.arange(99.0)), timed("y.csv", np.arange(200, 280.0))],
            {"sampling_rate": "file"},
            "no time to play",
        ),
        (
            lambda: [timed("x.csv", np.arange(200.0) % 100), timed("y.csv", np.arange(150.0))],
            {"sampling_rate": "file"},
            "goes back at row 101",
        ),
    ],
)
def test_a_signal_that_cannot_be_played_is_refused(views, options, message):
    with pytest.raises(dc.InputError, match=message):
        rows_of(*views(), **options)


@pytest.mark.parametrize(("seconds", "rate"), [(0.1, 1000), (0.4, 50), (2.0, 50)])
def test_the_learning_rate_follows_the_correlation_time(seconds, rate):
    x, _ = signals("rough", seconds, rate, seed=0)
    held, played = (set_up("pca", x, None, {"sampling_rate": r}).plan.values for r in (0, rate))
    assert played["correlation_time"] == pytest.approx(seconds, rel=0.15)
    assert played["learning_rate"] * rate * seconds == pytest.approx(
        held["learning_rate"], rel=0.15
    )


@pytest.mark.slow
def test_shuffling_a_smooth_signal_is_said_and_so_is_playing_a_fast_one():
    smooth = signals("smooth", 0.1, 200, seed=0)[0]
    options = {"k": 2, "samples": 0, "record": 0}
    assert "smooth signal" in dc.run("pca", smooth, **options).summary["warnings"][0]
    assert "smooth signal" not in " ".join(dc.run("pca", spiked(), **options).summary["warnings"])
    fast = dc.run("pca", spiked(), sampling_rate="1 kHz", **options)
    assert "smoothed copy" in fast.summary["warnings"][0]


def test_the_basis_is_gaussian_bumps_over_the_range_that_was_learned():
    position = np.random.default_rng(0).uniform(0, 70, (600, 1))
    position[:2, 0] = 0, 70
    result = dc.run("cca", spiked(), position, basis=8, k=2, engine="numpy", samples=200, record=0)
    bumps = np.exp(-0.5 * ((position[5:9] - np.arange(0, 71, 10)) / 4) ** 2)
    expected = (bumps - result.mean[6:]) @ result.filters[:, 6:].T
    assert_allclose(result.transform(y=position[5:9]), expected)


@pytest.mark.slow
@pytest.mark.parametrize("engine", ["brian2", "numba"])
def test_a_signal_converges_without_settling_in_a_row(engine, cli):
    for name, view in zip("xy", signals("rough", 0.1, 500, seed=1)):
        np.save(name, view)
    arguments = "--x x.npy --y y.npy -k 2 --sampling-rate 500Hz --out run --engine"
    status, output, _ = cli("run", "cca", *arguments.split(), engine)
    summary = dc.load_result("run").summary
    assert status == 0 and "at 500 Hz" in output and Path("run/figure.png").exists()
    assert summary["converged"] and summary["objective_error"] < 0.02 and not summary["warnings"]
    assert summary["biological_seconds"] == pytest.approx(summary["samples"] / 500)


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES, ids=str)
def test_the_target_for_signals(case):
    assert on_signal(*case, 0)["objective_error"] <= 0.02


@pytest.mark.slow
def test_the_target_for_the_linear_track():
    folder = shared_files("linear_track", "*.csv")[0].parent
    assert on_track(folder, 0)["objective_error"] <= 0.02


@pytest.mark.slow
def test_spiking_somas_learn_from_a_signal():
    views = signals("smooth", 1.0, 100, seed=0)
    summary = dc.run("cca", *views, k=2, sampling_rate=100, soma="spiking", duration="3 h").summary
    assert summary["objective_error"] < 0.02 and 12 < summary["mean_rate_hz"] < 30


@pytest.mark.slow
def test_a_signal_whose_lag_leaves_a_bias_still_stops(monkeypatch):
    """What the views share is fast and the rest is slow, so the neurons' lag favours the rest."""
    rng = np.random.default_rng(0)
    shared = np.pad(noise(rng, "rough", 5, (6000, 2)) * [2, 1.2], ((0, 0), (0, 8)))
    x, y = (shared + noise(rng, "rough", 50, (6000, 10)) for _ in "xy")
    options = {"k": 2, "sampling_rate": 50, "record": 0}
    summary = dc.run("cca", x, y, **options).summary
    assert summary["converged"] and summary["objective_error"] < 0.02
    assert any("not within the tolerance itself" in note for note in summary["warnings"])
    monkeypatch.setattr("dendritic_circuits.analysis.convergence.assessment.LAG_ALLOWANCE", 1)
    assert not dc.run("cca", x, y, samples=summary["samples"], **options).converged
