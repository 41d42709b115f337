"""A noisy circuit with known filters gets the score of those filters, whatever its task."""

from pathlib import Path

import numpy as np
import pytest

import dendritic_circuits as dc
from dendritic_circuits.analysis import weak_inputs
from dendritic_circuits.results.summary import _not_carried
from dendritic_circuits.theory.exact import solve
from dendritic_circuits.theory.scores import objective_error

NOISE = "inhibition_post = ((w - int(i == j))*z_pre + {}*jitter_post)*v_unit : volt (summed)"


def uneven(rng, rows=3000):
    """Twelve columns, of which half hardly vary."""
    return rng.normal(size=(rows, 12)) * [4, 3, 1, 1, 1, 1, 0.3, 0.1, 1e-2, 1e-3, 1e-4, 1e-6]


def data_for(model):
    rng = np.random.default_rng(0)
    if model == "cca":  # The views share one column all but exactly.
        x, y = rng.normal(size=(2, 3000, 4))
        return {"x": x, "y": x * [1, 1, 0, 0] + y * [1e-4, 0.6, 1, 1]}
    if model == "cpca":
        return {"x": uneven(rng), "background": rng.normal(size=(3000, 12))}
    return {"x": uneven(rng)}


@pytest.mark.slow
@pytest.mark.parametrize(("model", "loudness"), [("pca", 1.5), ("cca", 4), ("cpca", 6)])
def test_noise_changes_the_measured_error_little(model, loudness):
    Path("noisy.toml").write_text(
        f'extends = "{model}"\n[populations.pyramidal]\n'
        'equations = "jitter = randn() : 1 (constant over dt)"\n'
        f'[projections.lateral]\nequations = "{NOISE.format(loudness)}"'
    )
    data, errors = data_for(model), []
    for samples in (0, 30_000):
        quiet = dc.run(model, **data, k=2, samples=samples, engine="numpy", record=0)
        summary = dc.run("noisy.toml", **data, start_from=quiet, samples=0, record=0).summary
        assert samples or summary["linearity"] < 0.97
        errors.append((summary["objective_error"], quiet.summary["objective_error"]))
    (untrained, its_true), (trained, true) = errors
    assert its_true > 0.2 and untrained == pytest.approx(its_true, abs=0.03)
    assert true < 0.01 and trained == pytest.approx(true, abs=0.01)


@pytest.mark.parametrize("trained", [True, False])
def test_the_filters_keep_their_true_power_on_average(trained):
    rng, errors = np.random.default_rng(1), []
    for _ in range(60):
        x = rng.normal(size=(1000, 30)) * np.geomspace(3, 1e-3, 30)
        x -= x.mean(axis=0)
        exact = solve(x.T @ x / len(x), np.eye(30))
        true = exact.filters[:2] if trained else rng.normal(size=(2, 30)) / np.sqrt(30)
        z = x @ true.T
        z += 0.3 * z.std(axis=0) * rng.normal(size=z.shape)
        fitted = np.linalg.lstsq(x, z, rcond=None)[0].T
        weak = weak_inputs.directions(x, exact, 2).weak
        mended = fitted - weak.part_of(fitted) + weak_inputs.weak_part(x, z, weak, 1e-9)
        errors.append([objective_error(f, exact) for f in (true, mended, fitted)])
    true, mended, plain = np.mean(errors, axis=0)
    assert mended == pytest.approx(true, abs=0.015) and plain > 0.9


def test_a_component_that_the_spikes_do_not_carry_is_named():
    (note,) = _not_carried([0.95, 0.49])
    assert "component 2 (R² = 0.49)" in note and not _not_carried([0.94, 0.83])


@pytest.mark.slow
def test_a_circuit_that_cannot_take_the_added_variation_has_not_diverged():
    Path("touchy.toml").write_text(
        'extends = "pca"\n[populations.pyramidal]\n'
        'equations = """jitter = randn() : 1 (constant over dt)\nv_touchy : volt"""\n'
        f'[projections.lateral]\nequations = "{NOISE.format(1.5)}"\n'
        '[projections.touchy]\nsource = "x"\ntarget = "pyramidal"\n'
        'equations = "v_touchy_post = int(i == 11)*x_pre*3000*volt : volt (summed)"'
    )
    summary = dc.run("touchy.toml", **data_for("pca"), k=2, samples=0, record=0).summary
    assert 0.2 < summary["objective_error"] <= 1
