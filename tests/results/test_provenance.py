"""A result says what learned, for how long, and with which doubts."""

import json
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from helpers import OF_THE_PAPER, WITH_REFERENCE, edited, spiked
from numpy.testing import assert_array_equal

import dendritic_circuits as dc
from dendritic_circuits.circuit.description.loading import parse_model
from dendritic_circuits.learning.reference.agreement import disagreement
from dendritic_circuits.past.stored_results import stored_history
from dendritic_circuits.setup.resolving import resolve


def outline(summary):
    keys = "engine", "soma", "samples", "biological_seconds"
    return [tuple(stretch[key] for key in keys) for stretch in summary["history"]]


@pytest.mark.slow
def test_the_history_is_in_the_summary_the_output_and_the_figure(cli):
    cli("run", "pca", "--engine", "numpy", "--samples", 1000, "--out", "run")
    cli("run", "pca", "--resume", "run", "--samples", 1500, "--out", "run")
    spiking = "--engine", "brian2", "--soma", "spiking", "--samples", 1510
    output = cli("run", "pca", "--resume", "run", *spiking, "--out", "run")[1]
    assert outline(json.loads(Path("run/summary.json").read_text())) == [
        ("numpy", "rate", 1500, 375.0),
        ("brian2", "lif", 10, 5.0),
    ]
    assert "1,500 samples, 6.2 min of biological time (numpy)" in output
    figure = dc.load_result("run").plot()
    assert "the last 10 with brian2, lif somas" in figure.get_suptitle()
    labels = [line.get_label() for axes in figure.get_axes() for line in axes.lines]
    assert "numpy: 1,500 samples" in labels


def test_new_parameters_begin_a_stretch_and_no_learning_adds_none():
    first = dc.run("pca", engine="numpy", samples=100, record=0)
    second = dc.run("pca", resume=first, samples=150, parameters={"tau": 0.2}, record=0)
    third = dc.run("pca", resume=second, engine="brian2", samples=150, record=0)
    assert [stretch["parameters"]["tau"] for stretch in third.summary["history"]] == ["0.4", "0.2"]


@pytest.mark.parametrize(("seconds", "soma"), [(50.0, "lif"), (27.5, "unknown")])
def test_a_result_without_a_history_gets_no_invented_one(seconds, soma):
    stored = {"engine": "brian2", "soma": "lif", "plasticity": "continuous", "samples": 100}
    stored |= {"parameters": {"dwell": "500 ms"}, "biological_seconds": seconds}
    (stretch,) = stored_history(stored)
    assert stretch["assumed"] and (stretch["soma"], stretch["samples"]) == (soma, 100)


@pytest.mark.parametrize("engine", ["numpy", pytest.param("numba", marks=pytest.mark.slow)])
def test_an_edited_rule_never_gets_the_references_result(engine):
    flipped = edited("pca", "(z_post*x_pre - w)", "(-z_post*x_pre - w)")
    options = {"k": 2, "samples": 600, "record": 0}
    dc.run(flipped, spiked(), engine=engine, out="run", **options)
    result = dc.load_result("run")
    assert_array_equal(result.filters, dc.run(flipped, spiked(), **options).filters)
    assert not result.converged and result.summary["engine"] == "brian2"
    assert "not the reference 'pca'" in result.summary["warnings"][0]


@pytest.mark.parametrize("model", sorted({*WITH_REFERENCE} & {*OF_THE_PAPER} - {"whiten"}))
def test_each_built_in_model_is_seen_to_follow_its_reference_and_an_edit_is_not(model):
    settings, dataset, *_ = resolve(model, None, None, {"engine": "numpy"})
    assert not disagreement(settings, dataset.widths)
    changed = parse_model("changed", settings.model.text.replace("eta*", "1.001*eta*", 1))
    assert disagreement(replace(settings, model=changed), dataset.widths)


def test_any_edit_of_whiten_is_simulated():
    models = "whiten", edited("whiten", "eta*(n_post", "1.001*eta*(n_post")
    engines = [resolve(model, None, None, {"engine": "numpy"})[0].engine for model in models]
    assert engines == ["numpy", "brian2"]


@pytest.mark.slow
def test_a_harmless_edit_keeps_the_fast_engine_and_the_note_survives_resuming():
    renamed = edited("pca", "projections.lateral", "projections.sideways")
    first = dc.run(renamed, engine="numpy", samples=100, record=0)
    assert first.summary["engine"] == "numpy"
    later = dc.run(renamed, resume=first, engine="brian2", samples=110, record=0)
    assert "runs the reference 'pca'" in later.summary["warnings"][0]


def test_every_warning_that_was_given_is_in_the_result():
    table = np.column_stack([np.arange(600), spiked()])
    np.savetxt(
        "x.csv", table, delimiter=",", header="t,é,b,c,d,e,f", comments="", encoding="cp1252"
    )
    options = {"engine": "numpy", "samples": 50, "preset": "ca1"}
    with warnings.catch_warnings(record=True) as given:
        warnings.simplefilter("always")
        stored = dc.run("pca", "x.csv", **options).summary["warnings"]
    assert sorted(stored) == sorted(str(warning.message) for warning in given)
    for words in ("Windows-1252", "column t", "as settled, and ignores", "Not converged"):
        assert words in " ".join(stored)
    assert dc.sweep("pca", "x.csv", jobs=1, **options)[0]["note"] == " ".join(stored)
