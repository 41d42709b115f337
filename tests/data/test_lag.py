"""`lag`: one series as two views, its past and its future."""

import numpy as np
import pytest
from helpers import sine
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import lfilter

import dendritic_circuits as dc

POLES = np.array([0.95, -0.8, 0.3, 0.0])
FAST = {"engine": "numpy", "samples": 200, "k": 1}


def linear_system(rows=20_000):
    """Mixed first-order processes. At a lag L their canonical correlations are |pole|^L."""
    rng = np.random.default_rng(0)
    states = np.column_stack([lfilter([1], [1, -pole], rng.normal(size=rows)) for pole in POLES])
    mixing = np.linalg.qr(rng.normal(size=(4, 4)))[0] * [1, 2, 3, 4]
    return states / states.std(axis=0) @ mixing, np.linalg.inv(mixing).T


@pytest.mark.parametrize(
    ("lag", "engine"), [(1, "numpy"), pytest.param(3, "brian2", marks=pytest.mark.slow)]
)
def test_the_modes_of_a_linear_system(lag, engine):
    x, unmixing = linear_system()
    result = dc.run("cca", x, lag=lag, k=2, engine=engine, record=0)
    assert_allclose(result.summary["canonical_correlations"], abs(POLES[:2]) ** lag, atol=0.02)
    assert sine(result.filters[:, :4], unmixing[:2]) < 0.1
    assert result.summary["components_above_chance"] == 2


def test_shuffled_rows_have_no_future():
    x = np.random.default_rng(0).permutation(linear_system(3000)[0])
    summary = dc.run("cca", x, lag=1, **FAST).summary
    assert summary["exact_canonical_correlations"][0] < summary["chance_correlations"][0] < 0.12


def test_it_equals_views_made_by_hand_in_learning_and_afterwards():
    x = linear_system(300)[0]
    past, future = np.hstack([x[1:-3], x[:-4]]), np.hstack([x[4:], x[3:-1]])
    dc.run("cca", x, lag=3, delays=2, out="out", **FAST)
    lagged, by_hand = dc.load_result("out"), dc.run("cca", past, future, **FAST)
    assert_array_equal(lagged.filters, by_hand.filters)
    assert_array_equal(lagged.transform(x), by_hand.transform(past, future))
    assert dc.run("cca", x, resume="out", samples=300).summary["samples"] == 300


def test_no_pair_spans_a_gap_and_a_lag_can_be_a_time():
    x = linear_system(400)[0]
    signal = {"sampling_rate": "100 Hz", "intervals": [[0.1, 1.0], [2.0, 3.0]]}
    result = dc.run("cca", x, lag="50 ms", **signal, **FAST)
    times, outputs = result.transform(x, times=True, intervals=signal["intervals"]).T
    future = np.r_[15:100, 205:300]
    assert_allclose(times, (future + 0.5) / 100, atol=1e-9)
    expected = (np.hstack([x[future - 5], x[future]]) - result.mean) @ result.filters[0]
    assert_allclose(outputs, expected, atol=1e-9)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"lag": 1.5}, "number of rows"),
        ({"lag": -1}, "number of rows"),
        ({"lag": "20 ms"}, "needs --sampling-rate"),
        ({"lag": "1 ms", "sampling_rate": 100}, "overlap"),
        ({"lag": 2, "delays": 3}, "at least 3"),
        ({"lag": 50}, "too few"),
        ({"y": np.ones((50, 2))}, "give no y"),
        ({"model": "pca"}, "two views"),
        ({"x": None, "x_spikes": [np.linspace(0, 9, 50)]}, "spike trains"),
    ],
)
def test_what_would_mislead_is_refused(options, cause):
    with pytest.raises(dc.InputError, match=cause):
        dc.run(**{"model": "cca", "x": linear_system(50)[0], "lag": 1, **FAST} | options)
