"""Circuits as layers, against the same circuits run one by one and against exact solutions."""

from pathlib import Path

import numpy as np
import pytest
from helpers import code_blocks, sine
from numpy.testing import assert_allclose, assert_array_equal
from scipy.linalg import eigh

import dendritic_circuits as dc

TREE = code_blocks("docs/how-to/stacks.md", "toml")[0]
FAST = {"engine": "numpy", "k": 1}


def four_views(rows=1500):
    """One cause is in all four views. Each pair of views has a stronger one of its own."""
    rng = np.random.default_rng(0)
    common, first, second = rng.normal(size=(3, rows, 1))

    def view(own):
        parts = np.hstack([common, 1.5 * own, np.zeros((rows, 2))]) + rng.normal(size=(rows, 4))
        return parts @ np.linalg.qr(rng.normal(size=(4, 4)))[0]

    return dict(zip("abcd", map(view, (first, first, second, second)))), common


INPUTS, COMMON = four_views()


def stack(text=TREE):
    Path("tree.toml").write_text(text, encoding="utf-8")
    return "tree.toml"


def exact_cca(x, y):
    """The correlations and filters, by SciPy."""
    C, n = np.cov(np.hstack([x, y]).T), x.shape[1]
    B = C.copy()
    B[:n, n:] = B[n:, :n] = 0
    values, vectors = eigh(C, B)
    return values[::-1] - 1, vectors.T[::-1]


@pytest.fixture(scope="module")
def tree(tmp_path_factory):
    file = tmp_path_factory.mktemp("stack") / "tree.toml"
    file.write_text(TREE, encoding="utf-8")
    result = dc.run(file, inputs=INPUTS, k=1)
    file.unlink()
    return result


def test_each_layer_is_scored_on_what_it_gets(tree):
    assert len(TREE.splitlines()) <= 15 and tree.converged
    given = {name: tree.transform(inputs=INPUTS, layer=name) for name in ("left", "right")}
    for name, views in (("left", (INPUTS["a"], INPUTS["b"])), ("top", given.values())):
        own = tree.summary["layers"][name]
        exact = exact_cca(*views)[0][: own["k"]]
        assert_allclose(own["exact_canonical_correlations"], exact, atol=1e-6)
        assert_allclose(own["canonical_correlations"], exact, atol=0.01)
    centred = np.hstack([INPUTS["a"], INPUTS["b"]])
    filters = np.linalg.lstsq(centred - centred.mean(axis=0), given["left"], rcond=None)[0].T
    assert sine(filters, exact_cca(INPUTS["a"], INPUTS["b"])[1][:2]) < 0.1


def test_the_top_finds_what_all_views_share_and_an_untrained_stack_does_not(tree):
    def found(result):
        return abs(np.corrcoef(result.transform(inputs=INPUTS).T, COMMON.T)[0, 1])

    untrained = (dc.run(stack(), inputs=INPUTS, samples=0, seed=s, **FAST) for s in range(5))
    assert found(tree) > 0.85 > 0.6 > np.median([found(result) for result in untrained])
    rows = np.hstack(list(INPUTS.values())) - tree.mean
    assert_allclose(rows @ tree.filters.T, tree.transform(inputs=INPUTS), atol=1e-7)


def test_a_stored_stack_needs_no_file(tree, cli):
    tree.save("out")
    np.save("a.npy", INPUTS["a"]), np.save("b.npy", INPUTS["b"])
    given = ("--input", "a=a.npy", "--input", "b=b.npy")
    status, _, warnings = cli("transform", "out", *given, "--layer", "left", "--out", "z.npy")
    assert (status, warnings) == (0, "")
    assert_allclose(np.load("z.npy"), tree.transform(inputs=INPUTS, layer="left"))


def test_the_diagram_has_every_layer_and_link(tree):
    diagram = tree.plot().subfigs[0].axes[0]
    titles = [box.get_title() for box in diagram.child_axes]
    assert titles == ["left: cca", "right: cca", "top: cca"] and len(diagram.patches) == 2


@pytest.mark.slow
def test_gated_brian2_matches_the_references_in_series():
    report = dc.check(stack(), inputs=INPUTS, k=1)
    assert report["difference"] < 1e-8 and report["learned"] > 1e-3


def test_a_resumed_stack_goes_on_exactly():
    whole = dc.run(stack(), inputs=INPUTS, samples=600, **FAST)
    dc.run(stack(), inputs=INPUTS, samples=250, out="half", **FAST)
    resumed = dc.run("tree.toml", inputs=INPUTS, samples=600, resume="half")
    assert whole.weights.keys() >= {"left_W", "right_M", "W"}
    for name, weights in whole.weights.items():
        assert_array_equal(resumed.weights[name], weights)


def test_a_layer_can_be_held():
    runs = [
        dc.run(stack(), inputs=INPUTS, samples=n, parameters={"left_learning_rate": 0}, **FAST)
        for n in (0, 200)
    ]
    assert_array_equal(*(run.weights["left_W"] for run in runs))
    assert not np.allclose(*(run.weights["right_W"] for run in runs))


@pytest.mark.slow
def test_a_layer_without_a_task_has_an_output():
    Path("plain.toml").write_text('extends = "pca"\nremove = ["task", "reference"]\n')
    text = '[layers.first]\nmodel = "plain.toml"\nk = 2\n'
    text += '[layers.second]\nmodel = "pca"\ninputs = { x = "first" }\n'
    result, x = dc.run(stack(text), INPUTS["a"], k=1, samples=0, record=0), INPUTS["a"]
    expected = result.preparation.apply(x) @ result.weights["first_W"].T
    assert_allclose(result.transform(x, layer="first"), expected, atol=1e-7)
    assert result.summary["layers"]["first"]["converged"] is None


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('x = "a"', 'x = "top"', "cannot feed back"),
        ('x = "a"', 'z = "a"', "z"),
        ('model = "cca"', 'model = "tree.toml"', "circle"),
        ('model = "cca"', 'model = "ccaa"', "cca"),
        ('model = "cca"', 'model = "cca-cortical"', "cannot feed"),
        ("k = 2", "k = 0", "at least 1"),
        ("k = 2", "k = 9", "Layer 'left'"),
    ],
)
def test_a_faulty_stack_is_refused_with_its_cause(old, new, cause):
    with pytest.raises(dc.InputError, match=cause):
        dc.run(stack(TREE.replace(old, new, 1)), inputs=INPUTS, samples=0, k=1, record=0)


@pytest.mark.slow
def test_a_stack_learns_with_spiking_somas():
    result = dc.run(stack(), inputs=INPUTS, k=1, soma="spiking", samples=15_000, record=0)
    assert all(own["objective_error"] < 0.03 for own in result.summary["layers"].values())


@pytest.mark.slow
def test_a_protocol_freezes_one_layer():
    phases = [{"samples": 100}, {"samples": 100, "freeze": ["left_distal", "left_proximal"]}]
    protocol = {"model": stack(), "inputs": INPUTS, "k": 1, "phases": phases}
    first, second = (phase.weights for phase in dc.experiment(protocol).phases)
    assert_array_equal(first["left_W"], second["left_W"])
    assert not np.allclose(first["right_W"], second["right_W"])
