"""The reference's curve is the same beside a simulation, after one, and by itself."""

import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.datasets import load_digits

import dendritic_circuits as dc


@pytest.mark.slow
def test_it_is_the_curve_of_the_numpy_engine(views):
    whole = dc.run("cca", *views, k=2, samples=1000, record=1)
    half = dc.run("cca", *views, k=2, samples=420, record=0)
    resumed = dc.run("cca", *views, resume=half, samples=1000, record=1)
    alone = dc.run("cca", *views, k=2, samples=1000, record=0, engine="numpy")
    for result in (whole, resumed):
        assert_allclose(result.display["reference_curve"], alone.curve, rtol=1e-9)


def test_the_digits_are_those_of_scikit_learn():
    demo, digits = dc.demo_data("digits"), load_digits()
    assert_array_equal(demo.x, digits.data)
    assert_array_equal(demo.labels, digits.target)


def test_build_takes_one_length(views):
    with pytest.raises(dc.InputError, match="not both"):
        dc.build("cca", *views, samples=10, duration="1 s")
