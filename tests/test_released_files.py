"""What users stored with a release still opens. The files were written by that release."""

import io
import pickle
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from helpers import ROOT
from numpy.testing import assert_allclose

import dendritic_circuits as dc
from dendritic_circuits.circuit.description.lineage import open_model
from dendritic_circuits.circuit.description.loading import parse_model
from dendritic_circuits.past.stored_models import as_stored, with_earlier_versions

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


@pytest.mark.parametrize(
    "file", sorted(FOLDER.parent.rglob("summary.json")), ids=lambda file: file.parent.name
)
def test_every_stored_result_and_experiment_shows_its_table(file):
    load = dc.load_experiment if (file.parent / "phase-1").exists() else dc.load_result
    stored = load(file.parent)
    assert ("converged" if load is dc.load_result else "phase") in str(stored)
    assert "<table" in stored._repr_html_()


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


def test_an_old_pickle_needs_none_of_the_classes_that_it_names():
    class Anything:
        pass

    class Forgetful(pickle.Unpickler):
        def find_class(self, module, name):
            inner = module.startswith("dendritic_circuits") and not module.endswith("estimators")
            return Anything if inner else super().find_class(module, name)

    with (FOLDER / "estimators.pickle").open("rb") as file:
        estimator = Forgetful(file).load()["fitted"]
    assert_allclose(estimator.transform(VIEWS[0][:5]), EXPECTED["fitted"], atol=1e-10)


def test_an_old_pickle_opens_in_a_process_that_has_imported_nothing():
    code = "import pickle, sys; found = pickle.load(open(sys.argv[1], 'rb'))"
    code += "; print(found['fitted'].components_.shape)"
    done = subprocess.run(
        [sys.executable, "-c", code, FOLDER / "estimators.pickle"], capture_output=True, text=True
    )
    assert done.stdout.strip() == f"(2, {VIEWS[0].shape[1]})", done.stderr


@pytest.mark.parametrize("name", ["fitted", "streamed", "warming"])
def test_a_new_pickle_names_no_inner_class(name):
    named = set()

    class Listing(pickle.Unpickler):
        def find_class(self, module, name):
            named.add(module)
            return super().find_class(module, name)

    old = pickle.loads((FOLDER / "estimators.pickle").read_bytes())[name]
    new = Listing(io.BytesIO(pickle.dumps(old))).load()
    assert {module for module in named if not module.startswith("numpy")} == {
        "dendritic_circuits.estimators"
    }
    new.partial_fit(VIEWS[0][:10], VIEWS[1][:10])
    assert_allclose(new.transform(VIEWS[0][:5]), EXPECTED[f"{name}_later"], atol=1e-10)


@pytest.mark.slow
def test_a_model_whose_soma_resets_learns_on_as_it_did():
    folder, x = FOLDER / "resetting", VIEWS[0]
    expected, model = np.load(folder / "expected.npz"), folder / "resetting.toml"
    assert_allclose(dc.load_result(folder).transform(x[:5]), expected["outputs"], atol=1e-12)
    Path("resetting.toml").write_text(f'activity = "v_soma"\n{model.read_text("utf-8")}', "utf-8")
    by_spikes = dc.run(model, x, resume=folder, samples=300, record=0)
    by_voltage = dc.run("resetting.toml", x, k=2, samples=300, record=0)
    for result in (by_spikes, by_voltage):
        assert_allclose(result.weights["W"], expected["W"], atol=1e-8)
    assert "spikes" in by_spikes.summary["measured"]["because"]
    assert "weight_error" in by_voltage.summary


SECOND = FOLDER.with_name("format-2")
THEN = np.load(SECOND / "expected.npz")
THIRD = FOLDER.with_name("format-3")
LATEST = np.load(THIRD / "expected.npz")
PLAIN_DATA = pytest.mark.parametrize(
    ("folder", "expected"), [(SECOND, THEN), (THIRD, LATEST)], ids=["format 2", "format 3"]
)
FEW = [view[:5] for view in VIEWS]


def test_a_result_of_format_2_opens_and_resumes():
    assert_allclose(dc.load_result(SECOND / "result").transform(*FEW), THEN["outputs"], atol=1e-12)
    resumed = dc.run("cca", *VIEWS, resume=SECOND / "result", samples=400, record=0)
    assert_allclose(resumed.weights["W"], THEN["W"], atol=1e-8)


def test_an_experiment_opens_with_its_records_and_phases():
    found = dc.load_experiment(SECOND / "experiment")
    assert_allclose(found.records["distal.w"].values, THEN["record"])
    assert_allclose(found.phases[1].transform(*FEW), THEN["phase_outputs"], atol=1e-12)


@PLAIN_DATA
def test_a_sweep_is_not_run_again(folder, expected):
    log = Path(shutil.copytree(folder / "sweep", "sweep"), "points.jsonl")
    before, options = log.read_text(), {"k": 2, "engine": "numpy", "samples": 300, "jobs": 1}
    rows = dc.sweep("cca", *VIEWS, grid={"tau": [0.4, 0.2]}, out="sweep", **options)
    assert_allclose([row["objective_error"] for row in rows], expected["sweep_errors"])
    assert log.read_text() == before


@PLAIN_DATA
def test_a_pickle_of_plain_data_learns_on(folder, expected):
    estimator, (x, y) = pickle.loads((folder / "estimator.pickle").read_bytes()), VIEWS
    estimator.partial_fit(x[:10], y[:10])
    assert_allclose(estimator.transform(x[:5]), expected["streamed"], atol=1e-10)


@pytest.mark.slow
def test_a_reduced_cell_and_its_sites(cli):
    status, output, _ = cli("show", "cca-coupled", "--preset", SECOND / "preset.json")
    assert status == 0 and "110.5" in output
    summary = dc.run(SECOND / "sites.toml", *VIEWS, samples=0, record=0).summary
    assert_allclose(summary["exact_eigenvalues"], THEN["placed_eigenvalues"], rtol=1e-6)


def test_nica_two_layer_goes_on_with_its_offline_whitening():
    model, folder = "nica-two-layer", SECOND / "two-layer"
    then = np.load(folder / "expected.npz")
    resumed = dc.run(model, then["x"], resume=folder / "result", samples=400, record=0)
    assert_allclose(resumed.weights["W"], then["resumed"], atol=1e-10)
    log = Path(shutil.copytree(folder / "sweep", "sweep"), "points.jsonl")
    before, options = log.read_text(), {"engine": "numpy", "samples": 100, "jobs": 1}
    rows = dc.sweep(model, then["x"], grid={"tau": [0.4, 0.2]}, seeds=[0], out="sweep", **options)
    offline = dc.run(
        model, then["x"], prepare="whiten", parameters={"tau": 0.2}, engine="numpy", samples=100
    )
    assert log.read_text().startswith(before)
    assert rows[1]["similarity_error"] == pytest.approx(offline.summary["similarity_error"])


SPIKES = np.load(SECOND / "spikes" / "expected.npz")
PLAYED = {"x_spikes": list(SPIKES["trains"]), "y": SPIKES["y"]}


def test_a_result_on_spikes_keeps_the_clock_that_it_had():
    result = dc.load_result(SECOND / "spikes" / "result")
    assert_allclose(result.transform(**PLAYED, times=True)[:20], SPIKES["outputs"], atol=1e-12)


def test_a_result_on_spikes_goes_on():
    result = dc.load_result(SECOND / "spikes" / "result")
    resumed = dc.run("cca", **PLAYED, resume=result, samples=200, record=0)
    assert_allclose(resumed.weights["W"], SPIKES["W"], atol=1e-10)


def test_a_sweep_of_a_built_in_model_whose_file_has_changed_is_not_run_again():
    log = Path(shutil.copytree(SECOND / "spikes" / "sweep", "sweep"), "points.jsonl")
    before, options = log.read_text(), {"sampling_rate": 20, "k": 2, "samples": 10, "jobs": 1}
    (row,) = dc.sweep("cca-cortical", **PLAYED, out="sweep", **options)
    assert log.read_text() == before and row["status"] == "finished"


@pytest.mark.slow
def test_an_experiment_on_such_a_model_goes_on():
    shutil.copytree(SECOND / "spikes" / "experiment", "experiment")
    protocol = {"model": "cca-cortical", "phases": [{"samples": 40}], "sampling_rate": 20, "k": 2}
    found = dc.experiment(protocol | PLAYED, resume="experiment")
    assert_allclose(found.phases[0].weights["distal"], SPIKES["distal"], atol=1e-8)


def test_a_result_of_format_3_opens_and_resumes_with_its_layers():
    assert_allclose(dc.load_result(THIRD / "result").transform(*FEW), LATEST["outputs"], atol=1e-10)
    resumed = dc.run("cca", *VIEWS, resume=THIRD / "result", samples=400, record=0)
    assert_allclose(resumed.weights["W"], LATEST["W"], atol=1e-8)


def test_a_file_of_layers_learns_as_it_did():
    result = dc.run(THIRD / "stack.toml", *VIEWS, k=1, engine="numpy", samples=200, record=0)
    assert_allclose(result.weights["W"], LATEST["stack"], atol=1e-8)


def test_an_experiment_with_electrodes_opens_and_its_protocol_gives_it_again():
    for found in (
        dc.load_experiment(THIRD / "experiment"),
        dc.experiment(THIRD / "electrodes.toml"),
    ):
        assert_allclose(found.records["cell.v_soma"].values, LATEST["voltage"], atol=1e-12)


def test_a_stored_run_of_a_peer_whose_file_has_changed_keeps_its_text():
    for name in ("clopath", "triplet", "urbanczik-senn", "milstein"):
        model = parse_model(name, open_model(f"peers/{name}").text)
        released = with_earlier_versions(model)[-1]
        assert released.text != model.text and as_stored(model, released.text) is released
