import numpy as np
import pytest
from helpers import WITH_REFERENCE, edited, slow_but
from numpy.testing import assert_allclose

import dendritic_circuits as dc
from dendritic_circuits.setup.start import set_up
from dendritic_circuits.simulator.simulation import Simulation, simulator


@pytest.mark.parametrize("model", slow_but(WITH_REFERENCE, lambda m: m in ("cca", "nsm")))
def test_gated_brian2_matches_the_reference(model):
    # With little patience the rule that revives silent neurons is compared too.
    parameters = {"patience": 2} if "patience" in dc.load_model(model).parameters else {}
    report = dc.check(model, parameters=parameters)
    assert report["passed"] and report["difference"] < 1e-8 and report["learned"] > 1e-3


@pytest.mark.parametrize("model", slow_but(["cca", "pca", "sfa-exact"], lambda m: m == "cca"))
def test_so_does_the_numpy_target(model):
    report = dc.check(model, target="numpy", parameters={"dt": "4 ms"})
    assert report["passed"] and report["difference"] < 1e-8


def test_the_plateau_driven_rule_matches_too():
    assert dc.check("cca", parameters={"plateau_driven": 1})["difference"] < 1e-8


@pytest.mark.slow
def test_a_wrong_rule_fails_the_check(cli):
    status, output, _ = cli("check", edited("cca", "z_post - a_post", "z_post - 1.001*a_post"))
    assert status == 1 and "FAILED" in output


@pytest.mark.parametrize("model", ["cca", "pca"])
def test_continuous_plasticity_approaches_the_reference(model):
    # Weights also move within a dwell. That is of second order in η, and no dwell removes it.
    gaps = [
        dc.check(
            model, plasticity="continuous", parameters={"dwell": dwell, "learning_rate": 1e-5}
        )["difference"]
        for dwell in ("400 ms", "1.6 s", "6.4 s")
    ]
    assert gaps[0] > 2 * gaps[1] > 4 * gaps[2]


def test_the_plateau_is_z_minus_b_once_settled(learned_cca):
    plateau, z, b = (
        learned_cca.traces[f"pyramidal.v_{n}"] for n in ("plateau", "soma", "proximal")
    )
    assert_allclose(plateau[249::250], (z - b)[249::250], atol=1e-9)
    assert np.abs(plateau[10::250] - (z - b)[10::250]).max() > 1e-4


def simulated(plan, target, samples):
    with simulator(plan.circuit, target) as step:
        simulation = Simulation(step, plan.circuit, plan.values, plan.initial_state(), 0.0)
        simulation.present(plan.stimulus(0, samples))
    return simulation.state


QUICK = [("cca", {}), ("pca", {"soma": "spiking"})]
OTHERS = [(name, {}) for name in dc.list_models() if (name, {}) not in QUICK]
OTHERS += [("cca", {"soma": "spiking"}), ("cca", {"preset": "ca1"})]
OTHERS += [("nsm", {"soma": "adex", "plasticity": "gated"})]


@pytest.mark.parametrize(
    ("model", "options"),
    [*QUICK, *(pytest.param(*case, marks=pytest.mark.slow) for case in OTHERS)],
)
def test_the_factored_binary_matches_the_plain_form_under_brian2s_own_loop(model, options):
    plan = set_up(model, None, None, options).plan
    fast, plain = simulated(plan, "standalone", 6), simulated(plan, "numpy", 6)
    assert fast.keys() == plain.keys()
    for key in fast:
        assert_allclose(fast[key] * 1.0, plain[key] * 1.0, rtol=1e-9, atol=1e-11, err_msg=key)


def test_a_rule_that_does_not_factor_keeps_the_plain_form():
    def stepwise(model):
        return "feedforward" in set_up(model, None, None, {}).plan.form.stepwise

    assert not stepwise("pca")
    assert stepwise(edited("pca", "z_post*x_pre - w", "z_post*x_pre - w**3"))


@pytest.mark.slow
def test_names_do_not_matter():
    renamed = dc.load_model(edited("cca", "projections.lateral", "projections.aaa"))
    found, expected = (dc.run(model, samples=300, record=0) for model in (renamed, "cca"))
    assert_allclose(found.weights["W"], expected.weights["W"], atol=1e-13)
