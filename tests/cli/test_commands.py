import json
import os
from pathlib import Path

import numpy as np
import pytest
from helpers import OF_THE_PAPER, slow_but, spiked
from numpy.testing import assert_allclose

import dendritic_circuits as dc


def test_one_table_feeds_both_compartments(cli, views):
    names = ["time", "a1", "a2", "$a_3^", "a4", "a5", "b1", "b2", "b3", "b4"]
    table = np.column_stack([np.arange(600), *views])
    np.savetxt("t.csv", table, delimiter=",", header=",".join(names), comments="")
    data = "--x", "t.csv:a1..a5", "--y", "t.csv:b1..b4"
    status, output, _ = cli("run", "cca", *data, "-k", 2, "--engine", "numpy", "--json")
    summary = json.loads(output)
    assert status == 0 and summary["converged"] and summary["columns"]["x"] == names[1:6]
    assert {"model", "engine", "samples", "objective_error", "subspace_error", "seed"} < {*summary}
    assert sorted(os.listdir("runs/cca-1")) == ["figure.png", "result.npz", "summary.json"]

    for name in ("z.npy", "z.csv"):
        assert cli("transform", "runs/cca-1", *data, "--out", name)[0] == 0
    filters = np.load("runs/cca-1/result.npz")["filters"]
    expected = (table - table.mean(axis=0))[:, 1:] @ filters.T
    assert_allclose(np.load("z.npy"), expected, atol=1e-10)
    assert_allclose(np.loadtxt("z.csv", delimiter=",", skiprows=1), expected, atol=1e-10)
    assert cli("transform", "runs/cca-1", *data, "--out", "z.npy")[0] == 2
    status, _, message = cli("transform", "runs/cca-1", "--x", "t.csv:a2,a1,4..6", "--out", "w.npy")
    assert status == 2 and "'a2'" in message


def test_the_demo_prints_correlations_beside_the_exact_ones(cli):
    status, output, progress = cli("run", "cca", "--samples", 2000)
    assert status == 0 and "canonical correlations" in output and "0.8161" in output
    assert "8.3 min simulated" in progress


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("run cca-bstp", "Did you mean 'cca-btsp'"),
        ("run missing.toml", "no such file"),
        ("run pca --x missing.csv", "no such file"),
        ("run pca --x cube.npy", "shape (2, 2, 2)"),
        ("run cca --x x.npy", "y is missing"),
        ("run pca --x x.npy --y x.npy", "no y"),
        ("run pca -k 0", "k must be a whole number"),
        ("run pca -k 1000000", "GB"),
        ("run pca --record 100000000", "GB"),
        ("run oja -k 2", "k = 1"),
        ("run pca --samples -5", "samples must be"),
        ("run pca --set dwell=125", "in units of second"),
        ("run pca --set dwell=125mV", "in units of second"),
        ("run pca --set dwell=125mz", "Unknown unit 'mz'"),
        ("run pca --set dwell=12.5ms", "Use 12 ms or 13 ms"),
        ("run pca --set tau_soma=-1ms", "above zero"),
        ("run pca --set tau_some=1ms", "Did you mean 'tau_soma'"),
        ("run pca --set dwell", "NAME=VALUE"),
        ("run pca --engine numpy --soma spiking", "no spikes"),
        ("run pca --engine brain2", "Did you mean 'brian2'"),
        ("run pca --preset ca2", "Did you mean 'ca1'"),
        ("run pca --out x.npy", "x.npy"),
        ("check cca-btsp", "no NumPy reference"),
        ("transform x.npy --x x.npy --out z.npy", "not a result"),
        ("sweep pca --grid dwel=1ms", "Did you mean 'dwell'"),
    ],
)
def test_bad_input_gets_one_clear_message(cli, arguments, words):
    np.save("x.npy", spiked())
    np.save("cube.npy", np.ones((2, 2, 2)))
    status, output, message = cli(*arguments.split())
    assert (status, output, message.count("\n")) == (2, "", 1) and words in message
    assert not Path("runs").exists()


def test_models_lists_every_file(cli):
    assert [row["name"] for row in json.loads(cli("models", "--json")[1])] == dc.list_models()
    assert "cca-btsp" in cli("models")[1]


@pytest.mark.parametrize("model", slow_but(dc.list_models(), lambda name: name in ("cca", "nsm")))
def test_show_prints_the_plain_form_and_every_model_draws(cli, model):
    output = cli("show", model)[1]
    assert (
        ("dw/dt = " in output or "w += " in output)
        and "_at_onset" not in output
        and "assumed" in output
    )
    if model not in OF_THE_PAPER:
        return
    assert "v_trace_post" in cli("show", model, "--soma", "spiking")[1]
    if dc.load_model(model).reference:
        assert cli("run", model, "--engine", "numpy", "--samples", 150)[0] == 0


def test_show_gives_the_source_of_each_parameter(cli):
    output = cli("show", "cca", "--preset", "ca1", "--set", "distal_kinetics=NMDA", "--json")[1]
    parameters = json.loads(output)["parameters"]
    assert parameters["tau_distal"]["value"] == "25.5 ms"
    assert "Golding" in parameters["tau_distal"]["source"]
    assert "[computed]" in parameters["tau_distal"]["source"]
    assert parameters["distal_kinetics"]["value"] == "152 ms"
    assert parameters["tau_proximal"]["source"] == "assumed"
