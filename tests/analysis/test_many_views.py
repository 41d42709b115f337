"""The correlations of three and more views, and their chance levels."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import block_diag, eigh

import dendritic_circuits as dc

MANY = dc.Objective(
    xi=lambda *views: np.concatenate(views),
    b=lambda *views: block_diag(*(np.outer(view, view) for view in views)),
)
WIDTHS = (5, 3, 4, 6)


def drawn(count, seed, shared=0.0, rows=500):
    """Each view has noise of variance 1, and in its first column a cause of this variance."""
    rng = np.random.default_rng(seed)
    cause = np.sqrt(shared) * rng.normal(size=(rows, 1))
    return [rng.normal(size=(rows, n)) + cause * np.eye(1, n) for n in WIDTHS[:count]]


def exact(views):
    B = block_diag(*(np.cov(view.T) for view in views))
    return (eigh(np.cov(np.hstack(views).T), B)[0][::-1] - 1) / (len(views) - 1)


def summary(views, **options):
    model = MANY.circuit(*views)
    return dc.run(model, inputs=dict(zip(model.inputs, views)), k=2, record=0, **options).summary


@pytest.mark.slow
@pytest.mark.parametrize("count", [3, 4])
def test_the_chance_level_is_what_independent_views_reach(count):
    null = np.quantile([exact(drawn(count, seed))[0] for seed in range(1, 300)], 0.97)
    found = summary(drawn(count, 0), samples=0)
    assert found["chance_correlations"][0] == pytest.approx(null, rel=0.2)
    assert_allclose(found["exact_canonical_correlations"], exact(drawn(count, 0))[:2])
    assert found["components_above_chance"] == 0


@pytest.mark.slow
def test_one_shared_cause_gives_one_component_also_on_rows_held_out():
    found = summary(drawn(3, 0, shared=3, rows=2000), samples=5000, hold_out=0.3)
    for own in (found, found["held_out"]):
        assert own["canonical_correlations"][0] == pytest.approx(3 / 4, abs=0.04)
        assert own["components_above_chance"] == 1
