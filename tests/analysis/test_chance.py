import numpy as np
import pytest
from helpers import shared_files
from scipy.io import loadmat

import dendritic_circuits as dc
from dendritic_circuits.analysis import chance
from simulations.gallery.chance import INDEPENDENT, null_and_exact, slow


@pytest.mark.slow
@pytest.mark.parametrize("kind", INDEPENDENT)
def test_at_most_one_independent_data_set_in_ten_shows_a_component(kind):
    shown = 0
    for rng in map(np.random.default_rng, range(30)):
        null, best = null_and_exact(INDEPENDENT[kind](rng), INDEPENDENT[kind](rng))
        shown += null.beaten_by(best)
    assert shown <= 3


def test_a_real_component_is_kept_and_does_not_let_others_through():
    counts = []
    for rng in map(np.random.default_rng, range(30)):
        x, y = (slow(rng, 5000, 4, 100) for _ in range(2))
        y[:, 0] = x[:, 0] + 0.1 * y[:, 0]
        null, best = null_and_exact(x, y, k=3)
        counts.append(null.beaten_by(best))
    assert min(counts) == 1 and counts.count(1) >= 27


@pytest.mark.parametrize("model", ["cca", "cca-supervised"])
def test_a_run_warns_of_the_components_that_are_noise(model):
    x, y = np.random.default_rng(0).normal(size=(2, 300, 10))
    y[:, 0] += 2 * x[:, 0]
    result = dc.run(model, x, y, k=3, engine="numpy", record=0, samples=20_000)
    summary = result.summary
    assert summary["components_above_chance"] == 1 and summary["canonical_correlations"][1] > 0.15
    assert "Components 2 to 3 do not beat chance" in " ".join(summary["warnings"])
    assert "ONLY 1 of 3" in result.plot().get_suptitle()


@pytest.mark.slow
def test_v1_and_v2_keep_their_three():
    data = loadmat(shared_files("v1_v2", "*.mat")[0])
    summary = dc.run("cca", data["X"], data["Y_V2"], k=3, record=0).summary
    assert summary["components_above_chance"] == 3 and summary["preparation"]["mode"] == "scale"


@pytest.mark.parametrize("columns", [10, 120])
def test_the_null_of_white_noise_is_near_its_closed_form(columns):
    null, _ = null_and_exact(*np.random.default_rng(0).normal(size=(2, 3000, columns)))
    share = columns / 3000
    edge = 2 * np.sqrt(share * (1 - share))  # Of Wachter's distribution.
    assert edge < null.levels[0] < 1.25 * edge


def test_large_data_are_thinned(monkeypatch):
    monkeypatch.setattr(chance, "MOST_VALUES", 8000)
    x, noise = np.random.default_rng(0).normal(size=(2, 200_000, 2))
    null, best = null_and_exact(x, noise + [0.3, 0] * x, k=2)
    assert null.rows == 2000 and null.beaten_by(best) == 1


@pytest.mark.slow
def test_a_silenced_direction_is_not_called_chance():
    options = {"engine": "numba", "record": 0, "parameters": {"alpha": 1.75}}
    result = dc.run("cca-interneurons", k=3, **options)
    assert result.summary["output_rank"] == 2 and "ONLY" not in result.plot().get_suptitle()
