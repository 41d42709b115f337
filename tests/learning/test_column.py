"""`cca-column`: its anatomy, and what it learns beside its controls."""

from pathlib import Path

import numpy as np
import pytest
from helpers import ROOT

import dendritic_circuits as dc
from dendritic_circuits.analysis.convergence.cautions import cautions
from dendritic_circuits.physiology.rig.electrodes import patched
from dendritic_circuits.setup.start import set_up
from simulations.column.fragility import harsh

SMALL = {"k": 2, "record": 0, "parameters": {"cells": 80}}


def test_its_anatomy_and_its_fast_form():
    plan = set_up("cca-column", None, None, {}).plan
    sizes = plan.bare.sizes
    assert (sizes["pyramidal"], sizes["interneurons"], sizes["x_relays"]) == (200, 50, 1)
    for name in ("excitatory", "inhibitory"):
        assert plan.bare.count(name) / (200 * 50) == pytest.approx(0.4, abs=0.015)
    assert all(p.source != p.target for p in plan.bare.projections.values())
    assert plan.form.factored == ("distal", "proximal")


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({}, None),
        ({"cells": 1000}, None),
        ({"cells": 20}, "fewer than 20 cells"),
        ({"baseline": "1 Hz"}, "more than its rate allows"),
        ({"shunting_proximal": 1}, "conductances"),
        ({"cell_spread": 0.6}, None),
        ({"cell_spread": 0.6, "dt": "0.5 ms"}, "too fast for dt"),
    ],
)
def test_it_warns_of_what_is_known_to_fail(changes, said):
    found = cautions(set_up("cca-column", None, None, {"parameters": changes}).problem)
    assert [said in note for note in found] == [True] * bool(said)


@pytest.mark.slow
def test_it_learns_at_five_hertz_where_its_controls_do_not():
    result = dc.run("cca-column", samples=8000, **SMALL)
    summary, cells = result.summary, result.summary["activity"]
    assert summary["objective_error"] < 0.03 and np.mean(summary["decoding_r2"]) > 0.85
    assert cells["pyramidal"]["rate_hz"] < 6 and cells["pyramidal"]["cv"] > 0.6
    assert cells["interneurons"]["rate_hz"] < 30
    assert min(weights.min() for weights in result.weights.values()) >= 0

    untrained = result.curve[0, 2]
    hebbian = dc.run(ROOT / "simulations/column/hebbian.toml", samples=2000, **SMALL)
    assert min(untrained, hebbian.summary["objective_error"]) > 0.15


@pytest.mark.slow
def test_on_the_rig_a_cell_is_typical_and_quiet():
    voltages = []
    for seed in (0, 1):
        with patched(set_up("cca-column", None, None, {"seed": seed}).plan) as patch:
            voltages.append(patch.record(0.5, step_soma=[0, -10e-12]).voltages["soma"])
    assert np.array_equal(*voltages) and np.ptp(voltages[0][:, 0]) < 1e-6
    # 13 nS, beside dendrites of 8 nS behind 23 and 60 nS.
    conductance = 13e-9 + 1 / (1 / 8e-9 + 1 / 23e-9) + 1 / (1 / 8e-9 + 1 / 60e-9)
    assert np.diff(voltages[0][-1]) == pytest.approx(-10e-12 / conductance, rel=0.01)


def fastest_passive_rate(plan):
    """Of any pyramidal cell, from the matrix of its three compartments' conductances."""
    state, rates = plan.initial_state(), []

    def own(name):
        return plan.values[name] * state[f"pyramidal.{name}_factor"]

    sites = ("soma", "distal", "proximal")
    leaks, sizes = (np.transpose([own(f"{kind}_{site}") for site in sites]) for kind in "gC")
    for leak, size, a, b in zip(leaks, sizes, own("axial_distal"), own("axial_proximal")):
        matrix = np.diag(leak) + [[a + b, -a, -b], [-a, a, 0], [-b, 0, b]]
        rates.append(np.linalg.eigvals(matrix / size[:, None]).real.max())
    return max(rates)


@pytest.mark.parametrize(("seed", "halvings"), [(0, 0), (1, 1), (32, 2)])
def test_the_step_is_halved_for_the_fastest_cell_that_was_drawn(seed, halvings):
    options = harsh("cca-column", seed)
    plan = set_up("cca-column", options.pop("x"), options.pop("y"), options).plan
    assert plan.values["dt"] == 0.5e-3 / 2**halvings
    assert 0.7 < plan.values["dt"] * fastest_passive_rate(plan) < 1.55


@pytest.mark.slow
def test_strong_inhibition_does_not_make_a_small_soma_fire():
    """With this seed one soma has 82 pF. Without the limit, Euler's steps lock it at 180 Hz."""
    Path("unlimited.toml").write_text(
        dc.load_model("cca-column").text.replace("0.5*C_soma/dt", "inf*nS")
    )
    options = harsh("cca-column", 26) | {"samples": 700, "record": 0}
    assert dc.run("cca-column", **options).summary["activity"]["pyramidal"]["rate_hz"] < 6
    with pytest.raises(dc.DivergedError):
        dc.run("unlimited.toml", **options)
