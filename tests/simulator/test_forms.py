"""The fast form, the plain standalone form and Brian2's own scheduler give the same numbers."""

import json
import os
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from helpers import slow_but, state_at_end
from numpy.testing import assert_allclose
from random_models import Drawn, drawn_stack

import dendritic_circuits as dc
from dendritic_circuits.learning.apparatus import Apparatus
from dendritic_circuits.learning.plan import Plan
from dendritic_circuits.simulator import forms
from dendritic_circuits.simulator.standalone import cache

X = np.random.default_rng(0).uniform(0.1, 2, (20, 3))


@pytest.fixture
def untried(monkeypatch):
    """Without the trial, which would hide a fault by falling back on the plain form."""
    monkeypatch.setattr(Plan, "trial", lambda plan: None)


def assert_alike(found, expected):
    pairs = [(key, found.records[key].values, r.values) for key, r in expected.records.items()]
    state = state_at_end(found.phases[-1])
    pairs += [(key, state[key], value) for key, value in state_at_end(expected.phases[-1]).items()]
    for key, ours, theirs in pairs:
        assert_allclose(ours * 1.0, theirs * 1.0, rtol=1e-8, atol=1e-12, err_msg=key)


def unless_diverged(protocol, **overrides):
    with suppress(dc.DivergedError):
        return dc.experiment(protocol, **overrides)


SEEDS = sorted({*range(int(os.environ.get("GENERATED_MODELS", 5))), 53})
"""Model 53 silences an input that arrives as Poisson trains."""


@pytest.mark.parametrize("seed", slow_but(SEEDS, lambda seed: seed == 1))
def test_a_generated_model_means_the_same_in_every_form(seed, untried, monkeypatch):
    drawn = Drawn(seed)
    Path("drawn.toml").write_text(drawn.text)
    fast = in_every_form(drawn.protocol("drawn.toml"), monkeypatch)
    assert np.any(fast.phases[-1].weights["W" if "matrix" in drawn.text else "p0"])


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(int(os.environ.get("GENERATED_STACKS", 2))))
def test_a_generated_stack_means_the_same_in_every_form(seed, untried, monkeypatch):
    fast = in_every_form(drawn_stack(seed)[1], monkeypatch)
    before, after = (phase.progress.state for phase in fast.phases)
    for key in (key for key in before if key.startswith("low_") and key.endswith(".w")):
        assert_allclose(after[key], before[key], rtol=1e-13, err_msg=f"{key} has no learning rate")


def in_every_form(protocol, monkeypatch):
    brian2, fast = unless_diverged(protocol, target="numpy"), unless_diverged(protocol)
    monkeypatch.setattr(Apparatus, "form", forms.PLAIN)
    halves = [phase | {"samples": 2} for phase in protocol["phases"] for _ in range(2)]
    plain = unless_diverged(protocol, phases=halves)  # Where a chunk ends must not matter either.
    assert (brian2 is None) == (fast is None) == (plain is None)
    if brian2 is None:
        pytest.skip("It runs away in every form.")
    assert fast.phases[0].summary["form"] == "fast"
    assert plain.phases[0].summary["form"] == "plain"
    assert_alike(fast, plain)
    assert_alike(plain, brian2)
    assert all(np.isfinite(record.values).all() for record in fast.records.values())
    return fast


def written(cell, synapse, x="", keys="", top=""):
    """A model of one input, one population and one projection."""
    Path("own.toml").write_text(
        f'{top}\n[inputs.x]\n{x}\n[populations.cells]\n{keys}\nequations = """\n{cell}\n"""\n'
        f'[projections.ff]\nsource = "x"\ntarget = "cells"\n{synapse}\n'
    )
    return "own.toml"


LEAKY = "dv_soma/dt = (syn - v_soma)/(10*ms) : volt\nsyn : volt"


def summing(term):
    return (
        f'matrix = "W"\ninitial = "w = 1"\nequations = "w : 1\\nsyn_post = {term} : volt (summed)"'
    )


def on_both_targets(model, record="cells.v_soma"):
    protocol = {"model": model, "x": X, "k": 2, "prepare": "none", "record": {record: True}}
    protocol |= {"parameters": {"dwell": "100 ms", "dt": "1 ms"}, "phases": [{"samples": 3}]}
    fast, brian2 = dc.experiment(protocol), dc.experiment(protocol, target="numpy")
    assert_alike(fast, brian2)
    return fast


@pytest.mark.slow
def test_constant_over_dt_changes_in_every_step(untried):
    cell = f"{LEAKY}\ndrive = sin(2*pi*10*Hz*t + 1) : 1 (constant over dt)"
    drive = on_both_targets(written(cell, summing("w*drive_post*mV")), "cells.drive").records
    times, values = drive["cells.drive"].times, drive["cells.drive"].values[:, 0]
    assert_allclose(values, np.sin(2 * np.pi * 10 * times + 1), atol=1e-12)


@pytest.mark.slow
def test_an_input_reads_the_broadcast_of_its_own_instant(untried):
    top = '[broadcasts.total]\nsource = "x"\nsum = "x"'
    model = written(LEAKY, summing("w*share_pre*mV"), 'equations = "share = x/total : 1"', top=top)
    assert_allclose(on_both_targets(model, "cells.syn").records["cells.syn"].values, 1e-3)


@pytest.mark.slow
def test_a_reset_reads_the_sum_from_before_it(untried):
    keys = 'threshold = "v_soma > 10*mV"\nreset = "v_soma = 0*mV; v_adapt += syn"'
    cell = f"{LEAKY}\ndv_adapt/dt = -v_adapt/(50*ms) : volt"
    model = written(cell, summing("0.2*w*x_pre*(40*mV - v_soma_post)"), keys=keys)
    found = on_both_targets(model, "cells.v_adapt")
    assert found.records["cells.v_adapt"].values.max() > 0.01
    assert "syn is used outside" in found.phases[0].summary["plain_synapses"]["ff"]


@pytest.mark.slow
def test_an_input_that_resets_itself_is_set_again_in_the_next_step(untried):
    x, synapse = 'threshold = "x > 0"\nreset = "x = 0"', 'on_pre = "v_soma_post += 0.1*mV"'
    found = on_both_targets(written(LEAKY, synapse, x), "x.spikes")
    assert len(found.records["x.spikes"].times) == 3 * 300


@pytest.mark.slow
def test_bounds_hold_an_event_driven_weight(untried):
    synapse = 'initial = "w = 0.5"\nbounds = [0, 1]\non_pre = "last_post = w"\n'
    synapse += 'equations = "dw/dt = (5 - w)/(100*ms) : 1 (event-driven)"'
    model = written(f"{LEAKY}\nlast : 1", synapse, 'threshold = "x > 0"\nrefractory = "10*ms"')
    assert on_both_targets(model, "cells.last").records["cells.last"].values.max() == 1


def test_a_sum_that_depends_on_itself_is_refused():
    with pytest.raises(dc.InputError, match="'syn' of 'ff' depends on itself"):
        dc.load_model(written(LEAKY, summing("w*x_pre*mV - syn_post")))


@pytest.mark.slow
def test_a_wrong_rewrite_is_caught_by_the_trial(cli, monkeypatch, tmp_path):
    monkeypatch.setenv("DENDRITIC_CIRCUITS_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr(forms, "_keeps_sample", lambda population: True)
    x, synapse = 'threshold = "x > 0"\nreset = "x = 0"', 'on_pre = "v_soma_post += 0.1*mV"'
    model, options = written(LEAKY, synapse, x), {"samples": 2, "prepare": "none", "record": 0}
    assert json.loads(cli("show", model, "--json")[1])["form"] == "fast"
    expected = dc.run(model, X, target="numpy", **options).progress.state["cells.v_soma"]
    for _ in ("found", "remembered"):
        with pytest.warns(dc.CircuitWarning, match="the plain form runs"):
            result = dc.run(model, X, **options)
        assert result.summary["form"] == "plain"
        assert any("the plain form runs" in note for note in result.summary["warnings"])
        assert_allclose(result.progress.state["cells.v_soma"], expected)
    assert "It runs in the plain form" in cli("show", model)[1]


def test_the_summary_and_show_name_the_form(cli, learned_cca):
    assert learned_cca.summary["form"] == "fast"
    assert list(learned_cca.summary["plain_synapses"]) == ["lateral"]
    assert "in the fast form" in cli("show", "cca")[1]


def test_the_caches_key_changes_with_the_rewrites_and_the_version(monkeypatch, tmp_path):
    (tmp_path / "circuit" / "inner").mkdir(parents=True)
    monkeypatch.setattr(cache, "PACKAGE", tmp_path)
    keys = [cache.key_of("a circuit")]
    (tmp_path / "circuit" / "inner" / "rewrite.py").write_text("changed")
    keys.append(cache.key_of("a circuit"))
    monkeypatch.setattr(cache, "version", lambda name, real=cache.version: real("brian2"))
    assert len({*keys, cache.key_of("a circuit")}) == 3


@pytest.mark.slow
def test_a_projection_from_an_input_has_a_delay():
    protocol = {"model": "pca", "x": X, "k": 2, "learning_rate": 0, "phases": [{"samples": 1}]}
    protocol["record"] = {"pyramidal.v_soma": True}
    prompt, late = (
        dc.experiment(protocol, parameters={"dt": "1 ms", "feedforward_delay": delay})
        .records["pyramidal.v_soma"]
        .values
        for delay in ("0 ms", "5 ms")
    )
    assert not late[:6].any() and prompt[1].all()
    assert_allclose(late[5:], prompt[:-5], atol=1e-15)
