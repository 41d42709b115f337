"""`objective` with a morphology, against Arbor's cable and against Brian2's learning."""

import json
import tomllib
from pathlib import Path

import numpy as np
import pytest
from helpers import shared_files, sine, two_views
from numpy.testing import assert_allclose
from sklearn.cross_decomposition import CCA
from trees import DEMO, arbor_resistances

import dendritic_circuits as dc
from dendritic_circuits.circuit.description.loading import parse_model
from dendritic_circuits.theory import scores
from dendritic_circuits.theory.exact import solve
from dendritic_circuits.theory.turning import course, outlook


@pytest.fixture(scope="module")
def views():
    """Two shared factors, under noise that is correlated within each view."""
    rng = np.random.default_rng(0)
    shared = rng.normal(size=(1000, 2))
    return tuple(
        np.column_stack([shared, rng.normal(size=(1000, 1))]) @ rng.normal(size=(3, n))
        + 0.7 * rng.normal(size=(1000, n))
        for n in (5, 4)
    )


def placed(views, distal, proximal, **options):
    places = {"morphology": "demo", "distal": distal, "proximal": proximal}
    return dc.infer_objective("cca-coupled", *views, **{"k": 2, **places, **options})


def test_two_clusters_on_separate_dendrites_predict_cca(views):
    report = placed(views, "400um", "60um")
    reference = CCA(2, max_iter=5000, tol=1e-12, scale=False).fit(*views)
    assert report["stable"] and report["in_family"] and report["cca_error"] < 1e-9
    assert sine(report["filters"][:, :5], reference.x_rotations_.T) < 1e-4
    x, y = reference.transform(*views)
    assert_allclose(report["correlations"], np.diag(np.corrcoef(x.T, y.T)[:2, 2:]), atol=1e-6)


def test_b_is_what_arbors_resistances_give(views):
    report = placed(views, "apical", "basal")
    tables = tomllib.loads(report["circuit"].text)["tables"]
    Z = arbor_resistances(DEMO, np.array(tables["position"])[tables["site"]])
    shares = Z[0, 1:] / Z[0, 0]
    own = Z[1:, 1:] / np.outer(shares, shares) - Z[0, 0]
    expected = own / np.diag(own)[:, None] * np.corrcoef(np.hstack(views).T)
    assert_allclose(report["B"], expected, atol=0.02)
    assert not report["in_family"]


def test_a_site_on_the_others_path_has_no_answer(views):
    report = placed(views, "400um", "trunk:100um")
    assert not report["stable"] and "no direction is preferred" in report["reason"]
    assert "filters" not in report


def test_nearly_collinear_columns_are_a_crawl_and_not_an_instability():
    report = placed(two_views(), "400um", "60um")
    assert report["stable"] and "will crawl" in report["warnings"][0]


def test_the_seed_draws_the_sites_within_the_region(views):
    def distances(seed):
        report = placed(views, "trunk:200-300um", "basal", seed=seed)
        return report["placement"]["distal"]["distances_um"]

    assert distances(0) == distances(0) != distances(1)
    assert 200 <= min(distances(2)) < max(distances(2)) <= 300


@pytest.mark.slow
def test_brian2_learns_what_was_predicted_and_not_cca(views):
    report = placed(views, "400um", "basal")
    result = dc.run(report["circuit"], *views, samples=30_000, record=2)
    assert report["stable"] and result.summary["objective_error"] < 0.02
    assert sine(result.filters, placed(views, "400um", "60um")["filters"]) > 0.4
    # The slow turn tilts the span off the eigenvectors, just as the mean change says.
    exact = solve(report["A"], report["B"], symmetric=False)
    tilted = result.preparation.to_user(course(exact, exact.filters[:2], 0.4).filters)
    assert sine(result.filters, tilted) < 0.1
    assert dc.run(report["circuit"], *views, samples=0, record=0).summary["objective_error"] > 0.1

    # At the end of a sample every site has the voltage that Arbor's cell would.
    tables, values = tomllib.loads(report["circuit"].text)["tables"], result.choices.values
    Z, count = 1e6 * arbor_resistances(DEMO, tables["position"]), len(tables["position"])
    voltages = np.append(*(result.traces[key][-1] for key in ("pyramidal.v_soma", "sites.v_site")))
    z = voltages[:2] / values["v_unit"]
    currents = np.linalg.solve(Z, np.append(voltages[0], voltages[2 : 2 + count]))
    lateral = (result.weights["M"][0] @ z - z[0]) * values["v_unit"] / values["resistance"]
    assert currents[0] == pytest.approx(-lateral, abs=0.02 * np.abs(currents).max())


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize(
    "places", [("400um", "60um"), ("trunk:300-500um", "60um"), ("tuft", "basal")]
)
def test_brian2_does_what_the_verdict_says(views, places, seed):
    report = placed(views, *places, seed=seed)
    result = dc.run(report["circuit"], *views, seed=seed, samples=60_000, record=0)
    assert (result.summary["objective_error"] < 0.02) == report["stable"]


@pytest.mark.slow
def test_the_tuft_beside_one_basal_site_keeps_turning():
    cell, file = shared_files("morphology", "*.swc")[0], shared_files("v1_v2", "*.mat")[0]
    report = placed((f"{file}:X", f"{file}:Y_V2"), "tuft", "60um", morphology=cell)
    assert not report["stable"] and "keep turning" in report["reason"]
    assert outlook(solve(report["A"], report["B"], symmetric=False), 1, 0.4) == ("", "")


def test_only_an_asymmetric_b_turns_the_weights():
    start = np.random.default_rng(0).normal(size=(2, 3))
    A, skew = np.diag([3.0, 2.5, 1.0]), np.array([[0, 0.2, 0], [-0.2, 0, 0], [0, 0, 0]])
    still = course(solve(A, np.eye(3), symmetric=False), start, 0.4)
    turning = course(solve(A, np.eye(3) + skew, symmetric=False), start, 0.4)
    assert still.speed < 1e-3 < 0.1 < turning.speed
    assert max(still.error, turning.error) < 1e-4


def test_both_solvers_score_a_symmetric_problem_alike():
    rng = np.random.default_rng(0)
    A, B = (root @ root.T for root in rng.normal(size=(2, 6, 9)))
    filters = rng.normal(size=(2, 6))
    errors = [
        scores.objective_error(filters, solve(A, B, symmetric)) for symmetric in (True, False)
    ]
    assert errors[0] == pytest.approx(errors[1])


@pytest.mark.slow
def test_the_command_writes_a_model_that_loads_and_says_when_there_is_no_answer(cli, views):
    np.save("x.npy", views[0])
    np.save("y.npy", views[1])
    command = [
        "objective",
        "cca-coupled",
        "--morphology",
        "demo",
        "--x",
        "x.npy",
        "--y",
        "y.npy",
        "-k",
        "2",
    ]
    status, output, _ = cli(*command, "--proximal", "trunk:100um", "--out", "cell")
    assert status == 0 and "NO STABLE ANSWER" in output
    assert not json.loads(Path("cell/objective.json").read_text())["stable"]
    with pytest.warns(dc.CircuitWarning, match="no stable answer"):
        dc.run("cell/sites.toml", *views, samples=0, record=0)
    with pytest.raises(dc.InputError, match="is for 5 columns of x, but got 4"):
        dc.run("cell/sites.toml", *views[::-1])


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        ("pca", {"morphology": "demo"}, "places the synapses of cca-coupled"),
        ("cca-coupled", {"distal": "tuft"}, "goes with a morphology"),
        ("cca-coupled", {"morphology": "demo", "prepare": "whiten"}, "Whitening mixes"),
        ("cca-coupled", {"morphology": "demo", "parameters": {"g_soma": "1nS"}}, "only Rm"),
        ("cca-coupled", {"morphology": "demo", "k": 5}, "has rank 4"),
    ],
)
def test_what_cannot_be_placed_is_refused(views, model, options, message):
    with pytest.raises(dc.InputError, match=message):
        dc.infer_objective(model, *views, **options)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("current = syn_x", "current = reach(0)*syn_x", "table 'reach' while it runs"),
        ("reach = [", "reach = [[1], ", "must be a list of numbers"),
        ("position = ", "tau = ", "'tau' is used twice"),
        ("share = reach(i % 2)", "share = reach(i)", "no whole number from 0 to 1"),
        ("share = reach(i % 2)", "share = reach(0, 0)", "takes 1 index"),
    ],
)
def test_a_misused_table_is_named(views, old, new, message):
    text = placed(views, "400um", "60um")["circuit"].text
    assert old in text
    with pytest.raises(dc.InputError, match=message):
        dc.run(parse_model("edited", text.replace(old, new)), *views, samples=0, record=0)
