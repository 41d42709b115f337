"""What users stored with a release still opens. The files were written by that release."""

import pickle
import shutil

import numpy as np
import pytest
from helpers import ROOT
from numpy.testing import assert_allclose

import dendritic_circuits as dc

FOLDER = ROOT / "tests" / "files" / "format-1"
EXPECTED = dict(np.load(FOLDER / "expected.npz")) | dict(np.load(FOLDER / "expected_later.npz"))
VIEWS = EXPECTED["x"], EXPECTED["y"]


def test_a_result_opens_and_resumes_with_its_own_preparation():
    result = dc.load_result(FOLDER)
    assert_allclose(result.transform(*VIEWS), EXPECTED["outputs"], atol=1e-12)
    assert result.plot().get_axes() and result.traces
    resumed = dc.run(FOLDER / "cca.toml", *VIEWS, resume=FOLDER, samples=400, record=0)
    assert_allclose(resumed.weights["W"], EXPECTED["W"], atol=1e-8)
    assert resumed.summary["preparation"] == result.summary["preparation"]


def test_a_soma_and_a_preset(cli):
    files = "--soma", FOLDER / "soma.toml", "--preset", FOLDER / "preset.json"
    status, output, _ = cli("show", "pca", *files)
    assert status == 0 and "v > v_threshold" in output and "fitted to cell.csv" in output


def test_a_sweep_goes_on_as_it_began():
    shutil.copytree(FOLDER / "sweep", "sweep")
    options = {"k": 2, "engine": "numpy", "samples": 300, "jobs": 1, "out": "sweep"}
    for _ in range(2):
        rows = dc.sweep("cca", *VIEWS, grid={"tau": [0.4, 0.2]}, **options)
        assert_allclose([row["objective_error"] for row in rows], EXPECTED["sweep_errors"])


@pytest.mark.parametrize("name", ["fitted", "streamed", "warming"])
def test_a_pickled_estimator_transforms_and_learns_on(name):
    estimator, (x, y) = pickle.loads((FOLDER / "estimators.pickle").read_bytes())[name], VIEWS
    assert_allclose(estimator.transform(x[:5]), EXPECTED[name], atol=1e-10)
    estimator.partial_fit(x[:10], y[:10])
    assert_allclose(estimator.transform(x[:5]), EXPECTED[f"{name}_later"], atol=1e-10)
