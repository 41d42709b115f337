"""The biophysical circuits: what is real in them, what they learn, and how they fail."""

import numpy as np
import pytest
from helpers import edited, shared_files
from numpy.testing import assert_allclose

import dendritic_circuits as dc
from dendritic_circuits.analysis.convergence.cautions import cautions
from dendritic_circuits.setup.start import set_up
from simulations.biophysics import question
from simulations.biophysics.targets import TARGETS, data_sets

COUNTS = {"demo": "spike-counts", "record": 0}


@pytest.mark.slow
def test_the_mapping_to_the_reference_holds_for_another_cell_and_needs_its_gain(views):
    other = {"g_distal": "25 nS", "axial_distal": "40 nS", "axial_proximal": "30 nS"}
    assert dc.check("cca-coupled", *views, k=2, parameters=other)["passed"]
    assert not dc.check("cca-coupled", *views, k=2, parameters={"back_gain": 0.999})["passed"]


@pytest.mark.parametrize(
    "old, new, message",
    [
        (
            "error_distal_post*x_pre",
            "v_soma_post/mV*x_pre",
            "distal compartment, but uses 'v_soma'",
        ),
        ("error_distal_post*x_pre", "z_post*x_pre", "'v_soma' through 'z'"),
        ("error_proximal_post*y_pre", "error_distal_post*y_pre", "proximal compartment"),
        ('compartment = "distal"', 'compartment = "tuft"', "Unknown compartment 'tuft'"),
        ("> 0.2*load_distal", "> 0.2*z*load_distal", "caution.*Unknown variable 'z'"),
        ("[inputs.x]", '[fitted]\nbursts = "g"\n[inputs.x]', "Did you mean 'burst'"),
    ],
)
def test_a_synapse_knows_only_its_compartment_and_bad_keys_are_named(old, new, message):
    with pytest.raises(dc.InputError, match=message):
        dc.load_model(edited("cca-coupled", old, new))


@pytest.mark.slow
@pytest.mark.parametrize("name", ["cca-dale", "cca-cortical"])
def test_dales_law_holds_throughout_a_run(name):
    model = dc.load_model(name)
    signs = {}
    for projection in model.projections.values():
        (variable,) = projection.sums
        signs.setdefault(projection.source, set()).add(variable.startswith(("gi_", "inhibition")))
    assert all(len(own) == 1 for own in signs.values())
    keys = [f"{p.name}.w" for p in model.projections.values() if p.plastic]
    for part in model.populations.values():
        keys += [f"{part.name}.{v}" for v in part.variables if v.startswith(("ge_", "gi_", "rate"))]
    phase = {"samples": 400, "record": dict.fromkeys(keys, "5.5 ms")}
    experiment = dc.experiment({"model": name, "k": 3, "phases": [phase]})
    for key in keys:
        values = experiment.records[key].values
        assert values.min() >= 0 and values.max() > 0, key
    # The bound is at work: a weight that was above zero has come down to it.
    weights = experiment.records["distal.w"].values
    assert np.any((weights[0] > 0) & (weights.min(axis=0) == 0))


def test_an_input_rate_is_the_count_over_its_spread():
    plan, counts = (
        set_up("cca-dale", None, None, {"demo": "spike-counts"}).plan,
        dc.demo_data("spike-counts").x,
    )
    rates = plan.excerpt.x[:, :40] - plan.initial_state()["x.x_floor"]
    assert_allclose(rates, counts / counts.std(axis=0), atol=1e-12)
    assert [plan.bare.sizes[name] for name in ("x_relays", "y_relays", "interneurons")] == [
        40,
        30,
        6,
    ]


@pytest.mark.parametrize("model", TARGETS)
@pytest.mark.parametrize("demo", ["digit-halves", "spike-counts"])
def test_the_defaults_foresee_no_failure_and_whiten_nothing(model, demo):
    asked = set_up(model, None, None, {"demo": demo, "k": 3})
    assert cautions(asked.problem) == [] and asked.plan.preparation.mode == "scale"


def test_inputs_that_cca_would_whiten_stay_unwhitened(views):
    alike = [view @ (np.eye(view.shape[1]) + 30) for view in views]
    modes = [set_up(name, *alike, {"k": 2}).plan.preparation.mode for name in ("cca", *TARGETS)]
    assert modes == ["whiten", "scale", "scale", "scale"]


def test_a_signal_needs_no_finer_steps_and_no_more_time_than_held_samples(views):
    slow = {"sampling_rate": 100, "parameters": {"correlation_time": "2 s"}}
    held, signal = (set_up("cca-cortical", *views, options).plan for options in ({}, slow))
    assert held.values["dt"] == signal.values["dt"] == 0.0005
    for plan in (held, signal):
        assert plan.values["max_samples"] * plan.values["dwell"] == pytest.approx(20_000)


FORESEEN = dict(
    zip(list(question.FAILURES)[1:], ("too weak", "path to the soma", "recurrent", "shunt"))
)


@pytest.mark.parametrize("failure", FORESEEN)
def test_each_failure_is_foreseen(failure):
    options = {"demo": "spike-counts", "parameters": question.FAILURES[failure]}
    assert any(
        FORESEEN[failure] in note
        for note in cautions(set_up("cca-dale", None, None, options).problem)
    )


def test_what_cannot_stand_in_for_these_cells_is_said(views):
    with pytest.raises(dc.InputError, match="threshold of its own"):
        dc.run("cca-dale", *views, soma="spiking")
    with pytest.warns(dc.CircuitWarning, match="Brian2 simulates it"):
        assert set_up("cca-coupled", *views, {"engine": "numpy"}).plan.choices.simulated


@pytest.mark.slow
@pytest.mark.parametrize("model", TARGETS)
def test_the_measured_response_meets_its_target_and_only_by_learning(model):
    result = dc.run(model, **COUNTS)
    summary = result.summary
    assert summary["converged"] and summary["objective_error"] <= TARGETS[model]
    assert summary["measured"] and summary["hebbian_error"] > 0.1
    assert result.curve[0, 2] > 0.3
    assert summary.get("mean_rate_hz", 0) <= 15


@pytest.mark.slow
def test_the_cortical_circuit_learns_from_recorded_cells():
    (file,) = shared_files("v1_v2", "*.mat")
    options = data_sets(file)["V1–V2"] | {"k": 2, "samples": 25_000, "record": 0}
    summary = dc.run("cca-cortical", **options).summary
    assert summary["objective_error"] <= 0.03 and summary["preparation"]["mode"] == "scale"


@pytest.mark.slow
def test_five_cortical_cells_stay_stable():
    assert dc.run("cca-cortical", k=5, samples=12_000, record=0).summary["objective_error"] < 0.08


@pytest.mark.slow
def test_the_four_failures_happen():
    control, *failures = (question.error("cca-dale", 0, p) for p in question.FAILURES.values())
    assert control < 0.02 and min(failures) > 0.04


@pytest.mark.slow
def test_calcium_teaches_the_proximal_synapses_only_in_an_inhibited_dendrite():
    rule = {"plateau_driven": 1, "plateau_gain": 7000} | question.SLOW_LATERAL
    inhibited = question.error("cca-cortical", 0, rule | question.CELLS["inhibited"])
    assert inhibited < 0.05 < 0.2 < question.error("cca-cortical", 0, rule)
    blocked = {"silence": ["pyramidal.calcium"]}
    assert question.error("cca-cortical", 0, rule | question.CELLS["inhibited"], **blocked) > 0.2


@pytest.mark.slow
def test_timescales_puts_the_cortical_cell_on_the_rig(cli):
    status, output, _ = cli(
        "timescales", "cca-cortical", "--demo", "spike-counts", "--set", "max_samples=500"
    )
    assert status == 0
    assert all(name in output for name in ("critical", "rheobase", "attenuation", "firing rate"))
