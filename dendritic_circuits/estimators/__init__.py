"""scikit-learn estimators, as thin layers on the same engines as `run`."""

from dataclasses import replace
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, ClassNamePrefixFeaturesOutMixin, TransformerMixin
from sklearn.exceptions import NotFittedError
from sklearn.utils import check_array, check_consistent_length, check_random_state
from sklearn.utils.validation import check_is_fitted, validate_data

from ..commands.run import run
from ..data.source import Source, from_array
from ..learning.apparatus import Apparatus
from ..learning.choices import whole
from ..past.pickles import provide_old_names
from ..physiology.presets import with_preset
from ..setup.options import Options
from ..setup.resolving import resolve
from ..setup.stacks import planned
from ..support.arguments import Amount
from ..support.arrays import Array
from ..support.errors import InputError
from ..theory.exact import balanced_whitener, solve, within
from ..theory.tasks import Batch, Observations
from . import pickles
from .help_text import described
from .online import OnlineLearner

__all__ = [
    "OnlineCCA",
    "OnlineContrastivePCA",
    "OnlineICA",
    "OnlineNICA",
    "OnlineNSM",
    "OnlinePCA",
    "OnlineSFA",
]
provide_old_names()


class _Circuit(ClassNamePrefixFeaturesOutMixin, TransformerMixin, BaseEstimator):
    """What all the estimators share.

    The first `warmup` rows of `partial_fit` fix the preparation and the learning rate, so the state
    does not depend on where the batches end.
    """

    _model: ClassVar[str]
    _learner: OnlineLearner | None
    _waiting: tuple[Array, Array, tuple[int, ...], int] | None
    """The rows, δ, widths and seed of a warm-up that is not yet complete."""
    _format: int = 1
    """The learned state's format.

    In format 1, which does not store it, `auto` whitened CCA's views.
    """

    def __init__(
        self,
        n_components: int | None = None,
        *,
        samples: int | None = None,
        engine: str = "numpy",
        prepare: str = "auto",
        learning_rate: float | None = None,
        constant_rate: bool = False,
        warmup: int = 500,
        parameters: dict[str, Amount] | None = None,
        random_state: int | np.random.RandomState | None = 0,
    ) -> None:
        self.n_components = n_components
        self.samples = samples
        self.engine = engine
        self.prepare = prepare
        self.learning_rate = learning_rate
        self.constant_rate = constant_rate
        self.warmup = warmup
        self.parameters = parameters
        self.random_state = random_state

    def fit(self, X: ArrayLike, y: ArrayLike | None = None) -> Self:
        """Learn from the start, with the rows in random order unless they are a time series.

        Parameters
        ----------
        X : array of shape (rows, columns)
            The data.
        y : array, optional
            For CCA, the second view. For contrastive PCA, 0 on the rows of the background.

        Returns
        -------
        self
        """
        rows, delta, widths = self._rows(X, y, reset=True, least=2)
        options = self._options(rows, delta, widths)
        result = run(self._model, samples=self.samples, record=0, **options)
        apparatus, progress = Apparatus(result.choices, widths), result.progress
        self._learner = OnlineLearner(
            apparatus,
            result.preparation,
            progress.state,
            progress.samples,
            result.readout,
            load=result.load,
        )
        self._waiting, self._format = None, 2
        self.converged_ = result.converged
        return self

    def partial_fit(self, X: ArrayLike, y: ArrayLike | None = None) -> Self:
        """Present each of these rows once, in order. If that fails, the state is as it was.

        Parameters
        ----------
        X : array of shape (rows, columns)
            The data.
        y : array, optional
            For CCA, the second view. For contrastive PCA, 0 on the rows of the background.

        Returns
        -------
        self
        """
        first = not hasattr(self, "_learner")
        rows, delta, widths = self._rows(X, y, reset=first, least=1)
        if first:
            self._format = 2
        learner, waiting = (None, None) if first else (self._learner, self._waiting)
        known = learner.widths if learner else waiting[2] if waiting else widths
        if widths != known:
            raise InputError(f"The views have {widths} columns, but had {known} before.")
        if learner:
            learner = self._as_set(learner)
        else:
            if waiting:
                rows, delta = np.vstack([waiting[0], rows]), np.concatenate([waiting[1], delta])
            seed = waiting[3] if waiting else self._seed()
            count, waiting = whole("warmup", self.warmup, 2), (rows.copy(), delta, widths, seed)
            if len(rows) >= count:
                learner, waiting = self._started(rows[:count], delta[:count], widths, seed), None
                rows, delta = rows[count:], delta[count:]
        if learner and len(rows):
            learner = learner.presented(rows, delta)
        self._learner, self._waiting = learner, waiting
        if hasattr(self, "converged_"):
            del self.converged_
        return self

    def transform(self, X: ArrayLike) -> Array:
        """Compute the components for new rows.

        Parameters
        ----------
        X : array of shape (rows, columns)
            The data.

        Returns
        -------
        array of shape (rows, n_components)
        """
        return self._current().outputs(validate_data(self, X, dtype=np.float64, reset=False), 0)

    @property
    def components_(self) -> Array:
        """The filters on the columns of X, most important first."""
        return self._current().filters[:, : self.n_features_in_]

    @property
    def mean_(self) -> Array:
        """What is subtracted from X before `components_` apply."""
        return self._current().mean[: self.n_features_in_]

    @property
    def n_samples_seen_(self) -> int:
        """The number of rows that have been presented so far."""
        return self._current().samples

    @property
    def _n_features_out(self) -> int:
        return len(self.components_)

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "_learner")

    def __getstate__(self) -> dict[str, Any]:
        """Plain data, so that a pickle does not depend on the package's inner classes."""
        state = dict(super().__getstate__())
        if state.get("_learner"):
            state["_learner"] = pickles.packed(state["_learner"])
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        if state.get("_learner"):
            state = state | {"_learner": pickles.unpacked(state["_learner"])}
        super().__setstate__(state)

    def _as_set(self, learner: OnlineLearner) -> OnlineLearner:
        """The learner under what `set_params` may have changed since the last call."""
        choices = learner.apparatus.choices
        fixed: list[tuple[str, object, object]] = [
            ("n_components", choices.k, self.n_components or choices.k)
        ]
        if not (self._format == 1 and self.prepare == "auto"):
            fixed.append(("prepare", choices.prepare, self.prepare))
        for name, before, now in fixed:
            if now != before:
                raise InputError(
                    f"{name} has changed from {before!r} to {now!r} between calls to partial_fit. "
                    "Set it back, or start anew with fit or clone."
                )
        return learner.under(self.engine, with_preset(choices.model, None, self._parameters()))

    def _current(self) -> OnlineLearner:
        """During the warm-up, what the rows so far would give if they were all of it."""
        check_is_fitted(self)
        if self._learner:
            return self._learner
        assert self._waiting
        try:
            return self._started(*self._waiting)
        except InputError as error:
            raise NotFittedError(
                f"{len(self._waiting[0])} rows are not enough yet: {error}"
            ) from None

    def _started(
        self, rows: Array, delta: Array, widths: tuple[int, ...], seed: int
    ) -> OnlineLearner:
        options = self._options(rows, delta, widths, seed)
        if self._format == 1 and self.prepare == "auto" and len(widths) > 1:
            options["prepare"] = "whiten"
        plan, _ = planned(*resolve(self._model, None, None, options))
        apparatus, state = Apparatus(plan.choices, widths), plan.initial_state()
        untrained = OnlineLearner(apparatus, plan.preparation, state, load=plan.load)
        return untrained.presented(rows, delta)

    def _rows(
        self, X: Any, y: Any, reset: bool, least: int
    ) -> tuple[Array, Array, tuple[int, ...]]:
        """All views side by side, δ for each row, and the views' widths."""
        X = validate_data(self, X, dtype=np.float64, reset=reset, ensure_min_samples=least)
        return X, np.ones(len(X)), (X.shape[1],)

    def _seed(self) -> int:
        if isinstance(self.random_state, int | np.integer):
            return int(self.random_state)
        return int(check_random_state(self.random_state).randint(2**31))

    def _parameters(self) -> dict[str, Any]:
        parameters = dict(self.parameters or {})
        if self.learning_rate is not None:
            parameters["learning_rate"] = self.learning_rate
        if self.constant_rate:
            parameters["decay_samples"] = np.inf
        return parameters

    def _options(
        self, rows: Array, delta: Array, widths: tuple[int, ...], seed: int | None = None
    ) -> Options:
        def given(name: str, values: Array) -> Source:
            return replace(from_array(name, values), as_given=True)

        views = np.split(rows[delta > 0], np.cumsum(widths)[:-1], axis=1)
        return {
            "inputs": {name: given(name, view) for name, view in zip("xy", views)},
            "background": None if delta.all() else given("background", rows[delta == 0]),
            "k": self.n_components,
            "seed": self._seed() if seed is None else seed,
            "engine": self.engine,
            "prepare": self.prepare,
            "parameters": self._parameters(),
        }


class _Subspace(_Circuit):
    def score(self, X: ArrayLike, y: ArrayLike | None = None) -> float:
        """Compute the objective on these rows. Higher is better.

        Parameters
        ----------
        X : array of shape (rows, columns)
            The data.
        y : array, optional
            For CCA, the second view. For contrastive PCA, 0 on the rows of the background.

        Returns
        -------
        float
            The sum of the eigenvalues within the learned subspace.
        """
        learner = self._current()
        rows, delta, widths = self._rows(X, y, reset=False, least=2)
        for group in (delta == value for value in np.unique(delta)):
            rows = np.where(group[:, None], rows - rows[group].mean(axis=0), rows)
        if learner.apparatus.task.principal:  # No matrix of all pairs of columns is needed.
            basis = balanced_whitener(learner.filters @ learner.filters.T) @ learner.filters
            return float(np.sum((rows @ basis.T) ** 2) / len(rows))
        batch = Batch(rows, delta, np.arange(len(rows)) > 0, np.roll(rows, 1, axis=0))
        problem = solve(*learner.apparatus.task.matrices(Observations(lambda: [batch], widths, {})))
        return float(within(learner.filters, problem).eigenvalues.sum())


class _NeedsY(_Subspace):
    def _rows(
        self, X: Any, y: Any, reset: bool, least: int
    ) -> tuple[Array, Array, tuple[int, ...]]:
        if y is None:
            raise InputError(
                f"{type(self).__name__} requires y to be passed, but the target y is None."
            )
        X = super()._rows(X, None, reset, least)[0]
        y = check_array(y, dtype=np.float64, ensure_2d=False, input_name="y")
        check_consistent_length(X, y)
        return self._with_y(X, y.reshape(len(X), -1))

    def _with_y(self, X: Array, y: Array) -> tuple[Array, Array, tuple[int, ...]]:
        return np.hstack([X, y]), np.ones(len(X)), (X.shape[1], y.shape[1])

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        return tags


@described
class OnlinePCA(_Subspace):
    """Principal component analysis, which finds the directions of most variance.

    Examples
    --------
    >>> import dendritic_circuits as dc
    >>> from dendritic_circuits.estimators import OnlinePCA
    >>> demo = dc.demo_data("digits")
    >>> pca = OnlinePCA(n_components=2).fit(demo.x)
    >>> pca.transform(demo.x).shape
    (1797, 2)
    """

    _model = "pca"


@described
class OnlineSFA(_Subspace):
    """Slow feature analysis, which finds what changes most slowly. The rows are a time series.

    Examples
    --------
    >>> import dendritic_circuits as dc
    >>> from dendritic_circuits.estimators import OnlineSFA
    >>> demo = dc.demo_data("slow-mixture")
    >>> sfa = OnlineSFA(n_components=1, samples=5000).fit(demo.x)
    >>> sfa.components_.shape
    (1, 6)
    """

    _model = "sfa"


@described
class OnlineCCA(_NeedsY):
    """Canonical correlation analysis, which finds what X and y share.

    `transform` gives the canonical variates of X, and `transform_y` those of y.

    Examples
    --------
    >>> import dendritic_circuits as dc
    >>> from dendritic_circuits.estimators import OnlineCCA
    >>> demo = dc.demo_data("shared-factors")
    >>> cca = OnlineCCA(n_components=1).fit(demo.x, demo.y)
    >>> cca.components_.shape, cca.y_components_.shape
    ((1, 8), (1, 8))
    """

    _model = "cca"
    _y_names: list[Any] | None = None
    """The columns of y, where it was a data frame."""

    def _rows(
        self, X: Any, y: Any, reset: bool, least: int
    ) -> tuple[Array, Array, tuple[int, ...]]:
        rows = super()._rows(X, y, reset, least)
        if reset:
            self._y_names = list(y.columns) if hasattr(y, "columns") else None
        self._check_y_names(y)
        return rows

    def _check_y_names(self, y: Any) -> None:
        if self._y_names and hasattr(y, "columns") and list(y.columns) != self._y_names:
            raise InputError(
                "The feature names of y should match those that were passed during fit, in the "
                f"same order: got {list(y.columns)[:10]}, but learned from {self._y_names[:10]}."
            )

    @property
    def y_components_(self) -> Array:
        """The filters on the columns of y."""
        return self._current().filters[:, self.n_features_in_ :]

    def transform_y(self, y: ArrayLike) -> Array:
        """Compute the canonical variates of the second view.

        Parameters
        ----------
        y : array of shape (rows, columns)
            The second view.

        Returns
        -------
        array of shape (rows, n_components)
        """
        self._check_y_names(y)
        rows = check_array(y, dtype=np.float64, ensure_2d=False, input_name="y")
        return self._current().outputs(rows.reshape(len(rows), -1), 1)


@described
class OnlineContrastivePCA(_NeedsY):
    """Contrastive PCA, which finds what varies in the data but not in a background.

    The rows whose y is 0 or False are the background.

    Examples
    --------
    >>> import dendritic_circuits as dc
    >>> from dendritic_circuits.estimators import OnlineContrastivePCA
    >>> demo = dc.demo_data("weak-signals")
    >>> rows = [*demo.x, *demo.background]
    >>> is_data = [1] * len(demo.x) + [0] * len(demo.background)
    >>> cpca = OnlineContrastivePCA(n_components=2, samples=5000).fit(rows, is_data)
    >>> cpca.components_.shape
    (2, 16)
    """

    _model = "cpca"

    def _with_y(self, X: Array, y: Array) -> tuple[Array, Array, tuple[int, ...]]:
        if y.shape[1] > 1:
            raise InputError("y must have one column: 0 for the background, anything else for x.")
        return X, (y[:, 0] != 0) * 1.0, (X.shape[1],)

    def _options(
        self, rows: Array, delta: Array, widths: tuple[int, ...], seed: int | None = None
    ) -> Options:
        if delta.all() or not delta.any():
            raise InputError("y has only one class. It needs 0 for the background, and other rows.")
        return super()._options(rows, delta, widths, seed)


@described
class OnlineICA(_Circuit):
    """Independent component analysis, which separates sources of distinct kurtosis.

    The component with the lowest kurtosis comes first.

    Examples
    --------
    >>> import dendritic_circuits as dc
    >>> from dendritic_circuits.estimators import OnlineICA
    >>> demo = dc.demo_data("waveforms")
    >>> ica = OnlineICA().fit(demo.x)
    >>> ica.components_.shape
    (3, 3)
    """

    _model = "ica"


@described
class OnlineNSM(_Circuit):
    """Nonnegative similarity matching, in which each output takes one cluster of the data.

    The outputs are rectified, so they are not linear in X.

    Examples
    --------
    >>> import dendritic_circuits as dc
    >>> from dendritic_circuits.estimators import OnlineNSM
    >>> demo = dc.demo_data("clusters")
    >>> nsm = OnlineNSM(n_components=4).fit(demo.x)
    >>> clusters = nsm.transform(demo.x).argmax(axis=1)
    >>> len(set(clusters))
    4
    """

    _model = "nsm"


@described
class OnlineNICA(_Circuit):
    """Nonnegative ICA, which separates sources that are never negative and often zero.

    Examples
    --------
    >>> import dendritic_circuits as dc
    >>> from dendritic_circuits.estimators import OnlineNICA
    >>> demo = dc.demo_data("sparse-sources")
    >>> nica = OnlineNICA(samples=5000).fit(demo.x)
    >>> nica.components_.shape
    (3, 3)
    """

    _model = "nica"
