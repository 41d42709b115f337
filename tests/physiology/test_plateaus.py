"""`plasticity --plateaus`, against the integrals that a linear rule gives."""

import json
from pathlib import Path

import numpy as np
import pytest
from helpers import ROOT
from numpy.testing import assert_allclose
from scipy.stats import norm

import dendritic_circuits as dc


@pytest.mark.slow
def test_the_papers_rule_writes_the_inputs_overlap_with_the_plateau(cli):
    """Δw = 2η/dwell ∫ a y dt. The ramp is the plateau, smoothed twice by an input's field."""
    options = "--set", "learning_rate=0.004", "--set", "plateau_driven=1", "--out", "out"
    status, printed, _ = cli("plasticity", "cca", "--plateaus", *options)
    assert status == 0 and "held out" in printed and Path("out/figure.png").exists()
    report = json.loads(Path("out/plasticity.json").read_text())
    times, found = np.array(report["times_s"]), report["manipulations"]

    delays, width = 0.01 + 0.01 + 0.01 + 0.02, 0.6 * np.sqrt(2)
    smoothed = norm.cdf(times - delays, 0, width) - norm.cdf(times - delays, 0.3, width)
    inputs_per_second, area = 60 / 12, 0.6 * np.sqrt(2 * np.pi)
    expected = 5 * 2 * 0.004 / 0.25 * 30 * inputs_per_second * area**2 * smoothed
    assert_allclose(found["as it is"]["silent_mv"], expected, atol=0.003 * expected.max())
    assert_allclose(found["no plateau"]["with_field_mv"], 0, atol=1e-3)
    assert_allclose([row["predicted_slope"] for row in report["rows"]], 0, atol=1e-6)


@pytest.mark.slow
def test_subtracting_the_voltage_makes_the_sign_depend_on_the_soma():
    model = ROOT / "simulations" / "plasticity" / "inhibited.toml"
    parameters = {"learning_rate": 0.016, "plateau_driven": 1}
    report = dc.plasticity(model, plateaus=True, parameters=parameters)
    found = report["manipulations"]
    assert found["soma 10 mV up"]["at_plateau_mv"] < 0 < found["as it is"]["at_plateau_mv"]
    # Without a plateau the field of 7.4 mV only decays, and a broad one at nearly this rate.
    rate = 2 * 0.016 / 0.25 * (0.5 / 1.5) * (60 / 12) * 2 * np.pi * 0.6**2
    assert -7.4 * (1 - np.exp(-5 * rate)) < found["no plateau"]["at_old_field_mv"] < -6


@pytest.mark.slow
def test_positive_plateaus_drive_the_ramp_to_their_target_whatever_it_was():
    report = dc.plasticity("peers/positive-plateaus", plateaus=True, fit="learning_rate")
    assert report["fitted"] and report["errors"]["model"]["silent_E"] < 2
    middle = report["rows"][5]
    assert middle["predicted_intercept_mv"] / -middle["predicted_slope"] == pytest.approx(
        7.8, rel=0.1
    )
    assert len({round(own["at_plateau_mv"], 6) for own in report["manipulations"].values()}) == 2
