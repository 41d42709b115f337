"""The models of parts are those that were released, and files that extend them still work.

tests/files/format-3/extending has users' files, with what release 311bdac made of them.
"""

import hashlib
import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from helpers import ROOT
from numpy.testing import assert_allclose

import dendritic_circuits as dc
from dendritic_circuits.catalogue import open_file
from dendritic_circuits.circuit.description.loading import parse_model
from dendritic_circuits.circuit.equations import names
from dendritic_circuits.past.stored_models import released_texts

FOLDER = ROOT / "tests" / "files" / "format-3" / "extending"
DIGESTS = json.loads((FOLDER / "texts.json").read_text())
"""Of the flat text that the release gave for each of its models, and for each of the files."""
CORRECTED = ("peers/clopath", "peers/triplet", "peers/urbanczik-senn")
LIMITED = "clip(gi_soma, 0*nS, 0.5*C_soma/dt)"
"""A correction of the column, which acts only where Euler's method would become unstable."""
FUNCTIONS = {
    **{"exp": np.exp, "sqrt": np.sqrt, "log": np.log, "tanh": np.tanh},
    **{"int": lambda x: 0.4 * x + 0.1, "clip": lambda x, low, high: x + 2 * low + 3 * high},
}
"""Stand-ins that keep every argument in play."""


def now_and_then(name):
    file = open_file(FOLDER / name if name.endswith(".toml") else name)
    model = parse_model(file.path.stem, file.text)
    object.__setattr__(model, "path", file.path)
    texts = [model.text, *released_texts(model)]
    digests = [hashlib.sha256(text.encode()).hexdigest()[:16] for text in texts]
    without_limit = parse_model(model.name, model.text.replace(LIMITED, "gi_soma"))
    return without_limit, parse_model(model.name, texts[digests.index(DIGESTS[name])])


def value(expression):
    """At a point that depends only on the names in it."""
    point = {n: np.random.default_rng([*n.encode()]).uniform(0.5, 1.5) for n in names(expression)}
    return eval(expression or "0", point | FUNCTIONS)


@pytest.mark.parametrize("name", DIGESTS)
def test_the_same_names_mean_the_same(name):
    now, then = now_and_then(name)
    assert now.parameters.keys() >= then.parameters.keys()
    if name in CORRECTED:
        return
    assert now.parameters == then.parameters and now.slice_parameters == then.slice_parameters
    assert now.sources.items() >= then.sources.items() and {*now.cautions} == {*then.cautions}
    assert {*now.fitted} == {*then.fitted}
    for ours, theirs in zip(now.parts, then.parts, strict=True):
        assert vars(ours) | {"equations": ()} == vars(theirs) | {"equations": ()}
        released = {equation.name: equation for equation in theirs.equations}
        assert len(released) == len(ours.equations)
        for own in ours.equations:
            other = released[own.name]
            assert (own.kind, own.unit, own.flags) == (other.kind, other.unit, other.flags)
            if own.expression != other.expression:
                assert value(own.expression) == pytest.approx(value(other.expression), rel=1e-12)


def test_a_sweep_of_a_users_file_is_not_run_again(views):
    log = Path(shutil.copytree(FOLDER / "sweep", "sweep"), "points.jsonl")
    dc.sweep(FOLDER / "plain.toml", *views, engine="numpy", samples=20, k=1, out="sweep")
    assert log.read_text() == (FOLDER / "sweep" / "points.jsonl").read_text()


@pytest.mark.slow
def test_a_run_of_a_users_column_resumes_and_is_the_same_from_parts(views):
    model, expected = FOLDER / "column.toml", np.load(FOLDER / "expected.npz")
    resumed = dc.run(model, *views, resume=FOLDER / "result", samples=40, record=0)
    anew = dc.run(model, *views, k=1, samples=40, record=0)
    carried = dc.run(model, *views, start_from=FOLDER / "result", samples=0, record=0)
    assert not [note for note in carried.summary["warnings"] if "anew" in note]
    assert resumed.model.text != anew.model.text
    for name, weights in expected.items():
        assert_allclose(resumed.weights[name], weights, atol=1e-9, err_msg=name)
        assert_allclose(anew.weights[name], weights, atol=1e-9, err_msg=name)


def test_no_built_in_model_is_cut_down_from_another():
    files = list((ROOT / "models").rglob("*.toml"))
    assert files and not [file for file in files if "\nremove" in file.read_text("utf-8")]
