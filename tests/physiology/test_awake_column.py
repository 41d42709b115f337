"""The preset in-vivo, the presets of cell types in a column, and what is measured of it."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from helpers import slow_but
from numpy.testing import assert_allclose, assert_array_equal

import dendritic_circuits as dc
from dendritic_circuits.analysis.measuring import leading_modes
from dendritic_circuits.data.time.intervals import Intervals
from dendritic_circuits.physiology.in_vivo.population import Population, Trials, Unsupported
from dendritic_circuits.physiology.in_vivo.reading import readability, time_to_read
from dendritic_circuits.physiology.presets import model_with_preset
from dendritic_circuits.setup.start import set_up

COLUMNS = slow_but(["cortex/cca", "cca-column"], lambda name: name == "cortex/cca")


@pytest.mark.parametrize("name", COLUMNS)
def test_the_preset_is_the_file_that_a_model_can_extend(name):
    Path("awake.toml").write_text(f'extends = ["{name}", "parts/in-vivo"]')
    by_file, by_preset = (
        dc.load_model("awake.toml"),
        model_with_preset(dc.load_model(name), "in-vivo"),
    )
    assert by_preset.name == name and by_preset.standardise
    assert (by_file.parts, by_file.parameters) == (by_preset.parts, by_preset.parameters)
    assert model_with_preset(by_preset, "in-vivo") is by_preset


def test_a_circuit_that_is_no_column_refuses_it():
    with pytest.raises(dc.InputError, match="in-vivo is for a column.*cca-dale is none"):
        dc.run("cca-dale", preset="in-vivo")


def test_each_cell_has_its_own_rate_and_a_unit_to_match():
    options = {"preset": "in-vivo", "parameters": {"cells": 2000, "cell_spread": 0}}
    state = set_up("cca-column", None, None, options).plan.initial_state()
    factors = state["pyramidal.baseline_factor"]
    assert np.log10(factors).std() == pytest.approx(0.37, abs=0.03)
    assert_allclose(state["pyramidal.unit_rate_factor"], factors**0.55)
    assert_allclose(state["pyramidal.mean_rate"], 4 * factors)
    assert state["pyramidal.mean_rate"].min() > 1.2
    adaptation = state["pyramidal.ahp_factor"]
    assert (adaptation[factors < 1] > 1).all() and (adaptation[factors > 1] == 1).all()


def test_a_factor_needs_a_parameter_that_the_cells_read():
    Path("m.toml").write_text('extends = "pca"\n[populations.pyramidal]\nfactors.tau_some = "2"')
    with pytest.raises(dc.InputError, match="'factors' lists 'tau_some'"):
        dc.load_model("m.toml")


def test_a_fast_noisy_cell_is_no_mode_once_the_counts_are_standardised():
    rng = np.random.default_rng(0)
    cause = rng.normal(size=2000)
    counts = cause[:, None] + rng.normal(size=(2000, 20))
    counts[:, 0] = 30 * rng.normal(size=2000)
    plain, standardised = (counts @ leading_modes(counts, 1, own)[0] for own in (False, True))
    assert abs(np.corrcoef(plain, cause)[0, 1]) < 0.1
    assert abs(np.corrcoef(standardised, cause)[0, 1]) > 0.95


def test_the_time_to_read_follows_from_poisson_counts():
    """N cells at r·(1 ± m·s) give R² = x/(1 + x), with x = N·r·m²·t. So it is half at x = 1."""
    rng, count = np.random.default_rng(0), 1600
    stimuli, signs = np.array([[-1.0], [1.0]]), np.tile([1, -1], 20)
    trials = Trials.of(np.arange(count) * 1.0, np.arange(count) + 0.25, np.arange(count) % 2)
    spikes = rng.poisson(0.25 * 10 * (1 + 0.25 * stimuli[trials.stimuli] * signs))
    trains = [np.repeat(trials.starts, own) + rng.uniform(0, 0.25, own.sum()) for own in spikes.T]
    cells = Population("", [np.sort(own) for own in trains], Intervals.of(0.0, count), trials)
    assert time_to_read(*readability(cells, stimuli, False)) == pytest.approx(0.04, rel=0.15)
    shuffled = replace(trials, stimuli=rng.permutation(trials.stimuli))
    with pytest.raises(Unsupported, match="R² reaches only 0.0"):
        time_to_read(*readability(replace(cells, trials=shuffled), stimuli, False))


@pytest.mark.parametrize(("preset", "soma", "distal"), [("l5", 21.6, 21.6), ("ca1", 20, 25.5)])
def test_a_cell_type_sets_the_capacitances_of_a_column(preset, soma, distal):
    values = set_up("cortex/cca", None, None, {"preset": preset}).plan.values
    taus = [1e3 * values[f"C_{site}"] / values[f"g_{site}"] for site in ("soma", "distal")]
    assert_allclose(taus, [soma, distal], rtol=1e-3)


def test_a_cell_type_also_sets_a_time_constant_that_a_user_added_to_a_column():
    Path("own.toml").write_text(
        'extends = "cca-column"\n[parameters]\ntau_soma = "1 ms"\n'
        '[populations.pyramidal]\nequations = "dcopy/dt = (v_soma - copy)/tau_soma : volt"'
    )
    values = set_up("own.toml", None, None, {"preset": "l5"}).plan.values
    assert_allclose([values["tau_soma"], values["C_soma"] / values["g_soma"]], 0.0216, rtol=1e-3)


@pytest.mark.slow
def test_two_noises_in_one_cell_follow_from_the_seed(monkeypatch, tmp_path):
    """Brian2 draws them in the order of a set, which differs between these two hash seeds."""
    noises = "\\n".join(f"dv_{n}/dt = xi_{n}*mV/sqrt(ms) : volt" for n in ("soma", "a", "b", "c"))
    Path("noisy.toml").write_text(f'[populations.cells]\nequations = "{noises}"')
    ends = []
    for hashes in ("1", "2"):
        monkeypatch.setenv("PYTHONHASHSEED", hashes)
        ends.append(dc.run("noisy.toml", samples=1, target="numpy").progress.state["cells.v_soma"])
    assert_array_equal(*ends)


@pytest.mark.slow
def test_an_awake_column_fires_like_cortex_and_learning_adds_what_was_not_put_in():
    options = {"demo": "spike-counts", "k": 2, "preset": "in-vivo", "record": 0}
    result = dc.run("cortex/cca", samples=1500, parameters={"max_samples": 1500}, **options)
    assert not any("fast form" in note for note in result.summary["warnings"])
    found = dc.activity(result, duration="100 s")["sources"][0]
    assert found["log_rate_sd"] >= 0.35 and 0.9 <= found["cv"] <= 1.4
    assert 0.9 <= found["fano"] <= 1.6 and 0.01 <= found["noise_correlation"] <= 0.2
    assert 60 <= found["timescale_ms"] <= 350 and found["set_by"]["timescale_ms"] == "tau_slow"
    report = dc.timescales("cortex/cca", demo="spike-counts", resume=result)
    rows = {row["quantity"]: row for row in report["rows"]}
    assert rows["intrinsic timescale"]["verdict"] == "set"
    assert abs(rows["noise against signal correlation, before learning"]["value"]) < 0.05
    before, after = (rows[f"shared dimensions, {when} learning"] for when in ("before", "after"))
    assert after["verdict"] != "set" and after["value"] > before["value"]
    assert rows["latency, after learning"]["verdict"] == "no measurement"
    assert rows["time to an R² of 0.5, before learning"]["value"] is None
    assert rows["time to an R² of 0.5, after learning"]["value"] < 250
