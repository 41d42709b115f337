"""`activity`, against Elephant and against processes whose statistics are known."""

import json
import warnings
from pathlib import Path

import neo
import numpy as np
import pytest
import quantities as pq
from elephant import statistics
from elephant.conversion import BinnedSpikeTrain
from elephant.spike_train_correlation import correlation_coefficient
from scipy.signal import lfilter

import dendritic_circuits as dc

STEP = 0.005


def poisson(rates, rng):
    """Trains from rates in Hz, with a row for each step and a column for each cell."""
    counts = rng.poisson(np.maximum(rates, 0) * STEP)
    steps = [np.repeat(np.arange(len(own)), own) for own in counts.T]
    return [np.sort(STEP * (own + rng.uniform(size=len(own)))) for own in steps]


def in_trials(rates, rng, stimuli, gap=10.0):
    """`rates` is (trials, cells). A stimulus lasts 0.5 s, and acts 40 ms late. So does a gap."""
    course = np.full((len(rates), 200, rates.shape[1]), gap)
    course[:, 100:] = rates[:, None]
    trains = poisson(np.roll(course.reshape(-1, rates.shape[1]), 8, axis=0), rng)
    starts = 0.5 + np.arange(len(rates))
    return trains, {"start": starts, "stop": starts + 0.5, "stimulus": stimuli}


def measured(trains, **options):
    (entry,) = dc.activity(trains, **options)["sources"]
    return entry


@pytest.mark.parametrize("shape", [0.5, 1, 4])
def test_the_intervals_of_gamma_processes(shape):
    rng = np.random.default_rng(0)
    rates = 10 ** rng.normal(0.8, 0.3, 40)
    trains = [np.cumsum(rng.gamma(shape, 1 / (shape * own), int(400 * own))) for own in rates]
    trains = [own[own < 300] for own in trains]
    found, intervals = measured(trains), [np.diff(own) for own in trains]
    assert found["cv"] == pytest.approx(shape**-0.5, rel=0.03)
    assert found["cv"] == pytest.approx(np.median([statistics.cv(own) for own in intervals]))
    assert found["cv2"] == pytest.approx(np.median([statistics.cv2(own) for own in intervals]))
    assert found["log_rate_sd"] == pytest.approx(np.log10(rates).std(ddof=1), abs=0.01)
    assert found["rate_hz"] == pytest.approx(np.median(rates), rel=0.05)
    assert found["timescale_ms"] is None or shape < 1  # Only bursts give a positive one.
    assert found["fano"] is None and found["latency_ms"] is None
    assert "no trials" in found["missing"]["noise_correlation"]


def test_counts_agree_with_elephant():
    rng = np.random.default_rng(1)
    trains, table = in_trials(10 * rng.gamma(4, 1 / 4, (200, 1)) * np.ones(6), rng, np.zeros(200))
    found = measured(trains, intervals=table)
    cut = [[own[(own >= t) & (own < t + 0.5)] for t in table["start"]] for own in trains]
    fano = np.median([statistics.fanofactor(own) for own in cut]) * 200 / 199
    with warnings.catch_warnings(action="ignore"):
        whole = [neo.SpikeTrain(np.hstack(own) * pq.s, t_stop=200 * pq.s) for own in cut]
        pairs = correlation_coefficient(BinnedSpikeTrain(whole, 1 * pq.s))[np.triu_indices(6, 1)]
    assert found["fano"] == pytest.approx(fano)
    assert found["noise_correlation"] == pytest.approx(pairs.mean())


@pytest.fixture(scope="module")
def tuned():
    """Cells that are tuned to two features of eight stimuli, half of them by firing less."""
    rng = np.random.default_rng(2)
    stimuli, angles = np.tile(np.arange(8), 60), np.arange(40) * np.pi / 20
    tuning = 7 * np.array([np.cos(angles), np.sin(angles)])
    features = np.column_stack([np.cos(stimuli * np.pi / 4), np.sin(stimuli * np.pi / 4)])
    noisy = features + 0.4 * rng.normal(size=features.shape)
    return [in_trials(10 + own @ tuning, rng, stimuli) for own in (features, noisy)]


def test_tuning_does_not_pass_for_noise(tuned):
    trains, table = tuned[0]
    found = measured(trains, intervals=table)
    assert found["fano"] == pytest.approx(1, abs=0.04) and abs(found["noise_correlation"]) < 0.005
    assert abs(found["noise_and_signal"]) < 0.1 and found["dimension"] == 2
    assert np.allclose(found["fano_over_time"]["fano"], 1, atol=0.05)
    assert found["timescale_ms"] is None
    with pytest.warns(dc.CircuitWarning, match="same stimulus"):
        mixed = measured(trains, intervals={key: table[key] for key in ("start", "stop")})
    assert mixed["fano"] > 1.8


def test_noise_does_not_go_against_a_tuning_that_is_not_there():
    rng = np.random.default_rng(0)
    trains = [rng.uniform(0, 240, 2400) for _ in range(100)]
    trials = {
        "start": np.arange(240),
        "stop": np.arange(240) + 0.5,
        "stimulus": np.arange(240) % 30,
    }
    assert abs(dc.activity(trains, intervals=trials)["sources"][0]["noise_and_signal"]) < 0.05


@pytest.mark.parametrize(("slip", "said"), [("Up.", "two different"), ("", "name no stimulus")])
def test_a_slip_in_the_name_of_a_stimulus_is_warned_of(slip, said):
    trains = [np.arange(0, 12, 0.07), np.arange(0, 12, 0.11)]
    labels = [slip, *["up", "down"] * 5]
    trials = {"start": np.arange(11), "stop": np.arange(11) + 0.5, "stimulus": labels}
    assert [said in note for note in dc.activity(trains, intervals=trials)["warnings"]] == [True]


def test_noise_in_the_features_follows_the_tuning(tuned):
    assert measured(tuned[1][0], intervals=tuned[1][1])["noise_and_signal"] > 0.8


def test_the_latency_is_found_although_the_psth_is_flat(tuned):
    trains, table = tuned[0]
    found = measured(trains, intervals=table)
    assert np.allclose(found["psth"]["rate_hz"], 10, atol=1.5)
    assert found["latency_ms"] == pytest.approx(40, abs=5)


def test_cells_that_do_not_respond_have_no_latency_and_share_nothing():
    rng = np.random.default_rng(3)
    trains, table = in_trials(np.full((200, 20), 10.0), rng, np.arange(200) % 4)
    found = measured(trains, intervals=table)
    assert found["latency_ms"] is None and "no response" in found["missing"]["latency_ms"]
    assert found["dimension"] == 0


@pytest.mark.parametrize("tau", [0.08, 0.3])
def test_the_timescale_of_an_ornstein_uhlenbeck_rate(tau):
    rng, memory = np.random.default_rng(4), np.exp(-STEP / tau)
    slow = lfilter([np.sqrt(1 - memory**2)], [1, -memory], rng.normal(size=(100_000, 30)), axis=0)
    found = measured(poisson(20 + 7 * slow, rng))
    low, high = found["timescale_interval_ms"]
    assert found["timescale_ms"] == pytest.approx(1e3 * tau, rel=0.12)
    assert low < 1e3 * tau < high < 2 * low and found["dimension"] == 0


def test_rates_and_windows_can_be_matched(tuned):
    rng = np.random.default_rng(5)
    slow, fast = (poisson(np.tile(10 ** rng.normal(m, 0.4, 80), (8000, 1)), rng) for m in (0.5, 1))
    first, second = dc.activity(slow, fast, match_rates=True)["sources"]
    assert 20 < first["cells"] == second["cells"] < 70
    assert first["rate_hz"] == pytest.approx(second["rate_hz"], rel=0.25)
    trains, table = tuned[1]
    short, long = (measured(trains, intervals=table, window=w)["fano"] for w in ("0.1 s", "0.5 s"))
    assert short - 1 < (long - 1) / 3
    assert "no trial lasts" in measured(trains, intervals=table, window="1 s")["missing"]["fano"]


def test_a_file_that_was_cut_to_its_trials_is_not_taken_as_silent_between_them(tuned):
    trains, table = tuned[0]
    found = measured([own[own % 1 >= 0.5] for own in trains], intervals=table)
    assert found["rate_hz"] == pytest.approx(10, rel=0.03) and found["latency_ms"] is None


def test_the_command(tuned, cli):
    trains, table = tuned[0]
    rows = [f"{unit},{time:.6f}" for unit, own in enumerate(trains[::4]) for time in own]
    Path("$spikes.csv").write_text("\n".join(["unit,time (s)", *rows]))
    rows = [f"{a},{b},grating {c}" for a, b, c in zip(*table.values())]
    Path("trials.csv").write_text("\n".join(["start (s),stop (s),shown", *rows]))
    arguments = "activity", "$spikes.csv", "--intervals", "trials.csv", "--by"
    status, printed, _ = cli(*arguments, "shown", "--out", "found")
    assert status == 0 and "Left empty, because no v_soma" in printed and "0.87 to 1.48" in printed
    (entry,) = json.loads(Path("found/activity.json").read_text())["sources"]
    assert (entry["cells"], entry["stimuli"]) == (10, 8) and Path("found/figure.png").exists()
    status, _, said = cli(*arguments, "shwon")
    assert status == 2 and "Did you mean 'shown'" in said


def test_a_result_without_spikes_is_refused(learned_cca):
    with pytest.raises(dc.InputError, match="no cells that fire"):
        dc.activity(learned_cca)


@pytest.mark.slow
def test_a_result_is_measured_with_its_inputs_at_rest():
    options = {"demo": "spike-counts", "k": 1, "parameters": {"cells": 48, "fibres": 8}}
    result = dc.run("cortex/cca", samples=0, record=0, out="column", **options)
    cells = dc.activity("column", duration="40 s")["sources"][0]
    assert cells["name"] == "column: pyramidal" and cells["cells"] == 48
    with_stimuli = result.summary["activity"]["pyramidal"]["rate_hz"]
    assert cells["rate_hz"] == pytest.approx(with_stimuli, rel=0.15)
    assert cells["fano"] < 0.6 and cells["latency_ms"] is None
    assert -75 < cells["voltage_mv"] < -50 and 2 < cells["voltage_sd_mv"] < 10
