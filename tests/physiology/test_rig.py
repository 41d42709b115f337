import numpy as np
import pytest
from helpers import edited

import dendritic_circuits as dc


def values(report):
    return {row["quantity"]: row["value"] for row in report["rows"]}


def by_name(report):
    return {row["quantity"]: row for row in report["rows"]}


def test_steps_and_settling_recover_the_closed_forms():
    changes = {"tau_soma": "31 ms", "tau_distal": "6 ms", "tau_proximal": "13 ms"}
    learned = dc.run("cca", parameters=changes, record=0)
    report = dc.timescales("cca", resume=learned, figure="figure.png")
    found = values(report)
    for site, tau in (("soma", 31), ("distal", 6), ("proximal", 13)):
        assert found[f"pyramidal {site}: time constant"] == pytest.approx(tau, rel=0.02)
    weakest = np.linalg.eigvalsh(learned.weights["M"])[0]
    assert found["settling time constant, before learning"] == pytest.approx(31, rel=0.1)
    assert found["settling time constant, after learning"] == pytest.approx(31 / weakest, rel=0.1)
    assert found["time to learn"] == pytest.approx(found["presentations to learn"] * 0.25 / 60)
    rows = by_name(report)
    for site, in_range in (("soma", True), ("distal", False)):
        row = rows[f"pyramidal {site}: time constant"]
        assert (row["verdict"], row["in_range"]) == ("set", in_range)
    assert rows["pairing window, backward"]["verdict"] == "outside"
    for name in ("settling time constant, after learning", "response within 5%, after learning"):
        assert (rows[name]["verdict"], rows[name]["high"]) == ("no measurement", None)


@pytest.mark.slow
@pytest.mark.parametrize("driven", [0, 1])
def test_the_plateau_row_says_what_sets_it_and_whether_it_matters(driven):
    changes = {"plateau_driven": driven, "max_samples": 100}
    rows = by_name(dc.timescales("cca", preset="ca1", parameters=changes))
    assert rows["pyramidal soma: time constant"]["verdict"] == "set"
    plateau = rows["plateau duration"]
    assert plateau["verdict"] == "set" and "tau_plateau; that value is assumed" in plateau["remark"]
    assert ("drives nothing" in plateau["remark"]) != driven
    assert rows["presentations to learn"]["value"] is None


@pytest.mark.slow
def test_presentations_to_learn_do_not_follow_the_tolerance():
    found = [
        values(dc.timescales("oja", parameters={"tolerance": tolerance}))["presentations to learn"]
        for tolerance in (0.002, 0.5)
    ]
    curve = dc.run("oja", record=0).curve
    assert found == [curve[curve[:, 2] <= 0.02][0, 0]] * 2


@pytest.mark.slow
def test_values_come_from_simulation_not_from_parameters():
    leaky = edited("oja", "(-v_soma +", "(-2*v_soma +")
    row = dc.timescales(leaky, parameters={"max_samples": 200})["rows"][0]
    assert row["value"] == pytest.approx(10, rel=0.02) and row["verdict"] == "outside"


@pytest.mark.slow
def test_btsp_has_the_windows_of_its_traces_and_still_learns():
    report = dc.timescales("cca-btsp")
    found = values(report)
    assert found["pairing window, backward"] == pytest.approx(864, rel=0.05)
    assert found["pairing window, forward"] == pytest.approx(543, rel=0.05)
    assert found["plateau duration"] == pytest.approx(37.4, rel=0.02)
    assert report["converged"]
    for name in ("plateau duration", "pairing window, backward", "pairing window, forward"):
        row = by_name(report)[name]
        assert row["verdict"] == "set" and "drives nothing" not in row["remark"]


@pytest.mark.slow
def test_the_command_adds_firing_rates(cli):
    status, output, _ = cli("timescales", "pca", "--soma", "spiking")
    assert status == 0 and "pyramidal: firing rate" in output and "Vijayan" in output


@pytest.mark.slow
@pytest.mark.parametrize("preset", ["l23", "l5", "ca1"])
@pytest.mark.parametrize("dwell", ["125 ms", "250 ms"])
def test_cca_learns_with_each_pyramidal_preset(preset, dwell):
    result = dc.run("cca", preset=preset, parameters={"dwell": dwell}, samples=100_000, record=0)
    assert result.summary["objective_error"] <= 0.02


@pytest.mark.slow
def test_kinetics_and_delay_shape_the_input_as_stated():
    changes = {"lateral_delay": "5 ms", "feedforward_kinetics": "50 ms", "dt": "0.25 ms"}
    start = dc.run("pca", samples=0, parameters=changes, record=1)
    time, v = np.arange(1000) * 0.25, start.traces["pyramidal.v_soma"][:, 0]
    shape = 1 - (50 * np.exp(-time / 50) - 20 * np.exp(-time / 20)) / 30
    assert v / v[-1] == pytest.approx(shape / shape[-1], abs=0.005)


@pytest.mark.slow
@pytest.mark.parametrize(("delay", "oscillates"), [(8, False), (16, True)])
def test_an_oscillating_regime_warns_beforehand_and_never_converges(delay, oscillates, recwarn):
    """With λ ≈ 3.95 the closed form puts the onset at 13.8 ms."""
    good = dc.run("sfa", record=0)
    changes = {"lateral_delay": f"{delay} ms"}
    result = dc.run(
        "sfa", resume=good, parameters=changes, samples=good.summary["samples"], record=0
    )
    assert (
        any("Predicted" in str(w.message) and "oscillates" in str(w.message) for w in recwarn)
        == oscillates
    )
    assert result.summary["objective_error"] < 0.005 and result.converged != oscillates


@pytest.mark.slow
def test_the_predicted_oscillation_happens_in_brian2():
    good = dc.run("sfa", record=0)
    changes = {"lateral_delay": "16 ms", "dwell": "2 s"}
    result = dc.run(
        "sfa", resume=good, parameters=changes, samples=good.summary["samples"], record=1
    )
    v = result.traces["pyramidal.v_soma"][:, 0]
    assert np.ptp(v[1500:]) > 10 * np.ptp(v[:500])


@pytest.mark.slow
def test_slow_interneurons_warn_of_ringing():
    with pytest.warns(dc.CircuitWarning, match="Predicted.*do not settle"):
        changes = {"tau_interneuron": "800 ms"}
        assert not dc.run("cca-interneurons", parameters=changes, samples=0, record=0).converged
