"""A stored run goes on where the same data are rounded in another way, and on no other data."""

import json
import os
import subprocess
from pathlib import Path

import numpy as np
import pytest
from helpers import COMMAND, two_views
from numpy.testing import assert_allclose

import dendritic_circuits as dc
from dendritic_circuits.data import dataset
from dendritic_circuits.data.fingerprints import alike, fingerprint_of
from dendritic_circuits.data.source import from_array

QUICK = {"engine": "numpy", "record": 0}
RNG = np.random.default_rng(0)
TRAINS = [np.sort(RNG.uniform(0, 20, 200)) for _ in range(4)]
POSITION = np.abs(np.sin(np.arange(400) / 30))[:, None]
CASES = {
    "demo": ("cca", {"demo": "shared-factors"}),
    "sources": ("ica", {}),
    "uncentred": ("nica", {}),
    "learned": ("nica-two-layer", {}),
    "spikes": ("cca", {"x_spikes": TRAINS, "y": POSITION, "basis": 4, "sampling_rate": 20, "k": 2}),
}


def sketched(values):
    return fingerprint_of(from_array("x", values))


def test_a_sketch_survives_rounding_and_no_real_change():
    x = RNG.normal(size=(20_000, 40)) * np.geomspace(1e-9, 1e9, 40)
    stored, nudged = sketched(x), x.copy()
    nudged[123, 0] += 1e-13
    assert alike(sketched(x * (1 + 1e-14 * RNG.normal(size=x.shape))), stored)
    for other in (nudged, x[::-1], x[:, ::-1], x * (1 + 1e-6), -x, x.astype(np.float32)):
        assert not alike(sketched(other), stored)


@pytest.fixture(params=["with a sketch", "of an earlier release"])
def elsewhere(request, monkeypatch):
    """A block in which the hashes come out as they would on another processor."""

    def fingerprint(source):
        found = fingerprint_of(source) | {"sha256": "0" * 64}
        return (
            found
            if request.param == "with a sketch"
            else {k: found[k] for k in ("shape", "sha256")}
        )

    def stored(call):
        with monkeypatch.context() as patch:
            patch.setattr(dataset, "fingerprint_of", fingerprint)
            return call()

    stored.old = request.param != "with a sketch"
    return stored


@pytest.mark.parametrize("case", CASES)
def test_a_run_resumes(case, elsewhere):
    model, data = CASES[case]
    first = elsewhere(lambda: dc.run(model, samples=100, **data, **QUICK))
    resumed = dc.run(model, resume=first, samples=200, **data, **QUICK)
    whole = dc.run(model, samples=200, **data, **QUICK)
    assert_allclose(resumed.weights["W"], whole.weights["W"], atol=1e-10)
    assert (
        any("another kind of processor" in n for n in resumed.summary["warnings"]) == elsewhere.old
    )


def test_other_data_are_refused(elsewhere):
    model, data = CASES["spikes"]
    first = elsewhere(lambda: dc.run(model, samples=100, **data, **QUICK))
    moved = [TRAINS[0] + 1e-4 * (np.arange(200) == 50), *TRAINS[1:]]
    with pytest.raises(dc.InputError, match="on other data"):
        dc.run(model, resume=first, samples=200, **data | {"x_spikes": moved}, **QUICK)
    x, y = two_views()
    first = elsewhere(lambda: dc.run("cca", x, y, samples=100, **QUICK))
    with pytest.raises(dc.InputError, match="on other data"):
        dc.run("cca", x[::-1], y[::-1], resume=first, samples=200, **QUICK)


def test_a_sweep_goes_on_but_not_with_other_settings(elsewhere):
    options = {
        "demo": "shared-factors",
        "engine": "numpy",
        "samples": 100,
        "jobs": 1,
        "out": "sweep",
    }
    elsewhere(lambda: dc.sweep("cca", grid={"dwell": ["100 ms"], "tau": [0.4]}, **options))
    log = Path("sweep/points.jsonl")
    if elsewhere.old:
        log.write_text(
            json.dumps({k: v for k, v in json.loads(log.read_text()).items() if k != "data"})
        )
    before = log.read_text()
    for _ in range(2):
        dc.sweep("cca", grid={"dwell": ["100 ms"], "tau": [0.4, 0.2]}, **options)
        assert log.read_text().startswith(before) and log.read_text().count('"row"') == 2
    for other in ({"samples": 101}, {"parameters": {"rate_gain": 0.04}}, {"k": 2}):
        with pytest.raises(dc.InputError, match="another model, data or settings"):
            dc.sweep("cca", grid={"dwell": ["100 ms"], "tau": [0.4]}, **options | other)


@pytest.mark.slow
def test_an_experiment_goes_on(elsewhere):
    protocol = {"model": "cca", "demo": "shared-factors"}
    phases = [{"samples": 5}, {"samples": 5, "demo": "shared-factors"}]
    elsewhere(lambda: dc.experiment(protocol, phases=phases[:1], out="stored"))
    resumed, whole = (
        dc.experiment(protocol, phases=phases, resume=own) for own in ("stored", None)
    )
    assert_allclose(resumed.phases[1].weights["W"], whole.phases[1].weights["W"], atol=1e-10)


@pytest.mark.slow
def test_with_the_kernels_of_an_old_processor():
    run = [*COMMAND, "run", "ica", "--engine", "numpy", "--out", "run", "--samples"]
    subprocess.run([*run, "100"], check=True, env=os.environ | {"OPENBLAS_CORETYPE": "Nehalem"})
    subprocess.run([*run, "200", "--resume", "run"], check=True)
    assert dc.load_result("run").summary["samples"] == 200
