"""A learning curve shows the circuit, and the advice fits what the curve shows."""

import numpy as np
import pytest

import dendritic_circuits as dc
from dendritic_circuits.analysis.measuring import measure
from dendritic_circuits.setup.start import set_up
from dendritic_circuits.theory.scores import objective_error


@pytest.mark.slow
def test_a_frozen_circuit_has_a_flat_curve_at_its_true_error():
    learned = dc.run("cca-cortical", record=0)
    assert {*learned.summary["rates_hz"]} == {"pyramidal", "interneurons"}
    options = {"start_from": learned, "parameters": {"tolerance": 1e-4}}
    asked = set_up("cca-cortical", None, None, options)
    at_length = measure(asked.plan, asked.problem.exact, asked.progress.state, 0.0, 60_000, False)
    true = objective_error(at_length.filters, asked.problem.exact)

    protocol = {"model": "cca-cortical", "from": learned, "learning_rate": 0}
    first, second = dc.experiment(protocol, phases=[{"samples": 2500}] * 2).phases
    before, after = (phase.curve_to_end("objective_error")[:, 2] for phase in (first, second))
    assert np.abs(np.log([*before, *after] / np.array(true))).max() < np.log(2.5)
    assert after[0] == pytest.approx(before[-1])


@pytest.mark.slow
def test_a_signal_that_has_stopped_at_its_bias_is_not_told_to_go_on():
    rng = np.random.default_rng(0)
    slow = np.repeat(rng.normal(size=(300, 2)), 40, axis=0)
    x, y = (slow @ rng.normal(size=(2, n)) + 3 * rng.normal(size=(12_000, n)) for n in (5, 4))
    summary = dc.run("cca", x, y, k=2, sampling_rate=100, duration="1 h", record=0).summary
    (advice,) = (note for note in summary["warnings"] if note.startswith("Not converged"))
    assert "lag" in advice and "--resume" not in advice
    assert dc.run("cca", x, y, k=2, record=0).converged  # As it advises.
