import pickle

import numpy as np
import pytest
from helpers import sine, spiked, two_views
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.decomposition import PCA
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import parametrize_with_checks

import dendritic_circuits as dc
from dendritic_circuits import estimators
from dendritic_circuits.estimators import OnlineCCA, OnlineContrastivePCA, OnlineICA, OnlinePCA

ALL = [getattr(estimators, name) for name in estimators.__all__]


def small(kind):
    ridge = {"ridge": 0.1} if kind is OnlineContrastivePCA else None
    return kind(1, samples=50, parameters=ridge)


def cannot_apply(estimator):
    if not isinstance(estimator, OnlineContrastivePCA):
        return {}
    reason = "the check's y has no 0, so there is no background to contrast with"
    return dict.fromkeys(["check_estimators_dtypes", "check_fit2d_1feature"], reason)


@parametrize_with_checks([small(kind) for kind in ALL], expected_failed_checks=cannot_apply)
def test_scikit_learn_checks(estimator, check):
    check(estimator)


def data_for(kind, rows=300):
    x, y = two_views(rows)
    return x, {OnlineCCA: y, OnlineContrastivePCA: np.arange(rows) % 2}.get(kind, np.zeros(rows))


@pytest.mark.parametrize("kind", ALL)
@pytest.mark.parametrize("rows", [30, 120])
def test_batch_edges_do_not_matter(kind, rows):
    x, y = data_for(kind, rows)
    found = []
    for edges in ([], range(1, rows), [7, 8, 29]):
        estimator = kind(2, warmup=50)
        for part in np.split(np.arange(rows), edges):
            estimator = pickle.loads(pickle.dumps(estimator.partial_fit(x[part], y[part])))
        found.append(estimator.components_)
        assert estimator.n_samples_seen_ == rows
    assert_allclose(found[1:], [found[0]] * 2, atol=1e-11)


def test_one_row_is_accepted_but_gives_no_made_up_answer():
    estimator = OnlinePCA(2).partial_fit(spiked()[:1])
    with pytest.raises(NotFittedError, match="not enough yet"):
        estimator.transform(spiked())


def test_a_bad_batch_changes_nothing():
    estimator = OnlineCCA(2, warmup=100).partial_fit(*two_views())
    before = estimator.components_
    with pytest.raises(ValueError, match="NaN"):
        estimator.partial_fit(np.full((3, 5), np.nan), np.ones((3, 4)))
    with pytest.raises(dc.DivergedError):
        estimator.partial_fit(*(view * 1e6 for view in two_views()))
    assert_array_equal(estimator.components_, before)


@pytest.mark.parametrize("online", [False, True])
def test_components_are_ordered_as_scikit_learns(online):
    x = spiked(10_000)
    estimator = OnlinePCA(2).partial_fit(x) if online else OnlinePCA(2).fit(x)
    for found, expected in zip(estimator.components_, PCA(2).fit(x).components_):
        assert sine([found], [expected]) < 0.15
    assert_allclose(
        estimator.transform(x), (x - estimator.mean_) @ estimator.components_.T, atol=1e-10
    )


def test_ica_keeps_its_order_whether_fitted_or_streamed():
    x = np.random.default_rng(0).permutation(dc.demo_data("waveforms", rows=40_000).x)
    streamed, fitted = OnlineICA().partial_fit(x).transform(x), OnlineICA().fit_transform(x)
    assert min(abs(np.corrcoef(a, b)[0, 1]) for a, b in zip(streamed.T, fitted.T)) > 0.9


def test_a_constant_rate_tracks_a_switch():
    estimator = OnlinePCA(2, constant_rate=True)
    for x in (spiked(5000), spiked(5000, seed=1)[:, ::-1]):
        target = PCA(2).fit(x).components_
        if hasattr(estimator, "components_"):
            assert sine(estimator.components_, target) > 0.7
        assert sine(estimator.partial_fit(x).components_, target) < 0.25


@pytest.mark.slow
def test_pipeline_grid_search_and_feature_names():
    pandas = pytest.importorskip("pandas")
    frame = pandas.DataFrame(spiked(), columns=list("abcdef"))
    labels = PCA(2).fit_transform(frame)[:, 1] > 0
    pipeline = make_pipeline(OnlinePCA(samples=2000), LogisticRegression())
    search = GridSearchCV(pipeline, {"onlinepca__n_components": [1, 2]}, n_jobs=2, cv=2)
    assert search.fit(frame, labels).best_score_ > 0.9
    best = search.best_estimator_[0].set_output(transform="pandas")
    assert list(best.feature_names_in_) == list("abcdef")
    assert list(best.transform(frame)) == ["onlinepca0", "onlinepca1"]


def test_cca_scores_and_variates(views):
    estimator = OnlineCCA(2).fit(*views)
    pairs = zip(estimator.transform(views[0]).T, estimator.transform_y(views[1]).T)
    assert estimator.score(*views) == pytest.approx(
        sum(1 + np.corrcoef(*p)[0, 1] for p in pairs), abs=0.01
    )


def test_the_brian2_engine_serves_too():
    x = dc.demo_data("digits").x
    estimator = OnlinePCA(3, engine="brian2", samples=3000)
    assert_allclose(
        clone(estimator).fit(x).components_, dc.run("pca", samples=3000, record=0).filters
    )
    assert estimator.fit(x).partial_fit(x[:10]).n_samples_seen_ == 3010


def test_reordered_columns_of_y_are_refused(views):
    pandas = pytest.importorskip("pandas")
    x, y = views[0], pandas.DataFrame(views[1], columns=list("abcd"))
    estimator, reordered = OnlineCCA(2, samples=100).fit(x, y), y[list("bacd")]
    assert_array_equal(estimator.transform_y(y), estimator.transform_y(views[1]))
    for method in (estimator.partial_fit, estimator.score, lambda _, y: estimator.transform_y(y)):
        with pytest.raises(ValueError, match="feature names"):
            method(x, reordered)


@pytest.mark.parametrize("start", ["fit", "partial_fit"])
def test_set_params_takes_effect_between_calls(start):
    def after(*changes):
        estimator = getattr(OnlinePCA(2, samples=600, warmup=100), start)(spiked())
        for change in changes:
            estimator.set_params(**change).partial_fit(spiked(50, seed=1))
        return estimator.components_

    frozen, usual = {"learning_rate": 0}, {"learning_rate": None}
    assert_array_equal(after(frozen), after(frozen, frozen))
    assert sine(after(frozen, usual), after(frozen)) > 1e-3
    for change in ({"constant_rate": True}, {"parameters": {"rate_gain": 0.005}}):
        assert sine(after(change), after({})) > 1e-4
    for change in ({"n_components": 3}, {"prepare": "none"}):
        with pytest.raises(ValueError, match="has changed"):
            after(change)


def test_a_smooth_stream_is_not_said_to_be_shuffled(recwarn):
    rows = np.cumsum(np.random.default_rng(0).normal(size=(600, 4)), axis=0)
    assert OnlinePCA(2).partial_fit(rows).n_samples_seen_ == 600
    assert not [warning for warning in recwarn if "shuffled" in str(warning.message)]


@pytest.mark.parametrize("method", ["fit", "partial_fit"])
def test_wide_rows_get_no_advice_for_the_command_line(method, recwarn):
    rows = np.random.default_rng(0).normal(size=(30, 50))
    getattr(OnlinePCA(2, samples=50, warmup=20), method)(rows)
    assert not [note for note in recwarn if "columns but only" in str(note.message)]
